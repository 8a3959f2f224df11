"""Translated cones, and the cone of a basis of a polyhedron."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.errors import InputError
from scip_intdisj.sets.checks import checked
from scip_intdisj.sets.lines import unit_steps

_SINGULAR = 1e-12  # smallest ratio of the singular values of a basis with unit columns


class Cone:
    """The points apex + rays @ x with x >= 0. The rays are columns, and x holds the ray coordinates.

    The cone of a basis is simplicial. Its projection onto a set's coordinates has many more rays than
    dimensions, some of them zero or parallel. Every theorem takes either.
    """

    def __init__(self, apex: ArrayLike, rays: ArrayLike) -> None:
        self.apex = checked("the cone's apex", apex, None)
        self.rays = checked("the cone's matrix of rays (one in each column)", rays, len(self.apex), None)

    @classmethod
    def from_inequalities(cls, A: ArrayLike, b: ArrayLike, basis: Sequence[int] | Ints) -> "Cone":
        """Return the cone of {z : A z <= b} in which the rows `basis` are tight at the apex.

        The ray coordinates are the slacks of those rows. The apex need not be feasible.
        """
        matrix, rhs = system(A, b)
        rows = _indices(basis, matrix.shape[1], len(matrix))
        inverse = _inverse(matrix[rows].T).T
        return cls(inverse @ rhs[rows], -inverse)

    @classmethod
    def from_standard_form(cls, A: ArrayLike, b: ArrayLike, basis: Sequence[int] | Ints) -> "Cone":
        """Return the cone of {z >= 0 : A z = b} in which the columns `basis` are basic (Section 2).

        The ray coordinates are the nonbasic variables, in order.
        """
        matrix, rhs = system(A, b)
        size = matrix.shape[1]
        basic = _indices(basis, len(matrix), size)
        inverse = _inverse(matrix[:, basic])
        apex, rays = np.zeros(size), np.delete(np.eye(size), basic, axis=1)
        apex[basic] = inverse @ rhs
        rays[basic] = -inverse @ np.delete(matrix, basic, axis=1)
        return cls(apex, rays)

    @property
    def size(self) -> int:
        """The number of rays."""
        return self.rays.shape[1]

    @property
    def simplicial(self) -> bool:
        """Whether the rays are independent, so that a point has only one set of ray coordinates."""
        return _independent(self.rays)

    def project(self, matrix: ArrayLike, offset: ArrayLike | None = None) -> "Cone":
        """Return the image under z -> matrix @ z + offset. It has the same ray coordinates."""
        linear = checked("the projection's matrix", matrix, None, len(self.apex))
        shift = 0.0 if offset is None else checked("the projection's offset", offset, len(linear))
        return Cone(linear @ self.apex + shift, linear @ self.rays)

    def coordinate_map(self) -> tuple[Floats, Floats]:
        """Return (M, o) such that M z + o are the ray coordinates of a point z of a simplicial cone."""
        if not self.simplicial:
            raise InputError("the cone's rays are not independent, so a point has no unique ray coordinates")
        units = unit_steps(self.rays)
        matrix = units[:, None] * np.linalg.pinv(self.rays * units)
        return matrix, -matrix @ self.apex

    def __repr__(self) -> str:
        return f"Cone(apex={self.apex.tolist()}, {self.size} rays)"


def system(A: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    """Check the matrix and the right-hand side of a polyhedron."""
    matrix = checked("the polyhedron's A", A, None, None)
    return matrix, checked("the polyhedron's b", b, len(matrix))


def _indices(basis: Sequence[int] | Ints, count: int, limit: int) -> Ints:
    values = checked("the basis", basis, count)
    if np.any((values != np.round(values)) | (values < 0) | (values >= limit)):
        raise InputError(f"the basis must hold whole numbers from 0 to {limit - 1}, but is {basis}")
    return values.astype(np.intp)


def _independent(columns: Floats) -> bool:
    if columns.shape[1] > len(columns):
        return False
    values = np.linalg.svd(columns * unit_steps(columns), compute_uv=False)
    return bool(np.all(values > _SINGULAR * values.max(initial=0)))


def _inverse(columns: Floats) -> Floats:
    if not _independent(columns):
        raise InputError("the basis is singular")
    return np.linalg.inv(columns).astype(float)
