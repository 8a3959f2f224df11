"""The family `scales`: problems of the other families, with rows, objective or variables from 1e-8 to 1e8."""

from dataclasses import replace

import numpy as np
from differential_models import draw_problem
from differential_problem import Problem, Scaling
from differential_settings import Settings
from differential_verdicts import Case

from differential_families import cvxpy_problems, dense
from differential_families.drawing import Dice
from differential_families.formulas import Call, Formula, Sum
from differential_families.programs import Program, Range

DECADES = 8


class _Scales(Dice):
    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(random)
        self.parts = self.pick(["rows"], ["objective"], ["variables"], ["rows", "objective", "variables"])

    def factors(self, part: str, count: int, decades: int = DECADES) -> np.ndarray:
        """Return powers of ten, which are all the same in half of the draws."""
        exponents = self.random.integers(-decades, decades + 1, 1 if self.chance(0.5) else count)
        return np.ones(count) * 10.0 ** (exponents * (part in self.parts))

    def zoom(self, formula: Formula, scale: float) -> None:
        """Move a scale into some of the atoms, as data in other units would."""
        for _, term in formula.terms if isinstance(formula, Sum) else []:
            if isinstance(term, Call) and (degree := term.operator.degree) is not None and self.chance(0.5):
                term.zoom = scale ** (1 / degree if abs(degree) >= 1 else 1)

    def program(self, program: Program) -> Program:
        rows = [each for each in program.conditions if isinstance(each, Range)]
        for row, scale in zip(rows, self.factors("rows", len(rows)).tolist(), strict=True):
            row.scale = scale
            self.zoom(row.formula, scale)
        self.zoom(program.objective, objective := float(self.factors("objective", 1)[0]))
        factors = np.where(program.integer, 1, self.factors("variables", len(program.lower)))
        if {"symmetric", "complex"} & set(program.style):
            factors[:] = factors[0]
        return replace(program, factors=factors, objective_scale=objective)

    def problem(self, problem: Problem) -> Problem:
        """SCIP gets these numbers as they are, and takes a coefficient below 1e-9 for zero.

        So only one part is scaled, and variables by half the decades, which their products double.
        """
        continuous = np.array(problem.types) == "C"
        self.parts = [self.pick("rows", "objective", "variables" if continuous.any() else "objective")]
        factors = np.where(continuous, self.factors("variables", len(continuous), DECADES // 2), 1)
        rows, objective = self.factors("rows", len(problem.constraints)), self.factors("objective", 1)
        return replace(problem, scaling=Scaling(factors, 0 * factors, rows, float(objective[0])))


def draw(seed: int) -> Case:
    random = np.random.default_rng([seed, 5])
    scales = _Scales(random)
    match scales.pick("cvxpy", "cvxpy", "dense", "pyscipopt"):
        case "cvxpy":
            return cvxpy_problems.case(scales.program(cvxpy_problems.draw_program(random)), random)
        case "dense":
            return dense.case(scales.problem(dense.draw_problem(random)), random)
    return Case(scales.problem(draw_problem(seed)), Settings())
