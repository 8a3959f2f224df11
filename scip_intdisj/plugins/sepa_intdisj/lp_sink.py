"""SCIP's own LP as the sink of a round's cuts, bounds and suggested points."""

from dataclasses import replace
from functools import partial

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cuts.generator import Inequalities, TightenedBox
from scip_intdisj.cuts.round import CutSink
from scip_intdisj.plugins.context import SolveContext
from scip_intdisj.plugins.sepa_intdisj.suggestion import search_near
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.envelopes import box_rows
from scip_intdisj.relaxation.validator import MAX_SIDE, Validator
from scip_intdisj.scip import state, tree
from scip_intdisj.scip.rows import add_cuts
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.scip.solutions import offer_columns


class ScipSink(CutSink):
    """Checks each finding against the debug solution, gives it to SCIP, and counts it.

    With `force`, the cuts skip SCIP's selection.
    """

    def __init__(self, solve: SolveContext, lp: Snapshot, force: bool) -> None:
        self._solve = solve
        self._lp = lp
        self._force = force
        self._debug = solve.shared.debug
        assert solve.shared.separator_name is not None
        self._separator = state.find_separator(solve.model, solve.shared.separator_name)
        self.infeasible = False
        """Whether the node holds no solution that beats the cutoff."""

    def add(self, found: Inequalities, validator: Validator) -> Cuts:
        lp, label = self._lp, found.label
        passed, refused, infeasible = add_cuts(
            lp.model,
            lp,
            found.cuts,
            validator,
            partial(
                self._debug.check_cuts,
                lp,
                kind=f"{label.source} cut of the {label.handler} handler",
                improving=found.improving,
            ),
            f"intdisj_{'lookahead' if found.aggregated else label.source}".encode(),
            separator=self._separator,
            force=found.force or self._force,
            pool=found.pooled or self._solve.settings.pool,
        )
        tally = self._solve.statistics.tallies[label]
        tally.found += len(found.cuts)
        tally.refused += refused
        tally.added += len(passed)
        tally.nonzeros += passed.matrix.nnz
        self.added += len(passed)
        self.infeasible |= infeasible
        return passed

    def tighten(self, box: TightenedBox, validator: Validator) -> None:
        """Give SCIP the bounds as rows of one entry, which it turns into bounds after the round."""
        lp = self._lp
        passed, _, infeasible = add_cuts(
            lp.model,
            lp,
            box_rows(lp, box.lower, box.upper),
            replace(validator, min_efficacy=-MAX_SIDE),
            partial(self._debug.check_cuts, lp, kind="bound from OBBT", improving=lp.may_use_cutoff),
            b"intdisj_obbt",
            separator=self._separator,
        )
        tightened = np.sum(box.lower > lp.lower) + np.sum(box.upper < lp.upper)
        self._solve.statistics.separator["tightened"] += int(tightened)
        self.added += len(passed)
        self.infeasible |= infeasible

    def raise_bound(self, bound: float, source: str) -> bool:
        lp = self._lp
        self._debug.check_bound(lp, bound, source, lp)
        if bound >= lp.cutoff - lp.model.epsilon():
            self.infeasible = True
        elif bound > lp.value and not self.infeasible:
            tree.raise_bound(lp.model, bound)
        return self.infeasible

    def suggest(self, point: Floats) -> bool:
        before = self._lp.cutoff
        search_near(self._solve, self._lp, point)
        self._lp.cutoff = self._solve.counters.cutoff()
        return self._lp.cutoff < before

    def offer(self, point: Floats) -> float:
        before = self._solve.counters.cutoff()
        offer_columns(self._lp, point)
        cutoff = self._solve.counters.cutoff()
        if cutoff < before:
            self._solve.statistics.separator["solutions"] += 1
        return cutoff
