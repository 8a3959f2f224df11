"""The envelope of a concave function of a sum, such as the square root of a sum of binaries.

Let w >= f(y) for a concave f, where y = c + sum of d_j z_j, with d_j > 0 and each z_j between 0 and 1. A
column is shifted, scaled and perhaps mirrored to be such a z_j. On the corners of that cube f is submodular,
so the greedy algorithm gives its convex envelope. Sort the z_j of the LP point in falling order, and let S_k
be c plus the first k of the d_j. Then the most violated facet is ::

    w >= f(S_0) + sum over k of (f(S_k) - f(S_(k-1))) z_k.

It holds in the whole tree. SCIP has only the chord of f over the range of y. The sum is the one that the
model has written inside f, or an equation that defines y. A convex f with w <= f(y) is treated as -f.

References
----------
L. Lovász, "Submodular functions and convexity", in Mathematical Programming: The State of the Art, 1983.

M. Tawarmalani, J.-P. P. Richard and C. Xiong, "Explicit convex and concave envelopes through polyhedral
subdivisions", Mathematical Programming 138, 2013.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats, Ints, offsets, sums
from scip_intdisj.cuts.generator import Allowance, Findings, Generator, Inequalities
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING, least
from scip_intdisj.relaxation.disjunctions import TermRows
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import ENVELOPE

MIN_VIOLATION = 1e-6
"""The least violation of a facet, relative to the function's value if that is larger than one."""
MAX_EQUATIONS = 2
"""The most equations that are tried as definitions of one argument."""


class Sum(NamedTuple):
    """The argument of a graph is `values @ x[columns] + constant` at every feasible point."""

    graph: int
    columns: Ints
    values: Floats
    constant: float


def _definitions(root: LPPoint) -> Iterator[Sum]:
    """Yield each way to write an argument as a sum of several columns."""
    graphs, (matrix, lhs, rhs) = root.structure.graphs, root.rows
    equations = matrix[(lhs == rhs) & (np.diff(matrix.indptr) > 2)]
    sides, by_column = lhs[(lhs == rhs) & (np.diff(matrix.indptr) > 2)], equations.tocsc()
    for graph, written in enumerate(graphs.sums):
        if written is not None:
            columns, values = map(np.array, zip(*written[0], strict=True))
            yield Sum(graph, columns, values, written[1])
            continue
        argument = graphs.arguments.indices[graphs.arguments.indptr[graph]]
        entries = slice(*by_column.indptr[argument : argument + 2])
        for row, pivot in list(zip(by_column.indices[entries], by_column.data[entries], strict=True))[
            :MAX_EQUATIONS
        ]:
            own = slice(*equations.indptr[row : row + 2])
            others = equations.indices[own] != argument
            yield Sum(
                graph,
                equations.indices[own][others],
                -equations.data[own][others] / pivot,
                sides[row] / pivot,
            )


def concave_sums(root: LPPoint) -> list[Sum]:
    """Return the definitions on whose whole cube w >= f(y) has a concave f, or w <= f(y) a convex one."""
    graphs, found = root.structure.graphs, []
    for item in _definitions(root):
        lower, upper = root.lower[item.columns], root.upper[item.columns]
        if np.count_nonzero(lower < upper) > 1 and (np.abs([lower, upper]) <= MAX_BOUND).all():
            found.append(item)
    if not found:
        return []
    cubes = _Cubes(root, found)
    return [item for item, kept in zip(found, graphs.needs(cubes.graphs, cubes.signs), strict=True) if kept]


