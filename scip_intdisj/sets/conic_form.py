"""A DCP set as conic data {z : A u + s = b + B z, s in K}, compiled by cvxpy once and queried by Clarabel."""

from functools import lru_cache
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError

SOLVER_ERROR = 2e-8
"""The relative error that is allowed for in a conic optimum. The set shrinks by it."""
THINNEST = 1e-6
"""A set that is thinner than this along an axis counts as having no interior."""
REMEMBERED_DIRECTIONS = 4096


@lru_cache
def _zero(size: int) -> Any:
    from scipy import sparse

    return sparse.csc_array((size, size))


class ConicForm:
    """The projection onto z of the points that satisfy some DCP constraints, and a point well inside it."""

    def __init__(self, z: Any, constraints: list[Any]) -> None:
        import cvxpy as cp
        from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
        from scipy import sparse

        point = cp.Parameter(z.size)
        problem = cp.Problem(cp.Minimize(0), [*constraints, cp.vec(z, order="C") == point])
        sides = []
        for value in np.eye(z.size + 1, z.size, -1):
            point.value = value
            data = problem.get_problem_data(cp.CLARABEL)[0]
            sides.append(np.array(data["b"]))
        self._cones = dims_to_solver_cones(data["dims"])
        self._matrix = sparse.csc_array(data["A"])
        self._side = sides[0]
        self._shift = np.column_stack(sides[1:]) - sides[0][:, None]
        self.center = self._find_center()
        self._gauge_matrix = self._with_columns(-self._side_at(self.center)[:, None])
        self._unit_gauge = lru_cache(REMEMBERED_DIRECTIONS)(self._solve_gauge)

    def gauge(self, point: Floats) -> tuple[float, Floats]:
        """Return the Minkowski gauge about the centre, rounded up, and a subgradient of it."""
        offset = point - self.center
        length = float(np.abs(offset).max())
        if length == 0:
            return 0.0, offset
        value, slope = self._unit_gauge((offset / length).round(12).tobytes())
        return length * value, slope

    def chord(self, apex: Floats, ray: Floats) -> tuple[float, float]:
        """Return the least and greatest t with apex + t ray in the set; (inf, -inf) if the line misses."""
        length = float(np.abs(ray).max())
        matrix = self._with_columns(-(self._shift @ ray)[:, None] / length)
        low, high = (self._minimise(matrix, self._side_at(apex), sign)[0] for sign in (1.0, -1.0))
        return low / length, -high / length

    def _solve_gauge(self, direction: bytes) -> tuple[float, Floats]:
        value, solution = self._minimise(self._gauge_matrix, self._shift @ np.frombuffer(direction), 1.0)
        if value <= 0:
            return 0.0, np.zeros_like(self.center)
        return value * (1 + SOLVER_ERROR), -self._shift.T @ np.array(solution.z)

    def _find_center(self) -> Floats:
        dimension = self._shift.shape[1]
        value, solution = self._minimise(self._with_columns(-self._shift), self._side, 0.0)
        if value == np.inf:
            raise InputError("the cvxpy constraints are infeasible, so the set is empty")
        center = np.array(solution.x[-dimension:])  # an interior-point method ends in the relative interior
        for axis in np.eye(dimension):
            low, high = self.chord(center, axis)
            if high - low < THINNEST:
                raise InputError("the cvxpy set has no interior: its constraints hold z to a flat set")
            reach = 2 * max(1.0, min(-low, high))
            if np.isfinite(reach):
                center += axis * ((low if low > -np.inf else -reach) + (high if high < np.inf else reach)) / 2
        return center

    def _side_at(self, point: Floats) -> Floats:
        return self._side + self._shift @ point

    def _with_columns(self, columns: Floats) -> Any:
        from scipy import sparse

        return sparse.hstack([self._matrix, sparse.csc_array(columns)], format="csc")

    def _minimise(self, matrix: Any, side: Floats, cost: float) -> tuple[float, Any]:
        """Minimise cost times the last variable. The value is +inf if infeasible and -inf if unbounded."""
        import clarabel  # cvxpy's own call would take several times as long as the solve.

        objective = np.zeros(matrix.shape[1])
        objective[-1] = cost
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        values = {"PrimalInfeasible": np.inf, "AlmostPrimalInfeasible": np.inf, "DualInfeasible": -np.inf}
        for solved in (["Solved"], ["Solved", "AlmostSolved"]):  # a ray is never taken to be almost endless
            solution = clarabel.DefaultSolver(
                _zero(len(objective)), objective, matrix, side, self._cones, settings
            ).solve()
            status = str(solution.status)
            if status in solved or status in values:
                return values.get(status, solution.obj_val), solution
            settings.max_step_fraction, settings.equilibrate_enable = 0.8, False
        raise InputError(f"Clarabel cannot query the cvxpy set ({status}); rescale its constraints")
