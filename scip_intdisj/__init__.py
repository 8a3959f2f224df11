"""Intersection disjunctions for reverse convex sets, as a SCIP plugin."""

from importlib import import_module
from typing import Any

_HOMES = {
    "AssumptionError": "errors",
    "BridgeError": "errors",
    "FileError": "errors",
    "InputError": "errors",
    "IntdisjError": "errors",
    "InvalidCutError": "errors",
    "UsageError": "errors",
    "instance": "resources",
    "preset": "resources",
    "ConvexSet": "sets.base",
    "Ball": "sets.ball",
    "Quadratic": "sets.quadratic",
    "Polyhedron": "sets.polyhedron",
    "CvxpySet": "sets.cvxpy_set",
    "Sublevel": "sets.sublevel",
    "Cone": "theory.cone",
    "Disjunction": "theory.disjunction",
    "Term": "theory.disjunction",
    "two_term_disjunction": "theory.two_term",
    "multi_term_disjunction": "theory.multi_term",
    "Plugin": "plugin.include",
    "include": "plugin.include",
    "IntersectionSepa": "plugin.separator",
    "add_follower": "bilevel",
    "read_bilevel": "bilevel",
    "read_model": "files",
    "read_settings": "files",
    "draw": "plot",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
