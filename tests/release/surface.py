"""List what a program may rely on. To record a release, run this with that release installed:

    python tests/release/surface.py tests/release/COMMIT

That writes the lists, and the files that the release's commands leave with a user. The script must run on old
releases too, so it imports no private module by name.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import cvxpy
from pyscipopt import Model

import scip_intdisj as ij
from scip_intdisj.__main__ import main

PUBLIC_MODULES = [
    "scip_intdisj",
    "scip_intdisj.bilevel",
    "scip_intdisj.errors",
    "scip_intdisj.files",
    "scip_intdisj.frontends.cvxpy",
    "scip_intdisj.plot",
    "scip_intdisj.resources",
    "scip_intdisj.sets.ball",
    "scip_intdisj.sets.base",
    "scip_intdisj.sets.checks",
    "scip_intdisj.sets.cones",
    "scip_intdisj.sets.conic_form",
    "scip_intdisj.sets.conic_program",
    "scip_intdisj.sets.cvxpy_atoms",
    "scip_intdisj.sets.cvxpy_eval",
    "scip_intdisj.sets.cvxpy_pieces",
    "scip_intdisj.sets.cvxpy_set",
    "scip_intdisj.sets.graph_side",
    "scip_intdisj.sets.lines",
    "scip_intdisj.sets.outer_product",
    "scip_intdisj.sets.parabola",
    "scip_intdisj.sets.polyhedron",
    "scip_intdisj.sets.quadratic",
    "scip_intdisj.sets.quadratic_free",
    "scip_intdisj.sets.searched",
    "scip_intdisj.sets.second_order",
    "scip_intdisj.sets.small_lp",
    "scip_intdisj.sets.sublevel",
    "scip_intdisj.sets.swept_ball",
    "scip_intdisj.sets.univariate",
    "scip_intdisj.sets.value_function",
    "scip_intdisj.sets.wedge",
    "scip_intdisj.theory.chords",
    "scip_intdisj.theory.closure",
    "scip_intdisj.theory.cone",
    "scip_intdisj.theory.disjunction",
    "scip_intdisj.theory.facets",
    "scip_intdisj.theory.family",
    "scip_intdisj.theory.intersection",
    "scip_intdisj.theory.multi_term",
    "scip_intdisj.theory.pivots",
    "scip_intdisj.theory.rays",
    "scip_intdisj.theory.recession",
    "scip_intdisj.theory.results",
    "scip_intdisj.theory.two_term",
]
"""The modules whose names a program may import. Every other module is private."""

TUNE = ["tune", ij.instance("boxqp8.mps"), "--time-limit", "5"]
"""The start of the command whose solves a release stores in its folder `tune`."""
KEPT_SOLVES = 9
"""The number of those solves that are kept: the first ones, as an interrupted run would leave them."""


def arguments(function):
    """Return each argument as [name, kind, default or None]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe(path, item):
    """Yield (dotted name, arguments or None) for an object and the public members of a class."""
    own = getattr(item, "__module__", "").startswith("scip_intdisj")
    if not inspect.isclass(item):
        yield path, arguments(item) if inspect.isfunction(item) and own else None
        return
    yield path, arguments(item) if own and inspect.isfunction(item.__init__) else None
    ours = [base for base in item.__mro__ if base.__module__.startswith("scip_intdisj")]
    for name in {name for base in ours for name in vars(base) if not name.startswith("_")}:
        yield from describe(f"{path}.{name}", getattr(item, name))


def names():
    """Return the arguments of each public name, or None for what is not a function of ours."""
    found = {}
    for module in map(importlib.import_module, PUBLIC_MODULES):
        defined = [n for n, item in vars(module).items() if getattr(item, "__module__", 0) == module.__name__]
        for name in getattr(module, "__all__", defined):
            if not name.startswith("_"):
                found.update(describe(f"{module.__name__}.{name}", getattr(module, name)))
    return found


