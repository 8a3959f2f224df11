"""The LP columns that stand for a function of one argument, such as w = sqrt(y) or w = log(1 + y).

Every feasible point lies on the *graph* w = f(y). The argument y is a column, or an affine form of columns
for which SCIP has made none. One column may stand for several nested functions, as in log(1 + sqrt(y)). The
square of a column is left to `products.py`, which also knows its products with other columns.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints, ranges, sums
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING, least
from scip_intdisj.relaxation.disjunctions import TermRows
from scip_intdisj.relaxation.expression import NO_COLUMN, Constraint, Expression, bottom_up
from scip_intdisj.sets.univariate import ELEMENTARY, Link, UnivariateFunctions
from scip_intdisj.theory.chords import beyond_chords
from scip_intdisj.work import Work

Form = tuple[tuple[int, float], ...]
"""A linear form, as pairs of a column and its coefficient."""


class _Graph(NamedTuple):
    column: int
    argument: Form
    chain: list[Link]
    sides: set[int]
    sum: tuple[Form, float] | None


class Graphs:
    """Graph k says `x[columns[k]] = f_k(y_k)` with `y_k = arguments[k] @ x`, at every feasible point.

    Attributes
    ----------
    functions
        The f_k.
    enforced
        Two rows: whether the model needs w >= f(y), and whether it needs w <= f(y). A cost t >= f(y) needs
        only the first, so an LP point with w > f(y) is no fault.
    family
        For each graph, the first one that has the same argument.
    sums
        For each graph, its argument as a form and a constant if the model writes it as a sum, and else None.
    """

    def __init__(self, constraints: list[Constraint], width: int, work: Work) -> None:
        nodes = list(bottom_up([constraint.root for constraint in constraints], work))
        sides = enforced_sides(constraints, nodes)
        found = [graph for node in nodes if (graph := _graph_of(node, sides[node]))]
        work.proceed("read_term", 20 * len(found))
        self.columns = np.array([graph.column for graph in found], np.intp)
        self.functions = UnivariateFunctions([graph.chain for graph in found])
        self.enforced: Bools = np.array([[side in graph.sides for graph in found] for side in (1, -1)], bool)
        entries = np.array([entry for graph in found for entry in graph.argument]).reshape(-1, 2)
        starts = np.cumsum([0, *(len(graph.argument) for graph in found)])
        matrix = entries[:, 1], entries[:, 0].astype(np.intp), starts
        self.arguments = sparse.csr_array(matrix, (len(found), width))
        first: dict[Form, int] = {}
        self.family = np.array([first.setdefault(g.argument, k) for k, g in enumerate(found)], np.intp)
        self.every = np.arange(len(found))
        self.sums = [graph.sum for graph in found]
        self._last_box: GraphBox | None = None

    def __len__(self) -> int:
        return len(self.columns)

    def forms(self, which: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the entries of some arguments: each one's place in `which`, its column and its value."""
        entries, owners = ranges(self.arguments.indptr, which)
        return owners, self.arguments.indices[entries].astype(np.intp), self.arguments.data[entries]

    def in_box(self, lower: Floats, upper: Floats) -> "GraphBox":
        """Return the graphs within a box. The last result is reused while the arguments keep their ranges."""
        owners, columns, values = self.forms(self.every)
        is_sum = np.diff(self.arguments.indptr) > 1
        ends = []
        for sign in (1.0, -1.0):
            parts = least(sign * values, lower[columns], upper[columns])
            error = ROUNDING * sums(owners, np.where(is_sum[owners], np.abs(parts), 0), len(self))
            ends.append(sign * (sums(owners, parts, len(self)) - error))
        low, high = np.clip(ends, *self.functions.domain)
        last = self._last_box
        if last is None or not (np.array_equal(low, last.low) and np.array_equal(high, last.high)):
            last = self._last_box = GraphBox(self, low, high)
        return last

    def chords(self, which: Ints, signs: Floats, low: Floats, high: Floats) -> Floats:
        """Return the lines that say: w lies beyond the chord from y = `low` to y = `high`.

        A *line* is a row (a, b, c), for a y + b w + c >= 0. `signs` are the functions' concavities. Where an
        end is infinite or too far out, or both ends are one point, the line says only that w is within the
        function's values. It is zero if those are unbounded.
        """
        ends = np.append(low, high)
        bounds = self.functions.enclose(np.tile(which, 3), np.append(ends, low), np.append(ends, high))
        at_low, at_high, lowest = np.where(np.tile(signs, 3) > 0, bounds[0], -bounds[1]).reshape(3, -1)
        points = np.array([[low, at_low], [high, at_high]])  # on the graph of sign * f, which is concave
        has_chord = (np.abs(points) <= MAX_BOUND).all(axis=(0, 1)) & (low < high)
        has_level = np.abs(lowest) <= MAX_BOUND
        level, zeros = np.where(has_level, lowest, 0), np.zeros(len(which))
        left, right = np.where(has_chord, points, [[zeros, level], [zeros + 1, level]])
        lines = beyond_chords(left.T, right.T) * ((has_chord | has_level) & (signs != 0))[:, None]
        lines[:, 1] *= signs
        return lines

    def tangents(self, which: Ints, signs: Floats, points: Floats) -> Floats:
        """Return the lines that say: w is within the tangent at a point. One that is too steep is zero."""
        slopes = signs * self.functions.linearised(which, points)[1]
        bounds = self.functions.enclose(which, points, points)
        values = np.where(signs > 0, bounds[1], -bounds[0])
        usable = (np.abs([points, values, slopes]) <= MAX_BOUND).all(axis=0)
        points, values, slopes = np.where(usable, [points, values, slopes], 0)
        constants = values - slopes * points + ROUNDING * (np.abs(values) + np.abs(slopes * points))
        return np.column_stack([slopes, -signs * usable, constants])

    def rows(self, which: Ints, lines: Floats) -> TermRows:
        """Write a line for each of some graphs over the LP's columns."""
        owners, columns, values = self.forms(which)
        return TermRows(
            -lines[:, 2],
            np.append(owners, np.arange(len(which))),
            np.append(columns, self.columns[which]),
            np.append(values * lines[owners, 0], lines[:, 1]),
        )

    def needs(self, which: Ints, signs: Floats) -> Bools:
        """Tell for some graphs whether the model needs sign (w - f(y)) >= 0. It never does for the sign 0."""
        return np.where(signs > 0, self.enforced[0, which], self.enforced[1, which] & (signs < 0))


