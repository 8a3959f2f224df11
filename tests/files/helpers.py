"""Samples, and ways to compare models, for the tests of the readers."""

from pathlib import Path

import pytest
from pyscipopt import Model

from scip_intdisj.errors import FileError
from scip_intdisj.files import read_model

SAMPLES = Path(__file__).parent / "samples"
OPTIMUM = 17.25  # of every sample: x = 3 and y = 1.5


def sample(kind, *replacements):
    text = (SAMPLES / f"small.{kind}").read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return text


def save(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def quiet_model():
    model = Model()
    model.hideOutput()
    return model


def optimum(path, **options):
    model = read_model(path, quiet_model(), **options)
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


def listing(model, folder):
    """Everything but the problem's name, in SCIP's own words and order."""
    model.writeProblem(str(folder / "listing.cip"), verbose=False)
    return [line for line in (folder / "listing.cip").read_text().splitlines() if "Problem name" not in line]


def assert_same_as_scip(path, reference=None):
    plain = quiet_model()
    plain.readProblem(str(reference or path))
    assert listing(read_model(path, quiet_model()), path.parent) == listing(plain, path.parent)


def assert_refused(path, cause, line=None, read=read_model):
    with pytest.raises(FileError, match=cause) as refusal:
        read(path)
    assert str(refusal.value).startswith(str(path))
    assert "\n" not in str(refusal.value)
    assert refusal.value.line == line
