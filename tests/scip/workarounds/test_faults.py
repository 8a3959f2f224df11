"""Exceptions in the user's code, CGLPs that fail, and Ctrl-C."""

import signal
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from files.helpers import quiet_model
from plugin_helpers import (
    NO_SEARCHES,
    OPTIMA,
    SDP_CUT_FACTORS,
    assert_solves,
    cuts,
    eager,
    shipped,
    when_asked,
)
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur

import scip_intdisj as ij
from scip_intdisj.scip import bridge
from scip_intdisj.scip.workarounds.faults import guarded


class Typo(Exception):
    pass


def slip():
    raise Typo("in the user's code")


def assert_typo_reaches_the_caller(call):
    with pytest.raises(Typo) as caught:
        call()
    assert traceback.extract_tb(caught.tb)[-1].name == "slip"


class FaultyDisc:
    """The oracle of the unit disc. It fails once, after so many more calls."""

    def __init__(self):
        self.calls, self.fails_at = 0, None

    def __call__(self, z):
        self.calls += 1
        if self.calls == self.fails_at:
            slip()
        return z @ z - 1

    def fail_in(self, calls):
        self.fails_at = self.calls + calls


def outside_the_disc(how):
    """Return a model whose optimum is 1, at (1, 0), and the oracle that it was given."""
    model, disc = quiet_model(), FaultyDisc()
    plugin = eager(model)
    x, y = model.addVar(ub=2, obj=1), model.addVar(ub=2, obj=1.5)
    if how == "hint":
        model.addCons(x * x + y * y >= 1)
    getattr(plugin, how)(ij.Sublevel(disc, 2, gradient=lambda z: 2 * z), [x, y])
    return model, disc


@pytest.mark.parametrize("start_over", [False, True])
def test_a_handlers_exception_stops_the_solve_and_the_model_can_go_on(start_over, capfd):
    model = shipped("bilinear")
    plugin = eager(model)
    when_asked(plugin, slip, call=2)
    assert_typo_reaches_the_caller(model.optimize)
    assert (model.getStatus(), model.getNNodes()) == ("userinterrupt", 1) and cuts(plugin)
    if start_over:
        model.freeTransform()
    assert_solves(model, OPTIMA["bilinear"])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("start_over", [False, True])
@pytest.mark.parametrize("how", ["hint", "exclude"])
def test_an_oracle_may_fail_at_any_call(how, start_over):
    model, disc = outside_the_disc(how)
    before = disc.calls
    assert_solves(model, 1)
    for call in np.unique(np.geomspace(1, disc.calls - before, 14).astype(int)):
        model, disc = outside_the_disc(how)
        disc.fail_in(call)
        assert_typo_reaches_the_caller(model.optimize)
        if start_over:
            model.freeTransform()
        assert_solves(model, 1)


def test_a_fault_stops_the_solve_in_whichever_stage_it_comes(capfd):
    for call in range(1, 13):  # these fall into presolving, the start of the solve and the root
        model, disc = outside_the_disc("exclude")
        disc.fail_in(call)
        assert_typo_reaches_the_caller(model.optimize)
        assert model.getStatus() == "userinterrupt"
    assert capfd.readouterr().err == ""


def test_a_fault_under_a_call_through_the_bridge_is_not_lost():
    model, disc = outside_the_disc("exclude")

    class Offer(Heur):
        @guarded({"result": SCIP_RESULT.DIDNOTRUN})
        def heurexec(self, *_):
            api, scip, slot = bridge.api(), bridge.address(model), bridge.slot()
            api.SCIPcreateSol(scip, slot, None)
            disc.fail_in(1)
            api.SCIPtrySolFree(scip, slot, False, False, False, False, False, np.zeros(1, np.uintc))
            return {"result": SCIP_RESULT.DIDNOTFIND}

    model.includeHeur(Offer(), "offer", "", "o", timingmask=SCIP_HEURTIMING.BEFORENODE)
    assert_typo_reaches_the_caller(model.optimize)


def test_a_fault_stays_with_its_model_and_thread():
    sound, faulty = shipped(), shipped()
    when_asked(eager(faulty), slip)
    when_asked(eager(sound), lambda: assert_typo_reaches_the_caller(faulty.optimize))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(assert_solves, sound, OPTIMA["boxqp8"]).result()
    assert faulty.getStatus() == "userinterrupt"


@pytest.mark.parametrize("subscip", [False, True])
def test_a_cglp_that_fails_is_counted_and_skipped(subscip):
    model = shipped("bilinear")
    plugin = eager(model)
    model.setParams({"separating/intdisj/cglp/iterations": 1, "separating/intdisj/cglp/subscip": subscip})
    assert_solves(model, OPTIMA["bilinear"])
    assert plugin.statistics.as_dict()["cglp"]["failed"] > 0


@pytest.mark.parametrize("preset", ["default", "root", "paper"])
def test_ctrl_c_in_a_round_ends_the_solve_with_its_bounds(preset):
    model = shipped("boxqp30")
    plugin = ij.include(model)
    model.readParams(ij.preset(preset))
    model.setParams(NO_SEARCHES | {SDP_CUT_FACTORS: 0})
    rounds = []

    def interrupt():
        rounds.append(plugin.statistics.separator["rounds"])
        signal.raise_signal(signal.SIGINT)

    when_asked(plugin, interrupt)
    model.optimize()
    assert model.getStatus() == "userinterrupt"
    assert rounds == [plugin.statistics.separator["rounds"]]
    assert model.getDualbound() < OPTIMA["boxqp30"] <= model.getPrimalbound() + 1e-3
