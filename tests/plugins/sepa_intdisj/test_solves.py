"""Restarts, second solves, limits and copies."""

import pytest
from files.helpers import quiet_model
from plugin_helpers import OPTIMA, assert_solves, cuts, eager, shipped, when_asked
from pyscipopt import SCIP_RESULT, Model, Sepa

import scip_intdisj as ij
from scip_intdisj.plugins import cons_requests

OBBT, OBBT_BILINEAR = "propagating/obbt/itlimitfactor", "propagating/obbt/itlimitfactorbilin"


def test_a_restart_while_a_request_is_held_and_a_round_is_not_yet_booked():
    model = shipped("bilinear")
    plugin, held = eager(model), []
    model.setParam("separating/intdisj/effort/resume", True)

    class Restart(Sepa):
        """It runs just after ours, and stops the solve, so that the restart comes before our next call."""

        def sepaexeclp(self):
            if not held:
                names = [constraint.name for constraint in model.getConss()]
                held.extend((cuts(plugin), cons_requests.NAME in names))
                model.restartSolve()
                model.interruptSolve()
            return {"result": SCIP_RESULT.DIDNOTRUN}

    model.includeSepa(Restart(), "restart", "", priority=0, freq=0)
    model.optimize()
    assert all(held)
    assert_solves(model, OPTIMA["bilinear"])
    assert model.getNTotalNodes() > model.getNNodes() and cuts(plugin) > held[0]


@pytest.mark.parametrize("name", ["ellipsoid", "bilinear"])
def test_a_restart_from_within_a_round_keeps_the_optimum(name):
    model = shipped(name)
    plugin = eager(model)
    model.setParams({"separating/intdisj/maxroundsroot": 1, "separating/intdisj/cuts/halfspace": False})
    model.setParam("separating/intdisj/ranges", False)  # OBBT would solve the ellipsoid before the restart
    when_asked(plugin, model.restartSolve)
    assert_solves(model, OPTIMA[name])
    assert model.getNTotalNodes() > model.getNNodes()
    assert plugin.statistics.separator["rounds"] >= 2 and cuts(plugin)


def test_an_edit_and_a_second_solve_agree_with_plain_scip():
    model, plain = shipped("bilinear"), shipped("bilinear")
    plugin = eager(model)
    assert_solves(model, OPTIMA["bilinear"])
    first, best = cuts(plugin), max(model.getVars(), key=model.getVal).name
    model.freeTransform()
    for each in (model, plain):
        variables = {variable.name: variable for variable in each.getVars()}
        each.chgVarUb(variables["x1"], 0.3)
        each.addCons(each.addVar("new", ub=0.5, obj=1) * variables["x2"] + variables[best] <= 30)
    plain.optimize()
    assert plain.getObjVal() != pytest.approx(OPTIMA["bilinear"], rel=1e-3)
    assert_solves(model, plain.getObjVal())
    assert cuts(plugin) > first > 0


def test_a_second_solve_reads_the_parameters_again():
    model = shipped()
    plugin = eager(model)
    assert_solves(model, OPTIMA["boxqp8"])
    first = cuts(plugin)
    model.freeTransform()
    model.setParam("separating/intdisj/maxroundsroot", 0)
    assert_solves(model, OPTIMA["boxqp8"])
    assert cuts(plugin) == first > 0


def test_another_problem_can_be_read_into_the_same_model():
    model = shipped()
    plugin = eager(model)
    assert_solves(model, OPTIMA["boxqp8"])
    first = cuts(plugin)
    ij.read_model(ij.instance("bilinear.mps"), model)
    assert_solves(model, OPTIMA["bilinear"])
    assert cuts(plugin) > first > 0


def test_each_of_two_solves_restores_what_it_changed():
    model = shipped("boxqp30")
    plugin = ij.include(model)
    model.setParams({"separating/intdisj/effort/stake": 1, "separating/intdisj/effort/resume": True})
    before = model.getParams()
    for _ in range(2):
        earlier = plugin.statistics.separator["sdp_nodes"]
        assert_solves(model, OPTIMA["boxqp30"])
        assert plugin.statistics.separator["sdp_nodes"] > earlier and model.getParams() != before
        model.freeTransform()
        assert model.getParams() == before


def test_a_users_setting_survives_whether_made_before_or_after_the_solve():
    model = shipped()
    plugin = eager(model)
    model.setParams({"separating/intdisj/effort/manycuts": 0, OBBT: 7.0})
    assert_solves(model, OPTIMA["boxqp8"])
    assert (
        OBBT not in plugin.statistics.changed_settings and OBBT_BILINEAR in plugin.statistics.changed_settings
    )
    model.setParam(OBBT_BILINEAR, 0.25)
    model.freeTransform()
    assert (model.getParam(OBBT), model.getParam(OBBT_BILINEAR)) == (7.0, 0.25)


def test_no_setting_changes_if_the_user_forbids_it():
    model = shipped()
    plugin = eager(model)
    model.setParams({"separating/intdisj/effort/manycuts": 0, "separating/intdisj/tunescip": False})
    before = model.getParam(OBBT)
    assert_solves(model, OPTIMA["boxqp8"])
    assert cuts(plugin) and model.getParam(OBBT) == before and not plugin.statistics.changed_settings


@pytest.mark.parametrize("limit", ["limits/nodes", "limits/time"])
def test_a_solve_resumes_after_a_limit(limit):
    model = shipped("bilinear")
    plugin = eager(model)
    model.setParam("separating/intdisj/maxroundsroot", 2)
    when_asked(plugin, lambda: model.setParam(limit, 1 if limit == "limits/nodes" else 0), call=2)
    model.optimize()
    assert model.getStatus() in ("nodelimit", "timelimit") and cuts(plugin)
    assert model.getDualbound() > OPTIMA["bilinear"]
    model.resetParam(limit)
    assert_solves(model, OPTIMA["bilinear"])


def test_one_model_is_solved_in_the_middle_of_another():
    outer, inner = shipped("bilinear"), shipped("boxqp8")
    plugins = eager(outer), eager(inner)
    when_asked(plugins[0], inner.optimize)
    assert_solves(outer, OPTIMA["bilinear"])
    assert inner.getObjVal() == pytest.approx(OPTIMA["boxqp8"])
    assert all(map(cuts, plugins))


@pytest.mark.parametrize("solved", [False, True])
def test_a_copy_has_no_plugin_until_it_gets_its_own(solved):
    model = shipped()
    plugin = eager(model)
    if solved:
        model.optimize()
    before, copy = cuts(plugin), Model(sourceModel=model, origcopy=True)
    copy.hideOutput()
    with pytest.raises(KeyError):
        copy.getParam("separating/intdisj/size")
    own = eager(copy)
    assert_solves(copy, OPTIMA["boxqp8"])
    assert own is not plugin and cuts(own) and cuts(plugin) == before
    assert_solves(model, OPTIMA["boxqp8"])


def test_scip_still_solves_independent_components_in_presolving():
    """SCIP does that in copies of itself, and only if every constraint handler can be left out of them."""

    def variables_left(add_plugin):
        model = quiet_model()
        add_plugin(model)
        for shift in range(3):
            x = [model.addVar(vtype="I", ub=9, obj=-(cost + shift)) for cost in (7, 9, 12, 5)]
            model.addCons(5 * x[0] + 7 * x[1] + 9 * x[2] + 4 * x[3] <= 47 + shift)
            model.addCons(8 * x[0] + 3 * x[1] + 7 * x[2] + 5 * x[3] <= 43)
        model.presolve()
        return model.getNVars()

    assert variables_left(ij.include) == variables_left(lambda model: None) <= 4
