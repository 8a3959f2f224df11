"""How much SCIP has done, and how much of its time limit is left for us."""

from pyscipopt import Model

from scip_intdisj.scip import bridge

ITERATION_WORK, NODE_WORK = 60.0, 500.0
"""The nominal microseconds of an LP iteration and of a node."""
FIRST_LOOP, LAST_ROUND, LAST_ROUND_MIP = 0.25, 0.9, 0.75
"""Shares of the time limit. OBBT follows the root's first cutting loop, and strong branching its last."""


class Counters:
    """Reads SCIP's counters. Only `out_of_time` reads a clock."""

    def __init__(self, model: Model) -> None:
        self._model, self._api, self._scip = model, bridge.api(), bridge.address(model)

    def work(self) -> float:
        """Return SCIP's work so far, over all restarts."""
        iterations = self._api.SCIPgetNLPIterations(self._scip)
        return float(ITERATION_WORK * iterations + NODE_WORK * self._model.getNTotalNodes())

    def node_work(self) -> float:
        """Return the work in the LPs of nodes, without that of dives and probes."""
        api, scip = self._api, self._scip
        return float(ITERATION_WORK * (api.SCIPgetNLPIterations(scip) - api.SCIPgetNDivingLPIterations(scip)))

    def out_of_time(self, started: bool) -> bool:
        """Tell whether the rest of the time limit belongs to what SCIP does at the root after our cuts."""
        model, api, scip = self._model, self._api, self._scip
        share = LAST_ROUND_MIP if model.getNLPBranchCands() else LAST_ROUND
        if started and not api.SCIPgetNRootLPIterations(scip) and api.SCIPisNLPConstructed(scip):
            share = FIRST_LOOP
        return bool(model.getSolvingTime() > share * model.getParam("limits/time"))

    def cutoff(self) -> float:
        """Return the bound at which SCIP prunes a node."""
        return float(self._api.SCIPgetCutoffbound(self._scip))
