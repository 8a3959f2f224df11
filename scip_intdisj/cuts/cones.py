"""Tangents of quadratic constraints that are convex in disguise.

Write a constraint as (z, 1)' M (z, 1) <= 0. If M has one negative eigenvalue, that is ||X|| <= |Y| for affine
functions X and Y of z: two convex cones, with Y >= 0 in one and Y <= 0 in the other. If the model's bounds
and rows leave only the first, the constraint is convex. Its maximal quadratic-free sets are then halfspaces,
and the intersection cuts are the tangents ::

    lambda @ X <= Y,    for a unit vector lambda.

They hold in the whole tree, and need no basis. SCIP finds such a cone if the bounds alone give the sign of Y,
and then makes no columns for its products. We look at the other constraints. An example is the perspective
x y + b y <= b x, which is a cone because of the row y <= b.

Presolve writes the square of a binary as the binary itself, which can hide a cone. So a constraint with a
binary among its linear terms is tried a second time, with those terms as squares.

Reference: G. Muñoz and F. Serrano, "Maximal quadratic-free sets", Mathematical Programming 192, 2022.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints, offsets, sums
from scip_intdisj.cuts.generator import Allowance, Findings, Generator, Inequalities
from scip_intdisj.relaxation.cuts import MAX_BOUND, Cuts
from scip_intdisj.relaxation.duality import aggregate
from scip_intdisj.relaxation.highs import HighsError, HighsLP, Status
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.structure import QuadraticRow, Structure
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import CONE_TANGENT

MAX_COLUMNS = 50
"""The most columns of a constraint that is examined."""
MAX_ROWS = 50
"""The most rows over a constraint's own columns that help to rule out a cone."""
EIGEN_ERROR = 1e-14
"""A bound on the error of an eigendecomposition, relative to the largest eigenvalue."""
OPENINGS = (0.5, 0.9, 0.99)
"""The cone to rule out is widened to opening ||X|| <= -Y, for each of these in turn."""
MAX_OVERLAP = 1e-5
"""The largest -Y that the second cone may reach. The tangents are relaxed by twice that reach."""
CUTTING_PLANES = 10
"""The most LPs in one attempt to rule out a cone."""
MIN_VIOLATION = 1e-6
"""The least ||X|| - Y that is worth a tangent, relative to ||X||."""
ROWS_PER_SET = 5
"""The constraints that are examined in a round, for each set that it may try. One of them may fail."""


class Cone(NamedTuple):
    """||X|| <= Y at every feasible point. Each row of `forms` is an affine function over (x[columns], 1).

    The last row is Y, and the others are X.
    """

    columns: Ints
    forms: Floats


def _matrices(row: QuadraticRow, lp: LPPoint, columns: Ints) -> Iterator[Floats]:
    """Yield M, and then M with the linear terms of binaries moved to its diagonal, if there are any."""
    upper = np.zeros((len(columns) + 1, len(columns) + 1))
    np.add.at(upper, (columns.searchsorted(row.first), columns.searchsorted(row.second)), row.weights)
    upper[-1, -1] = row.constant
    places, binary = columns.searchsorted(row.columns), lp.structure.binary[row.columns]
    for partners in [np.full(len(places), -1), np.where(binary, places, -1)][: 1 + binary.any()]:
        matrix = upper.copy()
        np.add.at(matrix, (places, partners), row.values)
        yield (matrix + matrix.T) / 2


def _two_cones(matrix: Floats) -> tuple[Floats, Floats] | None:
    """Return the forms (X, Y) of a matrix with one negative eigenvalue, and the error of each entry.

    The constraint implies ||X|| <= |Y| + error @ |(z, 1)|. Return None for another number of negative
    eigenvalues, and for a constraint that is plainly convex.
    """
    sizes = np.sqrt(np.abs(matrix).max(axis=0))
    scaled = matrix / np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    eigenvalues, vectors = np.linalg.eigh(scaled)
    noise = EIGEN_ERROR * np.abs(eigenvalues).max()
    if (eigenvalues < -noise).sum() != 1 or np.linalg.eigvalsh(scaled[:-1, :-1])[0] >= -noise:
        return None
    kept = np.append((eigenvalues > noise).nonzero()[0], 0)
    forms = (vectors[:, kept] * np.sqrt(np.abs(eigenvalues[kept] - noise))).T
    flat = np.linalg.norm(np.delete(vectors, kept, axis=1), axis=1)  # each may have the eigenvalue -2 noise
    return forms * sizes, np.sqrt(2 * noise) * flat * sizes


