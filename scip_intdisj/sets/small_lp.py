"""A small dense LP that HiGHS solves again and again from its last basis, with every answer checked."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError
from scip_intdisj.relaxation.certificates import DenseLP
from scip_intdisj.relaxation.highs import HighsError, HighsLP, Status
from scip_intdisj.relaxation.scaling import geometric_scales

TOLERANCE = 1e-9
OPTIONS = {
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,  # the least that HiGHS allows
    "large_matrix_value": np.inf,
    "infinite_bound": np.inf,
}
WIDENING = 1e-14
"""A retry moves each side out by this share, in case the LP is infeasible only by rounding."""
RETRIES: tuple[tuple[float, float, dict[str, float]], ...] = (
    (1.0, 1.0, {}),
    (2.0**16, 1.0, {}),
    (2.0**16, 1.0, {"simplex_strategy": 4, "simplex_scale_strategy": 0}),
    (1.0, 2.0**-16, {}),
    (2.0**16, 2.0**-32, {"simplex_scale_strategy": 0}),
    (2.0**30, 2.0**16, {}),
    (2.0**50, 1.0, {}),
)
"""Factors for the cost and for the sides, which move HiGHS's absolute tolerances, and further options."""


class Optimum(NamedTuple):
    """The value is +inf if the LP is infeasible and -inf if unbounded; the vectors then mean nothing."""

    value: float
    point: Floats
    row_duals: Floats


class SmallLP:
    """Minimise cost @ v, with bounds on v and on matrix @ v. Everything starts free, at no cost."""

    def __init__(self, matrix: Floats) -> None:
        self._rows, self._columns = geometric_scales(matrix)
        free = np.full(sum(matrix.shape), np.inf)
        scaled = matrix * self._rows[:, None] * self._columns
        self._lp = DenseLP(scaled, np.zeros(matrix.shape[1]), -free, free)
        self._height, self._cost_unit = len(matrix), 1.0
        self._warm: HighsLP | None = None
        self._stale: set[str] = set()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_warm": None}

    def set_cost(self, cost: Floats, magnified: float = 1.0) -> None:
        """Replace the objective. HiGHS gets it with a largest entry of `magnified`, to see small ones."""
        scaled = cost * self._columns
        self._cost_unit = float(np.abs(scaled).max()) / magnified or 1.0
        self._lp.cost[:] = scaled / self._cost_unit
        self._stale.add("cost")

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds on the variables."""
        self._lp.lower[self._height :] = lower / self._columns
        self._lp.upper[self._height :] = upper / self._columns
        self._stale.add("bounds")

    def set_sides(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds on the rows."""
        self._lp.lower[: self._height] = lower * self._rows
        self._lp.upper[: self._height] = upper * self._rows
        self._stale.add("sides")

    def solve(self) -> Optimum:
        """Solve from the last basis and, until an answer passes the checks, from cold in other ways."""
        lp = self._lp
        with suppress(HighsError):  # such as for sides that are both +inf
            if self._warm is None:
                self._warm, self._stale = self._load({}), {"cost", "sides", "bounds"}
            self._pass(self._warm, lp, self._stale)
            self._stale = set()
            if optimum := self._attempt(self._warm, 1.0, 1.0):
                return optimum
        if lp.is_plainly_infeasible():
            return self._without_point(np.inf)
        self._warm = None
        lower, upper = lp.lower - WIDENING * np.abs(lp.lower), lp.upper + WIDENING * np.abs(lp.upper)
        for cost_factor, side_factor, options in RETRIES:
            highs, sides = self._load(options), side_factor * np.array([lower, np.maximum(lower, upper)])
            self._pass(highs, DenseLP(lp.matrix, cost_factor * lp.cost, *sides), {"cost", "sides", "bounds"})
            if optimum := self._attempt(highs, cost_factor, side_factor):
                return optimum
        raise InputError(
            "HiGHS gives no answer that fits the data of an LP of the excluded set or follower; rescale it"
        )

    def _load(self, options: dict[str, float]) -> HighsLP:
        rows, columns = np.full(self._height, np.inf), np.full(len(self._columns), np.inf)
        highs = HighsLP(self._lp.cost, -columns, columns, **OPTIONS, **options)
        highs.add_dense_rows(self._lp.matrix, -rows, rows)
        return highs

    def _pass(self, highs: HighsLP, lp: DenseLP, parts: set[str]) -> None:
        if "cost" in parts:
            highs.set_cost(lp.cost)
        if "sides" in parts:
            highs.set_sides(lp.lower[: self._height], lp.upper[: self._height])
        if "bounds" in parts:
            highs.set_bounds(lp.lower[self._height :], lp.upper[self._height :])

    def _attempt(self, highs: HighsLP, cost_factor: float, side_factor: float) -> Optimum | None:
        """Solve, and return the answer if it fits the data."""
        lp = self._lp
        status = highs.solve()
        if status is Status.INFEASIBLE:
            ray = highs.dual_ray()
            return self._without_point(np.inf) if ray is not None and lp.is_refuted_by(ray) else None
        if (solution := highs.solution()) is None:
            return None
        point, duals = solution[0] / side_factor, solution[1] / cost_factor
        if status is Status.UNBOUNDED:
            endless = lp.is_feasible(point) and self._has_ray(highs)
            return self._without_point(-np.inf) if endless else None
        if not lp.is_optimal(point, duals):
            return None
        unit = self._cost_unit
        return Optimum(unit * float(lp.cost @ point), point * self._columns, unit * duals * self._rows)

    def _has_ray(self, highs: HighsLP) -> bool:
        lp = self._lp
        open_ended = np.isinf(np.where(lp.cost < 0, lp.upper[self._height :], lp.lower[self._height :]))
        if lp.falls_along(-lp.cost * (open_ended & ~lp.matrix.any(axis=0))):
            return True  # HiGHS has no ray for a matrix without entries
        ray = highs.primal_ray()
        return ray is not None and lp.falls_along(ray)

    def _without_point(self, value: float) -> Optimum:
        return Optimum(value, np.zeros(len(self._columns)), np.zeros(self._height))
