"""The standard intersection cut (Section 2), with Glover's strengthening, which the paper only cites."""

from collections.abc import Sequence

import numpy as np

from scip_intdisj.arrays import offsets, ranges, ranks
from scip_intdisj.errors import AssumptionError
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.rays import MAX_WORK, SMALLEST_STEP, Directions
from scip_intdisj.theory.results import Cut

_LARGEST_STRENGTHENING = 1e6  # bound on a negative coefficient, relative to the largest positive one


def intersection_cut(
    convex_set: ConvexSet, cone: Cone, *, strengthen: bool = True, max_work: int = MAX_WORK
) -> Cut:
    """Return sum x_j / beta_j >= 1 for an apex inside the set, in ray coordinates.

    With `strengthen`, receding rays get Glover's negative coefficients, for at most `max_work` pairs of
    rays. If no ray leaves the set, the cut is 0 >= 1: the cone holds no feasible point.
    """
    directions = Directions(convex_set, cone)
    if not convex_set.contains(cone.apex):
        raise AssumptionError("the standard intersection cut needs an apex inside the set")
    if not directions.inside:
        ray = int(directions.rays_of(directions.classes.n0)[0])
        raise AssumptionError(f"ray {ray} leaves the set at the apex, so there is no intersection cut", ray)
    return exit_cut(directions, max_work if strengthen else 0)


def exit_cut(directions: Directions, max_work: int = 0) -> Cut:
    """Return sum x_i / beta_i - sum mu_j x_j >= 1, over the rays i that leave the set and the others j.

    Glover's mu_j is the largest number with r_j + mu_j beta_i r_i in recc(C) for every i. It is 0 when
    `max_work` is.
    """
    classes = directions.classes
    leaving = classes.n2
    coefficients = np.zeros(directions.count)
    coefficients[leaving] = 1 / classes.beta[leaving]
    if max_work and len(leaving):
        rays, steps = directions.positive_steps(np.append(classes.n1, classes.n0), leaving, max_work)
        mu = (steps / classes.beta[leaving]).min(axis=1)
        coefficients[rays] = -np.minimum(mu, _LARGEST_STRENGTHENING * coefficients.max())
    return Cut(directions.spread(coefficients), 1.0)


def exit_cuts(sets: Sequence[ConvexSet], cones: Sequence[Cone], max_work: int) -> list[Cut | None]:
    """Return `exit_cut` for many sets of one class at once, and None where the apex is not inside.

    No ray may be zero. Parallel rays are not merged, and `max_work` limits the pairs of rays in each set.
    """
    lengths = [lines.lengths(cone.rays) for cone in cones]
    units = [Cone(cone.apex, cone.rays / length) for cone, length in zip(cones, lengths, strict=True)]
    stack = type(sets[0]).stack(sets, units)
    beta, owners = stack.exit_steps(), stack.owners
    inside = np.bincount(owners, beta <= 0, len(sets)) == 0
    coefficients = 1 / np.where(beta > 0, beta, np.inf)

    leaving, staying = ((kind & inside[owners]).nonzero()[0] for kind in (beta < np.inf, beta == np.inf))
    counts = np.bincount(owners[leaving], minlength=len(sets))
    own_counts = counts[owners[staying]]
    staying = staying[(own_counts > 0) & ((1 + ranks(owners[staying])) * own_counts <= max_work)]
    if len(staying):
        entries, pairs = ranges(offsets(counts), owners[staying])
        steps = stack.recession_steps(staying[pairs], leaving[entries])
        ratios = np.where(steps >= SMALLEST_STEP, steps, 0) / beta[leaving[entries]]
        mu = np.minimum.reduceat(ratios, offsets(counts[owners[staying]])[:-1])
        largest = np.maximum.reduceat(coefficients, stack.starts[:-1])
        coefficients[staying] = -np.minimum(mu, _LARGEST_STRENGTHENING * largest[owners[staying]])
    parts = np.split(coefficients * np.concatenate(lengths), stack.starts[1:-1])
    return [Cut(part, 1.0) if has_cut else None for part, has_cut in zip(parts, inside, strict=True)]
