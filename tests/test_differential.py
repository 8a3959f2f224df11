"""A slice of `benchmarks/differential.py`, and proof that it finds what it looks for."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import differential
import numpy as np
import pytest
from differential_constraints import Outside, Row
from differential_models import draw_problem
from differential_problem import Problem, Scaling
from differential_settings import Settings, draw_settings
from differential_shapes import NormBall
from differential_solves import Answer, in_own_process, solve
from differential_verdicts import Verdict, judge

CUTTING = Settings(
    levels={"Presolve": "OFF", "Heuristics": "OFF"}, every_generator=True, variations=("force",)
)


@pytest.mark.parametrize("seed", range(28))
def test_the_plugin_agrees_with_plain_scip(seed):
    problem, settings = draw_problem(seed), draw_settings(seed)
    if settings.levels.get("Presolve") != "OFF":  # with no time limit, a presolve must end by its rounds
        settings.parameters["presolving/maxrounds"] = 50
    verdict = judge(problem, replace(settings, nodes=min(settings.nodes, 10)))
    assert verdict.kind.startswith("agreed"), f"{verdict.cause} [{problem}; {settings}]"


def outside_a_disc(role, radius=1.0):
    """Minimise x + 2y outside a disc around the origin, with 0 ≤ x ≤ y. The optimum is twice the radius."""
    disc = Outside(NormBall(np.zeros(2), radius, 2, False), np.eye(2), np.zeros(2), role, "built-in")
    constraints = [disc, Row(np.zeros((2, 2)), np.array([1.0, -1.0]), 0.0)]
    box = np.zeros(2), np.full(2, 3.0), np.zeros(2, bool)
    objective = np.zeros((2, 2)), np.array([1.0, 2.0])
    return Problem(["C", "C"], *box, *objective, False, constraints, Scaling.none(2, 2), np.full(2, 3.0))


def with_radius(role, radius):
    """Return a solver that gives the plugin a disc of the wrong size."""
    return lambda problem, settings, plugin, known: solve(
        outside_a_disc(role, radius) if plugin else problem, settings, plugin, known
    )


@pytest.mark.parametrize(
    ("radius", "kind", "cause"),
    [
        (1.0, "agreed", ""),
        (1.001, "wrong answer", "but 2 is feasible"),
        (0.999, "wrong answer", "violates exclude(ball2) by 0.001"),
        (5.0, "wrong answer", "infeasible with the bound inf"),
    ],
)
def test_a_set_of_the_wrong_size_is_found(radius, kind, cause):
    verdict = judge(outside_a_disc("exclude"), Settings(), with_radius("exclude", radius))
    assert verdict.kind == kind and cause in verdict.cause


@pytest.mark.parametrize(("debug", "kind"), [(False, "wrong answer"), (True, "invalid cut")])
def test_a_cut_from_a_false_hint_is_found(monkeypatch, debug, kind):
    problem, settings = outside_a_disc("hint"), replace(CUTTING, debug=debug)
    assert judge(problem, settings).kind == "agreed"
    honest = NormBall.built_in
    monkeypatch.setattr(NormBall, "built_in", lambda ball, zoom: honest(ball, 1.5 * zoom))
    assert judge(problem, settings).kind == kind


@pytest.mark.parametrize(
    ("liars", "kind"),
    [
        ([True], "wrong answer"),
        ([False], "wrong answer of the reference"),
        ([True, False], "wrong answer of plain SCIP too"),
    ],
)
def test_a_false_bound_at_a_limit_is_blamed_on_its_owner(liars, kind):
    def solver(problem, settings, plugin, known):
        lie = Answer("totalnodelimit", dual=10.0)
        return lie if plugin in liars else solve(problem, settings, plugin, known)

    assert judge(outside_a_disc("exclude"), Settings(), solver).kind == kind


def test_a_false_bound_of_plain_scip_does_not_excuse_an_infeasible_point():
    def solver(problem, settings, plugin, known):
        return Answer("optimal", np.zeros(2), 0.0) if plugin else Answer("totalnodelimit", dual=10.0)

    assert judge(outside_a_disc("exclude"), Settings(), solver).kind == "wrong answer"


@pytest.mark.skipif(os.name != "posix", reason="needs a fork server")
def test_a_crash_and_a_hang_are_answers():
    crash = in_own_process(600, signal.raise_signal, signal.SIGKILL)
    assert (crash.status, crash.cause) == ("crash", "exit code -9")
    assert in_own_process(0.01, time.sleep, 600).status == "hang"


@pytest.mark.skipif(os.name != "posix", reason="needs a fork server")
def test_the_script_solves_in_processes():
    command = [sys.executable, differential.__file__, "--seeds", "0:2", "--jobs", "2", "--time-limit", "600"]
    assert "2  agreed" in subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_the_script_names_the_seed_of_a_wrong_answer(monkeypatch, capsys):
    verdict = Verdict("wrong answer", "the cause", Answer("optimal"), Answer("optimal"))
    monkeypatch.setattr(differential, "_judge_seed", lambda seconds, family, seed: verdict)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    assert differential.main(["--seeds", "7"]) == 1
    assert f"pyscipopt seed 7: wrong answer: the cause [{draw_problem(7)};" in capsys.readouterr().out
    assert differential.main(["--seeds", "6:12", "--family", "all"]) == 1
    mixed = capsys.readouterr().out
    assert differential.main(["--seeds", "10", "--family", "dense"]) == 1
    assert capsys.readouterr().out.splitlines()[0] in mixed.splitlines()
    assert all(f"{family} seed " in mixed for family in differential.FAMILIES)


def test_the_debug_solution_claims_no_node_below_a_branching_on_a_variable_of_scips():
    """An aggressive presolve adds the KKT conditions' multipliers, of which the solution says nothing."""
    values = {"maxroundsroot": 6, "maxrounds": 1, "size": 3, "effort/resume": False}
    values |= {"lookahead/iterationsroot": 200, "lookahead/iterations": 60}
    parameters = {f"separating/intdisj/{name}": value for name, value in values.items()}
    settings = Settings(
        levels={"Presolve": "AGGRESSIVE", "Heuristics": "OFF"},
        every_generator=True,
        variations=("lead", "branch", "no-obbt", "no-dual"),
        nodes=10,
        debug=True,
        parameters=parameters | {"randomization/randomseedshift": 84},
    )
    verdict = judge(draw_problem(692), settings)
    assert verdict.kind.startswith("agreed"), verdict.cause
