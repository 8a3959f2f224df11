"""The methods that work on the columns of SCIP's LP: when they read it, start, pause and start anew."""

from collections.abc import Callable
from contextlib import suppress

from scip_intdisj.cuts.families import trial_generators
from scip_intdisj.plugins.branch_and_cut.method import BranchAndCut
from scip_intdisj.plugins.branch_and_cut.sampled import SAMPLE_COLUMNS, SampledTrial
from scip_intdisj.plugins.context import SolveContext
from scip_intdisj.plugins.hosts import ColumnHost, ScipHost
from scip_intdisj.plugins.prop_intdisj.runner import MethodRunner
from scip_intdisj.plugins.sepa_intdisj.cutting import cglp_backend
from scip_intdisj.relaxation.sample import LARGE_LP, sample_of
from scip_intdisj.scip.tuning import NLP_HEURISTICS, NLP_ROUNDING
from scip_intdisj.search.local.method import LocalSearch
from scip_intdisj.search.method import DeclinedError, Method
from scip_intdisj.search.spatial.method import SpatialBranchAndBound
from scip_intdisj.work import Work, price


class LPMethods:
    """Local search, spatial branch and bound, and branch and cut. They share the cost of reading the LP."""

    def __init__(
        self, solve: SolveContext, local: MethodRunner, spatial: MethodRunner, trial: MethodRunner
    ) -> None:
        self._solve = solve
        self._local = local
        self._spatial = spatial
        self._trial = trial
        self._runners = local, spatial, trial
        self.end_run()

    def end_run(self) -> None:
        """Forget the host and the methods, since a restart replaces the LP's columns."""
        self._host: ColumnHost | None = None
        self.in_tree = False
        """Whether SCIP had left its root when the LP was last read."""
        for runner in self._runners:
            runner.drop()

    def prepare(self) -> None:
        """Read the LP if the methods' allowances together cover that, and start those that have one."""
        solve, schedule = self._solve, self._solve.schedule
        runners = [runner for runner in self._runners if runner.enabled]
        reading_work = 0.0 if self._host else price("read_structure", solve.model.getNLPCols())
        if not runners or sum(schedule.allowance(runner.account) for runner in runners) < reading_work:
            self._pause()
            return
        lp = solve.read_lp()
        if lp is None:
            self._pause()
            return
        for runner in runners:
            schedule.charge(runner.account, reading_work / len(runners))
        if self._host is None or self._host.structure is not lp.structure:
            self._host = ColumnHost(solve, lp)
            for runner in runners:
                runner.drop()
        elif lp.depth > 0 and not self.in_tree:
            self._drop_early_starts()
        self.in_tree = lp.depth > 0
        self._host.update(lp)
        for runner in runners:
            runner.paused = False
        self._start(self._host)

    def _pause(self) -> None:
        for runner in self._runners:
            runner.paused = True

    def _drop_early_starts(self) -> None:
        """Let methods start anew from the root's last LP, which is stronger than the one they began with.

        A search keeps its tree if it is still working and has passed the root's bound.
        """
        for runner in (self._spatial, self._trial):
            if runner.account.progress <= self._solve.schedule.root_bound or not runner.account.active:
                runner.drop()

    def _start(self, host: ColumnHost) -> None:
        solve = self._solve
        makers: dict[MethodRunner, Callable[[Work], tuple[Method, ScipHost]]] = {
            self._local: lambda work: (LocalSearch(host, work), host),
            self._spatial: lambda work: (SpatialBranchAndBound(host, work), host),
            self._trial: lambda work: (self._branch_and_cut(host, work), host),
        }
        if solve.adopted is not None and not self.in_tree:
            del makers[self._trial]  # its cuts are at work in SCIP's own LP
        for runner, make in makers.items():
            if runner.enabled and not runner.started and solve.schedule.allowance(runner.account) > 0:
                runner.explain(runner.start(make))

    def _branch_and_cut(self, host: ColumnHost, work: Work) -> Method:
        """Start branch and cut. Until its cuts have won, a large LP is stood for by a sample."""
        solve, settings, root = self._solve, self._solve.settings, host.relaxation()
        rest = settings, solve.statistics, cglp_backend(settings), work
        if solve.adopted is None and len(root.point) >= LARGE_LP and root.duals is not None:
            work.add("sample", root.rows[0].nnz)
            if sample := sample_of(root, root.duals[0], SAMPLE_COLUMNS):
                with suppress(DeclinedError):  # the nonconvex terms may all lie elsewhere
                    return SampledTrial(host, sample, *rest)
        method = BranchAndCut(host, trial_generators(root, settings, solve.searches_locally), *rest)
        if solve.adopted is not None:
            method.rotation.learn_from(solve.adopted)
        return method

    def replace_nlp_heuristics(self) -> None:
        """Switch off those of SCIP's heuristics whose job our local search has done before them."""
        host, search = self._host, self._local.method
        if host is None or self.in_tree or search is None or not search.work.total:
            return
        if host.structure.integer.any():
            self._solve.tuning.apply(NLP_ROUNDING)
        elif self._local.solutions:
            self._solve.tuning.apply(NLP_HEURISTICS)
