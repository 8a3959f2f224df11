"""Offer SCIP a solution near a point that a strong relaxation suggests. SCIP checks it."""

import numpy as np

from scip_intdisj import bridge
from scip_intdisj.arrays import Floats
from scip_intdisj.handlers.rounding import completions
from scip_intdisj.plugin.snapshot import Snapshot


def _solution(lp: Snapshot, point: Floats) -> np.ndarray:
    api, slot = bridge.api(), bridge.slot()
    api.SCIPcreateSol(lp.columns.scip, slot, None)
    api.SCIPsetSolVals(lp.columns.scip, slot.item(), len(point), lp.columns.variables, point)
    return slot


def suggest(lp: Snapshot, point: Floats) -> None:
    """Round the point. Start SCIP's NLP heuristic there, or complete it if all products are binary."""
    api, scip = bridge.api(), lp.columns.scip
    point = np.clip(np.where(lp.structure.integer, np.round(point), point), *lp.global_box)
    if not lp.structure.constraints:
        for candidate in completions(lp, lp.objective, point):
            if lp.objective @ candidate < lp.cutoff:
                api.SCIPtrySolFree(
                    scip, _solution(lp, candidate), False, False, True, True, True, np.zeros(1, np.uintc)
                )
        return
    heuristic = api.SCIPfindHeur(scip, b"subnlp")
    if heuristic and api.SCIPheurGetFreq(heuristic) >= 0 and api.SCIPisNLPConstructed(scip):
        start = _solution(lp, point)
        api.SCIPapplyHeurSubNlp(scip, heuristic, np.zeros(1, np.intc), start.item(), None)
        api.SCIPfreeSol(scip, start)
