"""A follower is what the model says when it is solved."""

import numpy as np
import pytest
from exclusion_helpers import assert_optimum, model_with

import scip_intdisj as ij


@pytest.fixture(params=["before the first solve", "between solves"])
def parts(request):
    """The follower answers with y = max(0, x - 2), and the leader wants y large."""
    model, plugin, (x, y, w) = model_with(3, 0, 20)
    model.chgVarUb(x, 6)
    model.chgVarUb(w, 1)
    row = model.addCons(y - x >= -2)
    model.setObjective(y, "maximize")
    ij.add_follower(plugin, [y], [row], y)
    if request.param == "between solves":
        assert_optimum(model, 4)
        model.freeTransform()
    return model, row, x, y, w


@pytest.mark.parametrize(
    ("change", "optimum"),
    [
        (lambda model, row, x, y, w: model.chgLhs(row, -5), 1),
        (lambda model, row, x, y, w: model.chgLhs(row, 1), 7),
        (lambda model, row, x, y, w: model.chgCoefLinear(row, x, -0.5), 1),
        (lambda model, row, x, y, w: model.chgCoefLinear(row, y, 4), 1),
        (lambda model, row, x, y, w: model.addCoefLinear(row, w, -3), 7),
        (lambda model, row, x, y, w: model.delCoefLinear(row, x), 0),
        (lambda model, row, x, y, w: model.delCons(row), 0),
        (lambda model, row, x, y, w: (model.delCons(row), model.chgVarLb(y, -3)), -3),
    ],
)
def test_a_change_counts(parts, change, optimum):
    change(*parts)
    assert_optimum(parts[0], optimum)


def test_a_tightened_bound_binds_the_leader_and_says_so(parts):
    model, _, x, y, _ = parts
    model.chgVarLb(y, 1)
    model.setObjective(x)
    with pytest.warns(UserWarning, match="'x1' was tightened after add_follower"):
        assert_optimum(model, 3)


def test_a_follower_that_became_integer_is_read_as_such(parts):
    model, _, _, y, _ = parts
    model.chgVarType(y, "I")
    with pytest.raises(ij.InputError, match="'x0' is continuous.*integer follower"):
        model.optimize()
    model.freeTransform()
    model.chgVarType(y, "C")
    assert_optimum(model, 4)


def test_matrix_variables_and_constraints():
    model, plugin, (x,) = model_with(1, 0, 3)
    Y = model.addMatrixVar((2, 2), ub=50)
    weights = np.array([[1.0, 2], [3, 4]])
    rows = [Y[0] >= weights[0] * x, model.addMatrixCons(Y[1] >= weights[1] * x)]
    model.setObjective(Y.sum(), "maximize")
    ij.add_follower(plugin, Y, rows, Y.sum())
    assert_optimum(model, 30)


def test_a_row_that_scip_has_freed_is_not_mistaken_for_a_new_one(parts, capfd):
    """The new row has the old one's name, and would get its address. It binds the leader only."""
    model, row, x, y, _ = parts
    name = row.name
    model.delConsLocal(row)
    model.addCons(y - x >= -1, name)
    assert_optimum(model, 0)
    model.hideOutput(False)
    model.free()
    assert "not released" not in "".join(capfd.readouterr())


def test_a_row_that_was_deleted_before_is_refused():
    model, plugin, (x, y) = model_with(2)
    model.delConsLocal(row := model.addCons(y <= x))
    with pytest.raises(ij.InputError, match="has been deleted"):
        ij.add_follower(plugin, [y], [row], y)


def test_a_deleted_response_is_refused():
    model, plugin, (x, y) = model_with(2)
    w = model.addVar(ub=1, deletable=True)
    ij.add_follower(plugin, [y, w], [y >= x], y + w)
    model.delVar(w)
    with pytest.raises(ij.InputError, match="has been deleted"):
        model.optimize()
