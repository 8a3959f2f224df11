"""Look for a solution near a point that a strong relaxation suggests."""

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.heuristics.rounding import completions
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.scip.solutions import offer, search_from


def follow(lp: Snapshot, point: Floats) -> None:
    """Round the point. Start SCIP's NLP heuristic there, or complete it if all products are binary."""
    point = np.clip(np.where(lp.structure.integer, np.round(point), point), *lp.global_box)
    if lp.structure.constraints:
        search_from(lp.model, lp.variables, point)
        return
    for candidate in completions(lp, lp.objective, point):
        if lp.objective @ candidate < lp.cutoff:
            offer(lp.model, lp.variables, candidate)
