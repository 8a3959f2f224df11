"""A quicker search for exit steps, for sets whose `level` is costly to call."""

from collections.abc import Generator

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet

GROWTH = 8.0
MOST_GROWTHS = 12
MOST_SECANTS = 100
PRECISION = 1e-11
"""A search ends once the exit is known to this share of its step."""


class SearchedSet(ConvexSet):
    """From an apex inside, regula falsi finds an exit in about ten evaluations; bisection needs sixty."""

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """Return alpha and beta before rounding."""
        start = float(self.level(apex[:, None])[0])
        if not -np.inf < start < 0:
            return super().steps(apex, rays)
        searches = {
            j: _exit_search(start, unit)
            for j, (unit, recedes) in enumerate(
                zip(lines.unit_steps(rays).tolist(), self.recedes(rays), strict=True)
            )
            if not recedes
        }
        beta = np.full(rays.shape[1], np.inf)
        trials = {j: next(search) for j, search in searches.items()}
        while trials:
            levels = self.level(apex[:, None] + rays[:, list(trials)] * list(trials.values()))
            for j, level in zip(list(trials), levels.tolist(), strict=True):
                try:
                    trials[j] = searches[j].send(level)
                except StopIteration as end:
                    beta[j] = end.value
                    del trials[j]
        return np.zeros(len(beta)), beta


def _exit_search(inner_level: float, outer: float) -> Generator[float, float, float]:
    """Yield steps to try, receive their levels, and return the last step that is known to be inside.

    This is the method of Anderson and Björck. Where a secant gains little, a bisection follows.
    """
    inner = 0.0
    for _ in range(MOST_GROWTHS):
        outer_level = yield outer
        if outer_level >= 0:
            break
        inner, inner_level, outer = outer, outer_level, GROWTH * outer
    else:
        return inner
    width = np.inf
    for count in range(MOST_SECANTS):
        least = PRECISION * outer
        if outer - inner <= 2 * least:
            break
        stuck = False
        if count % 4 == 0:
            stuck, width = outer - inner > width / 2, outer - inner
        spread = outer_level - inner_level
        share = -inner_level / spread if 0 < spread < np.inf and not stuck else 0.5
        trial = min(max(inner + share * (outer - inner), inner + least), outer - least)
        level = yield trial
        if level < 0:
            outer_level *= _damping(level, inner_level)
            inner, inner_level = trial, level
        else:
            inner_level *= _damping(level, outer_level)
            outer, outer_level = trial, level
    return inner


def _damping(new: float, old: float) -> float:
    return 1 - new / old if old and 0 <= new / old < 1 else 0.5
