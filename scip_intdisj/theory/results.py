"""What the theorems return: cuts and disjunctions in a cone's ray coordinates."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.sets.checks import checked
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.disjunction import Disjunction, Term


@dataclass(frozen=True)
class Cut:
    """The inequality coefficients @ x >= rhs."""

    coefficients: Floats
    rhs: float

    def violation(self, point: ArrayLike) -> float:
        """Return by how much the point misses the inequality. It is positive if the point is cut off."""
        return float(self.rhs - self.coefficients @ checked("the point", point, len(self.coefficients)))

    def as_term(self) -> Term:
        """Return the halfspace as a term."""
        return Term(self.coefficients[None], np.array([self.rhs]))

    def in_space(self, cone: Cone) -> "Cut":
        """Rewrite a cut in ray coordinates over the space of a simplicial cone that has those coordinates."""
        term = substitute(self.as_term(), *cone.coordinate_map())
        return Cut(term.matrix[0], float(term.rhs[0]))


@dataclass(frozen=True)
class ConeDisjunction:
    """Terms over the ray coordinates x >= 0, one of which holds for each point of the cone outside the set.

    `reason` is empty, or tells why the disjunction says nothing; its only term then has no rows.
    """

    cone: Cone
    terms: tuple[Term, ...]
    reason: str = ""

    @classmethod
    def saying_nothing(cls, cone: Cone, reason: str) -> "ConeDisjunction":
        """Return the disjunction that holds the whole cone."""
        return cls(cone, (Term(np.zeros((0, cone.size)), np.zeros(0)),), reason)

    @property
    def trivial(self) -> bool:
        """Whether the disjunction holds the whole cone, so that no CGLP is worth building."""
        return bool(self.reason)

    def in_rays(self) -> Disjunction:
        """Return the disjunction over the ray coordinates."""
        return Disjunction(self.terms)

    def in_space(self, cone: Cone | None = None) -> Disjunction:
        """Return it over the space of a simplicial cone: its own, or the one that it is a projection of."""
        matrix, offset = (cone or self.cone).coordinate_map()
        return Disjunction(tuple(substitute(term, matrix, offset) for term in self.terms))

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Tell whether a point of the set's space is apex + rays @ x for some x >= 0 in some term."""
        rays, apex = self.cone.rays, self.cone.apex
        move = checked("the point", point, len(apex)) - apex
        slack = tolerance * max(1, np.abs(move).max())
        if self.cone.simplicial:
            x = self.cone.coordinate_map()[0] @ move
            in_cone = np.all(x >= -slack) and np.all(np.abs(rays @ x - move) <= slack)
            return bool(in_cone) and self.in_rays().contains(np.maximum(x, 0), slack)
        return any(
            meets(term, np.vstack([rays, -rays]), np.append(move, -move), slack) for term in self.terms
        )


def substitute(term: Term, matrix: Floats, offset: Floats) -> Term:
    """Rewrite a term over x as one over z, where x = matrix @ z + offset."""
    own, extra = np.hsplit(term.matrix, [term.dimension])
    return replace(term, matrix=np.hstack([own @ matrix, extra]), rhs=term.rhs - own @ offset)


def meets(term: Term, A: Floats, b: Floats, tolerance: float) -> bool:
    """Tell whether the term has a point x >= 0 with A x <= b. Only a proof of infeasibility gives False."""
    from scipy.optimize import linprog

    extras = len(term.extra_lower)
    lower = np.append(np.zeros(term.dimension), term.extra_lower)
    upper = np.append(np.full(term.dimension, np.inf), term.extra_upper)
    result = linprog(
        np.zeros(len(lower)),
        A_ub=np.vstack([-term.matrix, np.pad(A, ((0, 0), (0, extras)))]),
        b_ub=np.append(-term.rhs, b) + tolerance,
        bounds=np.column_stack([lower, upper]),
    )
    return bool(result.status != 2)
