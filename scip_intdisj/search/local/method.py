"""Local search as a `Method`: descents by successive linear programming (slp.py) from many starts.

The starts take turns: the LP's point, the incumbent with a part redrawn, a point far from the LP's, and the
incumbent again. The random numbers are seeded.
"""

from collections.abc import Callable, Iterator

import numpy as np

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.relaxation.point import NO_CUTOFF, LPPoint
from scip_intdisj.search.host import LPHost
from scip_intdisj.search.local.slp import NonlinearProgram, descend
from scip_intdisj.search.method import DeclinedError, Method
from scip_intdisj.work import Work

CYCLE = 4
"""The number of starts in one cycle through the kinds that the module's docstring lists."""
REDRAWN = 0.25
"""The share of the incumbent's nonlinear variables that a start draws anew."""
REACH = 10
"""A random point differs from its centre by at most so many times each value's size, taken as at least 1."""
NUDGE = 0.05
"""A later start at the LP point moves this share of the way to a random point, to differ from the first."""
LEAST_LEAP = 0.3
"""A start far from the LP point moves at least this share of the way to a random point."""
HUGE = 1e15
"""The size from which a value of the LP point is replaced by zero in a start, as HiGHS would refuse it."""


def _box(root: LPPoint) -> Floats:
    """Return the bounds of the model's own variables, with SCIP's auxiliary columns fixed at zero."""
    return np.where(root.structure.auxiliary, 0.0, root.global_box)


def descend_in(
    lp: LPPoint, start: Floats, work: Work, seconds: Callable[[], float], cutoff: Callable[[], float]
) -> Iterator[Floats | None]:
    """Descend from a point. Yield after each short piece of work: a point that beats the cutoff, or None.

    The descent sees the nonlinear constraints themselves, so it leaves out the rows that relax them.
    """
    structure = lp.structure
    matrix, lhs, rhs = lp.rows
    if structure.functions is None:
        return
    our_cuts = np.array([name.startswith((b"intdisj", b"exclusion")) for name in lp.row_names], bool)
    has_auxiliary = abs(matrix) @ structure.auxiliary != 0
    kept = ~has_auxiliary & ~our_cuts
    lower, upper = _box(lp)
    integer = structure.integer & ~structure.auxiliary
    rows = matrix[kept], lhs[kept], rhs[kept]
    program = NonlinearProgram(lp.objective, lower, upper, integer, rows, structure.functions, _concave(lp))

    def most_cost() -> float:
        return cutoff() - lp.objective_offset

    for point in descend(program, start, work, seconds, most_cost):
        yield point if point is not None and lp.objective @ point < most_cost() else None


def descent(host: LPHost, start: Floats, work: Work) -> Iterator[None]:
    """Descend from a point, offer each good point on the way, and yield after each short piece of work."""
    for point in descend_in(host.relaxation(), start, work, host.seconds_left, lambda: host.cutoff):
        if point is not None:
            host.offer(point)
        yield


def _concave(lp: LPPoint) -> Bools:
    """Mark the columns that enter nonlinearly only through functions whose tangents hold the model safe.

    Such a function is a term of a sum, and the model keeps out of the convex set on one side of its graph.
    """
    structure, graphs = lp.structure, lp.structure.graphs
    if not len(graphs) or structure.excluded:
        return np.zeros(len(lp.point), bool)
    signs = graphs.in_box(*lp.global_box).signs
    reverse_convex = graphs.needs(graphs.every, signs) & ~graphs.needs(graphs.every, -signs)
    return structure.only_within(graphs.columns[reverse_convex])


class LocalSearch(Method):
    """Runs one descent after another. Finds solutions, and proves no bound."""

    name = "local search"
    proves_bounds = False

    def __init__(self, host: LPHost, work: Work) -> None:
        super().__init__(work)
        functions = host.relaxation().structure.functions
        if functions is None:
            raise DeclinedError("it has no nonlinear constraint that can be differentiated")
        self._curved = np.flatnonzero(functions.curved)
        self._host = host
        self._random = np.random.default_rng(0)
        self._descent: Iterator[None] | None = None
        self._starts = 0
        self._last_success = 0
        """The number of the last start that gave an incumbent, counted from 1."""
        self._first_bound = host.lower_bound

    @property
    def progress(self) -> float:
        """The host's bound at the start, once the search can be judged. Only solutions count as its gain.

        Judging needs an incumbent, and either `CYCLE` finished descents or one that has found an incumbent. A
        gap of over 100% hints at a poor local optimum, so a later descent must then have failed to beat it.
        """
        ended = self._starts - (self._descent is not None)
        cutoff = self._host.cutoff
        if cutoff >= NO_CUTOFF:
            return -np.inf
        may_be_poor = cutoff - self._first_bound > abs(cutoff)
        has_found_incumbent = 0 < self._last_success <= ended
        later_descent_failed = self._last_success < ended
        judged = ended >= CYCLE or (has_found_incumbent and (later_descent_failed or not may_be_poor))
        return self._first_bound if judged else -np.inf

    @property
    def exhausted(self) -> bool:
        return False

    def _advance(self) -> None:
        if self._descent is None:
            self._descent = descent(self._host, self._next_start(), self.work)
            self._starts += 1
        cutoff = self._host.cutoff
        try:
            next(self._descent)
        except StopIteration:
            self._descent = None
        if self._host.cutoff < cutoff:
            self._last_success = self._starts

    def _next_start(self) -> Floats:
        """Return the start of the next descent, in the order that the module's docstring gives."""
        root = self._host.relaxation()
        incumbent = self._host.incumbent()
        random = self._random
        lp_point = np.where(np.abs(root.point) < HUGE, root.point, 0.0)
        centre = lp_point if incumbent is None else incumbent
        reach = REACH * np.maximum(1, np.abs(centre))
        drawn = random.uniform(*np.clip([centre - reach, centre + reach], *_box(root)))
        if self._starts == 0:
            return lp_point
        if self._starts % CYCLE == 0:
            return lp_point + NUDGE * (drawn - lp_point)
        if self._starts % CYCLE == 2 or incumbent is None:
            return lp_point + random.uniform(LEAST_LEAP, 1) * (drawn - lp_point)
        count = min(max(2, int(REDRAWN * len(self._curved))), len(self._curved))
        chosen = random.choice(self._curved, count, replace=False)
        start = incumbent.copy()
        start[chosen] = drawn[chosen]
        return start
