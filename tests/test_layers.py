"""Imports point one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

import scip_intdisj as ij

PACKAGE = Path(ij.__file__).parent
ORDER = (
    "errors arrays relaxation resources bridge sets theory cglp handlers plugin files bilevel plot bench cli"
)
LAYERS = ORDER.split()
WITHOUT_SCIP = ("relaxation", "sets", "theory", "handlers")


def imports(path):
    """Yield the dotted name of everything that a file imports, in functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def files(layer):
    return [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_nothing_below_it(layer):
    banned = [f"scip_intdisj.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :]]
    banned += ["ctypes."] * (layer != "bridge") + ["pyscipopt."] * (layer in WITHOUT_SCIP)
    banned += ["highspy."] * (layer != "relaxation")
    assert files(layer)
    for path in files(layer):
        assert not [name for name in imports(path) if f"{name}.".startswith(tuple(banned))], path


def test_each_public_name_exists():
    assert all(callable(getattr(ij, name)) for name in ij.__all__)
    assert set(ij.__all__) <= set(dir(ij))
    with pytest.raises(AttributeError, match="no attribute 'Sphere'"):
        _ = ij.Sphere
