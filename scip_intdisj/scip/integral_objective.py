"""Tell SCIP when an objective variable is whole at every solution worth keeping.

A binary quadratic objective reaches SCIP as a continuous variable below a sum of binaries. Cycle cuts bring
the bound within one of the optimum, and the proof is then complete only if SCIP knows that the objective is
whole.
"""

import numpy as np

from scip_intdisj.scip import bridge
from scip_intdisj.scip.constraints import checked_constraints
from scip_intdisj.scip.snapshot import Snapshot


def objective_is_integral(lp: Snapshot) -> bool:
    """Tell whether the objective is one variable, held only by an otherwise whole linear constraint."""
    api, scip, (matrix, lhs, rhs) = bridge.api(), lp.columns.scip, lp.rows
    if lp.model.getNVars() != len(lp.point):  # a variable outside the LP may have a cost
        return False
    priced = np.flatnonzero(lp.objective)
    if len(priced) != 1 or lp.structure.integer[priced[0]] or not api.SCIPallowStrongDualReds(scip):
        return False
    column, variable = priced[0], int(lp.columns.variables[priced[0]])
    places = np.flatnonzero(matrix.indices == column)
    if len(places) != 1 or api.SCIPvarGetNLocksDown(variable) + api.SCIPvarGetNLocksUp(variable) != 1:
        return False
    row = int(np.searchsorted(matrix.indptr, places[0], side="right")) - 1
    pointer = lp.row_handles[row]
    if all(api.SCIPgetRowLinear(scip, item) != pointer for item in checked_constraints(scip, b"linear")):
        return False
    whole = lp.structure.integer.copy()
    whole[
        [
            result
            for (result, factor, shift), _ in lp.structure.conjunctions
            if (abs(factor), shift % 1) == (1, 0)
        ]
    ] = True
    entries, cost = matrix[[row]], lp.objective[column]
    others, multiplier = entries.indices != column, cost / matrix.data[places[0]]
    side, limit = (lhs if multiplier > 0 else rhs)[row], (lp.lower if cost > 0 else lp.upper)[column]
    numbers = np.append(
        multiplier * np.append(entries.data[others], side), cost * limit if np.isfinite(limit) else 0
    )
    return bool(
        whole[entries.indices[others]].all() and np.isfinite(side) and (numbers == np.round(numbers)).all()
    )
