"""Finding SCIP's C library, and refusing one that the bridge was not checked against."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from files.helpers import quiet_model

import scip_intdisj as ij
from scip_intdisj.scip import bridge

LAYOUTS = {  # as in the wheels of PySCIPOpt 6.3.0
    "linux": ("scip.cpython-311-x86_64-linux-gnu.so", "pyscipopt.libs/libscip-d031042e.so.10.0"),
    "darwin": ("scip.cpython-311-darwin.so", "pyscipopt/.dylibs/libscip.10.0.dylib"),
    "win32": ("scip.cp311-win_amd64.pyd", "pyscipopt.libs/libscip-124f84127289e961b10d4c9def2be268.dll"),
}


@pytest.fixture
def unloaded():
    bridge.api.cache_clear()
    yield
    bridge.api.cache_clear()


@pytest.mark.parametrize("platform", LAYOUTS)
def test_the_search_finds_the_library_of_each_wheel(platform, tmp_path):
    extension, library = tmp_path / "pyscipopt" / LAYOUTS[platform][0], tmp_path / LAYOUTS[platform][1]
    library.parent.mkdir(parents=True)
    library.touch()
    library.with_name("libgfortran").touch()
    found = list(bridge.library_candidates(extension, platform))
    assert found == [str(extension), str(library), *["libscip.dll"] * (platform == "win32")]


def test_the_wheels_own_library_serves_if_the_extension_does_not(monkeypatch, unloaded):
    """That is the way on Windows. It must give the SCIP that PySCIPOpt has loaded, not a second one."""
    search = bridge.library_candidates
    monkeypatch.setattr(bridge, "library_candidates", lambda *place: list(search(*place))[1:])
    model = quiet_model()
    ij.include(model)
    assert model.getParam("separating/intdisj/tunescip")


def test_a_library_that_is_not_scip_is_refused(monkeypatch, unloaded):
    others = ["absent.so", np.linalg._umath_linalg.__file__]
    monkeypatch.setattr(bridge, "library_candidates", lambda *_: others)
    with pytest.raises(ij.BridgeError, match="cannot find SCIP's C library.*absent.so.*SCIPmajorVersion"):
        ij.include(quiet_model())


def test_a_missing_function_is_named(monkeypatch, unloaded):
    monkeypatch.setitem(bridge.SIGNATURES, "SCIPnoSuchFunction", "R:p")
    with pytest.raises(ij.BridgeError, match="does not export SCIPnoSuchFunction"):
        ij.include(quiet_model())


def test_an_unchecked_release_is_refused_before_the_model_changes(monkeypatch, unloaded):
    monkeypatch.setattr(bridge, "CHECKED_VERSIONS", ((9, 2),))
    model = quiet_model()
    before = model.getParams()
    with pytest.raises(ij.BridgeError, match="holds SCIP 10.0.*only for SCIP 9.2"):
        ij.include(model)
    assert model.getParams() == before


def test_the_command_line_reports_that_on_one_line(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import scip_intdisj.scip.bridge as bridge; bridge.CHECKED_VERSIONS = ((9, 2),)"
    )
    command = [sys.executable, "-m", "scip_intdisj", "solve", "boxqp8.mps"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 1
    assert re.fullmatch(r"scip-intdisj: error: .*only for SCIP 9\.2.*\n", done.stderr)


def test_an_array_of_the_wrong_type_never_reaches_scip():
    model = quiet_model()
    with pytest.raises(Exception, match="contiguous array of uint"):
        bridge.api().SCIPcreateSol(bridge.address(model), np.zeros(1, np.int8), None)
