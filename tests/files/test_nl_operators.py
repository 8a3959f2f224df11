"""Each operator of the `.nl` format has its value, against Python's on a grid, or is refused by name."""

import itertools
import math
import random

import numpy as np
import pytest
from files import nl_models as nl
from files.helpers import assert_refused, save
from files.nl_models import INF, NlModel, evaluate

from scip_intdisj.files.nl.opcodes import OPERATORS

X, Y, Z = "v0", "v1", "v2"


def values_on(formula, points):
    for point in points:
        try:
            yield evaluate(formula, point), point
        except (ValueError, ZeroDivisionError):
            continue


def assert_start_is_kept(model, point, value, folder):
    """The auxiliary variables must get values that fit, and then the objective is the formula's."""
    model.start = dict(enumerate(point))
    read = model.read(folder)
    (solution,) = read.getSols()
    assert read.checkSol(solution, original=True)
    assert read.getSolObjVal(solution) == pytest.approx(value, rel=1e-9, abs=1e-9)
    model.start = {}


CURVES = [
    *(((code, X), -2, 3) for code in (nl.ABS, nl.NEG, nl.SQUARE, nl.EXP, nl.SIN, nl.COS, nl.SINH, nl.COSH)),
    *(((code, X), 0.5, 3) for code in (nl.LOG, nl.LOG10, nl.SQRT)),
    *(((code, X), -2, 3) for code in (nl.TANH, nl.LOGISTIC, nl.ATAN, nl.ASINH)),
    *(((nl.MUL, 90, (code, X)), -400, 300) for code in (nl.TANH, nl.LOGISTIC, nl.ATAN, nl.ASINH)),
    *(((code, X), -2, 2) for code in (nl.ASIN, nl.ACOS)),
    ((nl.MUL, 1e5, (nl.ATAN, (nl.MUL, 1e-5, X))), -2, 3),
    ((nl.MUL, 1e3, (nl.ASIN, (nl.MUL, 1e-3, X))), -2, 3),
    ((nl.TAN, X), -1.4, 1.2),
    ((nl.TAN, X), 1.7, 4.5),
    ((nl.ATANH, X), -0.9, 0.95),
    ((nl.ACOSH, X), -3, 5),
    ((nl.ATAN2, (nl.SUB, X, 2), X), 0.5, 3),
    ((nl.ATAN2, 0.5, X), -2, 3),
    ((nl.ATAN2, -0.5, X), -2, 3),
    ((nl.POW_CONSTANT, X, 3), -2, 1),
    ((nl.POW, X, -1), -3, -0.5),
    ((nl.POW, X, 1.5), -2, 2),
    ((nl.CONSTANT_POW, 0.5, X), -2, 3),
    ((nl.POW, X, (nl.DIV, (nl.ADD, X, 0.5), 5)), 0, 2),
    *(((nl.SIGNPOW, X, exponent), -2, 3) for exponent in (0.5, 1, 1.852)),
    ((nl.LESS, X, 1), -2, 3),
    ((nl.MIN, X, (nl.SUB, 1, X)), 0, 2),
    ((nl.MAX, (nl.SQUARE, X), (nl.SIN, X), 0.5), -2, 3),
    ((nl.PIECEWISE, 2, -1, -3, 0.5, 0, 2, 4, X), -2, 3),
    ((nl.PIECEWISE, -1, 1, 2, X), -2, 3),
    ((nl.IF, (nl.GE, X, 1), (nl.SUB, 2, X), X), -2, 3),
    ((nl.IF, (nl.LT, X, 1), (nl.SQUARE, X), (nl.SUB, (nl.MUL, 2, X), 1)), -2, 3),
    ((nl.IF, (nl.GT, (nl.MUL, 2, X), 1), 0.5, X), -2, 3),
]


