"""The family `networks`: sums of functions of one argument and of products, over rows that share variables.

The functions are concave, convex or neither, and stand on either side of their rows. The reference is plain
SCIP. Most solves give branch and cut enough work to reach its tree.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyscipopt as scip
from differential_constraints import Constraint, Row, Target
from differential_problem import Problem, Scaling
from differential_settings import SEPARATOR, draw_settings
from differential_shapes import dot
from differential_verdicts import Case
from scipy.special import xlogy

from differential_families.drawing import Dice


class Function(NamedTuple):
    """`value` takes a number and `stated` an expression. The argument stays at or above `least`, if given."""

    name: str
    value: Callable[[float], float]
    stated: Callable[[Any], Any]
    least: float | None


def _power(exponent: float, least: float | None) -> Function:
    return Function(f"power{exponent:g}", lambda y: y**exponent, lambda y: y**exponent, least)


FUNCTIONS = [
    *(_power(exponent, 0.0) for exponent in (0.5, 0.6, 0.9, 1.5)),
    _power(3, None),
    _power(4, None),
    _power(-1, 0.5),
    Function("log", np.log, scip.log, 0.25),
    Function("exp", lambda y: np.exp(y / 2), lambda y: scip.exp(y / 2), None),
    Function("saturation", lambda y: -np.exp(-y), lambda y: -scip.exp(-y), None),
    Function("abs", abs, abs, None),
    Function("entropy", lambda y: -xlogy(y, y), lambda y: -y * scip.log(y), 0.05),
    Function("log of root", lambda y: np.log(1 + np.sqrt(y)), lambda y: scip.log(1 + scip.sqrt(y)), 0.0),
]


class Term(NamedTuple):
    """weight f(slopes @ u + shift), for the function with this number."""

    weight: float
    function: int
    slopes: np.ndarray
    shift: float

    def value(self, u: np.ndarray) -> float:
        function, argument = FUNCTIONS[self.function], float(self.slopes @ u + self.shift)
        return self.weight * function.value(
            argument if function.least is None else max(argument, function.least)
        )


@dataclass
class TermRow(Constraint):
    """The sum of some terms plus b'u is at most `side`, or equal to it."""

    terms: list[Term]
    b: np.ndarray
    side: float
    equation: bool = False

    def __str__(self) -> str:
        return (
            " + ".join(sorted({FUNCTIONS[term.function].name for term in self.terms})) + "=" * self.equation
        )

    def excess(self, u: np.ndarray) -> float:
        return sum(term.value(u) for term in self.terms) + self.b @ u - self.side

    def violation(self, u: np.ndarray) -> float:
        size = max(1.0, sum(abs(term.weight) for term in self.terms))
        return (abs(self.excess(u)) if self.equation else self.excess(u)) / size

    def add(self, target: Target, name: str, scale: float) -> None:
        excess = dot(self.b, target.u) - self.side
        for weight, function, slopes, shift in self.terms:
            excess = excess + weight * FUNCTIONS[function].stated(dot(slopes, target.u) + shift)
        target.model.addCons(excess == 0 if self.equation else excess <= 0, name)


