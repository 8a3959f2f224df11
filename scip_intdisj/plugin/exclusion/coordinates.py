"""The link between a constraint's coordinates z = M x + o and SCIP's variables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscipopt import Expr, ExprCons
from pyscipopt.scip import Term as Monomial

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.cuts import least
from scip_intdisj.plugin.exclusion.rule import Box
from scip_intdisj.theory.disjunction import Term

ROW_SCALE = 10.0
"""The largest coefficient of our rows, in z. The LP then keeps them well within the tolerance of a check."""
ROUNDING_NOISE = 1e-13
"""A coefficient that is smaller than this, beside the largest of its row, stands for zero."""


def greatest(matrix: Floats, box: Box) -> Floats:
    """Return the maximum of each row of the matrix over the box."""
    return least(matrix, box.upper, box.lower).sum(axis=1)


def with_infinity(model: Any, lower: Sequence[float], upper: Sequence[float]) -> Box:
    """Turn SCIP's stand-in for infinity into the real one."""
    bounds = np.array([lower, upper], dtype=float)
    return Box(*np.where(np.abs(bounds) >= model.infinity(), np.copysign(np.inf, bounds), bounds))


class Coordinates:
    """The map z = matrix @ variables + offset, over original or over transformed variables."""

    def __init__(self, model: Any, variables: Sequence[Any], matrix: Floats, offset: Floats) -> None:
        self.model, self.variables, self.matrix, self.offset = model, list(variables), matrix, offset
        self._monomials = [Monomial(variable) for variable in self.variables]

    def transformed(self) -> "Coordinates":
        """Return the same map over the variables of the transformed problem."""
        variables = [self.model.getTransformedVar(variable) for variable in self.variables]
        return Coordinates(self.model, variables, self.matrix, self.offset)

    def at(self, solution: Any) -> Floats:
        """Return z in a solution; None stands for the current LP or pseudo solution."""
        return self.matrix @ [self.model.getSolVal(solution, v) for v in self.variables] + self.offset

    def at_lp(self) -> Floats:
        """Return z in the current LP solution."""
        return self.matrix @ [variable.getLPSol() for variable in self.variables] + self.offset

    def bounds(self) -> Box:
        """Return the local bounds of the variables."""
        lower = [variable.getLbLocal() for variable in self.variables]
        return with_infinity(self.model, lower, [variable.getUbLocal() for variable in self.variables])

    def box(self, bounds: Box) -> Box:
        """Return the bounds on z that follow from bounds on the variables."""
        return Box(self.offset - greatest(-self.matrix, bounds), self.offset + greatest(self.matrix, bounds))

    def rows(self, term: Term) -> Term:
        """Scale a term's rows, and write them over the variables."""
        sizes = np.abs(term.matrix).max(axis=1)
        scales = ROW_SCALE / np.where(sizes > 0, sizes, 1.0)
        matrix = term.matrix * scales[:, None]
        matrix[np.abs(matrix) < ROW_SCALE * ROUNDING_NOISE] = 0.0
        return Term(matrix @ self.matrix, term.rhs * scales - matrix @ self.offset)

    def constraint(self, coefficients: list[float], side: float) -> Any:
        """Return the inequality coefficients @ variables >= side, for `addConsNode`."""
        terms = {monomial: c for monomial, c in zip(self._monomials, coefficients, strict=True) if c}
        return ExprCons(Expr(terms), lhs=side)


@contextmanager
def lp_row(model: Any, variables: Sequence[Any], coefficients: Floats, side: float, local: bool) -> Iterator[Any]:
    """Yield the row coefficients @ variables >= side, and release it afterwards."""
    row = model.createEmptyRowUnspec("exclusion", lhs=side, local=local)
    try:
        model.cacheRowExtensions(row)
        for variable, coefficient in zip(variables, coefficients.tolist(), strict=True):
            if coefficient:
                model.addVarToRow(row, variable, coefficient)
        model.flushRowExtensions(row)
        yield row
    finally:
        model.releaseRow(row)
