"""Copies of SCIP's LP in HiGHS, which can be changed and solved while SCIP's LP and search stay as they are.

`SafeLP` is the copy. HiGHS supplies only multipliers: each bound, and each proof that the LP is empty, is
computed from them and the LP's own data by `duality`, and so holds even if HiGHS has erred or stopped early.

Its three users are `LPCopy` below, on which branch and cut works, `cuts.obbt`, which changes the cost, and
`plugins.branch_intdisj.probe`, which adds the rows of one term of a disjunction at a time.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.relaxation.basis import Basis
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.duality import Aggregate, aggregate
from scip_intdisj.relaxation.envelopes import violated_envelopes, with_implied_bounds
from scip_intdisj.relaxation.highs import DEVEX, HighsError, HighsLP, Status, basis_of
from scip_intdisj.relaxation.point import LPPoint, RangedRows, rise
from scip_intdisj.work import Work

INFEASIBILITY = 1e-7
"""A proof that an LP is empty must hold with this much to spare, for multipliers whose sizes sum to one."""
START_ITERATIONS = 10
"""The work of starting a solve, in simplex iterations."""
ITERATIONS = 1000
"""The most simplex iterations in one solve of an `LPCopy`."""
ENVELOPE_ROUNDS = 2
"""The most rounds of envelope rows in one step of an `LPCopy`."""
MAX_STALLS = 4
"""The most runs of one solve that may fail to raise the objective."""
MAX_AGE = 10
"""An added row is old once it has been slack at more than so many optima in a row."""
OLD_SHARE = 0.2
"""The share of the added rows that must be old before they are deleted."""


class DualBound(NamedTuple):
    """A safe lower bound on the cost, and the reduced costs of the multipliers that prove it."""

    value: float
    reduced_costs: Floats


class SafeLP:
    """The LP min `cost @ x` over `rows` and `box`, in HiGHS. Each solve starts from the last basis.

    The constructor and each change raise `HighsError` if HiGHS refuses the data. The LP is then unchanged.
    """

    def __init__(
        self,
        cost: Floats,
        rows: RangedRows,
        box: tuple[Floats, Floats],
        statuses: tuple[Ints, Ints] | None,
        options: Mapping[str, float | str],
        zero: float = 0.0,
    ) -> None:
        """Load the LP with a basis, if one is known, and with options for HiGHS.

        A reduced cost of at most `zero` needs no bound on its column. See `Aggregate.bound`.
        """
        self.cost, self.rows, self.box = cost, rows, box
        self._zero = zero
        self._temporary: tuple[Ints, Floats, Floats] | None = None
        self._iteration_limit = 0
        matrix, lhs, rhs = rows
        self._highs = HighsLP(cost, box[0], box[1], **options)
        self._highs.add_rows(matrix.indptr, matrix.indices, matrix.data, lhs, rhs)
        self._first_basis = None if statuses is None else basis_of(*statuses)
        self.restore_basis()

    def restore_basis(self) -> None:
        """Start the next solve from the basis that was loaded. The rows must be those that were loaded."""
        if self._first_basis is not None:
            self._highs.set_basis(self._first_basis)

    def set_cost(self, cost: Floats) -> None:
        """Replace the objective."""
        self._highs.set_cost(cost)
        self.cost = cost

    def set_box(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds of all columns."""
        self._highs.set_bounds(lower, upper)
        self.box = lower, upper

    def add_rows(self, matrix: sparse.csr_array, lhs: Floats) -> None:
        """Add the rows `matrix @ x >= lhs` for good."""
        rhs = np.full(len(lhs), np.inf)
        self._highs.add_rows(matrix.indptr, matrix.indices, matrix.data, lhs, rhs)
        old_matrix, old_lhs, old_rhs = self.rows
        stacked = sparse.vstack([old_matrix, matrix], format="csr")
        self.rows = stacked, np.append(old_lhs, lhs), np.append(old_rhs, rhs)

    def delete_rows(self, rows: Ints) -> None:
        """Delete rows, given in ascending order. The basis stays valid if their slacks are basic."""
        self._highs.delete_rows(rows)
        matrix, lhs, rhs = self.rows
        kept = np.delete(np.arange(len(lhs)), rows)
        self.rows = matrix[kept], lhs[kept], rhs[kept]

    @contextmanager
    def temporary_rows(self, columns: Ints, matrix: Floats, lhs: Floats) -> Iterator[None]:
        """Add the dense rows `matrix @ x[columns] >= lhs` for a block. Their multipliers come last.

        They stay out of `rows`, since copying that matrix would cost as much as a short solve.
        """
        first = len(self.rows[1])
        self._highs.add_dense_rows(matrix, lhs, np.full(len(lhs), np.inf), columns)
        self._temporary = columns, matrix, lhs
        try:
            yield
        finally:
            self._temporary = None
            self._highs.delete_rows(np.arange(first, first + len(lhs)))

    def solve(self, iterations: int, seconds: float = np.inf, shorten: bool = True) -> Status:
        """Solve within limits, and return what HiGHS claims. `shorten` gives a large LP fewer iterations."""
        self._iteration_limit = self._highs.short_run(iterations) if shorten else iterations
        self._highs.set_limits(self._iteration_limit, seconds)
        return self._highs.solve()

    def short_run(self, most: int) -> int:
        """Return the iterations of one uninterrupted solve: at most so many, and fewer for a large LP."""
        return self._highs.short_run(most)

    @property
    def iterations(self) -> int:
        """The simplex iterations of the last solve."""
        return self._highs.iterations

    @property
    def out_of_iterations(self) -> bool:
        """Whether the last solve used all its iterations, so that another may get further."""
        return self.iterations >= self._iteration_limit

    @property
    def solve_size(self) -> float:
        """The size of the last solve for `Work`: iterations times the rows and columns that they touch."""
        return (self.iterations * self._highs.iteration_share() + START_ITERATIONS) * int(
            sum(self.rows[0].shape)
        )

    def solution(self) -> tuple[Floats, Floats] | None:
        """Return the last point and row multipliers, optimal or not, as HiGHS gives them."""
        return self._highs.solution()

    def statuses(self) -> tuple[Ints, Ints] | None:
        """Return the present basis, if there is one."""
        return self._highs.statuses()

    def basis(self, lp: LPPoint) -> Basis | None:
        """Return the present basis as that of the last optimum. Use it before the LP is changed."""
        basic = self._highs.basic_columns()
        if basic is None or len(basic) != len(lp.rows[1]):
            return None
        places = dict(zip(basic.tolist(), range(len(basic)), strict=True))
        return Basis(lp, lambda column: self._highs.inverse_row(places[column]) if column in places else None)

    def bound(self, multipliers: Floats) -> DualBound:
        """Return the lower bound on the cost that some row multipliers prove, whatever they are."""
        total = self._aggregate(multipliers)
        return DualBound(total.bound(self.cost, *self.box, self._zero), self.cost - total.coefficients)

    def farkas_proof(self) -> Floats | None:
        """Return row multipliers that prove the LP empty, if HiGHS has some and they pass the check."""
        ray = self._highs.dual_ray()
        if ray is None:
            return None
        ray = ray / np.abs(ray).sum()
        return ray if self._aggregate(ray).bound(0.0, *self.box, self._zero) > INFEASIBILITY else None

    def _aggregate(self, multipliers: Floats) -> Aggregate:
        height = len(self.rows[1])
        total = aggregate(*self.rows, multipliers[:height])
        if self._temporary is None:
            return total
        columns, matrix, lhs = self._temporary
        return total.plus(aggregate(matrix, lhs, np.full(len(lhs), np.inf), multipliers[height:]), columns)


