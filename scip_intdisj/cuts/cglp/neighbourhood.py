"""Choose the LP rows of each CGLP: a few dozen that are near its disjunction, and nearly tight at the point.

Leaving rows out can only weaken a cut, and keeps the size of a CGLP independent of the model's. The choice is
a heuristic search in the graph of rows and columns, which starts from the columns of the disjunction. Each
layer takes the rows with the largest ratio ::

    (weight of the row's columns that are reached) / (weight of all its columns + SLACK_COST * its slack),

and then counts their columns as reached. A row with few new columns comes first, since a new column is of
little use without further rows that hold it. All disjunctions are treated at once: an *item* is the number
of one, and a pair (item, row) or (item, column) is coded as one integer.
"""

import numpy as np

from scip_intdisj.arrays import Floats, Ints, offsets, ranges, ranks, sums
from scip_intdisj.relaxation.polyhedron import TIGHT, Relaxation

LAYER_SHARES = (0.5, 0.6, 1.0)
"""The share of the rows still wanted that each layer takes."""
SLACK_COST = 25.0
"""The number of columns that count as much against a row as one unit of slack."""
ANCHORED_WEIGHT = 0.2
"""The weight of a column that is at a bound. One that can move either way has 1, and a fixed one has 0."""


class Neighbourhoods:
    """The rows `A x >= rhs` of a relaxation whose scaled slack is at most `max_slack`.

    Attributes
    ----------
    starts, columns, values
        A, in compressed sparse row form.
    rhs, slack, equation
        For each row, as in `Relaxation.inequalities`.
    unit
        The unit of each column, which is 1 for a fixed one.
    gaps, anchored
        The distances of the point from the lower and upper bounds in those units, as two rows, and the
        columns that are at a bound.
    """

    def __init__(self, lp: Relaxation, max_slack: float, slack_cost: float = SLACK_COST) -> None:
        self.lp = lp
        self.unit = np.where(lp.scale > 0, lp.scale, 1)
        self.gaps: Floats = np.maximum(np.array([lp.point - lp.lower, lp.upper - lp.point]) / self.unit, 0)
        self.anchored = self.gaps.min(axis=0) <= TIGHT

        every = lp.inequalities
        rows = (every.slack <= max_slack).nonzero()[0]
        self.rhs, self.slack, self.equation = every.rhs[rows], every.slack[rows], every.equation[rows]
        entries, owners = ranges(every.matrix.indptr, rows)
        self.starts = owners.searchsorted(np.arange(len(rows) + 1))
        self.columns = every.matrix.indices[entries].astype(np.intp)
        self.values = every.matrix.data[entries]

        self._weights = np.where(lp.scale > 0, np.where(self.anchored, ANCHORED_WEIGHT, 1.0), 0)
        self._cost = sums(owners, self._weights[self.columns], len(rows)) + slack_cost * self.slack
        # The rows of each column, in compressed form.
        self._users = owners[self.columns.argsort(kind="stable")]
        self._user_starts = offsets(np.bincount(self.columns, minlength=len(self.unit)))

    def rows_near(self, items: Ints, columns: Ints, count: int, limit: int) -> tuple[Ints, Ints]:
        """Return sorted pairs (item, row) around pairs (item, column): up to `limit` for each of `count`."""
        height, width = len(self.rhs), len(self.unit)
        if height <= limit:
            return np.arange(count).repeat(height), np.tile(np.arange(height), count)
        reached = new = np.unique(items * width + columns)
        room = np.full(count, limit)
        seen = np.zeros(0, np.intp)  # the pairs (item, row) in which the row has a reached column
        overlap = np.zeros(0)  # for each, the weight of those columns, or -inf once the row is taken
        taken = []
        for share in LAYER_SHARES:
            seen, overlap = self._add_columns(seen, overlap, new)
            available = (overlap > 0).nonzero()[0]
            items, rows = np.divmod(seen[available], height)
            merit = overlap[available] / (self._cost[rows] + overlap[available])  # the ratio, mapped below 1
            by_item_and_merit = (items - merit).argsort(kind="stable")
            layer = by_item_and_merit[ranks(items) < np.ceil(share * room)[items]]
            taken.append(seen[available[layer]])
            overlap[available[layer]] = -np.inf
            room -= np.bincount(items[layer], minlength=count)
            if share < 1:
                new = self._new_columns(items[layer], rows[layer], reached)
                reached = np.sort(np.concatenate([reached, new]))
        items, rows = np.divmod(np.sort(np.concatenate(taken)), height)
        return items, rows

    def _add_columns(self, seen: Ints, overlap: Floats, new: Ints) -> tuple[Ints, Floats]:
        """Return the pairs (item, row) and their overlaps, once the `new` pairs (item, column) count too."""
        items, columns = np.divmod(new, len(self.unit))
        entries, owners = ranges(self._user_starts, columns)
        hits = items[owners] * len(self.rhs) + self._users[entries]
        seen, places = np.unique(np.concatenate([seen, hits]), return_inverse=True)
        return seen, sums(places, np.concatenate([overlap, self._weights[columns][owners]]), len(seen))

    def _new_columns(self, items: Ints, rows: Ints, reached: Ints) -> Ints:
        """Return the pairs (item, column) of some rows that are not among the sorted `reached`."""
        entries, owners = ranges(self.starts, rows)
        pairs = np.unique(items[owners] * len(self.unit) + self.columns[entries])
        places = reached.searchsorted(pairs).clip(max=len(reached) - 1)
        return pairs[reached[places] != pairs]
