"""The most violated subset for Theorems 3 and 6, as a maximum closure problem."""

import numpy as np
from numpy.typing import NDArray

from scip_intdisj.arrays import Bools, Floats, Ints

_PRECISION = 50  # bits of the total gain that the integer capacities keep
_CAPACITY = 29  # bits of a capacity that SciPy's 32-bit flows can hold
_SMALL = 600  # pairs of a row and a column that go to the minimum cut without screening
_ROUNDS = 400  # of the screen
_SLACK = 1e-11  # added to the screen's gap, relative to the data


def best_subset(gains: Floats, costs: Floats) -> Ints:
    """Return a subset U of the rows that maximises sum_U gains_i - sum_j max_U costs_ij, for data >= 0.

    The objective is supermodular, so a row that pays at once is in, and one that does not pay even beside
    all the others is out. A screen decides more rows of a large problem, and one minimum cut the rest.
    """
    chosen = np.zeros(len(gains), dtype=bool)
    rows = np.flatnonzero(gains > 0)
    costs = costs[rows]
    while len(rows):
        costs = costs[:, costs.any(axis=0)]
        runner_up = np.partition(costs, -2, axis=0)[-2] if len(rows) > 1 else 0.0
        sure = gains[rows] >= costs.sum(axis=1)
        useless = gains[rows] < np.maximum(costs - runner_up, 0).sum(axis=1)
        if not np.any(sure | useless) and costs.size > _SMALL:
            sure, useless = _screen(gains[rows], costs)
        if not np.any(sure | useless):
            sure = _minimum_cut(gains[rows], costs)
            useless = ~sure
        chosen[rows[sure]] = True
        undecided = ~(sure | useless)
        rows, costs = rows[undecided], np.maximum(costs[undecided] - costs[sure].max(axis=0, initial=0), 0)
    return np.flatnonzero(chosen)


def _screen(gains: Floats, costs: Floats) -> tuple[Bools, Bools]:
    """Return rows that are in every best subset, and rows that are in none.

    The marginal values s along any order, and their averages, satisfy s(U) >= the value of U. So if the sum
    of the positive s_i is within a gap of a known value, each s_i beyond that gap decides its row. The
    average of least norm closes the gap (Fujishige), and Wolfe's method approaches it.
    """
    from scipy.optimize import nnls

    average, best, marginals = gains, 0.0, np.zeros((len(gains), 0))
    slack = _SLACK * (gains.sum() + costs.max(axis=0).sum())
    for _ in range(_ROUNDS):
        order = np.argsort(-average)
        values = np.cumsum(gains[order]) - np.maximum.accumulate(costs[order]).sum(axis=1)
        best = max(best, values.max())
        marginals = np.column_stack([marginals, np.diff(values, prepend=0)[np.argsort(order)]])
        system = np.vstack([marginals / gains.sum(), np.ones(marginals.shape[1])])
        try:
            weights = nnls(system, np.append(np.zeros(len(gains)), 1))[0]
        except RuntimeError:  # out of iterations: the minimum cut decides
            break
        average, marginals = marginals @ weights / weights.sum(), marginals[:, weights > 0]
        gap = np.maximum(average, 0).sum() - best + slack
        if 4 * np.count_nonzero(np.abs(average) > gap) >= len(gains):
            return average > gap, average < -gap
    return np.zeros(len(gains), dtype=bool), np.zeros(len(gains), dtype=bool)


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
