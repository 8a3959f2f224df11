"""When the trial of cuts has won, and how its generators then move to SCIP's own LP."""

from scip_intdisj.plugins.branch_and_cut.method import BranchAndCut
from scip_intdisj.plugins.context import SolveContext
from scip_intdisj.plugins.prop_intdisj.runner import MethodRunner
from scip_intdisj.plugins.schedule import ADOPTION, DOUBLING, State
from scip_intdisj.plugins.sepa_intdisj.cutting import Cutting, Inheritance
from scip_intdisj.scip import state
from scip_intdisj.scip.tuning import LARGE_ROOT, LATE_NLP
from scip_intdisj.work import SECOND


class CutAdoption:
    """Judges the trial against SCIP and the `searches`. `in_tree` says that SCIP has left its root."""

    def __init__(
        self, solve: SolveContext, cutting: Cutting, trial: MethodRunner, searches: tuple[MethodRunner, ...]
    ) -> None:
        self._solve = solve
        self._cutting = cutting
        self._trial = trial
        self._searches = searches

    def cuts_have_won(self, in_tree: bool) -> bool:
        """Tell whether the trial of cuts leads, and closes enough of the gap that all others have left."""
        solve, schedule, trial = self._solve, self._solve.schedule, self._trial.method
        if not isinstance(trial, BranchAndCut) or trial.uncut_value is None or solve.adopted is not None:
            return False
        if in_tree and schedule.scip_work < SECOND * solve.settings.restart_after:
            return False
        searches = [runner.account for runner in self._searches if runner.method is not None]
        others = [
            schedule.scip.value,
            *(account.progress for account in searches if account.active or not in_tree),
        ]
        closed = trial.closed_beyond(max(solve.counters.transformed(max(others)), trial.uncut_value))
        return closed >= ADOPTION and schedule.state(self._trial.account) is not State.TRAILING

    def adopt(self, in_tree: bool, has_own_incumbent: bool) -> None:
        """Move the trial's generators to SCIP's root. Branch and cut starts anew when SCIP has left that.

        From the tree, that takes a restart. If the settings forbid the restart or rounds at the root, SCIP
        gets no cut, and branch and cut goes on.
        """
        solve, trial = self._solve, self._trial.method
        assert isinstance(trial, BranchAndCut)
        self._trial.report("wins")
        solve.adopted = trial.rotation
        if 0 in (solve.settings.max_rounds_root, solve.model.getParam("separating/maxroundsroot")):
            solve.log.decide("the cuts are left out, since maxroundsroot is 0")
            return
        if in_tree and (solve.settings.restart_after < 0 or not state.may_restart(solve.model)):
            solve.log.decide("the cuts are left out, since the settings forbid a restart")
            return
        self._trial.drop()
        if has_own_incumbent:
            solve.tuning.apply(LATE_NLP)
        account = self._trial.account
        account.trusted_for = DOUBLING * trial.work.total
        account.follows_cuts = True
        if trial.share < 1:
            solve.tuning.apply(LARGE_ROOT)
        inheritance = Inheritance(trial.root_findings, trial.structure)
        self._cutting.adopt(trial.winners, trial.work.total / trial.share, inheritance)
        names = ", ".join(
            generator.name for generator in trial.rotation.successful if generator in trial.winners
        )
        action = "restarting, to add" if in_tree else "adding"
        solve.log.decide(f"{action} such cuts at the root: {names}")
        if in_tree:
            solve.statistics.separator["restarts"] += 1
            solve.model.restartSolve()
