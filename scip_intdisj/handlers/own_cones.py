"""Cones that come from the valid inequalities over a set's own columns: chord cones and pivoted bases."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cglp.cuts import ROUNDING, least
from scip_intdisj.cglp.relaxation import TIGHT, Placed
from scip_intdisj.errors import AssumptionError
from scip_intdisj.handlers.basis import BasisCone, Slacks
from scip_intdisj.handlers.placed_set import PlacedSet
from scip_intdisj.handlers.point import LPPoint
from scip_intdisj.sets import lines
from scip_intdisj.theory.chords import chord_disjunction
from scip_intdisj.theory.pivots import Tableau, receding_pivots, repair_assumption

MAX_ROWS = 20
MAX_LINES = 3
"""The valid lines, nearest first, that are tried for a chord cone."""
MAX_SCREENED = 20_000
"""New rays in one step of the search for Assumption 1."""


class OwnCones:
    """Builds such cones at one LP point."""

    def __init__(self, lp: LPPoint) -> None:
        self._lp = lp

    @cached_property
    def _pattern(self) -> sparse.csr_array:
        return abs(self._lp.inequalities.matrix)

    def _rows(self, columns: Ints) -> tuple[Floats, Floats]:
        """Return the tightest LP rows F x[columns] >= f that have no other column."""
        every, outside = self._lp.inequalities, np.ones(len(self._lp.point))
        outside[columns] = 0
        within = np.flatnonzero(self._pattern @ outside == 0)
        within = within[np.argsort(every.slack[within], kind="stable")[:MAX_ROWS]]
        return every.matrix[within][:, columns].toarray(), every.rhs[within]

    def _lines(self, placed: PlacedSet) -> tuple[Floats, Floats]:
        """Return valid inequalities N z >= n: the range of each coordinate, and the shadow of each row."""
        lp, columns = self._lp, placed.columns
        rows, sides = self._rows(columns)
        normals = np.vstack([np.eye(2), -np.eye(2), rows @ np.linalg.pinv(placed.matrix)])
        rows, sides = np.vstack([np.zeros((4, len(columns))), rows]), np.append(np.zeros(4), sides)
        left = normals @ placed.matrix - rows
        left[np.abs(left) <= lines.NOISE * np.abs(rows)] = 0
        parts = np.column_stack(
            [sides, least(left, lp.lower[columns], lp.upper[columns]), normals @ placed.offset]
        )
        bounds = parts.sum(axis=1) - ROUNDING * np.abs(parts).sum(axis=1)
        usable = np.isfinite(bounds) & (
            np.abs(normals @ placed.matrix).sum(axis=1) > TIGHT * np.abs(rows).sum(axis=1)
        )
        return normals[usable], bounds[usable]

    def chord(self, placed: PlacedSet) -> Placed | None:
        """Return Theorem 1 for a two-dimensional set, on the nearest valid line that crosses it."""
        point, (normals, bounds) = placed.at(self._lp.point), self._lines(placed)
        heights = (normals @ point - bounds) * lines.unit_steps(normals.T)
        for line in np.argsort(heights, kind="stable")[:MAX_LINES]:
            try:
                return placed.place(chord_disjunction(placed.convex_set, normals[line], bounds[line], point))
            except AssumptionError:
                continue
        return None

    def pivoted(self, placed: PlacedSet, start: BasisCone, receding: int, depth: int) -> Iterator[BasisCone]:
        """Yield cones outside the set, in its coordinates, by pivots from a cone over its columns.

        Up to `receding` of them have the LP point on a ray that stays in the set, as Theorems 3 and 5 want.
        One more meets Assumption 1, if `depth` pivots can repair that.
        """
        lp, columns = self._lp, placed.columns
        rows, sides = self._rows(columns)
        unit = np.diag(1 / np.where(lp.scale[columns] > 0, lp.scale[columns], 1))
        rows = np.vstack([rows, unit, -unit])
        sides = np.concatenate(
            [sides, lp.lower[columns] * unit.diagonal(), -lp.upper[columns] * unit.diagonal()]
        )
        values, entries = rows @ start.cone.apex - sides, lines.product(rows, start.cone.rays)
        loose = np.isfinite(values) & (values > TIGHT) & entries.any(axis=1)
        if not loose.any():
            return
        first, convex_set = (
            Tableau.start(placed.project(start.cone), entries[loose], values[loose]),
            placed.convex_set,
        )
        found = [
            first.pivot(*pivot)
            for pivot in islice(zip(*receding_pivots(convex_set, first), strict=True), receding)
        ]
        found += islice(repair_assumption(convex_set, first, depth=depth, checks=1, max_work=MAX_SCREENED), 1)
        if not found:
            return
        slacks = start.slacks
        added = np.zeros((np.count_nonzero(loose), len(slacks.columns)))
        added[:, np.searchsorted(slacks.columns, columns)] = rows[loose]
        matrix = sparse.vstack([slacks.matrix, sparse.csr_array(added)], format="csr")
        rhs = np.append(slacks.rhs, sides[loose])
        for tableau in found:
            yield BasisCone(tableau.cone, Slacks(slacks.columns, matrix[tableau.tight], rhs[tableau.tight]))
