"""A problem keeps its answer when its variables, rows or objective are stated in other units."""

import cvxpy as cp
import numpy as np
import pytest

import scip_intdisj as ij
import scip_intdisj.frontends.cvxpy  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error:The solution may be inaccurate")
GAINS = np.array([[0.5, 0.1, 0.2], [0.05, 0.4, 0.1], [0.15, 0.02, 0.3]])
CROSS = GAINS - np.diag(np.diag(GAINS))
SHARE = (4 - np.sqrt(6)) / 5
"""It solves w^2 + 4 (1 - w)^2 = 2."""

# Each takes a vector, and returns a cost, excesses that may not be positive, and the least cost.
PROBLEMS = {
    "variance floor": lambda w: (
        w[0] + 2 * w[1],
        [2 - cp.quad_form(w[:2], np.diag([1, 4])), w[0] + w[1] - 1, 1 - w[0] - w[1], -w, w[2]],
        2 - SHARE,
    ),
    "product": lambda w: (w[0] + 2 * w[1], [0.5 - w[0] * w[1], -w, w - 2], 2),
    "ball": lambda w: (cp.sum(w) + w[1] + w[2], [1 - cp.norm(w), -w], 1),
    "no constant": lambda w: (
        w[0],
        [cp.abs(w[1]) - w[0], w[2] - cp.norm(w[1:2]), 1 - w[2], cp.abs(w) - 3],
        1,
    ),
    "sum rate": lambda w: (
        cp.sum(cp.log(CROSS @ w + 0.01) - cp.log(GAINS @ w + 0.01)),
        [-w, w - 1],
        -np.log(51),
    ),
    "farthest corner": lambda w: (-cp.sum_squares(w - 0.25), [cp.abs(w) - 1], -3 * 1.25**2),
    "eigenvalue": lambda w: (-cp.lambda_max(cp.bmat([[w[0], w[1]], [w[1], w[2]]])), [cp.abs(w) - 1], -2),
    "semidefinite": lambda w: (
        w[0] + w[2],
        [cp.lambda_max(-cp.bmat([[w[0], w[1]], [w[1], w[2]]])), 1 - w[1]],
        2,
    ),
    "entropy": lambda w: (cp.sum(cp.entr(w)), [cp.sum(w) - 1, 1 - cp.sum(w), w - 0.5], np.log(2)),
    "exponential": lambda w: (w[0], [3 - cp.exp(w[0]) - w[1], cp.abs(w[1:]) - 1], np.log(2)),
}


