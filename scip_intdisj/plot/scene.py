"""Two-dimensional examples in JSON. The format is in docs/theory.md."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scip_intdisj import resources
from scip_intdisj.arrays import Floats
from scip_intdisj.errors import FileError, InputError
from scip_intdisj.files.text import read_text
from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked
from scip_intdisj.sets.polyhedron import Polyhedron
from scip_intdisj.sets.quadratic import Quadratic
from scip_intdisj.sets.second_order import SecondOrderCone
from scip_intdisj.sets.swept_ball import SweptBall
from scip_intdisj.theory.cone import Cone, system

# For each kind of set: its class, its required keys and its optional keys.
_KINDS: dict[str, tuple[Callable[..., ConvexSet], list[str], list[str]]] = {
    "ball": (Ball, ["center", "radius"], ["p"]),
    "quadratic": (Quadratic, ["Q", "b", "c"], []),
    "polyhedron": (Polyhedron, ["A", "b"], []),
    "second_order_cone": (SecondOrderCone, ["A", "a", "c", "d"], []),
    "swept_ball": (SweptBall, ["center", "radius", "directions"], []),
}


@dataclass(frozen=True)
class Scene:
    """A polyhedron {z : A z <= b}, the cone of one of its bases, and a convex set."""

    path: Path
    convex_set: ConvexSet
    cone: Cone
    A: Floats
    b: Floats
    title: str
    window: Floats | None


def read_scene(source: str | Path) -> Scene:
    """Read a JSON file, or one of the paper's examples by its name, such as `example2`."""
    shipped = {path.stem: path for path in sorted((resources.folder("instances") / "paper").glob("*.json"))}
    path = Path(source)
    if not path.exists() and str(source) not in shipped:
        raise FileError(source, f"no such file or example; the examples are {', '.join(shipped)}")
    path = path if path.exists() else shipped[str(source)]
    text = read_text(path)
    try:
        return _scene(path, json.loads(text))
    except json.JSONDecodeError as error:
        raise FileError(path, f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError(path, "the JSON is nested too deeply") from None
    except (ValueError, OverflowError) as error:
        raise FileError(path, str(error)) from None


def _scene(path: Path, data: Any) -> Scene:
    _check_keys("the file", data, ["A", "b", "basis", "set"], ["title", "window"])
    kind = data["set"].get("kind") if isinstance(data["set"], dict) else None
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"the set needs a 'kind', one of {', '.join(_KINDS)}")
    build, required, optional = _KINDS[kind]
    _check_keys("the set", data["set"], ["kind", *required], optional)
    convex_set = build(**{key: value for key, value in data["set"].items() if key != "kind"})
    A, b = system(data["A"], data["b"])
    window = checked("the window", data["window"], 4) if "window" in data else None
    cone = Cone.from_inequalities(A, b, data["basis"])
    return Scene(path, convex_set, cone, A, b, str(data.get("title", "")), window)


def _check_keys(name: str, data: Any, required: list[str], optional: list[str]) -> None:
    if not isinstance(data, dict):
        raise InputError(f"{name} must hold a JSON object")
    if unknown := [key for key in data if key not in required + optional]:
        raise InputError(
            f"{name} has the unknown key {unknown[0]!r}; the keys are {', '.join(required + optional)}"
        )
    if missing := [key for key in required if key not in data]:
        raise InputError(f"{name} lacks the key {missing[0]!r}")
