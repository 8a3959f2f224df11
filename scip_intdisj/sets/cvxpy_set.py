"""The interior of a set that is described by cvxpy constraints."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets.conic_form import ConicForm
from scip_intdisj.sets.cvxpy_eval import compile_expression, require_values
from scip_intdisj.sets.cvxpy_pieces import few_facets
from scip_intdisj.sets.searched import SearchedSet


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
        self._form = ConicForm(z, constraints)
        excesses = _excesses(z, constraints)
        self._excesses = [compile_expression(excess, z.size) for excess in excesses]
        if not self.contains(self._form.center):
            self._excesses = []  # as in pos(f(z)) <= 0: an inequality is tight throughout the set
        self._facets = few_facets(excesses, z.size) if self._excesses else None

    def level(self, points: Floats) -> Floats:
        """Return the largest excess of any inequality or, where there are none to evaluate, gauge - 1."""
        if not self._excesses:
            return np.array([self._form.gauge(point)[0] for point in points.T]) - 1
        with np.errstate(all="ignore"):
            levels = np.concatenate([excess(points.T) for excess in self._excesses], axis=1).max(axis=1)
        return np.where(np.isnan(levels), np.inf, levels)

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """Search along the rays with NumPy if possible, and otherwise solve for the ends of each chord."""
        if self._excesses:
            return super().steps(apex, rays)
        alpha, beta = np.array([self._chord(apex, ray) for ray in rays.T]).reshape(-1, 2).T
        missed = beta <= np.maximum(alpha, 0)
        return np.where(missed, np.inf, np.maximum(alpha, 0)), np.where(missed, -np.inf, beta)

    def normal(self, point: Floats) -> Floats:
        """Return a subgradient of `level`."""
        return super().normal(point) if self._excesses else self._form.gauge(point)[1]

    def interior_point(self) -> Floats:
        """Return a point well inside the set."""
        return self._form.center.copy()

    def facets(self) -> tuple[Floats, Floats] | None:
        """Return (A, b) with the set equal to {A z < b}, if the constraints have few linear pieces."""
        return self._facets

    def _chord(self, apex: Floats, ray: Floats) -> tuple[float, float]:
        if not ray.any():
            return (0.0, np.inf) if self.contains(apex) else (np.inf, -np.inf)
        if np.array_equal(apex, self._form.center):
            gauge = self._form.gauge(apex + ray)[0]
            return 0.0, 1 / gauge if gauge > 0 else np.inf
        return self._form.chord(apex, ray)


def _checked(z: Any, constraints: Iterable[Any]) -> list[Any]:
    import cvxpy as cp

    if not isinstance(z, cp.Variable) or z.ndim > 1:
        raise InputError("z must be a cvxpy Variable: a scalar or a vector")
    listed = [constraints] if isinstance(constraints, cp.Constraint) else list(constraints)
    for number, constraint in enumerate(listed):
        if not isinstance(constraint, cp.Constraint):
            raise InputError(f"constraint {number} is not a cvxpy constraint: {constraint!r}")
        if not constraint.is_dcp():
            raise InputError(f"constraint {number} is not DCP, so the set may not be convex: {constraint}")
    problem = cp.Problem(cp.Minimize(0), listed)
    if problem.is_mixed_integer() or any(type(c).__name__ == "FiniteSet" for c in listed):
        raise InputError("the constraints have integer or discrete variables, so the set is not convex")
    if all(variable is not z for variable in problem.variables()):
        raise InputError(f"no constraint mentions the variable {z.name()}")
    require_values(problem)
    return listed


def _excesses(z: Any, constraints: list[Any]) -> list[Any]:
    """Return convex expressions in z that are all negative inside the set, or none if it has no such form."""
    from cvxpy.constraints import Inequality

    def is_plain(constraint: Any) -> bool:
        alone = all(variable is z for variable in constraint.variables())
        real = not any(constant.is_complex() for constant in constraint.constants())
        return isinstance(constraint, Inequality) and alone and real and constraint.is_dcp()

    if not all(map(is_plain, constraints)):
        return []
    domains = [
        limit
        for constraint in constraints
        for limit in constraint.expr.domain
        if not _holds_by_sign(limit, z)
    ]
    return [c.expr for c in constraints + domains] if all(map(is_plain, domains)) else []


def _holds_by_sign(limit: Any, z: Any) -> bool:
    """Tell whether a limit on an atom's domain says nothing, as in abs(z) >= 0."""
    from cvxpy.constraints import Inequality

    signed = z.attributes["nonneg"] or z.attributes["nonpos"] or z.attributes["pos"] or z.attributes["neg"]
    if not isinstance(limit, Inequality) or not limit.expr.is_nonpos():
        return False
    return not (signed and limit.expr.is_affine())