class _Cubes:
    """Some sums side by side. Entry j belongs to the sum `owners[j]`, and has z_j = (x - anchor) / span."""

    def __init__(self, root: LPPoint, items: list[Sum]) -> None:
        functions = root.structure.graphs.functions
        self.graphs = np.array([item.graph for item in items])
        self.starts = offsets(np.array([len(item.columns) for item in items]))
        self.owners = np.arange(len(items)).repeat(np.diff(self.starts))
        self.columns = np.concatenate([item.columns for item in items])
        values = np.concatenate([item.values for item in items])
        lower, upper = root.lower[self.columns], root.upper[self.columns]
        self.anchors = np.where(values > 0, lower, upper)
        self.spans = np.where(lower < upper, np.where(values > 0, 1, -1) * (upper - lower), np.inf)
        self.weights = np.abs(values) * (upper - lower)
        parts, constants = least(values, lower, upper), np.array([item.constant for item in items])
        bases = constants + sums(self.owners, parts, len(items))
        self.errors = ROUNDING * (np.abs(constants) + sums(self.owners, np.abs(parts), len(items)))
        """A bound on the rounding error of each c."""
        ends = np.array([bases, bases + sums(self.owners, self.weights, len(items))])
        clipped = np.clip(ends, *functions.domain[:, self.graphs])
        self.bases = clipped[0]
        in_domain = (np.abs(clipped - ends) <= self.errors + ROUNDING * np.abs(ends[1])).all(axis=0)
        self.signs = functions.concavity(self.graphs, *clipped) * in_domain


class SubmodularCuts(Generator):
    """The most violated facet of each sum's envelope."""

    name = "submodular"
    label = ENVELOPE
    suits_tree = True

    def __init__(self, root: LPPoint, items: list[Sum], settings: Settings) -> None:
        super().__init__(settings)
        self._cubes = _Cubes(root, items)
        self._functions = root.structure.graphs.functions

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        cubes, graphs = self._cubes, lp.structure.graphs
        owners, count = cubes.owners, len(cubes.graphs)
        allowance.work.add("envelope", len(owners))
        shares = (lp.point[cubes.columns] - cubes.anchors) / cubes.spans
        order = np.lexsort((-shares, owners))
        at_base, after = np.split(self._values(self._partial_sums(cubes.weights[order])), [count])
        before = np.roll(after, 1)
        before[cubes.starts[:-1]] = at_base
        slopes = (after - before) / cubes.spans[order]

        shifts = slopes * cubes.anchors[order]
        sizes = np.abs(at_base) + sums(owners, np.abs(after) + np.abs(shifts), count)
        rhs = at_base - sums(owners, shifts, count) - ROUNDING * sizes
        results, columns = graphs.columns[cubes.graphs], cubes.columns[order]
        violations = rhs + sums(owners, slopes * lp.point[columns], count) - cubes.signs * lp.point[results]
        violated = violations > MIN_VIOLATION * np.maximum(1, np.abs(lp.point[results]))
        if violated.any():
            entries = (
                np.append(owners, np.arange(count)),
                np.append(columns, results),
                np.append(-slopes, cubes.signs),
            )
            yield Inequalities(
                TermRows(rhs, *entries).select(violated).as_cuts(False, len(lp.point)), ENVELOPE, pooled=True
            )

    def _partial_sums(self, weights: Floats) -> Floats:
        """Return each sum's S_0, and then the S_k of all entries, given their weights in the greedy order."""
        cubes = self._cubes
        own = [part.cumsum() for part in np.split(weights, cubes.starts[1:-1])]
        return np.append(cubes.bases, cubes.bases[cubes.owners] + np.concatenate(own))

    def _values(self, arguments: Floats) -> Floats:
        """Return sign * f at the `_partial_sums`, rounded down. NaN marks a value that is too large."""
        cubes = self._cubes
        owners = np.append(np.arange(len(cubes.graphs)), cubes.owners)
        errors = cubes.errors[owners] + ROUNDING * np.abs(arguments)
        low, high = self._functions.enclose(cubes.graphs[owners], arguments - errors, arguments + errors)
        values = np.where(cubes.signs[owners] > 0, low, -high)
        return np.where(np.abs(values) <= MAX_BOUND, values, np.nan)