class _Drawing(Dice):
    """A box, a point in it, and rows that hold at that point. The last variable bounds the cost."""

    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(random)
        self.size = size = self.count(4, 8)
        whole_share = self.pick(0, 0, 0.3, 1)
        self.types = [self.pick("B", "B", "I") if self.chance(whole_share) else "C" for _ in range(size)]
        binary, whole = np.array(self.types) == "B", np.array(self.types) != "C"
        self.lower = np.where(binary, 0.0, random.choice([0, 0, 0, 1, -2], size))
        self.upper = np.where(binary, 1.0, self.lower + random.integers(1, 5, size))
        planted = random.uniform(self.lower, self.upper)
        self.planted = np.append(np.where(whole, planted.round(), planted), 0)

    def form(self, length: int, signs: tuple[int, ...] = (1, -1)) -> np.ndarray:
        slopes = np.zeros(self.size + 1)
        columns = self.random.choice(self.size, min(length, self.size), replace=False)
        slopes[columns] = (
            self.random.choice(signs, len(columns)) * self.random.integers(1, 5, len(columns)) / 2
        )
        return slopes

    def term(self) -> Term:
        function = self.count(0, len(FUNCTIONS) - 1)
        slopes = self.form(self.pick(1, 1, 1, 2, 4), self.pick((1,), (1, -1)))
        ends = slopes[:-1] * [self.lower, self.upper]
        low, high, least = ends.min(axis=0).sum(), ends.max(axis=0).sum(), FUNCTIONS[function].least
        slopes, low = slopes / max(1, (high - low) / 4), low / max(1, (high - low) / 4)
        shift = -low - self.count(0, 3) if least is None else least - low + self.pick(0, 0, 1)
        return Term(self.pick(1, 1, -1) * self.count(1, 6) / 2, function, slopes, float(shift))

    def slack(self, equation: bool) -> float:
        return 0.0 if equation else self.pick(0.01, 0.25, 1.0)

    def term_row(self) -> TermRow:
        row = TermRow(
            [self.term() for _ in range(self.count(1, 3))], self.form(self.count(0, 2)), 0.0, self.chance(0.2)
        )
        return replace(row, side=row.excess(self.planted) + self.slack(row.equation))

    def row(self, Q: np.ndarray, b: np.ndarray, equation: bool) -> Row:
        return Row(
            Q, b, float(self.planted @ Q @ self.planted + b @ self.planted) + self.slack(equation), equation
        )

    def balance(self) -> Row:
        return self.row(np.zeros((self.size + 1,) * 2), self.form(self.count(2, 4)), self.chance(0.5))

    def products(self) -> Row:
        """Return a covering row, or one factor times a sum, as in a water network."""
        if self.chance(0.5):
            Q = -sum(np.outer(self.form(1, (1,)), self.form(1, (1,))) for _ in range(self.count(1, 3)))
            return self.row(Q, np.zeros(self.size + 1), False)
        return self.row(np.outer(self.form(1), self.form(3)), self.form(1), self.chance(0.4))

    def cone(self) -> list[Row]:
        """Return a^2 <= b c for affine a, b and c, and perhaps the row that leaves one of its two cones."""
        a, b, c = self.form(2), self.form(2), self.form(2)
        b, c = b * np.sign(b @ self.planted or 1), c * np.sign(c @ self.planted or 1)
        a *= 0.9 * min(1, np.sqrt((b @ self.planted) * (c @ self.planted)) / max(abs(a @ self.planted), 1e-9))
        zero = np.zeros(self.size + 1)
        rows = [Row(np.outer(a, a) - np.outer(b, c), zero, 0.0), Row(np.outer(zero, zero), -b - c, 0.0)]
        return rows[: self.pick(1, 2, 2)]

    def problem(self) -> Problem:
        height = np.eye(self.size + 1)[-1]
        cost = TermRow([self.term() for _ in range(self.count(0, 7))], self.form(self.size) - height, 0.0)
        self.planted[-1] = cost.excess(self.planted)
        rows: list[Constraint] = [cost, *(self.balance() for _ in range(self.count(1, 3)))]
        rows += [self.term_row() for _ in range(self.count(0, 2))]
        rows += [
            self.products() for _ in range(self.count(0, 3) if self.chance(0.5) or not cost.terms else 0)
        ]
        rows += self.cone() if self.chance(0.25) else []
        box = np.append(self.lower, -1e4), np.append(self.upper, 1e4), np.zeros(self.size + 1, bool)
        objective = np.zeros((self.size + 1,) * 2), height, self.chance(0.3)
        scaling = Scaling.none(self.size + 1, len(rows))
        return Problem([*self.types, "C"], *box, *objective, rows, scaling, self.planted)


def draw(seed: int) -> Case:
    drawing, settings = _Drawing(np.random.default_rng([seed, 7])), draw_settings(seed)
    if drawing.chance(0.6):
        settings = replace(settings, preset="default", every_generator=False)
        settings.parameters |= {f"{SEPARATOR}effort/wait": 0.0, f"{SEPARATOR}effort/trials": 100.0}
        settings.parameters |= {
            f"{SEPARATOR}maxroundsroot": drawing.pick(0, 3, 50),
            f"{SEPARATOR}ballsearch": False,
        }
    return Case(drawing.problem(), settings)
