"""Small models for the tests of `exclude` and of followers."""

import pytest
from comparison import quiet_model

import scip_intdisj as ij


def model_with(count, low=-5, high=5, vtype="C"):
    """Return a quiet model, its plugin and some variables."""
    model = quiet_model()
    model.setParam("limits/time", 120)
    variables = [model.addVar(f"x{i}", vtype, lb=low, ub=high) for i in range(count)]
    return model, ij.include(model), variables


def assert_optimum(model, value):
    model.optimize()
    assert model.getStatus() == "optimal"
    assert model.getObjVal() == pytest.approx(value, rel=1e-4, abs=1e-4)


def status(model):
    model.optimize()
    return model.getStatus()
