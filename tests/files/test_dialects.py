"""Files as other tools write them, and faults that SCIP would read past."""

import bz2
import gzip
import io
import lzma
import random
import re
import struct
import subprocess
import sys
import warnings
import zipfile

import pytest
from files.helpers import OPTIMUM, assert_refused, listing, optimum, quiet_model, sample, save
from files.test_formats import NL_HEADER, rich_model

from scip_intdisj import files
from scip_intdisj.errors import FileError, FileWarning
from scip_intdisj.files import Limits, models, read_model
from scip_intdisj.files.formats import sniffed
from scip_intdisj.files.lp import prepared
from scip_intdisj.files.lp_plain import is_plain_lp
from scip_intdisj.files.mps_plain import plain_mps


def lp(objective, *rows, rest=""):
    body = "\n".join(rows)
    return f"Maximize\n obj: {objective}\nSubject To\n {body}\nBounds\n a <= 4\n b <= 4\n{rest}End\n"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (lp("5 + a + b", "a + b <= 4"), 9),
        (lp("- 1 + a + 2.5 + b - 3", "c: a + b <= 4"), 2.5),
        (lp("a + b", "c: 3 + a - 1 + b <= 4"), 2),
        (lp("a + b", "c: - [ - a * b - a ^2 ] <= 4"), 4 + 8**0.5 - 2),
        (lp("a - [ 2 a ^ 2 - b * b ] / 2.0", "b <= 1"), 0.75),
        (lp("- a - b", "r: 2 <= a + b\n + 1 <= 5", "-3 <= a - b <= 3"), -1),
        (lp("a + b", "r: 5 >= a + b >= 2", "c: a <= 9"), 5),
        (lp("a + b", "c: on = 1 -> a + 1 <= 2", "on >= 1", rest="Binaries\n on\n"), 5),
    ],
)
def test_constants_ranges_and_signs_before_brackets(text, value, tmp_path):
    assert optimum(save(tmp_path, "a.lp", text)) == pytest.approx(value, abs=1e-4)


def test_names_come_back_as_the_user_wrote_them(tmp_path):
    names = ["x[0,1]", "x[a-b][+1]", "x[k[2]]"]
    text = "Maximize\n {0} + {1} + {2}\nSubject To\n cap[0]: [ {0} * {1} ] + {2} <= 1\n"
    text += "Bounds\n {0} <= 1\n {1} <= 1\nEnd"
    model = read_model(save(tmp_path, "a.lp", text.format(*names)), quiet_model())
    model.optimize()
    files.write_solution(model, tmp_path / "a.sol")
    assert set(files.read_solution(model, tmp_path / "a.sol")) == set(names)
    assert [c.name for c in model.getConss(False)] == ["cap[0]"] and model.getObjVal() == pytest.approx(2)
    model = read_model(save(tmp_path, "a.mps", sample("mps", (" y ", " $y "))), quiet_model())
    assert "$y" in [variable.name for variable in model.getVars()]


@pytest.mark.parametrize(
    ("name", "text", "cause", "value"),
    [
        ("a.lp", lp("a", "a <= 2.5", rest="Generals\n a spare\n"), "line 9: only Generals names 'spare'", 2),
        (
            "a.mps",
            "*SENSE:Maximize\n" + sample("mps", ("OBJSENSE\n    MAX\n", "")),
            "line 1: maximising",
            OPTIMUM,
        ),
        (
            "a.mps",
            sample("mps", ("2.5  cap  1", "2.5  cap  0.5\n y cap 0.5")),
            "line 14: .*given twice",
            OPTIMUM,
        ),
        ("a.mps", sample("mps", ("    x  y  1", " x y 0.5\n y x 0.5")), "line 21: .*given twice", OPTIMUM),
    ],
)
def test_what_may_not_be_meant_is_warned_of(name, text, cause, value, tmp_path):
    with pytest.warns(FileWarning, match=cause):
        assert optimum(save(tmp_path, name, text)) == pytest.approx(value)


CIP = "STATISTICS\nOBJECTIVE\n Sense : maximize\nVARIABLES\n [continuous] <a>: obj=1, original bounds=[0,9]\n"
CIP += "CONSTRAINTS\n [linear] <c>: +1<a> <= 2.5;\n [nonlinear] <d>: 1.5*(<a>)^2 <= 54;\nEND\n"
PIP = lp("a", "a^2 b <= 6.25", "b >= 1", rest="Generals\n a\n")
OPB = "* #variable= 2\nmin: -2 x1 -3 x2 +1 x1 ~x2;\n+1 x1 +1 x2 <= 1;\n"
CNF = "p cnf 2 3\n1 -2 0\n2 0\n1 0\n"
FZN = "var 1..3: x;\nconstraint int_le(x, 2);\nsolve maximize x;\n"
TEXTS = {
    "cip": CIP,
    "pip": PIP,
    "opb": OPB,
    "cnf": CNF,
    "fzn": FZN,
    "lp": lp("a", "a <= 2", rest="Generals\n a\n"),
}


