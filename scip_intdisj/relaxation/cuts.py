"""Batches of cuts, and the arithmetic that keeps them valid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints

ROUNDING = 1e-13
"""A bound on the error of the sums that make a cut, relative to their terms. Cuts are relaxed by as much."""
MAX_BOUND = 1e8
"""The largest usable bound. A larger one is too inexact to multiply with."""


@dataclass(frozen=True)
class Cuts:
    """The inequalities `matrix @ x >= rhs`. Those marked `local` hold only in the current subtree."""

    matrix: sparse.csr_array
    rhs: Floats
    local: Bools

    def __len__(self) -> int:
        return len(self.rhs)

    @classmethod
    def from_entries(
        cls, rows: Ints, columns: Ints, values: Floats, rhs: Floats, local: Bools, width: int
    ) -> "Cuts":
        """Build cuts from coordinate lists, summing repeated entries."""
        return cls(sparse.csr_array((values, (rows, columns)), shape=(len(rhs), width)), rhs, local)

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[Ints, Floats, float]], local: bool, width: int) -> "Cuts":
        """Build cuts from one or more (columns, values, rhs), each naming a column at most once."""
        columns, values, rhs = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        matrix = sparse.csr_array(
            (np.concatenate(values), np.concatenate(columns), starts), (len(rhs), width)
        )
        return cls(matrix, np.array(rhs, dtype=float), np.full(len(rhs), local))

    @classmethod
    def from_dense(cls, matrix: Floats, rhs: Floats, local: bool) -> "Cuts":
        """Build cuts from a small dense matrix."""
        rows, columns = np.nonzero(matrix)
        entries = matrix[rows, columns], columns, np.searchsorted(rows, np.arange(len(rhs) + 1))
        return cls(sparse.csr_array(entries, matrix.shape), rhs, np.full(len(rhs), local))

    @classmethod
    def joined(cls, batches: Sequence["Cuts"]) -> "Cuts":
        """Return the cuts of one or more batches, one batch after the other."""
        if len(batches) == 1:
            return batches[0]
        matrices, sides, local = zip(*((cuts.matrix, cuts.rhs, cuts.local) for cuts in batches), strict=True)
        return cls(sparse.vstack(matrices, format="csr"), np.concatenate(sides), np.concatenate(local))

    def select(self, chosen: Ints) -> "Cuts":
        """Return some of the cuts."""
        return Cuts(self.matrix[chosen], self.rhs[chosen], self.local[chosen])


def least(coefficients: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the least value of each coefficient times its variable; zero times an infinite bound is zero."""
    return coefficients * np.where(coefficients > 0, lower, np.where(coefficients < 0, upper, 0))


def magnitude(lower: Floats, upper: Floats) -> Floats:
    """Return the largest finite bound of each variable in absolute value."""
    return np.maximum(
        np.where(np.isinf(lower), 0, np.abs(lower)), np.where(np.isinf(upper), 0, np.abs(upper))
    )
