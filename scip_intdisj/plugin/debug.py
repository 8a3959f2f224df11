"""Check each cut against a known feasible solution."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyscipopt import Model

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.cuts import Cuts
from scip_intdisj.errors import InputError, InvalidCutError
from scip_intdisj.handlers.expression import Expression, bottom_up
from scip_intdisj.handlers.structure import Structure
from scip_intdisj.plugin.columns import Columns
from scip_intdisj.plugin.snapshot import Snapshot
from scip_intdisj.plugin.statistics import Label, Statistics

TOLERANCE = 1e-6
"""How far the solution may be from satisfying the relaxation, relative to the size of a row's terms."""
CUT_TOLERANCE = 1e-5

_FUNCTIONS: dict[str, Callable[[Floats, Expression], Any]] = {
    "val": lambda _, node: node.number,
    "sum": lambda values, node: values @ np.array(node.coefficients) + node.number,
    "prod": lambda values, node: node.number * values.prod(),
    "pow": lambda values, node: values[0] ** node.number,
    "signpower": lambda values, node: np.sign(values[0]) * abs(values[0]) ** node.number,
    "abs": lambda values, _: abs(values[0]),
    "exp": lambda values, _: np.exp(values[0]),
    "log": lambda values, _: np.log(values[0]),
    "sin": lambda values, _: np.sin(values[0]),
    "cos": lambda values, _: np.cos(values[0]),
    "entropy": lambda values, _: -values[0] * np.log(values[0]) if values[0] else 0.0,
}


def checked_solution(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """Return a value for each variable of the model, zero where none is given, or refuse the solution."""
    solution = {variable.name: 0.0 for variable in model.getVars()}
    for name, value in values.items():
        if name not in solution:
            raise InputError(f"the debug solution names {name!r}, which is not a variable of the model")
        if not np.isfinite(value):
            raise InputError(f"the debug solution gives {name!r} the value {value}")
        solution[name] = float(value)
    return solution


class KnownPoint:
    """A solution of the original model, carried to the LP's columns; NaN marks a column that it cannot fill.

    SCIP's presolve, symmetry handling and cutoff may exclude a feasible solution, and a node may not hold it.
    A cut claims to keep the solution only while that lies in the relaxation which the cut was derived from.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, float],
        columns: Columns,
        structure: Structure,
        counts: Statistics,
    ) -> None:
        self._counts = counts.separator
        self.point = np.full(len(columns), np.nan)
        for variable in model.getVars():
            form = columns.affine(variable.ptr())
            if form and len(form[0]) == 1 and variable.name in values:
                ((column, factor),) = form[0].items()
                if np.isnan(self.point[column]) or (factor, form[1]) == (1, 0):
                    self.point[column] = (values[variable.name] - form[1]) / factor
        for (column, factor, shift), operands in structure.conjunctions:
            if np.isnan(self.point[column]):
                self.point[column] = (
                    np.prod([a * self.point[x] + b for x, a, b in operands]) - shift
                ) / factor
        with np.errstate(all="ignore"):
            self._survives = self._fill_auxiliary(structure)

    def _fill_auxiliary(self, structure: Structure) -> bool:
        """Evaluate the expressions, and tell whether the point is feasible for the presolved constraints."""
        value: dict[Expression, float] = {}
        for node in bottom_up([constraint.root for constraint in structure.constraints]):
            arguments = np.array([value[child] for child in node.children])
            known = self.point[node.column] if node.kind == "var" else np.nan
            value[node] = (
                float(np.real(_FUNCTIONS[node.kind](arguments, node))) if node.kind in _FUNCTIONS else known
            )
            if node.column >= 0:
                self.point[node.column] = value[node]
        excess = [
            max(item.lhs - value[item.root], value[item.root] - item.rhs) for item in structure.constraints
        ]
        fractional = np.abs(self.point - np.round(self.point))[structure.integer]
        return not (np.array([*excess, *fractional]) > 10 * TOLERANCE).any()

    def _within(self, lower: Floats, upper: Floats) -> bool:
        room = TOLERANCE * np.maximum(1, np.abs(self.point))
        return not ((self.point < lower - room) | (self.point > upper + room)).any()

    def _in_node(self, lp: Snapshot) -> bool:
        matrix, lhs, rhs = lp.rows
        activity, room = matrix @ self.point, TOLERANCE * np.maximum(1, abs(matrix) @ np.abs(self.point))
        return (
            self._within(lp.lower, lp.upper) and not ((activity < lhs - room) | (activity > rhs + room)).any()
        )

    def check(self, cuts: Cuts, label: Label, lp: Snapshot) -> None:
        """Raise `InvalidCutError` for a cut that claims to keep the solution and removes it."""
        in_node = self._survives and self._in_node(lp)
        in_tree = in_node or (self._survives and lp.depth > 0 and self._within(*lp.global_box))
        violation = cuts.rhs - cuts.matrix @ self.point
        claims = np.where(cuts.local, in_node, in_tree) & ~np.isnan(violation)
        self._counts["debug_checked"] += int(claims.sum())
        self._counts["debug_skipped"] += int((~claims).sum())
        room = CUT_TOLERANCE * np.maximum(1, abs(cuts.matrix) @ np.abs(self.point))
        for index in np.flatnonzero(claims & (violation > room))[:1]:
            row = cuts.matrix[[index]]
            terms = " ".join(
                f"{c:+.9g} {lp.columns.name(j)}" for j, c in zip(row.indices, row.data, strict=True)
            )
            raise InvalidCutError(
                f"a {'local' if cuts.local[index] else 'global'} {label.source} cut of the "
                f"{label.handler} handler at depth {lp.depth} removes the debug solution "
                f"by {violation[index]:.3g}: {terms} >= {cuts.rhs[index]:.9g}"
            )
