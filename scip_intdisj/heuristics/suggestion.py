"""Look for a solution near a point that a strong relaxation suggests."""

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.heuristics.multistart import Multistart
from scip_intdisj.heuristics.rounding import completions, with_conjunctions
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.scip.solutions import offer, search_from
from scip_intdisj.work import Work


def _rounded(lp: Snapshot, point: Floats) -> Floats:
    return np.clip(np.where(lp.structure.integer, np.round(point), point), *lp.global_box)


def follow(lp: Snapshot, point: Floats) -> bool:
    """Round the point, complete it or search from it, and tell whether the cutoff has fallen."""
    point, before = _rounded(lp, point), lp.cutoff
    if not lp.structure.constraints:
        candidates = list(completions(lp, lp.objective, point))
    else:
        candidates = []
        if not search_from(lp.model, lp.variables, point) and (functions := lp.structure.functions):
            search = Multistart(functions, Work())
            search.begin(lp, with_conjunctions(lp.structure, point))
            search.finish(lp, lambda: np.inf)
    for candidate in candidates:
        if lp.objective @ candidate + lp.objective_offset < lp.cutoff:
            offer(lp.model, lp.variables, candidate)
    return lp.cutoff < before - 1e-9 * max(1, abs(lp.cutoff))
