"""Which generator of cuts runs next, and on how many sets: each gets a share of the work by its merit."""

from copy import deepcopy
from dataclasses import dataclass, field
from math import inf

import numpy as np

from scip_intdisj.cuts.generator import Allowance, Generator
from scip_intdisj.plugins.curve import Curve
from scip_intdisj.plugins.schedule import DOUBLING, STEP
from scip_intdisj.relaxation.point import closed_share
from scip_intdisj.settings import Settings

FIRST_SIZE = 4
"""The sets or disjunctions of a generator's first round. They cost about as much as its fixed prices."""
SMALL_LP = 1000
"""The most columns of an LP for which the parameter `size` holds.

Beyond them, a round has `size` more sets for each further quarter of that many. SCIP's own work in each
round grows faster than the LP, so a large model has time for only a few.
"""
EXPLORING = STEP / (1 + STEP)
"""The share of the work for the first rounds of generators, and the weight of all that gain nothing."""


@dataclass
class GeneratorRecord:
    """One generator's size of round, and its gains so far."""

    size: float
    """The number of sets or disjunctions that the generator tries in a round."""
    gains: Curve = field(default_factory=Curve)
    """The shares of the gap that its rounds have closed, against their work."""
    merit: float = 0.0
    """Its pace in its last rounds, relative to that of all generators at the time.

    Gains fall as the bound rises, so a pace by itself would favour the generator that has run least recently.
    """
    fruitless: float = 0.0
    """Its work since its last gain. A long time without one makes it wait longer."""
    due: float = 0.0
    """The total work of all generators at which its next turn is due."""


@dataclass
class OpenRound:
    """A round whose gain is not yet known, since the LP has still to be solved with its cuts."""

    generator: Generator
    value: float
    """The LP's value before the round."""
    cutoff: float
    """The cutoff before the round."""
    work: float
    """The work of the generator, and of solving the LP since."""
    later_gain: float
    """See `Allowance.later_gain`."""


class Rotation:
    """The generators that cut in one LP, one in each round, so that each gain of the bound has one source.

    They share the work as in fair queueing: after a round, a generator waits for that round's work divided by
    its weight. The weight is the square of its merit relative to the best. Cuts, OBBT and incumbents each
    make the others gain, so no weight is zero.
    """

    def __init__(
        self, generators: list[Generator], settings: Settings, columns: int, start_small: bool = True
    ) -> None:
        growth = max(1.0, columns / SMALL_LP) if settings.adaptive else 1.0
        self._largest_size = (1 + (growth - 1) / STEP) * settings.round_size
        first_size = min(growth * FIRST_SIZE, self._largest_size) if start_small else self._largest_size
        self.records = {generator: GeneratorRecord(first_size) for generator in generators}
        self.open_round: OpenRound | None = None
        self._work = 0.0
        self._recent = np.zeros(2)
        """The gain and the work of all generators in the last few rounds."""
        self._idle: set[Generator] = set()

    def learn_from(self, other: "Rotation") -> None:
        """Take over what another rotation knows of the generators with the same names."""
        known = {generator.name: record for generator, record in other.records.items()}
        for generator in self.records:
            if generator.name in known:
                record = self.records[generator] = deepcopy(known[generator.name])
                record.size *= self._largest_size / other._largest_size
        self._work, self._recent = other._work, other._recent

    def next(self, stalled: bool = False) -> Generator | None:
        """Return the generator whose turn is due, or None if none has a cut for this LP point.

        One that has had no round yet goes ahead of those without merit. It goes ahead of all if the bound
        has `stalled`, or if first rounds have had less than the share `EXPLORING` of the work.
        """
        records = {
            generator: record for generator, record in self.records.items() if generator not in self._idle
        }
        tried = [generator for generator, record in records.items() if record.gains.work]
        untried = next((generator for generator in records if generator not in tried), None)
        if untried is not None:
            tried = [generator for generator in tried if records[generator].merit]
            first_rounds = sum(record.gains.works[1] for record in self.records.values() if record.gains.work)
            if stalled or not tried or first_rounds < EXPLORING * self._work:
                return untried
        return min(tried, key=lambda generator: records[generator].due, default=None)

    def open(self, generator: Generator, value: float, cutoff: float, allowance: Allowance) -> None:
        """Note that a generator has done some work at an LP optimum of this value."""
        self.open_round = OpenRound(generator, value, cutoff, allowance.work.total, allowance.later_gain)

    def charge_lp(self, work: float) -> None:
        """Add work on the LP to the open round, if there is one."""
        if self.open_round is not None:
            self.open_round.work += work

    def close(self, value: float = -inf, cutoff: float = inf) -> float:
        """Credit the open round with the LP's new value and the new cutoff, if known. Return all its work.

        A generator that has closed a part of the gap tries more sets in its next round.
        """
        ended, self.open_round = self.open_round, None
        if ended is None:
            return 0.0
        record = self.records[ended.generator]
        gain = closed_share(ended.value, min(value, ended.cutoff), ended.cutoff)
        if cutoff < ended.cutoff:
            gain += 1 - closed_share(ended.value, cutoff, ended.cutoff)
        gain = max(gain, ended.later_gain)
        work = max(ended.work, 1.0)
        self._work += work
        self._recent = (1 - STEP) * self._recent + [gain, work]
        merit = gain / work * self._recent[1] / self._recent[0] if gain else 0.0
        record.merit = (record.merit + merit) / 2 if record.gains.work else merit
        record.gains.add(work, gain)
        if gain:
            record.size = min(DOUBLING * record.size, self._largest_size)
        record.fruitless = 0.0 if gain else record.fruitless + work
        record.due = self._work + max(work, STEP * record.fruitless) / self._weight(record)
        return ended.work

    def _weight(self, record: GeneratorRecord) -> float:
        best = max(other.merit for other in self.records.values())
        return max((record.merit / best) ** 2 if best else 1.0, EXPLORING / len(self.records))

    def found_nothing(self, generator: Generator) -> None:
        """Leave a generator out until the LP point changes."""
        self._idle.add(generator)

    def new_point(self) -> None:
        """Give every generator another chance."""
        self._idle.clear()

    @property
    def all_tried(self) -> bool:
        """Whether each generator has had a round."""
        return all(record.gains.work for record in self.records.values())

    @property
    def successful(self) -> list[Generator]:
        """The generators that have closed a part of the gap."""
        return [generator for generator, record in self.records.items() if record.gains.value > 0]
