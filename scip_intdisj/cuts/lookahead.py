"""The generator of the look-ahead's cut. See `sdp`."""

import numpy as np

from scip_intdisj.arrays import Ints
from scip_intdisj.cuts.generator import Allowance, Bound, Findings, Generator, Inequalities, Split, Suggestion
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.scip.parameters import Settings
from scip_intdisj.sdp.matrix import LiftedMatrix, narrow
from scip_intdisj.sdp.pdhg import Pdhg
from scip_intdisj.statistics import HALFSPACE

IMPLIED_ROWS = (b"intdisj_lookahead", b"intdisj_halfspace", b"minor")
"""The names of LP rows that the look-ahead's own halfspaces imply."""
STAKE_PER_PRODUCT = 6000.0
ACCURACY = 0.15
"""The search stops when it could close no more than this share of the gap that it leaves."""
ROOT_CALLS = 3
ROOT_PAUSE = 15
"""Rounds after which it runs again at the root, even if the box has not shrunk."""


def is_dense(structure: Structure) -> bool:
    """Tell whether the products are so many that the look-ahead is the best first try."""
    products = structure.products
    edges, factors = int(np.count_nonzero(products.x != products.y)), len(products.factors)
    if 1 <= len(structure.constraints) <= 2:
        return edges >= max(20, 2 * factors)
    return edges >= max(150, 4 * factors)


class LookAhead(Generator):
    """Runs once at a node. Where it closes most of the root gap, it leads: it also chooses the branching."""

    name, label = "lookahead", HALFSPACE

    def __init__(self, structure: Structure, settings: Settings) -> None:
        super().__init__(settings)
        self._search: Pdhg | None = None
        self._node = self._calls = self._pause = 0
        if is_dense(structure):
            self.entry, self.stake = 0.0, STAKE_PER_PRODUCT * len(structure.products) + 300_000

    def _due(self, lp: LPPoint) -> bool:
        search = self._search
        if search is None or self._node != lp.node:
            return True
        self._pause += 1
        if lp.depth or self.leads or self._calls >= ROOT_CALLS:
            return False
        shrunk = np.mean((lp.upper - lp.lower)[search.lifted.factors] / search.lifted.half) < 1.8
        return bool(shrunk) or self._pause >= ROOT_PAUSE

    def _new_search(self, lp: LPPoint, factors: Ints) -> Pdhg:
        usable = np.array([not name.startswith(IMPLIED_ROWS) for name in lp.row_names], bool)
        search = Pdhg(LiftedMatrix(lp.unit_box, factors), lp.objective, usable, self.settings["rowproducts"])
        if self._search is not None:
            search.start_from(self._search)
        self._search, self._node, self._pause = search, lp.node, 0
        self._calls += 1
        return search

    def _converge(self, lp: LPPoint, allowance: Allowance, search: Pdhg) -> Findings:
        """Iterate until the node is pruned, the bound has settled, or the work outweighs the gain."""
        bounds, next_try = [], 60
        limit = self.settings["lookahead/iterations" if lp.depth else "lookahead/iterationsroot"]
        while search.iterations < limit and not allowance.stopped():
            search.advance(int(min(100, 15 + 0.15 * search.iterations)))
            if search.iterations >= next_try and lp.cutoff > search.bound > lp.value:
                point, next_try = lp.point.copy(), 3 * search.iterations
                point[search.lifted.factors] = search.factor_values
                yield Suggestion(point)
                search.work += 3000 + 3 * len(point)
            bounds.append(search.bound)
            left = min(lp.cutoff - search.bound, abs(search.bound - lp.value) + (np.inf if self.leads else 0))
            doubt = max(abs(search.estimate - search.bound), search.bound - bounds[-4:][0])
            if left <= 0 or (len(bounds) > 3 and doubt < ACCURACY * left + 1e-9 * abs(search.bound)):
                break
            if not self.leads and search.work > allowance.limit + allowance.stake * lp.closed(search.bound):
                break

    @staticmethod
    def _split(lp: LPPoint, search: Pdhg) -> Findings:
        """The cut is nearly parallel to the objective, so the LP's vertex tells SCIP's own rules nothing."""
        lifted = search.lifted
        errors = search.errors() * (1 + 0.5 * lp.structure.integer[lifted.factors])
        if errors.max() > 1e-9 * abs(search.bound):
            k = int(errors.argmax())
            value = np.clip(
                search.factor_values[k], *(lifted.middle[k] + np.array([-0.3, 0.3]) * lifted.half[k])
            )
            yield Split(int(lifted.factors[k]), float(value))

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        factors = lp.structure.products.factors
        factors = factors[(lp.boxed & ~narrow(lp))[factors]]
        if len(factors) < 2 or not self._due(lp):
            return
        search = self._new_search(lp, factors)
        yield from self._converge(lp, allowance, search)
        allowance.work += search.work
        cuts, bound = search.certified(lp.depth > 0)
        closed = lp.closed(min(search.bound, lp.cutoff))
        if not (self.leads or bound >= lp.cutoff or closed > self.settings["lookahead/mingain"]):
            return
        yield Inequalities(cuts, HALFSPACE, force=True, aggregated=True)
        pruned = yield Bound(bound)
        if not lp.depth and self.stake and closed >= self.settings["lookahead/lead"]:
            self.leads = True
            self.nearly_solved = lp.cutoff - search.bound <= 0.05 * (search.bound - lp.value)
        if self.leads and not pruned:
            yield from self._split(lp, search)
