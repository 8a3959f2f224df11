"""Norm balls."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked, number
from scip_intdisj.sets.polyhedron import MAX_FACETS

_NEWTON_STEPS = 60
_CONVERGED = 1e-14  # distance from the sphere, relative to the radius and the apex's distance


class Ball(ConvexSet):
    """The open ball {z : ||z - center||_p < radius}, for any p >= 1 or p = inf."""

    def __init__(self, center: ArrayLike, radius: float, p: float = 2) -> None:
        self.center = checked("the ball's center", center, None)
        self.radius = number("the ball's radius", radius)
        self.p = number("the ball's p", p, finite=False)
        self.dimension = len(self.center)
        if not self.dimension:
            raise InputError("the ball's center is empty")
        if self.radius <= 0:
            raise InputError(f"the ball's radius must be positive, but is {self.radius:g}")
        if self.p < 1:
            raise InputError(f"a ball is convex only for p >= 1, but p is {self.p:g}")

    def level(self, points: Floats) -> Floats:
        return self.norms(points - self.center[:, None]) - self.radius

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        offset = apex - self.center
        if self.p == 2:
            return lines.quadratic_steps(
                lines.dots(rays, rays), offset @ rays, offset @ offset - self.radius**2
            )
        # Newton's method approaches each end from outside, monotonically, since the level is convex.
        offsets, speeds = offset[:, None], self.norms(rays)
        distance = self.norms(offsets)[0]
        reach = distance + self.radius
        both = np.hstack([rays, rays])
        heading = np.repeat([1.0, -1.0], len(speeds))
        ends = np.concatenate([np.zeros(len(speeds)), reach / np.where(speeds > 0, speeds, 1.0)])
        for _ in range(_NEWTON_STEPS):
            points = offsets + ends * both
            norms = self.norms(points)
            slopes = lines.dots(self.gradients(points, norms), both)
            moving = (norms - self.radius > _CONVERGED * reach) & (slopes * heading < 0)
            if not moving.any():
                break
            ends[moving] -= (norms[moving] - self.radius) / slopes[moving]
            heading[slopes * heading >= 0] = 0
        alpha, beta = ends.reshape(2, -1)
        inside = self.norms(offsets + (alpha + beta) / 2 * rays) < self.radius
        return lines.hits_only(inside & (alpha < beta), alpha, np.where(speeds > 0, beta, np.inf))

    def normal(self, point: Floats) -> Floats:
        offset = (point - self.center)[:, None]
        return self.gradients(offset, self.norms(offset))[:, 0]

    def interior_point(self) -> Floats:
        return self.center.copy()

    def facets(self) -> tuple[Floats, Floats] | None:
        if (self.p == np.inf or self.dimension == 1) and 2 * self.dimension <= MAX_FACETS:
            normals = np.vstack([np.eye(self.dimension), -np.eye(self.dimension)])
        elif self.p == 1 and 2**self.dimension <= MAX_FACETS:
            normals = np.array(list(itertools.product((1.0, -1.0), repeat=self.dimension)))
        else:
            return None
        return normals, normals @ self.center + self.radius

    def norms(self, columns: Floats) -> Floats:
        """Return the p-norm of each column."""
        if self.p == 2:
            return lines.lengths(columns)
        sizes = np.abs(columns)
        if self.p == 1:
            return sizes.sum(axis=0)
        largest = sizes.max(axis=0)
        if self.p == np.inf:
            return largest
        return largest * ((sizes / np.where(largest > 0, largest, 1.0)) ** self.p).sum(axis=0) ** (1 / self.p)

    def gradients(self, columns: Floats, norms: Floats) -> Floats:
        """Return a subgradient of the norm at each column, given its norm."""
        if self.p == np.inf:
            return np.sign(columns) * (np.arange(self.dimension)[:, None] == np.abs(columns).argmax(axis=0))
        return np.sign(columns) * (np.abs(columns) / np.where(norms > 0, norms, 1.0)) ** (self.p - 1)
