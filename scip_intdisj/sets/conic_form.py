"""The projection of a conic program's feasible set onto z, queried by Clarabel with every answer checked."""

from typing import Any, NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.errors import InputError
from scip_intdisj.sets.conic_program import ConicProgram, Estimate, compile_constraints

SOLVER_ERROR = 2e-8
"""The set shrinks by this share, so that its boundary is outside whatever the rounding."""
GOOD, FAIR = 1e-7, 1e-5
"""Bounds on a gauge that are this close, relatively, end the attempts; or are still accepted after all."""
SHIFTS = (1e-15, 1e-12, *np.geomspace(1e-11, 1e-4, 15).tolist())
"""Steps into the cones that are tried to make a slack feasible. The first is only rounding."""
THINNEST = 1e-7
"""A set that is thinner than this along an axis, in the axis's unit, counts as having no interior."""
ENDLESS = 1e7
"""A chord of this many units cannot be told from an endless one at unit length."""
EMPTY = "Clarabel finds no point of the cvxpy set: it is empty, or scaled too badly to tell"
MOST_CENTERINGS = 10
REMEMBERED_DIRECTIONS = 4096

Compiled = tuple[ConicProgram, Ints, Estimate]


class Gauge(NamedTuple):
    """Bounds on the gauge of a direction, a subgradient, and the move of all columns that goes with it."""

    lower: float
    upper: float
    slope: Floats
    move: Floats

    def is_within(self, share: float) -> bool:
        """Tell whether the bounds agree to this share, or to a hundredth of it near zero."""
        return self.upper < np.inf and self.upper - self.lower <= share * (self.upper + 0.01)


