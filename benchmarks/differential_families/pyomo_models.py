"""The family `pyomo`: models that Pyomo writes as `.nl` files, with that format's operators and suffixes.

Most are read with `files.read_model`. The rest go through the AMPL protocol, which costs two processes.
"""

import sysconfig
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pyscipopt
from differential_settings import Settings
from differential_solves import Answer, answer_of, answering, quiet_model
from differential_verdicts import Case
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.mpec import Complementarity as PyomoComplementarity
from pyomo.mpec import complements

from differential_families.drawing import Drawing
from differential_families.formulas import Affine, Call, Formula, Language, Operator
from differential_families.programs import Complementarity, Program, Range, Sos
from differential_families.sampling import best_sample
from scip_intdisj import InputError, files, include

NODES = 300
THROUGH_THE_PROTOCOL = 0.1
ENDINGS = {"maxIterations": "totalnodelimit"}
"""SCIP's word for each of Pyomo's termination conditions, where they differ."""
SCIP_FUNCTIONS = SimpleNamespace(
    **{name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    log10=lambda a: pyscipopt.log(a) / np.log(10),
    tan=lambda a: pyscipopt.sin(a) / pyscipopt.cos(a),
    tanh=lambda a: 1 - 2 / (pyscipopt.exp(2 * a) + 1),
    sinh=lambda a: (pyscipopt.exp(a) - pyscipopt.exp(-a)) / 2,
    cosh=lambda a: (pyscipopt.exp(a) + pyscipopt.exp(-a)) / 2,
)


def _function(name: str, domain: str, evaluated: Any = None) -> Operator:
    return Operator(name, domain, evaluated or getattr(np, name), lambda module, a: getattr(module, name)(a))


def _algebra(name: str, domains: str, formula: Any) -> Operator:
    return Operator(name, domains, formula, lambda module, *arguments: formula(*arguments))


OUTER = [
    *(_function(name, "f") for name in ("sin", "cos", "tanh")),
    _function("sqrt", "c"),
    _algebra("abs", "f", abs),
    _algebra("times", "ff", lambda a, b: a * b),
    _algebra("squared", "f", lambda a: a**2),
]
"""The operators that are also applied to others."""
COMMON = [
    *OUTER,
    *(_function(name, "f") for name in ("exp", "sinh", "cosh")),
    *(_function(name, "p") for name in ("log", "log10")),
    _function("tan", "u"),
    _algebra("over", "fp", lambda a, b: a / b),
    _algebra("cubed", "f", lambda a: a**3),
    _algebra("to_1.5", "c", lambda a: a**1.5),
    _algebra("to_-2", "p", lambda a: a**-2),
]
"""What plain SCIP can state too."""
RARE = [
    _function("atan", "f", np.arctan),
    _function("asin", "u", np.arcsin),
    _function("acos", "u", np.arccos),
    _function("asinh", "f", np.arcsinh),
    _function("atanh", "u", np.arctanh),
    Operator("acosh", "p", lambda a: np.arccosh(1 + a), lambda module, a: module.acosh(1 + a)),
    _algebra("2_to", "f", lambda a: 2.0**a),
    _algebra("to", "pu", lambda a, b: a**b),
    Operator("if", "ff", np.maximum, lambda module, a, b: module.Expr_if(a >= b, a, b + 0 * a)),
]
WHOLE_POWER = Operator("to_whole", "ff", lambda a, n: a ** n.round(), lambda module, a, n: a**n)


class _Drawing(Drawing):
    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(random, int(random.choice([2, 3, 3, 4])), integers=0.3)
        self.has_rare_operator = False

    def term(self, sign: int) -> Formula:
        if self.chance(0.2):
            return self.nested(self.pick(*OUTER), COMMON)
        if not self.chance(0.15):
            return self.call(self.pick(*COMMON), sign)
        self.has_rare_operator = True
        if self.integer[i := self.variable()] and self.chance(0.6):
            exponent = Affine(np.eye(self.size)[i], 1 - self.lower[i])
            return Call(WHOLE_POWER, [self.argument("u", False), exponent])
        return self.call(self.pick(*RARE), sign)

    def add_sos(self) -> None:
        order = self.count(1, min(2, self.size - 1))
        members = self.random.permutation(self.size)[: self.count(order + 1, self.size)]
        weights = self.pick(0, 1) + self.pick(1, 0.25, 0.1) * (1 + self.random.permutation(len(members)))
        self.lower[members], self.upper[members] = 0, np.maximum(self.upper[members], 1)
        self.planted = np.clip(self.planted, self.lower, self.upper)
        self.conditions.append(sos := Sos(members, weights, order))
        sos.repair(self.planted[:, None])

    def add_complementarity(self) -> None:
        variable, weights = self.count(1, self.size - 1), self.weights(0.6)
        self.planted[variable], weights[0] = self.lower[variable], 1
        row = self.through(weights, self.pick(0, 0.5))
        self.conditions.append(Complementarity(row, variable, float(self.lower[variable]), 0))


def draw(seed: int) -> Case:
    drawing = _Drawing(np.random.default_rng([seed, 3]))
    if drawing.chance(0.55):
        drawing.pick(drawing.add_equation, drawing.add_sos, drawing.add_sos, drawing.add_complementarity)()
    chances = {"named": 0.4, "start": 0.3, "protocol": THROUGH_THE_PROTOCOL}
    program = drawing.finish().with_style(*(word for word, p in chances.items() if drawing.chance(p)))
    settings = Settings(drawing.pick("default", "default", "default", "root"), nodes=NODES)
    return Case(program, settings, solve, best_sample, has_twin=not drawing.has_rare_operator)


def stated(program: Program) -> pyo.ConcreteModel:
    """Return the model. A `named` one has Pyomo's Expressions, which become the file's defined variables."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.lower)),
        bounds=lambda _, i: (float(program.lower[i]), float(program.upper[i])),
        domain=lambda _, i: pyo.Integers if program.integer[i] else pyo.Reals,
    )
    if "start" in program.style:
        model.x.set_values(dict(enumerate(program.planted.tolist())), skip_validation=True)
    language = Language(pyo, list(model.x.values()), program.factors)
    if "named" in program.style:
        model.parts = pyo.Expression(pyo.Any)
        language.share = lambda expression: model.parts.add(len(model.parts), expression)
    for k, each in enumerate(program.conditions):
        model.add_component(f"c{k}", _component(each, model, language))
    objective = program.objective.state(language, program.objective_factor)
    model.goal = pyo.Objective(expr=objective, sense=pyo.maximize if program.maximize else pyo.minimize)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    return model


def _component(condition: Any, model: Any, language: Language) -> Any:
    if isinstance(condition, Sos):
        weights = dict(zip(condition.members.tolist(), condition.weights.tolist(), strict=True))
        return pyo.SOSConstraint(var=model.x, index=list(weights), weights=weights, sos=condition.order)
    if isinstance(condition, Complementarity):
        pair = condition.row.state(language) >= 0, model.x[condition.variable] >= condition.bound
        return PyomoComplementarity(expr=complements(*pair))
    lower, upper = _sides(condition)
    return pyo.Constraint(expr=(lower, condition.formula.state(language), upper))


def _sides(row: Range) -> list[float | None]:
    return [float(side) if np.isfinite(side) else None for side in (row.lower, row.upper)]


@answering
def solve(program: Program, settings: Settings, plugin: bool, known: np.ndarray | None) -> Answer:
    if plugin and "protocol" in program.style:
        return _through_the_protocol(program, settings)
    model = quiet_model()
    x = _read(program, model) if plugin else _in_algebra(program, model)
    settings.apply(model, plugin)
    model.optimize()
    return answer_of(model, x, program.objective_factor)


def _read(program: Program, model: pyscipopt.Model) -> list[Any]:
    include(model)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.nl"
        stated(program).write(str(path), io_options={"symbolic_solver_labels": True})
        files.read_model(path, model)
    by_name = {variable.name: variable for variable in model.getVars()}
    return [by_name[f"x[{i}]"] for i in range(len(program.lower))]


def _in_algebra(program: Program, model: pyscipopt.Model) -> list[Any]:
    box = zip(program.integer, program.lower, program.upper, strict=True)
    x = [model.addVar("", "I" if integer else "C", lower, upper) for integer, lower, upper in box]
    language = Language(SCIP_FUNCTIONS, x, program.factors)
    for each in program.conditions:
        if isinstance(each, Sos):
            add = model.addConsSOS1 if each.order == 1 else model.addConsSOS2
            add([x[i] for i in each.members], each.weights.tolist())
        elif isinstance(each, Complementarity):
            slacks = [model.addVar(), model.addVar()]
            model.addCons(slacks[0] == each.row.state(language))
            model.addCons(slacks[1] == x[each.variable] - each.bound)
            model.addConsSOS1(slacks)
        else:
            assert isinstance(each, Range)
            body, (lower, upper) = each.formula.state(language), _sides(each)
            for row in ([] if lower is None else [body >= lower]) + (
                [] if upper is None else [body <= upper]
            ):
                model.addCons(row)
    height = model.addVar(lb=None)
    model.addCons(height >= program.objective.state(language))
    model.setObjective(program.objective_factor * height, "maximize" if program.maximize else "minimize")
    return x


def _through_the_protocol(program: Program, settings: Settings) -> Answer:
    model, command = stated(program), Path(sysconfig.get_path("scripts")) / "scip-intdisj"
    solver = pyo.SolverFactory("asl:scip-intdisj", executable=str(command))
    options = settings.values(plugin=True) | {"preset": settings.preset, "outlev": 0}
    with LoggingIntercept(module="pyomo") as log:
        try:
            results = solver.solve(model, options=options, load_solutions=False)
        except ApplicationError:
            cause = log.getvalue().strip().splitlines()[-1]
            if "crashed" in cause:
                return Answer("crash", cause=cause)
            raise (RuntimeError if "error: unexpected" in cause else InputError)(cause) from None
        ending = str(results.solver.termination_condition)
        answer = Answer(ENDINGS.get(ending, ending))
        if len(results.solution) and results.solution(0).variable:
            model.solutions.load_from(results)
            answer.point = np.array([x.value for x in model.x.values()], float)
            answer.primal = program.value(answer.point)
    return answer
