"""The points at which a linear follower could do better (Section 1.2 of the paper)."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked
from scip_intdisj.sets.small_lp import Optimum, SmallLP

LP_ERROR = 1e-8
"""The level is raised by this much, so that an LP's error cannot put an optimal response inside."""
PLAIN_SPREAD, WIDEST_SPREAD = 1e4, 1e12
"""Costs that differ by more than the first are magnified for HiGHS, and by more than the second refused."""


class ValueFunction(ConvexSet):
    """The set {(x, y) : cost @ y > Phi(x)}, where Phi(x) = min{cost @ w : lower <= matrix @ (x, w) <= upper}.

    Phi is convex, and +inf where the follower is infeasible. The set ends there, and holds the edge of Phi's
    domain, so an exit step can be zero. The rows and the cost are stored scaled to a largest entry of one.
    """

    def __init__(self, matrix: ArrayLike, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike) -> None:
        rows = checked("the follower's matrix", matrix, None, None)
        cost = checked("the follower's cost", cost, None)
        lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        self.dimension = rows.shape[1]
        if not 0 < len(cost) <= self.dimension:
            raise InputError(f"the follower's cost has {len(cost)} entries, for {self.dimension} columns")
        if not lower.shape == upper.shape == (len(rows),) or np.isnan(lower).any() or np.isnan(upper).any():
            raise InputError(f"the follower has {len(rows)} rows, and needs two numbers as the sides of each")
        self.responses = slice(self.dimension - len(cost), None)
        sizes = np.abs(rows[:, self.responses]).max(axis=1)
        sizes[sizes == 0] = 1.0
        self.row_sizes = sizes
        self.matrix, self.lower, self.upper = rows / sizes[:, None], lower / sizes, upper / sizes
        self.cost = cost / (np.abs(cost).max() or 1.0)
        self.least_cost = float(np.abs(self.cost).min(where=self.cost != 0, initial=1.0))
        if self.least_cost < 1 / WIDEST_SPREAD:
            raise InputError(
                f"the follower's costs differ by a factor of {1 / self.least_cost:.3g}, "
                "so the smallest is lost in rounding: rescale its variables, or leave that term out"
            )
        self._lp = SmallLP(self.matrix[:, self.responses])
        self._near = SmallLP(self.matrix[:, self.responses])
        for lp in (self._lp, self._near):
            lp.set_cost(self.cost, max(1.0, 1 / self.least_cost / PLAIN_SPREAD))

    def best_move(self, down: Floats, up: Floats) -> Optimum:
        """Minimise the cost of a change in y that lowers each row by at most `down` and raises it by `up`."""
        self._lp.set_sides(-down, up)
        return self._lp.solve()

    def gain_within(self, down: Floats, up: Floats, reach: Floats) -> float:
        """Return the most that such a change gains if each entry is within its reach, however small."""
        unit = reach.min()
        self._near.set_bounds(-reach / unit, reach / unit)
        most = 2 * np.abs(self.matrix[:, self.responses]) @ reach
        self._near.set_sides(-np.minimum(down, most) / unit, np.minimum(up, most) / unit)
        return float(-unit * self._near.solve().value)

    def slacks(self, point: Floats) -> tuple[Floats, Floats]:
        """Return how far each row is above its lower side and below its upper side."""
        activity = self.matrix @ point
        return activity - self.lower, self.upper - activity

    def level(self, points: Floats) -> Floats:
        """Return Phi(x) - cost @ y, with one LP for each point."""
        return np.array([self.best_move(*self.slacks(point)).value for point in points.T]) + LP_ERROR

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """Find each end by an LP in the step t and a change in y that is feasible and costs nothing."""
        down, up = self.slacks(apex)
        inside, width = self.contains(apex), len(self.cost)
        alpha, beta = np.zeros(rays.shape[1]), np.zeros(rays.shape[1])
        step = np.append(np.zeros(width), 1.0)
        for j, ray in enumerate(rays.T):
            lp = SmallLP(
                np.vstack(
                    [
                        np.column_stack(
                            [self.matrix[:, self.responses], lines.product(self.matrix, ray[:, None])]
                        ),
                        np.append(self.cost, 0),
                    ]
                )
            )
            lp.set_sides(np.append(-down, -np.inf), np.append(up, -2 * LP_ERROR))
            lp.set_bounds(np.append(np.full(width, -np.inf), 0), np.full(width + 1, np.inf))
            with suppress(InputError):  # Where no answer passes the checks, the ray gains nothing.
                beta[j], alpha[j] = _farthest(lp, step), 0.0 if inside else -_farthest(lp, -step)
        return lines.hits_only((alpha < beta) | inside, alpha, np.maximum(beta, 0))


def _farthest(lp: SmallLP, direction: Floats) -> float:
    lp.set_cost(-direction)
    return -lp.solve().value
