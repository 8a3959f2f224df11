"""Successive LPs, against finite differences, known optima and SCIP's own check."""

from itertools import islice

import numpy as np
import pytest
from files.helpers import quiet_model
from pyscipopt import cos, exp, log, quicksum, sin, sqrt
from random_quadratics import RandomModel
from scipy import sparse
from small_hosts import RelaxationHost

import scip_intdisj as ij
from scip_intdisj.relaxation.expression import Constraint, Expression
from scip_intdisj.relaxation.functions import Functions
from scip_intdisj.search.local.method import LocalSearch, descent
from scip_intdisj.search.local.slp import NonlinearProgram, descend
from scip_intdisj.work import Work


def test_values_and_slopes_of_every_kind_of_expression(bare_model, at_first_lp):
    def shapes(x, y, z, f):
        return [
            x * y * z + 2 * y**3,
            f["exp"](x * y) + f["log"](z),
            f["sin"](x) * f["cos"](y + z),
            abs(x - 2 * z) * f["sqrt"](y),
        ]

    model = bare_model(presolve=False)
    variables = [model.addVar(name, lb=0.5, ub=2, obj=1) for name in "xyz"]
    for shape, side in zip(
        shapes(*variables, {"exp": exp, "log": log, "sin": sin, "cos": cos, "sqrt": sqrt}),
        (5, 4, -0.5, 0.7),
        strict=True,
    ):
        model.addCons(shape >= side)
    functions, names = at_first_lp(
        model, lambda lp: (lp.structure.functions, [lp.columns.name(k) for k in range(len(lp.point))])
    )
    columns = [names.index(f"t_{name}") for name in "xyz"]
    for own in np.random.default_rng(0).uniform(0.5, 2, (5, 3)):
        point = np.zeros(len(names))
        point[columns] = own
        values, jacobian = functions.linearised(point)
        slack = np.minimum(values - functions.lhs, functions.rhs - values)
        assert sorted(slack) == pytest.approx(sorted(np.array(shapes(*own, vars(np))) - (5, 4, -0.5, 0.7)))
        for column, step in zip(columns, 1e-6 * np.eye(len(names))[columns], strict=True):
            ahead, behind = (functions.linearised(point + sign * step)[0] for sign in (1, -1))
            assert jacobian.toarray()[:, column] == pytest.approx((ahead - behind) / 2e-6, abs=1e-5)


@pytest.mark.parametrize("seed", [0, 3, 4])
def test_every_point_of_a_descent_is_feasible_and_better_than_the_last(seed, bare_model, at_first_lp):
    problem, model = RandomModel(seed), bare_model(presolve=False)
    problem.build(model)

    def descents(lp):
        names = [lp.columns.name(k) for k in range(len(lp.point))]
        columns = [names.index(f"t_x{i}") for i in range(5)]
        starts = problem.rng.uniform(-2, 4, (6, len(names)))
        hosts = [RelaxationHost(lp.root(), is_feasible=lambda _: False) for _ in starts]
        for host, start in zip(hosts, starts, strict=True):
            list(descent(host, start, Work()))
        return [[point[columns] for point in host.offered] for host in hosts]

    runs = [problem.complete(np.array(run).T) for run in at_first_lp(model, descents) if run]
    assert runs
    for points in runs:
        assert all((shape(points) >= side - 1e-6).all() for shape, side in problem.constraints)
        assert points[4] == pytest.approx(points[4].round())
        assert (np.diff(problem.cost @ points) < 1e-9).all()


def test_the_optimum_on_a_sphere_which_is_no_vertex(bare_model, at_first_lp):
    model, weights = bare_model(), np.arange(1.0, 6)
    x = [model.addVar(lb=-9, ub=9, obj=-weight) for weight in weights]
    model.addCons(quicksum(v * v for v in x) == 4)

    def search(lp):
        own = ~lp.structure.auxiliary
        host = RelaxationHost(lp.root(), is_feasible=lambda point: abs(point[own] @ point[own] - 4) <= 1e-6)
        LocalSearch(host, Work()).step(1e5)
        return host.cutoff

    assert at_first_lp(model, search) == pytest.approx(-2 * np.linalg.norm(weights), rel=1e-4)


