"""What the built-in handlers find in real presolved models."""

import numpy as np
import pytest
from lifted_points import in_columns
from pyscipopt import Model, sqrt

import scip_intdisj as ij
from scip_intdisj.cuts.handlers.norm_ball import NormBallHandler
from scip_intdisj.cuts.handlers.outer_product import OuterProductHandler
from scip_intdisj.cuts.handlers.quadratic import QuadraticHandler
from scip_intdisj.relaxation.norms import norm_constraints
from scip_intdisj.sets.quadratic import Quadratic
from scip_intdisj.sets.second_order import SecondOrderCone
from scip_intdisj.statistics import HANDLERS


def larger(a, b):
    return (a + b + abs(a - b)) / 2


# Each keeps the p-norm of (u, v, w), or of its first entries, at 2 or more.
SPELLINGS = {
    "squares": (2, 2, lambda u, v, w: u**2 + v**2 >= 4),
    "negated and scaled": (2, 3, lambda u, v, w: 1 - 3 * u * u - 3 * v * v - 3 * w * w <= -11),
    "root of squares": (2, 2, lambda u, v, w: sqrt(u**2 + v**2) >= 2),
    "scaled root": (2, 2, lambda u, v, w: 2 * sqrt(u**2 + v**2 + 5) + 1 >= 7),
    "absolute values": (1, 3, lambda u, v, w: abs(u) + abs(v) + abs(w) >= 2),
    "one absolute value": (1, 1, lambda u, v, w: abs(u) >= 2),
    "cubes": (3, 2, lambda u, v, w: abs(u) ** 3 + abs(v) ** 3 >= 8),
    "root of powers": (1.5, 2, lambda u, v, w: (abs(u) ** 1.5 + abs(v) ** 1.5) ** (1 / 1.5) >= 2),
    "fourth powers": (4, 2, lambda u, v, w: 2 * abs(u) ** 4 + 2 * abs(v) ** 4 >= 32),
    "maximum": (np.inf, 2, lambda u, v, w: larger(abs(u), abs(v)) >= 2),
    "nested maximum": (np.inf, 3, lambda u, v, w: larger(larger(abs(u), abs(v)), abs(w)) >= 2),
}
OTHERS = {
    "inside a ball": lambda u, v, w: u**2 + v**2 + u * w <= 4,
    "a hyperbola": lambda u, v, w: u**2 - v**2 >= 1,
    "a tilted ellipse": lambda u, v, w: u**2 + u * v + v**2 >= 4,
    "mixed powers": lambda u, v, w: abs(u) + abs(v) ** 3 >= 2,
    "no norm": lambda u, v, w: abs(u) ** 0.5 + abs(v) ** 0.5 >= 2,
    "a minimum": lambda u, v, w: abs(u) + abs(v) - abs(abs(u) - abs(v)) >= 2,
}


def forms(x):
    return x[0] - x[1], x[2] - 0.5, x[3] + 0.25


def model_with(model, constraint):
    """The objective pulls the forms towards zero, so the first LP point is infeasible."""
    x = [model.addVar(f"x{i}", lb=-4, ub=5) for i in range(4)]
    distance = model.addVar("x4")
    for form in forms(x):
        model.addCons(form <= distance)
        model.addCons(-form <= distance)
    model.addCons(constraint(*forms(x)))
    model.setObjective(distance)
    return model


def lifted(lp, sample):
    values = {f"x{i}": value for i, value in enumerate(sample)}
    return in_columns(lp, values)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_ball_is_recognised(spelling, bare_model, at_first_lp):
    p, dimension, constraint = SPELLINGS[spelling]

    def compare(lp):
        finder = NormBallHandler(norm_constraints(lp.structure), len(lp.point))
        (candidate,) = finder.ranked(lp)
        placed = finder.place(lp, candidate)
        assert placed.convex_set.p == p
        for sample in np.random.default_rng(0).uniform(-2, 2, (10, 5)):
            level = placed.convex_set.level(placed.at(lifted(lp, sample))[:, None])[0]
            assert level == pytest.approx(np.linalg.norm(forms(sample)[:dimension], p) / 2 - 1)

    at_first_lp(model_with(bare_model(), constraint), compare)


@pytest.mark.parametrize("shape", OTHERS)
def test_other_constraints_are_not_balls(shape, bare_model, at_first_lp):
    model = model_with(bare_model(), OTHERS[shape])
    a, b = model.addVar(lb=-1, ub=1, obj=0.1), model.addVar(lb=-1, ub=1)
    model.addCons(a * b >= 0.3 + a + b)
    model.addCons(2 * model.addVar(vtype="I", obj=1) + 3 * model.addVar(vtype="I", obj=1.2) >= 3.5 + a)
    assert at_first_lp(model, lambda lp: list(norm_constraints(lp.structure))) == []


