"""Judge the plugin and its reference by the problem's data, trusting neither.

An infeasible point refutes the solve that returned it. A feasible point, whoever found it, refutes each bound
above its value.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from differential_settings import Settings
from differential_solves import Answer, Solver, solve

WITNESS_TOLERANCE = 2e-7
"""The violation up to which a point counts as evidence. It is below the tolerance of the plugin's solves."""
OWNER_TOLERANCE = 2e-5
"""The violation from which a point refutes its solve, in a problem that is not scaled."""
REFERENCE = Settings(
    levels={"Heuristics": "FAST"}, nodes=3000, parameters={"numerics/feastol": 1e-7, "limits/gap": 1e-6}
)
FINISHED = ("optimal", "gaplimit", "infeasible", "inforunbd")
LIMITS = ("totalnodelimit", "timelimit")
FAILURES = ("wrong answer", "invalid cut", "error", "crash", "hang")
"""The kinds of verdict that fail the test."""

Search = Callable[[Any], np.ndarray | None]
"""Returns a good feasible point of a problem, without any solver."""


class Judged(Protocol):
    """What the judge needs of a problem. Points are in unit variables, and the objective is minimised."""

    planted: np.ndarray

    @property
    def looseness(self) -> float:
        """The factor by which the problem's scales widen the solver's tolerance on constraints."""

    def value(self, u: np.ndarray) -> float:
        """Return the objective."""

    def value_tolerance(self, value: float) -> float:
        """Return the distance from this value at which another disagrees."""

    def violation(self, u: np.ndarray) -> tuple[float, str]:
        """Return the largest violation, and what is violated."""


class Case(NamedTuple):
    """What a family makes of a seed."""

    problem: Judged
    settings: Settings
    solver: Solver = solve
    search: Search | None = None
    """The reference. Without one, plain SCIP solves `problem.unscaled()`."""
    has_twin: bool = True
    """Whether plain SCIP can get the same problem and settings, to show if it fails as the plugin does."""


@dataclass
class Verdict:
    """`kind` is "agreed", "agreed up to a limit", one of `FAILURES`, or some other disagreement."""

    kind: str
    cause: str
    reference: Answer
    answer: Answer


def witnesses(problem: Judged, *points: np.ndarray | None) -> list[np.ndarray]:
    """Return those of the points that are feasible, the best first."""
    kept = [u for u in points if u is not None and problem.violation(u)[0] <= WITNESS_TOLERANCE]
    return sorted(kept, key=problem.value)


def fault(problem: Judged, answer: Answer, feasible: list[np.ndarray]) -> tuple[str, str] | None:
    """Return the kind and the cause of what is wrong with an answer, given some feasible points."""
    if answer.cause:
        return answer.status, answer.cause
    if answer.status == "unbounded":
        return "wrong answer", "a bounded problem is called unbounded"
    if answer.status not in FINISHED + LIMITS:
        return "error", f"the solve ended with the status {answer.status}"
    if answer.point is not None:
        if _is_infeasible(problem, answer):
            violation, violated = problem.violation(answer.point)
            return "wrong answer", f"the solution violates {violated} by {violation:.3g}"
        if _exceeds(problem, value := problem.value(answer.point), answer.primal):
            return "wrong answer", f"the solution has the value {value:.8g}, not {answer.primal:.8g}"
    bound = {"optimal": answer.primal, "infeasible": np.inf, "inforunbd": np.inf}.get(answer.status, -np.inf)
    bound = max(bound, answer.dual)
    if feasible and _exceeds(problem, bound, value := problem.value(feasible[0])):
        return "wrong answer", f"{answer.status} with the bound {bound:.8g}, but {value:.8g} is feasible"
    return None


def _is_infeasible(problem: Judged, answer: Answer) -> bool:
    """Tell whether an answer has a point that refutes it."""
    allowed = OWNER_TOLERANCE * problem.looseness
    return answer.point is not None and not problem.violation(answer.point)[0] <= allowed


def _exceeds(problem: Judged, larger: float, smaller: float) -> bool:
    return not larger <= smaller + problem.value_tolerance(smaller)


def judge(
    problem: Judged,
    settings: Settings,
    solver: Solver = solve,
    search: Search | None = None,
    has_twin: bool = True,
) -> Verdict:
    """Solve a problem with the plugin, and compare with the reference. The arguments are a `Case`."""
    reference = _searched(problem, search) if search else solver(problem.unscaled(), REFERENCE, False, None)
    feasible = witnesses(problem, reference.point, problem.planted)
    answer = solver(problem, settings, True, feasible[0] if feasible and settings.debug else None)
    feasible = witnesses(problem, *feasible, answer.point)
    if found := fault(problem, answer, feasible):
        kind, cause = found
        if answer.doubt:
            kind, cause = f"{kind} with a warning", f"{cause}; {answer.doubt}"
        elif has_twin and kind in FAILURES:
            twin = solver(problem, replace(settings, nodes=REFERENCE.nodes), False, None)
            alike = fault(problem, twin, feasible)
            if (
                alike
                and alike[0] == kind
                and _is_infeasible(problem, twin) == _is_infeasible(problem, answer)
            ):
                kind, cause = f"{kind} of plain SCIP too", f"{cause}; plain SCIP: {alike[1]}"
        return Verdict(kind, cause, reference, answer)
    if not search and (found := fault(problem.unscaled(), reference, feasible)):
        return Verdict(f"{found[0]} of the reference", found[1], reference, answer)
    for one, other in ((answer, reference), (reference, answer)):
        if one.point is not None and _exceeds(problem, other.dual, one.primal):
            owner = "the plugin" if one is answer else "the reference"
            cause = (
                f"{owner} has {one.primal:.8g} with a violation of "
                f"{problem.violation(one.point)[0]:.2g}, below the other's bound {other.dual:.8g}"
            )
            return Verdict("within tolerances", cause, reference, answer)
    finished = answer.status in FINISHED and (search or reference.status in FINISHED)
    return Verdict("agreed" if finished else "agreed up to a limit", "", reference, answer)


def _searched(problem: Judged, search: Search) -> Answer:
    start, point = time.perf_counter(), search(problem)
    value = np.inf if point is None else problem.value(point)
    return Answer("searched", point, value, seconds=time.perf_counter() - start)
