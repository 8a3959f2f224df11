"""Where branch and cut may split a node: the candidates that strong branching chooses from."""

from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cuts.scores import range_scores, splittable
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.rlt import INTEGRALITY

CLAMP = 0.05
"""A continuous column is split at least this share of its unit away from its bounds."""


class Split(NamedTuple):
    """x[column] <= below, or x[column] >= above."""

    column: int
    below: float
    above: float

    def boxes(self, lp: LPPoint) -> list[tuple[Floats, Floats]]:
        """Return the boxes of the children. An integer whose bounds are fractional may have an empty side."""
        lower, upper = lp.lower.copy(), lp.upper.copy()
        upper[self.column], lower[self.column] = self.below, self.above
        both = [(lp.lower, upper), (lower, lp.upper)]
        return [(low, high) for low, high in both if low[self.column] <= high[self.column]]


def candidate_splits(lp: LPPoint, with_hyperbolas: bool, most: int) -> list[Split]:
    """Return up to so many splits of fractional integers, and as many of the columns with the best scores."""
    fractions = np.where(lp.structure.integer, np.abs(lp.point - np.round(lp.point)), 0)
    fractions[fractions <= INTEGRALITY] = 0
    scores = range_scores(lp, with_hyperbolas) * splittable(lp)
    columns = [
        column
        for merits in (fractions * (1 + scores), scores)
        for column in np.argsort(-merits, kind="stable")[: min(most, np.count_nonzero(merits))].tolist()
    ]
    return [_split(lp, column) for column in dict.fromkeys(columns)]


def _split(lp: LPPoint, column: int) -> Split:
    """Split a column near its value in the LP, or at the corner of an absolute value of that column."""
    lower, value, upper = lp.lower[column], lp.point[column], lp.upper[column]
    if lp.structure.integer[column]:
        below = np.floor(value + INTEGRALITY)
        below -= below >= upper
        return Split(column, below, below + 1)
    graphs = lp.structure.graphs
    starts = graphs.arguments.indptr
    kinks = graphs.functions.kinks[(np.diff(starts) == 1) & (graphs.arguments.indices[starts[:-1]] == column)]
    kinks = kinks[(lower < kinks) & (kinks < upper)]
    room = CLAMP * lp.scale[column]
    value = kinks[0] if len(kinks) else np.clip(value, lower + room, upper - room)
    return Split(column, value, value)
