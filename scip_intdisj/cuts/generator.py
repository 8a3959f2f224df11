"""The interface of a generator: it takes an LP point and an allowance, and yields what it finds.

A generator never talks to SCIP. A `Round` (round.py) validates, counts and uses each finding, and sends back
what came of it: the finding's *answer*, which is the value of the `yield`.
"""

from abc import ABC, abstractmethod
from collections import abc, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.disjunctions import StackedDisjunctions, stacked
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import Label
from scip_intdisj.work import Work


class Inequalities(NamedTuple):
    """Valid cuts. The answer is those that passed the validator, as it cleaned them.

    With `force` they skip SCIP's selection. An `aggregated` one stands for a whole relaxation, and so may
    be dense and shallow. `improving` ones rest on bounds from OBBT that the LP does not have yet, and so keep
    only the solutions below the cutoff. `pooled` ones are worth keeping in SCIP's cut pool.
    """

    cuts: Cuts
    label: Label
    force: bool = False
    aggregated: bool = False
    improving: bool = False
    pooled: bool = False


class Disjunctions(NamedTuple):
    """Valid disjunctions, for the CGLP. The answer tells for each whether it gave a cut."""

    terms: StackedDisjunctions
    labels: list[Label]


def send_to_cglp(
    items: list[tuple[PlacedDisjunction, Label]], lp: LPPoint
) -> abc.Generator[Disjunctions, Any, list[bool]]:
    """Yield the disjunctions that have a term as one finding. Return for each item whether it gave a cut."""
    gave_cut = [False] * len(items)
    sent = [k for k, (placed, _) in enumerate(items) if placed.disjunction.terms]
    if sent:
        terms = stacked([items[k][0] for k in sent], len(lp.point))
        answers = yield Disjunctions(terms, [items[k][1] for k in sent])
        for k, answer in zip(sent, answers, strict=True):
            gave_cut[k] = answer
    return gave_cut


class NodeBound(NamedTuple):
    """A proved lower bound on the node's objective. The answer tells whether it prunes the node."""

    value: float


class TightenedBox(NamedTuple):
    """Bounds at the root that hold for every solution below the cutoff."""

    lower: Floats
    upper: Floats


class Suggestion(NamedTuple):
    """A point over the LP's columns, near which a good solution may lie. The answer tells if it gave one."""

    point: Floats


class Solution(NamedTuple):
    """A point over the LP's columns that seems feasible. As the new incumbent, it lowers the cutoff."""

    point: Floats


Finding = Inequalities | Disjunctions | NodeBound | TightenedBox | Suggestion | Solution
Findings = abc.Generator[Finding, Any, None]


@dataclass
class Allowance:
    """What one call may use, and what it has used. The clock serves only statistics and the time limit."""

    size: int
    """About how many sets or disjunctions to try."""
    limit: float = np.inf
    """The work after which a generator that can pause should stop."""
    stopped: Callable[[], bool] = bool
    seconds_left: Callable[[], float] = lambda: np.inf
    work: Work = field(default_factory=Work)
    seconds: defaultdict[Label, float] = field(default_factory=lambda: defaultdict(float))
    """The wall time that has been charged to each label."""
    later_gain: float = 0.0
    """The share of the gap that the generator expects later rounds to close, thanks to this one."""
    _running: tuple[Label, float] | None = None
    """The label that is being charged, and since when."""

    def __post_init__(self) -> None:
        self.work.stopped = self.stopped

    def charge_to(self, label: Label | None) -> None:
        """Charge the time from now on to a label."""
        now = perf_counter()
        if self._running is not None:
            self.seconds[self._running[0]] += now - self._running[1]
        self._running = None if label is None else (label, now)


class Generator(ABC):
    """One way to find cuts. A generator lives until the next restart, and may keep what it learns."""

    name: str
    label: Label
    """The label that its time is charged to, unless it names another."""

    suits_tree = False
    """Whether it is cheap enough for every node of SCIP's tree, and its cuts hold in the whole tree."""
    cglp_rows = 32.0
    """The number of LP rows in each of its CGLPs. `Round` raises it while many of those find no cut."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        """Yield the findings at an LP point, and add their cost to `allowance.work`."""
