"""Recession cuts (Theorem 3) and the hull of a cone outside a set (Theorem 2)."""

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.errors import AssumptionError
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.disjunction import Term
from scip_intdisj.theory.family import CutFamily
from scip_intdisj.theory.rays import MAX_WORK, Directions
from scip_intdisj.theory.results import ConeDisjunction, Cut
from scip_intdisj.theory.two_term import NEAR_ENTRY

_NEAREST_ENTRY = 1e-9  # nearer entries, as from an apex on the boundary, are rounded up to this distance


def recession_cuts(convex_set: ConvexSet, cone: Cone, *, max_work: int = MAX_WORK) -> CutFamily:
    """Theorem 3 with D = N1: sum_U x_i / alpha_i - sum_j x_j / gamma_j(U) <= 1 for every U in M.

    The family's `separate` finds the most violated U, and its `extended` is Theorem 4. Past `max_work`
    pairs of rays, M is cut short, which is safe.
    """
    directions = _outside(convex_set, cone)
    return entry_family(directions, directions.classes.n1, max_work)


def recession_cut(
    convex_set: ConvexSet, cone: Cone, point: ArrayLike, *, max_work: int = MAX_WORK
) -> Cut | None:
    """Return the inequality of Theorem 3 that the ray coordinates `point` violate most, or None.

    This asks the set only about the rays that the point uses.
    """
    directions = _outside(convex_set, cone)
    y = directions.merge("the point's ray coordinates", point)
    staying = directions.classes.n1
    gains = y[staying] / _entries(directions, staying)
    if gains.sum() <= 1:
        return None
    used = staying[np.argsort(-gains)[: np.count_nonzero(gains)]]
    return entry_family(directions, staying, max_work, used).separate(point)


def entry_family(
    directions: Directions, entering: Ints, max_work: int, candidates: Ints | None = None
) -> CutFamily:
    """Theorem 3 for D = `entering`. M is sought among `candidates`, in their order, or in all of D."""
    others = np.setdiff1d(np.flatnonzero(~directions.recedes), entering)
    members, steps = directions.positive_steps(
        entering if candidates is None else candidates, others, max_work
    )
    alpha = _entries(directions, members)
    scale = float(alpha.min()) if np.any(alpha < NEAR_ENTRY) else 1.0
    return CutFamily(directions, members, scale / alpha, others, scale / (alpha[:, None] * steps), scale)


def hull(convex_set: ConvexSet, cone: Cone, upper: ArrayLike | None = None) -> ConeDisjunction:
    """Theorem 2: the closed convex hull of the cone outside the set depends only on N1 and recc(C).

    It is the hull of the apex and the entry points of M, plus the rays outside M, plus the directions
    alpha_i r_i + gamma_ij r_j. The one term has the weights of these as extras. It is exact when the set's
    recession oracles are, and can be smaller than the polyhedron of Theorem 3.
    """
    family = recession_cuts(convex_set, cone)
    count, width = family.costs.shape
    if not count:
        return ConeDisjunction.saying_nothing(
            cone, "no ray stays in the set with room to recede (Proposition 4)"
        )
    family.check_size(1 + count + width, count * (1 + width))
    size = family.directions.count
    share = size + np.arange(count)
    flow = size + count + np.arange(count * width).reshape(count, width)
    cover, supply = 1 + np.arange(count), 1 + count + np.arange(width)
    matrix = np.zeros((1 + count + width, size + count + flow.size))
    matrix[0, share] = matrix[supply, flow] = -1
    matrix[cover, share] = matrix[supply, family.others] = 1
    matrix[cover, family.members] = -family.weights
    matrix[cover[:, None], flow] = family.costs
    term = Term(
        np.hstack([family.directions.spread(matrix[:, :size]), matrix[:, size:]]),
        np.append(-family.bound, np.zeros(count + width)),
        np.zeros(count + flow.size),
        np.append(np.full(count, family.bound), np.tile(family.reach(upper)[family.others], count)),
    )
    return ConeDisjunction(cone, (term,))


def _outside(convex_set: ConvexSet, cone: Cone) -> Directions:
    directions = Directions(convex_set, cone)
    if directions.inside:
        raise AssumptionError("Theorems 2 and 3 need an apex outside the set; use intersection_cut")
    return directions


def _entries(directions: Directions, entering: Ints) -> Floats:
    alpha, beta = directions.classes.alpha[entering], directions.classes.beta[entering]
    return np.maximum(alpha, np.minimum(_NEAREST_ENTRY, (alpha + beta) / 2))
