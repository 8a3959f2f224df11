"""Solve a problem of the differential test, in this process or in one of its own."""

import multiprocessing
import os
import signal
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from differential_problem import Problem
from differential_settings import Settings
from pyscipopt import Model

from scip_intdisj import InputError, InvalidCutError, include

PRELOADED = ["highspy", "clarabel", "differential_families"]
"""What the server imports before it forks a process for each solve. This folder must be on PYTHONPATH."""
OVERRUN = 1.0
"""Seconds by which a solve may pass twice its time limit. A paused solve that starts afresh has two."""


@dataclass
class Answer:
    """The end of a solve, in unit variables and for minimisation.

    `status` is SCIP's, or one of "invalid cut", "refusal", "error", "crash" and "hang" with its `cause`.
    """

    status: str
    point: np.ndarray | None = None
    primal: float = np.inf
    dual: float = -np.inf
    cause: str = ""
    doubt: str = ""
    """The warning with which the solver itself called its answer inaccurate."""
    seconds: float = 0.0
    work: dict[str, int] = field(default_factory=dict)
    """The plugin's counts, which show what the solve exercised."""


Solver = Callable[[Any, Settings, bool, np.ndarray | None], Answer]
"""Solves a problem with the plugin or with plain SCIP. The last argument is the debug solution."""


def answering(solver: Solver) -> Solver:
    """Time a solver, and make an answer of each exception and of a time limit that was not kept."""

    @wraps(solver)
    def guarded(problem: Any, settings: Settings, plugin: bool, known: np.ndarray | None = None) -> Answer:
        start, used = time.perf_counter(), time.process_time()
        try:
            answer = solver(problem, settings, plugin, known)
        except Exception as error:
            status = "refusal" if isinstance(error, InputError) else "error"
            status = "invalid cut" if isinstance(error, InvalidCutError) else status
            answer = Answer(status, cause=f"{type(error).__name__}: {' '.join(str(error).split())}")
        used, limit = time.process_time() - used, settings.parameters.get("limits/time", np.inf)
        if used > 2 * limit + OVERRUN and not answer.cause:
            answer = Answer("hang", cause=f"{used:.1f} s of processor time under a limit of {limit:g} s")
        answer.seconds = time.perf_counter() - start
        return answer

    return guarded


def quiet_model() -> Model:
    model = Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    return model


@answering
def solve(problem: Problem, settings: Settings, with_plugin: bool, known: np.ndarray | None) -> Answer:
    """Solve through PySCIPOpt. Plain SCIP gets everything in algebra."""
    model = quiet_model()
    plugin = include(model) if with_plugin else None
    variables = problem.build(model, plugin)
    settings.apply(model, with_plugin)
    if plugin is not None and known is not None:
        values, names = problem.named_values(known), [each.name for each in model.getVars()]
        if set(names) <= set(values):  # we cannot know the value of a variable that the plugin made up
            plugin.debug_solution({name: values[name] for name in names})
    problem.optimize(model, variables)
    work = {} if plugin is None else _work(plugin.statistics.as_dict())
    if model.getStatus() == "timelimit" and not (model.getNTotalNodes() or "separator/sdp_nodes" in work):
        return Answer("hang", cause="presolve took the whole time limit")
    answer = answer_of(model, variables, problem.objective_factor)
    if answer.point is not None:
        answer.point = (answer.point - problem.scaling.shifts) / problem.scaling.factors
    answer.work = work
    return answer


def answer_of(model: Model, variables: list[Any], objective_factor: float) -> Answer:
    """Return the end of a solve. `objective_factor` is the ratio of SCIP's objective to ours."""
    answer, dual = Answer(model.getStatus()), model.getDualbound()
    answer.dual = (np.copysign(np.inf, dual) if model.isInfinity(abs(dual)) else dual) / objective_factor
    if model.getNSols():
        answer.point = np.array([model.getSolVal(model.getBestSol(), each) for each in variables])
        answer.primal = model.getPrimalbound() / objective_factor
    return answer


def _work(statistics: dict[str, Any]) -> dict[str, int]:
    counts = {
        f"{group}/{name}": each["added"]
        for group in ("cuts", "handlers", "origins")
        for name, each in statistics[group].items()
    }
    for group in ("separator", "branching", "exclusion"):
        counts |= {
            f"{group}/{name}": n for name, n in statistics.get(group, {}).items() if isinstance(n, int)
        }
    return {name: count for name, count in counts.items() if count}


def _reply(pipe: Connection, log: Path, function: Callable[..., Answer], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    output = os.open(log, os.O_WRONLY)
    os.dup2(output, 1)
    os.dup2(output, 2)
    pipe.send(function(*arguments))


def in_own_process(patience: float, function: Callable[..., Answer], *arguments: Any) -> Answer:
    """Return the function's answer, or a crash, or a hang after `patience` seconds."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)
    ours, theirs = context.Pipe(duplex=False)
    with ours, tempfile.NamedTemporaryFile() as log:
        child = context.Process(target=_reply, args=(theirs, Path(log.name), function, arguments))
        with theirs:
            child.start()
        try:
            if ours.poll(patience):
                return ours.recv()
            return Answer("hang", cause=f"killed after {patience:g} s", seconds=patience)
        except EOFError:
            child.join()
            last_words = " ".join(log.read().decode(errors="replace").split())[-200:]
            return Answer("crash", cause=f"exit code {child.exitcode} {last_words}".strip())
        finally:
            if child.is_alive():
                child.kill()
            child.join()
