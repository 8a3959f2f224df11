"""The trials beside SCIP's search: what they leave alone, what they hand over, and what the log says."""

from itertools import product

import numpy as np
import pytest
from files.helpers import quiet_model
from plugin_helpers import (
    NO_SEARCHES,
    OPTIMA,
    PREFIX,
    SDP,
    SPATIAL,
    TRIAL,
    assert_solves,
    cuts,
    ended_by,
    shipped,
)
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, quicksum
from small_models import small_model

import scip_intdisj as ij
from scip_intdisj.cuts.round import Round

AT_ONCE = {PREFIX + "effort/wait": 0, PREFIX + "effort/trials": 20}


def pools(count):
    """Return Haverly's first pooling problem several times over. Its optimum is -400 each time."""
    model, profit = quiet_model(), 0
    model.setParam("constraints/components/maxprerounds", 0)
    model.setParams({"constraints/components/propfreq": -1, "misc/usesymmetry": 0})
    for _ in range(count):
        a, b, cx, cy, px, py = (model.addVar(ub=300) for _ in range(6))
        sulphur = model.addVar(lb=1, ub=3)
        model.addCons(a + b == px + py)
        model.addCons(3 * a + b == sulphur * px + sulphur * py)
        for pooled, direct, demand, most in ((px, cx, 100, 2.5), (py, cy, 200, 1.5)):
            model.addCons(pooled + direct <= demand)
            model.addCons(sulphur * pooled + 2 * direct <= most * (pooled + direct))
        profit += 9 * (px + cx) + 15 * (py + cy) - 6 * a - 16 * b - 10 * (cx + cy)
    model.setObjective(-profit)
    model.setParams({"heuristics/multistart/freq": -1, "propagating/obbt/freq": -1})
    return model


def try_cuts_only_in_the_tree(model, fixed_work):
    def give_work(model, _):
        fixed_work(0.0, trial=1.5e5 * (model.getDepth() > 0), leading=True)

    fixed_work(0.0)
    model.setParams({PREFIX + "effort/search": 0, PREFIX + "size": 1})
    model.attachEventHandlerCallback(give_work, [SCIP_EVENTTYPE.NODEFOCUSED])


def max_cut(size):
    model, rng = quiet_model(), np.random.default_rng(0)
    x, value = [model.addVar(ub=1) for _ in range(size)], model.addVar(lb=None)
    pairs = [(i, j) for i in range(size) for j in range(i)]
    model.addCons(value <= quicksum(rng.uniform(0, 9) * (x[i] + x[j] - 2 * x[i] * x[j]) for i, j in pairs))
    model.setObjective(value, "maximize")
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams({"propagating/obbt/freq": -1, "constraints/nonlinear/sepafreq": 1})
    return model


def test_cuts_that_stay_in_their_trial_leave_scips_search_as_it_is(fixed_work, capfd):
    plain, model = pools(12), pools(12)
    plugin = ij.include(model)
    try_cuts_only_in_the_tree(model, fixed_work)
    model.setParam(PREFIX + "effort/restart", -1)
    model.hideOutput(False)
    for each in (plain, model):
        each.setParams({"limits/totalnodes": 100, "separating/maxroundsroot": 1})
        each.optimize()
    assert model.getNLPIterations() == plain.getNLPIterations()
    assert plain.getDualbound() <= model.getDualbound() <= -4800
    assert plugin.statistics.separator["trial_cuts"] > 0 == cuts(plugin)
    assert not plugin.statistics.changed_settings
    assert "intdisj: the cuts are left out, since the settings forbid a restart" in capfd.readouterr().out


def test_disjunctive_cuts_win_their_trial_and_shrink_the_tree():
    plain, model = pools(16), pools(16)
    plugin = ij.include(model)
    assert_solves(model, -6400)
    plain.setParam("limits/totalnodes", 5 * model.getNTotalNodes())
    plain.optimize()
    assert plain.getStatus() == "totalnodelimit"
    assert plugin.statistics.as_dict()["cuts"]["facet"]["added"] > 0
    assert any(line.startswith(f"{TRIAL} wins") for line in plugin.statistics.decisions)


