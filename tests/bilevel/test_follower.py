"""Followers stated in Python, against the KKT form and against optima worked out by geometry."""

import numpy as np
import pytest
from bilevel_models import both_models
from comparison import agree, solve
from exclusion_helpers import assert_optimum, model_with, status

import scip_intdisj as ij
from scip_intdisj.sets.value_function import ValueFunction


@pytest.mark.parametrize("cuts", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, 5, 6, 7, 8, 11])
def test_generated_programs_equal_their_kkt_form(seed, cuts):
    """These seeds hold integer leaders, equations, both senses and coupling rows."""
    model, reference = both_models(seed)
    model.setParam("constraints/exclusion/followercuts", cuts)
    kkt = solve(reference)
    assert kkt.solved and agree(solve(model), kkt)


def test_the_followers_tree_is_not_repeated_for_each_integer_leader():
    ours, kkt = map(solve, both_models(13))
    assert agree(ours, kkt) and ours.nodes < 3 * kkt.nodes


def zigzag(high=None):
    """The follower answers with y = |x - 2|."""
    model, plugin, (x, y) = model_with(2, 0, high)
    ij.add_follower(plugin, [y], [y >= x - 2, y >= 2 - x], y)
    return model, x, y


def test_the_follower_alone_bounds_the_leader():
    model, x, y = zigzag()
    model.setObjective(2 * x - y)
    assert_optimum(model, -2)


def test_an_unbounded_leader():
    model, x, y = zigzag()
    model.setObjective(-y)
    assert status(model) in ("unbounded", "inforunbd")


def test_a_coupling_row_does_not_bind_the_follower():
    model, x, y = zigzag(5)
    model.addCons(y >= 1)
    model.addCons(x >= 1.5)
    model.setObjective(x)
    assert_optimum(model, 3)


def test_a_ray_on_which_the_follower_is_never_content():
    model, x, y = zigzag()
    model.addCons(y >= x + 3)
    model.setObjective(-x)
    assert status(model) == "infeasible"


def test_an_unbounded_follower_has_no_response():
    model, plugin, (x, y) = model_with(2, 0, None)
    ij.add_follower(plugin, [y], [y >= x], y, "maximize")
    assert status(model) == "infeasible"


def test_the_leader_breaks_the_followers_ties():
    for sense, value in (("minimize", 0), ("maximize", 3)):
        model, plugin, (x, u, v) = model_with(3, 0, 3)
        ij.add_follower(plugin, [u, v], [u + v >= x], u + v + 7 * x)
        model.setObjective(u - v if sense == "maximize" else u + x, sense)
        assert_optimum(model, value)


def test_two_followers_and_a_second_solve():
    model, x, y = zigzag(5)
    w = model.addVar(ub=9)
    ij.add_follower(ij.include(model), w, [w <= 2 * y + 1], 1000 * w, "maximize")
    model.setObjective(w + x / 10)
    assert_optimum(model, 1.2)
    model.freeTransform()
    model.setObjective(w, "maximize")
    assert_optimum(model, 7)


def test_steps_of_the_value_function_set():
    """The set is y > |x - 2|, cut off where the follower's row x <= 4 ends its domain."""
    follower = ValueFunction([[-1, 1], [1, 1], [1, 0]], [-2, 2, -np.inf], [np.inf, np.inf, 4], [1])
    assert np.allclose(follower.level(np.array([[0.0, 3], [1, 3]])), [1, -2])
    alpha, beta = follower.intervals(ij.Cone([0, 1], [[1, 0, 0, 1], [0, 1, -1, 2]]))
    assert np.allclose(alpha, [1, 1, np.inf, 1 / 3]) and np.allclose(beta, [3, np.inf, -np.inf, 4])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            lambda x, y, n: ([n], [n >= x], n),
            "'x0' is continuous and stands in a row of the integer follower",
        ),
        (lambda x, y, n: ([y], [y >= x], x * y), "objective is not linear"),
        (lambda x, y, n: ([y], [y >= x, x * y >= 1], y), "not a linear constraint"),
        (lambda x, y, n: ([], [y >= x], y), "no variable"),
        (lambda x, y, n: ([y, y], [y >= x], y), "listed twice"),
        (lambda x, y, n: ([2 * y], [y >= x], y), "must be variables"),
        (lambda x, y, n: ([y], [y >= x], y, "max"), "'minimize' or 'maximize'"),
    ],
)
def test_refusals_leave_the_model_alone(arguments, cause):
    model, plugin, (x, y) = model_with(2)
    with pytest.raises(ij.InputError, match=cause):
        ij.add_follower(plugin, *arguments(x, y, model.addVar("n", "I")))
    assert model.getNConss() == 0
