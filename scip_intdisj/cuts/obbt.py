"""Optimisation-based bound tightening (OBBT) at the root, on the inputs of products and of concave functions.

For such a column x_j and a sign s, one LP finds

    min s x_j   over the LP's rows and box, and   objective <= cutoff.

Its safe bound becomes a bound of x_j. In terms of disjunctions, this is the widest term x_j <= t or x_j >= t
of a split that holds no better solution. The LPs differ only in their cost, so each starts the primal simplex
method from the last basis. An LP is skipped if an earlier optimum already lies near that end of the range.
All other columns get the bounds that their reduced costs give, which take no LP.

SCIP does this once. Repeated between rounds of cuts, it gains from the cuts, and they gain from the box.

Reference: A. M. Gleixner, T. Berthold, B. Mueller and S. Weltge, "Three enhancements for optimization-based
bound tightening", Journal of Global Optimization, 2017. Skipping LPs is their filtering.
"""

from contextlib import suppress
from itertools import product

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.backoff import Failures
from scip_intdisj.cuts.generator import Allowance, Findings, Generator, TightenedBox
from scip_intdisj.cuts.scores import range_scores
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING
from scip_intdisj.relaxation.duality import aggregate
from scip_intdisj.relaxation.highs import PRIMAL_SIMPLEX, HighsError, Status
from scip_intdisj.relaxation.lp_copy import SafeLP
from scip_intdisj.relaxation.point import NO_CUTOFF, LPPoint
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import PRODUCT_SPLIT

ITERATIONS = 500
"""The most simplex iterations in one LP."""
LEAST_GAIN = 0.05
"""The share of its range that a column must lose. SCIP takes no smaller change of a bound."""
PADDING = 1e-5
"""A bound gives way by so much, relative to its size, so that a box stays well above SCIP's tolerances."""
LATER_GAIN = 0.5
"""The share of the gap that cuts are expected to close, for each share by which the ranges shrink."""
SIGNS = np.array([[1.0], [-1.0]])
"""The sign s of each side. An array of `ends` holds bounds on s x: lower bounds and negated upper bounds."""


def _has_cutoff(lp: LPPoint) -> bool:
    return bool(lp.may_use_cutoff and lp.cutoff < NO_CUTOFF and lp.objective.any())


def _most_cost(lp: LPPoint) -> float:
    """Return the cutoff as a bound on the cost of the LP's columns, with room for rounding."""
    return lp.cutoff - lp.objective_offset + 1e-9 * (abs(lp.cutoff) + abs(lp.objective_offset))


def _copy_with_cutoff(lp: LPPoint) -> SafeLP:
    """Return a copy of the LP, with a row for the objective cutoff if there is one that may be used."""
    (matrix, lhs, rhs), statuses = lp.rows, lp.statuses
    if _has_cutoff(lp):
        matrix = sparse.vstack([matrix, sparse.csr_array(lp.objective[None])], format="csr")
        lhs, rhs = np.append(lhs, -np.inf), np.append(rhs, _most_cost(lp))
    if statuses is not None:
        statuses = statuses[0], np.append(statuses[1], 1)[: len(lhs)]  # the cutoff's row is basic
    return SafeLP(lp.objective, (matrix, lhs, rhs), (lp.lower, lp.upper), statuses, PRIMAL_SIMPLEX)


def _padded(bounds: Floats, integer: Bools) -> Floats:
    """Return lower bounds less the padding, rounded up for integers. One that is too large becomes -inf."""
    bounds = np.where(np.abs(bounds) < MAX_BOUND, bounds, -np.inf)
    bounds -= PADDING * np.maximum(1, np.abs(bounds))
    return np.where(integer, np.ceil(bounds), bounds)


def _ends_from_reduced_costs(lp: LPPoint) -> Floats:
    """Return the ends that need no LP: a column leaves its bound by at most the gap over its reduced cost."""
    ends = SIGNS * [lp.lower, lp.upper]
    if lp.duals is None or not _has_cutoff(lp):
        return ends
    total = aggregate(*lp.rows, lp.duals[0])
    gap = max(_most_cost(lp) - total.bound(lp.objective, lp.lower, lp.upper), 0)
    prices = SIGNS * (total.coefficients - lp.objective) - ROUNDING * (total.sizes + np.abs(lp.objective))
    reach = np.where(prices > 0, gap / np.where(prices > 0, prices, 1), np.inf)
    return _padded(np.where(np.isfinite(ends[::-1]), -ends[::-1], -np.inf) - reach, lp.structure.integer)


def _tightened_ends(lp: LPPoint, columns: Ints, allowance: Allowance) -> tuple[Floats, Ints]:
    """Return the lower bounds and the negated upper bounds of all columns, and the columns that were tried.

    Those are as many of the given ones as the allowance covers.
    """
    ends = SIGNS * [lp.lower, lp.upper]
    wanted = ends + LEAST_GAIN * lp.scale  # a new bound must lie above this
    by_reduced_costs = _ends_from_reduced_costs(lp)
    ends = np.where(by_reduced_costs > wanted, by_reduced_costs, ends)
    reached = SIGNS * lp.point  # the least s x at any point found so far: no bound can lie above this
    tried = len(columns)
    with suppress(HighsError):
        copy = _copy_with_cutoff(lp)
        allowance.work.add("copy_lp", copy.rows[0].nnz)
        for (place, column), side in product(enumerate(columns.tolist()), (0, 1)):
            if allowance.stopped() or (place > 0 == side and allowance.work.total > allowance.limit):
                tried = place
                break
            if reached[side, column] <= wanted[side, column]:
                continue
            cost = np.zeros(len(lp.point))
            cost[column] = SIGNS[side, 0]
            copy.set_cost(cost)
            status = copy.solve(ITERATIONS, allowance.seconds_left())
            allowance.work.add("probe", copy.solve_size)
            solution = copy.solution() if status is Status.OPTIMAL else None
            if solution is None:
                continue
            point, duals = solution
            reached = np.minimum(reached, SIGNS * point)
            if reached[side, column] > wanted[side, column]:
                bound = float(_padded(np.array(copy.bound(duals).value), lp.structure.integer[column]))
                if bound > max(wanted[side, column], ends[side, column]):
                    ends[side, column] = min(bound, -ends[1 - side, column])
    return ends, columns[:tried]


class Obbt(Generator):
    """OBBT on the columns whose ranges cost the most. One that was tried waits behind the others."""

    name, label = "obbt", PRODUCT_SPLIT

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._failures = Failures()

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        if lp.depth:
            return
        failures = self._failures
        allowance.work.add("rank", len(lp.point))
        scores = range_scores(lp, self.settings.hyperbolas)
        columns = failures.best(scores, allowance.size)
        if not len(columns):
            return
        (lower, negated), columns = _tightened_ends(lp, columns, allowance)
        moved = (lower > lp.lower) | (-negated < lp.upper)
        failures.fade(0.9, least=0.05)
        failures.add(columns.tolist(), 1)  # even a success counts, so that other columns get a turn
        failures.add(columns[~moved[columns]].tolist(), 2)
        if moved.any():
            left = np.minimum(-negated - lower, lp.scale)[moved] / lp.scale[moved]
            allowance.later_gain = LATER_GAIN * float(scores[moved] @ (1 - left) / scores.sum())
            yield TightenedBox(lower, -negated)
