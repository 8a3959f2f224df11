"""Models on which the separator works at once, whatever the effort that the defaults give it."""

import pytest
from files.helpers import quiet_model

import scip_intdisj as ij
from scip_intdisj.files import read_solu

OPTIMA = {name: entry.value for name, entry in read_solu(ij.instance("instances.solu")).items()}
PREFIX = "separating/intdisj/"
SDP_CUT_FACTORS = PREFIX + "lookahead/maxfactors"
SDP, SPATIAL, TRIAL, LOCAL = (
    "SDP branch and bound",
    "spatial branch and bound",
    "branch and cut",
    "local search",
)
NO_SEARCHES = {PREFIX + "sdpsearch": False, PREFIX + "ballsearch": False}
EAGER = {
    "separating/intdisj/effort/adaptive": False,
    "separating/intdisj/maxroundsroot": 3,
    "separating/intdisj/maxrounds": 0,
    SDP_CUT_FACTORS: 0,  # the SDP cut would solve small models in one round
    "limits/time": 20,
    "heuristics/multistart/freq": -1,  # it would take most of the time
}


def shipped(name="boxqp8"):
    return ij.read_model(ij.instance(f"{name}.mps"), quiet_model())


def eager(model):
    """Include the plugin, with a few rounds of cuts at the root."""
    plugin = ij.include(model)
    model.setParams(EAGER)
    return plugin


def cuts(owner):
    """Count the cuts that a plugin or a separator has added."""
    return sum(source["added"] for source in owner.statistics.as_dict()["cuts"].values())


def ended_by(model, method):
    """Tell whether the last of the plugin's decisions is that a method has ended the solve."""
    return any(
        line.startswith(f"{method} ends the solve") for line in ij.include(model).statistics.decisions[-1:]
    )


def assert_solves(model, value):
    model.optimize()
    assert model.getStatus() == "optimal"
    assert model.getObjVal() == pytest.approx(value, rel=1e-5)


def when_asked(plugin, action, call=1):
    """Do something in the middle of a round of separation, the given time that handlers are asked."""
    calls = []

    def handler(point):
        calls.append(point.depth)
        if len(calls) == call:
            action()

    plugin.register(handler)
