"""Large, small and far-away cvxpy sets against closed forms, and Clarabel's answers against the data."""

import cvxpy as cp
import numpy as np
import pytest

import scip_intdisj as ij
from scip_intdisj.sets.conic_program import ConicProgram

Z, U = cp.Variable(2), cp.Variable(2)
DISCS = {
    "norm": lambda x, r: [cp.norm(x) <= r],
    "squares": lambda x, r: [cp.sum_squares(x) <= r * r],
    "loose": lambda x, r: [cp.norm(x) <= r, x <= 5e9 * r, x >= [-np.inf, -1e25 * r]],
    "steep": lambda x, r: [1e7 * cp.norm(x) <= 1e7 * r],
    "tight": lambda x, r: [cp.pos(cp.norm(x) - r) <= 0],
    "matrix": lambda x, r: [cp.bmat([[r + x[0], x[1]], [x[1], r - x[0]]]) >> 0],
}


def described(make, lifted):
    return ij.CvxpySet(Z, [*make(U), 3 * U == 3 * Z] if lifted else make(Z))


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize("form", DISCS)
@pytest.mark.parametrize(("offset", "radius"), [(0, 1), (0, 1e5), (2, 1e-4), (1e7, 1), (-1e10, 1e5)])
def test_discs_of_any_size_anywhere(offset, radius, form, lifted):
    center = offset * np.array([1.0, -0.5])
    disc = described(lambda z: DISCS[form](z - center, radius), lifted)
    rays = np.random.default_rng(0).normal(size=(2, 5)) + [[2], [0]]
    for apex in ([0.3, -0.4], [-2, 0.1]):
        cone = ij.Cone(center + radius * np.array(apex), radius * rays)
        alpha, beta = disc.intervals(cone)
        right = ij.Ball([0, 0], 1).intervals(ij.Cone(apex, rays))
        assert np.allclose((alpha, beta), right, atol=2e-5)
        assert (alpha >= right[0] - 1e-8).all() and (beta <= right[1] + 1e-8).all()


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize(
    ("make", "inside", "outside"),
    [
        (lambda z: [z >= -1, z <= [1, np.inf]], [0, 1e12], [1.001, 5]),
        (lambda z: [z >= -1, z <= 5e9], [4e9, 4.9e9], [4e9, 5.1e9]),
        (lambda z: [z[0] >= 1e10, z[1] >= z[0]], [2e10, 3e10], [2e10, 1.9e10]),
        (lambda z: [cp.abs(z) <= [1e-8, 1e8]], [0.99e-8, 0.99e8], [1.01e-8, 0]),
        (lambda z: [cp.norm(z) <= 1e-10], [0, 0.99e-10], [0, 1.01e-10]),
        (lambda z: [cp.norm(z) <= 1e14], [0, 0.99e14], [0, 1.01e14]),
        (lambda z: [cp.sum(cp.exp(z)) <= 1e9], [20.7, 0], [20.75, 0]),
        (lambda z: [cp.sum(cp.log(z)) >= 30], [3.3e6, 3.3e6], [3.2e6, 3.2e6]),
        (lambda z: [cp.square(z[0]) <= z[1]], [100, 10_010], [100, 9_990]),
        (lambda z: [cp.PowCone3D(z[0], 1e6, z[1], 0.5)], [1, 999], [1, 1001]),
        (lambda z: [z[0] <= np.inf], [1e9, -1e9], None),
    ],
)
def test_badly_scaled_sets(make, inside, outside, lifted):
    region = described(make, lifted)
    assert region.contains(inside) and region.contains(region.interior_point())
    assert outside is None or not region.contains(outside)


def test_only_a_ray_that_stays_inside_is_endless():
    strip = described(lambda z: [cp.abs(z[0]) <= 1, z[1] >= 0], True)
    beta = strip.intervals(ij.Cone([0, 1], [[0, 1e-10, 1], [1, 1, 0]]))[1]
    assert beta[0] == np.inf and 1e8 < beta[1] <= 1e10 and np.isclose(beta[2], 1)


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda z: [z <= -np.inf], "empty"),
        (lambda z: [z[0] >= 1e6 + 1, z[0] <= 1e6], "empty"),
        (lambda z: [z[0] >= z[1], z[1] >= z[0]], "no interior"),
        (lambda z: [cp.norm(z) <= 0], "no interior"),
        (lambda z: [cp.norm(z - np.inf) <= 1], "(?i)inf"),
    ],
)
def test_refusals(make, cause, lifted):
    with pytest.raises(ij.InputError, match=cause):
        described(make, lifted)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda answer: answer._replace(point=0.9 * answer.point),
        lambda answer: answer._replace(point=1.1 * answer.point, duals=1.1 * answer.duals),
        lambda answer: answer._replace(point=0 * answer.point, infeasible=True),
    ],
)
def test_a_false_answer_is_not_believed(spoil, monkeypatch):
    disc, solve = described(lambda z: [cp.norm(z) <= 1], True), ConicProgram.solve
    monkeypatch.setattr(ConicProgram, "solve", lambda *arguments: map(spoil, solve(*arguments)))
    with pytest.raises(ij.InputError, match="no answer that fits"):
        disc.steps(np.array([-2, 0.1]), np.array([[1.0], [0.2]]))


@pytest.mark.parametrize("radius", [1e4, 1e5, 1e6, 3e6, 3e7, 1e8, 1e9])
def test_a_large_square_is_accurate_or_refused(radius):
    """cvxpy's cone holds 1 + t and 1 - t, in which the ones drown."""
    t = cp.Variable()
    constraints = [cp.sum_squares(Z) <= t, t <= radius**2]
    if radius >= 1e6:
        with pytest.raises(ij.InputError, match="loses its digits"):
            ij.CvxpySet(Z, constraints)
        constraints = [cp.norm(Z) <= t, t <= radius]
    exits = ij.CvxpySet(Z, constraints).intervals(ij.Cone([0, 0], [[0, 0.6], [1, 0.8]]))[1]
    assert np.allclose(exits, radius, rtol=1e-5)