def test_a_varying_radius_counts_at_its_least(bare_model, at_first_lp):
    model = bare_model()
    radius = model.addVar(lb=1.5, ub=3, obj=-0.01)
    model_with(model, lambda u, v, w: sqrt(u**2 + v**2) >= radius)
    model.addCons(radius * radius + model.getVars()[-1] <= 20)

    def level_at_distance_one(lp):
        finder = NormBallHandler(norm_constraints(lp.structure), len(lp.point))
        placed = finder.place(lp, finder.ranked(lp)[0])
        return placed.convex_set.level(placed.at(lifted(lp, [1, 0, 0.5, 0, 0]))[:, None])[0]

    assert at_first_lp(model, level_at_distance_one) == pytest.approx(1 / 1.5 - 1)


@pytest.mark.parametrize(
    ("function", "kind"),
    [
        (lambda u, v, w: u**2 + u * v + v**2 + w - 4, Quadratic),
        (lambda u, v, w: u * v - v * w - 1, SecondOrderCone),
        (lambda u, v, w: u * u - v * v + w - 3, SecondOrderCone),
    ],
)
def test_a_quadratic_set_holds_the_point_and_no_feasible_one(function, kind, bare_model, at_first_lp):
    def check(lp):
        finder = QuadraticHandler()
        placed = finder.place(lp, finder.ranked(lp)[0])
        assert isinstance(placed.convex_set, kind) and placed.convex_set.contains(placed.at(lp.point))
        samples = np.random.default_rng(0).uniform(-3, 3, (200, 5))
        inside = np.array([placed.convex_set.contains(placed.at(lifted(lp, x))) for x in samples])
        violated = function(*forms(samples.T)) < 0
        assert inside.any() and not (inside & ~violated).any()
        assert kind is not Quadratic or (inside == violated).all()

    at_first_lp(model_with(bare_model(), lambda *z: function(*z) >= 0), check)


def test_a_polynomial_program_gets_minors_and_an_oracle_ball_over_its_monomials(bare_model, at_first_lp):
    model = bare_model()
    x, y, t = model.addVar("x0", lb=-2, ub=3), model.addVar("x1", lb=-1, ub=2), model.addVar(lb=None, obj=1)
    model.addCons(t >= x**4 - 2 * x**3 - 3 * x**2 + x**2 * y - 2 * x * y - y**2 + x * y**2)

    def check(lp):
        finder = OuterProductHandler()
        found = {int(candidate): finder.place(lp, candidate) for candidate in finder.ranked(lp)}
        found = {candidate: placed for candidate, placed in found.items() if placed}
        assert {candidate % 2 for candidate in found} == {0, 1}
        points = [np.nan_to_num(lifted(lp, x)) for x in np.random.default_rng(0).uniform(-2, 3, (100, 2))]
        for placed in found.values():
            assert placed.convex_set.contains(placed.at(lp.point))
            assert placed.convex_set.level(np.array([placed.at(point) for point in points]).T).min() > -1e-9
        used = np.concatenate([placed.columns for placed in found.values()])
        return set(lifted(lp, [2, 3])[used].round(6))

    assert {8, 16} <= at_first_lp(model, check)  # x^3 and x^4


@pytest.mark.parametrize(
    ("name", "handler", "optimum"),
    [
        ("ellipsoid", "quadratic", 10.51239),
        ("quartic", "outer_product", -14),
        ("ball1", "univariate", 18),
        ("ball1", "norm_ball", 18),
        ("ball2", "norm_ball", 14.58258),
        ("ball4", "norm_ball", 14.96769),
    ],
)
def test_a_handler_alone_adds_cuts_and_keeps_the_optimum(name, handler, optimum, with_plugin):
    model = Model()
    model.hideOutput()
    model.readProblem(str(ij.instance(f"{name}.osil")))
    switches = {f"handlers__{each}": each == handler for each in HANDLERS}
    plugin = with_plugin(model, **switches, splits=False, eigenparabolas=False, maxroundsroot=3, maxrounds=0)
    model.optimize()
    counts = plugin.statistics.as_dict()
    assert model.getObjVal() == pytest.approx(optimum, abs=1e-3)
    assert [each for each, row in counts["handlers"].items() if row["added"]] == [handler]
    assert counts["origins"]["lp_basis"]["added"]
