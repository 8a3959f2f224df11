"""A small dense LP that HiGHS solves again and again from its last basis."""

from typing import NamedTuple

import highspy
import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError

TOLERANCE = 1e-9
_STATUS = highspy.HighsModelStatus


class Optimum(NamedTuple):
    """The value is +inf if the LP is infeasible and -inf if unbounded; the vectors then mean nothing."""

    value: float
    point: Floats
    row_duals: Floats


class SmallLP:
    """Minimise cost @ v, with bounds on v and on matrix @ v. Everything starts free, at no cost."""

    def __init__(self, matrix: Floats) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
        self._highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
        height, width = matrix.shape
        self._columns = np.arange(width, dtype=np.int32)
        self._highs.addVars(width, np.full(width, -np.inf), np.full(width, np.inf))
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(height)).astype(np.int32)
        free = np.full(height, np.inf)
        self._highs.addRows(
            height, -free, free, len(rows), starts, columns.astype(np.int32), matrix[rows, columns]
        )

    def set_cost(self, cost: Floats) -> None:
        """Replace the objective."""
        self._highs.changeColsCost(len(cost), self._columns, cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds on the variables."""
        self._highs.changeColsBounds(len(lower), self._columns, lower, upper)

    def set_sides(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds on the rows."""
        for row, sides in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
            self._highs.changeRowBounds(row, *sides)

    def solve(self) -> Optimum:
        """Solve from the last basis and, if that fails, from cold."""
        highs = self._highs
        for _ in range(2):
            highs.run()
            status = highs.getModelStatus()
            values = {
                _STATUS.kOptimal: highs.getObjectiveValue(),
                _STATUS.kInfeasible: np.inf,
                _STATUS.kUnbounded: -np.inf,
            }
            if status in values:
                found = highs.getSolution()
                return Optimum(values[status], np.array(found.col_value), np.array(found.row_dual))
            highs.clearSolver()
        raise InputError(
            f"HiGHS cannot solve an LP of the excluded set or follower ({status.name}); rescale it"
        )
