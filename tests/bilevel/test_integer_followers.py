"""Integer followers and interdiction, against enumeration."""

import os
import signal
import subprocess
from itertools import product

import numpy as np
import pytest
from comparison import dot, quiet_model
from exclusion_helpers import assert_optimum, status
from files.helpers import save
from follower_models import build, enumerated, generate
from pyscipopt import quicksum

import scip_intdisj as ij
from scip_intdisj.bilevel import answers
from scip_intdisj.bilevel.program import whole_scale


@pytest.mark.parametrize("first", range(0, 300, 30))
def test_generated_programs_agree_with_enumeration(first, monkeypatch):
    """Half of the pure ones go to the sub-SCIP too. A second solve has the optimum as its debug solution."""
    outcomes = set()
    for seed in range(first, first + 30):
        monkeypatch.setattr(answers, "ENUMERATED", 1 if seed // 8 % 2 else 10**6)
        program = generate(seed)
        model, optimum = build(program), enumerated(program)
        outcomes.add(status(model))
        assert model.getStatus() == ("infeasible" if optimum is None else "optimal"), seed
        if optimum is not None:
            assert model.getObjVal() == pytest.approx(optimum, abs=1e-4), seed
        if optimum is not None and seed % 5 == 0:
            again = build(program)
            ij.include(again).debug_solution({v.name: model.getVal(v) for v in model.getVars()})
            assert_optimum(again, optimum)
    assert outcomes == {"optimal", "infeasible"}


def moore_and_bard(scale=1.0):
    model = quiet_model()
    x, y = model.addVar("x", "I", ub=10), model.addVar("y", "I")
    rows = [(-25, 20, 30), (1, 2, 10), (2, -1, 15), (-2, -10, -15)]
    model.setObjective(-x - 10 * y)
    ij.add_follower(ij.include(model), [y], [scale * (a * x + b * y) <= scale * c for a, b, c in rows], y)
    return model, x, y


@pytest.mark.parametrize("scale", [1, 0.1, np.pi, 1e4])
def test_moore_and_bards_example_at_any_scale(scale):
    assert_optimum(moore_and_bard(scale)[0], -22)


def test_the_leader_keeps_its_nonlinear_constraints_and_continuous_variables():
    model, x, y = moore_and_bard()
    spare = model.addVar(ub=5, obj=-1)
    model.addCons(spare * spare + x * y <= 3)  # the follower answers x = 1 with 2, and x = 3 with 1
    assert_optimum(model, -22)
    assert [model.getVal(v) for v in (x, y, spare)] == pytest.approx([1, 2, 1], abs=1e-5)


def test_scales():
    assert (
        whole_scale(np.array([0.25, 0, -1.5])) == pytest.approx(4)
        and whole_scale(np.array([6.0, 9])) == 1 / 3
    )
    assert (
        whole_scale(np.array([1 / 3, 0.1])) == pytest.approx(30)
        and whole_scale(np.array([1, 2**0.5])) is None
    )


@pytest.mark.parametrize(
    ("kind", "upper", "factor", "cause"),
    [
        ("C", 5, 1, "'x' is continuous.*no optimum"),
        ("I", None, 1, "'x'.*upper bound"),
        ("I", 5, 2**0.5, "round them"),
    ],
)
def test_a_program_that_would_not_be_solved_exactly_is_refused(kind, upper, factor, cause):
    model = quiet_model()
    x, u, y = model.addVar("x", kind, ub=upper), model.addVar("u", "B"), model.addVar("y", "I")
    with pytest.raises(ij.InputError, match=cause):
        ij.add_follower(ij.include(model), [y], [y >= factor * x + u], y)
    assert model.getNConss() == 0


def knapsack(seed, size=9):
    """Return profits, weights, costs, the capacity, the budget, and the least profit that can be left."""
    profits, weights, costs = np.random.default_rng(seed).integers(1, 30, (3, size))
    points = np.array(list(product((0, 1), repeat=size)))
    packed, struck = points[points @ weights <= 60], points[points @ costs <= 35]
    return profits, weights, costs, ((struck @ packed.T == 0) * (packed @ profits)).max(axis=1).min()


@pytest.mark.parametrize("seed", range(4))
def test_knapsack_interdiction_gets_its_own_cuts(seed):
    (profits, weights, costs, optimum), model = knapsack(seed), quiet_model()
    plugin, y = ij.include(model), [model.addVar(vtype="B") for _ in profits]
    x = ij.add_interdiction(plugin, y, [dot(weights, y) <= 60], dot(profits, y), costs, 35)
    model.setObjective(dot(profits, y))
    assert_optimum(model, optimum)
    assert costs @ [model.getVal(v) for v in x] <= 35 + 1e-6 and plugin.statistics.exclusion["inequalities"]


def test_mibs_interdiction_form(tmp_path):
    profits, weights, costs, optimum = knapsack(5)
    columns = "".join(f" y{k} gain {-profits[k]} room {weights[k]}\n" for k in range(9))
    bounds = "".join(f" BV b y{k}\n" for k in range(9))
    mps = f"NAME k\nROWS\n N gain\n L room\nCOLUMNS\n{columns}RHS\n r room 60\nBOUNDS\n{bounds}ENDATA\n"
    words = [
        *(f"LC {9 + k} LO {-profits[k]} IC {costs[k]}" for k in range(9)),
        *(f"LR {k + 1}" for k in range(10)),
    ]
    plugin = ij.read_bilevel(
        save(tmp_path, "k.mps", mps),
        save(tmp_path, "k.aux", f"N 9 M 10 {' '.join(words)} OS 1 IB 35"),
        quiet_model(),
    )
    assert_optimum(plugin.model, optimum)


@pytest.mark.parametrize(
    ("upper", "costs", "cause"), [(None, [1], "finite upper bound"), (1, [1, 2], "costs")]
)
def test_a_refused_interdiction_leaves_the_model_alone(upper, costs, cause):
    model = quiet_model()
    y = model.addVar(vtype="I", ub=upper)
    with pytest.raises(ij.InputError, match=cause):
        ij.add_interdiction(ij.include(model), [y], [y <= 3], y, costs, 1)
    assert (model.getNVars(), model.getNConss()) == (1, 0)


def hard_follower():
    """A market split problem, which no solver finishes soon. The leader likes its worst answers."""
    model, rows = quiet_model(), np.random.default_rng(0).integers(0, 100, (6, 50))
    x, y = model.addVar(vtype="B"), [model.addVar(vtype="B") for _ in range(50)]
    misses = [model.addVar(vtype="I", ub=1500) for _ in rows]
    splits = [dot(row, y) + miss + x == row.sum() // 2 for row, miss in zip(rows, misses, strict=True)]
    model.setObjective(quicksum(misses), "maximize")
    ij.add_follower(ij.include(model), y + misses, splits, quicksum(misses))
    return model


def test_a_followers_solve_that_the_time_limit_cuts_short_is_no_answer():
    model = hard_follower()
    for limit in (0.4, 0.8):
        model.setParam("limits/time", limit)
        assert status(model) == "timelimit" and not model.getNSols()


@pytest.mark.skipif(os.name == "nt", reason="it sends a signal")
def test_ctrl_c_reaches_the_followers_solve():
    model = hard_follower()
    model.setParam("limits/time", 60)
    sender = subprocess.Popen(["sh", "-c", f"sleep 0.7; kill -INT {os.getpid()}"])
    previous = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        assert status(model) == "userinterrupt" and not model.getNSols()
    finally:
        sender.wait()
        signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize(("kind", "big"), [("C", 1e3), ("C", 1e5), ("I", 1e7)])
def test_a_big_coefficient_makes_no_response_better_than_it_is(kind, big):
    """The follower opens, and ships 2 + x."""
    model = quiet_model()
    x, opened, flow = model.addVar(vtype="B"), model.addVar(vtype="B"), model.addVar(vtype=kind)
    rows = [big * opened + flow <= big + 2 + x, flow <= big * opened]
    ij.add_follower(ij.include(model), [opened, flow], rows, flow + opened, "maximize")
    model.setObjective(flow - 3 * x)
    assert_optimum(model, 0)


@pytest.mark.parametrize("ratio", [1e3, 1e7, 1e8])
def test_a_small_cost_beside_a_large_one_counts(ratio):
    """The follower takes one of a and c, and b = 2 + x."""
    model = quiet_model()
    x, (a, c, b) = model.addVar(vtype="B"), (model.addVar(vtype="I", ub=9) for _ in "acb")
    ij.add_follower(
        ij.include(model), [a, c, b], [a + c <= 1, a + c + b <= 3 + x], ratio * (a + c) + b, "maximize"
    )
    model.setObjective(b - x / 2)
    assert_optimum(model, 2)
