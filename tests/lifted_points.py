"""Carry points of the original model to the LP's columns."""

import numpy as np
from scipy.optimize import linprog

from scip_intdisj.scip.debug import KnownPoint


def in_columns(lp, values):
    """Return the columns' values, given those of the variables by name."""
    pairs = [(v.ptr(), values[v.name]) for v in lp.model.getVars() if v.name in values]
    return KnownPoint(pairs, lp.columns, lp.structure).point


def outside_all_terms(stacked, points):
    """Yield each disjunction's number with each point that none of its terms holds."""
    matrix = np.zeros((len(stacked.rhs), stacked.width + stacked.extras.shape[1]))
    np.add.at(matrix, (stacked.rows, stacked.columns), stacked.values)
    plain, extra = np.hsplit(matrix, [stacked.width])
    for index, end in enumerate(stacked.counts.cumsum()):
        own = [stacked.terms == term for term in range(end - stacked.counts[index], end)]
        own.sort(key=lambda rows: extra[rows].any())
        for point in points:
            lack = stacked.rhs - plain @ point - 1e-7 * np.abs(matrix).max(axis=1, initial=1)
            if not any(
                (lack[rows] <= 0).all()
                if not extra[rows].any()
                else linprog(0 * extra[0], -extra[rows], -lack[rows], bounds=stacked.extras.T).status == 0
                for rows in own
            ):
                yield index, point
