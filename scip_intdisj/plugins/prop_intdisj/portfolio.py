"""The methods of one solve: how they take turns, and what the schedule is told of SCIP before each turn."""

import numpy as np

from scip_intdisj.plugins.branch_and_cut.method import BranchAndCut
from scip_intdisj.plugins.context import SolveContext
from scip_intdisj.plugins.prop_intdisj.adoption import CutAdoption
from scip_intdisj.plugins.prop_intdisj.lp_methods import LPMethods
from scip_intdisj.plugins.prop_intdisj.runner import MethodRunner
from scip_intdisj.plugins.prop_intdisj.sdp_start import SdpStarter
from scip_intdisj.plugins.schedule import STEP
from scip_intdisj.plugins.sepa_intdisj.cutting import Cutting
from scip_intdisj.scip import bridge, tree
from scip_intdisj.scip.changes import Changes
from scip_intdisj.scip.constraints import count_constraints
from scip_intdisj.scip.external_bound import ExternalBound
from scip_intdisj.scip.tuning import NLP_HEURISTICS
from scip_intdisj.search.local.method import LocalSearch
from scip_intdisj.search.method import Method
from scip_intdisj.search.sdp.method import SdpBranchAndBound
from scip_intdisj.search.spatial.method import SpatialBranchAndBound


class Portfolio:
    """Local search, SDP and spatial branch and bound, and branch and cut, in the order of their turns.

    `heuristic` names the SCIP heuristic whose frequency switches the local search off.
    """

    def __init__(self, solve: SolveContext, cutting: Cutting, changes: Changes, heuristic: str) -> None:
        self._solve = solve
        self._heuristic = heuristic
        self._is_presolved = False
        self._external_bound = ExternalBound(solve.model)
        settings = solve.settings

        def runner(kind: type[Method], share: float, switch: bool) -> MethodRunner:
            return MethodRunner(solve, self._external_bound, kind, share, switch and settings.adaptive)

        share = settings.trailing_share
        self._local = runner(LocalSearch, settings.local_search_share, settings.local_search_share > 0)
        self._sdp = runner(SdpBranchAndBound, share, settings.sdp_search_is_on)
        self._spatial = runner(SpatialBranchAndBound, share, settings.spatial_search)
        self._trial = runner(BranchAndCut, share, not cutting.requested)
        self._runners = self._local, self._sdp, self._spatial, self._trial
        self._sdp_starter = SdpStarter(solve, self._sdp, changes)
        self._lp_methods = LPMethods(solve, self._local, self._spatial, self._trial)
        self._adoption = CutAdoption(solve, cutting, self._trial, searches=(self._sdp, self._spatial))
        self.end_run()

    def end_run(self) -> None:
        """Forget the LP and the methods that work on it, since a restart replaces its columns."""
        self._has_seen_lp = False
        self._next_turn = 0.0
        """SCIP's work at which the methods get their next turn."""
        self._presolved_variables = 0
        self._lp_methods.end_run()

    def start_run(self) -> None:
        """Count the presolved model's variables, before SCIP adds one for each nonlinear term."""
        model = self._solve.model
        self._presolved_variables = model.getNVars()
        if not self._is_presolved:  # the user may have set it between `presolve` and `optimize`
            self._solve.searches_locally &= model.getParam(f"heuristics/{self._heuristic}/freq") >= 0
            self._local.enabled = self._solve.searches_locally
        self._is_presolved = True

    def turn_without_lp(self) -> bool:
        """Let SDP branch and bound work, which needs no LP. Tell whether it has proved the incumbent optimal.

        SCIP's presolve and first LP can take longer than that whole proof.
        """
        self._sdp_starter.try_start(self._is_presolved)
        if self._solve.schedule.is_waiting:
            return False
        proved = self._sdp.take_turn()
        if not proved and (self._external_bound.meets_gap_limit() or self._solve.stopped()):
            self._external_bound.give()
        return proved

    def turn_at_lp(self, scip_work: float) -> bool:
        """Note SCIP's progress, and let each method use its allowance. Tell whether one has a proof."""
        solve, external = self._solve, self._external_bound
        at_root = not solve.model.getDepth()
        if not self._has_seen_lp:
            self._at_first_lp()
        if external.is_due():
            external.give()
        turn_is_due = scip_work >= self._next_turn
        if turn_is_due or at_root:
            self._observe_scip(scip_work, at_root)
        if not turn_is_due or solve.schedule.is_waiting:
            return False
        self._next_turn = (1 + STEP) * scip_work
        self._lp_methods.prepare()
        for runner in self._runners:
            if runner.take_turn(until=self._cuts_have_won if runner is self._trial else None):
                tree.raise_all_bounds(solve.model, solve.counters.cutoff(), focus=False)
                return True
        self._note_promised_bound()
        self._lp_methods.replace_nlp_heuristics()
        if self._cuts_have_won():
            self._adoption.adopt(self._lp_methods.in_tree, has_own_incumbent=self._local.solutions > 0)
        if external.is_due() or solve.stopped():
            external.give()
        return False

    def _at_first_lp(self) -> None:
        """Forecast SCIP's root, and save on local solvers if SDP branch and bound has found an incumbent.

        Our local search then loses its credit, and SCIP's `NLP_HEURISTICS` are switched off.
        """
        self._has_seen_lp = True
        self._solve.schedule.expect(self._nonlinear_terms())
        if self._sdp.solutions:
            self._local.account.has_credit = False
            self._solve.tuning.apply(NLP_HEURISTICS)

    def _nonlinear_terms(self) -> int:
        """Count SCIP's auxiliary columns, the products of binaries, and the coordinates of excluded sets."""
        model = self._solve.model
        terms = model.getNLPCols() - self._presolved_variables
        terms += count_constraints(bridge.address(model), b"and")
        for convex_set, _, _ in self._solve.shared.reader.exclusions:
            terms += convex_set.dimension  # as many as the squares of a ball, written out
        return int(terms)

    def _observe_scip(self, scip_work: float, at_root: bool) -> None:
        """Tell the schedule SCIP's work, incumbent and bound. A bound that came from us is no progress."""
        solve, counters = self._solve, self._solve.counters
        solve.schedule.update(scip_work, counters.incumbent_value())
        bound = solve.model.getLPObjVal() if at_root else counters.bound()
        scips_own = -np.inf if self._external_bound.hides(bound) else counters.minimised(bound)
        solve.schedule.observe(scips_own, at_root)

    def _note_promised_bound(self) -> None:
        """Tell the schedule the value of the trial's LP with McCormick's rows, which SCIP will add too."""
        trial, solve = self._trial.method, self._solve
        if isinstance(trial, BranchAndCut) and trial.uncut_value is not None:
            solve.schedule.promised_bound = solve.counters.minimised(trial.uncut_value)

    def _cuts_have_won(self) -> bool:
        return self._adoption.cuts_have_won(self._lp_methods.in_tree)
