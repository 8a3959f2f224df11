"""The interior of a set that is described by cvxpy constraints."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets.conic_form import EMPTY, ConicForm
from scip_intdisj.sets.conic_program import compile_constraints
from scip_intdisj.sets.cvxpy_atoms import has_value, require_one_meaning
from scip_intdisj.sets.cvxpy_eval import compile_expression, frozen, require_values
from scip_intdisj.sets.cvxpy_pieces import few_facets
from scip_intdisj.sets.searched import SearchedSet

ENDLESS = 1e9
"""A step this long counts as infinite in placing the centre."""
THINNEST = 1e-14
"""A chord that is shorter than this share of its ends' size is only rounding."""


class CvxpySet(SearchedSet):
    """The interior of {z : the constraints hold for some value of their other variables}.

    The constraints are compiled once, with the values that their parameters have now. Inequalities in z
    alone are then evaluated by NumPy. Any other set costs one small conic solve for each new direction.

    Parameters
    ----------
    z
        A cvxpy variable: a scalar or a vector.
    constraints
        DCP constraints. The set that they describe must have an interior.
    """

    def __init__(self, z: Any, constraints: Iterable[Any]) -> None:
        constraints = _checked(z, constraints)
        self.dimension = z.size
        program, columns = compile_constraints(z, constraints)
        excesses = _excesses(z, constraints)
        self._excesses = [compile_expression(excess, z.size) for excess in excesses]
        self._form: ConicForm | None = None
        self._facets, errors = None, []
        for estimate in program.estimates():
            if self._excesses and self.contains(estimate.point[columns]):
                self._center = self._centered(estimate.point[columns])
                self._facets = few_facets(excesses, z.size)
                return
            try:  # Any inequalities are no use if one is tight throughout the set, as in pos(f(z)) <= 0.
                self._form = ConicForm(z, constraints, (program, columns, estimate))
            except InputError as error:
                errors.append(str(error))
            else:
                self._center, self._excesses = self._form.center, []
                return
        raise InputError(max(errors, key=errors.count, default=EMPTY))

    def level(self, points: Floats) -> Floats:
        """Return the largest excess of any inequality or, where there are none to evaluate, gauge - 1."""
        if self._form:
            return np.array([self._form.gauge(point)[0] for point in points.T]) - 1
        with np.errstate(all="ignore"):
            levels = np.concatenate([excess(points.T) for excess in self._excesses], axis=1).real.max(axis=1)
        return np.where(np.isnan(levels), np.inf, levels)

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """Search along the rays with NumPy if possible, and otherwise solve for the ends of each chord."""
        if not self._form:
            return super().steps(apex, rays)
        alpha, beta = np.array([self._chord(self._form, apex, ray) for ray in rays.T]).reshape(-1, 2).T
        return np.where(beta <= alpha, np.inf, alpha), np.where(beta <= alpha, -np.inf, beta)

    def recedes(self, directions: Floats) -> Bools:
        """Tell which directions are known to lie in the recession cone."""
        if not self._form:
            return super().recedes(directions)
        return np.array([self._form.reach(direction) == np.inf for direction in directions.T], dtype=bool)

    def normal(self, point: Floats) -> Floats:
        """Return a subgradient of `level`."""
        return self._form.gauge(point)[1] if self._form else super().normal(point)

    def interior_point(self) -> Floats:
        """Return a point well inside the set."""
        return self._center.copy()

    def facets(self) -> tuple[Floats, Floats] | None:
        """Return (A, b) with the set equal to {A z < b}, if the constraints have few linear pieces."""
        return self._facets

    def _chord(self, form: ConicForm, apex: Floats, ray: Floats) -> tuple[float, float]:
        if not ray.any():
            return (0.0, np.inf) if self.contains(apex) else (np.inf, -np.inf)
        if np.array_equal(apex, form.center):
            return 0.0, form.reach(ray)
        if (chord := form.chord(apex, ray)) is not None:
            return chord
        alpha, beta = super().steps(apex, ray[:, None])
        return alpha[0], beta[0]

    def _centered(self, point: Floats) -> Floats:
        """Move a point of the set to the middle of its chord along each axis, or away from the only end."""
        for axis in np.eye(self.dimension):
            ends = self.steps(point, np.column_stack([axis, -axis]))[1]
            if ends.sum() < THINNEST * abs(point @ axis):
                raise InputError("the cvxpy set has no interior: its constraints hold z to a flat set")
            forward, backward = np.where(ends < ENDLESS, ends, 2 * max(1.0, ends.min()))
            moved = point + axis * (forward - backward) / 2
            point = moved if self.contains(moved) else point
        return point


def _checked(z: Any, constraints: Iterable[Any]) -> list[Any]:
    import cvxpy as cp

    if not isinstance(z, cp.Variable) or z.ndim > 1:
        raise InputError("z must be a cvxpy Variable: a scalar or a vector")
    if z.is_complex():
        raise InputError(f"the cvxpy variable {z.name()} must be real")
    listed = [constraints] if isinstance(constraints, cp.Constraint) else list(constraints)
    for number, constraint in enumerate(listed):
        if not isinstance(constraint, cp.Constraint):
            raise InputError(f"constraint {number} is not a cvxpy constraint: {constraint!r}")
        if not constraint.is_dcp():
            raise InputError(f"constraint {number} is not DCP, so the set may not be convex: {constraint}")
        require_one_meaning(constraint)
    problem = cp.Problem(cp.Minimize(0), listed)
    if problem.is_mixed_integer() or any(type(c).__name__ == "FiniteSet" for c in listed):
        raise InputError("the constraints have integer or discrete variables, so the set is not convex")
    if all(variable is not z for variable in problem.variables()):
        raise InputError(f"no constraint mentions the variable {z.name()}")
    require_values(problem)
    return listed


def _excesses(z: Any, constraints: list[Any]) -> list[Any]:
    """Return frozen convex expressions in z that are all negative inside the set, if it has such a form."""
    from cvxpy.constraints import Inequality

    def is_plain(constraint: Any) -> bool:
        alone = all(variable is z for variable in constraint.variables())
        return type(constraint) is Inequality and alone and constraint.is_dcp() and has_value(constraint.expr)

    def says_nothing(limit: Any) -> bool:
        """As in abs(z) >= 0. The signs may rest on the variable's attributes, which are added apart."""
        return type(limit) is Inequality and limit.expr.is_nonpos()

    if z.attributes.get("sparsity") or not all(map(is_plain, constraints)):
        return []
    domains = [limit for c in constraints for limit in c.expr.domain if not says_nothing(limit)] + z.domain
    return [frozen(c.expr) for c in constraints + domains] if all(map(is_plain, domains)) else []
