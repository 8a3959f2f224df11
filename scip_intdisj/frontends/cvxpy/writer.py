"""Rows and auxiliary variables of a SCIP model, for functions that need to be exact on one side only."""

from enum import IntEnum
from math import inf, isfinite
from typing import Any

from pyscipopt import Expr, Variable, quicksum, sqrt
from pyscipopt.scip import CONST

from scip_intdisj.errors import InputError
from scip_intdisj.files.numbers import SCIP_INFINITY
from scip_intdisj.plugin import Plugin

FAR = 1e3
"""A square with a larger constant is not multiplied out, which would lose its digits."""
MOST_PRODUCTS = 10**6
LOOSE = 1e-5


class Side(IntEnum):
    """Where an estimate of a function may lie, such that the constraint around it keeps its meaning."""

    BELOW = -1
    EXACT = 0
    ABOVE = 1


def constant_of(polynomial: Expr) -> float:
    """Return the constant term."""
    return polynomial.terms.get(CONST, 0.0)


def variables_of(polynomials: Any) -> list[Variable]:
    """Return the variables of some polynomials, each once."""
    terms = (term for each in polynomials for term, value in each.terms.items() if value)
    return list({v.getIndex(): v for term in terms for v in term.vartuple}.values())


class Writer:
    """Adds to the plugin's model. `label` goes into the names, so that SCIP's messages point to the cause."""

    def __init__(self, plugin: Plugin) -> None:
        self.plugin, self.model, self.label = plugin, plugin.model, ""
        self.squared_norms: list[tuple[Variable, Expr]] = []
        """Levels that are held below a norm by their squares, whose tolerance is loose near zero."""

    def variable(self, lower: float | None = None, upper: float | None = None, kind: str = "C") -> Variable:
        """Add an auxiliary variable."""
        return self.model.addVar(f"{self.label}_aux{self.model.getNVars()}", kind, lb=lower, ub=upper)

    def require(self, excess: Any, equal: bool = False) -> None:
        """Add excess <= 0, or excess = 0. A row with one variable becomes its bound."""
        if isinstance(excess, Expr):
            terms = {term: value for term, value in excess.terms.items() if value and term != CONST}
            if not all(abs(value) < SCIP_INFINITY for value in terms.values()):
                raise InputError("a coefficient is infinite or NaN")
            if (constant := constant_of(excess)) != constant:
                raise InputError("a constant is NaN")
            if not isfinite(constant):
                terms, constant = {}, 1.0 if equal or constant > 0 else -1.0
            excess = Expr(terms) + constant
            if len(terms) == 1 and excess.degree() == 1:
                ((term, slope),) = terms.items()
                low = -constant / slope if equal or slope < 0 else -inf
                if self._bounded(term.vartuple[0], low, -constant / slope if equal or slope > 0 else inf):
                    return
        self.model.addCons(excess == 0 if equal else excess <= 0, name=self.label)

    def _bounded(self, variable: Variable, lower: float, upper: float) -> bool:
        lower, upper = max(lower, variable.getLbOriginal()), min(upper, variable.getUbOriginal())
        if lower > upper or (variable.vtype() != "CONTINUOUS" and (lower % 1 or upper % 1)):
            return False
        self.model.chgVarLb(variable, lower)
        self.model.chgVarUb(variable, upper)
        return True

    def estimate(self, function: Any, side: Side, lower: float | None = None) -> Variable:
        """Return a new variable that lies on the given side of a function."""
        level = self.variable(lower)
        self.require(level - function if side == Side.BELOW else function - level, side == Side.EXACT)
        return level

    def linear(self, polynomial: Expr, side: Side) -> Expr:
        """Return the polynomial if it is linear, or else an estimate."""
        return polynomial if polynomial.degree() <= 1 else self.estimate(polynomial, side)

    def single(self, linear: Expr) -> Variable:
        """Return a variable that equals a linear expression."""
        terms = [(term, value) for term, value in linear.terms.items() if value]
        if len(terms) == 1 and len(terms[0][0]) == 1 and terms[0][1] == 1:
            return terms[0][0].vartuple[0]
        return self.estimate(linear, Side.EXACT)

    def squares(self, entries: Any) -> Expr:
        """Return the sum of squares. It is multiplied out unless that makes a few squares many products."""
        small = all(abs(constant_of(u)) <= FAR for u in entries)
        few = len(variables_of(entries)) <= max(len(entries), 8) or all(len(u.terms) <= 3 for u in entries)
        if not (small and few and sum(len(u.terms) ** 2 for u in entries) <= MOST_PRODUCTS):
            entries = list(map(self.single, entries))
        return quicksum(u * u for u in entries)

    def has_loose_norm(self) -> bool:
        """Tell whether the best solution has a level clearly above its norm."""
        best = self.model.getBestSol()
        return any(
            best[level] - max(best[squares], 0) ** 0.5 > LOOSE for level, squares in self.squared_norms
        )

    def tighten_norms(self) -> None:
        """State each again with a root, which is slower and has its tolerance as a distance."""
        for level, squares in self.squared_norms:
            self.require(level - sqrt(squares))
