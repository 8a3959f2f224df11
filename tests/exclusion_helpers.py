"""Small models for the tests of `exclude` and of followers."""

import pytest
from comparison import quiet_model

import scip_intdisj as ij


def handler_alone(model):
    """Leave the model to the constraint handler, without the separator's searches."""
    model.setParams({"separating/intdisj/ballsearch": False, "separating/intdisj/effort/search": 0})
    return model


def model_with(count, low=-5, high=5, vtype="C"):
    """Return a quiet model for the handler alone, its plugin and some variables."""
    model = quiet_model()
    model.setParam("limits/time", 120)
    variables = [model.addVar(f"x{i}", vtype, lb=low, ub=high) for i in range(count)]
    plugin = ij.include(model)
    return handler_alone(model), plugin, variables


def assert_optimum(model, value):
    model.optimize()
    assert model.getStatus() == "optimal"
    assert model.getObjVal() == pytest.approx(value, rel=1e-4, abs=1e-4)


def status(model):
    model.optimize()
    return model.getStatus()