class ConicForm:
    """All queries are made about a centre, in units that make the set's width about one.

    A point's gauge is bounded from above by a feasible slack, which is recomputed from the data, and from
    below by the duals. Clarabel's statuses prove nothing here.
    """

    def __init__(self, z: Any, constraints: list[Any], compiled: Compiled | None = None) -> None:
        """`compiled` saves the work of compiling the constraints, and names the estimate to start from."""
        if compiled is None:
            program, columns = compile_constraints(z, constraints)
            if (start := next(iter(program.estimates()), None)) is None:
                raise InputError(EMPTY)
        else:
            program, columns, start = compiled
        self._columns = columns
        self._others = np.setdiff1d(np.arange(len(start.point)), columns)
        point, tight = start
        self._place(program, point, tight)
        if not program.is_met_by(self._program.side, GOOD):
            raise InputError(EMPTY)
        for _ in range(MOST_CENTERINGS):
            before = self._all_units
            point = point + self._toward_middle()
            self._place(program, point, tight)
            if np.abs(np.log2(self._all_units / before)).max() < 2:
                break
        sure = program.inside(self._program.side - self._program.rounding / FAIR * program.middle)
        if not sure[~tight].all() or program.drowns(point, tight):
            raise InputError(
                "the cvxpy set's conic form loses its digits to large values: "
                "rescale its variables, or write a norm in place of a sum of squares"
            )
        for axis in np.vstack([np.eye(len(columns)), -np.eye(len(columns))]):
            gauge = self._solve_gauge(axis)
            if not gauge.is_within(FAIR) or gauge.upper > 1 / THINNEST:
                raise InputError(
                    "the cvxpy set has no interior: its constraints hold z to a flat set, "
                    "or are scaled too badly to tell"
                )

    def gauge(self, point: Floats) -> tuple[float, Floats]:
        """Return the Minkowski gauge about the centre, rounded up, and a subgradient of it."""
        offset = (point - self.center) / self._units
        length = float(np.abs(offset).max())
        if length == 0:
            return 0.0, offset
        gauge = self._unit_gauge(offset / length)
        if length * gauge.lower < 1 - FAIR and length * gauge.upper > 1:  # too far out to tell at unit length
            gauge = self._magnified(offset / length, gauge, length)
        return length * gauge.upper * (1 + SOLVER_ERROR), gauge.slope / self._units

    def reach(self, direction: Floats) -> float:
        """Return the step from the centre to the boundary, rounded down; inf only with a proof."""
        length = float(np.abs(direction / self._units).max())
        gauge = length and length * self._unit_gauge(direction / self._units / length).upper
        return 1 / (gauge * (1 + SOLVER_ERROR)) if gauge else np.inf

    def chord(self, apex: Floats, ray: Floats) -> tuple[float, float] | None:
        """Return the least and greatest t >= 0 with apex + t ray in the set, or None if they are in doubt.

        A miss gives (inf, -inf).
        """
        length = float(np.abs(ray / self._units).max())
        matrix = self._with_column(self._shift @ (ray / self._units / length))
        side = np.append(self._program.side + self._shift @ ((apex - self.center) / self._units), 0.0)
        low = self._end(matrix, side, 1.0)
        if low is None or low == np.inf:
            return None if low is None else (np.inf, -np.inf)
        high = np.inf if self.reach(ray) == np.inf else self._end(matrix, side, -1.0)
        return None if high is None else (low / length, high / length)

    def _place(self, program: ConicProgram, point: Floats, tight: Any) -> None:
        self._program, self._all_units = program.about(point, 1e-30, tight)
        self.center, self._units = point[self._columns], self._all_units[self._columns]
        matrix, side = self._program.matrix, self._program.side
        self._matrix, self._shift = matrix[:, self._others], -matrix[:, self._columns].toarray()
        self._inner = np.where(tight, program.middle, side)
        self._inverse = np.linalg.pinv(self._matrix[: program.equations].toarray())
        self._gauge_matrix = self._with_column(side)
        self._gauges: dict[bytes, Gauge] = {}

    def _toward_middle(self) -> Floats:
        """Average the ends of the chords along the axes, other variables included, with the centre."""
        middles = []
        for axis in np.eye(len(self._columns)):
            ends = [self._solve_gauge(sign * axis) for sign in (1, -1)]
            if all(0 < end.upper < 1 / ENDLESS for end in ends):
                ends = [self._magnified(sign * axis, ends[sign < 0], ENDLESS**2) for sign in (1, -1)]
            if all(0 < end.upper < 2 * end.lower for end in ends):
                middles.append(np.mean([end.move / end.upper for end in ends], axis=0))
        return self._all_units * np.mean(middles, axis=0) / 2 if middles else 0 * self._all_units

    def _unit_gauge(self, direction: Floats) -> Gauge:
        key = (np.ldexp(*_rounded(direction)) + 0.0).tobytes()
        if key not in self._gauges:
            gauge = self._solve_gauge(direction)
            if not gauge.is_within(FAIR):
                raise InputError("Clarabel gives no answer that fits the cvxpy set; rescale its constraints")
            if len(self._gauges) >= REMEMBERED_DIRECTIONS:
                del self._gauges[next(iter(self._gauges))]
            self._gauges[key] = gauge
        return self._gauges[key]

    def _magnified(self, direction: Floats, gauge: Gauge, length: float) -> Gauge:
        """Improve a tiny gauge, which drowns in the solver's absolute error, with longer directions."""
        for factor in (length ** (1 / 3), length ** (2 / 3), length):
            lower, upper, slope, move = self._solve_gauge(factor * direction)
            if upper / factor < gauge.upper:
                gauge = Gauge(lower / factor, upper / factor, slope if lower else gauge.slope, move / factor)
        return gauge

    def _solve_gauge(self, direction: Floats) -> Gauge:
        """Minimise g >= -1 such that the direction, with some move of the rest, fits g times the slack."""
        program, shift = self._program, self._shift @ direction
        side, cost = np.append(shift, 1.0), np.append(np.zeros(len(self._others)), 1.0)
        best = Gauge(0.0, np.inf, np.zeros(len(direction)), np.zeros(len(self._all_units)))
        size, proofs = np.zeros(len(cost)), []
        for point, duals, _ in program.solve(self._gauge_matrix, side, cost):
            trials = [(max(point[-1], 0.0), point[:-1])]
            if point[-1] < GOOD:  # along the boundary of the recession cone, only exact zeros fit
                trials.append((0.0, np.where(np.abs(point[:-1]) > FAIR, point[:-1], 0.0)))
            for value, rest in trials:
                error, rest = self._repair(value * program.side + shift, rest)
                if value + error < best.upper:
                    move = np.zeros(len(best.move))
                    move[self._columns], move[self._others] = direction, rest
                    best = best._replace(upper=value + error, move=move)
                    size = np.abs(np.append(rest, value))
            proofs.append((np.abs(point), duals))
            best = best._replace(lower=0.0)
            for own, proof in proofs:  # A bound must hold for the best point too, which may be far larger.
                lower = self._dual_bound(self._gauge_matrix, side, cost, np.maximum(own, size), proof)
                if lower > best.lower:
                    best = best._replace(lower=lower, slope=-proof[:-1] @ self._shift)
            if best.is_within(GOOD):
                break
        return best

    def _end(self, matrix: Any, side: Floats, sign: float) -> float | None:
        """Return the least or the greatest last variable. The least is inf if the program is infeasible."""
        cost = np.append(np.zeros(len(self._others)), sign)
        for point, duals, infeasible in self._program.solve(matrix, side, cost):
            if infeasible:
                far = np.full(len(point), (1 + np.abs(side).max()) / FAIR)
                if sign > 0 and self._dual_bound(matrix, side, 0 * cost, far, duals) > 0:
                    return np.inf
                continue
            gap = cost @ point - self._dual_bound(matrix, side, cost, point, duals)
            error, _ = self._repair((side - matrix[:, [-1]] @ point[-1:])[:-1], point[:-1])
            if error <= GOOD and abs(gap) <= GOOD * (1 + abs(point[-1])):
                return max(float(point[-1]), 0.0)
        return None

    def _repair(self, side: Floats, rest: Floats) -> tuple[float, Floats]:
        """Make `rest` meet the equations. Return the share of the centre's slack that the cones then lack."""
        program, count = self._program, self._program.equations
        rest = rest + self._inverse @ (side - self._matrix @ rest)[:count]
        slack = side - self._matrix @ rest
        if np.abs(slack[:count]).max() <= 1e-11 * (1 + np.abs(rest).max()):
            for shift in SHIFTS:
                if program.inside(slack + shift * self._inner).all():
                    return shift * (shift > SHIFTS[0]), rest
        return np.inf, rest

    def _dual_bound(self, matrix: Any, side: Floats, cost: Floats, point: Floats, duals: Floats) -> float:
        """Return the bound of weak duality over the points that are about as large as this one."""
        if duals[-1] < 0 or not self._program.is_dual(duals[:-1]):
            return -np.inf
        return float(-side @ duals - np.abs(duals @ matrix + cost) @ (1 + np.abs(point)))

    def _with_column(self, column: Floats) -> Any:
        """Add a variable with which the slack grows by the column, and a last row for its lower bound."""
        from scipy import sparse

        old, rows = self._matrix, np.append(np.flatnonzero(column), len(column))
        entries = np.concatenate([old.data, -column[rows[:-1]], [-1.0]]), np.append(old.indices, rows)
        starts = np.append(old.indptr, len(entries[0]))
        return sparse.csc_array((*entries, starts), (len(column) + 1, old.shape[1] + 1)).sorted_indices()


def _rounded(vector: Floats) -> tuple[Floats, Any]:
    mantissas, exponents = np.frexp(vector)
    return mantissas.round(12), exponents
