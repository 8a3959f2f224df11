"""The segments of an `.nl` file: objectives, sides, defined variables, suffixes, names and damage."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from files import nl_models as nl
from files.helpers import assert_refused, optimum, quiet_model, save
from files.nl_models import INF, NlModel
from pyomo.mpec import Complementarity, complements
from scipy.optimize import linprog

import scip_intdisj as ij
from scip_intdisj.errors import FileError, FileWarning
from scip_intdisj.files import Limits, read_model

X, Y, Z = "v0", "v1", "v2"
FORMS = pytest.mark.parametrize("order", [None, "<", ">"])


def every_segment():
    """Minimise x + y^2 + 1, with v3 = 2 x + y z, v3 + 2 >= 5, z = 0 or 2, and x y = 0. That is 2.5."""
    return NlModel(
        [(0, 9), (0, 9), (0, 2)],
        [(nl.SUM, X, (nl.SQUARE, Y), 1)],
        rows=[("v3", {}, (3, INF)), (2, {0: 1, 1: 1}, (3, 50))],
        logical=[(nl.NE, Z, 1)],
        defined=[((nl.MUL, Y, Z), {0: 2})],
        integers=1,
        start={0: 4},
        suffixes=[(0, "sosno", {0: 7, 1: 7}), (4, "ref", {0: 0.5}), (1, "sstatus", {0: 3})],
    )


@FORMS
def test_every_segment_in_every_form(order, tmp_path):
    value, point = every_segment().solve(tmp_path, order)
    assert (value, *point[:2]) == pytest.approx((2.5, 1.5, 0))


@FORMS
def test_no_prefix_of_a_file_is_read(order, tmp_path):
    content, model = every_segment().content(order), quiet_model()
    for length in range(len(content) - 1, 0, -3):
        with pytest.raises(FileError):
            read_model(save(tmp_path, "a.nl", content[:length]), model)


def test_a_constant_in_a_linear_row(tmp_path):
    assert NlModel([(0, 9)], [X], rows=[(2, {0: 1}, (5, INF))]).solve(tmp_path)[0] == 3


@pytest.mark.parametrize(
    ("bounds", "sides"),
    [((2, 1), (0, 9)), ((1e30, INF), (0, INF)), ((0, 9), (5, 4)), ((0, 9), (-INF, -1e30))],
)
def test_bounds_that_contradict_each_other_are_infeasible(bounds, sides, tmp_path):
    assert NlModel([bounds], [X], rows=[((nl.SQUARE, X), {}, sides)]).solve(tmp_path)[0] == "infeasible"


def test_objno_picks_the_objective_and_the_others_do_no_harm(tmp_path):
    model = NlModel([(-4, 9)], [X, (nl.NEG, X), (nl.ROUND, "v1", 0)], defined=[((nl.ASIN, X), {})])
    with pytest.warns(FileWarning, match="first of 3 objectives"):
        assert model.solve(tmp_path)[0] == -4
    assert [model.solve(tmp_path, objno=number)[0] for number in (0, 1, 2)] == [0, -4, -9]
    with pytest.raises(FileError, match="objno is 4, but the file has 3"):
        model.read(tmp_path, objno=4)
    with pytest.raises(FileError, match="only to an .nl file"):
        read_model(ij.instance("boxqp8.mps"), objno=1)


def test_definitions_that_build_on_each_other_stay_small(tmp_path):
    """Written out, 60 steps of the logistic map would have 2^60 nodes."""
    steps = [((nl.MUL, (nl.MUL, 2.5, f"v{k}"), (nl.SUB, 1, f"v{k}")), {}) for k in range(60)]
    model = NlModel([(0, 1)], ["v60"], defined=steps, start={0: 0.2}).read(tmp_path)
    assert model.checkSol(model.getSols()[0], original=True)
    assert model.getSolObjVal(model.getSols()[0]) == pytest.approx(0.6)
    chain = NlModel([(0, 1)], ["v90"], defined=[(1, {k: 1}) for k in range(90)])
    assert chain.solve(tmp_path, limits=Limits(depth=20))[0] == 90


def test_a_variable_left_out_of_the_start_begins_at_a_bound(tmp_path):
    model = NlModel([(0, 9), (2, 5)], [3], start={0: 4}).read(tmp_path)
    assert {v.name: model.getSols()[0][v] for v in model.getVars()} == {"x0": 4, "x1": 2, "objconstant": 3}


def test_a_start_outside_the_domain_is_dropped(tmp_path):
    assert NlModel([(-3, 3)], [(nl.ACOS, X)], start={0: 2}).solve(tmp_path)[0] == pytest.approx(0, abs=1e-4)


def test_names_of_variables_and_rows(tmp_path):
    save(tmp_path, "model.col", "flow['a b']\ny\nz")
    save(tmp_path, "model.row", "curved\nstraight\nrule\ncost\n")
    model = every_segment().read(tmp_path)
    variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())
    assert [variable.name for variable in variables[:3]] == ["flow['a b']", "y", "z"]
    assert {"curved", "straight"} <= {row.name for row in model.getConss()}
    (bad := every_segment()).logical = [(nl.LT, X, 1)]
    with pytest.raises(FileError, match="logical constraint rule: a condition needs a strict"):
        bad.read(tmp_path)


def with_suffixes(*suffixes):
    """Maximise 5 x + 4 y + z in the unit box."""
    gain = (nl.SUM, (nl.MUL, 5, X), (nl.MUL, 4, Y), Z)
    return NlModel([(0, 1)] * 3, [gain], rows=[(0, {0: 1}, (0, 1))], maximize=True, suffixes=list(suffixes))


@pytest.mark.parametrize(
    ("suffixes", "best"),
    [
        ([(0, "sosno", {0: -1, 1: -1, 2: -1}), (4, "ref", {0: 1.1, 1: 1.9, 2: 1.5})], 6),
        ([(0, "sosno", {0: -1, 1: -1, 2: -1}), (4, "ref", {0: -1e-12, 1: 1e-12})], 6),
        ([(4, "sosno", {0: 3, 1: 3, 2: 0})], 6),
        ([(0, "s", {0: 1, 1: 1}), (0, "sosnot", {0: 1, 1: 1}), (1, "c", {0: 2})], 10),
        ([(0, "sos", {0: 21, 1: 21, 2: 21}), (4, "sosref", {1: 1, 2: 2})], 9),
        ([(0, "sos", {0: 16, 1: 16, 2: 32}), (4, "sosref", {1: 1, 2: 2})], 6),
        ([(0, "sos", {0: 21, 1: 21, 2: 21})], 10),
    ],
)
def test_suffixes_have_exact_names_and_real_weights(suffixes, best, tmp_path):
    assert with_suffixes(*suffixes).solve(tmp_path, ">")[0] == pytest.approx(best)


def test_a_piecewise_term_as_ampl_linearises_it(tmp_path):
    """The least f(x) with x >= 0.5, where f has the values 0, 3 and 4 at 0, 1 and 2."""
    linear = [({0: 1, 1: 1, 2: 1}, (1, 1)), ({3: 1, 4: 1}, (1, 1)), ({1: 1, 2: 2}, (0.5, INF))]
    linear += [({0: 1, 3: -1}, (-INF, 0)), ({2: 1, 4: -1}, (-INF, 0))]
    marks = [(0, "sos", {0: 21, 1: 21, 2: 21, 3: 22, 4: 22}), (4, "sosref", {1: 1, 2: 2})]
    cost = (nl.ADD, (nl.MUL, 3, Y), (nl.MUL, 4, Z))
    model = NlModel([(0, 1)] * 5, [cost], [(0, *row) for row in linear], integers=2, suffixes=marks)
    assert model.solve(tmp_path)[0] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("suffixes", "cause"),
    [
        ([(0, "sosno", {0: -1, 1: -1, 2: -1}), (4, "ref", {0: 2})], "sos2_1 has equal or missing weights"),
        ([(4, "sosno", {0: 1.5})], ".sosno must be an integer"),
        ([(0, "sos", {0: 1, 1: 1})], "number your sets by .sosno"),
    ],
)
def test_a_set_in_doubt_is_refused(suffixes, cause, tmp_path):
    assert_refused(save(tmp_path, "a.nl", with_suffixes(*suffixes).content()), cause)


def test_suffixes_set_the_flags_of_a_row(tmp_path):
    model = with_suffixes((1, "initial", {0: 2}), (1, "removable", {0: 1})).read(tmp_path)
    (row,) = (row for row in model.getConss() if row.name == "lc0")
    assert (row.isInitial(), row.isRemovable(), row.isChecked()) == (False, True, True)


def random_complementarity(seed):
    """Return a model in which M x + q complements the first three of four variables, and its optimum."""
    rng = np.random.default_rng(seed)
    matrix, shift, cost = rng.integers(-3, 4, (3, 4)), rng.integers(-4, 5, 3), rng.integers(-3, 4, 4)
    kinds = rng.integers(0, 4, 3).tolist()
    bounds = [(int(rng.integers(-2, 1)), int(rng.integers(1, 4))) for _ in range(4)]
    rows = [(int(shift[k]), dict(enumerate(matrix[k])), ("complements", kinds[k], k)) for k in range(3)]
    objective = (nl.SUM, *((nl.MUL, int(each), f"v{k}") for k, each in enumerate(cost)))
    least = math.inf
    for signs in itertools.product(*([0] + [1] * (kind & 1) + [-1] * (kind >> 1) for kind in kinds)):
        box = [
            each if sign == 0 else (each[sign < 0],) * 2
            for each, sign in zip(bounds, [*signs, 0], strict=True)
        ]
        sign, zero = np.array(signs), np.array(signs) == 0
        found = linprog(cost, -sign[:, None] * matrix, sign * shift, matrix[zero], -shift[zero], box)
        assert found.status in (0, 2)
        least = min(least, found.fun) if found.status == 0 else least
    return NlModel(bounds, [objective], rows), least


@pytest.mark.parametrize("seed", range(12))
def test_complementarity_against_all_its_cases(seed, tmp_path):
    model, least = random_complementarity(seed)
    value, point = model.solve(tmp_path, [None, "<", ">"][seed % 3])
    assert value == ("infeasible" if least == math.inf else pytest.approx(least, abs=1e-5))
    model.start = dict(enumerate(point or []))
    read = model.read(tmp_path)
    assert [read.checkSol(start, original=True) for start in read.getSols()] == [True] * bool(point)


def test_pyomo_means_the_same(tmp_path):
    """Named expressions, complementarity, an SOS2, a condition and a start, against Pyomo's evaluation."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 2))
    m.n, m.w = pyo.Var(within=pyo.Integers, bounds=(-2, 3)), pyo.Var(range(3), bounds=(0, 1))
    m.bump = pyo.Expression(expr=pyo.tanh(m.x) + 2 * m.y)
    m.pair = Complementarity(expr=complements(m.x + m.y - 1 >= 0, m.y >= 0))
    m.neighbours = pyo.SOSConstraint(var=m.w, sos=2, weights={0: 1.1, 1: 1.9, 2: 1.5})
    m.row = pyo.Constraint(expr=m.bump**2 <= 1)
    step = pyo.Expr_if(m.n >= 1, 2 - pyo.floor(m.n / 2), pyo.atan(m.n))
    m.gain = pyo.Objective(expr=m.bump + step + 5 * m.w[0] + 4 * m.w[1] + m.w[2], sense=pyo.maximize)
    pyo.TransformationFactory("mpec.nl").apply_to(m)
    m.write(str(tmp_path / "a.nl"), io_options={"symbolic_solver_labels": True})
    ij.include(model := read_model(tmp_path / "a.nl", quiet_model()))
    model.optimize()
    for variable in model.getVars():
        if not variable.name.startswith(("_aux", "indslack", "nlobjvar")):
            m.find_component(variable.name).set_value(round(model.getVal(variable), 7), skip_validation=True)
    assert model.getStatus() == "optimal"
    assert (model.getObjVal(), m.gain()) == pytest.approx((1 + 2 + 6, 9), abs=1e-4)


