"""Run one method as far as the schedule allows, and pass on its bound, its counts and its lines of log."""

from collections import Counter
from collections.abc import Callable
from time import perf_counter

import numpy as np

from scip_intdisj.plugins.context import SolveContext
from scip_intdisj.plugins.hosts import ScipHost
from scip_intdisj.plugins.schedule import STEP, Account, State
from scip_intdisj.relaxation.point import closed_share
from scip_intdisj.scip.external_bound import ExternalBound
from scip_intdisj.search.method import DeclinedError, Method
from scip_intdisj.work import PAUSE, SECOND, Work


class MethodRunner:
    """One kind of method in one solve. The method may be dropped and started anew, and keeps its account."""

    def __init__(
        self,
        solve: SolveContext,
        external_bound: ExternalBound,
        kind: type[Method],
        share: float,
        enabled: bool,
    ) -> None:
        self._solve = solve
        self._external_bound = external_bound
        self._name = kind.name
        self.account = solve.schedule.open(Account(share, kind.proves_bounds))
        self.enabled = enabled
        self.solutions = 0
        """The number of incumbents that methods of this kind have found in this solve."""
        self.paused = False
        """Whether the method must skip its turns, because its host has no current LP."""
        self.drop()

    def drop(self) -> None:
        """Forget the method, so that it can be started anew."""
        self.method: Method | None = None
        self.started = False
        self.account.active = False

    def start(self, make: Callable[[Work], tuple[Method, ScipHost]]) -> DeclinedError | None:
        """Make the method and its host, and charge the work. Return the method's reason if it declines."""
        solve = self._solve
        began = perf_counter()
        work = Work(self._report_and_ask_for_stop)
        self._counted: Counter[str] = Counter()
        self._counted_nodes = 0
        self._bound = -np.inf
        self.started = True
        self.account.state = State.TRAILING
        try:
            self.method, self._host = make(work)
        except DeclinedError as declined:
            if work.total:
                self._record_time(began, work.total)
            return declined
        finally:
            solve.schedule.charge(self.account, work.total)
        self.account.start(solve.schedule.root_bound)
        self._count(self.method, began, work.total, 0)
        return None

    def _report_and_ask_for_stop(self) -> bool:
        """Tell whether the solve has stopped. A long step asks this often, so a due line is logged here."""
        self._log_progress()
        return bool(self._solve.stopped())

    def _log_progress(self) -> None:
        self._solve.log.progress(self._name, self._counted_nodes, self._bound, self.account.leads)

    def explain(self, declined: DeclinedError | None) -> None:
        """Say why the method has declined, if the model nearly suits it."""
        if declined is not None and declined.nearly_suits:
            self._solve.log.decide(
                f"{self._name} declines the model: {declined.reason}", f"{self._name} declines"
            )

    def take_turn(self, until: Callable[[], bool] | None = None) -> bool:
        """Step the method while it has an allowance, and stop early once `until` holds.

        Tell whether its bound has reached the cutoff, which ends the solve.
        """
        solve, method, account = self._solve, self.method, self.account
        if method is None or self.paused:
            return False
        self._bound = self._host.transformed(method.bound)  # a restart may have changed SCIP's objective
        while not (method.exhausted or self._host.outdated or solve.stopped()):
            solve.schedule.cutoff = solve.counters.incumbent_value()
            account.active = True
            allowance = solve.schedule.allowance(account)
            if allowance <= 0 or (until and until()) or self._external_bound.meets_gap_limit():
                break
            if account.leads:  # it may have lost the lead again by the end of its turn
                self.report(account.state.value)
            self._step(method, min(allowance, STEP * account.closed.work, PAUSE))
        if self._host.outdated:
            solve.log.decide(f"{self._name} stops, since the model has been changed")
            self._external_bound.discard()
            self.drop()
            return False
        account.active = not method.exhausted
        return method.proves_bounds and self._conclude(method)

    def _step(self, method: Method, amount: float) -> None:
        """Let the method do about `amount` of work, charge it, and keep the bound that it has proved."""
        solve, host = self._solve, self._host
        began = perf_counter()
        work_before = method.work.total
        solutions_before = host.solutions
        method.step(amount)
        work = method.work.total - work_before
        solve.schedule.charge(self.account, work)
        solve.schedule.note_progress(
            self.account, host.minimised(method.progress), solve.counters.incumbent_value()
        )
        self._bound = -np.inf if host.outdated else host.transformed(method.bound)
        self._external_bound.keep(self._bound)
        self._count(method, began, work, host.solutions - solutions_before)
        self._log_progress()

    def _record_time(self, began: float, work: float) -> None:
        record = self._solve.statistics.methods[self._name]
        record.time += perf_counter() - began
        record.add_work(work, self.account.leads)

    def _count(self, method: Method, began: float, work: float, solutions: int) -> None:
        """Add a step's time, work, incumbents and new counts to the statistics."""
        statistics = self._solve.statistics
        self._record_time(began, work)
        record = statistics.methods[self._name]
        record.nodes += method.nodes - self._counted_nodes
        record.solutions += solutions
        self.solutions += solutions
        counts = Counter(method.counts)
        statistics.separator.update({key: count - self._counted[key] for key, count in counts.items()})
        if solutions:
            statistics.separator["solutions"] += solutions
        self._counted = counts
        self._counted_nodes = method.nodes

    def _conclude(self, method: Method) -> bool:
        """Use the method's bound, and log how it stands. Tell whether the bound has reached the cutoff."""
        solve, host = self._solve, self._host
        if solve.shared.debug:
            host.check_bound(method.bound, self._name)
        bound = host.transformed(method.bound)
        record = solve.statistics.methods[self._name]
        if bound >= solve.counters.cutoff():
            record.gap_closed = 1.0
            self.report("ends the solve")
            return True
        self._external_bound.keep(bound)
        record.gap_closed = closed_share(
            solve.schedule.scip.value, solve.counters.minimised(bound), solve.counters.incumbent_value()
        )
        if self.account.judged:
            self.report(solve.schedule.state(self.account).value)
        return False

    def report(self, verdict: str) -> None:
        """Log how the method stands against SCIP, the first time that it has this verdict."""
        solve, method = self._solve, self.method
        assert method is not None
        counters = solve.counters
        bound = counters.bound_as_text(self._host.transformed(method.bound))
        proven = f"bound {bound}" if method.bound > -np.inf else "no proven bound"
        text = f"{self._name} {verdict}: {proven} after {method.work.total / SECOND:.2f} nominal seconds"
        if solve.schedule.scip_work and counters.bound() > -solve.model.infinity():  # it has none in presolve
            scips_bound = counters.bound_as_text(counters.bound())
            text += f", SCIP's {scips_bound} after {solve.schedule.scip_work / SECOND:.2f}"
        solve.log.decide(text, f"{self._name} {verdict}")
