"""The generator of the look-ahead's cut. See `handlers.lookahead`."""

import numpy as np

from scip_intdisj.arrays import Ints
from scip_intdisj.handlers.lookahead.matrix import LiftedMatrix, narrow
from scip_intdisj.handlers.lookahead.search import Search
from scip_intdisj.handlers.structure import Structure
from scip_intdisj.plugin.generator import Generator
from scip_intdisj.plugin.parameters import Settings
from scip_intdisj.plugin.primal import suggest
from scip_intdisj.plugin.round import WHOLE, Round
from scip_intdisj.plugin.statistics import HALFSPACE
from scip_intdisj.plugin.tuning import FLAT_LP, NEARLY_SOLVED

IMPLIED_ROWS = (WHOLE, b"intdisj_halfspace", b"minor")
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

    name = "lookahead"

    def __init__(self, structure: Structure, settings: Settings) -> None:
        self._settings = settings
        self._search: Search | None = None
        self._node = self._calls = self._pause = 0
        if is_dense(structure):
            self.entry, self.stake = 0.0, STAKE_PER_PRODUCT * len(structure.products) + 300_000

    def _due(self, round_: Round) -> bool:
        lp, search = round_.lp, self._search
        if search is None or self._node != lp.model.getNTotalNodes():
            return True
        self._pause += 1
        if lp.depth or self.leads or self._calls >= ROOT_CALLS:
            return False
        shrunk = np.mean((lp.upper - lp.lower)[search.lifted.factors] / search.lifted.half) < 1.8
        return bool(shrunk) or self._pause >= ROOT_PAUSE

    def _new_search(self, round_: Round, factors: Ints) -> Search:
        lp = round_.lp
        usable = np.array([not name.startswith(IMPLIED_ROWS) for name in lp.row_names()], bool)
        search = Search(
            LiftedMatrix(round_.box, factors), lp.objective, usable, self._settings["rowproducts"]
        )
        if self._search is not None:
            search.start_from(self._search)
        self._search, self._node, self._pause = search, lp.model.getNTotalNodes(), 0
        self._calls += 1
        return search

    def _converge(self, round_: Round, search: Search) -> None:
        """Iterate until the node is pruned, the bound has settled, or the work outweighs the gain."""
        lp, bounds, next_try = round_.lp, [], 60
        limit = self._settings["lookahead/iterations" if lp.depth else "lookahead/iterationsroot"]
        while search.iterations < limit and not round_.stopped():
            search.advance(int(min(100, 15 + 0.15 * search.iterations)))
            if search.iterations >= next_try and lp.cutoff > search.bound > lp.value:
                point, next_try = lp.point.copy(), 3 * search.iterations
                point[search.lifted.factors] = search.factor_values
                suggest(lp, point)
                search.work += 3000 + 3 * len(point)
            bounds.append(search.bound)
            left = min(lp.cutoff - search.bound, abs(search.bound - lp.value) + (np.inf if self.leads else 0))
            doubt = max(abs(search.estimate - search.bound), search.bound - bounds[-4:][0])
            if left <= 0 or (len(bounds) > 3 and doubt < ACCURACY * left + 1e-9 * abs(search.bound)):
                break
            if not self.leads and search.work > round_.allowance + round_.stake * lp.closed(search.bound):
                break

    def _request_split(self, round_: Round, search: Search) -> None:
        """The cut is nearly parallel to the objective, so the LP's vertex tells SCIP's own rules nothing."""
        lp, lifted = round_.lp, search.lifted
        errors = search.errors() * (1 + 0.5 * lp.structure.integer[lifted.factors])
        if errors.max() > 1e-9 * abs(search.bound):
            k = int(errors.argmax())
            value = np.clip(
                search.factor_values[k], *(lifted.middle[k] + np.array([-0.3, 0.3]) * lifted.half[k])
            )
            round_.requests.split(int(lp.columns.variables[lifted.factors[k]]), float(value))

    def run(self, round_: Round, size: int) -> None:
        lp = round_.lp
        factors = lp.structure.products.factors
        factors = factors[(lp.boxed & ~narrow(lp))[factors]]
        if len(factors) < 2 or not self._due(round_):
            return
        with round_.timed(HALFSPACE):
            search = self._new_search(round_, factors)
            self._converge(round_, search)
            round_.work += search.work
            cuts, bound = search.certified(lp.depth > 0)
            closed = lp.closed(min(search.bound, lp.cutoff))
            if not (self.leads or bound >= lp.cutoff or closed > self._settings["lookahead/mingain"]):
                return
            round_.submit(cuts, HALFSPACE, whole=True)
            round_.raise_bound(bound)
            if not lp.depth and self.stake and closed >= self._settings["lookahead/lead"]:
                self.leads = True
                round_.tuning.apply(FLAT_LP)
                if lp.cutoff - search.bound <= 0.05 * (search.bound - lp.value):
                    round_.tuning.apply(NEARLY_SOLVED)
            if self.leads and not round_.infeasible:
                self._request_split(round_, search)
