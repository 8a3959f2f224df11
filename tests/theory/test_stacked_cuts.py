"""The intersection cuts of many sets at once, against those of one set at a time."""

import numpy as np
import pytest

from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.outer_product import minor_cone
from scip_intdisj.sets.quadratic_free import quadratic_free_set
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.intersection import exit_cuts, intersection_cut


def capped_cone(rng):
    size = rng.integers(2, 5)
    Q, b = np.pad(np.diag([1, -1, *rng.normal(size=size - 2)]), (0, 1)), rng.normal(size=size + 1)
    return quadratic_free_set(Q, b, 1.0, np.zeros(size + 1)), np.zeros(size + 1)


def minor(rng):
    entries = rng.normal(size=4)
    return minor_cone(entries), entries


def ball(rng):
    center = rng.normal(size=3)
    return Ball(center, 2.0), center + 0.5


@pytest.mark.parametrize("draw", [capped_cone, minor, ball])
def test_a_stack_gives_each_set_its_own_cut(draw):
    rng = np.random.default_rng(0)
    sets, apexes = zip(*(draw(rng) for _ in range(25)), strict=True)
    cones = [Cone(apex, rng.normal(size=(len(apex), rng.integers(2, 12)))) for apex in apexes]
    cuts = exit_cuts(sets, cones, max_work=1000)
    for convex_set, cone, cut in zip(sets, cones, cuts, strict=True):
        assert cut.coefficients == pytest.approx(intersection_cut(convex_set, cone).coefficients, rel=1e-6)
    assert any((cut.coefficients < 0).any() for cut in cuts) == (draw is not ball)