@pytest.mark.parametrize(
    "forbid", [{}, {"limits/restarts": 1}, {PREFIX + "maxroundsroot": 0}, {"separating/maxroundsroot": 0}]
)
def test_cuts_that_win_in_the_tree_restart_it_unless_that_is_forbidden(forbid, fixed_work):
    model = pools(12)
    plugin = ij.include(model)
    try_cuts_only_in_the_tree(model, fixed_work)
    model.setParams({"limits/totalnodes": 100, "separating/maxroundsroot": 1} | forbid)
    model.optimize()
    assert any(line.startswith(f"{TRIAL} wins") for line in plugin.statistics.decisions)
    assert plugin.statistics.separator["restarts"] == (not forbid)
    assert model.getDualbound() <= -4800 + 1e-3 and model.getStatus() != "restartlimit"


def test_on_request_no_generator_gets_all_the_work_in_one_round(monkeypatch):
    """The SDP cut goes first, and would leave nothing for the others."""
    limits, run = {}, Round.run

    def noting(round_, generator, allowance):
        limits.setdefault(generator.name, allowance.limit)
        run(round_, generator, allowance)

    monkeypatch.setattr(Round, "run", noting)
    ij.include(model := pools(12))
    model.setParams(NO_SEARCHES | {PREFIX + "effort/stake": 0.3, "limits/totalnodes": 1})
    model.optimize()
    assert len(limits) > 2 and next(iter(limits.values())) < 0.3e6 / 2


def test_a_solve_that_stops_early_reports_the_searchs_bound_and_can_go_on(fixed_work):
    fixed_work(5e4)
    plain, model = max_cut(30), max_cut(30)
    plugin = ij.include(model)
    model.setParams({PREFIX + "freq": 1, PREFIX + "lookahead/iterationsroot": 40})
    for each in (plain, model):
        each.setParam("limits/nodes", 1)
        each.optimize()
    assert model.getStatus() == "nodelimit" and plugin.statistics.separator["sdp_nodes"] > 0
    assert model.getPrimalbound() < (bound := model.getDualbound()) < 0.8 * plain.getDualbound()
    model.setParam("limits/nodes", 2)
    model.optimize()
    assert model.getPrimalbound() <= model.getDualbound() <= bound


def test_the_searchs_bound_counts_towards_the_gap_limit(fixed_work):
    fixed_work()
    model = max_cut(45)
    ij.include(model)
    model.setParams({PREFIX + "freq": 1, "limits/gap": 0.05, "limits/nodes": 5})
    model.optimize()
    assert model.getStatus() == "gaplimit" and 0 < model.getGap() <= 0.05


@pytest.mark.parametrize("parameters", [AT_ONCE, NO_SEARCHES])
def test_two_runs_decide_alike(parameters):
    runs = []
    for _ in range(2):
        plugin = ij.include(model := pools(12))
        model.setParams(parameters)
        assert_solves(model, -4800)
        runs.append((model.getNLPIterations(), plugin.statistics.separator, plugin.statistics.decisions))
    assert runs[0] == runs[1] and all(runs[0])


def test_the_sdp_search_needs_none_of_scips_heuristics():
    model = shipped("boxqp30")
    ij.include(model)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(AT_ONCE | {"limits/nodes": 20})
    assert_solves(model, OPTIMA["boxqp30"])
    assert ended_by(model, SDP)


@pytest.mark.parametrize("seed", (1, 5, 9, 10))
def test_eager_trials_agree_with_plain_scips_bounds(seed):
    (_, plain), (_, model) = small_model(seed), small_model(seed)
    plugin = ij.include(model)
    model.setParams({PREFIX + "effort/wait": 0, PREFIX + "effort/trials": 1})
    for each in (plain, model):
        each.setParams({"limits/totalnodes": 10, "heuristics/multistart/freq": -1})
        each.optimize()
    assert {SDP, SPATIAL, TRIAL} & set(plugin.statistics.methods)
    for first, second in ((plain, model), (model, plain)):
        assert first.getDualbound() <= second.getPrimalbound() + 1e-4 * (1 + abs(second.getPrimalbound()))


def test_the_log_says_when_there_is_nothing_to_do():
    model, rng = quiet_model(), np.random.default_rng(0)
    x = [model.addVar(vtype="I", ub=9, obj=-cost) for cost in rng.uniform(5, 9, 8)]
    for row in rng.uniform(3, 9, (3, 8)):
        model.addCons(quicksum(row * x) <= 50)
    plugin = ij.include(model)
    model.optimize()
    assert len(plugin.statistics.decisions) == 1 and "nothing to do" in plugin.statistics.decisions[0]


