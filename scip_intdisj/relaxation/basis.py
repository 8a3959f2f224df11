"""The cone P^B of an LP basis (Section 2 of the paper), over a few columns.

The paper's LP is in standard form. Ours is lhs <= A x <= rhs with bounds on x, so the *items* that can be
nonbasic are the rows and the columns, and the paper's x_j is the slack of item j from its nearer side.

Only a set's own columns are wanted, so only their rows of the basis inverse are read. For column i and any
multipliers y, ::

    x_i = y @ (A x) + (e_i - A' y) @ x

is an identity. Its coefficients say how far each item *moves* x_i. Writing each item as its nearer side plus
or minus a slack gives x_i = apex_i + sum of rays_ij * slack_j. If y is the row of the inverse for x_i, or
zero for a nonbasic x_i, only nonbasic items appear. The factorisation is not trusted: a residual on a basic
item becomes one more ray, and the cone still contains the LP.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import least
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction, Relaxation
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.disjunction import Disjunction, Term

MAX_RAYS = 1500
"""The most rays of a cone. A cut from more would be too dense to help."""
NOISE = 1e-12
"""The size of a sum, relative to its terms, below which it is taken for rounding error and set to zero."""
GIVE = 1e-11
"""The share of its terms by which an inequality is relaxed, to cover the entries that were set to zero."""


@dataclass(frozen=True)
class Slacks:
    """The ray coordinates `matrix @ x[columns] - rhs` of a cone. No point of the LP makes one negative."""

    columns: Ints
    matrix: sparse.csr_array
    rhs: Floats

    def at(self, point: Floats) -> Floats:
        """Return the ray coordinates of a point of the LP."""
        return np.maximum(self.matrix @ point[self.columns] - self.rhs, 0)

    def upper(self, lp: Relaxation) -> Floats:
        """Return the largest value of each ray coordinate within the bounds."""
        columns = self.columns[self.matrix.indices]
        greatest = -least(-self.matrix.data, lp.lower[columns], lp.upper[columns])
        owners = np.repeat(np.arange(len(self.rhs)), np.diff(self.matrix.indptr))
        return np.maximum(
            np.bincount(owners, greatest + GIVE * np.abs(greatest), len(self.rhs)) - self.rhs, 0
        )

    def place(self, terms: tuple[Term, ...], point: Floats) -> PlacedDisjunction:
        """Rewrite terms over the ray coordinates as terms over LP columns. Extra variables stay last."""
        count, transposed = len(self.rhs), self.matrix.T
        on_rays = np.vstack([term.matrix[:, :count] for term in terms])
        rows = (transposed @ on_rays.T).T
        sizes = (abs(transposed) @ np.abs(on_rays).T).T
        rows[np.abs(rows) <= NOISE * sizes] = 0
        margins = GIVE * (sizes @ np.abs(point[self.columns]) + np.abs(on_rays) @ np.abs(self.rhs))
        shifts = on_rays @ self.rhs - margins
        used = rows.any(axis=0)
        placed = []
        start = 0
        for term in terms:
            own = slice(start, start + len(term.rhs))
            matrix = np.hstack([rows[own, used], term.matrix[:, count:]])
            placed.append(Term(matrix, term.rhs + shifts[own], term.extra_lower, term.extra_upper))
            start = own.stop
        return PlacedDisjunction(Disjunction(tuple(placed)), self.columns[used])


@dataclass(frozen=True)
class BasisCone:
    """A cone that contains the LP, as seen in some columns or in the coordinates of a set.

    At each point x of the LP, those equal `cone.apex + cone.rays @ slacks.at(x)`.
    """

    cone: Cone
    slacks: Slacks


class Basis:
    """A basis of a relaxation.

    `inverse_row(column)` returns the row of the basis inverse for a basic column, and None for any other.
    For SCIP's LP it is `SCIPgetLPBInvRow`; see `scip/snapshot.py`.
    """

    def __init__(self, lp: Relaxation, inverse_row: Callable[[int], Floats | None]) -> None:
        self._lp, self._inverse_row = lp, inverse_row

    def _multipliers(self, columns: Ints) -> tuple[Ints, Floats, Bools]:
        """Return the LP rows that matter, the columns' multipliers on them, and which have few enough."""
        entries, known = [], np.ones(len(columns), bool)
        for place, column in enumerate(columns.tolist()):
            if (row := self._inverse_row(column)) is not None:
                sizes = np.abs(row)
                used = np.flatnonzero(sizes > NOISE * sizes.max())
                known[place] = len(used) <= MAX_RAYS
                entries += [(place, used, row[used])] if known[place] else []
        rows = np.unique(np.concatenate([np.zeros(0, np.intp), *(used for _, used, _ in entries)]))
        multipliers = np.zeros((len(columns), len(rows)))
        for place, used, values in entries:
            multipliers[place, np.searchsorted(rows, used)] = values
        return rows, multipliers, known

    def cone(self, columns: Ints) -> BasisCone | None:
        """Return the cone over some columns, or None if it has too many rays, or an item without a side."""
        found, known = self.shared_cone(columns)
        return found if known.all() and found.cone.size <= MAX_RAYS else None

    def shared_cone(self, columns: Ints) -> tuple[BasisCone, Bools]:
        """Return the cone over the columns of many sets, and the columns for which it holds.

        It fails for a column that too many rows move, or an item without a side. Equations and fixed columns
        give no ray, and neither does an item that leaves the columns unchanged.
        """
        lp = self._lp
        matrix, lhs, rhs = lp.rows
        rows, multipliers, known = self._multipliers(columns)
        tight = matrix[rows]
        support = np.union1d(tight.indices, columns)
        items = _rows_and_columns(tight, support)
        moves = _moves(items, multipliers, np.searchsorted(support, columns))

        low = np.append(lhs[rows], lp.lower[support])
        high = np.append(rhs[rows], lp.upper[support])
        values = items @ lp.point[support]
        at_low = values - low <= high - values
        sides = np.where(at_low, low, high)
        known &= np.isfinite(moves).all(axis=0) & ~moves[np.isinf(sides)].any(axis=0)
        moves[:, ~known] = 0
        moving = moves.any(axis=1)
        sides = np.where(moving, sides, 0)
        rays = np.flatnonzero(moving & (low < high))

        signs = np.where(at_low[rays], 1.0, -1.0)  # slack = sign * (item - side)
        signed = items[rays]
        signed.data *= np.repeat(signs, np.diff(signed.indptr))
        cone = Cone(apex=sides @ moves, rays=moves[rays].T * signs)
        return BasisCone(cone, Slacks(support, signed, signs * sides[rays])), known


def _rows_and_columns(rows: sparse.csr_array, support: Ints) -> sparse.csr_array:
    """Return the items as rows over `support`: some LP rows, and then a unit row for each column."""
    width = len(support)
    values = np.append(rows.data, np.ones(width))
    places = np.append(np.searchsorted(support, rows.indices), np.arange(width))
    starts = np.append(rows.indptr, rows.nnz + 1 + np.arange(width))
    return sparse.csr_array((values, places, starts), (rows.shape[0] + width, width))


def _moves(items: sparse.csr_array, multipliers: Floats, places: Ints) -> Floats:
    """Return the identity's coefficients, y and then e_i - A' y, as a column for each x_i at these places."""
    row_count = multipliers.shape[1]
    moves = np.zeros((items.shape[0], len(places)))
    moves[:row_count] = multipliers.T
    transposed = items.T
    residuals = -(transposed @ moves)
    residuals[places, np.arange(len(places))] += 1
    sizes = abs(transposed) @ np.abs(moves)
    moves[row_count:] = np.where(np.abs(residuals) <= NOISE * sizes, 0, residuals)
    return moves
