"""The family `cvxpy`: atoms on both sides, products, functions of functions, matrices and complex numbers."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from differential_settings import Settings
from differential_solves import Answer, answering
from differential_verdicts import Case

import scip_intdisj.frontends.cvxpy  # noqa: F401
from differential_families import cvxpy_atoms as atoms
from differential_families.drawing import MARGIN, Drawing
from differential_families.formulas import POLE, Formula, Language, Operator
from differential_families.programs import Program, Range
from differential_families.sampling import best_sample

NODES = 300
LAYOUTS = {"vector": 0.4, "scalars": 0.3, "symmetric": 0.18, "complex": 0.12}
"""The ways to make cvxpy variables of u, with their shares."""
STATUSES = {
    cp.OPTIMAL_INACCURATE: "optimal",
    cp.USER_LIMIT: "totalnodelimit",
    cp.settings.INFEASIBLE_OR_UNBOUNDED: "inforunbd",
}
"""SCIP's word for each of cvxpy's, where they differ."""


class _Drawing(Drawing):
    def __init__(self, random: np.random.Generator) -> None:
        self.layout = str(random.choice(list(LAYOUTS), p=list(LAYOUTS.values())))
        size = {"symmetric": 3, "complex": 4}.get(self.layout, int(random.choice([2, 2, 3])))
        super().__init__(random, size, integers=0.4 * (self.layout == "scalars"))
        self.is_reverse_convex = self.chance(0.6)

    def term(self, sign: int) -> Formula:
        if self.layout == "symmetric" and self.unused is None and self.chance(0.85):
            return self._of_matrix(self.pick(*atoms.OF_EIGENVALUES), sign)
        if self.layout == "complex" and self.unused is None:
            centre = self.pick(0, 1) * self.random.choice([-1, 0, 0.5], (2, 2)) @ [1, 1j]
            return atoms.OfComplex(self.pick(*atoms.OF_COMPLEX), centre)
        if self.is_reverse_convex or self.chance(0.2):
            return self.call(self.pick(*atoms.ATOMS), sign)
        if self.chance(0.5):
            return self.call(self.pick(*atoms.PRODUCTS), sign)
        return self.nested(self.pick(*atoms.OUTER), atoms.ATOMS + atoms.PRODUCTS)

    def _of_matrix(self, operator: Operator, sign: int) -> Formula:
        if operator.domains != POLE:
            return atoms.OfMatrix(operator, self.pick(0, 0, 1))
        least = Operator.known["lambda_min"]
        is_safe = sign * operator.curvature > 0
        source = self.pick("bound", "row", "nothing") if is_safe else self.pick("bound", "row")
        if source == "bound":  # The diagonal then dominates all over the box.
            largest = max(-self.lower[1], self.upper[1])
            return atoms.OfMatrix(operator, largest - self.lower[[0, 2]].min() + MARGIN)
        shift = np.ceil(4 * (0.5 - self.at_planted(atoms.OfMatrix(least, 0)))) / 4
        if source == "row":
            self.conditions.append(Range(atoms.OfMatrix(least, shift), lower=MARGIN))
        return atoms.OfMatrix(operator, shift)


def draw_program(random: np.random.Generator) -> Program:
    drawing = _Drawing(random)
    if drawing.chance(0.2):
        drawing.add_equation()
    has_attributes = drawing.layout in ("vector", "scalars") and drawing.chance(0.6)
    return drawing.finish().with_style(drawing.layout, "bounds" if has_attributes else "rows")


def case(program: Program, random: np.random.Generator) -> Case:
    """Plain SCIP cannot state most atoms, so it excuses nothing here."""
    settings = Settings(str(random.choice(["default", "root", "off"], p=[0.8, 0.1, 0.1])), nodes=NODES)
    return Case(program, settings, solve, best_sample, has_twin=False)


def draw(seed: int) -> Case:
    random = np.random.default_rng([seed, 2])
    return case(draw_program(random), random)


def stated(program: Program) -> tuple[cp.Problem, list[Any]]:
    """Return the problem as a user would write it, and the expression of each x."""
    language, constraints = _variables(program)
    for row in program.conditions:
        assert isinstance(row, Range)
        body = row.formula.state(language, row.scale)
        if row.lower == row.upper:
            constraints.append(body == row.scale * row.upper)
            continue
        if np.isfinite(row.lower):
            constraints.append(body >= row.scale * row.lower)
        if np.isfinite(row.upper):
            constraints.append(body <= row.scale * row.upper)
    objective = program.objective.state(language, program.objective_factor)
    return cp.Problem((cp.Maximize if program.maximize else cp.Minimize)(objective), constraints), language.x


def _variables(program: Program) -> tuple[Language, list[Any]]:
    """Return the variables, and the rows for those bounds that are not their attributes."""
    lower, upper, whole = program.factors * program.lower, program.factors * program.upper, None
    has_attributes = "bounds" in program.style
    if "symmetric" in program.style:
        whole = cp.Variable((2, 2), symmetric=True)
        x = [whole[0, 0], whole[0, 1], whole[1, 1]]
    elif "complex" in program.style:
        whole = cp.Variable(2, complex=True)
        x = [part(whole[i]) for part in (cp.real, cp.imag) for i in range(2)]
    elif "vector" in program.style:
        vector = cp.Variable(len(lower), bounds=[lower, upper] if has_attributes else None)
        x = [vector[i] for i in range(len(lower))]
    else:
        x = [
            cp.Variable(integer=bool(integer), bounds=[low, high] if has_attributes else None)
            for integer, low, high in zip(program.integer, lower, upper, strict=True)
        ]
    rows = [] if has_attributes else [cp.hstack(x) >= lower, cp.hstack(x) <= upper]
    return Language(cp, x, program.factors, whole), rows


@answering
def solve(program: Program, settings: Settings, plugin: bool, known: np.ndarray | None) -> Answer:
    assert plugin
    problem, x = stated(program)
    preset = None if settings.preset == "default" else settings.preset
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = Path(folder) / "own.set"  # One file is read faster than each parameter by itself.
        path.write_text(
            "".join(f"{name} = {value}\n" for name, value in settings.values(plugin=True).items())
        )
        problem.solve(method="intdisj", preset=preset, settings=path)
    answer = Answer(STATUSES.get(problem.status, problem.status))
    answer.doubt = next((str(each.message) for each in caught if "inaccurate" in str(each.message)), "")
    if (bound := problem.solver_stats.extra_stats["bound"]) is not None:
        answer.dual = bound / program.objective_factor
    if problem.variables()[0].value is not None:
        answer.point = np.array([each.value for each in x], float) / program.factors
        answer.primal = problem.value / program.objective_factor
    return answer
