"""The facet disjunction of a polyhedral set."""

from scip_intdisj.errors import InputError
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.disjunction import Disjunction, Term


def facet_disjunction(convex_set: ConvexSet) -> Disjunction:
    """Return the exact complement of {z : A z < b} in the set's coordinates: A_i z >= b_i for some i."""
    facets = convex_set.facets()
    if facets is None:
        raise InputError("the set is not a polyhedron with few facets, so it has no facet disjunction")
    A, b = facets
    return Disjunction(tuple(Term(A[[row]], b[[row]]) for row in range(len(b))))
