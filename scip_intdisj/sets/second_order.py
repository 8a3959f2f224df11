"""Second-order cones and their affine preimages."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet, Rays, SetStack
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

    @classmethod
    def stack(cls, sets: Sequence[Self], cones: Sequence[Rays]) -> SetStack:
        has_own_level = (
            cls.level is not SecondOrderCone.level
        )  # a user's subclass, which images do not describe
        return SetStack(sets, cones) if has_own_level else _ConeStack(sets, cones)

    @classmethod
    def _for_columns(cls, sets: Sequence[Self], owners: Ints) -> Self:
        """Return a set whose oracles on images treat column k as `sets[owners[k]]` does."""
        return sets[0]

    def recedes(self, directions: Floats) -> Bools:
        return self._image_recedes(lines.product(self._matrix, directions))

    def recession_steps(self, bases: Floats, directions: Floats) -> Floats:
        return self._image_recession_steps(
            *(lines.product(self._matrix, part) for part in (bases, directions))
        )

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

    def _image_recession_steps(self, starts: Floats, rays: Floats) -> Floats:
        steps = np.maximum(self._image_steps(starts, rays)[1], 0) * lines.ROUND_DOWN
        return np.where(self._image_recedes(starts) & self._image_recedes(rays), np.inf, steps)

    def _image_steps(self, starts: Floats, rays: Floats) -> tuple[Floats, Floats]:
        def excess(images: Floats) -> Floats:  # rounding error must not pass for an entry
            return self._excess(images) + lines.NOISE * np.abs(images[-1])

        return lines.steps_between(
            self._breaks(starts, rays), excess, starts, rays, self._image_recedes(rays)
        )


class _ConeStack(SetStack):
    """The images of all apexes and rays side by side. Zeros pad the shorter ones, and change no norm."""

    def __init__(self, sets: Sequence[SecondOrderCone], cones: Sequence[Rays]) -> None:
        super().__init__(sets, cones)
        self._members = sets
        self._apexes, self._rays = np.zeros((2, max(len(item._matrix) for item in sets), len(self.owners)))
        for place, (item, cone) in enumerate(zip(sets, cones, strict=True)):
            own = slice(-len(item._matrix), None), slice(*self.starts[place : place + 2])
            self._apexes[own] = item._matrix @ cone.apex[:, None] + item._offset
            self._rays[own] = lines.product(item._matrix, cone.rays)

    def _set_of(self, rays: Ints) -> SecondOrderCone:
        return self._members[0]._for_columns(self._members, self.owners[rays])

    def exit_steps(self) -> Floats:
        def profile(steps: Floats, own: Ints) -> Floats:
            return self._set_of(own)._excess(self._apexes[:, own] + steps * self._rays[:, own])

        every, zeros = np.arange(len(self.owners)), np.zeros(len(self.owners))
        alpha, beta = self._set_of(every)._image_steps(self._apexes, self._rays)
        beta = np.where((alpha == 0) & (profile(zeros, every) < 0), beta, 0.0)
        return lines.round_inwards(profile, beta, zeros, ((beta > 0) & (beta < np.inf)).nonzero()[0])

    def recession_steps(self, bases: Ints, directions: Ints) -> Floats:
        return self._set_of(bases)._image_recession_steps(self._rays[:, bases], self._rays[:, directions])
