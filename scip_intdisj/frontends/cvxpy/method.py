"""The solve method: options, the solve, and the result as cvxpy's users expect it."""

import time
import warnings
from collections.abc import Mapping
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution
from pyscipopt import Model, Variable

from scip_intdisj import files, resources
from scip_intdisj.errors import InputError
from scip_intdisj.files.containers import StrPath
from scip_intdisj.files.numbers import SCIP_INFINITY
from scip_intdisj.frontends.cvxpy.rules import shown
from scip_intdisj.frontends.cvxpy.translation import SIDES, Translation
from scip_intdisj.frontends.status import settled_status, solve_again
from scip_intdisj.plugin import include
from scip_intdisj.scip.parameters import leave_alone

STATUSES = {
    "optimal": cp.OPTIMAL,
    "gaplimit": cp.OPTIMAL_INACCURATE,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "inforunbd": cp.settings.INFEASIBLE_OR_UNBOUNDED,
}
"""Any other is a limit."""
TOLERANCE = 1e-4
"""How far cvxpy's own evaluation may differ from SCIP's, relative to the sides, without a warning."""
HUGE = 1e9


def solve(
    problem: Any,
    *,
    time_limit: float | None = None,
    verbose: bool = False,
    preset: str | None = None,
    settings: StrPath | None = None,
    scip_params: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> float | None:
    """Solve to global optimality, fill in the problem and its variables, and return its value.

    `preset`, `settings`, `scip_params` or further keywords such as `**{"limits/gap": 0.01}`, and
    `time_limit` apply in this order. `problem.solver_stats.extra_stats` gets the proven `bound`.
    """
    start, model = time.perf_counter(), Model()
    model.hideOutput(not verbose)
    plugin = include(model)
    if odd := [name for name in parameters if "/" not in name]:
        raise InputError(
            f"unknown option {odd[0]!r}; use time_limit, verbose, preset, settings or scip_params"
        )
    chosen = {**(scip_params or {}), **parameters}
    if time_limit is not None:
        chosen["limits/time"] = min(time_limit, SCIP_INFINITY)
    _apply(model, preset, settings, chosen)
    translation = Translation(problem, plugin)
    ready = time.perf_counter()
    model.optimize()
    if model.getStatus() == "optimal" and translation.writer.has_loose_norm():
        solve_again(model, translation.writer.tighten_norms)

    nodes, status = model.getNTotalNodes(), settled_status(model)
    worst = -inf if isinstance(problem.objective, cp.Maximize) else inf
    proven = {"infeasible": worst, "unbounded": -worst, "inforunbd": None}
    bound = proven.get(status, dual if abs(dual := model.getDualbound()) < SCIP_INFINITY else -worst)
    problem.unpack(Solution(cp.INFEASIBLE, proven.get(status), {}, {}, {}))  # which clears values and duals
    if status not in proven and model.getNSols():
        values = {key: _values(model, entries) for key, entries in translation.columns.items()}
        problem.unpack(Solution(STATUSES.get(status, cp.USER_LIMIT), model.getPrimalbound(), values, {}, {}))
    problem._status = STATUSES.get(status, cp.USER_LIMIT)
    if problem.value is not None and status not in proven and (doubt := _doubt(problem, model, status)):
        warnings.warn(f"The solution may be inaccurate: {doubt}.", stacklevel=3)
        problem._status = cp.OPTIMAL_INACCURATE if status == "optimal" else problem._status
    problem.solution.status = problem._status
    extra = {"bound": bound, "scip_status": status, "statistics": plugin.statistics, "model": model}
    problem._solver_stats = SolverStats("INTDISJ", time.perf_counter() - ready, ready - start, nodes, extra)
    return problem.value


def _apply(model: Model, preset: str | None, settings: StrPath | None, chosen: Mapping[str, Any]) -> None:
    if preset is not None:
        files.read_settings(model, resources.preset(preset))
    named = [] if settings is None else files.read_settings(model, settings)
    for name, value in chosen.items():
        files.set_parameter(model, name, str(value))
    leave_alone(model, [*named, *chosen])


def _values(model: Model, entries: np.ndarray) -> np.ndarray:
    best, values = model.getBestSol(), np.zeros(entries.shape)
    for index, u in np.ndenumerate(entries):
        if isinstance(u, Variable):
            value = best[u] if u.vtype() == "CONTINUOUS" else round(best[u])
            # A value just past a bound could be outside an atom's domain.
            values[index] = min(max(value, u.getLbOriginal()), u.getUbOriginal())
    return values


def _doubt(problem: Any, model: Model, status: str) -> str:
    """Return what cvxpy's own evaluation of the solution holds against it, if anything."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for number, constraint in enumerate(problem.constraints):
            if type(constraint).__name__ in SIDES:
                size = sum(np.abs(np.nan_to_num(side.value, posinf=0, neginf=0)) for side in constraint.args)
                if not np.all(constraint.residual <= TOLERANCE * np.maximum(1, size)):
                    excess = np.max(constraint.residual)
                    return f"constraint {number}, {shown(constraint)}, is violated by {excess:.2g}"
        largest = max((np.abs(variable.value).max(initial=0) for variable in problem.variables()), default=0)
    value, claimed = problem.value, model.getPrimalbound()
    if status == "optimal" and not abs(value - claimed) <= TOLERANCE * max(1, abs(claimed)):
        return f"the objective is {value:.9g}, and SCIP took it for {claimed:.9g}"
    if max(largest, abs(value) / HUGE**0.5) > HUGE:
        return "its values are huge, so the problem may be unbounded; bound the variables"
    return ""
