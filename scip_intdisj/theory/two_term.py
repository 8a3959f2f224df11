"""The two-term disjunction (Theorem 1) and external intersection cuts (Definition 1)."""

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.errors import AssumptionError, InputError
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked
from scip_intdisj.sets.lines import unit_steps
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.intersection import exit_cut
from scip_intdisj.theory.rays import MAX_WORK, Directions
from scip_intdisj.theory.results import ConeDisjunction, Cut, meets

NEAR_ENTRY = 1e-4  # a row with 1 / alpha for a nearer entry is multiplied by that alpha
_EMPTY = 1e-6  # a term misses the polyhedron only if it does so by this much


def two_term_disjunction(convex_set: ConvexSet, cone: Cone, *, max_work: int = MAX_WORK) -> ConeDisjunction:
    """Theorem 1: outside the set, sum x_j / alpha_j <= 1 or sum x_j / beta_j >= 1.

    If no ray leaves the set, the second term is empty and is left out. For an apex inside the set the
    only term is the standard cut. On the boundary the first term is x_j = 0 for each ray that enters.

    Raises
    ------
    AssumptionError
        If a ray misses the set and is not known to recede (Assumption 1).
    """
    directions = Directions(convex_set, cone)
    if directions.inside:
        return ConeDisjunction(cone, (exit_cut(directions, max_work).as_term(),))
    if len(directions.strays):
        ray = int(directions.rays_of(directions.strays)[0])
        raise AssumptionError(
            f"Assumption 1 fails: ray {ray} (counting from 0) misses the set and is not known to lie in its "
            "recession cone; multi_term_disjunction does not need the assumption",
            ray,
        )
    if len(directions.classes.n0) == directions.count:
        return ConeDisjunction.saying_nothing(cone, "no ray enters the set")
    cuts = (
        [_entry_cut(directions), exit_cut(directions)]
        if len(directions.classes.n2)
        else [_entry_cut(directions)]
    )
    return ConeDisjunction(cone, tuple(cut.as_term() for cut in cuts))


def _entry_cut(directions: Directions) -> Cut:
    """Return sum x_j / alpha_j <= 1, in a form that has a limit as the apex reaches the boundary."""
    alpha = directions.classes.alpha.copy()
    alpha[directions.classes.n0] = np.inf
    scale = alpha.min() if alpha.min() < NEAR_ENTRY else 1.0
    weights = np.divide(scale, alpha, out=np.ones(len(alpha)), where=alpha > 0)
    return Cut(-directions.spread(weights), -float(scale))


def external_cut(
    disjunction: ConeDisjunction, A: ArrayLike, b: ArrayLike, cone: Cone | None = None
) -> Cut | None:
    """Definition 1: if all terms but one miss {z : A z <= b}, return that term, in ray coordinates.

    The polyhedron lies in the space of `cone`, if the disjunction's own cone is a projection of that.
    Return None if two terms meet the polyhedron, or if the one that does is not a single inequality.
    """
    space = cone or disjunction.cone
    if space.size != disjunction.cone.size:
        raise InputError(f"the cone has {space.size} rays, but the disjunction has {disjunction.cone.size}")
    matrix = checked("the polyhedron's A", A, None, len(space.apex))
    slacks = checked("the polyhedron's b", b, len(matrix)) - matrix @ space.apex
    units = unit_steps(matrix.T)
    rows = units[:, None] * matrix @ space.rays
    alive = [term for term in disjunction.terms if meets(term, rows, units * slacks, _EMPTY)]
    if not alive:
        return Cut(np.zeros(space.size), 1.0)
    if len(alive) > 1 or alive[0].matrix.shape != (1, space.size):
        return None
    return Cut(alive[0].matrix[0], float(alive[0].rhs[0]))
