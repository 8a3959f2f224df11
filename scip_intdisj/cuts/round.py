"""One round of separation: run a generator, solve its CGLPs, and pass the cuts to a sink."""

from abc import ABC, abstractmethod
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cuts.cglp.backend import Backend
from scip_intdisj.cuts.cglp.solve import solve_cglps
from scip_intdisj.cuts.generator import (
    Allowance,
    Disjunctions,
    Finding,
    Generator,
    Inequalities,
    NodeBound,
    Solution,
    Suggestion,
    TightenedBox,
)
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.validator import MAX_SIDE, Validator
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import Statistics

WEAK_VIOLATION = 1e-5
"""A CGLP whose cut has a smaller scaled violation counts as having had too few rows."""
STRONG_SHARE = 0.7
"""While a smaller share of a generator's CGLPs gives a strong cut, they get more rows."""
MORE_ROWS = 1.5
"""The factor by which the rows of a generator's CGLPs then grow."""
FEWER_ROWS = 0.95
"""The factor by which they shrink otherwise, down to the number that they started with."""
MOST_ROWS = 1e4
"""A cap on that growth. The parameter `cglp/maxrows` is the limit that usually holds."""


class CutSink(ABC):
    """An LP that takes what generators find: SCIP's own, or a copy on which cuts are tried."""

    added = 0
    """The number of cuts and bounds that the LP has taken."""

    @abstractmethod
    def add(self, found: Inequalities, validator: Validator) -> Cuts:
        """Add the cuts that pass the validator, and return them as it has cleaned them."""

    @abstractmethod
    def tighten(self, box: TightenedBox, validator: Validator) -> None:
        """Take the bounds that are tighter than the LP's."""

    def raise_bound(self, bound: float, source: str) -> bool:
        """Take a lower bound on the objective, and tell whether it prunes the node. A copy ignores it."""
        return False

    def suggest(self, point: Floats) -> bool:
        """Look for a solution near a point, and tell whether the cutoff has fallen. A copy ignores it."""
        return False

    @abstractmethod
    def offer(self, point: Floats) -> float:
        """Let the solve check a point and keep it if it is feasible. Return the cutoff after that."""


class Round:
    """Runs generators at one LP point, and keeps the statistics of their time and their CGLPs."""

    def __init__(
        self, lp: LPPoint, sink: CutSink, settings: Settings, statistics: Statistics, backend: Backend
    ) -> None:
        self._lp = lp
        self._sink = sink
        self._settings = settings
        self._statistics = statistics
        self._backend = backend
        most_nonzeros = settings.max_nonzeros + int(settings.max_density * len(lp.point))
        self._validator = Validator(settings.max_ratio, most_nonzeros, settings.min_efficacy)

    def run(self, generator: Generator, allowance: Allowance) -> None:
        """Use all that a generator finds, and send it each answer. The work goes into `allowance.work`."""
        findings = generator.run(self._lp, allowance)
        answer = None
        while True:
            allowance.charge_to(generator.label)
            try:
                finding = findings.send(answer)
            except StopIteration:
                break
            answer = self._use(finding, generator, allowance)
        allowance.charge_to(None)
        for label, seconds in allowance.seconds.items():
            self._statistics.tallies[label].time += seconds

    def take_over(self, findings: list[Inequalities | TightenedBox]) -> None:
        """Pass on what rounds have found on a copy of this LP, whether or not it cuts this point off."""
        validator = replace(self._validator, min_efficacy=-MAX_SIDE, max_nonzeros=len(self._lp.point))
        boxes = [found for found in findings if isinstance(found, TightenedBox)]
        for found in findings:
            if isinstance(found, Inequalities):
                self._sink.add(found._replace(improving=bool(boxes)), validator)
        if boxes:
            self._sink.tighten(boxes[-1], validator)

    def _use(self, finding: Finding, generator: Generator, allowance: Allowance) -> Any:
        """Act on a finding, and return its answer."""
        lp = self._lp
        match finding:
            case Inequalities():
                return self._add(finding, allowance)
            case Disjunctions():
                return self._separate(finding, generator, allowance)
            case NodeBound(value):
                return self._sink.raise_bound(value, f"the generator {generator.name}")
            case TightenedBox(lower, upper):
                allowance.work.add("add_cuts", int(np.sum(lower > lp.lower) + np.sum(upper < lp.upper)))
                return self._sink.tighten(finding, self._validator)
            case Suggestion(point):
                allowance.work.add("local_search", len(point))
                return self._sink.suggest(point)
            case Solution(point):
                lp.cutoff = self._sink.offer(point)
                return None

    def _add(self, found: Inequalities, allowance: Allowance) -> Cuts:
        """Pass cuts to the sink. An aggregated cut may be dense, and a hundred times shallower."""
        allowance.charge_to(found.label)
        validator = self._validator
        if found.aggregated:
            validator = Validator(validator.max_ratio, len(self._lp.point), validator.min_efficacy / 100)
        allowance.work.add("add_cuts", len(found.cuts))
        return self._sink.add(found, validator)

    def _separate(self, found: Disjunctions, generator: Generator, allowance: Allowance) -> list[bool]:
        """Solve a CGLP for each disjunction and add the cuts. Return which disjunctions gave one."""
        allowance.charge_to(None)
        start = perf_counter()
        cuts, violations, failed, iterations = solve_cglps(
            self._lp,
            found.terms,
            int(generator.cglp_rows),
            self._settings,
            self._backend,
            allowance.work,
            allowance.seconds_left,
        )
        seconds = perf_counter() - start
        counts = self._statistics.cglp
        counts["solved"] += int(np.sum(~failed))
        counts["failed"] += int(np.sum(failed))
        counts["iterations"] += int(iterations)
        counts["time"] += seconds
        for label in dict.fromkeys(found.labels):
            own = np.array([label == other for other in found.labels])
            allowance.seconds[label] += seconds * float(own.mean())
            useful = np.flatnonzero(own & (violations > 0))
            if len(useful):
                selected = cuts if len(useful) == len(cuts) else cuts.select(useful)
                self._add(Inequalities(selected, label), allowance)
        _resize_cglps(generator, violations)
        return (violations > 0).tolist()


def _resize_cglps(generator: Generator, violations: Floats) -> None:
    """Give a generator's next CGLPs more LP rows if too few of these found a strong cut, and else fewer."""
    growth = MORE_ROWS if np.mean(violations > WEAK_VIOLATION) < STRONG_SHARE else FEWER_ROWS
    generator.cglp_rows = float(np.clip(growth * generator.cglp_rows, Generator.cglp_rows, MOST_ROWS))
