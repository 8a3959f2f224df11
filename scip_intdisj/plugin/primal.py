"""Offer SCIP a solution near a point that a strong relaxation suggests."""

import numpy as np

from scip_intdisj import bridge
from scip_intdisj.arrays import Floats
from scip_intdisj.plugin.snapshot import Snapshot


def suggest(lp: Snapshot, point: Floats) -> None:
    """Round the point's integers and complete it. SCIP checks the result like that of any heuristic.

    With nonlinear constraints the point starts SCIP's NLP heuristic. Without them, the products are filled in.
    """
    api, scip, slot = bridge.api(), lp.columns.scip, bridge.slot()
    point = np.clip(np.where(lp.structure.integer, np.round(point), point), *lp.global_box)
    heuristic = api.SCIPfindHeur(scip, b"subnlp") if lp.structure.constraints else None
    if lp.structure.constraints and not (heuristic and api.SCIPisNLPConstructed(scip) and api.SCIPheurGetFreq(heuristic) >= 0):
        return
    for (column, factor, shift), operands in lp.structure.conjunctions:
        point[column] = (all(a * point[x] + b > 0.5 for x, a, b in operands) - shift) / factor
    api.SCIPcreateSol(scip, slot, None)
    api.SCIPsetSolVals(scip, slot.item(), len(point), lp.columns.variables, point)
    if heuristic:
        api.SCIPapplyHeurSubNlp(scip, heuristic, np.zeros(1, np.intc), slot.item(), None)
        api.SCIPfreeSol(scip, slot)
    else:
        api.SCIPtrySolFree(scip, slot, False, False, True, True, True, np.zeros(1, np.uintc))
