"""Functions of one variable and the sets on their graphs, against dense sampling."""

import numpy as np
import pytest
from scipy.special import entr

from scip_intdisj.sets.graph_side import GraphSide
from scip_intdisj.sets.univariate import Link, UnivariateFunctions
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.intersection import exit_cuts

PLAIN = {
    "pow": np.power,
    "signpower": lambda v, p: np.sign(v) * np.abs(v) ** p,
    "abs": lambda v, _: np.abs(v),
    "exp": lambda v, _: np.exp(v),
    "log": lambda v, _: np.log(v),
    "entropy": lambda v, _: np.where(v < 0, np.nan, entr(v)),
}
KINDS = [*(("pow", p) for p in (1, 0.3, 0.5, 1.5, 2, 3, 4, -1, -2, -0.5)), ("signpower", 2.5)]
KINDS += [(kind, 0) for kind in ("abs", "exp", "log", "entropy")]
ONLY = np.zeros(1, int)


def sampled(chain, points):
    with np.errstate(all="ignore"):
        for scale, shift, kind, exponent in chain:
            points = PLAIN[kind](scale * np.where(np.isinf(points), np.nan, points) + shift, exponent)
    return points


def random_chain(rng):
    kinds = [KINDS[k] for k in rng.integers(len(KINDS), size=rng.integers(1, 4))]
    return [Link(rng.choice([1, 0.5, -1, 2.0]), rng.choice([0, 0, 1, 3, -1.0]), *kind) for kind in kinds]


def test_enclosures_and_curvatures_agree_with_samples():
    rng = np.random.default_rng(0)
    chains = [random_chain(rng) for _ in range(3000)]
    low = rng.choice([-2, -1, 0, 0, 0.25, 1], len(chains))
    high = low + rng.choice([0.5, 1, 2], len(chains))
    functions, every = UnivariateFunctions(chains), np.arange(len(chains))
    (least, most), signs = functions.enclose(every, low, high), functions.concavity(every, low, high)
    values, slopes = functions.linearised(every, (2 * low + high) / 3)
    for k, chain in enumerate(chains):
        points = np.linspace(low[k], high[k], 61)
        sample = sampled(chain, points)
        finite = sample[np.isfinite(sample)]
        room = 1e-9 * np.abs(finite).max(initial=1)
        assert not (finite < least[k] - room).any() and not (finite > most[k] + room).any(), chain
        if signs[k] and np.isfinite(sample).all():
            assert (signs[k] * np.diff(sample, 2) <= room).all(), chain
            tangent = values[k] + slopes[k] * (points - points[20])
            assert not (signs[k] * (tangent - sample) < -room).any(), chain
    assert min(np.count_nonzero(signs == sign) for sign in (1, 0, -1)) > 300


@pytest.mark.parametrize(
    ("chain", "low", "high", "sign"),
    [
        ([Link(1, 0, "pow", 0.6)], 0, np.inf, 1),
        ([Link(1, 0, "pow", 0.5), Link(1, 1, "log")], 0, 9, 1),
        ([Link(-1, 0, "exp"), Link(-1, 1)], -np.inf, np.inf, 1),
        ([Link(1, 0, "entropy")], 0, 5, 1),
        ([Link(2, -1, "abs")], -3, 3, -1),
        ([Link(1, 0, "pow", 3)], -2, 0, 1),
        ([Link(1, 0, "pow", 3)], -2, 1, 0),
        ([Link(1, 0, "pow", -1)], -2, 2, 0),
        ([Link(1, 0, "pow", -2)], -2, 2, 0),
    ],
)
def test_known_curvatures(chain, low, high, sign):
    assert UnivariateFunctions([chain]).concavity(ONLY, np.array([low]), np.array([high])) == sign


def test_rounding_at_the_edge_of_a_root_is_not_blown_up():
    """3 * 0.1 - 0.3 rounds to 6e-17, whose tenth root is 0.02."""
    functions, edge = UnivariateFunctions([[Link(3, -0.3, "pow", 0.1)]]), np.array([0.1])
    assert functions.enclose(ONLY, edge, edge)[0] == 0


def test_the_steps_of_a_stack_end_just_inside_each_set():
    chains = [[Link(1, 0, "pow", 0.5)], [Link(1, 1, "log")], [Link(1, 0, "exp")], [Link(1, -1, "abs")]]
    functions, rng = UnivariateFunctions(chains), np.random.default_rng(1)
    sets = [GraphSide(functions, k, sign, 0, 4) for k, sign in enumerate([1, 1, -1, -1])]
    apexes = [[1, 0.5], [2, 0.5], [1, 9], [2, 2]]
    cones = [
        Cone(np.array(apex, float), np.append(rng.normal(size=(2, 30)), [[0], [1]], axis=1))
        for apex in apexes
    ]
    for convex_set, cone, cut in zip(sets, cones, exit_cuts(sets, cones, 500), strict=True):
        exact = convex_set.intervals(cone)[1]
        near = exact < 1e3
        assert near.sum() > 10 and (cut.coefficients[near] * exact[near] >= 1 - 1e-9).all()
        assert np.median(cut.coefficients[near] * exact[near]) < 1.01
    assert cut.coefficients[-1] == 0  # the set above |y - 1| recedes upwards
    assert exit_cuts(sets[:1], [Cone(np.array([1.0, 2]), np.eye(2))], 500) == [None]