def test_a_file_that_scip_writes_with_no_objective(tmp_path):
    """SCIP's header counts entries of nonlinear rows that it does not write."""
    model = quiet_model()
    model.addCons(model.addVar(lb=1, ub=2) ** 2 * model.addVar(lb=1, ub=2) >= 3)
    model.writeProblem(str(tmp_path / "a.nl"), verbose=False)
    assert optimum(tmp_path / "a.nl") == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("n2.0", "n2,5", "'2,5' is ambiguous"),
        ("n2.0", "nnan", "'nan' is not a number"),
        ("0 3.0 50.0", "0 3.0 50 000", "expected 2 field"),
        ("0 3.0 50.0", "5 1 9", "complementarity '5 1 9' is out of range"),
        ("0 3.0 50.0", "7", "expected a bound"),
        ("0 4.0", "3 4.0", "index 3 in this segment is out of range"),
        ("0 4.0", "0 4e", "'4e' is not a number"),
        ("o77", "o17", "o17 is unknown"),
        ("n2.0", "h2:ab", "a string is not supported"),
        ("\nv3", "\nv4", "v4 is neither a variable nor defined"),
        ("C1", "C0", "a second segment C0"),
        ("C1", "C2", "no room for the segment C2"),
        ("C1", "Q1", "expected a segment"),
        ("g3", "z3", "binary form 'z' is not read"),
        (" 0 0 1 0 0", " 0 0 4 0 0", "contradict each other"),
    ],
)
def test_damage_is_refused_with_its_line(old, new, cause, tmp_path):
    text = every_segment().content().decode()
    line = text[: text.index(old) + len(old)].count("\n") + 1
    assert_refused(save(tmp_path, "a.nl", text.replace(old, new, 1)), cause, line)


def test_an_imported_function_is_refused_by_name(tmp_path):
    text = NlModel([(0, 1)], [(nl.SIN, X)]).content().replace(b"O0 0\no41", b"F0 0 1 gsl_erf\nO0 0\nf0 1")
    assert_refused(save(tmp_path, "a.nl", text), "the imported function gsl_erf is not supported", 13)


def test_comments_blank_lines_and_indentation_make_no_difference(tmp_path):
    lines = every_segment().content().decode().splitlines()
    assert optimum(
        save(tmp_path, "a.nl", "".join(f"  {line}\t# 7\r\n\r\n" for line in lines))
    ) == pytest.approx(2.5)


@FORMS
def test_random_damage_gives_a_model_or_a_file_error(order, tmp_path):
    rng, content, model, refused = random.Random(0), every_segment().content(order), quiet_model(), 0
    for _ in range(80):
        damaged = bytearray(content)
        damaged[rng.randrange(len(content))] = rng.choice(b"0123456789-\n onv\x00\xff\x7f")
        try:
            read_model(save(tmp_path, "a.nl", bytes(damaged)), model, objno=1)
        except FileError:
            refused += 1
    assert refused > 30
