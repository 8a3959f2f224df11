"""Seeded models on which the branching rule has something to do. Each builder returns its variables."""

from itertools import combinations

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

import scip_intdisj as ij

SIDE = 4.0


def new_model(build, *args, rule=True, cuts=False, **settings):
    """Return (model, plugin, variables). Heuristics are off, so that the tree has to find the optimum."""
    model = Model()
    model.hideOutput()
    plugin = ij.include(model)
    variables = build(model, *args)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams({"propagating/obbt/freq": -1, "limits/nodes": 20_000})
    if rule:
        model.readParams(str(ij.preset("branching")))
    if not cuts:
        model.setParam("separating/intdisj/freq", -1)
    model.setParams({f"branching/intdisj/{name}": value for name, value in settings.items()})
    return model, plugin, variables


def solved(build, *args, scip=None, **settings):
    """Solve to optimality, and return the model and the rule's counts."""
    model, plugin, _ = new_model(build, *args, **settings)
    model.setParams(scip or {})
    model.optimize()
    assert model.getStatus() == "optimal"
    return model, plugin.statistics.branching


def quadratic_data(seed, size):
    """Return a linear objective and rows (Q, b, rhs) that hold the origin: three indefinite, and a ball."""
    rng = np.random.default_rng(seed)
    rows = [(np.triu(rng.integers(-4, 5, (size, size))), rng.integers(-5, 6, size), 5.5) for _ in range(3)]
    return rng.integers(-9, 10, size), [*rows, (np.eye(size), np.zeros(size), 1.5 * SIDE**2)]


def quadratic(model, seed, integers=0, size=5):
    """Minimise over nonconvex quadratic rows in a box. The first variables are integer."""
    cost, rows = quadratic_data(seed, size)
    x = [model.addVar(f"x{j}", "I" if j < integers else "C", -SIDE, SIDE) for j in range(size)]
    for Q, b, rhs in rows:
        products = quicksum(float(Q[i, j]) * x[i] * x[j] for i, j in zip(*np.nonzero(Q), strict=True))
        model.addCons(products + quicksum(float(c) * v for c, v in zip(b, x, strict=True)) <= rhs)
    model.setObjective(quicksum(float(c) * v for c, v in zip(cost, x, strict=True)))
    return x


def zones(model, seed, p):
    """Put three points near their targets. They keep apart, and out of a zone, in the p-norm."""
    rng = np.random.default_rng(seed)
    x = [model.addVar(f"x{j}", lb=-SIDE, ub=SIDE) for j in range(6)]
    points = [x[:2], x[2:4], x[4:]]
    gaps = [(a[0] - b[0], a[1] - b[1]) for a, b in combinations(points, 2)]
    for across, up in gaps + [(a - 0.5, b - 1) for a, b in points]:
        radius = rng.uniform(1.5, 2.5)
        model.addCons(abs(across) + abs(up) >= radius if p == 1 else across**2 + up**2 >= radius**2)
    distances = [model.addVar(f"d{j}", ub=3 * SIDE) for j in range(6)]
    for value, distance, target in zip(x, distances, rng.uniform(0, 1.5, 6).tolist(), strict=True):
        model.addCons(distance >= value - target)
        model.addCons(distance >= target - value)
    model.setObjective(quicksum(w * d for w, d in zip(rng.uniform(1, 2, 6).tolist(), distances, strict=True)))
    return x + distances


def packing(model, count):
    """Spread equal circles' centres in the unit square: maximise the least squared distance."""
    points = [(model.addVar(ub=1), model.addVar(ub=1)) for _ in range(count)]
    least = model.addVar(ub=2)
    for (x, y), (u, v) in combinations(points, 2):
        model.addCons((x - u) ** 2 + (y - v) ** 2 >= least)
    model.setObjective(least, "maximize")
    return [least]
