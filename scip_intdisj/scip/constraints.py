"""Read the presolved model's expressions and `and` constraints into a `Structure`."""

from collections.abc import Callable, Iterable

import numpy as np
from pyscipopt import Model

from scip_intdisj.relaxation.excluded import Excluded
from scip_intdisj.relaxation.expression import Constraint, Expression
from scip_intdisj.relaxation.products import Literal
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.scip import bridge
from scip_intdisj.scip.columns import Columns, with_infinities
from scip_intdisj.scip.expressions import Forms
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.work import Work

Exclusion = tuple[ConvexSet, Forms, bool]
"""A set, its coordinates, and whether they lie inside it."""


def count_constraints(scip: int, kind: bytes) -> int:
    """Return the number of active constraints of one of SCIP's handlers."""
    handler = bridge.api().SCIPfindConshdlr(scip, kind)
    return int(bridge.api().SCIPconshdlrGetNActiveConss(handler)) if handler else 0


def active_constraints(scip: int, kind: bytes) -> list[int]:
    """Return the active constraints of one of SCIP's handlers."""
    api, count = bridge.api(), count_constraints(scip, kind)
    return bridge.pointers(api.SCIPconshdlrGetConss(api.SCIPfindConshdlr(scip, kind)), count) if count else []


def checked_constraints(scip: int, kind: bytes) -> list[int]:
    """Return those of them that every feasible solution satisfies."""
    api = bridge.api()
    return [
        c for c in active_constraints(scip, kind) if api.SCIPconsIsChecked(c) and not api.SCIPconsIsLocal(c)
    ]


class _ExpressionReader:
    """Copies SCIP's expression graph, keeping shared nodes shared, without recursion."""

    def __init__(self, columns: Columns, work: Work) -> None:
        self._columns, self._api, self._work = columns, bridge.api(), work
        self._nodes: dict[int, Expression] = {}
        self._kinds: dict[int, str] = {}
        self._unfinished: list[tuple[int, Expression]] = []
        self._number = {
            "sum": self._api.SCIPgetConstantExprSum,
            "prod": self._api.SCIPgetCoefExprProduct,
            "pow": self._api.SCIPgetExponentExprPow,
            "signpower": self._api.SCIPgetExponentExprPow,
            "val": self._api.SCIPgetValueExprValue,
        }

    def _variable(self, variable: int) -> Expression:
        if variable in self._columns.position:
            return Expression("var", self._columns.position[variable])
        if (affine := self._columns.affine(variable)) is None:
            return Expression("unknown")
        children = [Expression("var", column) for column in affine[0]]
        return Expression("sum", -1, affine[1], children, list(affine[0].values()))

    def _node(self, expr: int) -> Expression:
        if expr not in self._nodes:
            api, handler = self._api, self._api.SCIPexprGetHdlr(expr)
            if handler not in self._kinds:
                self._kinds[handler] = api.SCIPexprhdlrGetName(handler).decode()
            if (kind := self._kinds[handler]) == "var":
                self._nodes[expr] = self._variable(api.SCIPgetVarExprVar(expr))
            else:
                column = self._columns.position.get(api.SCIPgetExprAuxVarNonlinear(expr), -1)
                self._nodes[expr] = Expression(
                    kind, column, self._number[kind](expr) if kind in self._number else 0.0
                )
                self._unfinished.append((expr, self._nodes[expr]))
        return self._nodes[expr]

    def read(self, root: int) -> Expression:
        api, result = self._api, self._node(root)
        while self._unfinished:
            expr, node = self._unfinished.pop()
            count = api.SCIPexprGetNChildren(expr)
            self._work.proceed("read_term", 3 * count)
            node.children = [
                self._node(child) for child in bridge.pointers(api.SCIPexprGetChildren(expr), count)
            ]
            if node.kind == "sum":
                node.coefficients = bridge.reals(api.SCIPgetCoefsExprSum(expr), count).tolist()
        return result


def _conjunctions(columns: Columns, work: Work) -> list[tuple[Literal, list[Literal]]]:
    api, scip, found = bridge.api(), columns.scip, []
    for constraint in checked_constraints(scip, b"and"):
        work.proceed("read_term", 10)
        operands = bridge.pointers(
            api.SCIPgetVarsAnd(scip, constraint), api.SCIPgetNVarsAnd(scip, constraint)
        )
        forms = [
            columns.affine(variable) for variable in (api.SCIPgetResultantAnd(scip, constraint), *operands)
        ]
        literals = [(*next(iter(form[0].items())), form[1]) for form in forms if form and len(form[0]) == 1]
        if len(literals) == len(forms) and all(factor for _, factor, _ in literals):
            found.append((literals[0], literals[1:]))
    return found


def read_structure(
    model: Model, columns: Columns, exclusions: Iterable[Exclusion] = (), stopped: Callable[[], bool] = bool
) -> Structure:
    """Return the structure of a model whose LP has been built. Raises `StoppedError` once `stopped`."""
    work = Work(stopped)
    api, reader, constraints = bridge.api(), _ExpressionReader(columns, work), []
    for constraint in checked_constraints(columns.scip, b"nonlinear"):
        sides = np.array([api.SCIPgetLhsNonlinear(constraint), api.SCIPgetRhsNonlinear(constraint)])
        root = reader.read(api.SCIPgetExprNonlinear(constraint))
        constraints.append(Constraint(root, *with_infinities(sides, model.infinity()).tolist()))
    binary = columns.integer & (columns.global_box[0] >= 0) & (columns.global_box[1] <= 1)
    placed = ((convex_set, forms.in_columns(columns), inside) for convex_set, forms, inside in exclusions)
    excluded = [Excluded(own, *found, inside) for own, found, inside in placed if found and len(found[0])]
    return Structure(constraints, _conjunctions(columns, work), columns.integer, binary, excluded)
