"""The record from which the schedule reads a solver's pace."""

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Curve:
    """A quantity that never falls, such as a bound, against the work that has raised it."""

    works: list[float] = field(default_factory=lambda: [0.0])
    values: list[float] = field(default_factory=lambda: [0.0])

    @property
    def work(self) -> float:
        """All the work so far."""
        return self.works[-1]

    @property
    def value(self) -> float:
        """The present value."""
        return self.values[-1]

    def record(self, work: float, value: float) -> None:
        """Note the value after a total amount of work."""
        self.works.append(work)
        self.values.append(max(value, self.value))

    def add(self, work: float, gain: float) -> None:
        """Note some more work, and what it has gained."""
        self.record(self.work + work, self.value + gain)

    def value_at(self, work: float) -> float:
        """Return the value that had been reached after some work."""
        return self.values[bisect_right(self.works, work) - 1]

    def pace(self, since: float = 0.0) -> float:
        """Return the gain for each unit of work, over the second half of the work, or only `since` some."""
        start = bisect_right(self.works, max(self.work / 2, since)) - 1
        if self.value <= self.values[start]:
            return 0.0
        return (self.value - self.values[start]) / max(self.work - self.works[start], 1.0)

    def work_to_close(self, gap: float, since: float = 0.0) -> float:
        """Return the work that closing a gap would take at the present `pace`."""
        pace = self.pace(since)
        return gap / pace if pace else np.inf
