"""Halfspaces and the look-ahead on LP points that are spelt out, against enumeration."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import sparse

from scip_intdisj.cuts.cycles import CycleFinder
from scip_intdisj.cuts.eigenvectors import CliqueFinder
from scip_intdisj.relaxation.expression import Constraint, Expression
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.relaxation.unit_box import UnitBox
from scip_intdisj.sdp.matrix import LiftedMatrix, narrow
from scip_intdisj.sdp.pdhg import Pdhg


class Lifted:
    """Columns x in a box, then a column for each pair's product."""

    def __init__(self, pairs, lower, upper, integer=False):
        self.pairs, self.size = np.array(pairs), len(lower)
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        x = [Expression("var", i) for i in range(self.size)]
        nodes = [Expression("prod", self.size + k, 1.0, [x[i], x[j]]) for k, (i, j) in enumerate(pairs)]
        flags = np.arange(self.size + len(pairs)) < self.size * integer
        self.structure = Structure(
            [Constraint(node, -np.inf, np.inf) for node in nodes], [], flags, flags & False
        )

    def lift(self, x):
        return np.concatenate([x, x[..., self.pairs[:, 0]] * x[..., self.pairs[:, 1]]], axis=-1)

    def grid(self, steps):
        return self.lift(np.array(list(product(*np.linspace(self.lower, self.upper, steps).T))))

    def at(self, point, rows=None):
        reach = np.full(len(self.pairs), np.abs([self.lower, self.upper]).max() ** 2)
        box = np.append(self.lower, -reach), np.append(self.upper, reach)
        return UnitBox(LPPoint(self.structure, np.array(point, float), box, box, rows))

    def searched(self, cost, iterations, rows=None):
        box = self.at(self.lift((self.lower + self.upper) / 2), rows)
        factors = np.flatnonzero(~narrow(box.lp)[: self.size])
        search = Pdhg(LiftedMatrix(box, factors), cost, np.ones(len(box.lp.rows[1]), bool), True)
        while search.iterations < iterations:
            search.advance(min(iterations, 25))
        return search


def slack(cuts, points):
    return (points @ cuts.matrix.T - cuts.rhs).min()


@pytest.mark.parametrize("length", [3, 4, 5, 8])
def test_a_frustrated_cycle_is_cut_off_by_a_facet(length):
    pairs = [(i, (i + 1) % length) for i in range(length)]
    model = Lifted(pairs, [0] * length, [1] * length)
    point = [0.5] * length + [0.0] + [0.5] * (length - 1)  # neighbours agree, but for the first two
    finder = CycleFinder(model.structure.products)
    cuts = (finder.triangle_cuts if length == 3 else finder.cycle_cuts)(model.at(point), 10, 3)
    assert slack(cuts, np.array([point])) == pytest.approx(-1)
    assert slack(cuts, model.grid(2)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_cycles_and_eigenvectors_keep_the_box(seed):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in combinations(range(6), 2) if rng.random() < 0.8] + [(0, 0), (1, 1), (2, 2)]
    lower = rng.integers(-3, 2, 6)
    model = Lifted(pairs, lower, lower + rng.integers(1, 4, 6))
    point = model.lift((model.lower + model.upper) / 2)
    point[6:] += rng.choice([-1, 1], len(pairs)) * (model.upper - model.lower)[model.pairs].prod(axis=1) / 4
    box, finder = model.at(point), CycleFinder(model.structure.products)
    batches = [finder.triangle_cuts(box, 20, 3), finder.cycle_cuts(box, 20, 3)]
    batches = list(filter(None, [*batches, *CliqueFinder(model.structure.products).cuts(box, 4, 5)]))
    assert len(batches) >= 2
    for cuts in batches:
        assert (cuts.matrix @ point < cuts.rhs).all()
        assert slack(cuts, model.grid(4)) >= 0


@pytest.mark.parametrize("iterations", [1, 7, 100])
@pytest.mark.parametrize("seed", range(5))
def test_the_look_ahead_is_valid_however_early_it_stops(seed, iterations):
    """The box has a fixed column, some products are missing, and rows cut the box."""
    rng = np.random.default_rng(seed)
    pairs = [(i, j) for i in range(5) for j in range(i, 5) if rng.random() < 0.7 or i + 1 == j]
    lower = rng.integers(-3, 2, 5)
    model = Lifted(pairs, lower, lower + np.append(rng.integers(1, 4, 4), 0), integer=seed == 4)
    matrix = np.pad(rng.normal(size=(3, 5)), ((0, 0), (0, len(pairs))))
    rhs = matrix @ model.lift((model.lower + model.upper) / 2) + 0.5
    cost = rng.normal(size=5 + len(pairs))
    cut, bound = model.searched(cost, iterations, (sparse.csr_array(matrix), rhs - np.inf, rhs)).certified(
        False
    )
    points = model.grid(7)
    points = points[
        (points @ matrix.T <= rhs).all(axis=1) & ((points[:, :5] % 1 == 0).all(axis=1) | (seed != 4))
    ]
    assert slack(cut, points) >= 0
    assert -np.inf < bound <= (points @ cost).min()


@pytest.mark.parametrize("seed", range(4))
def test_the_look_ahead_reaches_the_optimum_of_a_small_bilinear_form(seed):
    rng = np.random.default_rng(seed)
    model = Lifted(list(combinations(range(7), 2)), [-1] * 7, [2] * 7)
    cost = rng.integers(-20, 21, 28).astype(float)
    optimum = (model.grid(2) @ cost).min()
    search = model.searched(cost, 600)
    assert optimum - 1e-5 * abs(optimum) <= search.certified(False)[1] <= optimum
    assert model.lift(search.factor_values) @ cost == pytest.approx(optimum, rel=1e-3)


def test_the_look_ahead_finds_the_motzkin_straus_value_of_a_triangle():
    """Over the simplex, x y + x z + y z is at most 1/3. That needs row products and semidefiniteness."""
    model = Lifted([(0, 1), (0, 2), (1, 2)], [0] * 3, [1] * 3)
    rows = sparse.csr_array([[1.0, 1, 1, 0, 0, 0]]), np.ones(1), np.ones(1)
    bound = model.searched(np.array([0.0, 0, 0, -1, -1, -1]), 500, rows).certified(False)[1]
    assert -1 / 3 - 1e-4 <= bound <= -1 / 3
