"""The cuts for concave functions, hyperbolas, hidden cones and balances, against enumeration and sampling."""

from itertools import product

import numpy as np
import pytest
from lifted_models import Lifted
from lifted_points import in_columns, outside_all_terms
from pyscipopt import exp, log, sqrt
from scipy import sparse
from scipy.optimize import linprog

from scip_intdisj.cuts.chord_splits import GraphSplits, HyperbolaSplits
from scip_intdisj.cuts.cones import ConeTangents, hidden_cone, may_hide_cones
from scip_intdisj.cuts.families import all_generators
from scip_intdisj.cuts.generator import Allowance
from scip_intdisj.cuts.rlt_cuts import RltCuts
from scip_intdisj.cuts.submodular import SubmodularCuts, concave_sums
from scip_intdisj.relaxation.envelopes import violated_envelopes, with_implied_bounds
from scip_intdisj.relaxation.expression import Constraint, Expression
from scip_intdisj.relaxation.hyperbolas import violated_lifted_tangents
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.structure import QuadraticRow, Structure
from scip_intdisj.settings import Settings

SETTINGS = Settings()


def first_finding(generator, lp):
    return next(generator.run(lp, Allowance(20)), None)


def slacks(cuts, points):
    return points @ cuts.matrix.T - cuts.rhs


def spellings(x):
    """Return costs in which SCIP makes columns for different parts. Each has one concave function."""
    return [
        x[0] ** 0.6,
        3 * log(1 + x[1]),
        log(1 + sqrt(x[2])),
        sqrt(x[0] + 2 * x[1] + 1),
        -exp(0.5 * x[1] - 0.3 * x[2]),
        -abs(x[0] - x[2] - 0.5),
        1 - exp(-x[2]),
        -1 / (1 + x[0]),
        -(x[1] ** 2.5),
    ]


@pytest.mark.parametrize("which", range(9))
@pytest.mark.parametrize("kind", ["C", "I"])
def test_each_spelling_of_a_concave_cost_gets_theorem_1(which, kind, bare_model, at_first_lp):
    model = bare_model(presolve=False)
    x = [model.addVar(f"x{i}", kind, ub=6) for i in range(3)]
    cost = model.addVar("cost", lb=-1000, ub=1000, obj=1)
    model.addCons(spellings(x)[which] + sqrt(x[0] + x[1] + x[2]) / 8 <= cost)
    model.setParams({"propagating/maxrounds": 0, "propagating/maxroundsroot": 0})
    model.addCons(x[0] + 2 * x[1] + 3 * x[2] == 14.0 + 0.5 * (kind == "C"))
    grid = np.linspace(0, 6, 7 if kind == "I" else 9)

    def check(lp):
        def lifted(values):
            return in_columns(lp, {"cost": 1000} | {f"x{i}": value for i, value in enumerate(values)})

        points = np.array([lifted(values) for values in product(grid, repeat=3)])
        points = points[((lp.lower - 1e-9 <= points) & (points <= lp.upper + 1e-9)).all(axis=1)]
        graphs = lp.structure.graphs
        assert len(graphs) == 2 and graphs.needs(graphs.every, lp.graph_box.signs).all()
        inside = lp.varied(points.mean(axis=0), (lp.lower, lp.upper), lp.rows, is_root=True)
        terms = first_finding(GraphSplits(SETTINGS), inside).terms
        assert len(terms.counts) == 2 and not list(outside_all_terms(terms, points))
        assert kind == "I" or len(list(outside_all_terms(terms, [inside.point]))) == 2

        upper = np.where(lp.structure.auxiliary, lp.upper, np.minimum(lp.upper, inside.point + 1))
        upper[~lp.structure.auxiliary & (lp.upper > 100)] = 1000
        lower, tighter = with_implied_bounds(lp.structure, lp.lower, upper)
        within = points[(points <= upper).all(axis=1)]
        assert ((lower - 1e-9 <= within) & (within <= tighter + 1e-9)).all()
        rows = violated_envelopes(lp.varied(inside.point, (lower, tighter), lp.rows, is_root=True))
        return rows is None or (slacks(rows, within) >= -1e-9).all()

    assert at_first_lp(model, check)


def test_a_convex_model_gets_no_generator(bare_model, at_first_lp):
    model = bare_model(presolve=False)
    x, y, cost = model.addVar(ub=5), model.addVar(ub=5), model.addVar(lb=None, obj=1)
    model.addCons(exp(x - 2) - 3 * sqrt(x + y) - log(1 + y) + y**1.5 <= cost)
    names = at_first_lp(model, lambda lp: [item.name for item in all_generators(lp.root(), SETTINGS, None)])
    assert names == []


