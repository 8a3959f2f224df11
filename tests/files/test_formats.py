"""Files from other writers give the model that plain SCIP reads, and no prefix of one gives another."""

import gzip
import struct

import highspy
import pytest
from files.helpers import (
    SAMPLES,
    assert_refused,
    assert_same_as_scip,
    listing,
    optimum,
    quiet_model,
    sample,
    save,
)

from scip_intdisj.errors import FileError
from scip_intdisj.files import read_model

NL_HEADER = "3 1 1 0\n 1 0 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 {} 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n"
NL_TEXT = "g" + NL_HEADER.format(0) + "O0 0\nn0\nb\n0 2 5\nG0 1\n0 3.25\n"  # min 3.25 x, 2 <= x <= 5
NL_BODY = struct.pack("<ciicdccddciiid", b"O", 0, 0, b"n", 0, b"b", b"0", 2, 5, b"G", 0, 1, 0, 3.25)


def rich_model(kind):
    model = quiet_model()
    x, y = model.addVar("x", lb=None), model.addVar("y", "I", lb=-3, ub=-1)
    z, on = model.addVar("z", ub=1e9), model.addVar("on", "B")
    model.addVar("unused", lb=1, ub=2)
    only_quadratic = model.addVar("q", lb=-1, ub=1)
    model.addCons((x + 1e-7 * y <= 8) >= -2, "ranged")
    model.addCons(x * y - only_quadratic**2 + z == 1, "curved")
    if kind in ("mps", "lp", "cip"):
        model.addConsSOS1([x, z], name="one")
        model.addConsSOS2([x, y, z], name="two")
        model.addConsIndicator(x + z <= 3, on, name="switch")
    model.setObjective(x - 2 * y + on + 7, "maximize")
    return model


@pytest.mark.parametrize("kind", ["mps", "lp", "rlp", "cip", "pip"])
def test_files_that_scip_writes(kind, tmp_path):
    rich_model(kind).writeProblem(str(tmp_path / f"a.{kind}"), verbose=False)
    assert_same_as_scip(tmp_path / f"a.{kind}")
    assert "scip-intdisj-" not in read_model(tmp_path / f"a.{kind}", quiet_model()).getProbName()


@pytest.mark.parametrize("kind", ["mps", "lp"])
def test_files_that_highs_writes(kind, tmp_path):
    highs = highspy.Highs()
    highs.silent()
    x, y = highs.addVariable(-4, 3, name="x"), highs.addIntegral(0, 7, name="y")
    highs.addConstr(1 <= x + 2 * y <= 8)
    highs.maximize(x + 3 * y + 1)
    highs.writeModel(str(tmp_path / f"a.{kind}"))
    assert optimum(tmp_path / f"a.{kind}") == pytest.approx(highs.getObjectiveValue())


@pytest.mark.parametrize("kind", ["mps", "lp", "osil"])
def test_the_samples_mean_what_they_do_in_scip(kind, tmp_path):
    assert_same_as_scip(save(tmp_path, f"a.{kind}", sample(kind)), SAMPLES / f"small.{kind}")


@pytest.mark.parametrize("content", [NL_TEXT.encode("utf-16"), b"b" + NL_HEADER.format(1).encode() + NL_BODY])
def test_nl_files_in_text_and_binary_with_their_names(content, tmp_path):
    path = save(tmp_path, "a.b.nl.gz", gzip.compress(content))
    save(tmp_path, "a.b.col", "größe\r\n".encode("cp1252"))
    model = read_model(path, quiet_model())
    assert ([variable.name for variable in model.getVars()], model.getProbName()) == (["größe"], "a.b")
    assert optimum(path) == 6.5


def test_an_error_in_an_nl_file_has_its_line(tmp_path):
    assert_refused(save(tmp_path, "a.nl", NL_TEXT.replace("n0", "?")), "expected expression", 12)


@pytest.mark.parametrize("kind", ["mps", "lp", "osil", "nl", "cip", "pip"])
def test_every_cut_off_file_is_refused(kind, tmp_path):
    path = tmp_path / f"a.{kind}"
    if kind in ("cip", "pip"):
        rich_model(kind).writeProblem(str(path), verbose=False)
    else:
        path.write_text(NL_TEXT if kind == "nl" else sample(kind))
    model, text = quiet_model(), path.read_text().rstrip()
    assert listing(read_model(path, model), tmp_path)
    for length in range(len(text) - 1, 0, -3):
        with pytest.raises(FileError):
            read_model(save(tmp_path, path.name, text[:length]), model)
