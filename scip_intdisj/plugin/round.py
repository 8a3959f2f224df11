"""One round of separation: CGLPs are solved, and cuts are validated, counted and handed to SCIP."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from time import perf_counter

import numpy as np

from scip_intdisj import bridge
from scip_intdisj.cglp.cuts import Cuts
from scip_intdisj.cglp.highs import HighsBackend
from scip_intdisj.cglp.neighbourhood import rows_near
from scip_intdisj.cglp.program import Cglp
from scip_intdisj.cglp.relaxation import Placed
from scip_intdisj.cglp.subscip import SubScipBackend
from scip_intdisj.cglp.validator import Validator
from scip_intdisj.handlers.lifted import UnitBox
from scip_intdisj.handlers.tighten import Tightener
from scip_intdisj.plugin.debug import DebugSolution
from scip_intdisj.plugin.parameters import Settings
from scip_intdisj.plugin.requests import Requests
from scip_intdisj.plugin.snapshot import Snapshot
from scip_intdisj.plugin.statistics import Label, Statistics
from scip_intdisj.plugin.tuning import Tuning

MAX_FAILURES = 3
"""After this many failed CGLPs in a round, the rest are not tried."""
WHOLE = b"intdisj_lookahead"


class Round:
    """What every generator of cuts works with. `work` estimates its cost in microseconds, without a clock."""

    def __init__(
        self,
        lp: Snapshot,
        separator: int,
        settings: Settings,
        statistics: Statistics,
        debug: DebugSolution,
        requests: Requests,
        tuning: Tuning,
    ) -> None:
        self.requests, self.tuning = requests, tuning
        self.stake = self.allowance = 0.0
        """What closing the gap is worth to the generator that runs now, and the work that it may lose."""
        self.lp, self.settings, self.statistics = lp, settings, statistics
        self._separator, self._debug = separator, debug
        self.added, self.work, self.infeasible = 0, 0.0, False
        self.on_row: Callable[[int, float], None] | None = None
        """Told of each row that SCIP gets, and of its violation."""
        self._failures = 0
        most = settings["maxnonzeros"] + int(settings["maxdensity"] * len(lp.point))
        self._validator = Validator(settings["maxratio"], most, settings["minefficacy"])

    @cached_property
    def box(self) -> UnitBox:
        """The LP point in the unit box."""
        return UnitBox(self.lp)

    @cached_property
    def tightener(self) -> Tightener:
        """The tightener of terms at this LP point."""
        return Tightener(self.lp, self.settings["rowproducts"])

    def enabled(self, label: Label) -> bool:
        """Tell whether the switches of a label's source, handler and origin are on."""
        return label.enabled(self.settings)

    def stopped(self) -> bool:
        """Tell whether to stop: the node is infeasible, a limit is reached, or the user interrupted."""
        return self.infeasible or bool(bridge.api().SCIPisStopped(self.lp.columns.scip))

    @contextmanager
    def timed(self, label: Label) -> Iterator[None]:
        """Charge the time of a block to a label."""
        start = perf_counter()
        yield
        self.statistics.tallies[label].time += perf_counter() - start

    def submit(self, cuts: Cuts | None, label: Label, whole: bool = False, force: bool = False) -> int:
        """Validate cuts and give those that pass to SCIP. Return how many passed.

        A cut that stands for a `whole` relaxation may be dense and shallow. It skips SCIP's selection, as
        any cut does with `force`.
        """
        if cuts is None or not len(cuts):
            return 0
        lp, tally = self.lp, self.statistics.tallies[label]
        validator = self._validator
        if whole:
            validator = Validator(validator.max_ratio, len(lp.point), validator.min_efficacy / 100)
        passed, refused = validator.check(cuts, lp.point, (lp.lower, lp.upper), lp.global_box)
        self._debug.check_cuts(lp, passed, f"{label.source} cut of the {label.handler} handler")
        tally.found += len(cuts)
        tally.refused += refused
        tally.added += len(passed)
        tally.nonzeros += passed.matrix.nnz
        self._add_rows(
            passed,
            WHOLE if whole else f"intdisj_{label.source}".encode(),
            whole or force or self.settings["force"],
        )
        self.added += len(passed)
        self.work += 700 + 20 * len(cuts)
        return len(passed)

    def raise_bound(self, bound: float) -> None:
        """Tell SCIP a proved bound for the node, which its LP would reach only within its tolerances."""
        self._debug.check_bound(self.lp, bound, "the look-ahead")
        if bound >= self.lp.cutoff - self.lp.model.epsilon():
            self.infeasible = True
        elif bound > self.lp.value:
            bridge.api().SCIPupdateLocalLowerbound(self.lp.columns.scip, bound)

    def _add_rows(self, cuts: Cuts, name: bytes, force: bool) -> None:
        api, scip, slot, infeasible = bridge.api(), self.lp.columns.scip, bridge.slot(), np.zeros(1, np.uintc)
        variables, values = self.lp.columns.variables[cuts.matrix.indices], cuts.matrix.data
        starts, infinity = cuts.matrix.indptr.tolist(), self.lp.model.infinity()
        pool = self.settings["pool"]
        sides = cuts.rhs.tolist(), cuts.local.tolist(), (cuts.rhs - cuts.matrix @ self.lp.point).tolist()
        for start, end, rhs, local, violation in zip(starts, starts[1:], *sides, strict=False):
            api.SCIPcreateEmptyRowSepa(scip, slot, self._separator, name, rhs, infinity, local, False, True)
            row = slot.item()
            api.SCIPaddVarsToRow(scip, row, end - start, variables[start:end], values[start:end])
            api.SCIPaddRow(scip, row, force, infeasible)
            if pool and not local:
                api.SCIPaddPoolCut(scip, row)
            if self.on_row is not None:
                self.on_row(row, violation)
            api.SCIPreleaseRow(scip, slot)
            self.infeasible |= bool(infeasible[0])

    def _programs(self, disjunctions: Sequence[Placed]) -> Iterator[Cglp]:
        """Yield a CGLP for each disjunction: one for all if the LP is small, else one for each few."""
        lp, settings = self.lp, self.settings
        limit, slack = settings["cglp/maxrows"], settings["cglp/maxslack"]
        whole = np.count_nonzero(lp.inequalities.slack <= slack) <= limit
        size = len(disjunctions) if whole else settings["cglp/group"]
        for start in range(0, len(disjunctions), size):
            group = disjunctions[start : start + size]
            columns = np.concatenate([placed.columns for placed in group])
            backend = SubScipBackend if settings["cglp/subscip"] else HighsBackend
            program = Cglp(lp, rows_near(lp, columns, limit, slack), columns, backend)
            self.work += 2500 + lp.inequalities.matrix.nnz * 0.05
            yield from [program] * len(group)

    def separate(self, disjunctions: Sequence[tuple[Placed, Label]]) -> list[bool]:
        """Solve a CGLP for each disjunction and submit the cuts. Return which disjunctions gave one."""
        lp, counts, model = self.lp, self.statistics.cglp, self.lp.model
        rows: dict[Label, list] = {}
        gave, deadline = [False] * len(disjunctions), model.getParam("limits/time")
        programs = self._programs([placed for placed, _ in disjunctions])
        for index, (placed, label) in enumerate(disjunctions):
            if self._failures >= MAX_FAILURES or self.stopped():
                break
            with self.timed(label):
                start, program = perf_counter(), next(programs)
                seconds = max(deadline - model.getSolvingTime(), 0.0)
                outcome = program.solve(placed, self.settings["cglp/iterations"], seconds)
                counts["time"] += perf_counter() - start
            counts["failed" if outcome.failed else "solved"] += 1
            counts["iterations"] += outcome.iterations
            self._failures += outcome.failed
            self.work += 1500 + 3 * program.size + outcome.iterations * (8 + 0.04 * program.size)
            if outcome.cut is not None:
                rows.setdefault(label, []).append(outcome.cut)
                gave[index] = True
        for label, found in rows.items():
            with self.timed(label):
                self.submit(Cuts.from_rows(found, lp.depth > 0, len(lp.point)), label)
        return gave