@pytest.mark.parametrize(("kind", "value"), [("cip", 2.5), ("pip", 2), ("opb", -3), ("cnf", 0), ("fzn", 2)])
def test_scips_other_formats(kind, value, tmp_path):
    assert optimum(save(tmp_path, f"a.{kind}", TEXTS[kind])) == pytest.approx(value)
    assert optimum(save(tmp_path, f"b.{kind}", TEXTS[kind].replace("\n", " \t\n"))) == pytest.approx(value)
    assert sniffed(TEXTS[kind]) == kind


@pytest.mark.parametrize(
    ("kind", "old", "new", "cause", "line"),
    [
        ("cip", "2.5", "2,5", "ambiguous", 7),
        ("cip", "1.5", "1,5", "ambiguous", 8),
        ("cip", "obj=1,", "obj=1,5,", "ambiguous", 5),
        ("cip", "[0,9]", "[0,9,5]", "ambiguous", 5),
        ("cip", "2.5;", "2 <a>;", "one number", 7),
        ("cip", "54;", "54 - <a>;", "one number", 8),
        ("cip", "OBJECTIVE", "OBJECTIV", "no section", 2),
        ("cip", "END\n", "END\n [linear] <e>: <a> <= 1;\n", "after END", 10),
        ("pip", "6.25", "6,25", "ambiguous", 4),
        ("pip", "6.25", "7 - b", "right-hand side", 4),
        ("pip", "Generals", "Generels", "neither a bound nor a section", 9),
        ("pip", "Generals", "Semis", "neither a bound nor a section", 9),
        ("opb", "-2 x1", "-2,5 x1", "ambiguous", 2),
        ("opb", "<= 1;", "<= 1 x2;", "one number", 3),
        ("opb", "<= 1;", "<= 1", "cut off", 3),
        ("opb", "min:", "maximise:", "expected min:", 2),
        ("cnf", "-2 0", "-2,1 0", "no literal", 2),
        ("cnf", "\n2 0\n1 0\n", "\n", "cut off", 2),
        ("fzn", "solve maximize x;\n", "", "cut off", 2),
        ("lp", " a\nEnd", " a\nBinarys\n b\nEnd", "'Binarys' is neither", 10),
        ("lp", "End", "General Constraints\n g: a = MAX ( b , 1 )\nEnd", "general constraints", 10),
        ("lp", "End", "PWLObj\n a: (0, 1) (1, 2)\nEnd", "piecewise linear", 10),
        ("lp", "Maximize", "Maximize multi-objectives", "multiple objectives", 1),
        ("lp", "a <= 2", "1 <= a + b >= 2", "same way", 4),
    ],
)
def test_what_scip_would_misread_is_refused(kind, old, new, cause, line, tmp_path):
    assert_refused(save(tmp_path, f"a.{kind}", TEXTS[kind].replace(old, new)), cause, line)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


PACKERS = {
    "a.mps.bz2": bz2.compress,
    "a.REW.XZ": lzma.compress,
    "a.zip": lambda content: zipped(
        {"read me.txt": "", "d/m.mps.gz": gzip.compress(content), "__MACOSX/._m.mps": ""}
    ),
}


@pytest.mark.parametrize("name", PACKERS)
def test_containers_are_read_under_the_limit_on_size(name, tmp_path):
    content = PACKERS[name](sample("mps").encode())
    assert optimum(save(tmp_path, name, content)) == pytest.approx(OPTIMUM)
    assert_refused(save(tmp_path, name, content[:-30]), "damaged or cut off")
    with pytest.raises(FileError, match="limit of 1 MB"):
        read_model(save(tmp_path, name, PACKERS[name](b" " * 2**21)), limits=Limits(megabytes=1))


def test_a_zip_with_two_models_is_refused(tmp_path):
    assert_refused(
        save(tmp_path, "a.zip", zipped({"a.lp": "", "b.mps": ""})),
        "one model, and this holds 'a.lp', 'b.mps'",
    )


@pytest.mark.parametrize("kind", ["mps", "lp", "cip", "nl"])
def test_the_format_is_told_from_the_content(kind, tmp_path):
    rich_model(kind).writeProblem(str(tmp_path / f"a.{kind}"), verbose=False)
    assert sniffed((tmp_path / f"a.{kind}").read_text()) == kind and sniffed(sample("osil")) == "osil"


@pytest.mark.parametrize("name", ["-", "/dev/stdin"][: 1 + (sys.platform != "win32")])
def test_standard_input(name):
    command = [sys.executable, "-m", "scip_intdisj", "solve", name, "--json"]
    text = "*SENSE:Maximize\n" + sample("mps", ("OBJSENSE\n    MAX\n", ""))
    done = subprocess.run(command, input=lzma.compress(text.encode()), capture_output=True, timeout=60)
    assert b'"primal_bound": 17.2' in done.stdout
    assert done.stderr.decode().startswith(f"scip-intdisj: warning: {name}, line 1: maximising")


