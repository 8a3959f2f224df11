"""The most violated subset for Theorems 3 and 6, as a maximum closure problem."""

import numpy as np
from numpy.typing import NDArray

from scip_intdisj.arrays import Bools, Floats, Ints

_PRECISION = 50  # bits of the total gain that the integer capacities keep
_CAPACITY = 29  # bits of a capacity that SciPy's 32-bit flows can hold


def best_subset(gains: Floats, costs: Floats) -> Ints:
    """Return a subset U of the rows that maximises sum_U gains_i - sum_j max_U costs_ij, for data >= 0.

    The objective is supermodular, so a row that pays at once is in, and one that does not pay even beside
    all the others is out. One minimum cut decides the rest.
    """
    chosen = np.zeros(len(gains), dtype=bool)
    rows = np.flatnonzero(gains > 0)
    costs = costs[rows]
    while len(rows):
        costs = costs[:, costs.any(axis=0)]
        sure = gains[rows] >= costs.sum(axis=1)
        if sure.any():
            chosen[rows[sure]] = True
            rows, costs = rows[~sure], np.maximum(costs[~sure] - costs[sure].max(axis=0), 0)
            continue
        runner_up = np.partition(costs, -2, axis=0)[-2] if len(rows) > 1 else 0.0
        useful = gains[rows] > np.maximum(costs - runner_up, 0).sum(axis=1)
        if useful.all():
            chosen[rows[_minimum_cut(gains[rows], costs)]] = True
            break
        rows, costs = rows[useful], costs[useful]
    return np.flatnonzero(chosen)


def _minimum_cut(gains: Floats, costs: Floats) -> Bools:
    """Solve the closure problem in which each column is a chain of its sorted costs.

    Choosing a row forces its node in each chain, which forces the cheaper nodes. A node costs the step from
    the one below. SciPy's flows are 32-bit, so the capacities are scaled in, a few bits at a time.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    count = len(gains)
    unit = gains.sum() / 2.0**_PRECISION

    def whole(values: Floats) -> NDArray[np.int64]:
        return np.round(np.minimum(values / unit, 2.0 ** (_PRECISION + 1))).astype(np.int64)

    order = np.argsort(costs, axis=0)
    levels = whole(np.take_along_axis(costs, order, axis=0))
    nodes = count + np.arange(costs.size).reshape(costs.shape)
    source, sink = count + costs.size, count + costs.size + 1
    unlimited = 2 ** (_PRECISION + 2)
    arcs = [
        np.broadcast_arrays(source, np.arange(count), whole(gains)),
        np.broadcast_arrays(order, nodes, unlimited),
        np.broadcast_arrays(nodes[1:], nodes[:-1], unlimited),
        np.broadcast_arrays(nodes, sink, np.diff(levels, axis=0, prepend=0)),
    ]
    tails, heads, capacities = (np.concatenate([arc[part].ravel() for arc in arcs]) for part in range(3))
    residual = csr_array(
        (capacities, (tails.astype(np.int32), heads.astype(np.int32))), shape=(sink + 1, sink + 1)
    )
    # A phase leaves less than one of its units on each arc of a cut, which must fit the next phase.
    stride = max(1, _CAPACITY - len(capacities).bit_length())
    shift = _PRECISION + 1 - _CAPACITY
    while True:
        coarse = residual.copy()
        coarse.data = np.minimum(coarse.data >> shift, 2**_CAPACITY).astype(np.int32)
        coarse.eliminate_zeros()
        residual = residual - maximum_flow(coarse, source, sink).flow.astype(np.int64) * (1 << shift)
        if not shift:
            break
        shift = max(0, shift - stride)
    reached = breadth_first_order(residual > 0, source, return_predecessors=False)
    return np.isin(np.arange(count), reached)
