import pytest
from files.helpers import OPTIMUM, assert_refused, assert_same_as_scip, optimum, sample, save


def fixed_line(*fields):
    return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(*fields, *[""] * 6).rstrip()


FIXED = "\n".join(
    [
        "NAME          TWO WORDS",
        "ROWS",
        fixed_line("N", "COST"),
        fixed_line("L", "ROW 1"),
        fixed_line("G", "ROW 2"),
        "COLUMNS",
        fixed_line("", "X 1", "COST", "-1.", "ROW 1", "1."),
        fixed_line("", "X 1", "ROW 2", "1."),
        fixed_line("", "X 2", "COST", "-3.", "ROW 1", "2."),
        "RHS",
        fixed_line("", "", "ROW 1", "4.", "ROW 2", "1."),
        "RANGES",
        fixed_line("", "MY SET", "ROW 2", "2."),
        "BOUNDS",
        fixed_line("UP", "B", "X 2", "1."),
        "ENDATA\n",
    ]
)


def test_fixed_format_with_spaces_in_names(tmp_path):
    path = save(tmp_path, "a.mps", FIXED)
    assert_same_as_scip(path)
    assert optimum(path) == pytest.approx(-5)
    assert_refused(save(tmp_path, "b.mps", FIXED.replace("UP B         X 2", "UP B         X 3")), "X_3", 15)


@pytest.mark.parametrize(
    "replacements",
    [
        [(" L  cap", "     L cap"), (" N  profit", "     N profit")],  # crashes plain SCIP
        [("NAME small\nOBJSENSE\n    MAX", "OBJSENSE maximize")],
        [("NAME small\nOBJSENSE\n    MAX", "OBJSENSE\nMAX\nNAME small")],
        [
            ("QUADOBJ", "QSECTION profit"),
            ("QCMATRIX ring", "QSECTION ring * half of it"),
            ("y  y  1", "y  y  2"),
            ("x  x  1", "x  x  2"),
        ],
        [("x  3\n", "x  3  * tonnes\n"), ("RHS\n", "RHS $ sides\n")],
        [(" y ", " $y "), ("cap", "$cap")],
        [("COLUMNS", "Columns"), (" UP ", " up ")],
        [("2.5", "0.25D+01")],
        [("rhs  ", ""), ("bnd  ", "")],
        [("x  3\n", "x  3  $ a note\n   * another\n")],
        [("* Max", "*" + " long" * 500), ("profit  3", "profit" + " " * 2000 + "3")],
        [(" y ", " RHS "), ("cap", "BOUNDS")],
        [(" G  ring", " G  ring\n N  spare"), ("2.5  cap  1", "2.5  cap  1\n y spare 9")],
        [("QUADOBJ\n    x  y  1\n", ""), ("BOUNDS\n", "QMATRIX\n x y 1\n y x 1\nBOUNDS\n")],
        [("ENDATA", "ENDATA\nWritten on a Monday.")],
        [
            ("ENDATA", "BOUNDS\n UP bnd y 4\nENDATA"),
            ("BOUNDS\n UP bnd  x  3\n UP bnd  y  4\n", ""),
            ("y 4", "x 3"),
        ],
    ],
)
def test_odd_but_clear_spellings(replacements, tmp_path):
    assert optimum(save(tmp_path, "a.mps", sample("mps", *replacements))) == pytest.approx(OPTIMUM)


def test_a_variable_may_first_appear_in_bounds_if_a_quadratic_uses_it(tmp_path):
    text = sample("mps", ("QUADOBJ", " LO bnd z -2\n UP bnd z -1\nQUADOBJ\n z z 2"))
    assert optimum(save(tmp_path, "a.mps", text)) == pytest.approx(OPTIMUM + 4)


def test_the_rhs_section_may_be_left_out(tmp_path):
    assert optimum(save(tmp_path, "a.mps", "ROWS\n N c\nCOLUMNS\n x c -1\nBOUNDS\n UP b x 2\nENDATA")) == -2


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("ENDATA\n", "", "cut off", 23),
        ("QUADOBJ", "GENCONS", "GENCONS, which holds Gurobi's general constraints", 19),
        ("QUADOBJ\n", "QSECTION\n y x 1\n", "one triangle", 21),
        (" N  profit", " N  profit 2 1 0 0", "multiple objectives", 6),
        ("QUADOBJ", "QUADOJB", "section QUADOJB", 19),
        ("QUADOBJ", "ENDATA\nQUADOBJ", "after ENDATA", 20),
        ("    x  y  1", "    x  z  1", "QUADOBJ names the unknown variable 'z'", 20),
        ("    y  y  1", "    Y  y  1", "QCMATRIX names the unknown variable 'Y'", 23),
        ("    y  y  1", "QCMATRIX ring", "a second QCMATRIX", 23),
        ("QCMATRIX ring", "QMATRIX", "a second QMATRIX or QUADOBJ", 21),
        ("QCMATRIX ring", "QCMATRIX profit", "use QUADOBJ", 21),
        ("2.5  cap", "2.5  cop", "unknown row 'cop'", 13),
        ("2.5  cap  1", "2.5  cap", "expected a column, a row and a value", 13),
        ("2.5  cap", "2.5  profit", "two values", 13),
        ("2.5", "2,5", "ambiguous", 13),
        ("2.5", "2.5x", "not a number", 13),
        ("2.5", "nan", "not a number", 13),
        ("2.5", "1e30", "infinite", 13),
        ("4.5  ring", "4.5\n other ring", "a second RHS set", 16),
        ("bnd  y  4", "bnd  z  4", "unknown variable 'z'", 18),
        ("bnd  y  4", "bnd  y", "has no value", 18),
        ("bnd  y  4", "bnd  y  -4", "negative upper bound", 18),
        ("'INTEND'", "'SOSEND'", "marker", 12),
        (" G  ring", " G  cap", "a second row", 8),
        (" G  ring", " G", "a type and a name", 8),
        ("ring", "r" * 300, "cut the name", 8),
        ("    MAX", "    MOST", "MIN or MAX", 3),
        ("ROWS", "OBJNAME\n gain\nROWS", "OBJNAME", 11),
        ("ENDATA", "SOS\n S1 s\n x 1\n z 2\nENDATA", "SOS names the unknown variable", 27),
        ("ENDATA", "INDICATORS\n* a note\n IF cap y 1\nENDATA", "not binary", 26),
    ],
)
def test_what_scip_would_misread_is_refused(old, new, cause, line, tmp_path):
    assert_refused(save(tmp_path, "a.mps", sample("mps", (old, new))), cause, line)
