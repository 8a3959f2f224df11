"""Every set can be pickled and deep-copied, before and after use."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from set_zoo import FAMILIES, random_rays

import scip_intdisj as ij
from scip_intdisj.sets.value_function import ValueFunction

Z, U = cp.Variable(2), cp.Variable(2)


def outside_disc(z):
    return z @ z - 1


EVERY = FAMILIES | {
    "cvxpy-polyhedron": lambda _: ij.CvxpySet(Z, [cp.norm(Z, 1) <= 1]),
    "cvxpy-curved": lambda _: ij.CvxpySet(Z, [cp.sum(cp.huber(Z)) + cp.norm(Z, 3) <= 2]),
    "cvxpy-conic": lambda _: ij.CvxpySet(Z, [cp.norm(Z - U) <= 1, cp.abs(U) <= 1]),
    "sublevel": lambda _: ij.Sublevel(outside_disc, 2),
    "value-function": lambda _: ValueFunction([[1, 1], [-1, 1]], [-1, -1], [np.inf, np.inf], [1]),
}


@pytest.mark.parametrize("family", EVERY)
def test_copies_answer_as_the_set_does(family):
    rng = np.random.default_rng(3)
    original = EVERY[family](rng)
    points = rng.normal(size=(original.dimension, 6))
    cone = ij.Cone(points[:, 0], random_rays(rng, original.dimension, 4))

    def answers(convex_set):
        inner = convex_set.interior_point()
        return np.hstack(
            [convex_set.level(points), *convex_set.intervals(cone), [] if inner is None else inner]
        )

    copies = [pickle.loads(pickle.dumps(original)), copy.deepcopy(original)]
    expected = answers(original)
    for twin in [*copies, pickle.loads(pickle.dumps(original)), copy.deepcopy(original)]:
        assert type(twin) is type(original) and np.allclose(answers(twin), expected)
