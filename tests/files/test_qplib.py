"""QPLIB's comments, and the solutions that the library publishes."""

import warnings

import pytest
from files.helpers import assert_refused, listing, quiet_model, save

import scip_intdisj as ij
from scip_intdisj import files
from scip_intdisj.files.formats import sniffed

# Minimise 3 + x - 2 y + 4 z - x² + 3 x y with x + y + z <= 4, in [0, 2]³, and z whole.
LINES = [
    *("QPLIB_9999", "QGL", "minimize", "3", "1"),
    *("2", "1 1 -2.0", "2 1 6.0"),
    *("1.0", "2", "2 -2.0", "3 4.0", "3.0"),
    *("3", "1 1 1.0", "1 2 1.0", "1 3 1.0"),
    *("1.0E+30", "-1.0E+30", "0", "4.0", "0"),
    *("0.0", "0", "2.0", "0", "0", "1", "3 1"),
    *("0.0", "0", "0.0", "0", "0.0", "0", "0", "0"),
]
PLAIN = "\n".join(LINES) + "\n"
AS_LP = """Minimize
 obj: x2 - 2 x3 + 4 i4 + [ - 2 x2^2 + 6 x2 * x3 ]/2 + 3
Subject To
 e2: x2 + x3 + i4 <= 4
Bounds
 x2 <= 2
 x3 <= 2
 i4 <= 2
General
 i4
End
"""


def read(folder, text=PLAIN, name="a.qplib"):
    return files.read_model(save(folder, name, text), quiet_model())


def solution(folder, model, text):
    return files.read_solution(model, save(folder, "a.sol", text))


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings(action="error", category=ij.FileWarning):
        yield


@pytest.mark.parametrize(
    "comment",
    [
        " 3 lines of row, column and value",
        "\t-1 is the default",
        " |",
        "# 2",
        " # 2 2",
        "! note",
        "\n% 1 2\n!\n# 3",
    ],
)
def test_a_comment_on_every_line_changes_nothing(tmp_path, comment):
    text = "\n".join([LINES[0], *(line + comment for line in LINES[1:])])
    if comment[0] == "!":  # After a word, that mark needs a space.
        text = text.replace("QGL!", "QGL !").replace("minimize!", "minimize !")
    model = read(tmp_path, text)
    assert listing(model, tmp_path) == listing(read(tmp_path), tmp_path) and sniffed(text) == "qplib"
    model.optimize()
    assert model.getObjVal() == pytest.approx(-1)


def test_spare_numbers_are_a_comment_with_a_warning(tmp_path):
    with pytest.warns(ij.FileWarning, match="line 7.*taken for a comment"):
        model = read(tmp_path, PLAIN.replace("1 1 -2.0", "1 1 -2.0 2019"))
    assert listing(model, tmp_path) == listing(read(tmp_path), tmp_path)


def test_a_count_that_is_too_low_is_traced(tmp_path):
    path = save(tmp_path, "a.qplib", PLAIN.replace("2\n1 1 -2.0", "1\n1 1 -2.0"))
    assert_refused(path, "line 8 has more numbers than expected", 9)


def test_a_mark_inside_a_name_belongs_to_it(tmp_path):
    model = read(tmp_path, "\n".join([*LINES[:-2], "3", "1 x#1", "2 x#2 # why", "3 z# why", "0"]))
    assert {x.name for x in model.getVars()} == {"x#1", "x#2", "z", "quadobjvar"}


@pytest.mark.parametrize(
    ("name", "text", "names"),
    [("a.qplib", PLAIN, ["x1", "x2", "x3"]), ("a.lp", AS_LP, ["x2", "x3", "i4"])],
    ids=["qplib", "lp"],
)
def test_a_published_solution_is_a_feasible_point_of_its_value(tmp_path, name, text, names):
    model = read(tmp_path, text, name)
    values = solution(tmp_path, model, "objvar   7.25\nx2   0.5\nx3   -0.0\ni4   1.0\n")
    assert [values[name] for name in names] == [0.5, 0, 1] and values["quadobjvar"] == -0.25
    point = model.createOrigSol()
    for x in model.getVars():
        point[x] = values[x.name]
    assert model.checkSol(point, original=True) and model.getSolObjVal(point) == pytest.approx(7.25)
    plugin = ij.include(model)
    plugin.debug_solution(solution(tmp_path, model, "objvar -1\nx3 2\n"))
    model.optimize()
    assert model.getObjVal() == pytest.approx(-1)


def test_a_quadratic_objective_from_an_mps_file_is_evaluated_too(tmp_path):
    text = "NAME a\nROWS\n N c\nCOLUMNS\n x2 c 1\n x3 c 0\nQUADOBJ\n x2 x2 4\n x2 x3 1\nENDATA\n"
    values = solution(tmp_path, read(tmp_path, text, "a.mps"), "objvar 16\nx2 2\nx3 3\n")
    assert values == {"x2": 2, "x3": 3, "qmatrixvar": 14}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("objvar 7.25\nx2 0.5\n", "objvar is 7.25, but the model's objective at this point is 3.25"),
        ("objvar 3\nx5 1\n", "no variable 'x5'"),
        ("objvar 3\nx2 1\nb2 1\n", "not the model's"),
    ],
)
def test_a_published_solution_of_another_model_is_refused(tmp_path, text, cause):
    model = read(tmp_path)
    assert_refused(save(tmp_path, "a.sol", text), cause, read=lambda path: files.read_solution(model, path))


def test_a_published_objective_of_zero_is_left_out(tmp_path):
    """The file's x3 is y, and 3 - 2 y = 0. Taken as it stands, it would be z."""
    with pytest.warns(ij.FileWarning, match="QPLIB's numbering"):
        assert solution(tmp_path, read(tmp_path), "x3 1.5\n")["x2"] == 1.5
    origin = solution(tmp_path, read(tmp_path, PLAIN.replace("4.0\n3.0", "4.0\n0.0")), "")
    assert set(origin.values()) == {0}


@pytest.mark.parametrize("text", ["x3 1\n", "objective value: 9\nx3 1.5\n"])
def test_a_solution_in_our_own_names_is_not_renumbered(tmp_path, text):
    values = solution(tmp_path, read(tmp_path), text)
    assert values["x3"] > 0 and values["x2"] == 0
