"""Look for a solution near a point that a strong relaxation suggests."""

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.backoff import Backoff
from scip_intdisj.heuristics.alternating import alternate
from scip_intdisj.heuristics.local_search import local_optimum
from scip_intdisj.heuristics.rounding import completions, with_conjunctions
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.scip.solutions import offer, search_from
from scip_intdisj.scip.state import seconds_left
from scip_intdisj.work import Work


def _rounded(lp: Snapshot, point: Floats) -> Floats:
    return np.clip(np.where(lp.structure.integer, np.round(point), point), *lp.global_box)


def follow(lp: Snapshot, point: Floats) -> bool:
    """Round the point, complete it or search from it, and tell whether the cutoff has fallen."""
    point, before = _rounded(lp, point), lp.cutoff
    if not lp.structure.constraints:
        candidates = list(completions(lp, lp.objective, point))
    elif search_from(lp.model, lp.variables, point):
        candidates = []
    else:
        candidates = [local_optimum(lp, with_conjunctions(lp.structure, point))]
    for candidate in candidates:
        if lp.objective @ candidate + lp.objective_offset < lp.cutoff:
            offer(lp.model, lp.variables, candidate)
    return lp.cutoff < before - 1e-9 * max(1, abs(lp.cutoff))


class AlternatingSearch:
    """Alternating LPs from SCIP's LP points, less and less often while they find nothing."""

    def __init__(self) -> None:
        self.work, self._backoff = Work(), Backoff(lambda failures: 1 + failures**2)

    def run(self, lp: Snapshot) -> None:
        """Offer SCIP the best point that they reach, if it is their turn."""
        if not (lp.structure.constraints and len(lp.structure.products) and self._backoff.due()):
            return
        found = list(alternate(lp, _rounded(lp, lp.point), self.work, lambda: seconds_left(lp.model)))
        better = bool(found) and lp.objective @ found[-1] + lp.objective_offset < lp.cutoff - 1e-9 * abs(
            lp.value
        )
        self._backoff.record(bool(better) and offer(lp.model, lp.variables, found[-1]))