@pytest.mark.parametrize(("curve", "lower", "upper"), CURVES, ids=str)
def test_a_function_of_a_continuous_variable(curve, lower, upper, tmp_path):
    formula = (nl.SUB, curve, (nl.MUL, 0.4, X))
    grid = np.unique([*np.linspace(lower, upper, 4001), *np.clip([-1, 0, 0.5, 1, 2], lower, upper)])
    values = list(values_on(formula, ([x] for x in grid.tolist())))
    for best in (min, max):
        model = NlModel([(lower, upper)], [formula], maximize=best is max)
        assert model.solve(tmp_path)[0] == pytest.approx(best(values)[0], rel=1e-4, abs=2e-4)
    for value, point in values[:: len(values) // 3]:
        assert_start_is_kept(model, point, value, tmp_path)


def check_by_enumeration(model, folder, order=None):
    """Compare the optimum of a model in integers, and try one of its feasible points as a start."""
    points = itertools.product(*(range(lower, upper + 1) for lower, upper in model.bounds))
    feasible = [point for holds, point in values_on((nl.FORALL, *model.logical), points) if holds]
    values = list(values_on(model.objectives[0], feasible))
    optimum, point = model.solve(folder, order)
    if not values:
        assert optimum == "infeasible"
        return
    assert optimum == pytest.approx((max if model.maximize else min)(values)[0], abs=1e-4)
    assert (pytest.approx(optimum, abs=1e-4), tuple(map(round, point))) in values
    value, point = values[len(values) // 2]
    assert_start_is_kept(model, point, value, folder)


@pytest.mark.parametrize(("bases", "exponents"), [((-2, 0), (2, 4)), ((0, 3), (0, 2)), ((-3, 2), (-2, 3))])
@pytest.mark.parametrize("target", [-30, -1.7, 0, 1])
def test_a_power_with_a_variable_exponent_keeps_bases_of_zero_and_less(bases, exponents, target, tmp_path):
    misfit = (nl.ADD, (nl.ABS, (nl.SUB, (nl.POW, X, Y), target)), (nl.MUL, 0.01, (nl.ADD, (nl.ABS, X), Y)))
    check_by_enumeration(NlModel([bases, exponents], [misfit], integers=2), tmp_path)


@pytest.mark.parametrize(
    ("formula", "bounds", "integers", "least"),
    [
        ((nl.POW, X, Y), [(-2, 2), (2, 3)], 1, -8),
        ((nl.POW, X, Y), [(-2, 2), (1.5, 3.5)], 0, -8),
        ((nl.POW, X, Y), [(0, 2), (0.05, 0.1)], 0, 0),
        ((nl.POW, -2, X), [(0.5, 4.5)], 0, -8),
        ((nl.ADD, (nl.POW, 0, X), (nl.MUL, 0.1, X)), [(-1, 4)], 1, 0.1),
    ],
)
def test_a_negative_base_needs_an_integral_exponent(formula, bounds, integers, least, tmp_path):
    assert NlModel(bounds, [formula], integers=integers).solve(tmp_path)[0] == pytest.approx(least, abs=1e-4)


COMPARISONS = (nl.LT, nl.LE, nl.EQ, nl.GE, nl.GT, nl.NE)
COUNTING = (nl.ATLEAST, nl.ATMOST, nl.EXACTLY, nl.NOT_ATLEAST, nl.NOT_ATMOST, nl.NOT_EXACTLY)


def random_number(rng, depth):
    if depth <= 0:
        return rng.choice([X, Y, Z, X, Y, Z, 0, 1, -2, 1.5])
    a, b, c = (random_number(rng, depth - rng.randint(1, 2)) for _ in range(3))
    choices = [
        lambda: (rng.choice([nl.ADD, nl.SUB, nl.MUL, nl.LESS]), a, b),
        lambda: (rng.choice([nl.MIN, nl.MAX, nl.SUM, nl.NUMBEROF]), a, b, c),
        lambda: (rng.choice([nl.FLOOR, nl.CEIL]), (nl.DIV, a, rng.choice([2, -4]))),
        lambda: (rng.choice([nl.MOD, nl.INTDIV]), a, rng.choice([2, 3, -3])),
        lambda: (nl.IF, random_condition(rng, depth - 1), a, b),
        lambda: (nl.COUNT, *(random_condition(rng, depth - 1) for _ in range(2))),
    ]
    return rng.choice(choices)()


def random_condition(rng, depth):
    if depth <= 0 or rng.random() < 0.2:
        return (rng.choice(COMPARISONS), random_number(rng, depth - 1), random_number(rng, depth - 1))
    a, b, c = (random_condition(rng, depth - rng.randint(1, 2)) for _ in range(3))
    numbers = [random_number(rng, depth - 2) for _ in range(3)]
    return rng.choice(
        [
            (nl.NOT, a),
            (rng.choice([nl.OR, nl.AND, nl.IFF]), a, b),
            (rng.choice([nl.FORALL, nl.EXISTS, nl.IMPLIES]), a, b, c),
            (rng.choice(COUNTING), rng.randint(1, 2), (nl.COUNT, a, b, c)),
            (rng.choice([nl.ALLDIFF, nl.SOMESAME]), *numbers),
        ]
    )


def random_logic_model(seed):
    rng = random.Random(seed)
    tilt = [(nl.MUL, rng.uniform(-1, 1), variable) for variable in (X, Y, Z)]
    objective = (nl.SUM, random_number(rng, 2), *tilt)
    logical = [random_condition(rng, 2)]
    return NlModel(
        [(-3, 4), (0, 1), (-1, 2)], [objective], logical=logical, integers=3, maximize=seed % 2 == 1
    )


@pytest.mark.parametrize("seed", range(24))
def test_logic_and_jumps_on_integers(seed, tmp_path):
    check_by_enumeration(random_logic_model(seed), tmp_path, [None, "<", ">"][seed % 3])


def test_alternatives_and_implications_on_continuous_variables(tmp_path):
    """The point nearest to (1.2, 0.9) off the strip 0.5 < x < 2, where z = 1 is a reward for x y >= 3."""
    distance = (nl.SUM, (nl.SQUARE, (nl.SUB, X, 1.2)), (nl.SQUARE, (nl.SUB, Y, 0.9)), (nl.MUL, -1, Z))
    logical = [
        (nl.OR, (nl.LE, X, 0.5), (nl.GE, X, 2)),
        (nl.IMPLIES, (nl.EQ, Z, 1), (nl.GE, (nl.MUL, X, Y), 3), 1),
    ]
    model = NlModel([(-INF, INF), (-9, 9), (0, 1)], [distance], logical=logical, integers=1)
    least = min((x - 1.2) ** 2 + (3 / x - 0.9) ** 2 - 1 for x in np.linspace(2, 4, 2001))
    assert model.solve(tmp_path)[0] == pytest.approx(least, abs=1e-4)
    assert_start_is_kept(model, [3, 1.5, 1], evaluate(distance, [3, 1.5, 1]), tmp_path)


def test_a_comparison_leaves_the_type_and_the_bounds_of_its_variable(tmp_path):
    assert NlModel([(0, 9)], [X], logical=[(nl.EQ, X, 2.5)]).solve(tmp_path)[0] == pytest.approx(2.5)
    assert NlModel([(-4, 9)], [X], logical=[(nl.NE, X, -4)], integers=1).solve(tmp_path)[0] == -3


def test_bounds_can_show_that_a_tangent_has_a_value(tmp_path):
    formula = (nl.IF, (nl.GE, Y, 1), (nl.TAN, X), 0.5)
    model = NlModel([(-1, 1), (0, 3)], [formula], integers=1)
    assert model.solve(tmp_path)[0] == pytest.approx(math.tan(-1), abs=1e-4)


def test_nested_formulas_do_not_grow_exponentially(tmp_path):
    formula = X
    for _ in range(40):
        formula = (nl.SINH, (nl.MUL, 0.9, formula))
    assert_start_is_kept(NlModel([(0, 0.5)], [formula]), [0.3], evaluate(formula, [0.3]), tmp_path)


REFUSED = [
    ((nl.ROUND, Y, 0), "the operator 'round' is not supported"),
    ((nl.TRUNC, Y, 0), "the operator 'trunc' is not supported"),
    ((nl.PRECISION, Y, 2), "the operator 'precision' is not supported"),
    ((65, 1, X, Y), "the operator 'symbolic if' is not supported"),
    ((nl.FLOOR, X), "'floor' jumps"),
    ((nl.CEIL, (nl.MUL, math.pi, Y)), "'ceil' jumps"),
    ((nl.MOD, X, 2), "'mod' jumps"),
    ((nl.INTDIV, 7, Y), "'div' jumps"),
    ((nl.IF, (nl.GE, X, 1), 5, X), "'if' needs a strict inequality"),
    ((nl.IF, (nl.GE, X, 1), (nl.MUL, X, Y), 0), "'if' needs a strict inequality"),
    ((nl.IF, (nl.GE, Y, 1), (nl.LOG, Y), 0), "'if' applies to an expression that may have no value"),
    ((nl.IF, (nl.GE, Y, 1), (nl.MAX, 0, (nl.ASIN, X)), 0), "'if' applies to an expression that may have no"),
    ((nl.OR, (nl.EQ, Y, 0), (nl.GE, (nl.DIV, X, Y), 1)), "'or' applies to an expression that may have no"),
    (
        (nl.IF, (nl.GE, Y, 1), (nl.POW, Y, (nl.SUB, Y, 5)), 0),
        "'if' applies to an expression that may have no",
    ),
    ((nl.IF, (nl.GE, Y, 1), (nl.POW, Y, (nl.ABS, X)), 0), "'if' applies to an expression that may have no"),
    ((nl.LE, X, 1), "a condition needs a strict inequality"),
    ((nl.ATAN2, X, Y), "'atan2' may jump"),
    ((nl.SIGNPOW, X, Y), "'signpow' needs a constant"),
    ((nl.PIECEWISE, 1, 2, 3, 1, 0, X), "breakpoints in increasing order"),
    ((nl.DIV, X, 0), "'/' has no finite value"),
    ((nl.ADD, X, (nl.LOG, -1)), "'log' has no finite value"),
    ((nl.MUL, X, 1e25), "the number 1e\\+25 is infinite to SCIP"),
]


@pytest.mark.parametrize(("formula", "cause"), REFUSED, ids=str)
def test_what_has_no_exact_form_is_refused_by_name(formula, cause, tmp_path):
    content = NlModel([(-2, 3), (-2, 3)], [formula], integers=1).content()
    assert_refused(save(tmp_path, "a.nl", content), f"the objective: .*{cause}")


def test_every_operator_is_evaluated_or_refused_here():
    symbolic_numberof = 61
    assert set(OPERATORS) == {*nl.MEANINGS, *(formula[0] for formula, _ in REFUSED), symbolic_numberof}
