"""The sample of a large LP, and the trial of cuts on it."""

import numpy as np
import pytest
from pyscipopt import quicksum
from scipy.optimize import linprog
from sparse import chain_qcqp

import scip_intdisj as ij
from scip_intdisj.relaxation.sample import sample_of


def test_the_lps_point_is_optimal_in_a_sample_that_keeps_whole_constraints(at_first_lp):
    def check(snapshot):
        root = snapshot.root()
        lp, share = sample_of(root, root.duals[0], 120)
        (matrix, lhs, rhs), box = lp.rows, np.column_stack([lp.lower, lp.upper])
        rows, sides = np.vstack([matrix.toarray(), -matrix.toarray()]), np.append(rhs, -lhs)
        least = linprog(lp.objective, rows[np.isfinite(sides)], sides[np.isfinite(sides)], bounds=box).fun
        assert least == pytest.approx(lp.value, abs=1e-6)
        assert 120 <= len(lp.point) < 140 and share == pytest.approx(len(lp.point) / len(root.point), rel=0.2)
        errors = set(root.errors.round(9).tolist())
        assert len(lp.errors) > 30 and set(lp.errors.round(9).tolist()) <= errors

    model = chain_qcqp(200, 0)
    model.hideOutput()
    model.setParam("heuristics/subnlp/freq", -1)
    at_first_lp(model, check)


def test_one_long_constraint_gives_no_sample(bare_model, at_first_lp):
    model = bare_model(presolve=False)
    x = [model.addVar(ub=1, obj=1) for _ in range(100)]
    model.addCons(quicksum(a * b for a, b in zip(x, x[1:], strict=False)) >= 7.5)
    assert at_first_lp(model, lambda lp: [sample_of(lp.root(), lp.duals[0], 50)]) == [None]


def test_cuts_that_win_on_a_sample_raise_the_whole_root(monkeypatch):
    monkeypatch.setattr("scip_intdisj.plugins.prop_intdisj.lp_methods.LARGE_LP", 500)
    monkeypatch.setattr("scip_intdisj.plugins.prop_intdisj.lp_methods.SAMPLE_COLUMNS", 200)
    plain, model = chain_qcqp(400, 1), chain_qcqp(400, 1)
    plugin = ij.include(model)
    for each in (plain, model):
        each.hideOutput()
        each.setParams(
            {"limits/totalnodes": 1, "propagating/obbt/freq": -1, "heuristics/multistart/freq": -1}
        )
        each.optimize()
    assert any(
        line.startswith("branch and cut wins: no proven bound") for line in plugin.statistics.decisions
    )
    best = model.getPrimalbound()
    assert 0 <= best - model.getDualbound() < 0.7 * (best - plain.getDualbound())
