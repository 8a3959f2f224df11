"""Seeded bilevel programs with integer followers, and their optima by enumeration."""

from itertools import product
from typing import NamedTuple

import numpy as np
from comparison import dot, quiet_model

import scip_intdisj as ij


class Program(NamedTuple):
    """The columns lie in [0, upper]: the leader's, then the follower's. Only the last may be continuous."""

    leaders: int
    upper: np.ndarray
    mixed: bool
    leader_cost: np.ndarray
    follower_cost: np.ndarray
    senses: tuple[int, int]
    matrix: np.ndarray
    sides: np.ndarray
    equations: int
    follower_rows: int
    """The first rows are the follower's equations, and the rows after these bind the leader only."""


def generate(seed):
    """Seeds vary the senses, equations, coupling rows, ties, fractions, and followers without an optimum."""
    rng = np.random.default_rng(seed)
    leaders, responses, mixed = int(rng.integers(1, 4)), int(rng.integers(2, 5)), seed % 4 == 3
    upper = np.append(rng.integers(1, 4, leaders), rng.integers(1, 5, responses)).astype(float)
    rows, equations = int(rng.integers(2, 5)), int(seed % 5 == 1)
    matrix = (
        rng.integers(-5, 6, (rows + 2 * (seed % 3 == 2), leaders + responses)) / (1, 4, 10, 3)[seed // 4 % 4]
    )
    matrix[:equations] = rng.integers(-1, 2, leaders + responses)
    sides = matrix @ rng.integers(0, upper + 1) + rng.integers(-1, 5, len(matrix)) * (
        np.arange(len(matrix)) >= equations
    )
    cost = rng.integers(-1, 2, responses) if seed % 7 == 0 else rng.integers(-9, 10, responses)
    senses = 1 - 2 * (seed // 2 % 2), 1 - 2 * (seed % 2)
    if (
        mixed and seed % 3 == 0
    ):  # its last response has no bound, and for every other seed no row that stops it
        upper[-1], cost[-1] = np.inf, -senses[1]
        matrix[:, -1] = -np.abs(matrix[:, -1]) * (np.arange(len(matrix)) >= equations)
        matrix[rows - 1, -1] += 6 * (seed % 24 < 12)
    data = rng.integers(-9, 10, len(upper)), cost, senses, matrix, sides, equations, rows
    return Program(leaders, upper, mixed, *data)


def build(program):
    model, senses = quiet_model(), ["minimize" if sense > 0 else "maximize" for sense in program.senses]
    kinds = ["I"] * (len(program.upper) - 1) + ["C" if program.mixed else "I"]
    z = [
        model.addVar(f"z{k}", kind, ub=min(upper, 1e20))
        for k, (kind, upper) in enumerate(zip(kinds, program.upper, strict=True))
    ]
    model.setObjective(dot(program.leader_cost, z), senses[0])
    rows = [
        model.addCons(dot(row, z) == side if i < program.equations else dot(row, z) <= side)
        for i, (row, side) in enumerate(zip(program.matrix, program.sides, strict=True))
    ]
    y = z[program.leaders :]
    ij.add_follower(
        ij.include(model), y, rows[: program.follower_rows], dot(program.follower_cost, y), senses[1]
    )
    return model


def _intervals(program, points, count):
    """Return the range of the last column at each point, under the first rows."""
    equations = slice(program.equations)
    matrix = np.vstack([program.matrix[:count], -program.matrix[equations]])
    room = (
        np.append(program.sides[:count], -program.sides[equations]) - points[:, :-1] @ matrix[:, :-1].T + 1e-9
    )
    last = matrix[:, -1]
    low = np.maximum(
        0 if program.mixed else points[:, -1], (room[:, last < 0] / last[last < 0]).max(axis=1, initial=0)
    )
    high = (room[:, last > 0] / last[last > 0]).min(axis=1, initial=program.upper[-1])
    high = high if program.mixed else np.minimum(high, points[:, -1])
    return low, np.where((room[:, last == 0] >= 0).all(axis=1), high, -1)


def enumerated(program):
    """Return the optimum, or None if the program is infeasible."""
    ranges = [range(int(upper) + 1) for upper in program.upper[:-1]]
    points = np.array(
        list(product(*ranges, [0] if program.mixed else range(int(program.upper[-1]) + 1))), float
    )
    own, cost = program.senses[1] * program.follower_cost, program.senses[0] * program.leader_cost
    (low, high), (least, most) = (
        _intervals(program, points, n) for n in (program.follower_rows, len(program.sides))
    )
    if own[-1]:
        low, high = np.where(low <= high, [low if own[-1] > 0 else high] * 2, [[1], [0]])
    values = points[:, program.leaders : -1] @ own[:-1] + own[-1] * low
    values[low > high], best = np.inf, np.inf
    for group in np.arange(len(points)).reshape(int((program.upper[: program.leaders] + 1).prod()), -1):
        for k in group[np.isfinite(values[group]) & (values[group] <= values[group].min() + 1e-7)]:
            if (first := max(low[k], least[k])) <= (last := min(high[k], most[k])) + 1e-8:
                best = min(best, points[k, :-1] @ cost[:-1] + min(cost[-1] * first, cost[-1] * last))
    return program.senses[0] * best if best < np.inf else None


def packing(seed):
    """A larger program of DeNegre's kind: general integers, and twenty dense rows."""
    rng, leaders = np.random.default_rng(seed), (5, 10, 15)[seed % 3]
    matrix, costs = rng.integers(1, 51, (20, 20)).astype(float), rng.integers(-50, 51, (2, 20))
    sides = matrix.sum(axis=1) * rng.uniform(0.7, 1, 20) // 1
    return Program(
        leaders, np.full(20, 1500.0), False, costs[0], costs[1, leaders:], (1, 1), matrix, sides, 0, 20
    )