def _above_sizes(lower: Floats, upper: Floats, weights: Floats) -> Floats:
    """Return an affine function over (z, 1) that is at least `weights @ |(z, 1)|` in a box with no free z."""
    from_lower = np.abs(lower) <= np.abs(upper)
    signs, ends = np.where(from_lower, 1.0, -1.0), np.where(from_lower, lower, upper)
    return np.append(signs * weights[:-1], weights[:-1] @ (np.abs(ends) - signs * ends) + weights[-1])


def _least_value(lp: LPPoint, cone: Cone, opening: float, allowance: Allowance) -> float:
    """Return a safe lower bound on Y + opening ||X|| over the box and the rows among the cone's columns.

    Kelley's cutting planes minimise it. The bound is that of a linear function, which their duals give.
    """
    columns, (*_, height), widths = cone.columns, cone.forms, cone.forms[:-1]
    box = lp.lower[columns], lp.upper[columns]
    rows, sides = lp.dense_rows_within(columns, MAX_ROWS)
    equations = lp.inequalities.equation[lp.rows_within(columns)[:MAX_ROWS]]
    ranged = rows, sides, np.where(equations, sides, np.inf)
    finite = np.clip(box, -MAX_BOUND, MAX_BOUND)
    solver = HighsLP(np.append(height[:-1], opening), np.append(finite[0], 0), np.append(finite[1], np.inf))
    solver.add_dense_rows(*ranged)
    planes = np.zeros((0, len(columns) + 1))  # the last variable, which stands for ||X||, is above each
    bound = -np.inf
    for _ in range(CUTTING_PLANES):
        solution = solver.solution() if solver.solve() is Status.OPTIMAL else None
        allowance.work.add("solve_cglp", solver.iterations * solver.height)
        if solution is None:
            break
        point, duals = np.append(solution[0][:-1], 1), np.maximum(solution[1][len(sides) :], 0)
        below = height + duals @ planes * min(1, opening / max(duals.sum(), opening))
        bound = aggregate(*ranged, solution[1][: len(sides)]).bound(below[:-1], *box) + below[-1]
        length = np.linalg.norm(widths @ point)
        if bound >= -(1 - opening) * MAX_OVERLAP or height @ point + opening * length < -MAX_OVERLAP:
            break
        planes = np.vstack([planes, (widths @ point) @ widths / max(length, MAX_OVERLAP)])
        solver.add_dense_rows(np.append(-planes[-1, :-1], 1)[None], planes[-1, -1:], np.full(1, np.inf))
    return float(bound)


def hidden_cone(row: QuadraticRow, root: LPPoint, allowance: Allowance) -> Cone | None:
    """Return the one cone that a constraint leaves within the root's bounds and rows, if it has such."""
    columns = np.unique(np.concatenate([row.first, row.second, row.columns]))
    lower, upper = root.lower[columns], root.upper[columns]
    if len(columns) > MAX_COLUMNS or (np.minimum(np.abs(lower), np.abs(upper)) > MAX_BOUND).any():
        return None
    for matrix in _matrices(row, root, columns):
        allowance.work.add("read_cone", matrix.size)
        if (found := _two_cones(matrix)) is None:
            continue
        forms, errors = found
        error = _above_sizes(lower, upper, errors)
        likely = np.sign(forms[-1] @ np.append(root.point[columns], 1)) or 1.0
        for sign, opening in [(sign, opening) for sign in (likely, -likely) for opening in OPENINGS]:
            # In the cone to rule out, ||X|| <= -Y + error, and so (1 - opening) Y >= bound - opening error.
            cone = Cone(columns, np.vstack([forms[:-1], sign * forms[-1]]))
            with suppress(HighsError):
                overlap = max(-_least_value(root, cone, opening, allowance), 0) / (1 - opening)
                if overlap <= MAX_OVERLAP:
                    cone.forms[-1] += error * (1 + opening) / (1 - opening)
                    cone.forms[-1, -1] += 2 * overlap
                    return cone
    return None


