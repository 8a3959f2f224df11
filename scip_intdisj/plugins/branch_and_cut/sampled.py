"""The trial of the cuts on a sample of a large LP, of which one solve would use all the trial's credit."""

from dataclasses import replace

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cuts.cglp.backend import Backend
from scip_intdisj.cuts.families import trial_generators
from scip_intdisj.cuts.generator import Generator, Inequalities, TightenedBox
from scip_intdisj.plugins.branch_and_cut.method import BranchAndCut
from scip_intdisj.plugins.schedule import STEP
from scip_intdisj.relaxation.point import LPPoint, closed_share
from scip_intdisj.relaxation.sample import Sample
from scip_intdisj.search.host import LPHost
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import Statistics
from scip_intdisj.work import Work

SAMPLE_COLUMNS = 400
"""About the number of columns in a sample."""


class SampleHost(LPHost):
    """The sample as a problem of its own. Only descents offer it points, and those are feasible."""

    def __init__(self, lp: LPPoint, outer: LPHost) -> None:
        self._lp, self._outer = lp, outer
        self._best: Floats | None = None

    @property
    def cutoff(self) -> float:
        return np.inf if self._best is None else float(self._lp.objective @ self._best)

    def offer(self, point: Floats) -> bool:
        is_better = bool(self._lp.objective @ point < self.cutoff)
        if is_better:
            self._best = point
        return is_better

    def seconds_left(self) -> float:
        return self._outer.seconds_left()

    def relaxation(self) -> LPPoint:
        return self._lp

    def incumbent(self) -> Floats | None:
        return self._best

    @property
    def lower_bound(self) -> float:
        return self._lp.value


class SampledTrial(BranchAndCut):
    """The root of branch and cut on a sample. It proves nothing. Its values are estimates for the whole LP.

    They assume that each other part of the LP would gain as much as the sample does.
    """

    def __init__(
        self,
        host: LPHost,
        sample: Sample,
        settings: Settings,
        statistics: Statistics,
        backend: Backend,
        work: Work,
    ) -> None:
        self.share = sample.share
        self._values = host.relaxation().value, sample.lp.value
        """The value of the whole LP and that of the sample, before any cut."""
        self._sample_host = SampleHost(sample.lp, host)
        generators = trial_generators(sample.lp, settings, with_descents=True)
        super().__init__(
            self._sample_host, generators, replace(settings, branch_and_cut=False), statistics, backend, work
        )

    def _in_whole_lp(self, value: float) -> float:
        whole, part = self._values
        return whole + (value - part) / self.share

    @property
    def uncut_value(self) -> float | None:
        return None if self._uncut_value is None else self._in_whole_lp(self._uncut_value)

    def closed_beyond(self, bound: float) -> float:
        """Return the share of the sample's own gap that its cuts close. SCIP's incumbent may be poor."""
        if not self.rotation.all_tried:  # trying one more costs a hundred times as much in the whole LP
            return 0.0
        whole, part = self._values
        return closed_share(part + (bound - whole) * self.share, self._first.value, self._sample_host.cutoff)

    @property
    def winners(self) -> list[Generator]:
        """The generators with a fair part of the best one's merit."""
        best = max(record.merit for record in self.rotation.records.values())
        return [
            generator for generator, record in self.rotation.records.items() if record.merit >= STEP * best
        ]

    @property
    def root_findings(self) -> list[Inequalities | TightenedBox]:
        return []

    @property
    def bound(self) -> float:
        return -np.inf

    @property
    def progress(self) -> float:
        return self._in_whole_lp(super().progress)
