"""Rounds of cuts in SCIP's own LP: from the user's sets, on request, and from the winners of the trial."""

from typing import NamedTuple

import numpy as np

from scip_intdisj.cuts.cglp.backend import Backend
from scip_intdisj.cuts.cglp.highs import solve_in_highs
from scip_intdisj.cuts.families import all_generators
from scip_intdisj.cuts.generator import Allowance, Generator, Inequalities, TightenedBox
from scip_intdisj.cuts.round import Round
from scip_intdisj.plugins.context import SolveContext
from scip_intdisj.plugins.schedule import Account
from scip_intdisj.plugins.sepa_intdisj.groups import (
    Group,
    RequestedGroup,
    TreeGroup,
    UserSetGroup,
    WinnerGroup,
)
from scip_intdisj.plugins.sepa_intdisj.lp_sink import ScipSink
from scip_intdisj.relaxation.point import closed_share
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.scip.parameters import parameter_untouched
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.scip.subscip import solve_in_scip
from scip_intdisj.scip.tuning import LONG_ROOT, MANY_CUTS
from scip_intdisj.settings import Settings

NAME = "cutting"
"""What the log and the statistics call the separator's work."""


def cglp_backend(settings: Settings) -> Backend:
    """Return the LP solver that the settings choose for the CGLPs."""
    return solve_in_scip if settings.cglp_subscip else solve_in_highs


class Inheritance(NamedTuple):
    """What a trial has found, and the structure over whose columns it is."""

    findings: list[Inequalities | TightenedBox]
    structure: Structure


