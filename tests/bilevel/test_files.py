"""Bilevel programs from `.mps` and `.aux` files."""

import json
import subprocess
import sys

import pytest
from exclusion_helpers import assert_optimum
from files.helpers import save

import scip_intdisj as ij

# SCIP lists the integer x first, unlike the file. The follower answers with y = |x - 2|.
MPS = """NAME zigzag
ROWS
 N cost
 L coupling
 G rising
 G falling
COLUMNS
 y cost -2 rising 1
 y falling 1 coupling 1
 M 'MARKER' 'INTORG'
 x cost 0.1 rising -1
 x falling 1
 M 'MARKER' 'INTEND'
RHS
 rhs rising -2 falling 2
 rhs coupling 8
BOUNDS
 UP b x 5
 UP b y 9
ENDATA
"""
BY_NAME = "@NUMVARS 1 @NUMCONSTRS 2 @VARSBEGIN y {} @VARSEND @CONSTRSBEGIN rising falling @CONSTRSEND {}"


def read(folder, aux):
    model = ij.read_bilevel(save(folder, "a.mps", MPS), save(folder, "a.aux", aux)).model
    model.hideOutput()
    return model


@pytest.mark.parametrize(
    "aux",
    [
        "N 1 M 2 LC 0 LR 1 LR 2 LO 1 OS 1",
        "N 1 M 2 LC 0 LR 2 LR 1 LO -3 OS -1",
        BY_NAME.format(1, ""),
        "N 1 M 2 OS 1 @VARSBEGIN y 1 @CONSTSBEGIN rising falling",
        BY_NAME.format(-1, "@OBJSENSE MAX"),
    ],
)
def test_both_dialects_and_senses(tmp_path, aux):
    assert_optimum(read(tmp_path, aux), -5.5)


@pytest.mark.parametrize(
    ("aux", "cause"),
    [
        ("N 1 M 2 LC 2 LR 1 LR 2 LO 1 OS 1", "no column 2"),
        ("N 1 M 2 LC 0 LR 1 LR 3 LO 1 OS 1", "no row 3"),
        ("N 2 M 2 LC 0 LR 1 LR 2 LO 1 OS 1", "declares 2 variables and lists 1"),
        (BY_NAME.format(1, "").replace("rising", "level"), "no row 'level'"),
        ("N 1 M 2 LC 1 LR 1 LR 2 LO 1 OS 1", "'y' is continuous and stands in a row of the integer follower"),
        ("N 1 M 2 LC 0 LR 1 LR 2 LO 1 OS 1 IC 1 IB 3", "in an interdiction, the column 0 is the leader's"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, aux, cause):
    with pytest.raises(ij.FileError, match=f"a.aux.*{cause}"):
        read(tmp_path, aux)


def test_the_command_line_finds_the_shipped_pair(tmp_path):
    command = [sys.executable, "-m", "scip_intdisj", "solve", "pricing.mps", "--aux", "pricing.aux", "--json"]
    result = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert (result["status"], result["primal_bound"]) == ("optimal", pytest.approx(520))
