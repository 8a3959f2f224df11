"""Leave a local optimum of a concave problem along an edge of its LP.

A concave cost is steepest at zero, so its tangents never start a flow that the point does not have. A descent
therefore stops at one of very many vertices. But the whole way to a neighbouring vertex may well pay. Its
cost is the LP's, corrected by each constraint's multiplier times the error of its linearisation there.

Reference: G. Gallo and C. Sodini, "Adjacent extreme flows and application to min concave cost flow problems",
Networks 9, 1979.
"""

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.relaxation.highs import HighsLP
from scip_intdisj.relaxation.point import RangedRows

MAX_ENTRIES = 200_000
"""The most edges times columns that are looked at in one search."""
NOISE = 1e-9
"""A rate of change along an edge that is below this counts as none."""


def neighbours(highs: HighsLP, rows: RangedRows, box: Floats, point: Floats, preferred: Ints) -> Floats:
    """Return, as rows, the far ends of the edges on which a nonbasic column leaves its bound.

    `highs` holds the solved LP with these `rows` and this `box`, and `point` is its optimum. Only the
    `preferred` columns enter, as many from the front as `MAX_ENTRIES` allows. Edges of no or of infinite
    length are left out.
    """
    entering, directions = highs.edges(preferred, max(1, MAX_ENTRIES // len(point)))
    directions *= np.where(point - box[0] <= box[1] - point, 1.0, -1.0)[entering, None]
    matrix, lhs, rhs = rows
    values = np.append(point, matrix @ point)
    rates = np.hstack([directions, (matrix @ directions.T).T])
    room = np.where(rates > 0, np.append(box[1], rhs) - values, values - np.append(box[0], lhs))
    sizes = np.hstack([np.ones_like(directions), 1 + (abs(matrix) @ np.abs(directions).T).T])
    moves = np.abs(rates) > NOISE * sizes
    steps = np.where(moves, room / np.where(moves, np.abs(rates), 1), np.inf).min(axis=1, initial=np.inf)
    usable = (steps > NOISE) & (steps < np.inf)
    return np.clip(point + steps[usable, None] * directions[usable], *box)
