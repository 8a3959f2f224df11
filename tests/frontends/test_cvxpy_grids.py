"""Each atom that cvxpy exports, on both sides, against cvxpy's own values on a grid."""

import inspect
from functools import cache
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from atom_zoo import AFFINE, CURVED, ONLY_MINIMISED, REFUSED

from scip_intdisj.frontends.cvxpy import NotReverseConvexError

pytestmark = pytest.mark.filterwarnings("error:The solution may be inaccurate", "ignore::RuntimeWarning")
TILT = np.array([0.3, 0.2])
"""Without it, many optima would be at a corner."""


def present(table):
    """An older cvxpy lacks some atoms."""
    modules = cp, getattr(cp, "nlp", None)
    return [k for k in table if k.startswith("quotient") or any(hasattr(m, k.split(",")[0]) for m in modules)]


def residual(limit):
    """cvxpy's own drops the imaginary part of a semidefinite constraint."""
    is_matrix = isinstance(limit, cp.constraints.PSD)
    return -np.linalg.eigvalsh(limit.expr.value)[0] if is_matrix else np.max(limit.residual, initial=0)


@cache
def setting(name, domain):
    """Return x, the function, the constraints, and the grid's points of the domain with the values there."""
    x = cp.Variable(2, pos=True) if name == "gmatmul" else cp.Variable(2, nonneg=True)
    a, b = (x[0], x[1]) if domain == "bound" else (x[0] - x[1] + 1, x[0] + x[1] - 1.5)
    function, rows = (CURVED | ONLY_MINIMISED)[name](a, b), [a >= 0, b >= 0] if domain == "row" else []
    rows.append(x <= 2)
    limits, points, values = [*rows, *function.domain], [], []
    for x.value in map(np.array, product(np.linspace(0, 2, 9), repeat=2)):
        if all(residual(limit) <= 1e-12 for limit in limits):
            try:
                values.append(float(np.real(function.value)))
            except np.linalg.LinAlgError:
                continue
            points.append(x.value)
    known = ~np.isnan(values)
    return x, function, rows, np.array(points)[known], np.array(values)[known]


def solved(objective, constraints):
    problem = cp.Problem(objective, constraints)
    problem.solve(method="intdisj", time_limit=60)
    return problem


def is_reached(x, function, sign, level):
    """Tell whether sign * function <= level holds in the domain within a hair of x, by cvxpy's own values."""
    center = x.value
    for step, direction in product((0, 1e-6, 1e-5), product((-1, -0.3, 0, 0.3, 1), repeat=2)):
        x.save_value(center + step * np.array(direction))
        inside = all(residual(limit) <= 1e-4 for limit in function.domain)
        if inside and sign * np.real(function.value) <= level + 3e-3 * max(1, abs(level)):
            return True
    return False


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("domain", ["bound"])
@pytest.mark.parametrize("name", present(CURVED))
def test_as_a_constraint(name, domain, sign):
    x, function, rows, points, values = setting(name, domain)
    level = np.quantile(sign * values[np.isfinite(values)], 0.4)
    # The best point without the constraint is one that violates it most.
    worst = points[np.argmax(sign * values)]
    cost = worst - 1 + TILT
    problem = solved(cp.Maximize(cost @ x), [sign * function <= level, *rows])
    assert problem.status == "optimal"
    assert problem.value >= (points[sign * values <= level] @ cost).max() - 1e-4
    assert is_reached(x, function, sign, level)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("domain", ["row", "nothing"])
@pytest.mark.parametrize("name", present(CURVED))
def test_as_the_objective(name, domain, sign):
    x, function, rows, points, values = setting(name, domain)
    floor = -8  # It keeps a pole from making the problem unbounded.
    kept = cp.maximum(sign * function, floor) if (sign * values).min() < floor else sign * function
    problem = solved(cp.Minimize(kept + TILT @ x), rows)
    assert problem.status == "optimal"
    assert problem.value <= (np.maximum(sign * values, floor) + points @ TILT).min() + 1e-4
    assert is_reached(x, function, sign, problem.value - TILT @ x.value)


@pytest.mark.skipif(not hasattr(cp, "nlp"), reason="an older cvxpy cannot evaluate these on the grid")
@pytest.mark.parametrize("name", ONLY_MINIMISED)
def test_a_step_that_is_open_on_one_side(name):
    x, function, rows, points, values = setting(name, "bound")
    problem = solved(cp.Minimize(function), rows)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(values.min()))
    with pytest.raises(
        NotReverseConvexError, match=f"{name} is not supported where a larger value is better"
    ):
        solved(cp.Maximize(function), rows)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("name", present(REFUSED))
def test_a_refusal_names_the_atom(name, sense):
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    with pytest.raises(
        NotReverseConvexError, match=f"objective, .*the atom {name.replace('cond', 'rel')} is not"
    ):
        solved(sense(REFUSED[name](a, b)), [a <= 1, b <= 1])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", present(AFFINE))
def test_an_affine_atom_has_cvxpys_value(name, is_complex):
    m, rng = cp.Variable((2, 2), complex=is_complex), np.random.default_rng(0)
    function = AFFINE[name](m)
    image = cp.Variable(function.shape, complex=True)
    point = rng.normal(size=(2, 2)) + (1j * rng.normal(size=(2, 2)) if is_complex else 0)
    assert solved(cp.Minimize(0), [m == point, image == function]).status == "optimal"
    assert m.value == pytest.approx(point)
    assert np.ravel(image.value) == pytest.approx(np.ravel(function.value), abs=1e-6)


def test_no_atom_is_left_out():
    modules = [cp, *([cp.nlp] if hasattr(cp, "nlp") else [])]
    exported = {
        name
        for module in modules
        for name, item in vars(module).items()
        if callable(item) and item.__module__.startswith("cvxpy.atoms") and not inspect.isabstract(item)
    }
    tested = {name.split(",")[0] for table in (CURVED, ONLY_MINIMISED, REFUSED, AFFINE) for name in table}
    classes = {name for name in exported if name[0].isupper()}  # Functions in lower case make these.
    assert exported - classes - tested == set()
