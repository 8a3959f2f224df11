"""The rule's place in SCIP: it listens for branchings.

SCIP's nonlinear handler branches by itself and tells no branching rule what it would choose; asking it to
changes the search. So the rule runs just after SCIP has branched. It then sees the true choice, is not called
where SCIP would rather cut, and declines by doing nothing.
"""

from time import perf_counter
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_LPSOLSTAT, Eventhdlr, Model

from scip_intdisj import bridge
from scip_intdisj.plugin.branching import tree
from scip_intdisj.plugin.branching.challenger import Challenger
from scip_intdisj.plugin.branching.settings import ENABLED
from scip_intdisj.plugin.faults import guarded
from scip_intdisj.plugin.separator import IntersectionSepa

NAME = "intdisj_branching"
BRANCHED = SCIP_EVENTTYPE.NODEBRANCHED


def _turn(scip: int, name: str, events: int) -> float:
    """Return the place of a handler among those that SCIP tells of an event; inf if there is none."""
    api, place = bridge.api(), np.zeros(1, np.intc)
    if not (handler := api.SCIPfindEventhdlr(scip, name.encode())):
        return np.inf
    api.SCIPdropEvent(scip, events, handler, None, -1)
    api.SCIPcatchEvent(scip, events, handler, None, place)  # it gets the place that it has just left
    return float(place[0])


class BranchingRule(Eventhdlr):
    """Hands SCIP's branchings to a challenger. While the rule is off, it catches no event."""

    def __init__(self, separator: IntersectionSepa) -> None:
        self._separator = separator
        self._listening = self._in_time = False
        self._challenger: Challenger | None = None

    @guarded(None)
    def eventinit(self) -> None:
        """Listen from before presolving, and so ahead of SCIP's handlers that keep a record of the tree."""
        self._listening = self.model.getParam(ENABLED)
        if self._listening:
            self.model.catchEvent(BRANCHED, self)

    @guarded(None)
    def eventinitsol(self) -> None:
        """Check that SCIP's estimator has not taken an earlier place, which another handler gave up."""
        if self._listening:
            scip = bridge.address(self.model)
            estimator = _turn(scip, "estim", BRANCHED | SCIP_EVENTTYPE.NODEDELETE)
            self._in_time = _turn(scip, NAME, BRANCHED) < estimator

    @guarded(None)
    def eventexitsol(self) -> None:
        if self._challenger is not None:
            self._challenger = None
            tree.remove_rows(bridge.address(self.model))

    @guarded(None)
    def eventexec(self, event: Any) -> None:
        model, separator = self.model, self._separator
        if not self._in_time or not separator.has_sets() or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return
        if self._challenger is None:
            self._challenger = Challenger(separator)
        if not self._challenger.history.wanted(model.getDepth()):
            separator.statistics.branching["skipped"] += 1
            return
        start = perf_counter()
        if (choice := tree.read_choice(bridge.address(model))) and (lp := separator.snapshot()):
            self._challenger.challenge(lp, choice)
        separator.statistics.time += perf_counter() - start


def include_branching(model: Model, separator: IntersectionSepa) -> None:
    """Add the rule to a model that has its parameters."""
    model.includeEventhdlr(BranchingRule(separator), NAME, "branches on intersection disjunctions")