def nested_nl(depth, binary):
    """Minimise x, under an even number of negations."""
    header = NL_HEADER.format(int(binary)).replace("0 0\n 0 0\n 0 0 0", "0 1\n 0 0\n 0 1 0", 1)
    if not binary:
        return "g" + header + "b\n0 2 5\nO0 0\no54\n3\nn0\nn0\n" + "o16\n" * depth + "v0\nG0 1\n0 0\n"
    body = (
        struct.pack("<ccddciicii", b"b", b"0", 2, 5, b"O", 0, 0, b"o", 54, 3)
        + struct.pack("<cd", b"n", 0) * 2
    )
    body += struct.pack("<ci", b"o", 16) * depth + struct.pack("<ciciiid", b"v", 0, b"G", 0, 1, 0, 0)
    return b"b" + header.encode() + body


@pytest.mark.parametrize("binary", [False, True])
def test_a_deep_nl_file_is_refused_past_the_limit(binary, tmp_path):
    assert optimum(save(tmp_path, "a.nl", nested_nl(4998, binary))) == 2
    assert_refused(
        save(tmp_path, "b.nl", nested_nl(400_000, binary)), "limit of 5000 levels", None if binary else 5017
    )


QPLIB = """demo
QGQ
maximize
3 # variables
2 # constraints
2 # quadratic terms in the objective
1 1 2
2 1 4
1 # default cost
1
3 -1
0.5 # constant
1 # quadratic terms in the constraints
2 2 2 2
3 # linear terms
1 1 1
1 2 1
2 3 -4
1.79769313486232E+308 # infinity
-1.79769313486232E+308 # left sides
1
1 1
0 # right sides
1
1 3.5
0 # lower bounds
0
2 # upper bounds
0
0 # types
2
1 1
3 2
0 # starting values
0
0
0
0
0
1 # names
3 open
0
"""


def test_qplib(tmp_path):
    """Maximise x² + 2 x y + x + y - z + 1/2, with 1 <= x + y <= 3.5, y² <= 4 z, and x whole: at 2, 1.5, 1."""
    model = read_model(save(tmp_path, "a.qplib", QPLIB), quiet_model())
    assert {v.name: v.vtype()[0] for v in model.getVars()} == {
        "x1": "I",
        "x2": "C",
        "open": "B",
        "quadobjvar": "C",
    }
    assert optimum(tmp_path / "a.qplib") == pytest.approx(13) and sniffed(QPLIB) == "qplib"
    for old, new, cause, line in (
        ("2 1 4", "2 4 4", "from 1 to 3", 8),
        ("3.5", "3,5", "ambiguous", 25),
        ("open\n0\n", "open\n", "cut off", 41),
    ):
        assert_refused(save(tmp_path, "b.qplib", QPLIB.replace(old, new)), cause, line)


def test_emphasis_lines_apply_in_their_place(tmp_path):
    model, text = (
        quiet_model(),
        "heuristics/rins/freq = 3\nemphasis: heuristics off\nheuristics/rens/freq = 5\n",
    )
    files.read_settings(model, save(tmp_path, "a.set", text))
    assert [model.getParam(f"heuristics/{name}/freq") for name in ("rins", "rens", "locks")] == [-1, 5, -1]
    assert_refused(
        save(tmp_path, "b.set", "emphasis: fast\n"),
        "no emphasis",
        1,
        lambda path: files.read_settings(model, path),
    )


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_the_short_way_reads_what_the_full_check_does(kind, tmp_path, monkeypatch):
    """Each damaged file gives the same model or the same error both ways."""
    rng, model, plain = random.Random(0), quiet_model(), 0
    odd = [
        "",
        "\n",
        " ",
        "-1",
        "1e30",
        "7,5",
        "end",
        "bin",
        "nan",
        "-",
        "[",
        "$",
        "*",
        "UP",
        "x",
        "\n x <= 1 y",
    ]

    def outcome(path, least):
        monkeypatch.setattr(models, "WORTH_A_LOOK", least)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return listing(read_model(path, model), tmp_path), len(caught)
            except FileError as error:
                return str(error)

    for attempt in range(500):
        words = re.findall(r"[\w.']+|\s+|.", sample(kind))
        start = rng.randrange(len(words))
        words[start : start + rng.randrange(3)] = [rng.choice(odd + words)] if attempt else words[start:start]
        text = "".join(words) if attempt else sample(kind)
        if taken := is_plain_lp(prepared(text).text) if kind == "lp" else plain_mps(text.encode()):
            path, plain = save(tmp_path, f"a.{kind}", text), plain + 1
            assert outcome(path, 0) == outcome(path, 10**9), text
        assert taken or attempt
    assert plain > 30
