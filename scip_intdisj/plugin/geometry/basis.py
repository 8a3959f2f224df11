"""Read the basis of SCIP's current LP, one row of its inverse at a time."""

import numpy as np
from pyscipopt import Model

from scip_intdisj import bridge
from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.relaxation import Relaxation
from scip_intdisj.handlers.basis import Basis


def read_basis(model: Model, lp: Relaxation) -> Basis | None:
    """Return the basis of the solved LP that `lp` mirrors, or None if the LP solver has none."""
    api, scip, count = bridge.api(), bridge.address(model), model.getNLPRows()
    if not model.isLPSolBasic() or count != lp.rows[0].shape[0]:
        return None
    items, position = np.zeros(count, np.intc), np.full(len(lp.point), -1)
    if count:
        api.SCIPgetLPBasisInd(scip, items)
    position[items[items >= 0]] = np.flatnonzero(items >= 0)

    def inverse_row(column: int) -> Floats | None:
        if position[column] < 0:
            return None
        row = np.zeros(count)
        return (
            row if api.SCIPgetLPBInvRow(scip, int(position[column]), row, None, None) == bridge.OKAY else None
        )

    return Basis(lp, inverse_row)