def may_hide_cones(structure: Structure) -> Bools:
    """Mark the quadratic rows that pass two quick tests.

    The LP must hold a product of the row, or else SCIP knows it to be convex. And each linear term must be
    of a binary or of a factor, since any other gives M one more negative eigenvalue.
    """
    passes = []
    for row in structure.quadratics.rows:
        linear = set(row.columns[~structure.binary[row.columns]].tolist())
        fits = linear <= {*row.first.tolist(), *row.second.tolist()} and len(row.weights) <= MAX_COLUMNS**2
        passes.append(fits and (structure.products.find(row.first, row.second) >= 0).any())
    return np.array(passes, bool)


class ConeTangents(Generator):
    """Examines each quadratic constraint when it is first violated, and cuts with the cones found so far."""

    name = "cone"
    label = CONE_TANGENT
    suits_tree = True

    def __init__(self, root: LPPoint, candidates: Bools, settings: Settings) -> None:
        super().__init__(settings)
        self._root = root
        self._examined = ~candidates
        self._cones: list[Cone] = []

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        if not self._examined.all():
            self._examine(lp, allowance)
        allowance.work.add("tangents", self._forms.nnz if self._cones else 0)
        if not self._cones:
            return
        values = self._forms @ np.append(lp.point, 1)
        heights, widths = values[self._last_rows], values * self._is_width
        lengths = np.sqrt(sums(self._owners, widths**2, len(heights)))
        violated = lengths - heights > MIN_VIOLATION * np.maximum(lengths, 1)
        if not violated.any():
            return
        weights = np.where(self._is_width, -widths / np.where(lengths > 0, lengths, 1)[self._owners], 1)
        rows = violated[self._owners].nonzero()[0]
        starts = offsets(np.bincount(self._owners)[violated])
        tangents = (
            sparse.csr_array((weights[rows], rows, starts), (len(starts) - 1, len(values))) @ self._forms
        )
        constants = sums(self._owners, weights * self._constants, len(heights))[violated]
        yield Inequalities(
            Cuts(tangents[:, :-1], -constants, np.zeros(len(constants), bool)), CONE_TANGENT, pooled=True
        )

    def _examine(self, lp: LPPoint, allowance: Allowance) -> None:
        """Look for cones in the most violated constraints that are new, and stack the forms of all cones."""
        structure, known, failures = lp.structure, len(self._cones), 0
        violated = structure.quadratics.violated(lp.point)
        for index in violated[~self._examined[violated]][: ROWS_PER_SET * allowance.size].tolist():
            if failures >= allowance.size:
                break
            self._examined[index] = True
            if cone := hidden_cone(structure.quadratics.rows[index], self._root, allowance):
                self._cones.append(cone)
            failures += cone is None
        if len(self._cones) > known:
            width, heights = len(lp.point), np.array([len(cone.forms) for cone in self._cones])
            columns = [np.tile(np.append(cone.columns, width), len(cone.forms)) for cone in self._cones]
            lengths = np.repeat([len(cone.columns) + 1 for cone in self._cones], heights)
            values = np.concatenate([cone.forms.ravel() for cone in self._cones])
            self._forms = sparse.csr_array(
                (values, np.concatenate(columns), offsets(lengths)), (len(lengths), width + 1)
            )
            self._constants = np.concatenate([cone.forms[:, -1] for cone in self._cones])
            self._owners = np.arange(len(heights)).repeat(heights)
            self._last_rows = heights.cumsum() - 1
            self._is_width = ~np.isin(np.arange(len(lengths)), self._last_rows)
