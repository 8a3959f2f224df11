"""Give a sum such as x - y a variable of its own in the transformed problem, so that it can be branched on.

To divide x and y instead would make many small boxes that all hold the same difference.
"""

from typing import Any

import numpy as np
from pyscipopt import SCIP_LOCKTYPE, quicksum

from scip_intdisj.exclusion.coordinates import Coordinates
from scip_intdisj.scip.expressions import affine_terms

NAMED_TERMS = 4


class Lifting:
    """The variables of one solve that stand for sums. Sums that are multiples of each other share one."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._variables: dict[tuple[tuple[int, float], ...], Any] = {}
        self._sums: list[tuple[Any, list[tuple[Any, float]]]] = []

    def lift(self, coordinates: Coordinates, count: int) -> Coordinates:
        """Return the same map, in which each of the first `count` coordinates has at most one variable."""
        expressions = []
        for i, (row, offset) in enumerate(zip(coordinates.matrix, coordinates.offset, strict=True)):
            terms = [(coordinates.variables[j], float(row[j])) for j in np.flatnonzero(row)]
            if i < count and len(terms) > 1:
                terms.sort(key=lambda term: term[0].getIndex())
                scale = max((c for _, c in terms), key=abs)
                terms = [(self._variable([(v, c / scale) for v, c in terms]), scale)]
            expressions.append(quicksum(c * v for v, c in terms) + offset)
        lifted = affine_terms(self.model, expressions, len(expressions), check_owner=False)
        return Coordinates(self.model, *lifted)

    def extend(self, values: dict[int, float]) -> None:
        """Add the value of each sum's variable to those of the others, which are given by address."""
        for variable, terms in self._sums:
            values[variable.ptr()] = sum(c * values[v.ptr()] for v, c in terms)

    def _variable(self, terms: list[tuple[Any, float]]) -> Any:
        model, key = self.model, tuple((v.getIndex(), c) for v, c in terms)
        if key not in self._variables:
            name = "".join(f"{c:+g}*{v.name.removeprefix('t_')}" for v, c in terms[:NAMED_TERMS])
            variable = self._variables[key] = model.addVar(name + "..." * (len(terms) > NAMED_TERMS), lb=None)
            self._sums.append((variable, terms))
            keep_active(model, variable)
            model.addVarLocksType(variable, SCIP_LOCKTYPE.MODEL, 1, 1)
            model.addCons(quicksum(c * v for v, c in terms) == variable, name="exclusion")
        return self._variables[key]


def keep_active(model: Any, variable: Any) -> None:
    """Keep presolve from replacing a variable, so that its bounds stay its own."""
    model.markDoNotAggrVar(variable)
    model.markDoNotMultaggrVar(variable)
