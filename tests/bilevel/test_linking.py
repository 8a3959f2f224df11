"""Linking variables whose bounds come from the rows, against enumeration."""

from itertools import product

import numpy as np
import pytest
from comparison import dot, quiet_model
from exclusion_helpers import assert_optimum, status

import scip_intdisj as ij
from scip_intdisj.bilevel.linking import bounds_from_rows

REACH = 6
"""No coordinate of a point of a drawn polytope is larger."""


def polytope(random, size):
    """Return rows A z <= b. None bounds a variable alone: the first say that |z - centre|₁ <= 4."""
    signs, centre = np.array(list(product((-1, 1), repeat=size))), random.integers(-2, 3, size)
    more = random.integers(-3, 4, (3, size))
    A = np.vstack([signs, more])
    return A, A @ centre + np.append(np.full(len(signs), 4), random.integers(-3, 6, 3))


@pytest.mark.parametrize("seed", range(40))
def test_free_variables_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    A, b = polytope(random, 3)
    own = (A[:, 2] != 0) & ((random.random(len(b)) < 0.6) | (np.arange(len(b)) < 2))
    cost, way = random.integers(-5, 6, 3), random.choice([-1, 1])
    values, answers = [], np.arange(-60, 61)
    for x in product(range(-REACH, REACH + 1), repeat=2):
        allowed = answers[(np.outer(answers, A[own, 2]) <= b[own] - A[own, :2] @ x).all(axis=1)]
        if len(allowed) and (A @ (z := [*x, way * (way * allowed).min()]) <= b).all():
            values.append(cost @ z)

    model = quiet_model()
    z = [model.addVar(vtype="I", lb=None) for _ in range(3)]
    scales = 10.0 ** random.integers(-2, 4, len(b))
    rows = [dot(scale * row, z) <= scale * side for scale, row, side in zip(scales, A, b, strict=True)]
    for k in np.flatnonzero(~own):
        model.addCons(rows[k])
    model.setObjective(dot(cost, z))
    ij.add_follower(ij.include(model), z[2:], [rows[k] for k in np.flatnonzero(own)], int(way) * z[2])
    if values:
        assert_optimum(model, min(values))
    else:
        assert status(model) == "infeasible"


@pytest.mark.parametrize("seed", range(20))
def test_the_bounds_keep_every_whole_point(seed):
    random = np.random.default_rng(seed)
    (A, b), model = polytope(random, 4), quiet_model()
    stated = [[(None, None), (-REACH, None), (None, REACH)][k] for k in random.integers(3, size=4)]
    z = [model.addVar("", "I", lower, upper) for lower, upper in stated]
    for row, side in zip(A, b, strict=True):
        model.addCons(dot(row / 7, z) <= side / 7)
    lower, upper = bounds_from_rows(model, z)
    points = np.array(list(product(range(-REACH, REACH + 1), repeat=4)))
    points = points[(points @ A.T <= b).all(axis=1)]
    assert np.isfinite(upper - lower).all() and (lower <= upper).all()
    assert (points >= lower).all() and (points <= upper).all()


@pytest.fixture
def capped():
    """The follower answers with y = x - 2 or 0, the leader wants y large, and a row says x + w <= 9."""
    model = quiet_model()
    x, y, w = model.addVar("x", "I"), model.addVar("y", "I"), model.addVar("w")
    cap = model.addCons(x + w <= 9)
    model.setObjective(y, "maximize")
    ij.add_follower(ij.include(model), [y], [y >= x - 2], y)
    assert_optimum(model, 7)
    model.freeTransform()
    return model, cap, x, w


@pytest.mark.parametrize(
    ("change", "optimum"),
    [
        (lambda model, cap, x, w: model.chgRhs(cap, 30), 28),
        (lambda model, cap, x, w: model.chgCoefLinear(cap, x, 0.1), 88),
        (lambda model, cap, x, w: model.chgVarLb(w, -5), 12),
        (lambda model, cap, x, w: (model.delCons(cap), model.addCons(x <= 20)), 18),
        (lambda model, cap, x, w: (model.delCons(cap), model.chgVarUb(x, 20)), 18),
    ],
)
def test_a_derived_bound_does_not_outlive_its_rows(capped, change, optimum):
    assert capped[2].getUbOriginal() == capped[0].infinity()
    change(*capped)
    assert_optimum(capped[0], optimum)


@pytest.mark.parametrize(
    ("change", "side"),
    [
        (lambda model, cap, x, w: model.delCons(cap), "upper"),
        (lambda model, cap, x, w: model.chgVarLb(w, None), "upper"),
        (lambda model, cap, x, w: model.setCheck(cap, False), "upper"),
        (lambda model, cap, x, w: model.chgVarLb(x, None), "lower"),
    ],
)
def test_a_bound_that_is_gone_is_missed(capped, change, side):
    change(*capped)
    with pytest.raises(ij.InputError, match=f"'x'.*No {side} bound"):
        capped[0].optimize()


def test_contradicting_rows_make_the_model_infeasible():
    model = quiet_model()
    x, y = model.addVar("x", "I", lb=None), model.addVar("y", "I", lb=None)
    model.addCons(x - y >= 3)
    model.setObjective(x)
    ij.add_follower(ij.include(model), [y], [y >= x], y)
    assert status(model) == "infeasible"


def test_the_refusal_names_the_variable_without_a_bound():
    model = quiet_model()
    u, x, y = (model.addVar(name, "I") for name in "uxy")
    model.addCons(u <= 3)
    with pytest.raises(ij.InputError, match="'x'.*No upper bound"):
        ij.add_follower(ij.include(model), [y], [y >= u + x], y)
