"""One round of separation. It alone solves the CGLPs of the generators, counts, and talks to SCIP."""

from collections.abc import Iterator, Sequence
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from scip_intdisj.cglp.highs import HighsBackend
from scip_intdisj.cglp.neighbourhood import rows_near
from scip_intdisj.cglp.program import Cglp
from scip_intdisj.cuts.generator import (
    Allowance,
    Bound,
    Disjunctions,
    Finding,
    Generator,
    Inequalities,
    Split,
    Suggestion,
)
from scip_intdisj.heuristics.suggestion import follow
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.polyhedron import Placed
from scip_intdisj.relaxation.validator import Validator
from scip_intdisj.scip import state, tree
from scip_intdisj.scip.debug import DebugSolution
from scip_intdisj.scip.deferred import Deferred
from scip_intdisj.scip.parameters import Settings
from scip_intdisj.scip.rows import add_cuts
from scip_intdisj.scip.snapshot import Snapshot
from scip_intdisj.scip.subscip import SubScipBackend
from scip_intdisj.separator.ledger import Ledger
from scip_intdisj.statistics import Label, Statistics

MAX_FAILURES = 3
"""After this many failed CGLPs in a round, the rest are not tried."""


class Round:
    """Runs generators at one LP point."""

    def __init__(
        self,
        lp: Snapshot,
        separator: int | None,
        settings: Settings,
        statistics: Statistics,
        debug: DebugSolution,
        deferred: Deferred,
        ledger: Ledger,
    ) -> None:
        self.lp, self._settings, self._statistics = lp, settings, statistics
        self._separator, self._debug, self._deferred, self._ledger = separator, debug, deferred, ledger
        self.added, self.infeasible, self._failures = 0, False, 0
        most = settings["maxnonzeros"] + int(settings["maxdensity"] * len(lp.point))
        self._validator = Validator(settings["maxratio"], most, settings["minefficacy"])

    def stopped(self) -> bool:
        """Tell whether to stop: the node is infeasible, a limit is reached, or the user interrupted."""
        return self.infeasible or state.is_stopped(self.lp.model)

    def run(self, generator: Generator, size: int, limit: float, stake: float) -> float:
        """Use all that a generator finds, and return the work that this took."""
        allowance = Allowance(size, limit, stake, self.stopped, partial(state.seconds_left, self.lp.model))
        findings, answer = generator.run(self.lp, allowance), None
        self._name, self._allowance = generator.name, allowance
        while True:
            allowance.charge_to(generator.label)
            try:
                finding = findings.send(answer)
            except StopIteration:
                break
            answer = self._use(finding)
        allowance.charge_to(None)
        for label, seconds in allowance.seconds.items():
            self._statistics.tallies[label].time += seconds
        return allowance.work

    def _use(self, finding: Finding) -> Any:
        lp = self.lp
        match finding:
            case Inequalities():
                return self._add(finding)
            case Disjunctions(items):
                return self._separate(items)
            case Bound(value):  # the LP would reach it only within its tolerances
                self._debug.check_bound(lp, value, "the look-ahead")
                if value >= lp.cutoff - lp.model.epsilon():
                    self.infeasible = True
                elif value > lp.value:
                    tree.raise_bound(lp.model, value)
                return self.infeasible
            case Suggestion(point):
                return follow(lp, point)
            case Split(column, value):
                return self._deferred.split(int(lp.variables[column]), value)

    def _add(self, found: Inequalities) -> Cuts:
        lp, label, validator = self.lp, found.label, self._validator
        self._allowance.charge_to(label)
        if found.aggregated:
            validator = Validator(validator.max_ratio, len(lp.point), validator.min_efficacy / 100)
        passed, refused, infeasible = add_cuts(
            lp.model,
            lp,
            found.cuts,
            validator,
            partial(self._debug.check_cuts, lp, kind=f"{label.source} cut of the {label.handler} handler"),
            f"intdisj_{'lookahead' if found.aggregated else label.source}".encode(),
            separator=self._separator,
            force=found.force or self._settings["force"],
            pool=self._settings["pool"],
            kept=self._ledger.rows,
        )
        self._ledger.record(self._name, passed.rhs - passed.matrix @ lp.point)
        tally = self._statistics.tallies[label]
        tally.found += len(found.cuts)
        tally.refused += refused
        tally.added += len(passed)
        tally.nonzeros += passed.matrix.nnz
        self.added += len(passed)
        self.infeasible |= infeasible
        self._allowance.work += 700 + 20 * len(found.cuts)
        return passed

    def _programs(self, disjunctions: Sequence[Placed]) -> Iterator[Cglp]:
        """Yield a CGLP for each disjunction: one for all if the LP is small, else one for each few."""
        lp, settings = self.lp, self._settings
        limit, slack = settings["cglp/maxrows"], settings["cglp/maxslack"]
        small = np.count_nonzero(lp.inequalities.slack <= slack) <= limit
        size = len(disjunctions) if small else settings["cglp/group"]
        for start in range(0, len(disjunctions), size):
            group = disjunctions[start : start + size]
            columns = np.concatenate([placed.columns for placed in group])
            backend = SubScipBackend if settings["cglp/subscip"] else HighsBackend
            program = Cglp(lp, rows_near(lp, columns, limit, slack), columns, backend)
            self._allowance.work += 2500 + lp.inequalities.matrix.nnz * 0.05
            yield from [program] * len(group)

    def _separate(self, disjunctions: Sequence[tuple[Placed, Label]]) -> list[bool]:
        """Solve a CGLP for each disjunction and add the cuts. Return which disjunctions gave one."""
        lp, counts, allowance = self.lp, self._statistics.cglp, self._allowance
        rows: dict[Label, list] = {}
        gave, programs = [False] * len(disjunctions), self._programs([placed for placed, _ in disjunctions])
        for index, (placed, label) in enumerate(disjunctions):
            if self._failures >= MAX_FAILURES or self.stopped():
                break
            allowance.charge_to(label)
            start, program = perf_counter(), next(programs)
            outcome = program.solve(placed, self._settings["cglp/iterations"], allowance.seconds_left())
            counts["time"] += perf_counter() - start
            counts["failed" if outcome.failed else "solved"] += 1
            counts["iterations"] += outcome.iterations
            self._failures += outcome.failed
            allowance.work += 1500 + 3 * program.size + outcome.iterations * (8 + 0.04 * program.size)
            if outcome.cut is not None:
                rows.setdefault(label, []).append(outcome.cut)
                gave[index] = True
        for label, found in rows.items():
            self._add(Inequalities(Cuts.from_rows(found, lp.depth > 0, len(lp.point)), label))
        return gave
