"""Default solves of concave and bilinear networks, against dynamic programming and plain SCIP."""

from functools import cache

import numpy as np
import pytest
from files.helpers import quiet_model
from plugin_helpers import LOCAL, PREFIX, TRIAL, assert_solves, ended_by
from pyscipopt import quicksum

import scip_intdisj as ij


def lot_sizing(periods, seed):
    """Return a model in which making x costs c sqrt(x), and its optimum by Wagner and Whitin's recursion."""
    rng = np.random.default_rng(seed)
    demand, price = rng.uniform(10, 90, periods), rng.uniform(20, 50, periods)
    model, stock = quiet_model(), 0
    for k in range(periods):
        made, left = model.addVar(ub=demand[k:].sum()), model.addVar(ub=demand[k + 1 :].sum(), obj=1)
        model.addCons(stock + made == demand[k] + left)
        model.addCons(model.addVar(obj=price[k]) >= made**0.5)
        stock = left

    @cache
    def best(start):
        batches = [demand[start:end] for end in range(start + 1, periods + 1)]
        costs = [
            price[start] * part.sum() ** 0.5 + part @ np.arange(len(part)) + best(start + len(part))
            for part in batches
        ]
        return min(costs, default=0)

    return model, best(0)


def queues(customers, servers, seed):
    """Return a service design model whose waiting times are written as perspectives."""
    rng, model = np.random.default_rng(seed), quiet_model()
    serves = [
        [model.addVar(vtype="B", obj=rng.uniform(1, 9)) for _ in range(servers)] for _ in range(customers)
    ]
    rates = rng.uniform(0.5, 1.5, customers)
    for row in serves:
        model.addCons(quicksum(row) == 1)
    for j in range(servers):
        waiting, capacity = model.addVar(obj=8), 0
        opened = [model.addVar(vtype="B", obj=10 * level) for level in (1, 2, 3)]
        model.addCons(quicksum(opened) <= 1)
        for level, b in enumerate(opened, 1):
            use = model.addVar(ub=1)
            model.addCons(use <= b)
            model.addCons(waiting * use + b * use <= b * waiting)
            capacity += 1.5 * level * use
        model.addCons(quicksum(rate * row[j] for rate, row in zip(rates, serves, strict=True)) == capacity)
    return model


@pytest.mark.parametrize("seed", range(2))
def test_theorem_1_wins_by_default_on_concave_costs(seed):
    (plain, _), (model, optimum) = lot_sizing(24, seed), lot_sizing(24, seed)
    plugin = ij.include(model)
    assert_solves(model, optimum)
    counts = plugin.statistics.as_dict()
    assert counts["handlers"]["univariate"]["added"] >= counts["cuts"]["two_term"]["added"] > 0
    plain.setParam("limits/totalnodes", 3 * model.getNTotalNodes() + 100)
    plain.optimize()
    assert plain.getStatus() == "totalnodelimit"


@pytest.mark.parametrize(
    "switches", [{}, {"cuts/external": True, "origins/remembered": True}, {"cuts/two_term": False}]
)
def test_branch_and_cut_alone_proves_the_optimum(switches, fixed_work):
    fixed_work(0.0, trial=np.inf)
    model, optimum = lot_sizing(12, 3)
    plugin = ij.include(model)
    model.setParams(
        {PREFIX + name: value for name, value in (switches | {"maxroundsroot": 0, "size": 2}).items()}
    )
    assert_solves(model, optimum)
    assert ended_by(model, TRIAL) and model.getNTotalNodes() == 1
    assert plugin.statistics.methods[TRIAL].solutions > 0


def test_the_tree_finishes_what_the_root_leaves(fixed_work):
    fixed_work(0.0, trial=np.inf)
    ends = []
    for may_branch in (True, False):
        model, optimum = lot_sizing(7, 1)
        plugin = ij.include(model)
        switches = {"cuts/two_term": False, "origins/lp_basis": False, "effort/search": 0, "maxroundsroot": 0}
        model.setParams(
            {PREFIX + name: value for name, value in (switches | {"branchandcut": may_branch}).items()}
        )
        assert_solves(model, optimum)
        ends.append((ended_by(model, TRIAL), plugin.statistics.methods[TRIAL].nodes > 2))
    assert ends == [(True, True), (False, False)]


def test_descents_along_edges_find_the_optimum_of_a_concave_model(fixed_work):
    fixed_work(0.0, local=3e5)
    model, optimum = lot_sizing(24, 5)
    plugin = ij.include(model)
    model.setParams({"limits/totalnodes": 1, "heuristics/subnlp/freq": -1})
    model.optimize()
    assert plugin.statistics.methods[LOCAL].solutions and model.getPrimalbound() == pytest.approx(
        optimum, rel=1e-5
    )


def test_the_tangents_of_hidden_cones_go_on_in_the_tree():
    plain, model = queues(7, 3, 0), queues(7, 3, 0)
    plugin = ij.include(model)
    model.optimize()
    assert model.getStatus() == "optimal"
    assert "adding such cuts in the tree too: cone" in plugin.statistics.decisions
    plain.setParam("limits/totalnodes", 3 * model.getNTotalNodes())
    plain.optimize()
    assert plain.getStatus() == "totalnodelimit"
    assert plain.getDualbound() <= model.getObjVal() <= plain.getPrimalbound() * (1 + 1e-5)
