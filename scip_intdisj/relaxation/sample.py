"""A small, connected part of a large LP, as a problem of its own.

The sample has some nonlinear constraints that lie near each other, their columns, and the rows among those.
Each other row that meets these columns goes into the objective, times its dual multiplier. So the LP's point
is optimal in the sample too, and whatever raises the sample's value raises the LP's by at least as much.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.relaxation.expression import NO_COLUMN, Constraint, Expression, bottom_up
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.structure import Structure

LARGE_LP = 4000
"""The number of columns from which an LP is judged by a sample."""
LONG_ROW = 50
"""A row with more entries does not make its columns neighbours."""


class Sample(NamedTuple):
    """The sample's LP, and its share of the large LP's columns for nonlinear terms."""

    lp: LPPoint
    share: float


def _nearest_first(lp: LPPoint, starts: Ints) -> Iterator[int]:
    """Yield the columns in breadth-first order. When a part of the LP is used up, go on at the next start."""
    matrix, width = lp.rows[0], len(lp.point)
    short = matrix[np.diff(matrix.indptr) <= LONG_ROW]
    graph = sparse.block_array([[None, short.T], [short, None]], format="csr")
    seen = np.zeros(graph.shape[0], bool)
    for start in starts.tolist():
        if not seen[start]:
            order = breadth_first_order(graph, start, return_predecessors=False)
            seen[order] = True
            yield from order[order < width].tolist()


def _renumbered(constraints: list[Constraint], columns: Ints) -> list[Constraint]:
    """Return copies of some constraints over the places of their columns in a sorted list."""
    places = {NO_COLUMN: NO_COLUMN} | {column: place for place, column in enumerate(columns.tolist())}
    copies: dict[Expression, Expression] = {}
    for node in bottom_up([constraint.root for constraint in constraints]):
        children = [copies[child] for child in node.children]
        copies[node] = Expression(node.kind, places[node.column], node.number, children, node.coefficients)
    return [Constraint(copies[item.root], item.lhs, item.rhs) for item in constraints]


def sample_of(lp: LPPoint, duals: Floats, size: int) -> Sample | None:
    """Return a sample with about so many columns, or None if the constraints are too long to give one."""
    structure = lp.structure
    by_column = {item.root.column: item for item in structure.constraints if item.root.column != NO_COLUMN}
    chosen, kept = [], set()
    for column in _nearest_first(
        lp, np.random.default_rng(0).permutation(np.array(list(by_column), np.intp))
    ):
        if column in by_column:
            own = {node.column for node in bottom_up([by_column[column].root])} - {NO_COLUMN}
            if len(own) > size:
                return None
            chosen.append(by_column[column])
            kept |= own
        elif not structure.auxiliary[column]:
            kept.add(column)
        if len(kept) >= size:
            break
    if not chosen:
        return None

    columns = np.array(sorted(kept), np.intp)
    matrix, lhs, rhs = lp.rows
    inside = abs(matrix) @ ~np.isin(np.arange(len(lp.point)), columns) == 0
    part = Structure(_renumbered(chosen, columns), [], structure.integer[columns], structure.binary[columns])
    box = lp.lower[columns], lp.upper[columns]
    small = LPPoint(part, lp.point[columns], box, box, (matrix[inside][:, columns], lhs[inside], rhs[inside]))
    small.objective = (lp.objective - (duals * ~inside) @ matrix)[columns]
    small.tolerance = lp.tolerance
    small.may_use_cutoff = False  # the large LP's gap is far wider than the sample's
    return Sample(small, np.count_nonzero(part.auxiliary) / np.count_nonzero(structure.auxiliary))