def solved(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(method="intdisj", time_limit=20, **options)
    return problem


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("where", ["variables", "rows", "objective", "mixed"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_other_units(name, where, scale):
    units = {"variables": scale, "mixed": np.array([scale, 1, scale**-0.5])}.get(where, 1)
    weight = {"objective": scale, "mixed": 1 / scale}.get(where, 1)
    cost, excesses, least = PROBLEMS[name](cp.Variable(3) / units)
    factors = {"rows": [scale], "mixed": [scale, 1, 1 / scale]}.get(where, [1]) * len(excesses)
    problem = solved(
        cp.Minimize(weight * cost), *(f * e <= 0 for f, e in zip(factors, excesses, strict=False))
    )
    assert problem.status == "optimal"
    assert problem.value / weight == pytest.approx(least, rel=2e-4)
    assert problem.solver_stats.extra_stats["bound"] / weight == pytest.approx(least, rel=2e-4)


def test_gains_in_watts():
    power, gains, cross = cp.Variable(3), 1e-9 * GAINS, 1e-9 * CROSS
    rate = cp.sum(cp.log(gains @ power + 1e-11) - cp.log(cross @ power + 1e-11))
    assert solved(cp.Maximize(rate), power >= 0, power <= 1).value == pytest.approx(np.log(51), rel=1e-5)


@pytest.mark.parametrize(("small", "bound"), [(1e-5, 1), (1e-8, 1), (1e-11, 1), (1e-5, 1e6), (1e-8, 1e6)])
def test_a_small_constant_beside_wide_bounds(small, bound):
    x = cp.Variable(2, bounds=[0, bound])
    for kept in (x[0] + x[1] >= small, cp.sum_squares(x) >= small**2, cp.norm(x) >= small):
        problem = solved(cp.Minimize(x[0] + 2 * x[1]), kept)
        assert (problem.status, problem.value) == ("optimal", pytest.approx(small, rel=1e-3, abs=0))


def test_a_loose_bound_does_not_set_the_unit():
    x = cp.Variable(20, bounds=[-1e9, 1e9])
    assert solved(cp.Minimize(cp.sum_squares(x) - cp.sum(x))).value == pytest.approx(-5, abs=1e-3)


@pytest.mark.parametrize("function", [cp.log, cp.sqrt, lambda u: cp.log_det(cp.diag(cp.hstack([u, 1])))])
def test_a_tiny_lower_bound_does_not_set_the_unit(function):
    x, t = cp.Variable(bounds=[0, 3]), cp.Variable()
    problem = solved(cp.Maximize(t), t >= 1e-15, t <= function(x), function(x) >= 1e-16)
    assert problem.value == pytest.approx(function(cp.Constant(3)).value, abs=1e-5)


def test_small_features_far_from_the_origin():
    x, center = cp.Variable(2), np.array([1e6, -2e6])
    problem = solved(cp.Minimize(cp.norm1(x - center - [0.25, 0])), cp.norm(x - center) >= 1)
    assert problem.value == pytest.approx(0.75, abs=1e-3)
    problem = solved(cp.Minimize(cp.sum_squares(x - center - 1) + cp.sum_squares(x - center + 1)))
    assert problem.value == pytest.approx(4, abs=1e-3)


def test_rounding_noise_is_not_taken_for_data():
    x, turn = cp.Variable(2, bounds=[-1, 1]), np.array([[np.cos(np.pi / 2), 0], [0, 1]])
    problem = solved(cp.Maximize(cp.sum_squares(x)), turn @ x == 0, 0.1 * x + 0.2 * x == 0.3 * x)
    assert problem.value == pytest.approx(1)
    assert solved(cp.Minimize(x[0]), x >= 0, x[1] - x[0] <= 0.3 - 0.1 - 0.2).value == pytest.approx(
        0, abs=1e-9
    )


def test_values_beyond_scips_range():
    x = cp.Variable(bounds=[0, 60])
    assert solved(cp.Minimize(x), cp.exp(x) >= 1e22).value == pytest.approx(np.log(1e22))
    assert np.log(solved(cp.Maximize(x), cp.log(x) <= -25).value) == pytest.approx(-25, abs=1e-2)
    assert solved(cp.Minimize(cp.Variable()), cp.log(x) <= -25).status == "unbounded"
    x = cp.Variable(bounds=[1, 1e12])
    assert solved(cp.Maximize(x**2 - x)).value == pytest.approx(1e24)


def test_a_gap_is_in_the_users_units():
    x, a = cp.Variable(8, bounds=[-1, 1]), np.random.default_rng(0).normal(size=(8, 8))
    for gap, status in ((1e-5, "optimal_inaccurate"), (1e-15, "optimal")):
        problem = solved(
            cp.Maximize(1e-8 * cp.sum_squares(a @ x)), preset="off", scip_params={"limits/absgap": gap}
        )
        assert problem.status == status


@pytest.mark.parametrize("factor", [1, 1e-5])
@pytest.mark.parametrize("big", [1e4, 1e7, 1e10])
def test_a_big_m_does_not_hide_the_other_terms(big, factor):
    x, on = cp.Variable(bounds=[0, 10]), cp.Variable(boolean=True)
    assert solved(cp.Maximize(x - 20 * on), factor * x <= factor * big * on).value == pytest.approx(
        0, abs=1e-4
    )


def test_what_no_scaling_helps_is_refused_by_name():
    a, b = cp.Variable(integer=True), cp.Variable(boolean=True)
    with pytest.raises(ij.InputError, match=r"constraint 1, .*no scaling brings it into SCIP's range"):
        solved(cp.Maximize(a), a <= 1e19, 1e-18 * a + b <= 1, a >= 0)


@pytest.mark.parametrize(("spread", "offset"), [(100, 5e6), (1e-2, 50), (1e-3, 50), (1000, 0)])
def test_the_smallest_circle_on_a_map(spread, offset):
    points = spread * np.array([[0, 0], [3, 0], [0, 4], [1, 1]]) + offset
    x, t = cp.Variable(2), cp.Variable()
    problem = solved(cp.Minimize(t), *(cp.sum_squares(x - point) <= t for point in points))
    assert (problem.status, problem.value) == ("optimal", pytest.approx((2.5 * spread) ** 2, rel=1e-4))
    assert (x.value - offset) / spread == pytest.approx([1.5, 2], abs=2e-2)


@pytest.mark.parametrize("integer", [False, True])
def test_times_far_from_zero(integer):
    t, target = cp.Variable(2, integer=integer, value=np.array([1e8, 1e8 + 200])), 1e8 + 100
    problem = solved(cp.Minimize(cp.sum_squares(t - target)), cp.abs(t[0] - t[1]) >= 60, warm_start=True)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(1800, rel=1e-4))


def test_a_row_in_integers_is_checked_to_its_last_digits():
    z = cp.Variable(3, boolean=True)
    with pytest.warns(UserWarning, match="constraint 0, .* is violated by 5"):
        problem = solved(cp.Maximize(cp.sum(z)), np.array([1e8, 1e8, 1e8 + 5]) @ z <= 3e8)
    assert problem.status == "optimal_inaccurate"


def test_a_further_solve_does_not_show_its_own_limit():
    x = cp.Variable(2, nonneg=True)
    problem = solved(cp.Minimize(cp.sum(cp.inv_pos(np.array([2000, 3000]) - x))), cp.sum(x) == 3000)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0.002, rel=1e-4))
