"""The differential test's families: their models mean what NumPy evaluates, and faults in them are found."""

import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from differential_families import FAMILIES, cvxpy_atoms, cvxpy_problems, dense, pyomo_models
from differential_families.formulas import Affine, Call, Operator, Sum
from differential_families.programs import Program, Range
from differential_families.sampling import best_sample, random_points, ranked
from differential_solves import Answer, solve
from differential_verdicts import judge


def programs(family, seeds):
    """Yield each drawn program with a feasible point that lies on no edge of a domain."""
    for seed in seeds:
        if isinstance(program := FAMILIES[family](seed).problem, Program):
            points = ranked(program, random_points(program, np.random.default_rng(seed), 300))
            edges = [-excess for excess, part in program.excesses(points) if "domain" in str(part)]
            for u in points.T[np.min([np.ones(points.shape[1]), *edges], axis=0) > 1e-3][:1]:
                yield program, u


def sides(program, u):
    """Return the slack of each finite side of the rows, at their stated scale."""
    slacks = []
    for row in program.conditions:
        value = row.formula.value(u[:, None])[0]
        own = [value - row.lower] if row.lower == row.upper else [value - row.lower, row.upper - value]
        slacks += [(slack, row.scale) for slack in own if np.isfinite(slack)]
    return slacks


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("family", "count"), [("cvxpy", 450), ("scales", 80)])
def test_cvxpy_evaluates_each_problem_as_we_do(family, count):
    described = ""
    for program, u in programs(family, range(count)):
        problem, _ = cvxpy_problems.stated(program)
        x, variables = program.factors * u, sorted(problem.variables(), key=lambda each: each.id)
        if "symmetric" in program.style:
            values = [x[[[0, 1], [1, 2]]]]
        elif "complex" in program.style:
            values = [x[:2] + 1j * x[2:]]
        else:
            values = [x] if "vector" in program.style else x
        for variable, value in zip(variables, values, strict=True):
            variable.save_value(np.array(value))
        value = problem.objective.value / program.objective_factor
        assert value == pytest.approx(program.value(u), abs=1e-6), program
        rows = problem.constraints[2 * ("rows" in program.style) :]
        for row, (slack, scale) in zip(rows, sides(program, u), strict=True):
            assert -row.expr.value / scale == pytest.approx(slack, abs=1e-6), program
        described += f" {program}".replace("(", "( ").replace("-", " ")
    atoms = cvxpy_atoms.ATOMS + cvxpy_atoms.PRODUCTS + cvxpy_atoms.OF_EIGENVALUES + cvxpy_atoms.OF_COMPLEX
    missing = [atom.name for atom in atoms if f" {atom.name}(".replace("-", " ") not in described]
    assert not missing if family == "cvxpy" else "zoom" in described and "1e+08" in described


def test_pyomo_evaluates_each_model_as_we_do():
    described = ""
    for program, u in programs("pyomo", range(300)):
        model = pyomo_models.stated(program)
        model.x.set_values(dict(enumerate(u.tolist())), skip_validation=True)
        assert model.goal() / program.objective_factor == pytest.approx(program.value(u)), program
        for k, row in enumerate(program.conditions):
            if isinstance(row, Range):
                assert pyo.value(model.component(f"c{k}").slack()) == pytest.approx(
                    -row.excess(u[:, None])[0], abs=1e-9
                )
        described += f" {program}".replace("(", "( ")
    operators = [*pyomo_models.COMMON, *pyomo_models.RARE, pyomo_models.WHOLE_POWER]
    assert not [each.name for each in operators if f" {each.name}(" not in described]


@pytest.mark.parametrize("seed", range(12))
def test_sampling_finds_the_optimum_of_plain_scip(seed):
    case = next(case for k in range(10 * seed, 10 * seed + 10) if (case := FAMILIES["pyomo"](k)).has_twin)
    answer, best = (
        case.solver(case.problem, replace(case.settings, nodes=-1), False),
        best_sample(case.problem),
    )
    assert answer.status == ("infeasible" if best is None else "optimal"), answer.cause
    assert best is None or case.problem.value(best) == pytest.approx(answer.primal, abs=1e-2)


