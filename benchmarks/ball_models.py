"""Seeded packings. Each family gives a model for the plugin, and the same in algebra for plain SCIP."""

from functools import partial
from itertools import combinations

import numpy as np
from comparison import quiet_model
from pyscipopt import quicksum

import scip_intdisj as ij


def keep_apart(model, first, second, distance, exclude, p=2):
    gaps = [a - b for a, b in zip(first, second, strict=True)]
    if exclude:
        ij.include(model).exclude(ij.Ball(np.zeros(len(gaps)), distance, p), gaps)
    else:
        model.addCons(quicksum(abs(gap) if p == 1 else gap**p for gap in gaps) >= distance**p)


def tube(model, radii, sides, exclude):
    """Pack balls into the shortest box with the given other sides. The first one breaks the symmetry."""
    most = 2 * sum(radii)
    length = model.addVar("length", lb=2 * max(radii), ub=most, obj=1)
    centres = np.array([[model.addVar(lb=r, ub=side - r) for r in radii] for side in (most, *sides)]).T
    for centre, radius in zip(centres, radii, strict=True):
        model.addCons(centre[0] + radius <= length)
    for coordinate, side in zip(centres[0], (length, *sides), strict=True):
        model.addCons(2 * coordinate <= side)
    for i, j in combinations(range(len(radii)), 2):
        keep_apart(model, centres[i], centres[j], radii[i] + radii[j], exclude)


def drawn_radii(count, seed):
    return sorted(np.random.default_rng(seed).uniform(0.5, 1.7, count).round(1), reverse=True)


def strips(model, seed, exclude):
    """Five to seven circles."""
    tube(model, drawn_radii(5 + seed % 3, seed // 3), [4.0 + seed // 3 % 2], exclude)


def nine(model, seed, exclude):
    """Nine circles."""
    tube(model, drawn_radii(9, seed), [4.0 + seed % 2], exclude)


def spheres(model, seed, exclude):
    """Four or five spheres."""
    tube(model, drawn_radii(4 + seed % 2, seed), [3.5, 4.0], exclude)


def taxicab(model, seed, exclude):
    """Five to seven points, as near to their targets as they can be while they keep apart in the 1-norm."""
    rng = np.random.default_rng(seed)
    points = [[model.addVar(ub=5) for _ in "xy"] for _ in range(5 + seed % 3)]
    for coordinate in np.ravel(points):
        detour, target = model.addVar(obj=rng.uniform(1, 2)), rng.uniform(1.5, 3.5)
        model.addCons(detour >= coordinate - target)
        model.addCons(detour >= target - coordinate)
    for first, second in combinations(points, 2):
        keep_apart(model, first, second, 2.0, exclude, p=1)


def both(build, exclude, seed):
    ours, plain = quiet_model(), quiet_model()
    ij.include(ours)
    build(ours, seed, exclude)
    build(plain, seed, False)
    return ours, plain


FAMILIES = {
    build.__name__ + suffix: partial(both, build, bool(suffix))
    for build in (strips, nine, spheres, taxicab)
    for suffix in ("", "-excluded")
}
