"""The plugin beside the user's own plugins, and in SCIP's other modes."""

import ctypes
import sys
from itertools import product

import numpy as np
import pytest
from exclusion_helpers import assert_optimum, model_with
from plugin_helpers import OPTIMA, cuts, eager, shipped
from pyscipopt import (
    SCIP_LPSOLSTAT,
    SCIP_PARAMEMPHASIS,
    SCIP_PARAMSETTING,
    SCIP_RESULT,
    Conshdlr,
    Model,
    Pricer,
    Sepa,
    quicksum,
    scip,
)
from pyscipopt.scip import Relax

import scip_intdisj as ij
from scip_intdisj.scip import bridge

OURS = "separating/intdisj/"


class Explorer(Sepa):
    """Once, it narrows some variables in a dive or a probe, and calls all separators there."""

    def __init__(self, mode, variables):
        self.mode, self.variables, self.calls = mode, variables, 0

    def sepaexeclp(self):
        model, self.calls = self.model, self.calls + 1
        if self.calls == 1:
            getattr(model, f"start{self.mode}")()
            for variable in self.variables:
                getattr(model, f"chgVarUb{self.mode}")(model.getTransformedVar(variable), 0.1)
            getattr(model, f"solve{self.mode}LP")()
            model.separateSol()
            getattr(model, f"end{self.mode}")()
        return {"result": SCIP_RESULT.DIDNOTFIND}


def explore(model, mode, variables):
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.includeSepa(explorer := Explorer(mode, variables), "explorer", "", priority=10**6, freq=0)
    return explorer


@pytest.mark.parametrize("mode", ["Dive", "Probing"])
def test_the_separator_ignores_the_bounds_of_a_dive(mode):
    model = shipped()
    plugin = eager(model)
    explorer = explore(model, mode, [v for v in model.getVars() if v.getUbOriginal() == 1][:5])
    assert_optimum(model, OPTIMA["boxqp8"])
    assert explorer.calls > 1 and cuts(plugin)


@pytest.mark.parametrize("mode", ["Dive", "Probing"])
def test_an_exclusion_ignores_the_bounds_of_a_dive(mode):
    """In the dive x is at its upper bound, from where the cone of the basis misses the optimum."""
    model, plugin, (x, y) = model_with(2, 0, 3)
    model.addCons(x + y <= 5)
    model.setObjective(y - x / 100)
    plugin.exclude(ij.Ball([2, 0], 2.5), [x, y])
    model.setParam("constraints/exclusion/maxpropdim", 0)
    explorer = explore(model, mode, [y])
    assert_optimum(model, 1.5)
    assert explorer.calls > 1


@pytest.mark.parametrize("priority", [100, -5_000_000, -(10**9)])
def test_an_unbounded_lp_waits_for_every_handler(priority):
    class Ceiling(Conshdlr):
        """t <= 7 - 4 b."""

        def conscheck(self, constraints, solution, *_):
            holds = self.model.getSolVal(solution, t + 4 * b) <= 7 + 1e-6
            return {"result": SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE}

        def consenfolp(self, *_):
            if (outcome := self.conscheck([], None))["result"] == SCIP_RESULT.FEASIBLE:
                return outcome
            switch = model.getTransformedVar(b)
            if switch.getLbLocal() < switch.getUbLocal():
                model.branchVarVal(switch, 0.5)
                return {"result": SCIP_RESULT.BRANCHED}
            model.tightenVarUb(model.getTransformedVar(t), 7 - 4 * switch.getLbLocal())
            return {"result": SCIP_RESULT.REDUCEDDOM}

        consenfops = consenfolp

        def conslock(self, constraint, kind, up, down):
            for variable in (t, b):
                self.model.addVarLocksType(variable, kind, up + down, up + down)

    model, plugin, (x,) = model_with(1, 0, 2)
    t, b = model.addVar(), model.addVar(vtype="B")
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setObjective(t, "maximize")
    model.includeConshdlr(Ceiling(), "ceiling", "", 0, priority, priority, needscons=False)
    plugin.exclude(ij.Ball([0, 0], 1), [t, x])
    assert_optimum(model, 7)


class Nudged(Relax):
    """Offers a point just above the LP's solution, so that SCIP enforces that one. The bound is the LP's."""

    offers = 0

    def relaxexec(self):
        model = self.model
        if self.offers >= 30 or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        for variable in model.getVars(transformed=True):
            model.setRelaxSolVal(variable, variable.getLPSol() + 1e-7 * (variable.getObj() > 0))
        library, self.offers = ctypes.CDLL(scip.__file__), self.offers + 1
        library.SCIPmarkRelaxSolValid(ctypes.c_void_p(bridge.address(model)), None, 1)
        return {"result": SCIP_RESULT.SUCCESS, "lowerbound": model.getLPObjVal()}


