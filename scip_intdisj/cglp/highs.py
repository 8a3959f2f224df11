"""The HiGHS back end. One LP is solved again, from its last basis, for each disjunction."""

import highspy
import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.backend import Backend, RowBlock, Solution

OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # the CGLP arrives scaled
    "simplex_dual_edge_weight_strategy": 2,  # steepest edge
}


class HighsBackend(Backend):
    """Rows of earlier solves are freed, not deleted, since deleting a binding row would void the basis."""

    def __init__(self, cost: Floats, lower: Floats, upper: Floats, rows: RowBlock) -> None:
        self._highs = highspy.Highs()
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        none = np.zeros(0, np.int32)
        self._highs.addCols(len(cost), cost, lower, upper, 0, none, none, np.zeros(0))
        self._lasting = self._count = 0
        self._lasting = self._add(rows)

    def _add(self, rows: RowBlock) -> int:
        starts, columns = rows.starts[:-1].astype(np.int32), rows.columns.astype(np.int32)
        self._highs.addRows(len(rows.lhs), rows.lhs, rows.rhs, len(columns), starts, columns, rows.values)
        self._count += len(rows.lhs)
        return len(rows.lhs)

    def solve(self, extra: RowBlock, iteration_limit: int, seconds: float) -> Solution | None:
        highs, first = self._highs, self._count
        self._add(extra)
        highs.setOptionValue("simplex_iteration_limit", iteration_limit)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        self.iterations = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        solution = None
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and highs.getNumRow() == self._count:
            found = highs.getSolution()
            duals = found.row_dual
            solution = Solution(np.array(found.col_value), np.array(duals[: self._lasting] + duals[first:]))
        self._retire(first)
        return solution

    def _retire(self, first: int) -> None:
        """Free the rows of the last solve, and delete every such row that has become basic."""
        count = self._count - first
        infinite = np.full(count, np.inf)
        self._highs.changeRowsBounds(
            count, np.arange(first, self._count, dtype=np.int32), -infinite, infinite
        )
        status, basic = self._highs.getBasicVariables()
        if status == highspy.HighsStatus.kOk:
            idle = np.sort(-1 - basic[basic < -self._lasting]).astype(np.int32)
            self._highs.deleteRows(len(idle), idle)
            self._count -= len(idle)