@pytest.mark.parametrize(("size", "feastol"), [(10**6, 1e-6), (100, 1e-9)])
def test_a_solution_that_is_better_by_one_unit_is_not_pruned(size, feastol):
    """SCIP's cutoff is then just above the optimum, and the SDP's bound comes as near as it likes."""
    ended = 0
    for seed in range(16):
        rng, corners = np.random.default_rng(seed), np.array(list(product((0, 1), repeat=10)))
        cost, weights = rng.integers(size, 2 * size, 10), rng.integers(10, 60, 10)
        matrix, demand = np.triu(rng.integers(1, 9, (10, 10)) * rng.choice([-1, 1], (10, 10)), 1), 150
        corners = corners[corners @ weights >= demand]
        curved = np.einsum("pi,ij,pj->p", corners, matrix, corners)
        first, second = np.argsort(values := curved + corners @ cost)[:2]
        item = np.flatnonzero(change := corners[second] - corners[first])[0]
        cost[item] -= (values[second] - values[first] - 1) * change[item]
        model = quiet_model()
        plugin, start = ij.include(model), {}
        x = [model.addVar(vtype="B", obj=float(value)) for value in cost]
        model.addCons(quicksum(weights * x) >= demand)
        for i, j in zip(*np.nonzero(matrix), strict=True):
            start[i, j] = model.addVar(vtype="B", obj=float(matrix[i, j]))
            model.addConsAnd([x[i], x[j]], start[i, j])
        solution = model.createSol()
        for (i, j), variable in (start | {(i, i): x[i] for i in range(10)}).items():
            solution[variable] = corners[second, i] * corners[second, j]
        model.addSol(solution)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParams(AT_ONCE | {"numerics/feastol": feastol})
        model.optimize()
        assert model.getObjVal() == pytest.approx((curved + corners @ cost).min(), abs=0.1, rel=0), seed
        ended += any("ends the solve" in line for line in plugin.statistics.decisions)
    assert ended


def test_an_lp_without_rows():
    """A free factor leaves SCIP's LP empty at first."""
    model, rng = quiet_model(), np.random.default_rng(1)
    ij.include(model)
    x, y = [model.addVar(lb=-1, ub=2) for _ in range(7)], model.addVar(lb=None)
    form = quicksum(int(rng.integers(-9, 10)) * x[i] * x[j] for i in range(7) for j in range(i, 7))
    model.addCons(model.addVar(lb=None, obj=1) >= form + 2 * y * y + y * x[0] - 3 * y * x[1])
    assert_solves(model, -116.625)


def test_a_fault_in_a_method_at_an_lp_reaches_the_caller(fixed_work, monkeypatch):
    fixed_work(0.0, trial=1e5)
    monkeypatch.setattr("scip_intdisj.plugins.branch_and_cut.method.BranchAndCut.step", lambda *_: 1 / 0)
    ij.include(model := pools(12))
    with pytest.raises(ZeroDivisionError):
        model.optimize()
    assert model.getStatus() == "userinterrupt"


def test_a_bound_from_the_trial_of_cuts_is_reported_at_a_limit(fixed_work):
    """Its bound is first proved at an LP, and not in presolve as that of the SDP search is."""
    plain, model = pools(12), pools(12)
    ij.include(model)
    try_cuts_only_in_the_tree(model, fixed_work)
    model.setParam(PREFIX + "effort/restart", -1)
    for each in (plain, model):
        each.setHeuristics(SCIP_PARAMSETTING.OFF)
        each.setParams({"limits/nodes": 40, "separating/maxroundsroot": 0})
        each.optimize()
    assert plain.getDualbound() + 100 < model.getDualbound() <= -4800


@pytest.mark.parametrize("method", [SPATIAL, TRIAL])
def test_rows_that_hold_only_within_the_tolerance_prove_no_incumbent_optimal(method, fixed_work):
    fixed_work() if method == SPATIAL else fixed_work(0.0, trial=1e5)
    model = pools(2)
    start = [variable.getLbOriginal() for variable in model.getVars()]
    shares = [model.addVar(ub=1) for _ in range(3)]
    for share in shares:
        model.addCons(quicksum(shares) - share >= 0.6 + 0.3 * model.feastol())
    model.addCons(quicksum(shares) <= 0.9)
    solution = model.createSol()
    for variable, value in zip(model.getVars(), [*start, 0.3, 0.3, 0.3], strict=True):
        solution[variable] = value
    model.addSol(solution)
    model.setParams({"presolving/maxrounds": 0, "limits/time": 20})
    plugin = ij.include(model)
    assert_solves(model, -800)
    assert method in plugin.statistics.methods
