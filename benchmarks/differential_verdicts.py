"""Judge the plugin and plain SCIP by the problem's data, trusting neither.

An infeasible point refutes the solve that returned it. A feasible point, whoever found it, refutes each bound
above its value.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from differential_problem import Problem
from differential_settings import Settings
from differential_solves import Answer, solve

WITNESS_TOLERANCE = 2e-7
"""The violation up to which a point counts as evidence. It is below the tolerance of the plugin's solves."""
OWNER_TOLERANCE = 2e-5
"""The violation from which a point refutes its solve, in a problem that is not scaled."""
VALUE_TOLERANCE = 2e-4
"""The relative difference from which two objective values disagree."""
REFERENCE = Settings(
    levels={"Heuristics": "FAST"}, nodes=3000, parameters={"numerics/feastol": 1e-7, "limits/gap": 1e-6}
)
FINISHED = ("optimal", "gaplimit", "infeasible", "inforunbd")
LIMITS = ("totalnodelimit", "timelimit")
FAILURES = ("wrong answer", "invalid cut", "error", "crash", "hang")
"""The kinds of verdict that fail the test."""

Solver = Callable[[Problem, Settings, bool, np.ndarray | None], Answer]


@dataclass
class Verdict:
    """`kind` is "agreed", "agreed up to a limit", one of `FAILURES`, or some other disagreement."""

    kind: str
    cause: str
    reference: Answer
    answer: Answer


def witnesses(problem: Problem, *points: np.ndarray | None) -> list[np.ndarray]:
    """Return those of the points that are feasible, the best first."""
    kept = [u for u in points if u is not None and problem.violation(u)[0] <= WITNESS_TOLERANCE]
    return sorted(kept, key=problem.value)


def fault(problem: Problem, answer: Answer, feasible: list[np.ndarray]) -> tuple[str, str] | None:
    """Return the kind and the cause of what is wrong with an answer, given some feasible points."""
    if answer.cause:
        return answer.status, answer.cause
    if answer.status == "unbounded":
        return "wrong answer", "a bounded problem is called unbounded"
    if answer.status not in FINISHED + LIMITS:
        return "error", f"the solve ended with the status {answer.status}"
    if answer.point is not None:
        violation, violated = problem.violation(answer.point)
        if not violation <= OWNER_TOLERANCE * problem.scaling.looseness:
            return "wrong answer", f"the solution violates {violated} by {violation:.3g}"
        if _exceeds(value := problem.value(answer.point), answer.primal):
            return "wrong answer", f"the solution has the value {value:.8g}, not {answer.primal:.8g}"
    bound = {"optimal": answer.primal, "infeasible": np.inf, "inforunbd": np.inf}.get(answer.status, -np.inf)
    bound = max(bound, answer.dual)
    if feasible and _exceeds(bound, value := problem.value(feasible[0])):
        return "wrong answer", f"{answer.status} with the bound {bound:.8g}, but {value:.8g} is feasible"
    return None


def _exceeds(larger: float, smaller: float) -> bool:
    return not larger <= smaller + VALUE_TOLERANCE * max(1, abs(smaller))


def judge(problem: Problem, settings: Settings, solver: Solver = solve) -> Verdict:
    """Solve a problem with the plugin, and with plain SCIP in the unscaled algebraic form, and compare.

    If the plugin fails, plain SCIP also gets the same scaling and settings, to see whether it fails alike.
    """
    reference = solver(problem.unscaled(), REFERENCE, False, None)
    feasible = witnesses(problem, reference.point, problem.planted)
    answer = solver(problem, settings, True, feasible[0] if feasible and settings.debug else None)
    feasible = witnesses(problem, *feasible, answer.point)
    if found := fault(problem, answer, feasible):
        kind, cause = found
        twin = solver(problem, replace(settings, nodes=REFERENCE.nodes), False, None)
        if (alike := fault(problem, twin, feasible)) and alike[0] == kind:
            kind, cause = f"{kind} of plain SCIP too", f"{cause}; plain SCIP: {alike[1]}"
        return Verdict(kind, cause, reference, answer)
    if found := fault(problem.unscaled(), reference, feasible):
        return Verdict(f"{found[0]} of the reference", found[1], reference, answer)
    for one, other in ((answer, reference), (reference, answer)):
        if one.point is not None and _exceeds(other.dual, one.primal):
            owner = "the plugin" if one is answer else "the reference"
            cause = (
                f"{owner} has {one.primal:.8g} with a violation of "
                f"{problem.violation(one.point)[0]:.2g}, below the other's bound {other.dual:.8g}"
            )
            return Verdict("within tolerances", cause, reference, answer)
    finished = answer.status in FINISHED and reference.status in FINISHED
    return Verdict("agreed" if finished else "agreed up to a limit", "", reference, answer)