@pytest.mark.skipif(sys.platform == "win32", reason="the extension module does not pass on SCIP's symbols")
def test_a_relaxators_solution_is_enforced(capfd):
    model, plugin, (x, y) = model_with(2, 0, 0.8)
    model.setObjective(x + 2 * y)
    plugin.exclude(ij.Ball([0, 0], 1), [x, y])
    model.setParams({f"constraints/exclusion/{name}": 0 for name in ("maxpropdim", "cutroundsroot")})
    model.includeRelax(first := Nudged(), "nudged", "", priority=-1)
    assert_optimum(model, 2)

    model = shipped("spread5")
    eager(model)
    model.setParams({OURS + "force": True, OURS + "maxroundsroot": 1})
    model.includeRelax(second := Nudged(), "nudged", "", priority=-1)
    assert_optimum(model, OPTIMA["spread5"])
    assert first.offers and second.offers and "error" not in "".join(capfd.readouterr()).lower()


def test_a_pricer_keeps_cuts_off_its_incomplete_rows():
    """The row x + y >= 1.5 gets a free column later, so no cut may rest on it."""

    class Slack(Pricer):
        added = False

        def pricerredcost(self):
            if not self.added:
                column = model.addVar(obj=0.25, ub=2, pricedVar=True)
                model.addConsCoeff(model.getTransformedCons(row), column, 1)
                self.added = True
            return {"result": SCIP_RESULT.SUCCESS}

        pricerfarkas = pricerredcost

    model, plugin, (x, y) = model_with(2, 0, 2)
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    row = model.addCons(x + y >= 1.5, modifiable=True)
    model.setObjective(x + 2 * y)
    model.includePricer(Slack(), "slack", "")
    plugin.exclude(ij.Ball([0, 0], 1), [x, y])
    plugin.hint(ij.Ball([0, 0], 1), [x, y])
    model.setParam(OURS + "effort/restart", 0)
    assert_optimum(model, 1.125)
    assert not cuts(plugin) and not plugin.statistics.separator["restarts"]


def test_reoptimisation_is_left_to_scip():
    rng = np.random.default_rng(0)
    model, plugin, x = model_with(8, 0, 1, "B")
    model.enableReoptimization()
    model.readParams(ij.preset("branching"))
    model.setParams({OURS + "effort/adaptive": False, OURS + "effort/restart": 0})
    weights, points = rng.integers(3, 14, 8), np.array(list(product((0, 1), repeat=8)))
    model.addCons(quicksum(int(w) * v for w, v in zip(weights, x, strict=True)) <= 25)
    points = points[points @ weights <= 25]
    plugin.hint(ij.Ball(np.full(8, 0.5), 2**0.5), x)
    for run, cost in enumerate(rng.integers(-9, 3, (4, 8))):
        objective = quicksum(int(c) * v for c, v in zip(cost, x, strict=True))
        (model.chgReoptObjective if run else model.setObjective)(objective)
        assert_optimum(model, (points @ cost).min())
        model.freeReoptSolve()
    assert not cuts(plugin) and not plugin.statistics.separator["restarts"]


@pytest.mark.parametrize("limit", ["limits/restarts", "presolving/maxrestarts"])
def test_a_limit_on_restarts_forbids_ours(limit):
    model = shipped()
    plugin = ij.include(model)
    model.setParams({OURS + "effort/restart": 0, OURS + "sdpsearch": False, limit: 0})
    model.setSeparating(SCIP_PARAMSETTING.FAST)
    assert_optimum(model, OPTIMA["boxqp8"])
    assert not plugin.statistics.separator["restarts"]


@pytest.mark.parametrize(
    "reset", [Model.resetParams, lambda model: model.setEmphasis(SCIP_PARAMEMPHASIS.DEFAULT)]
)
def test_a_reset_gives_the_parameters_of_include(reset):
    model = shipped()
    ij.include(model)
    before = {name: value for name, value in model.getParams().items() if "intdisj" in name}
    model.setParams({OURS + "expbackoff": 3, OURS + "freq": 2, OURS + "tunescip": False})
    reset(model)
    assert {name: model.getParam(name) for name in before} == before


def test_a_matrix_is_read_row_by_row():
    model, plugin, _ = model_with(0)
    X = model.addMatrixVar((2, 2), ub=9)
    model.setObjective((np.array([[5, 1], [5, 5]]) * X).sum())
    plugin.exclude(ij.Ball([0, 1, 0, 0], 2, p=1), 1 * X)
    assert_optimum(model, 3)
