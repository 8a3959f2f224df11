"""Second-order cones and their affine preimages."""

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked, number


class SecondOrderCone(ConvexSet):
    """The set {z : ||A z + a|| < c'z + d}. Its recession cone is {r : ||A r|| <= c'r}.

    The oracles work on images (A z + a, c'z + d), where the set is a cone and so its own recession cone.
    """

    def __init__(self, A: ArrayLike, a: ArrayLike, c: ArrayLike, d: float) -> None:
        matrix = checked("the second-order cone's A", A, None, None)
        self.dimension = matrix.shape[1]
        self._matrix = np.vstack([matrix, checked("the second-order cone's c", c, self.dimension)])
        self._offset = np.append(
            checked("the second-order cone's a", a, len(matrix)), number("the second-order cone's d", d)
        )[:, None]

    def level(self, points: Floats) -> Floats:
        return self._excess(self._matrix @ points + self._offset)

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        return self._image_steps(
            self._matrix @ apex[:, None] + self._offset, lines.product(self._matrix, rays)
        )

    def recedes(self, directions: Floats) -> Bools:
        return self._image_recedes(lines.product(self._matrix, directions))

    def recession_steps(self, bases: Floats, directions: Floats) -> Floats:
        starts, rays = lines.product(self._matrix, bases), lines.product(self._matrix, directions)
        steps = np.maximum(self._image_steps(starts, rays)[1], 0) * lines.ROUND_DOWN
        return np.where(self._image_recedes(starts) & self._image_recedes(rays), np.inf, steps)

    def normal(self, point: Floats) -> Floats:
        image = self._matrix @ point[:, None] + self._offset
        return np.append(self._support(image[:-1])[:, 0], -1) @ self._matrix

    def _support(self, vectors: Floats) -> Floats:
        """Return, for each column, the point of the unit ball that has the largest product with it."""
        return vectors * lines.unit_steps(vectors)

    def _excess(self, images: Floats) -> Floats:
        return lines.lengths(images[:-1]) - images[-1]

    def _breaks(self, starts: Floats, rays: Floats) -> Floats:
        """Return the steps at which lines of images may cross the boundary."""
        signs = np.append(np.ones(len(rays) - 1), -1)
        return lines.roots(signs @ (rays * rays), signs @ (starts * rays), signs @ (starts * starts))

    def _image_recedes(self, rays: Floats) -> Bools:
        return self._excess(rays) <= lines.NOISE * np.abs(rays[-1])

    def _image_steps(self, starts: Floats, rays: Floats) -> tuple[Floats, Floats]:
        def excess(images: Floats) -> Floats:  # rounding error must not pass for an entry
            return self._excess(images) + lines.NOISE * np.abs(images[-1])

        return lines.steps_between(
            self._breaks(starts, rays), excess, starts, rays, self._image_recedes(rays)
        )
