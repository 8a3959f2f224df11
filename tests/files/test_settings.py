import pytest
from files.helpers import assert_refused, quiet_model, save

from scip_intdisj.errors import InputError
from scip_intdisj.files import read_settings, set_parameter


def test_every_type_is_read_as_scip_reads_it(tmp_path):
    text = (
        "limits/time=7.5 # seconds\nlimits/nodes = 9007199254740993\nlp/presolving = false\nlp/pricing = s\n"
        'visual/vbcfilename = "a #1.vbc"\nlimits/gap = 0.1234567890123456 fix\nlimits/solutions = 3\n'
    )
    path, ours, plain = save(tmp_path, "a.set", text), quiet_model(), quiet_model()
    assert len(read_settings(ours, path)) == 7
    plain.readParams(str(path))
    assert ours.getParams() == plain.getParams() != quiet_model().getParams()
    with pytest.raises(InputError, match="limits/gap is fixed"):
        set_parameter(ours, "limits/gap", "0.5")


def test_a_file_with_all_of_scips_parameters_is_accepted(tmp_path):
    model = quiet_model()
    model.writeParams(str(tmp_path / "a.set"), onlychanged=False, verbose=False)
    assert set(read_settings(model, tmp_path / "a.set")) == set(model.getParams())


@pytest.mark.parametrize(
    ("name", "text", "value"), [("limits/nodes", "1e6", 10**6), ("limits/time", "inf", 1e20)]
)
def test_numbers_that_scip_would_misread_or_refuse(name, text, value):
    model = quiet_model()
    set_parameter(model, name, "5")
    set_parameter(model, name, text)
    assert model.getParam(name) == value


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("limits/tiem = 7", "the nearest is limits/time"),
        ("separating/intdisj/freq = 1", "include"),
        ("limits/time = 7,5", "ambiguous"),
        ("limits/nodes = 10.000", "ambiguous"),
        ("limits/time = 7 min", "not a number"),
        ("limits/time = nan", "not a number"),
        ("limits/time = -1", r"outside the range \[0, "),
        ("limits/solutions = 99999999999", "outside the range"),
        ("limits/nodes = 2.5", "whole number"),
        ("lp/presolving = maybe", "TRUE or FALSE"),
        ("lp/pricing = steep", "characters"),
        ("limits/time =", "missing"),
        ("limits/time 7", "NAME = VALUE"),
        ("limits/gap = 0.25", "another value on line 1"),
        ('nlp/solver = "a', "NAME = VALUE"),
    ],
)
def test_a_refused_file_changes_nothing(line, cause, tmp_path):
    model = quiet_model()
    path = save(tmp_path, "a.set", f"limits/gap = 0.5\n{line}\n")
    assert_refused(path, cause, 2, read=lambda _: read_settings(model, path))
    assert model.getParam("limits/gap") == 0


def test_a_value_that_only_scip_refuses_undoes_the_earlier_ones(tmp_path):
    model = quiet_model()
    model.presolve()
    path = save(tmp_path, "a.set", "limits/gap = 0.5\nexact/enable = TRUE\n")
    assert_refused(path, "exact/enable", 2, read=lambda _: read_settings(model, path))
    assert model.getParam("limits/gap") == 0
