"""A convex set whose coordinates are affine functions of some LP columns."""

from dataclasses import dataclass

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.relaxation.basis import BasisCone
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.disjunction import Disjunction
from scip_intdisj.theory.results import substitute


@dataclass(frozen=True)
class PlacedSet:
    """The paper's set C: no feasible point of the node has z = `matrix @ x[columns] + offset` in the set.

    The entries of z are the set's coordinates. The columns are sorted, and each is named once.
    """

    convex_set: ConvexSet
    columns: Ints
    matrix: Floats
    offset: Floats

    @classmethod
    def merged(cls, convex_set: ConvexSet, columns: Ints, matrix: Floats, offset: Floats) -> "PlacedSet":
        """Place a set on columns that may come in any order, more than once, or without a coefficient."""
        unique, places = np.unique(columns, return_inverse=True)
        summed = np.zeros((len(unique), len(matrix)))
        np.add.at(summed, places, matrix.T)
        used = summed.any(axis=1)
        return cls(convex_set, unique[used], summed[used].T, offset)

    def at(self, point: Floats) -> Floats:
        """Return the set's coordinates of a point of the LP."""
        return self.matrix @ point[self.columns] + self.offset

    def project(self, basis: BasisCone) -> BasisCone:
        """Carry a cone from the set's columns to its coordinates. The ray coordinates stay the same."""
        return BasisCone(self.in_coordinates(basis.cone), basis.slacks)

    def in_coordinates(self, cone: Cone) -> Cone:
        """Carry the apex and the rays of a cone from the set's columns to its coordinates."""
        return Cone(self.matrix @ cone.apex + self.offset, lines.product(self.matrix, cone.rays))

    def place(self, disjunction: Disjunction) -> PlacedDisjunction:
        """Carry a disjunction from the set's coordinates to its columns."""
        terms = tuple(substitute(term, self.matrix, self.offset) for term in disjunction.terms)
        return PlacedDisjunction(Disjunction(terms), self.columns)