@pytest.mark.parametrize("seed", range(40))
def test_lifted_tangents_and_their_splits_hold_on_the_hyperbolas(seed):
    rng = np.random.default_rng(seed)
    ends = np.sort(rng.choice([0, 0.5, 1, 3, 10], (2, 2), replace=False) * rng.choice([1, -1], 2), axis=0)
    model = Lifted([(0, 1)], *ends)
    points = model.grid(41)
    low, high = np.quantile(points[:, 2], np.sort(rng.uniform(0, 1, 2)) * 0.5 + [0, 0.5])
    points = points[(low <= points[:, 2]) & (points[:, 2] <= high)]
    box = np.append(ends[0], low), np.append(ends[1], high)
    point = points[len(points) // 2] * [0.6, 0.6, 1] + np.append(0.4 * np.abs(ends).min(axis=0), 0) * np.sign(
        points[-1]
    )
    point[2] = (
        (low + high) / 2 if abs(low + high) / 2 > abs(point[0] * point[1]) else 0.99 * max(low, high, key=abs)
    )
    lp = LPPoint(model.structure, point, box, box)
    cuts = violated_lifted_tangents(lp)
    assert cuts is None or (slacks(cuts, points) >= -1e-9).all() and slacks(cuts, point) < 0
    terms = HyperbolaSplits(SETTINGS).disjunctions(lp, np.zeros(1, int))
    assert not list(outside_all_terms(terms, points))
    assert list(outside_all_terms(terms, [point]))


def test_a_lifted_tangent_is_the_hyperbolas_own_when_the_product_is_fixed():
    """With x y = 4, the tangent at (2, 2) is x + y >= 4."""
    box = np.array([0, 0, 4.0]), np.array([8, 8, 4.0])
    cuts = violated_lifted_tangents(
        LPPoint(Lifted([(0, 1)], [0, 0], [8, 8]).structure, np.array([1, 1, 4.0]), box, box)
    )
    assert slacks(cuts, np.array([[2, 2, 4], [1, 3, 4], [1, 1, 4]]))[:, 0] == pytest.approx(
        [0, 0, -2], abs=1e-9
    )


def root_of(lower, upper, rows=None, binary=()):
    flags = np.isin(np.arange(len(lower)), binary)
    box = np.array(lower, float), np.array(upper, float)
    return LPPoint(Structure([], [], flags, flags), np.clip(0.3, *box), box, box, rows)


PERSPECTIVE = {(1, 2): 1.0, (0, 2): 1.0, (0, 1): -1.0}
BELOW = sparse.csr_array([[-1.0, 0, 1]]), np.array([-np.inf]), np.zeros(1)


@pytest.mark.parametrize(
    ("polynomial", "root", "is_cone"),
    [
        (PERSPECTIVE, root_of([0, 0, 0], [1, np.inf, 1], BELOW), True),
        (PERSPECTIVE, root_of([0, -3, -2], [1, 3, 1]), False),
        ({(0, 1): -1.0, (): 1.0}, root_of([-0.1, -0.1, 0], [5, 5, 1]), True),
        ({(0, 1): -1.0, (): 1.0}, root_of([-2, -2, 0], [5, 5, 1]), False),
        (
            {(0,): 1.0, (2, 2): 1.0, (0, 2): -2.0, (0, 1): -1.0},
            root_of([0, 0, -2], [1, 3, 2], binary=[0]),
            True,
        ),
        ({(0, 1): -1.0, (2, 2): -1.0, (): 1.0}, root_of([0, 0, 0], [2, 2, 2]), False),
        ({(0, 0): 1.0, (1, 1): 1.0, (): -1.0}, root_of([-2, -2, 0], [2, 2, 2]), False),
    ],
    ids=["row", "both cones", "bounds", "both branches", "square of a binary", "two directions", "convex"],
)
def test_a_cone_is_found_if_one_is_left_and_holds_every_feasible_point(polynomial, root, is_cone):
    row = QuadraticRow.from_polynomial(polynomial, 1.0, 0.0)
    cone = hidden_cone(row, root, Allowance(1))
    assert (cone is not None) == is_cone
    if cone:
        axes = [
            np.linspace(low, min(high, 9), 2 if flag else 21)
            for low, high, flag in zip(root.lower, root.upper, root.structure.binary, strict=True)
        ]
        points = np.array(list(product(*axes)))
        points = points[(points @ root.rows[0].T <= root.rows[2]).all(axis=1)]
        excess = np.array([row.value(point) for point in points])
        images = np.column_stack([points[:, cone.columns], np.ones(len(points))]) @ cone.forms.T
        depth = np.linalg.norm(images[:, :-1], axis=1) - images[:, -1]
        assert (
            (excess <= 0).any() and (depth[excess <= 0] <= 1e-12).all() and (depth[excess > 1e-3] > 0).all()
        )


