"""Make child nodes, and remember what each rule knows at each node."""

from typing import Any

import numpy as np

from scip_intdisj.plugin.exclusion.coordinates import ROW_SCALE, Coordinates, greatest
from scip_intdisj.plugin.exclusion.rule import Box, Child
from scip_intdisj.plugin.exclusion.run import Active
from scip_intdisj.theory.disjunction import Term

FIRST_SWEEP = 10_000
"""The number of remembered nodes at which those that are no longer open are first forgotten."""
NARROWEST = 1e-8
"""A variable is not split once it moves z by less than this, relative to its value."""


class Tree:
    """The search tree of one run, as far as exclusion constraints shape it."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._states: dict[int, dict[Active, Any]] = {}
        self._next_sweep = FIRST_SWEEP

    def states(self, node: Any) -> dict[Active, Any]:
        """Return the state of each constraint that has branched on the path to the node."""
        ancestor = node
        while ancestor is not None and ancestor.getNumber() not in self._states:
            ancestor = ancestor.getParent()
        found = {} if ancestor is None else self._states[ancestor.getNumber()]
        self._states[node.getNumber()] = found
        return found

    def branch(self, constraint: Active, children: list[Child], bounds: Box) -> int:
        """Make a node for each term that meets the bounds, and return how many there are."""
        if not children:
            return 0
        model, coordinates = self.model, constraint.coordinates
        inherited = self.states(model.getCurrentNode())
        terms = [child.term for child in children]
        rows = coordinates.rows(Term(np.vstack([t.matrix for t in terms]), np.hstack([t.rhs for t in terms])))
        slack = ROW_SCALE * model.feastol()
        impossible = (greatest(rows.matrix, bounds) < rows.rhs - slack).tolist()
        needed = (-greatest(-rows.matrix, bounds) < rows.rhs).tolist()
        shortfalls = (rows.rhs - rows.matrix @ [v.getLPSol() for v in coordinates.variables]).tolist()
        matrix, sides = rows.matrix.tolist(), rows.rhs.tolist()
        estimate, made, end = model.getLocalEstimate(), 0, 0
        for term, state in children:
            start, end = end, end + len(term.rhs)
            if any(impossible[start:end]):
                continue
            node = model.createChild(-max(shortfalls[start:end]), estimate)
            for i in range(start, end):
                if needed[i]:
                    row = coordinates.constraint(matrix[i], sides[i])
                    model.addConsNode(node, row, name="exclusion", check=False, removable=False)
            self._states[node.getNumber()] = {**inherited, constraint: state}
            made += 1
        self._forget_closed_nodes()
        return made

    def branch_on_variable(self, coordinates: Coordinates, bounds: Box) -> bool:
        """Halve the variable that moves z the most. Return False if all are as good as fixed."""
        values = np.array([self.model.getSolVal(None, variable) for variable in coordinates.variables])
        widths = (bounds.upper - bounds.lower) * np.abs(coordinates.matrix).max(axis=0, initial=NARROWEST)
        widths[bounds.upper - bounds.lower < NARROWEST * np.maximum(1, np.abs(values))] = 0
        if not widths.any():
            return False
        j = int(widths.argmax())
        lower, upper = bounds.lower[j], bounds.upper[j]
        reach = max(1.0, abs(values[j]))
        if np.isfinite(widths[j]):
            middle = (lower + upper) / 2
        else:
            middle = float(np.clip(values[j], lower + reach, upper - reach))
        variable = coordinates.variables[j]
        self.model.branchVarVal(variable, np.floor(middle) + 0.5 if variable.isIntegral() else middle)
        return True

    def _forget_closed_nodes(self) -> None:
        if len(self._states) > self._next_sweep:
            nodes = [node for group in self.model.getOpenNodes() for node in group]
            self._states = {node.getNumber(): self.states(node) for node in nodes}
            self._next_sweep = max(FIRST_SWEEP, 2 * len(self._states))