def parameters():
    """Return the type of each parameter that `include` adds."""
    model = Model()
    before = model.getParams()
    ij.include(model).exclude(ij.Ball([0], 1), [model.addVar()])
    return {name: type(value).__name__ for name, value in model.getParams().items() if name not in before}


def flags():
    """Return "command flag" for each flag of each command."""
    cli = inspect.getmodule(main)
    found = []
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"{cli.__package__}.{command}").configure(parser)
        found += [f"{command} {flag}" for flag in parser._option_string_actions]
    return found


def cvxpy_method():
    """Return the options of cvxpy's solve method "intdisj", and the keys of the statistics that it leaves."""
    importlib.import_module("scip_intdisj.frontends.cvxpy")
    method = cvxpy.Problem.REGISTERED_SOLVE_METHODS["intdisj"]
    x = cvxpy.Variable(bounds=[0, 2])
    problem = cvxpy.Problem(cvxpy.Minimize(x), [cvxpy.square(x) >= 1])
    problem.solve(method="intdisj", time_limit=10)
    options = [f"option {name}" for name, kind, _ in arguments(method) if kind == "KEYWORD_ONLY"]
    return options + [f"extra_stats {key}" for key in problem.solver_stats.extra_stats]


def keys(value, prefix=""):
    """Return the path of every key in nested dictionaries, but for those that depend on the solve."""
    if not isinstance(value, dict) or prefix.endswith(("refused/", "changed_settings/")):
        return []
    return [path for key, item in value.items() for path in (prefix + key, *keys(item, f"{prefix}{key}/"))]


def run(*words):
    command = [sys.executable, "-m", "scip_intdisj", *map(str, words)]
    return subprocess.run(
        command, check=True, capture_output=True, text=True, cwd=tempfile.gettempdir()
    ).stdout


def surface():
    with contextlib.redirect_stdout(io.StringIO()):
        plugin = ij.include(Model())
    return {
        "names": names(),
        "attributes": [name for name in vars(plugin) if not name.startswith("_")]
        + [f"statistics.{name}" for name in vars(plugin.statistics)],
        "parameters": parameters(),
        "flags": flags(),
        "cvxpy": cvxpy_method(),
        "presets": ij.resources.preset_names(),
        "json": keys(json.loads(run("solve", "boxqp8.mps", "--json", "--preset", "off"))),
    }


def as_json(recorded):
    """Return the lists as JSON, with a line for each name so that two releases can be compared by eye."""
    parts = []
    for part, items in recorded.items():
        if isinstance(items, dict):
            lines = [f"  {json.dumps(name)}: {json.dumps(items[name])}" for name in sorted(items)]
            text = "{\n" + ",\n".join(lines) + "\n }"
        else:
            text = json.dumps(sorted(items))
        parts.append(f" {json.dumps(part)}: {text}")
    return "{\n" + ",\n".join(parts) + "\n}\n"


def record(folder):
    """Write what the installed release offers into a new folder."""
    folder.mkdir()
    (folder / "surface.json").write_text(as_json(surface()), encoding="utf-8")
    run("settings", "-o", folder / "settings.set")
    for preset in ("root", "paper"):
        shutil.copy(ij.preset(preset), folder)
    run("bench", ij.instance("boxqp8.mps"), "--time-limit", "5", "--no-plots", "--out", folder / "bench")
    results = (folder / "bench" / "results.jsonl").read_text(encoding="utf-8")
    installation = f"{Path(ij.instance('boxqp8.mps')).parents[1]}/"
    (folder / "results.jsonl").write_text(results.replace(installation, ""), encoding="utf-8")
    shutil.rmtree(folder / "bench")
    (folder / "tune").mkdir()
    run(*TUNE, "--budget", "40", "--out", folder / "tune", "-o", folder / "tune" / "best.set")
    solves = folder / "tune" / "results.jsonl"
    solves.write_bytes(b"".join(solves.read_bytes().splitlines(keepends=True)[:KEPT_SOLVES]))


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