def test_the_tangents_of_a_perspective_cut_off_the_lp_point(bare_model, at_first_lp):
    model = bare_model(presolve=False)
    b, x, y = model.addVar("b", "B", obj=1), model.addVar("x", ub=50, obj=1), model.addVar("y", ub=1, obj=-9)
    model.addCons(y <= b)
    model.addCons(x * y + b * y <= b * x)

    def check(lp):
        cuts = first_finding(ConeTangents(lp.root(), may_hide_cones(lp.structure), SETTINGS), lp).cuts
        feasible = [{"b": 1, "x": value, "y": value / (1 + value)} for value in np.linspace(0, 50, 999)]
        points = np.array([in_columns(lp, each) for each in [*feasible, {"b": 0, "x": 3, "y": 0}]])
        return slacks(cuts, lp.point).max(), slacks(cuts, points).min(), cuts.local.any()

    at_point, at_best, is_local = at_first_lp(model, check)
    assert at_point < 0 <= at_best < 1e-3 and not is_local


@pytest.mark.parametrize("seed", range(6))
def test_the_greedy_cut_is_the_convex_envelope(seed):
    """The envelope at a point is the least mean of the function over corners that average to the point."""
    rng = np.random.default_rng(seed)
    weights = rng.uniform(1, 9, 5) * [1, 1, 1, -1, 1]
    x = [Expression("var", j) for j in range(5)]
    total = Expression("sum", 5, -weights[3], x, weights.tolist())
    root = Expression("pow", 6, 0.5, [total])
    flags = np.arange(7) < 5
    corners = np.array(list(product([0, 1], repeat=5)), float)
    sums = np.maximum(corners @ weights - weights[3], 0)
    box = np.zeros(7), np.append(np.ones(5), [sums.max(), 99])
    point = np.append(rng.uniform(size=5), [1, 0])
    lp = LPPoint(Structure([Constraint(root, -np.inf, 9.0)], [], flags, flags), point, box, box)
    cuts = first_finding(SubmodularCuts(lp, concave_sums(lp), SETTINGS), lp).cuts
    envelope = linprog(np.sqrt(sums), A_eq=np.vstack([corners.T, np.ones(32)]), b_eq=[*point[:5], 1]).fun
    assert -slacks(cuts, point)[0] == pytest.approx(envelope, abs=1e-5)
    assert slacks(cuts, np.column_stack([corners, sums, np.sqrt(sums)])).min() >= 0


def test_a_balance_times_a_factor_needs_no_column_for_the_missing_product():
    """x times y1 + y2 + z = 1, with z >= 0 and no column for x z, gives x y1 + x y2 <= x."""
    model = Lifted([(0, 1), (0, 2)], np.zeros(4), np.ones(4))
    rows = sparse.csr_array([[0.0, 1, 1, 1, 0, 0]]), np.ones(1), np.ones(1)
    lp = model.at([0.5, 0.5, 0.5, 0, 0.5, 0.5], rows).lp
    cuts = first_finding(RltCuts(SETTINGS), lp).cuts
    row = cuts.matrix.toarray()[0]
    assert row / row[0] == pytest.approx([1, 0, 0, 0, -1, -1]) and cuts.rhs[0] == pytest.approx(0, abs=1e-9)


def least_slack_of_rlt_cuts(seed):
    rng = np.random.default_rng(seed)
    model = Lifted([(0, 1), (0, 2), (0, 3), (1, 4), (2, 4)], [-1, 0, 1, -2, 0], [2, 3, 2, 1, 1])
    points = model.grid(5)
    matrix = np.pad(rng.integers(-2, 3, (4, 5)).astype(float), ((0, 0), (0, 5)))
    rhs = np.quantile(points @ matrix.T, 0.6, axis=0)
    points = points[(points @ matrix.T <= rhs).all(axis=1)]
    start = points.mean(axis=0) + np.append(np.zeros(5), rng.normal(size=5))
    found = first_finding(
        RltCuts(SETTINGS), model.at(start, (sparse.csr_array(matrix), np.full(4, -np.inf), rhs)).lp
    )
    return None if found is None else slacks(found.cuts, points).min()


def test_rlt_cuts_hold_at_every_point_of_the_rows():
    found = [slack for slack in map(least_slack_of_rlt_cuts, range(40)) if slack is not None]
    assert len(found) > 20 and min(found) >= -1e-9
