"""Halfspaces on LP points that are spelt out, against enumeration."""

from itertools import combinations

import numpy as np
import pytest
from lifted_models import Lifted

from scip_intdisj.cuts.cycles import CycleFinder
from scip_intdisj.cuts.eigenvectors import CliqueFinder


def slack(cuts, points):
    return (points @ cuts.matrix.T - cuts.rhs).min()


@pytest.mark.parametrize("length", [3, 4, 5, 8])
def test_a_frustrated_cycle_is_cut_off_by_a_facet(length):
    pairs = [(i, (i + 1) % length) for i in range(length)]
    model = Lifted(pairs, [0] * length, [1] * length)
    point = [0.5] * length + [0.0] + [0.5] * (length - 1)  # neighbours agree, but for the first two
    finder = CycleFinder(model.structure.products)
    cuts = (finder.triangle_cuts if length == 3 else finder.cycle_cuts)(model.at(point), 10, 3)
    assert slack(cuts, np.array([point])) == pytest.approx(-1)
    assert slack(cuts, model.grid(2)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_cycles_and_eigenvectors_keep_the_box(seed):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in combinations(range(6), 2) if rng.random() < 0.8] + [(0, 0), (1, 1), (2, 2)]
    lower = rng.integers(-3, 2, 6)
    model = Lifted(pairs, lower, lower + rng.integers(1, 4, 6))
    point = model.lift((model.lower + model.upper) / 2)
    point[6:] += rng.choice([-1, 1], len(pairs)) * (model.upper - model.lower)[model.pairs].prod(axis=1) / 4
    box, finder = model.at(point), CycleFinder(model.structure.products)
    batches = [finder.triangle_cuts(box, 20, 3), finder.cycle_cuts(box, 20, 3)]
    batches = list(filter(None, [*batches, *CliqueFinder(model.structure.products).cuts(box, 4, 5)]))
    assert len(batches) >= 2
    for cuts in batches:
        assert (cuts.matrix @ point < cuts.rhs).all()
        assert slack(cuts, model.grid(4)) >= 0
