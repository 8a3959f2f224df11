"""How much SCIP has done, how far it has come, and how much of its time limit is left for us."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
from pyscipopt import Model

from scip_intdisj.scip import bridge
from scip_intdisj.work import Work

FIRST_LOOP = 0.25
"""The share of the time limit at which our cuts leave the root's first loop, since SCIP's OBBT follows it."""
LAST_ROUND = 0.9
"""The share of the time limit after which no round of ours starts at the root."""
LAST_ROUND_MIP = 0.75
"""The same while an integer variable is fractional, since strong branching then follows the cuts."""
SHOWN_DIGITS = 7
"""The significant digits of a bound in the log."""


class Counters:
    """Reads SCIP's counters. Only `out_of_time` reads a clock."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._api = bridge.api()
        self._scip = bridge.address(model)
        self._work = Work()
        self.node_work = 0.0
        """The part of `work` that went into the LPs of nodes, and not into dives and probes."""
        # SCIP's counts at the last call of `work`
        self._iterations = 0
        self._side_iterations = 0
        self._rounds = 0
        self._nodes = 0
        self.sense = -1 if model.getObjectiveSense() == "maximize" else 1

    def work(self, exclusions: int = 0) -> float:
        """Return SCIP's work over all restarts, in nominal microseconds.

        Each call prices what SCIP has done since the last one, at the LP's present size. `exclusions` is the
        number of exclusion constraints, whose handler makes each node more expensive.
        """
        columns = self._model.getNLPCols()
        self._price_iterations(self._model.getNLPRows() + columns)
        rounds = self._api.SCIPgetNNodeLPs(self._scip)
        nodes = self._model.getNTotalNodes()
        self._work.add("scip_round", columns, rounds - self._rounds)
        self._work.add("scip_node", columns, nodes - self._nodes)
        if exclusions:
            self._work.add("exclusion_node", exclusions, nodes - self._nodes)
        self._rounds = rounds
        self._nodes = nodes
        return self._work.total

    def _price_iterations(self, lp_size: int) -> None:
        """Count the new simplex iterations. Those of dives and strong branching are no `node_work`."""
        api, scip = self._api, self._scip
        strong_branching = api.SCIPgetNStrongbranchLPIterations(scip)
        iterations = api.SCIPgetNLPIterations(scip) + strong_branching
        side_iterations = api.SCIPgetNDivingLPIterations(scip) + strong_branching
        new = iterations - self._iterations
        if new:
            before = self._work.total
            self._work.add("scip_iteration", lp_size, new)
            side_share = (side_iterations - self._side_iterations) / new
            self.node_work += (self._work.total - before) * (1 - side_share)
        self._iterations = iterations
        self._side_iterations = side_iterations

    def bound(self) -> float:
        """Return SCIP's lower bound for the whole tree."""
        return float(self._api.SCIPgetLowerbound(self._scip))

    def cutoff(self) -> float:
        """Return the bound at which SCIP prunes a node."""
        return float(self._api.SCIPgetCutoffbound(self._scip))

    def bound_as_text(self, bound: float) -> str:
        """Write a bound on the solutions below the cutoff as one on the user's objective.

        It is rounded away from the optimum, so that the text is a bound too.
        """
        if bound <= -self._model.infinity():
            return "-inf" if self.sense > 0 else "inf"
        value = float(self._api.SCIPretransformObj(self._scip, min(bound, self.cutoff())))
        digits = Context(SHOWN_DIGITS, ROUND_FLOOR if self.sense > 0 else ROUND_CEILING)
        return f"{float(digits.create_decimal(repr(value))):.{SHOWN_DIGITS}g}"

    def transformed(self, value: float) -> float:
        """Return a value of the user's objective, negated if that is maximised, in the transformed one."""
        if abs(value) >= 1e20:
            return value
        return float(self._api.SCIPtransformObj(self._scip, self.sense * value))

    def minimised(self, value: float) -> float:
        """Return a value of the transformed objective in the user's, negated if that is maximised."""
        if abs(value) >= 1e20:
            return float(np.copysign(np.inf, value))
        return self.sense * float(self._api.SCIPretransformObj(self._scip, value))

    def incumbent_value(self) -> float:
        """Return SCIP's primal bound, negated if the objective is maximised, and inf if it has none."""
        value = self.sense * self._model.getPrimalbound()
        return float(value) if value < self._model.infinity() else np.inf

    def cutoff_excess(self) -> float:
        """Return how far the cutoff of an integral objective lies above the next better value; else inf."""
        if not self._api.SCIPisObjIntegral(self._scip):
            return np.inf
        return float(min(100 * self._model.feastol(), 1e-4))

    def out_of_time(self, obbt_follows: bool) -> bool:
        """Tell whether our cuts at the root must end, to leave SCIP time for what it does after them.

        `obbt_follows` says that they have had a round at this node, and that SCIP's OBBT is on.
        """
        model, api, scip = self._model, self._api, self._scip
        share = LAST_ROUND_MIP if model.getNLPBranchCands() else LAST_ROUND
        in_first_loop = not api.SCIPgetNRootLPIterations(scip)  # SCIP sets that count when the loop ends
        if obbt_follows and in_first_loop and api.SCIPisNLPConstructed(scip):
            share = FIRST_LOOP
        return bool(model.getSolvingTime() > share * model.getParam("limits/time"))