class Cutting:
    """The separator's work in one solve. Without `effort/adaptive`, every generator runs in every round."""

    def __init__(self, solve: SolveContext) -> None:
        self._solve = solve
        settings = solve.settings
        self.force = settings.force
        """Whether the cuts skip SCIP's selection."""
        self.resumes = settings.resume_cutting
        """Whether the root's cutting loop is started again when SCIP has ended it."""
        self.induced_work = 0.0
        """The work that SCIP has spent on solving a node's LP again after our cuts. It counts as ours."""
        self.requested = bool(settings.root_gap_worth or not settings.adaptive)
        """Whether the user has asked for cuts, so that they need no trial."""
        self._groups: list[Group] = []
        if solve.shared.user_sets:
            self._groups.append(UserSetGroup(solve))
        if self.requested:
            self._groups.append(RequestedGroup(solve))
        self._structure: Structure | None = None
        self._inheritance: Inheritance | None = None
        self.end_run()

    def adopt(self, winners: list[Generator], trial_work: float, inheritance: Inheritance) -> None:
        """Let the generators of a trial that has won cut in SCIP's LP.

        Their first round is what the trial has found, unless a restart comes before it.
        """
        solve = self._solve
        self._groups.append(WinnerGroup(solve, winners, trial_work))
        if any(generator.suits_tree for generator in winners):
            self._groups.insert(0, TreeGroup(solve))
        self._structure = None
        self._inheritance = inheritance
        self.force |= parameter_untouched(solve.model, Settings.PREFIX + "force")
        self.resumes |= parameter_untouched(solve.model, Settings.PREFIX + "effort/resume")

    def end_run(self) -> None:
        """Close the open rounds and forget the generators, since a restart replaces the LP's columns."""
        self._structure = None
        self._inheritance = None
        self._node = -1
        self._rounds_at_node = 0
        self._root_cuts = 0
        self._lp_work = 0.0
        """SCIP's work on the LPs of nodes, up to the last round."""
        for group in self._groups:
            self._close_round(group)
            group.rotation = None
            group.account.active = False

    def book_last_round(self) -> None:
        """Credit and charge the last round, now that SCIP has solved the LP again or has left the node."""
        model, counters = self._solve.model, self._solve.counters
        waiting = [group for group in self._groups if group.rotation and group.rotation.open_round]
        if not waiting or model.getNTotalNodes() != self._node:
            for group in waiting:
                self._close_round(group)
            return
        value, lp_work = model.getLPObjVal(), counters.node_work - self._lp_work
        self._lp_work = counters.node_work
        self.induced_work += lp_work
        for group in waiting:
            assert group.rotation is not None
            group.rotation.charge_lp(lp_work / len(waiting))
            self._close_round(group, value)
            if not model.getDepth():
                self._note_root_bound(group.account, value)

    def _close_round(self, group: Group, value: float = -np.inf, cutoff: float = np.inf) -> None:
        """Close a group's open round, with the LP's new value if that is known, and charge its work."""
        if group.rotation is not None and group.rotation.open_round is not None:
            work = group.rotation.close(value, cutoff)
            self._solve.schedule.charge(group.account, work)
            self._solve.statistics.methods[NAME].add_work(work, group.account.leads)

    def _note_root_bound(self, account: Account, value: float) -> None:
        """Tell the schedule, the statistics and the log how far the cuts have raised the root's LP."""
        solve = self._solve
        bound = solve.counters.minimised(value)
        incumbent = solve.counters.incumbent_value()
        solve.schedule.cutoff = incumbent  # SCIP's solutions are no gain of the cuts
        solve.schedule.note_progress(account, bound, incumbent)
        solve.statistics.methods[NAME].gap_closed = closed_share(account.first_progress, bound, incumbent)
        solve.log.progress(NAME, solve.model.getNTotalNodes(), value, leads=False)

    @property
    def has_generators(self) -> bool:
        """Whether anything may cut in SCIP's LP in this solve."""
        return bool(self._groups)

    def wants_round(self) -> bool:
        """Tell cheaply whether some generator may have a round at this node."""
        model, settings = self._solve.model, self._solve.settings
        depth = model.getDepth()
        if model.getNTotalNodes() != self._node:
            self._node = model.getNTotalNodes()
            self._rounds_at_node = 0
        most_rounds = settings.max_rounds if depth else settings.max_rounds_root
        if 0 <= most_rounds <= self._rounds_at_node:
            return False
        if depth:
            for group in self._groups:
                group.account.active &= group.leads_in_tree
        if self._structure is not None and not any(group.allowance() > 0 for group in self._groups):
            return False
        obbt_follows = self._rounds_at_node > 0 and model.getParam("propagating/obbt/freq") >= 0
        if depth == 0 and self._solve.counters.out_of_time(obbt_follows):
            self._solve.log.decide("the time limit shortens the root's cuts, so another run may differ")
            return False
        return True

    def _start_run(self, lp: Snapshot) -> None:
        """Make the generators for the model as this run has presolved it."""
        solve, settings = self._solve, self._solve.settings
        self._structure = lp.structure
        generators = all_generators(lp.root(), settings, solve.shared.user_sets, solve.searches_locally)
        bound = solve.counters.minimised(solve.lower_bound(lp))
        for group in self._groups:
            group.start_run(generators, len(lp.point), bound)
        if self.resumes or not settings.adaptive:
            solve.tuning.apply(LONG_ROOT)

    def separate(self, lp: Snapshot) -> ScipSink:
        """Run a round, and return the sink that has counted its cuts."""
        solve = self._solve
        if lp.structure is not self._structure:
            self._start_run(lp)
        self._rounds_at_node += 1
        self._lp_work = solve.counters.node_work
        sink = ScipSink(solve, lp, self.force)
        round_ = Round(lp, sink, solve.settings, solve.statistics, cglp_backend(solve.settings))
        inheritance, self._inheritance = self._inheritance, None
        if inheritance is not None and inheritance.structure is lp.structure and not lp.depth:
            round_.take_over(inheritance.findings)
        for group in [] if sink.added else self._groups:
            self._run_group(group, round_, sink, lp)
        if not lp.depth:
            self._root_cuts += sink.added
            if self._root_cuts >= solve.settings.many_cuts:
                solve.tuning.apply(MANY_CUTS)
        return sink

    def _run_group(self, group: Group, round_: Round, sink: ScipSink, lp: Snapshot) -> None:
        """Run generators until one has cuts, since a round without any would end SCIP's loop."""
        solve, rotation = self._solve, group.rotation
        assert rotation is not None

        def stopped() -> bool:
            return sink.infeasible or bool(solve.stopped())

        rotation.new_point()
        while not stopped():
            limit = group.allowance()
            if limit <= 0:
                return
            generator = rotation.next(stalled=not solve.schedule.is_closing(group.account))
            if generator is None:
                return
            if group.account.requested:  # its allowance is large, and the SDP cut would use it all at once
                limit /= len(rotation.records)
            added, cutoff = sink.added, lp.cutoff
            allowance = Allowance(int(rotation.records[generator].size), limit, stopped, solve.seconds_left)
            round_.run(generator, allowance)
            rotation.open(generator, lp.value, cutoff, allowance)
            if sink.added > added and solve.settings.adaptive:
                return
            self._close_round(group, cutoff=lp.cutoff)
            rotation.found_nothing(generator)
