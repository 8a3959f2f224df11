"""The multi-term disjunction (Theorem 5) and the cuts for its terms (Theorem 6)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.family import CutFamily
from scip_intdisj.theory.intersection import exit_cut
from scip_intdisj.theory.rays import MAX_WORK, Directions
from scip_intdisj.theory.recession import entry_family
from scip_intdisj.theory.results import ConeDisjunction, Cut

MAX_TERMS = 64
_SHARES = (0.5, 0.9)  # of the largest multiple of r_k that keeps r_i receding; Theorem 6 tries adding each
_LARGEST_MULTIPLE = 1e3


def multi_term_disjunction(
    convex_set: ConvexSet,
    cone: Cone,
    *,
    point: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    max_terms: int = MAX_TERMS,
    max_work: int = MAX_WORK,
) -> ConeDisjunction:
    """Theorem 5: a point of the cone outside the set is outside S_0, or outside S_k for some k in N2.

    S_0 is relaxed by Theorem 3. Each S_k in which all of N0 recedes is relaxed by the intersection cut with
    Glover's strengthening, which is one term for all of them. Each other S_k is relaxed by Theorem 6.
    The work stops at the first term without an inequality; the result is then `trivial`.

    Parameters
    ----------
    point
        Ray coordinates to cut off. The result is also `trivial` if a term holds them.
    upper
        Upper bounds on the ray coordinates. With them, every extra variable has finite bounds.
    max_terms, max_work
        The result is `trivial` if it needs more terms. `max_work` caps each table of recession steps.
    """
    directions = Directions(convex_set, cone)
    if directions.inside:
        return ConeDisjunction(cone, (exit_cut(directions, max_work).as_term(),))
    terms = []
    for part in _relaxations(directions, point, max_terms, max_work):
        if isinstance(part, str):
            return ConeDisjunction.saying_nothing(cone, part)
        if isinstance(part, CutFamily) and not len(part.members):
            return ConeDisjunction.saying_nothing(cone, "a term has no inequality")
        violated = None
        if point is not None:
            violated = part if isinstance(part, Cut) else part.separate(point)
            if violated is None or violated.violation(point) <= 0:
                return ConeDisjunction.saying_nothing(cone, "a term holds the point")
        terms.append(part.as_term() if isinstance(part, Cut) else part.term(upper, violated))
    return ConeDisjunction(cone, tuple(terms))


def _relaxations(
    directions: Directions, point: ArrayLike | None, max_terms: int, max_work: int
) -> Iterator[CutFamily | Cut | str]:
    """Yield the relaxation of each term as it is needed, or the reason for giving up."""
    leaving, strays = directions.classes.n2, directions.strays
    entering = np.append(directions.classes.n1, leaving)
    y = np.ones(directions.count) if point is None else directions.merge("the point's ray coordinates", point)
    yield entry_family(directions, entering, max_work, entering[np.argsort(-y[entering], kind="stable")])
    if len(strays) * len(leaving) > max_work:
        yield "it needs too much work"
    plain = np.all(directions.step_table(directions.units[:, strays], leaving) > 0, axis=0)
    if 1 + plain.any() + np.count_nonzero(~plain) > max_terms:
        yield "it needs too many terms"
    if plain.any():
        yield exit_cut(directions, max_work)
    for k in leaving[~plain]:
        yield _exit_family(directions, int(k), y, max_work)


def term_cuts(convex_set: ConvexSet, cone: Cone, k: int, *, max_work: int = MAX_WORK) -> CutFamily:
    """Theorem 6: outside S_k, sum_U x_i - sum_j x_j / epsilon_j(U) <= 0 for every U in M.

    Ray k must be in N2. The family's `extended` is Theorem 7. Its rays are scaled to unit length first.
    """
    directions = Directions(convex_set, cone)
    if k not in directions.rays_of(directions.classes.n2):
        raise InputError(f"Theorem 6 needs a ray that enters the set and leaves it, and ray {k} does not")
    return _exit_family(directions, int(directions.of_ray[k]), np.ones(directions.count), max_work)


def _exit_family(directions: Directions, k: int, priority: Floats, max_work: int) -> CutFamily:
    """Theorem 6, with recc(S_k) = recc(C) - cone(r_k) probed at a few multiples of r_k."""
    multiples = directions.step_table(directions.units, np.array([k]))[:, 0]
    recedes = directions.recedes | (multiples > 0)  # the paper's J
    recedes[k] = False
    origins, others = np.flatnonzero(recedes), np.flatnonzero(~recedes)
    largest = np.outer(directions.units[:, k], np.minimum(multiples, _LARGEST_MULTIPLE))
    members, steps = directions.positive_steps(
        origins[np.argsort(-priority[origins], kind="stable")],
        others,
        max_work,
        tuple(share * largest for share in _SHARES),
    )
    return CutFamily(directions, members, np.ones(len(members)), others, 1 / steps, 0.0)
