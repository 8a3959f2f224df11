"""Seeded bilevel programs, each with `add_follower` and in its KKT form with SOS1 constraints."""

from typing import NamedTuple

import numpy as np
from comparison import agree, dot, quiet_model, solve

import scip_intdisj as ij

UPPER = 10.0


class Instance(NamedTuple):
    """All variables lie in [0, UPPER]. The columns are the leader's and then the follower's."""

    integer: np.ndarray
    leader_cost: np.ndarray
    follower_cost: np.ndarray
    sense: str
    matrix: np.ndarray
    sides: np.ndarray
    equations: int
    """The first rows are the follower's equations."""
    follower_rows: int
    """The rows after these bind the leader only."""


def generate(seed):
    """Draw programs until one is feasible and its follower changes the optimum."""
    rng = np.random.default_rng(seed)
    while True:
        leaders, followers = (8, 8) if seed % 3 == 0 else rng.integers(2, 9, 2)
        rows, equations = int(rng.integers(followers, 2 * followers + 1)), int(seed % 5 == 1)
        matrix = rng.integers(-9, 10, (rows + 2 * (seed % 4 == 2), leaders + followers)).astype(float)
        slacks = rng.integers(5, 40, len(matrix)) * (np.arange(len(matrix)) >= equations)
        instance = Instance(
            (rng.random(leaders) < 0.5) & (seed % 4 == 1),
            rng.integers(-9, 10, leaders + followers),
            rng.integers(-9, 10, followers),
            "maximize" if seed % 2 else "minimize",
            matrix,
            matrix @ rng.integers(1, 8, leaders + followers) + slacks,
            equations,
            rows,
        )
        exact = solve(kkt_model(instance))
        if exact.status == "optimal" and not agree(solve(relaxation(instance)[0]), exact):
            return instance


def relaxation(instance):
    """Return the model without the follower's optimality, and the follower's variables and rows."""
    model = quiet_model()
    x = [model.addVar(f"x{i}", "I" if whole else "C", ub=UPPER) for i, whole in enumerate(instance.integer)]
    y = [model.addVar(f"y{i}", ub=UPPER) for i in range(len(instance.follower_cost))]
    model.setObjective(dot(instance.leader_cost, x + y))
    rows = [
        model.addCons(dot(row, x + y) == side if i < instance.equations else dot(row, x + y) <= side)
        for i, (row, side) in enumerate(zip(instance.matrix, instance.sides, strict=True))
    ]
    return model, y, rows[: instance.follower_rows]


def follower_model(instance):
    model, y, rows = relaxation(instance)
    ij.add_follower(ij.include(model), y, rows, dot(instance.follower_cost, y), instance.sense)
    return model


def kkt_model(instance):
    model, y, _ = relaxation(instance)
    variables = sorted(model.getVars(), key=lambda variable: variable.name)
    box = np.eye(len(variables))[-len(y) :]
    matrix = np.vstack([instance.matrix[: instance.follower_rows], box, -box])
    sides = [*instance.sides[: instance.follower_rows], *[UPPER] * len(y), *[0.0] * len(y)]
    multipliers = [model.addVar(lb=None if i < instance.equations else 0) for i in range(len(sides))]
    for i in range(instance.equations, len(sides)):
        slack = model.addVar()
        model.addCons(dot(matrix[i], variables) + slack == sides[i])
        model.addConsSOS1([slack, multipliers[i]])
    sign = -1.0 if instance.sense == "maximize" else 1.0
    for column, cost in zip(matrix.T[-len(y) :], instance.follower_cost, strict=True):
        model.addCons(dot(column, multipliers) == -sign * cost)
    return model


def both_models(seed):
    instance = generate(seed)
    return follower_model(instance), kkt_model(instance)
