"""The convex set on one side of the graph of a concave or convex function."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet, Rays, SetStack
from scip_intdisj.sets.univariate import UnivariateFunctions

MARGIN = 1e-12
"""The set is smaller than the exact one by this share of the function's value."""
MAX_SLOPE = 1e8
"""The steepest tangent that continues a function."""


class GraphSide(ConvexSet):
    """The set {(y, w) : sign w < sign f(y)}, for a function whose sign f is concave from `low` to `high`.

    f is the function number `which` of `functions`. Beyond that range its tangents at the ends continue it,
    which gives the largest convex set. Where such a tangent is vertical, the set ends.
    """

    dimension = 2

    def __init__(
        self, functions: UnivariateFunctions, which: int, sign: float, low: float, high: float
    ) -> None:
        self._functions = functions
        self._which = which
        self._numbers = sign, low, high

    def level(self, points: Floats) -> Floats:
        return _levels(
            self._functions, np.full(points.shape[1], self._which), np.array(self._numbers)[:, None], points
        )

    def recedes(self, directions: Floats) -> Bools:
        return (directions[0] == 0) & (self._numbers[0] * directions[1] <= 0)

    @classmethod
    def stack(cls, sets: Sequence[Self], cones: Sequence[Rays]) -> SetStack:
        return _GraphStack(sets, cones)


class _GraphStack(SetStack):
    """Searches along the rays of all sets at once. The sets must share their `functions`."""

    def __init__(self, sets: Sequence[GraphSide], cones: Sequence[Rays]) -> None:
        super().__init__(sets, cones)
        self._functions = sets[0]._functions
        self._which = np.array([side._which for side in sets])[self.owners]
        self._numbers = np.array([side._numbers for side in sets])[self.owners].T
        self._apexes = np.array([cone.apex for cone in cones])[self.owners].T
        self._rays = np.hstack([cone.rays for cone in cones])

    def exit_steps(self) -> Floats:
        def profile(steps: Floats, own: Ints) -> Floats:
            points = self._apexes[:, own] + steps * self._rays[:, own]
            return _levels(self._functions, self._which[own], self._numbers[:, own], points)

        steps = lines.exits_on_grids(profile, np.ones(len(self.owners)))
        recedes = (self._rays[0] == 0) & (self._numbers[0] * self._rays[1] <= 0)
        return np.where(recedes & (steps > 0), np.inf, steps)


@np.errstate(invalid="ignore", over="ignore")
def _levels(functions: UnivariateFunctions, which: Ints, numbers: Floats, points: Floats) -> Floats:
    """Return sign (w - f(y)) for each column of `points`. `numbers` has the rows sign, low and high."""
    signs, low, high = numbers
    nearest = np.clip(points[0], low, high)
    bounds = functions.enclose(which, nearest, nearest)
    values = np.where(signs > 0, bounds[0], -bounds[1])
    if (beyond := (points[0] != nearest).nonzero()[0]).size:
        slopes = (
            functions.linearised(which[beyond], nearest[beyond])[1]
            * np.broadcast_to(signs, which.shape)[beyond]
        )
        values[beyond] += np.where(
            np.abs(slopes) < MAX_SLOPE, slopes * (points[0] - nearest)[beyond], -np.inf
        )
    return np.where(np.isfinite(values), signs * points[1] - values + MARGIN * np.abs(values), np.inf)
