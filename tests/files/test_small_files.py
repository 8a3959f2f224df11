"""Lists, reference values, followers, solutions, and the files that we write."""

import pytest
from files.helpers import SAMPLES, assert_refused, quiet_model, sample, save

from scip_intdisj import files
from scip_intdisj.files import Follower, Reference

BY_INDEX = "N 2\nM 1\nLC 1\nLC 0\nLR 1\nLO -1.5\nLO 2\nOS -1\n"
BY_NAME = (
    "@NUMVARS\n2\n@NUMCONSTRS\n1\n@VARSBEGIN\ny -1.5\nx 2\n@VARSEND\n@CONSTRSBEGIN\nring\n@CONSTRSEND\n"
    "@NAME\ntwo words\n@MPS\nsmall.mps\n@OBJSENSE MAX\n"
)


def read_aux(path):
    return files.read_aux(path, SAMPLES / "small.mps")


@pytest.mark.parametrize("text", [BY_INDEX, BY_NAME, BY_INDEX.replace("\n", " ")])
def test_both_aux_dialects(text, tmp_path):
    assert read_aux(save(tmp_path, "a.aux", text)) == Follower(["y", "x"], ["ring"], [-1.5, 2], True)


def test_indices_follow_the_text_and_skip_the_objective(tmp_path):
    mps = "ROWS\n L a\n N cost\n L b\nCOLUMNS\n u a 1\n M 'MARKER' 'INTORG'\n k b 1\nENDATA\n"
    aux = save(tmp_path, "a.aux", "N 1 M 1 LC 0 LR 1 LO 1 OS 1")
    assert files.read_aux(aux, save(tmp_path, "a.mps", mps)) == Follower(["u"], ["b"], [1], False)


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        (BY_INDEX + "IC 1\n", "no budget IB", 8),
        (BY_INDEX.replace("LC 0", "LC 2"), "no column 2 in .*small.mps", 4),
        (BY_INDEX.replace("LC 0", "LC -1"), "no column '-1'", 4),
        (BY_INDEX.replace("LC 0", "LC 1"), "twice", 4),
        (BY_INDEX.replace("M 1", "M 2"), "declares 2 rows and lists 1", 2),
        (BY_INDEX.replace("LO 2\n", ""), "objective coefficients", 1),
        (BY_INDEX.replace("1.5", "1,5"), "ambiguous", 6),
        (BY_INDEX.replace("OS -1", "OS 2"), "sense", 8),
        (BY_INDEX.replace("OS -1", ""), "cut off", 7),
        (BY_NAME.replace("ring", "profit"), "no row 'profit'", 10),
        (BY_NAME[: BY_NAME.index("@CONSTRSEND")], "cut off", 10),
    ],
)
def test_an_aux_file_that_does_not_fit_is_refused(text, cause, line, tmp_path):
    assert_refused(save(tmp_path, "a.aux", text), cause, line, read=read_aux)


def test_a_list_is_relative_to_its_folder(tmp_path):
    (tmp_path / "sub").mkdir()
    model = save(tmp_path / "sub", "my model.lp", sample("lp"))
    assert (
        files.read_test(save(tmp_path, "a.test", 'sub/my model.lp\n"sub\\my model.lp" # again'))
        == [model] * 2
    )
    assert_refused(save(tmp_path, "a.test", "# a note\nabsent.lp"), "absent.lp", 2, read=files.read_test)


def test_reference_values(tmp_path):
    path = save(tmp_path, "a.solu", "=bestdual= a 1\n=best= a 2.5\n=bestdual= a 1\n=inf= b\n=opt= c -1e3")
    expected = {"a": Reference("best", 2.5), "b": Reference("inf"), "c": Reference("opt", -1000)}
    assert files.read_solu(path) == expected
    for line, cause in ("=opt= b 1,5", "ambiguous"), ("=opt= b", "expected"), ("=opt= a 2", "different"):
        assert_refused(save(tmp_path, "a.solu", f"=opt= a 1\n{line}"), cause, 2, read=files.read_solu)


def test_solutions_pass_between_us_and_scip(tmp_path):
    model, other = (files.read_model(SAMPLES / "small.osil", quiet_model()) for _ in range(2))
    model.optimize()
    files.write_solution(model, tmp_path / "ours.sol")
    assert other.checkSol(solution := other.readSolFile(str(tmp_path / "ours.sol")), original=True)
    assert other.getSolObjVal(solution) == pytest.approx(model.getObjVal())
    model.writeBestSol(str(tmp_path / "scip.sol"))
    values = files.read_solution(other, tmp_path / "scip.sol")
    assert values == pytest.approx(files.read_solution(other, tmp_path / "ours.sol"))
    assert files.read_solution(other, save(tmp_path, "a.sol", "x 3"))["y"] == 0
    path = save(tmp_path, "a.sol", "x 3\nz 1")
    assert_refused(path, "no variable 'z'", 2, read=lambda _: files.read_solution(other, path))


def test_checking_an_output_leaves_no_trace_and_a_failed_write_keeps_the_old_file(tmp_path):
    old = save(tmp_path, "old.sol", "precious")
    files.check_writable(old)
    files.check_writable(tmp_path / "new.sol")
    with pytest.raises(UnicodeError):
        files.write_text(old, "\ud800")
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "precious")
    assert_refused(tmp_path, "folder", read=files.check_writable)
    assert_refused(tmp_path / "absent" / "a.sol", "folder does not exist", read=files.check_writable)
    assert_refused(old, "input", read=lambda _: files.check_writable(old, [old]))
