"""One model, as PuLP, Pyomo, HiGHS and SCIP write it in each of their formats."""

import warnings

import highspy
import pulp
import pyomo.environ as pyo
import pytest
from files.helpers import optimum, quiet_model

from scip_intdisj.errors import FileWarning

OPTIMUM = 25.0
"""Of 3 n + 2 y - w + 4 b, with n + y + 2 b <= 8.5, -2 <= n - y <= 3, y <= 3, w >= y - 7 and w >= -4."""


def rows(n, y, w, b):
    return [n + y + 2 * b <= 8.5, n - y <= 3, n - y >= -2, w - y >= -7, w >= -4]


def cost(n, y, w, b):
    return 3 * n + 2 * y - w + 4 * b


def with_pulp(path, **options):
    problem = pulp.LpProblem("demo", pulp.LpMaximize)
    add = getattr(problem, "add_variable", pulp.LpVariable)
    x = add("n", 0, None, "Integer"), add("y(1,2)", None, 3), add("w"), add("b", 0, 1, "Binary")
    problem.setObjective(cost(*x))
    for row in rows(*x):
        problem += row
    problem.writeLP(path) if path.endswith(".lp") else problem.writeMPS(path, **options)


def with_pyomo(path, labels=True):
    model = pyo.ConcreteModel()
    model.n, model.b = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.Binary)
    model.v = pyo.Var([(0, "y"), (1, "w")])
    model.v[0, "y"].setub(3)
    x = model.n, model.v[0, "y"], model.v[1, "w"], model.b
    model.rows = pyo.ConstraintList()
    for row in [*rows(*x), (-2, x[0] - x[1], 3), x[0] * x[3] - x[1] ** 2 <= 50]:
        model.rows.add(row)
    model.cost = pyo.Objective(expr=cost(*x), sense=pyo.maximize)
    model.write(path, io_options={"symbolic_solver_labels": labels})


def with_highs(path):
    highs = highspy.Highs()
    highs.silent()
    x = (
        highs.addIntegral(name="n[0]"),
        highs.addVariable(-highs.inf, 3),
        highs.addVariable(-highs.inf),
        highs.addBinary(),
    )
    for row in [*rows(*x), -2 <= x[0] - x[1] <= 3]:
        highs.addConstr(row)
    highs.setObjective(cost(*x), highspy.ObjSense.kMaximize)
    highs.writeModel(path)


def with_scip(path):
    model = quiet_model()
    x = (
        model.addVar("n", "I"),
        model.addVar("y", lb=None, ub=3),
        model.addVar("w", lb=None),
        model.addVar("b", "B"),
    )
    model.addConss([*rows(*x), (x[0] - x[1] <= 3) >= -2])
    model.setObjective(cost(*x), "maximize")
    model.writeProblem(path, verbose=False)


WRITERS = [
    (with_pulp, "lp", {}),
    (with_pulp, "mps", {}),
    (with_pulp, "mps", {"with_objsense": True, "rename": True}),
    *((with_pyomo, kind, {"labels": labels}) for kind in ("lp", "mps", "nl") for labels in (True, False)),
    *((with_highs, kind, {}) for kind in ("lp", "mps")),
    *((with_scip, kind, {}) for kind in ("lp", "rlp", "mps", "cip", "pip", "nl", "fzn")),
]


@pytest.mark.parametrize(("write", "kind", "options"), WRITERS)
def test_each_reads_back_to_the_optimum(write, kind, options, tmp_path):
    """It is at n = 4, y = 2.5, w = -4 and b = 1."""
    write(path := str(tmp_path / f"a.{kind}"), **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert optimum(path) == pytest.approx(OPTIMUM)
    assert [w.category for w in caught] == [FileWarning] * ((write, kind, options) == (with_pulp, "mps", {}))