def test_an_lp_point_with_huge_values_still_gives_a_solution(bare_model, at_first_lp):
    """An LP that is all but unbounded has such a point. HiGHS refuses the tangents there."""
    model = bare_model(presolve=False)
    x, y = (model.addVar(lb=1, obj=1) for _ in range(2))
    model.addCons(x * y >= 4)

    def search(lp):
        root, own = lp.root(), ~lp.structure.auxiliary
        root.point = np.full(len(own), 9e19)
        host = RelaxationHost(root, is_feasible=lambda point: point[own].prod() >= 4 - 1e-6)
        LocalSearch(host, Work()).step(1e5)
        return host.cutoff

    assert at_first_lp(model, search) == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(("offset", "is_checked"), [(100, False), (3.9, True)])
def test_a_large_gap_is_checked_by_another_descent(offset, is_checked, bare_model, at_first_lp):
    """The optimum is `offset` - 4, and the first LP is far below it."""
    model = bare_model(presolve=False)
    x, y = (model.addVar(ub=4, obj=-1) for _ in range(2))
    model.addCons(x * x + y * y <= 8)

    def descents_until_judged(lp):
        root, own = lp.root(), ~lp.structure.auxiliary
        root.objective_offset, root.value = offset, offset - 8
        host = RelaxationHost(root, is_feasible=lambda point: point[own] @ point[own] <= 8 + 1e-6)
        search = LocalSearch(host, Work())
        while search.progress == -np.inf:
            search.step(0.0)
        assert host.cutoff == pytest.approx(offset - 4, abs=1e-3)
        return search._starts

    assert (at_first_lp(model, descents_until_judged) > 1) == is_checked


def bilinear(integer=False):
    model, rng = quiet_model(), np.random.default_rng(0)
    x = [model.addVar(vtype="I" if integer and not k else "C", ub=3, obj=1) for k in range(30)]
    for i in range(30):
        model.addCons(x[i] * x[(i + 1) % 30] + x[i] * x[(i + 7) % 30] >= rng.uniform(1, 2))
    model.setParams({"limits/nodes": 1, "propagating/obbt/freq": -1, "heuristics/multistart/nrndpoints": 2})
    return model, ij.include(model)


@pytest.mark.parametrize("integer", [False, True])
def test_an_early_solution_stands_in_for_scips_heuristics_on_a_continuous_model(integer, fixed_work):
    fixed_work(0.0, local=1e5)
    model, plugin = bilinear(integer)
    model.optimize()
    assert plugin.statistics.separator["solutions"] > 0
    assert ("heuristics/undercover/freq" in plugin.statistics.changed_settings) != integer
    model.freeTransform()
    assert model.getParam("heuristics/undercover/freq") == 0


@pytest.mark.parametrize(
    "switch",
    [
        {"separating/intdisj/freq": -1},
        {"heuristics/intdisj/freq": -1},
        {"separating/intdisj/effort/search": 0},
    ],
)
def test_the_search_can_be_switched_off(switch, fixed_work):
    fixed_work(0.0, local=1e5)
    model, plugin = bilinear()
    model.setParams(switch)
    model.optimize()
    assert not plugin.statistics.separator["solutions"]
    assert "heuristics/undercover/freq" not in plugin.statistics.changed_settings


def test_a_descent_ends_although_an_edge_only_seems_to_pay():
    """The multipliers promise a gain at a neighbour, from which the next steps lead back."""
    variables = [Expression("var", column) for column in range(3)]
    children = [Expression("pow", -1, 0.5, [variable]) for variable in variables[:2]] + variables
    constraints = [
        Constraint(Expression("sum", -1, 0.0, children, weights), -np.inf, side)
        for weights, side in (([2.0, 1, 1, 0, -1], 1.0), ([3.0, 3, -2, 0, -1], 2.0))
    ]
    rows = sparse.csr_array([[1.0, 1, 0]]), np.zeros(1), np.full(1, np.inf)
    box = np.zeros(3), np.array([8.0, 4, 100]), np.zeros(3, bool)
    program = NonlinearProgram(
        np.array([-1.0, -1, 2]), *box, rows, Functions.of(constraints, 3), np.arange(3) < 2
    )
    steps = list(islice(descend(program, np.array([0.0, 4, 0]), Work(), lambda: np.inf, lambda: np.inf), 500))
    assert len(steps) < 500 and any(point is not None for point in steps)
