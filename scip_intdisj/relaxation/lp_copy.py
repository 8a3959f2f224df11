"""A copy of an LP in HiGHS, on which cuts can be tried while SCIP's own LP and search stay as they are."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.duality import aggregate
from scip_intdisj.relaxation.highs import HighsError, HighsLP, Status, basis_of
from scip_intdisj.relaxation.mccormick import violated_mccormick, with_product_bounds
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.work import Work

ITERATIONS = 1000
"""The most simplex iterations of one step."""
MCCORMICK_ROUNDS = 2
INFEASIBILITY = 1e-7


class LPCopy:
    """`solved` is its optimum, or None while it has to be solved. It adds McCormick rows as SCIP would."""

    def __init__(self, lp: LPPoint, work: Work) -> None:
        self._lp, self._rows, self._box = lp, lp.rows, (lp.lower, lp.upper)
        self.solved: LPPoint | None = None
        self.bound = -np.inf
        """A safe bound from the last optimum; inf if the LP is proved empty."""
        self._highs: HighsLP | None = None
        matrix, lhs, rhs = lp.rows
        with suppress(HighsError):
            highs = HighsLP(lp.objective, lp.lower, lp.upper, simplex_dual_edge_weight_strategy=1)
            highs.add_rows(matrix.indptr, matrix.indices, matrix.data, lhs, rhs)
            if lp.statuses is not None:
                highs.set_basis(basis_of(*lp.statuses))
            self._highs = highs
        work.add("copy_lp", matrix.nnz)

    @property
    def failed(self) -> bool:
        """Whether it is of no further use: HiGHS refuses it, or finds it empty or unbounded."""
        return self._highs is None

    def add(self, cuts: Cuts) -> None:
        """Add valid rows."""
        if self._highs is None or not len(cuts):
            return
        (matrix, lhs, rhs), endless = self._rows, np.full(len(cuts), np.inf)
        with suppress(HighsError):
            self._highs.add_rows(cuts.matrix.indptr, cuts.matrix.indices, cuts.matrix.data, cuts.rhs, endless)
            stacked = sparse.vstack([matrix, cuts.matrix], format="csr")
            self._rows, self.solved = (stacked, np.append(lhs, cuts.rhs), np.append(rhs, endless)), None

    def tighten(self, lower: Floats, upper: Floats) -> None:
        """Take a smaller box."""
        if self._highs is not None:
            lower, upper = with_product_bounds(self._lp.structure.products, lower, upper)
            with suppress(HighsError):
                self._highs.set_bounds(*(box := (np.minimum(lower, upper), np.maximum(lower, upper))))
                self._box, self.solved = box, None

    def solve(self, work: Work, seconds: float) -> None:
        """Take a step of bounded length towards the optimum."""
        for left in range(MCCORMICK_ROUNDS, -1, -1):
            self._step(work, seconds)
            if (
                not left
                or work.stopped()
                or self.solved is None
                or (cuts := violated_mccormick(self.solved)) is None
            ):
                return
            self.add(cuts)

    def _step(self, work: Work, seconds: float) -> None:
        highs, lp = self._highs, self._lp
        if highs is None:
            return
        highs.set_limits(most := highs.short_run(ITERATIONS), seconds)
        status = highs.solve()
        if status is Status.OPTIMAL and (found := highs.solution()) is not None:
            total, box = aggregate(*self._rows, found[1]), self._box
            self.solved = lp.varied(np.clip(found[0], *box), box, self._rows, is_root=not lp.depth)
            self.solved.duals = found[1], lp.objective - total.coefficients
            self.solved.read_statuses = highs.statuses
            self.bound = total.bound(lp.objective, *box) + lp.objective_offset
        elif status is not Status.UNKNOWN or highs.iterations < most:
            if status is Status.INFEASIBLE and (ray := highs.dual_ray()) is not None:
                proof = aggregate(*self._rows, ray / np.abs(ray).sum()).bound(0.0, *self._box)
                self.bound = np.inf if proof > INFEASIBILITY else self.bound
            self._highs = None
        work.add("solve_copy", (highs.iterations + 10) * sum(self._rows[0].shape))
