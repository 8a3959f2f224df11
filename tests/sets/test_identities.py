"""The same identities on every family of sets, against `level` alone."""

import numpy as np
import pytest
from set_zoo import FAMILIES, LevelOnly, random_rays

from scip_intdisj.theory.cone import Cone

pytestmark = [pytest.mark.parametrize("family", FAMILIES), pytest.mark.filterwarnings("error")]
STEPS = np.concatenate([np.linspace(0.01, 6, 90), np.geomspace(6, 1e4, 20)])
CLEAR = 1e-6


def draws(family, count):
    rng = np.random.default_rng(7)
    return [(FAMILIES[family](rng), rng) for _ in range(count)]


def levels(convex_set, starts, rays, steps):
    return np.array([convex_set.level(starts + step * rays) for step in steps])


def far_levels(convex_set, rng, directions, distance=1e6):
    """Go far along each direction from a point inside: the level stays negative iff it recedes."""
    points = 3 * rng.normal(size=(convex_set.dimension, 3000))
    inner = points[:, [np.argmin(convex_set.level(points))]]
    assert convex_set.contains(inner[:, 0])
    return convex_set.level(inner + distance * directions)


def test_steps_agree_with_membership(family):
    hits = 0
    for convex_set, rng in draws(family, 16):
        size = convex_set.dimension
        apex = rng.normal(size=size) * 1.5 if rng.random() < 0.6 else rng.integers(-1, 2, size=size)
        cone = Cone(apex, random_rays(rng, size, 40))
        alpha, beta = convex_set.intervals(cone)
        values = levels(convex_set, cone.apex[:, None], cone.rays, STEPS)
        claimed = (alpha < STEPS[:, None]) & (STEPS[:, None] < beta)
        assert np.all(values[claimed] < 1e-9)
        assert np.all(values[~claimed] > -CLEAR)
        hit = alpha < np.inf
        assert np.all(beta[~hit] == -np.inf)
        for ends in (alpha, beta):
            finite = np.isfinite(ends)
            assert np.all(convex_set.level(cone.apex[:, None] + ends[finite] * cone.rays[:, finite]) <= 0)
        assert convex_set.recedes(cone.rays[:, beta == np.inf]).all()
        assert not convex_set.contains(apex) or not alpha.any()
        hits += hit.sum()
    assert hits > 20


def test_recession_oracles_agree_with_far_points(family):
    for convex_set, rng in draws(family, 5):
        bases, directions = (random_rays(rng, convex_set.dimension, 150) for _ in range(2))
        recedes = convex_set.recedes(bases)
        assert np.all(far_levels(convex_set, rng, bases)[recedes] < 0)
        steps = convex_set.recession_steps(bases, directions)
        assert np.all(steps >= 0)
        reached = np.where(steps < np.inf, bases + np.nan_to_num(steps, posinf=0) * directions, directions)
        assert np.all(far_levels(convex_set, rng, reached)[steps > 0] < 1e-2)
        if not isinstance(convex_set, LevelOnly):
            assert np.all(far_levels(convex_set, rng, bases, 1e11)[~recedes] >= 0)
            finite = steps < 1e3
            for extra in (0.0513, 0.513, 5.13):
                beyond = (bases + (np.minimum(steps, 1e3) + extra) * directions)[:, finite]
                assert np.all(far_levels(convex_set, rng, beyond, 1e11) >= 0)


def test_normals_facets_and_interior_points_agree_with_the_level(family):
    for convex_set, rng in draws(family, 3):
        points = 2 * rng.normal(size=(convex_set.dimension, 200))
        values = convex_set.level(points)
        for point, value in zip(points.T[:5], values, strict=False):
            assert np.all(values >= value + convex_set.normal(point) @ (points - point[:, None]) - 1e-5)
        if (facets := convex_set.facets()) is not None:
            assert np.array_equal(np.all(facets[0] @ points < facets[1][:, None], axis=0), values < 0)
        if (inner := convex_set.interior_point()) is not None:
            assert convex_set.contains(inner)