def test_annealing_finds_what_enumeration_does(monkeypatch):
    drawn = (FAMILIES["dense"](seed).problem for seed in range(12))
    problems = [problem for problem in drawn if len(problem.b) <= 14]
    optima = [dense.best_point(problem) for problem in problems]
    monkeypatch.setattr(dense, "ENUMERATED", 0)
    assert len(problems) >= 3
    for problem, optimum in zip(problems, optima, strict=True):
        found = dense.best_point(problem)
        assert (found is None) == (optimum is None)
        assert found is None or problem.violation(found)[0] <= 0
        assert found is None or problem.value(found) == pytest.approx(problem.value(optimum))


def on_an_edge():
    """Minimise √(u0 − u1) + u1 / 2 with u0 + u1 ≥ 1 in the unit square. The optimum is 1/4, at (1/2, 1/2)."""
    root = Call(Operator.known["cp.sqrt"], [Affine(np.array([1.0, -1.0]))])
    objective = Sum([(1.0, root), (1.0, Affine(np.array([0, 0.5])))])
    box, rows = (np.zeros(2), np.ones(2), np.zeros(2, bool)), [Range(Affine(np.ones(2)), lower=1)]
    return Program(*box, objective, rows, False, np.array([1, 0.5]), np.ones(2), style=("vector", "bounds"))


@pytest.mark.parametrize(
    ("answer", "kind", "cause"),
    [
        (Answer("optimal", np.array([0.5, 0.5 + 1e-7]), 0.25), "agreed", ""),
        (Answer("optimal", np.array([0.6, 0.6]), 0.3), "wrong answer", "but 0.25 is feasible"),
        (Answer("optimal", np.array([0.499, 0.501]), 0.2505), "wrong answer", "the objective's domain"),
        (Answer("optimal", np.array([0.49, 0.49]), 0.245), "wrong answer", "violates 1 <= u0 +u1"),
        (Answer("optimal", np.array([1.0, 0.0]), 0.25), "wrong answer", "has the value 1"),
        (Answer("totalnodelimit", dual=0.26), "wrong answer", "bound 0.26"),
        (Answer("infeasible"), "wrong answer", "but 0.25 is feasible"),
        (Answer("unbounded"), "wrong answer", "called unbounded"),
        (Answer("optimal", np.zeros(2), 0, doubt="inaccurate"), "wrong answer with a warning", "inaccurate"),
    ],
)
def test_sampling_refutes_false_answers(answer, kind, cause):
    case = cvxpy_problems.case(on_an_edge(), np.random.default_rng(0))
    verdict = judge(*case._replace(solver=lambda *_: answer))
    assert verdict.kind == kind and cause in verdict.cause


def test_a_late_row_that_the_plugin_misses_is_found():
    def early(problem):
        return replace(problem, constraints=problem.constraints[: -problem.late], late=0)

    def forgetful(problem, settings, plugin, known):
        return solve(early(problem) if plugin else problem, settings, plugin, None)

    def matters(problem):
        small = problem.late and len(problem.b) < 15 and len(problem.constraints) < 5
        return small and problem.violation(dense.best_point(early(problem)))[0] > 0

    case = next(case for seed in range(200) if matters((case := FAMILIES["dense"](seed)).problem))
    verdict = judge(*case._replace(solver=forgetful))
    assert verdict.kind == "wrong answer" and "violates linear" in verdict.cause
    assert judge(*case).kind == "agreed"


@pytest.mark.parametrize(("family", "seed"), [("cvxpy", 50), ("cvxpy", 5216), ("pyomo", 295)])
def test_a_failing_lp_and_a_probing_with_exact_bounds(family, seed):
    verdict = judge(*FAMILIES[family](seed))
    assert verdict.kind.startswith("agreed"), verdict.cause


@pytest.mark.parametrize("seed", range(3, 8))
@pytest.mark.parametrize("family", ["cvxpy", "pyomo", "scales", "dense", "networks"])
def test_a_slice_of_each_family(family, seed):
    case = pickle.loads(pickle.dumps(FAMILIES[family](seed)))  # as it travels to a process of its own
    assert str(case.problem) == str(FAMILIES[family](seed).problem)
    verdict = judge(*case._replace(settings=replace(case.settings, nodes=min(case.settings.nodes, 10))))
    assert verdict.kind.startswith("agreed"), f"{verdict.cause} [{case.problem}]"
