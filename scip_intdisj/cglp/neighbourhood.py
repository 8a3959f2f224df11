"""Choose the rows of a CGLP: those near the disjunction's columns and nearly tight at the point."""

import numpy as np

from scip_intdisj.arrays import Ints
from scip_intdisj.relaxation.polyhedron import Relaxation

MAX_LAYERS = 8


def rows_near(relaxation: Relaxation, columns: Ints, limit: int, max_slack: float) -> Ints:
    """Return at most `limit` of `relaxation.inequalities`, layer by layer outwards from the columns.

    Within the last layer, short and tight rows come first. Rows longer than `limit` are left out.
    """
    every = relaxation.inequalities
    length = np.diff(every.matrix.indptr)
    open_rows = (every.slack <= max_slack) & (length <= limit)
    if np.count_nonzero(open_rows) <= limit:
        return np.flatnonzero(open_rows)
    pattern, moving = abs(every.matrix), relaxation.scale > 0
    reached = np.zeros(len(moving))
    reached[columns] = 1
    layers = [np.zeros(0, np.intp)]
    for _ in range(MAX_LAYERS):
        layer = np.flatnonzero(open_rows & (pattern @ (reached * moving) > 0))
        layer = layer[np.argsort(length[layer] * (0.05 + every.slack[layer]), kind="stable")[:limit]]
        layers.append(layer)
        limit -= len(layer)
        if not len(layer) or not limit:
            break
        open_rows[layer] = False
        reached[pattern[layer].indices] = 1
    return np.sort(np.concatenate(layers))
