"""Generated cvxpy problems against plain SCIP on their algebra, which is written here a second time."""

import cvxpy as cp
import numpy as np
import pytest
from pyscipopt import Model, exp, quicksum, sqrt

import scip_intdisj.frontends.cvxpy  # noqa: F401

SIZE = 3


def squares(u):
    return quicksum(v * v for v in u)


def larger(a, b):
    return (a + b + abs(a - b)) / 2


CONVEX = [  # in cvxpy, and in PySCIPOpt
    (cp.norm2, lambda u: sqrt(squares(u))),
    (cp.norm1, lambda u: quicksum(map(abs, u))),
    (cp.norm_inf, lambda u: larger(abs(u[0]), abs(u[1]))),
    (cp.sum_squares, squares),
    (cp.max, lambda u: larger(*u)),
    (lambda u: cp.sum(cp.exp(u / 2)), lambda u: quicksum(exp(v / 2) for v in u)),
    (lambda u: cp.sum(cp.pos(u)) + cp.square(u[0]), lambda u: quicksum(larger(v, 0) for v in u) + u[0] ** 2),
    (lambda u: cp.square(cp.norm1(u)), lambda u: quicksum(map(abs, u)) ** 2),
]


def generated(seed):
    """Return a problem and its twin. A random point meets every constraint."""
    rng, model = np.random.default_rng(seed), Model()
    model.hideOutput()
    integer = seed % 3 == 0
    x = cp.Variable(SIZE, integer=([0],) if integer else False)
    y = [model.addVar(vtype="I" if integer and not k else "C", lb=-2, ub=2) for k in range(SIZE)]
    x.save_value(np.append(rng.integers(-1, 2), rng.uniform(-1.5, 1.5, SIZE - 1)))

    def convex():
        (ours, theirs), a, b = (
            CONVEX[rng.integers(len(CONVEX))],
            rng.normal(size=(2, SIZE)),
            rng.normal(size=2),
        )
        return ours(a @ x + b), theirs(
            [quicksum(map(lambda v, w: v * w, y, row)) + c for row, c in zip(a, b, strict=True)]
        )

    def affine():
        c = rng.normal(size=SIZE)
        return c @ x, quicksum(v * w for v, w in zip(y, c, strict=True))

    constraints = [x >= -2, x <= 2]
    below = [lambda: (cp.Constant(0), 0), affine, convex][seed % 3]
    for (f, twin_f), (g, twin_g) in [
        (convex(), below()),
        (convex(), (cp.Constant(0), 0)),
        (affine(), convex()),
    ]:
        gap = float(f.value - g.value)
        if seed % 5 == 4 and len(constraints) == 2:
            constraints.append(f == g + gap)
            model.addCons(twin_f - twin_g == gap)
        else:
            constraints.append(f >= g + (gap - 0.2))
            model.addCons(twin_f - twin_g >= gap - 0.2)
    (f, twin_f), (g, twin_g) = [affine, convex][seed % 2](), [affine, convex][seed // 2 % 2]()
    sense, level = [cp.Minimize, cp.Maximize][seed // 4 % 2], model.addVar(lb=None)
    model.addCons(twin_f - twin_g == level)
    model.setObjective(level, sense.NAME)
    return cp.Problem(sense(f - g), constraints), model


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_plain_scip(seed):
    problem, twin = generated(seed)
    problem.solve(method="intdisj")
    twin.optimize()
    assert (problem.status, twin.getStatus()) == ("optimal", "optimal")
    assert problem.value == pytest.approx(twin.getObjVal(), rel=1e-4, abs=1e-4)
    assert problem.solver_stats.extra_stats["bound"] == pytest.approx(problem.value, rel=1e-4, abs=1e-4)
    assert max(np.max(each.violation()) for each in problem.constraints) < 1e-4