class GraphBox:
    """The graphs, each over the range of its argument from `low` to `high`, which is within its domain."""

    def __init__(self, graphs: Graphs, low: Floats, high: Floats) -> None:
        self._graphs = graphs
        self.low, self.high = low, high

    @cached_property
    def signs(self) -> Floats:
        """1 where f is concave on the range, -1 where it is convex, and 0 where neither is known."""
        return self._graphs.functions.concavity(self._graphs.every, self.low, self.high)

    @cached_property
    def secants(self) -> Floats:
        """The lines of the chords over the whole ranges."""
        return self._graphs.chords(self._graphs.every, self.signs, self.low, self.high)


def enforced_sides(constraints: list[Constraint], nodes: list[Expression]) -> dict[Expression, set[int]]:
    """Return for each node the signs s for which the model needs s (its column - its value) >= 0.

    These are SCIP's locks. A node passes them to its children where it is known to be monotone.
    """
    sides: defaultdict[Expression, set[int]] = defaultdict(set)
    for item in constraints:
        sides[item.root] |= {sign for sign, side in ((1, item.rhs), (-1, item.lhs)) if np.isfinite(side)}
    for node in reversed(nodes):
        if node.kind == "sum":
            slopes = node.coefficients
        elif node.kind in ("exp", "log", "signpower") or (node.kind == "pow" and node.number % 2):
            slopes = [node.number if node.kind == "pow" else 1.0]
        else:
            slopes = [0.0] * len(node.children)
        for child, slope in zip(node.children, slopes, strict=True):
            if child.kind != "var":
                sides[child] |= {side if slope > 0 else -side for side in sides[node]} if slope else {1, -1}
    return sides


def _graph_of(top: Expression, sides: set[int]) -> _Graph | None:
    """Follow a node that has a column down to its argument. Return None if it is no function of one."""
    if top.column == NO_COLUMN or len(top.children) != 1:
        return None
    chain, node = [Link(1.0, 0.0)], top  # the innermost link comes first, and takes the value of `node`
    while len(node.children) == 1:
        if node.kind == "sum":
            chain[0] = _composed(chain[0], node.coefficients[0], node.number)
        elif node.kind in ELEMENTARY and (node is top or node.column == NO_COLUMN):
            chain.insert(0, Link(1.0, 0.0, node.kind, node.number))
        else:
            break
        node = node.children[0]
    parts = sum_of_columns(node)
    if node.column != NO_COLUMN:
        argument: Form = ((node.column, 1.0),)
    elif parts:
        argument, parts = parts[0], (parts[0], 0.0)
        chain[0] = _composed(chain[0], 1.0, node.number)
    else:
        return None
    if chain[-1] == Link(1.0, 0.0):
        chain.pop()
    is_affine = all((link.kind, link.exponent) == ("pow", 1) for link in chain)
    is_square = top.kind == "pow" and top.number == 2 and top.children[0].column != NO_COLUMN
    if is_affine or is_square or not all(link.scale for link in chain):
        return None
    return _Graph(top.column, argument, chain, sides, parts)


def sum_of_columns(node: Expression) -> tuple[Form, float] | None:
    """Return the form and the constant of a sum whose children all have columns."""
    columns = [child.column for child in node.children]
    if node.kind != "sum" or not columns or NO_COLUMN in columns or len(set(columns)) < len(columns):
        return None
    return tuple(sorted(zip(columns, node.coefficients, strict=True))), node.number


def _composed(link: Link, scale: float, shift: float) -> Link:
    """Return the link that first maps v to scale v + shift."""
    return link._replace(scale=link.scale * scale, shift=link.scale * shift + link.shift)
