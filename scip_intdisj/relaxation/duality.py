"""Safe bounds from weak duality: any multipliers on valid rows give a valid row, and with the box a bound.

For the rows lhs <= A x <= rhs and any multipliers y, each point of the LP satisfies the aggregate

    (y A) x >= side,    side = sum of y_i lhs_i where y_i > 0, and of y_i rhs_i where y_i < 0.

So for an objective c, with the reduced costs r = c - y A,

    c x >= side + sum_j min(r_j lower_j, r_j upper_j).

The multipliers need not be optimal or even dual feasible; poor ones only give a poor bound. In place of
directed rounding, the bound is lowered by `ROUNDING` times the sizes of all terms that went into it.

Reference: A. Neumaier and O. Shcherbina, "Safe bounds in linear and mixed-integer linear programming",
Mathematical Programming, 2004.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints, ranges, sums
from scip_intdisj.relaxation.cuts import ROUNDING, least, magnitude


class Aggregate(NamedTuple):
    """The valid row `coefficients @ x >= side`, with the sizes of the terms that were summed into each."""

    coefficients: Floats
    side: float
    sizes: Floats
    side_size: float

    def plus(self, other: "Aggregate", columns: Ints | slice = slice(None)) -> "Aggregate":
        """Return the sum with a row over some of the columns, each named once."""
        coefficients, sizes = self.coefficients.copy(), self.sizes.copy()
        coefficients[columns] += other.coefficients
        sizes[columns] += other.sizes
        return Aggregate(coefficients, self.side + other.side, sizes, self.side_size + other.side_size)

    def bound(self, objective: Floats | float, lower: Floats, upper: Floats, zero: float = 0.0) -> float:
        """Return a lower bound on the objective in the box. For no objective, one above zero proves it empty.

        A reduced cost needs no bound on its column if it is at most `zero`, or is only rounding error.
        """
        reduced = objective - self.coefficients
        sizes = self.sizes + np.abs(objective)
        ends = least(reduced, lower, upper)
        ends[np.isinf(ends) & (np.abs(reduced) <= np.maximum(zero, ROUNDING * sizes))] = 0
        error = ROUNDING * (self.side_size + np.abs(ends).sum() + sizes @ magnitude(lower, upper))
        return float(self.side + ends.sum() - error)


def aggregate(matrix: Any, lhs: Floats, rhs: Floats, multipliers: Floats) -> Aggregate:
    """Sum the rows `lhs <= matrix @ x <= rhs`. A multiplier on an infinite side counts as zero."""
    multipliers = np.nan_to_num(multipliers, posinf=0, neginf=0)
    sides = least(multipliers, lhs, rhs)
    usable = np.isfinite(sides)
    multipliers, sides = multipliers * usable, sides[usable]
    if isinstance(matrix, sparse.csr_array):  # few rows have a multiplier, and SciPy's transposes are slow
        used = multipliers.nonzero()[0]
        entries, owners = ranges(matrix.indptr, used)
        columns, parts = matrix.indices[entries], matrix.data[entries] * multipliers[used][owners]
        coefficients, sizes = (sums(columns, values, matrix.shape[1]) for values in (parts, np.abs(parts)))
    else:
        coefficients, sizes = multipliers @ matrix, np.abs(multipliers) @ abs(matrix)
    return Aggregate(coefficients, sides.sum(), sizes, np.abs(sides).sum())