class LPCopy:
    """A node's LP on which cuts and smaller boxes are tried. It adds the rows of envelopes as SCIP would.

    The first `permanent_rows` stay, which by default are all that it starts with. The others must have only a
    left side, and go when they have long been slack. `node` becomes the number of its optima.
    """

    def __init__(self, lp: LPPoint, work: Work, permanent_rows: int | None = None, node: int = 0) -> None:
        self.solved: LPPoint | None = None
        """The optimum, or None while the LP has to be solved."""
        self.bound = -np.inf
        """A safe bound from the last optimum; inf if the LP is proved empty."""
        self.lifted_tangents = False
        """Whether the envelopes include the lifted tangents, which SCIP does not have."""
        self._lp = lp
        self._node = node
        self._stalls, self._highest = 0, -np.inf
        self._permanent = len(lp.rows[1]) if permanent_rows is None else permanent_rows
        self._ages = np.zeros(len(lp.rows[1]) - self._permanent, np.intp)
        """For each row that may go, the number of optima in a row at which it was slack."""
        self._copy: SafeLP | None = None
        with suppress(HighsError):
            self._copy = SafeLP(lp.objective, lp.rows, (lp.lower, lp.upper), lp.statuses, DEVEX)
        work.add("copy_lp", lp.rows[0].nnz)

    def trimmed(self) -> LPPoint | None:
        """Return the optimum without the slack rows that may go, as arrays that outlive the copy."""
        lp = self.solved
        if lp is None:
            return None
        kept = np.append(np.ones(self._permanent, bool), self._ages == 0)
        matrix, lhs, rhs = lp.rows
        trimmed = lp.varied(
            lp.point, (lp.lower, lp.upper), (matrix[kept], lhs[kept], rhs[kept]), is_root=True
        )
        if lp.statuses is not None:
            trimmed.statuses = lp.statuses[0], lp.statuses[1][kept]
        trimmed.prices = lp.prices
        return trimmed

    @property
    def failed(self) -> bool:
        """Whether the copy is of no further use: HiGHS refuses it, or finds it empty or unbounded."""
        return self._copy is None

    def add(self, cuts: Cuts) -> None:
        """Add valid rows, unless HiGHS refuses them."""
        if self._copy is not None and len(cuts):
            with suppress(HighsError):
                self._copy.add_rows(cuts.matrix, cuts.rhs)
                self._ages = np.append(self._ages, np.zeros(len(cuts), np.intp))
                self.solved = None

    def tighten(self, lower: Floats, upper: Floats) -> None:
        """Take a smaller box, and the bounds that it gives the products."""
        if self._copy is not None:
            lower, upper = with_implied_bounds(self._lp.structure, lower, upper)
            with suppress(HighsError):
                self._copy.set_box(np.minimum(lower, upper), np.maximum(lower, upper))
                self.solved = None

    def solve(self, work: Work, seconds: float) -> None:
        """Take a step of bounded length towards the optimum."""
        self._run_simplex(work, seconds)
        for _ in range(ENVELOPE_ROUNDS):
            if self.solved is not None:
                work.add("envelopes", len(self.solved.point))
            if work.stopped() or not self.add_envelopes():
                return
            self._run_simplex(work, seconds)

    def add_envelopes(self) -> bool:
        """Add the rows of envelopes that the optimum violates, and tell whether there are any."""
        cuts = None if self.solved is None else violated_envelopes(self.solved, self.lifted_tangents)
        if cuts is not None:
            self.add(cuts)
        return cuts is not None

    def _run_simplex(self, work: Work, seconds: float) -> None:
        """Solve once. Any end but an optimum or the iteration limit makes the copy `failed`."""
        copy = self._copy
        if copy is None:
            return
        self._drop_old_rows(copy)
        status = copy.solve(2**self._stalls * copy.short_run(ITERATIONS), seconds, shorten=False)
        solution = copy.solution() if status is Status.OPTIMAL else None
        can_go_on = status is Status.UNKNOWN and (copy.out_of_iterations or work.stopped())
        self._note_stall(copy, can_go_on and copy.out_of_iterations)
        if solution is not None:
            self._record_optimum(copy, *solution)
        elif not can_go_on or self._stalls > MAX_STALLS:
            if status is Status.INFEASIBLE and copy.farkas_proof() is not None:
                self.bound = np.inf
            self._copy = None
        work.add("solve_copy", copy.solve_size)

    def _note_stall(self, copy: SafeLP, is_unfinished: bool) -> None:
        """Count the runs of one solve that have not raised the objective. Each doubles the next one's length.

        HiGHS perturbs the costs anew in each run, so short runs on a degenerate LP can go round in circles.
        """
        iterate = copy.solution() if is_unfinished else None
        value = -np.inf if iterate is None else float(copy.cost @ iterate[0])
        if not is_unfinished:
            self._stalls, self._highest = 0, -np.inf
        elif self._highest > -np.inf and not rise(self._highest, value):
            self._stalls += 1
        else:
            self._highest = value

    def _drop_old_rows(self, copy: SafeLP) -> None:
        """Delete the added rows that have long been slack, as SCIP does, once they are a fair share."""
        old = self._ages > MAX_AGE
        if old.sum() > OLD_SHARE * len(old):
            with suppress(HighsError):
                copy.delete_rows(self._permanent + old.nonzero()[0])
                self._ages = self._ages[~old]

    def _record_optimum(self, copy: SafeLP, point: Floats, duals: Floats) -> None:
        matrix, lhs, _ = copy.rows
        slack = (matrix @ point - lhs)[self._permanent :] > self._lp.tolerance
        self._ages = np.where(slack, self._ages + 1, 0)
        lp, bound = self._lp, copy.bound(duals)
        self.bound = bound.value + lp.objective_offset
        self.solved = lp.varied(np.clip(point, *copy.box), copy.box, copy.rows, is_root=not lp.depth)
        self.solved.node = self._node
        self.solved.duals = duals, bound.reduced_costs
        self.solved.read_statuses = copy.statuses
        self.solved.read_basis = copy.basis
