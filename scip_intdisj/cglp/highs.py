"""The HiGHS back end. One LP is solved again, from its last basis, for each disjunction."""

from contextlib import suppress

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.backend import Backend, RowBlock, Solution
from scip_intdisj.relaxation.highs import HighsError, HighsLP, Status

OPTIONS = {
    "simplex_scale_strategy": 0,  # the CGLP arrives scaled
    "simplex_dual_edge_weight_strategy": 2,  # steepest edge
}


class HighsBackend(Backend):
    """Rows of earlier solves are freed, not deleted, since deleting a binding row would void the basis.

    Data that HiGHS refuses give no solution. The callers certify what they derive from the duals.
    """

    def __init__(self, cost: Floats, lower: Floats, upper: Floats, rows: RowBlock) -> None:
        self._lasting = len(rows.lhs)
        self._lp: HighsLP | None = None
        with suppress(HighsError):
            lp = HighsLP(cost, lower, upper, **OPTIONS)
            lp.add_rows(*rows)
            self._lp = lp

    def solve(self, extra: RowBlock, iteration_limit: int, seconds: float) -> Solution | None:
        lp, self.iterations = self._lp, 0
        if lp is None:
            return None
        first = lp.height
        try:
            lp.add_rows(*extra)
        except HighsError:
            return None
        lp.set_limits(iteration_limit, seconds)
        found = lp.solution() if lp.solve() is Status.OPTIMAL else None
        self.iterations = lp.iterations
        self._retire(lp, first)
        if found is None:
            return None
        primal, duals = found
        return Solution(primal, np.concatenate([duals[: self._lasting], duals[first:]]))

    def _retire(self, lp: HighsLP, first: int) -> None:
        """Free the rows of the last solve, and delete every such row that has become basic."""
        infinite = np.full(lp.height - first, np.inf)
        lp.set_sides(-infinite, infinite, first)
        basic = lp.basic_rows()
        lp.delete_rows(basic[basic >= self._lasting])
