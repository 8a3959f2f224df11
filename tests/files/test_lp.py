import pytest
from files.helpers import OPTIMUM, assert_refused, optimum, sample, save


@pytest.mark.parametrize(
    "replacements",
    [
        [("Maximize", "MAXIMISE")],
        [("\\ The model of small.mps.\n", ""), ("\n", " ")],
        [("x^2", "x ^ 2")],
        [("2.5 y", "2.5y"), (" <= ", "<=")],
        [(" y", " y(1,2)")],
        [(" cap:", " end:"), (" ring:", " bounds:")],
        [(" cap:", ""), (" ring:", ""), ("4.5\n", "4.5\n - x >= -9\n")],
        [("x + y <= 4.5", "x + y + 2 bin <= 4.5")],
        [("0 <= x <= 3", "-inf <= x <= +3\n z free\n w >= -Infinity")],
        [("3 x +", "3 x" + " + 0 x" * 20000 + " +")],
        [("End", "End \\ of the model\n\\ and a note")],
    ],
)
def test_odd_but_clear_spellings(replacements, tmp_path):
    assert optimum(save(tmp_path, "a.lp", sample("lp", *replacements))) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("End\n", "", "cut off", 11),
        ("Maximize", "Maxmize", "expected Minimize or Maximize", 2),
        ("Maximize\n profit:", "max:", "found 'max:'", 2),
        ("General", "Genral", "neither a bound nor a section", 10),
        ("General\n x\nEnd", "End\nGeneral\n x", "after End", 11),
        ("y <= 4\n", "y <= 4,5\n", "ambiguous", 9),
        ("/ 2", "/ 25", "only by 2", 3),
        ("2.5 y", "5/2", "not a number", 3),
        ("2.5 y", "nan y", "not a number", 3),
        ("x + y <= 4.5\n ring:", "x <= 4.5 - y\n +", "right-hand side", 5),
        ("Bounds", "Minimize\n x\nBounds", "second objective", 7),
        ("x + y <=", "x y <=", "expected sign", 5),
    ],
)
def test_what_scip_would_misread_is_refused(old, new, cause, line, tmp_path):
    assert_refused(save(tmp_path, "a.lp", sample("lp", (old, new))), cause, line)
