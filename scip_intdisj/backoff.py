"""Try less often what has failed of late. Both classes count attempts, so a run repeats exactly."""

from collections.abc import Callable, Iterable

import numpy as np

from scip_intdisj.arrays import Floats, Ints


class Backoff:
    """Skips a task `pause(failures)` times after each attempt. A success keeps a share of the failures."""

    def __init__(self, pause: Callable[[int], int] = int, kept: float = 0.5) -> None:
        self._pause, self._kept = pause, kept
        self._failures = self._wait = 0

    def due(self) -> bool:
        """Tell whether to do the task this time."""
        self._wait -= 1
        return self._wait < 0

    def record(self, paid: bool) -> None:
        """Note the task's outcome."""
        self._failures = int(self._kept * self._failures) if paid else self._failures + 1
        self._wait = self._pause(self._failures)


class Failures(dict[int, float]):
    """The fading failures of numbered candidates. Those with more wait behind the others."""

    def __missing__(self, candidate: int) -> float:
        return 0.0

    def add(self, candidates: Iterable[int], count: float) -> None:
        """Count a failure, or a part of one, against each candidate."""
        for candidate in candidates:
            self[candidate] += count

    def best(self, scores: Floats, most: int) -> Ints:
        """Return up to so many candidates with a score, the best first. Failures count against a score."""
        scores = scores.copy()
        scores[list(self)] /= (1 + np.array(list(self.values()))) ** 2
        return np.argsort(-scores, kind="stable")[: min(most, np.count_nonzero(scores))]

    def fade(self, share: float, least: float = 0.0) -> None:
        """Keep a share of each count that is above the least."""
        kept = {candidate: share * count for candidate, count in self.items() if count > least}
        self.clear()
        self.update(kept)
