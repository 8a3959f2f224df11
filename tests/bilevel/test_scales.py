"""Big-M rows, large sides and penalty costs, against optima worked out by hand or by enumeration."""

from itertools import combinations, product

import numpy as np
import pytest
from exclusion_helpers import assert_optimum, model_with

import scip_intdisj as ij

LARGE = pytest.mark.parametrize("large", [1e3, 1e6, 1e7, 1e9])


@LARGE
def test_a_big_m_row(large):
    model, plugin, (y,) = model_with(1, 0, 1000)
    b = model.addVar(vtype="B")
    model.setObjective(y - 2 * b)
    ij.add_follower(plugin, [y], [y <= 0.9 + large * (1 - b)], y, "maximize")
    assert_optimum(model, -1.1)
    assert model.checkSol(model.getBestSol(), original=True)


@LARGE
@pytest.mark.parametrize("kind", ["side", "penalty", "row"])
def test_one_large_number(kind, large):
    """The follower answers with y = 1 and u = 0 at the least x."""
    model, plugin, (y, u) = model_with(2, 0, 1000)
    shift = large * (kind == "side")
    x = model.addVar(lb=shift + 1, ub=shift + 2)
    row, cost = {
        "side": (y + u <= x - shift, -y),
        "penalty": (y <= x + u, large * u - y),
        "row": (y + large * u <= x, -y),
    }[kind]
    model.setObjective(y + u)
    ij.add_follower(plugin, [y, u], [row], cost)
    assert_optimum(model, 1)


def test_a_row_with_a_tiny_coefficient_keeps_its_child():
    """Only the row stops y, at 5."""
    model, plugin, (y, u) = model_with(2, 0, None)
    model.setObjective(y)
    ij.add_follower(plugin, [y, u], [y + 1e10 * u <= 5], -y)
    assert_optimum(model, 5)


def best_vertex(A, b, cost):
    """Minimise over A y <= b and 0 <= y <= 10. Return None if there is no such y."""
    G, h, best = np.vstack([np.eye(3), -np.eye(3), A]), np.concatenate([[10] * 3, [0] * 3, b]), None
    for basis in map(list, combinations(range(len(h)), 3)):
        if abs(np.linalg.det(G[basis])) > 1e-3:
            y = np.linalg.solve(G[basis], h[basis])
            y[[i % 3 for i in basis if i < 6]] = [h[i] for i in basis if i < 6]
            feasible = (G @ y - h <= 1e-12 * (abs(G) @ abs(y) + abs(h))).all()
            best = y if feasible and (best is None or cost @ (y - best) < 0) else best
    return best


@pytest.mark.parametrize("seed", [0, 4, 33, 59, 67, 81, 101, 130, 385])
def test_generated_followers(seed):
    """By the seed: big M, a penalty, a large coefficient of y, or shifted responses."""
    rng = np.random.default_rng(seed)
    kind, large = seed % 4, 10.0 ** rng.integers(4, 9)
    A, B = 1.0 * rng.integers(-4, 5, (4, 3)), 1.0 * rng.integers(-3, 4, (4, 3))
    b, (cost, c, e) = rng.uniform(1, 8, 4).round(2), rng.uniform(-1, 1, (3, 3))
    if kind == 0:
        B[0, 0], B[1, 1], b[0] = large, -large, b[0] + large
    elif kind < 3:
        (cost if kind == 1 else A[0])[0] = large
    answers = [(x, best_vertex(A, b - B @ x, cost)) for x in product((0, 1), repeat=3)]

    shift = large * (kind == 3)
    model, plugin, responses = model_with(3, shift, shift + 10)
    x, y = np.array([model.addVar(vtype="B") for _ in e]), np.array(responses) - shift
    model.setObjective(c @ y + e @ x)
    rows = [body <= side for body, side in zip(A @ y + B @ x, b, strict=True)]
    ij.add_follower(plugin, responses, rows, cost @ y)
    assert_optimum(model, min(c @ y + e @ x for x, y in answers if y is not None))


def test_costs_too_far_apart_are_refused():
    _, plugin, (y, u) = model_with(2)
    with pytest.raises(ij.InputError, match="costs differ by a factor of 1e\\+14"):
        ij.add_follower(plugin, [y, u], [y <= u], 1e14 * u - y)
