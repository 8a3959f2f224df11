import numpy as np
import pytest
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Model, Sepa

import scip_intdisj as ij
from scip_intdisj.plugins.branch_and_cut.method import BranchAndCut
from scip_intdisj.plugins.prop_intdisj.runner import MethodRunner
from scip_intdisj.plugins.schedule import Schedule, State
from scip_intdisj.scip.columns import Columns
from scip_intdisj.scip.constraints import read_structure
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.search.local.method import LocalSearch
from scip_intdisj.search.sdp.method import SdpBranchAndBound
from scip_intdisj.search.spatial.method import SpatialBranchAndBound


class Probe(Sepa):
    """Calls a function with each LP that SCIP solves, and keeps its results and its exception."""

    def __init__(self, function):
        self.function, self.results, self.fault = function, [], None

    def sepaexeclp(self):
        try:
            columns = Columns(self.model)
            lp = Snapshot(self.model, columns, read_structure(self.model, columns))
            self.results.append(self.function(lp))
        except BaseException as fault:
            self.fault = fault
        self.model.interruptSolve()
        return {"result": SCIP_RESULT.DIDNOTRUN}


@pytest.fixture
def bare_model():
    """Make models in which SCIP leaves the work to the plugin, and keeps every feasible point."""

    def make(presolve=True):
        model = Model()
        model.hideOutput()
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        if not presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setParams(
            {
                "constraints/nonlinear/sepafreq": 1,
                "propagating/obbt/freq": -1,
                "misc/allowstrongdualreds": False,
                "misc/allowweakdualreds": False,
                "misc/usesymmetry": 0,
            }
        )
        return model

    return make


@pytest.fixture
def at_first_lp():
    """Return what a function makes of a model's first LP."""

    def run(model, function):
        probe = Probe(function)
        model.includeSepa(probe, "probe", "", priority=10**6, freq=1)
        model.optimize()
        if probe.fault:
            raise probe.fault
        assert probe.results, "SCIP solved the model without separating"
        return probe.results[0]

    return run


@pytest.fixture
def with_plugin():
    """Include the plugin so that it separates in every round, with some more of its parameters."""

    def include(model, preset=None, **values):
        plugin = ij.include(model)
        if preset:
            model.readParams(str(ij.preset(preset)))
        for name, value in ({"effort__adaptive": False} | values).items():
            model.setParam("separating/intdisj/" + name.replace("__", "/"), value)
        return plugin

    return include


@pytest.fixture
def fixed_work(monkeypatch):
    """Replace the schedule's rule: without any wait, each method gets a fixed amount of work.

    By default the two searches by branch and bound run to their end. The local search and the trial of cuts
    have no sure end, and get nothing. With `leading`, each counts as ahead of SCIP.
    """
    allowance, make_runner = Schedule.allowance, MethodRunner.__init__
    kinds, amounts = {}, {}

    def noting_kind(runner, solve, external_bound, kind, *rest):
        make_runner(runner, solve, external_bound, kind, *rest)
        kinds[runner.account] = kind

    def fixed(schedule, account):
        by_the_rule = allowance(schedule, account)  # it also notes the account's state
        return amounts[kinds[account]] - account.closed.work if account in kinds else by_the_rule

    def give(search=np.inf, local=0.0, trial=0.0, leading=False):
        amounts.update({SdpBranchAndBound: search, SpatialBranchAndBound: search})
        amounts.update({LocalSearch: local, BranchAndCut: trial})
        monkeypatch.setattr(MethodRunner, "__init__", noting_kind)
        monkeypatch.setattr(Schedule, "allowance", fixed)
        monkeypatch.setattr(Schedule, "is_waiting", False)
        monkeypatch.setattr(Schedule, "can_afford", lambda *_: True)
        if leading:
            monkeypatch.setattr(Schedule, "state", lambda *_: State.LEADING)

    return give
