"""The convex sets of the differential test, each in NumPy, in SCIP's algebra and as a set of the plugin."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np
from pyscipopt import Model, quicksum, sqrt

from scip_intdisj import Ball, ConvexSet, CvxpySet, Polyhedron, Quadratic, Sublevel

BIG_M = 200.0
"""More than any facet's slack over the bounds that the generator draws."""


def dot(coefficients: np.ndarray, terms: Any) -> Any:
    """Return a linear combination of PySCIPOpt expressions."""
    return quicksum(float(c) * term for c, term in zip(coefficients, terms, strict=True) if c)


class Shape:
    """An open convex set. `zoom` enlarges it about the origin, to go with coordinates of that scale."""

    def depth(self, z: np.ndarray) -> float:
        """Return about the distance from a point inside to the boundary, and at most zero outside."""
        raise NotImplementedError

    def keep_out(self, model: Model, z: list[Any], name: str) -> None:
        """State in SCIP's own constraints that z lies outside."""
        raise NotImplementedError

    def helper_values(self, z: np.ndarray, name: str) -> dict[str, float]:
        """Return values for the variables that `keep_out` adds."""
        return {}

    def built_in(self, zoom: float) -> ConvexSet:
        raise NotImplementedError

    def in_cvxpy(self, z: cp.Expression) -> list[cp.Constraint]:
        raise NotImplementedError

    def level(self, z: np.ndarray) -> float:
        """Return a convex function that is negative exactly inside."""
        return -self.depth(z)

    def convex_set(self, kind: str, dimension: int, zoom: float) -> ConvexSet:
        if kind == "cvxpy":
            z = cp.Variable(dimension)
            return CvxpySet(z, self.in_cvxpy(z / zoom))
        if kind == "sublevel":
            return Sublevel(lambda z: self.level(z / zoom), dimension)
        return self.built_in(zoom)


@dataclass
class Facets(Shape):
    """A z < b."""

    A: np.ndarray
    b: np.ndarray

    def __str__(self) -> str:
        return f"polyhedron{len(self.b)}"

    def depth(self, z: np.ndarray) -> float:
        return float(((self.b - self.A @ z) / np.linalg.norm(self.A, axis=1)).min())

    def keep_out(self, model: Model, z: list[Any], name: str) -> None:
        beyond = [model.addVar(f"{name}_beyond{i}", "B") for i in range(len(self.b))]
        model.addCons(quicksum(beyond) == 1)
        for row, side, chosen in zip(self.A, self.b, beyond, strict=True):
            model.addCons(dot(row, z) + BIG_M * (1 - chosen) >= side)

    def helper_values(self, z: np.ndarray, name: str) -> dict[str, float]:
        chosen = np.argmax(self.A @ z - self.b)
        return {f"{name}_beyond{i}": float(i == chosen) for i in range(len(self.b))}

    def built_in(self, zoom: float) -> ConvexSet:
        return Polyhedron(self.A, zoom * self.b)

    def in_cvxpy(self, z: cp.Expression) -> list[cp.Constraint]:
        return [self.A @ z <= self.b]


@dataclass
class NormBall(Shape):
    """‖z − center‖_p < radius, for p = 1, 2, 4 or ∞. `rooted` writes the norm, not its power, for SCIP."""

    center: np.ndarray
    radius: float
    p: float
    rooted: bool

    def __str__(self) -> str:
        return f"ball{self.p:g}"

    def depth(self, z: np.ndarray) -> float:
        return self.radius - float(np.linalg.norm(z - self.center, self.p))

    def _facets(self) -> Facets | None:
        size = len(self.center)
        if self.p == np.inf:
            normals = np.vstack([np.eye(size), -np.eye(size)])
        elif self.p == 1 and not self.rooted:
            normals = np.array(list(product([-1.0, 1.0], repeat=size)))
        else:
            return None
        return Facets(normals, normals @ self.center + self.radius)

    def keep_out(self, model: Model, z: list[Any], name: str) -> None:
        offsets = [each - float(c) for each, c in zip(z, self.center, strict=True)]
        if facets := self._facets():
            facets.keep_out(model, z, name)
        elif self.p == 1:
            model.addCons(quicksum(abs(each) for each in offsets) >= self.radius)
        elif self.p == 2 and self.rooted:
            model.addCons(sqrt(quicksum(each * each for each in offsets)) >= self.radius)
        elif self.p == 2:
            model.addCons(quicksum(each * each for each in offsets) >= self.radius**2)
        else:  # Without `abs`, PySCIPOpt would expand the power.
            model.addCons(quicksum(abs(each / self.radius) ** self.p for each in offsets) >= 1)

    def helper_values(self, z: np.ndarray, name: str) -> dict[str, float]:
        facets = self._facets()
        return facets.helper_values(z, name) if facets else {}

    def built_in(self, zoom: float) -> ConvexSet:
        return Ball(zoom * self.center, zoom * self.radius, self.p)

    def in_cvxpy(self, z: cp.Expression) -> list[cp.Constraint]:
        return [cp.norm(z - self.center, self.p) <= self.radius]


@dataclass
class Quadric(Shape):
    """‖L (z − center)‖² + tilt'(z − center) < size: an ellipsoid, a cylinder or a paraboloid."""

    L: np.ndarray
    center: np.ndarray
    tilt: np.ndarray
    size: float

    def __str__(self) -> str:
        return "quadric"

    def level(self, z: np.ndarray) -> float:
        offset = z - self.center
        return float(((self.L @ offset) ** 2).sum() + self.tilt @ offset - self.size)

    def depth(self, z: np.ndarray) -> float:
        gradient = 2 * self.L.T @ self.L @ (z - self.center) + self.tilt
        return -self.level(z) / max(1.0, float(np.linalg.norm(gradient)))

    def keep_out(self, model: Model, z: list[Any], name: str) -> None:
        offsets = [each - float(c) for each, c in zip(z, self.center, strict=True)]
        squares = quicksum(dot(row, offsets) ** 2 for row in self.L)
        model.addCons(squares + dot(self.tilt, offsets) >= self.size)

    def built_in(self, zoom: float) -> ConvexSet:
        Q = self.L.T @ self.L
        constant = self.level(np.zeros_like(self.center))
        return Quadratic(Q / zoom**2, (self.tilt - 2 * Q @ self.center) / zoom, constant)

    def in_cvxpy(self, z: cp.Expression) -> list[cp.Constraint]:
        offset = z - self.center
        return [cp.sum_squares(self.L @ offset) + self.tilt @ offset <= self.size]
