"""Open polyhedra, with any number of facets."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked

MAX_FACETS = 16  # a set with more facets does not offer them as a disjunction


class Polyhedron(ConvexSet):
    """The open polyhedron {z : A z < b}. One row gives a halfspace."""

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self.A = checked("the polyhedron's A", A, None, None)
        self.b = checked("the polyhedron's b", b, len(self.A))
        if not self.A.size:
            raise InputError("the polyhedron's A is empty")
        self.dimension = self.A.shape[1]
        self._units = lines.unit_steps(self.A.T)

    def level(self, points: Floats) -> Floats:
        """Return the largest signed distance to the plane of a facet."""
        return ((self.A @ points - self.b[:, None]) * self._units[:, None]).max(axis=0)

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        return lines.linear_steps(lines.product(self.A, rays), (self.b - self.A @ apex)[:, None])

    def recedes(self, directions: Floats) -> Bools:
        return np.all(lines.product(self.A, directions) <= 0, axis=0)

    def recession_steps(self, bases: Floats, directions: Floats) -> Floats:
        slopes, slacks = lines.product(self.A, directions), -lines.product(self.A, bases)
        return np.maximum(lines.linear_steps(slopes, slacks, closed=True)[1], 0) * lines.ROUND_DOWN

    def normal(self, point: Floats) -> Floats:
        row = np.argmax((self.A @ point - self.b) * self._units)
        return self.A[row] * self._units[row]

    def interior_point(self) -> Floats | None:
        return self._center

    def facets(self) -> tuple[Floats, Floats] | None:
        return (self.A, self.b) if len(self.b) <= MAX_FACETS else None

    @cached_property
    def _center(self) -> Floats | None:
        """The centre of a largest inscribed ball, whose radius is capped so that one exists."""
        from scipy.optimize import linprog

        rhs = self.b * self._units
        result = linprog(
            np.append(np.zeros(self.dimension), -1),
            A_ub=np.column_stack([self.A * self._units[:, None], self.A.any(axis=1)]),
            b_ub=rhs,
            bounds=[(None, None)] * self.dimension + [(0, 1 + np.abs(rhs).max())],
        )
        return result.x[:-1] if result.status == 0 and self.contains(result.x[:-1]) else None
