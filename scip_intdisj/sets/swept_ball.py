"""A Euclidean ball plus a polyhedral cone, as in Example 5 of the paper."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked

MAX_DIRECTIONS = 6  # the oracles visit every subset


class SweptBall(ConvexSet):
    """The set {z : ||z - center|| < radius} + cone(directions), with the directions as columns."""

    def __init__(self, center: ArrayLike, radius: float, directions: ArrayLike) -> None:
        self.ball = Ball(center, radius)
        self.dimension = self.ball.dimension
        columns = checked("the matrix of directions (one in each column)", directions, self.dimension, None)
        count = columns.shape[1]
        if count > MAX_DIRECTIONS:
            raise InputError(f"a swept ball takes at most {MAX_DIRECTIONS} directions, but got {count}")
        # For each independent subset: the maps from a vector to its weights, and to its residual.
        self._faces: list[tuple[Floats, Floats]] = [(np.zeros((0, self.dimension)), np.eye(self.dimension))]
        for size in range(1, self.dimension + 1):
            for subset in itertools.combinations(range(count), size):
                face = columns[:, subset]
                if np.linalg.matrix_rank(face) == size:
                    normals = np.linalg.svd(face)[0][:, size:]
                    self._faces.append((np.linalg.pinv(face).astype(float), normals @ normals.T))

    def level(self, points: Floats) -> Floats:
        return self._distances(points - self.ball.center[:, None]) - self.ball.radius

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        breaks = []
        for _, residual in self._faces:
            start, moves = residual @ (apex - self.ball.center), lines.product(residual, rays)
            breaks.append(
                lines.roots(lines.dots(moves, moves), start @ moves, start @ start - self.ball.radius**2)
            )
        return lines.steps_between(np.vstack(breaks), self.level, apex[:, None], rays, self.recedes(rays))

    def recedes(self, directions: Floats) -> Bools:
        return self._distances(directions) <= lines.NOISE * lines.lengths(directions)

    def recession_steps(self, bases: Floats, directions: Floats) -> Floats:
        steps = super().recession_steps(bases, directions)
        for _, residual in self._faces:  # a line leaves the cone where it crosses the span of a face
            moves = lines.product(residual, directions)
            crossing = np.maximum(-lines.dots(bases, moves) * lines.unit_steps(moves) ** 2, 0)
            meets = self._distances(bases + crossing * directions) <= lines.NOISE * lines.lengths(bases)
            steps = np.maximum(steps, np.where(meets, crossing, 0.0))
        return np.where((steps > 0) & self.recedes(directions), np.inf, steps * lines.ROUND_DOWN)

    def interior_point(self) -> Floats:
        return self.ball.interior_point()

    def _distances(self, vectors: Floats) -> Floats:
        """Return the distance of each column from the cone."""
        candidates = [
            np.where(np.all(weights @ vectors >= 0, axis=0), lines.lengths(residual @ vectors), np.inf)
            for weights, residual in self._faces
        ]
        return np.min(candidates, axis=0)
