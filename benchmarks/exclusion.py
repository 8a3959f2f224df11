"""Solve seeded exclusion models with `exclude`, and the same models in algebra with plain SCIP.

    python benchmarks/exclusion.py [--count 100] [--first 0] [--set NAME=VALUE]...

Times are CPU seconds in `optimize`. The exit code is 1 if a model is not solved or the two optima differ.
"""

import argparse
import sys
import time
from typing import NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

import scip_intdisj as ij
from scip_intdisj.files import set_parameter

TIME_LIMIT = 20.0
AGREEMENT = 1e-3


class Zone(NamedTuple):
    center: np.ndarray
    radius: float
    p: int
    through_cvxpy: bool


class Instance(NamedTuple):
    """Minimise a linear or a polyhedral cost over a polytope, outside some balls."""

    width: float
    integer: np.ndarray
    matrix: np.ndarray
    sides: np.ndarray
    cost: np.ndarray
    target: np.ndarray | None
    zones: list[Zone]


class Result(NamedTuple):
    status: str
    value: float | None
    nodes: int
    seconds: float


def generate(seed):
    """Each ball covers the optimum that the earlier ones leave, or lies near it, so that all of them matter."""
    rng = np.random.default_rng(seed)
    dimension, width = 2 + seed % 3, 5.0
    matrix = rng.normal(size=(rng.integers(1, 5), dimension))
    sides = np.linalg.norm(matrix, axis=1) * rng.uniform(1.5, 4, len(matrix))
    integer = (rng.random(dimension) < 0.5) & (seed % 4 == 3)
    target = rng.uniform(-1, 1, dimension) if seed % 5 == 4 else None
    instance = Instance(width, integer, matrix, sides, rng.normal(size=dimension), target, [])
    for _ in range(rng.integers(2, 7)):
        model, x = algebraic_model(instance)
        model.setParam("limits/totalnodes", 30)
        model.optimize()
        best = np.array([model.getVal(v) for v in x]) if model.getNSols() else np.zeros(dimension)
        radius = round(rng.uniform(1, 2.5), 2)
        center = best.round(1) + radius * rng.uniform(-0.4, 0.4, dimension)
        instance.zones.append(Zone(center, radius, int(rng.choice([1, 2, 4])), rng.random() < 0.25))
    return instance


def relaxation(instance):
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", TIME_LIMIT)
    bounds = {"lb": -instance.width, "ub": instance.width}
    x = [model.addVar(f"x{i}", "I" if whole else "C", **bounds) for i, whole in enumerate(instance.integer)]
    for row, side in zip(instance.matrix, instance.sides, strict=True):
        model.addCons(quicksum(a * v for a, v in zip(row, x, strict=True)) <= side)
    if instance.target is None:
        model.setObjective(quicksum(c * v for c, v in zip(instance.cost, x, strict=True)))
        return model, x
    for v, aim, cost in zip(x, instance.target, instance.cost, strict=True):
        distance = model.addVar(obj=1 + abs(cost))
        model.addCons(distance >= v - aim)
        model.addCons(distance >= aim - v)
    return model, x


def algebraic_model(instance):
    model, x = relaxation(instance)
    for center, radius, p, _ in instance.zones:
        offsets = [v - c for v, c in zip(x, center, strict=True)]
        model.addCons(quicksum(abs(d) if p == 1 else d**p for d in offsets) >= radius**p)
    return model, x


def exclusion_model(instance):
    model, x = relaxation(instance)
    plugin = ij.include(model)
    for center, radius, p, through_cvxpy in instance.zones:
        if through_cvxpy:
            import cvxpy as cp

            z = cp.Variable(len(x))
            plugin.exclude(ij.CvxpySet(z, [cp.norm(z - center, p) <= radius]), x)
        else:
            plugin.exclude(ij.Ball(center, radius, p), x)
    return model, x


def solve(model):
    start = time.process_time()
    model.optimize()
    seconds = time.process_time() - start
    value = model.getObjVal() if model.getStatus() == "optimal" else None
    return Result(model.getStatus(), value, model.getNTotalNodes(), seconds)


def agree(ours, plain):
    if ours.status != plain.status or ours.status not in ("optimal", "infeasible"):
        return False
    return ours.value is None or abs(ours.value - plain.value) <= AGREEMENT * max(1, abs(plain.value))


def compare(description, count, models):
    """Run the command line. `models` maps a seed to our model and the reference model."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--count", type=int, default=count)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="for our model only")
    args = parser.parse_args()
    pairs = []
    for seed in range(args.first, args.first + args.count):
        model, reference = models(seed)
        for setting in args.set:
            set_parameter(model, *setting.split("=", 1))
        pairs.append(pair := (solve(model), solve(reference)))
        cells = [f"{r.status:>10} {r.value or 0:12.6f} {r.nodes:6} nodes {r.seconds:6.2f} s" for r in pair]
        print(f"{seed:4}", *cells, "" if agree(*pair) else "DIFFERENT", sep=" | ", flush=True)
    equal = sum(agree(*pair) for pair in pairs)
    seconds = np.array([[result.seconds for result in pair] for pair in pairs])
    print(f"{equal} of {len(pairs)} solved and equal")
    for name, column in zip(("ours", "plain SCIP"), seconds.T, strict=True):
        print(f"{name}: {column.sum():.2f} s in all, longest {column.max():.2f} s")
    print(f"time ratio, geometric mean: {np.exp(np.log(seconds[:, 0] / seconds[:, 1]).mean()):.2f}")
    return int(equal < len(pairs))


def both_models(seed):
    instance = generate(seed)
    return exclusion_model(instance)[0], algebraic_model(instance)[0]


if __name__ == "__main__":
    sys.exit(compare(__doc__, 100, both_models))
