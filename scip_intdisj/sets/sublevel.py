"""The strict sublevel set of a convex Python function."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets.searched import SearchedSet


class Sublevel(SearchedSet):
    """The set {z : function(z) < 0}. The caller vouches that the function is convex.

    Parameters
    ----------
    function
        Takes a vector and returns a number, +inf outside its domain.
    dimension
        The length of z.
    gradient
        Takes a vector and returns a subgradient. Without it, finite differences stand in.
    interior_point
        A point inside the set, if one is known.
    vectorized
        Whether `function` takes a matrix whose columns are points, and returns a value for each.
    """

    def __init__(
        self,
        function: Callable[[Floats], ArrayLike],
        dimension: int,
        gradient: Callable[[Floats], ArrayLike] | None = None,
        *,
        interior_point: ArrayLike | None = None,
        vectorized: bool = False,
    ) -> None:
        if not callable(function) or not (gradient is None or callable(gradient)):
            raise InputError("the function and its gradient must be callable")
        if not isinstance(dimension, Integral) or dimension < 1:
            raise InputError(f"the dimension must be a positive integer, not {dimension!r}")
        self.dimension = int(dimension)
        self.function: Callable[[Floats], ArrayLike] = function
        self.gradient: Callable[[Floats], ArrayLike] | None = gradient
        self.vectorized: bool = vectorized
        self._inside: Floats | None = None
        if interior_point is not None:
            self._inside = self._vector(interior_point, "the interior point")
            if not self.contains(self._inside):
                raise InputError("the function is not negative at the interior point")

    def level(self, points: Floats) -> Floats:
        """Return the function's value at each column."""
        with np.errstate(over="ignore"):
            values = self.function(points.copy()) if self.vectorized else list(map(self._at, points.T.copy()))
        levels = np.asarray(values, dtype=float).ravel()
        if len(levels) != points.shape[1]:
            raise InputError("the function must return one number for each point")
        if np.isnan(levels).any():
            point = points[:, np.isnan(levels).argmax()]
            raise InputError(f"the function returned NaN at {point}; return inf outside its domain")
        return levels

    def normal(self, point: Floats) -> Floats:
        """Return the given gradient, or finite differences."""
        if self.gradient is None:
            return super().normal(point)
        return self._vector(self.gradient(np.array(point, dtype=float)), "the gradient")

    def interior_point(self) -> Floats | None:
        """Return the point that the caller gave, if any."""
        return self._inside

    def _at(self, point: Floats) -> Any:
        try:
            return self.function(point)
        except OverflowError:  # Rays are followed far out, where math.exp gives up.
            return np.inf

    def _vector(self, values: ArrayLike, what: str) -> Floats:
        vector = np.asarray(values, dtype=float).ravel()
        if len(vector) != self.dimension:
            raise InputError(f"{what} has {len(vector)} entries, but the set has dimension {self.dimension}")
        return vector
