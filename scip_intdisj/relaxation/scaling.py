"""Scale a matrix by powers of two, which changes no digit of it."""

import numpy as np

from scip_intdisj.arrays import Floats

HARMLESS = 10
"""A matrix whose entries are all within this many binary orders of one is left alone."""
SWEEPS = 20


def geometric_scales(matrix: Floats) -> tuple[Floats, Floats]:
    """Return factors for the rows and the columns that bring the entries near one.

    No row's factor is below one and no column's above, so the scaled LP's tolerances hold for the given one.
    """
    present = matrix != 0
    orders = np.log2(np.abs(matrix), out=np.zeros(matrix.shape), where=present)
    rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    if np.abs(orders).max(initial=0) > HARMLESS:
        for _ in range(SWEEPS):
            columns = -((orders + rows[:, None]) * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
            rows = -((orders + columns) * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
        least = min(rows[present.any(axis=1)].min(), -columns[present.any(axis=0)].max())
        rows, columns = (rows - least) * present.any(axis=1), (columns + least) * present.any(axis=0)
    return np.exp2(rows.round()), np.exp2(columns.round())
