import base64
import struct

import pytest
from files.helpers import OPTIMUM, assert_refused, optimum, quiet_model, sample, save

from scip_intdisj.errors import FileWarning
from scip_intdisj.files import Limits, read_model

SQUARE = '<square><variable idx="1"/></square>'


def nested(pairs):
    return sample("osil", (SQUARE, "<negate><negate>" * pairs + SQUARE + "</negate></negate>" * pairs))


@pytest.mark.parametrize(
    "replacements",
    [
        [(">2.5<", ">\n  2.5\n<"), ('ub="3"', "ub = ' 3 '")],
        [(">2.5<", ">2<!-- and a half -->.5<"), (">3<", "><![CDATA[3]]><")],
        [('ub="4"', 'ub="&#52;" lb="-Infinity"')],
        [("<osil xmlns", "<!DOCTYPE osil>\n<os:osil xmlns:os"), ("</osil", "</os:osil")],
        [("<instanceData>", "A note. <instanceData>")],
        [('encoding="UTF-8"', 'encoding="UTF-16"')],
    ],
)
def test_any_well_formed_spelling(replacements, tmp_path):
    assert optimum(save(tmp_path, "a.osil", sample("osil", *replacements))) == pytest.approx(OPTIMUM)


def test_declared_encoding_and_references_in_names(tmp_path):
    text = sample("osil", ("UTF-8", "windows-1251"), ('"y"', '"цена"'), ('"x"', '"a&amp;&quot;b"'))
    model = read_model(save(tmp_path, "a.osil", text.encode("cp1251")), quiet_model())
    assert {'a&"b', "цена"} <= {variable.name for variable in model.getVars()}


def test_deep_expressions_are_read_up_to_a_limit_that_can_be_raised(tmp_path):
    assert optimum(save(tmp_path, "a.osil", nested(2000))) == pytest.approx(OPTIMUM)
    path = save(tmp_path, "b.osil", nested(2600))
    assert_refused(path, "limit of 5000 levels.*--max-depth", 27)
    assert optimum(path, limits=Limits(depth=6000)) == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("</osil>\n", "", "cut off", 30),
        ("<osil ", '<!DOCTYPE osil [<!ENTITY a "b">]><osil ', "entity 'a'", 2),
        ("UTF-8", "no-such-page", "unknown encoding", 1),
        ("quadraticCoefficients", "quadraticCoeficients", "does not read <quadraticCoeficients>", 22),
        ("</instanceData>", "<cones/></instanceData>", "does not read <cones>", 29),
        ("</instanceData>", "<constraints/></instanceData>", "a second <constraints>", 29),
        ('idxTwo="1"', 'idxTwo="2"', "unknown variable 2", 23),
        ('ub="3"', 'UB="3"', "attribute 'UB'", 7),
        ('ub="3"', 'ub=""', "not a number", 7),
        (">2.5<", ">2,5<", "ambiguous", 11),
        ('Terms="2"', 'Terms="3"', "holds 2", 22),
        ('ub="3"', 'ub="3" mult="0"', "positive whole", 7),
        ('ub="3"', 'ub="3" mult="999999999"', "limit of 512 MB", 7),
        ('<coef idx="1">', '<coef idx="0">', "a second <coef", 11),
        ('<el mult="2">2', '<el mult="2">1', "ends at 1", 18),
        (SQUARE, "", "exactly one", 27),
        (SQUARE, SQUARE * 2, "exactly one", 27),
        ("square>", "tanh>", "tanh", None),
    ],
)
def test_what_scip_would_misread_is_refused(old, new, cause, line, tmp_path):
    assert_refused(save(tmp_path, "a.osil", sample("osil", (old, new))), cause, line)


def test_short_forms_and_several_expressions_for_a_row(tmp_path):
    """Maximise a + b + c with a² + b² <= 8 twice over, and a + 2 b + 3 c <= 9."""
    squares = "".join(
        f'<nl idx="{row}"><square><variable idx="{k}"/></square></nl>' for k in (0, 1) for row in (1, 2)
    )
    packed = base64.b64encode(struct.pack("<3i", 0, 1, 2)).decode()
    text = f"""<osil><instanceData>
    <variables numberOfVariables="3"><var name="v" ub="2" mult="3"/></variables>
    <objectives numberOfObjectives="1"><obj maxOrMin="max" numberOfObjCoef="3" mult="1">
    <coef idx="0">1</coef><coef idx="1">1</coef><coef idx="2">1</coef></obj></objectives>
    <constraints numberOfConstraints="3"><con ub="9"/><con ub="8" mult="2"/></constraints>
    <linearConstraintCoefficients numberOfValues="3"><start><el>0</el><el mult="3">3</el></start>
    <colIdx><base64BinaryData sizeOf="4">{packed}</base64BinaryData></colIdx>
    <value><el mult="3" incr="1">1</el></value></linearConstraintCoefficients>
    <nonlinearExpressions numberOfNonlinearExpressions="4">{squares}</nonlinearExpressions>
    </instanceData></osil>"""
    assert optimum(save(tmp_path, "a.osil", text)) == pytest.approx(5)
    assert optimum(save(tmp_path, "b.osil", text.replace('ub="8"', 'ub="0"'))) == pytest.approx(2, abs=1e-2)
    with pytest.warns(FileWarning, match="line 6: an entry of the matrix is given twice"):
        read_model(
            save(tmp_path, "c.osil", text.replace(packed, base64.b64encode(bytes(12)).decode())),
            quiet_model(),
        )
