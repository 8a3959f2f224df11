"""Disjunctions along the concave directions of a quadratic, from the parabola sets {s > y^2}.

Let y be a linear form with the range [l, u] in the node's box, and s an affine function with s <= y^2 at
every feasible point. Then the convex set {s > y^2} holds no feasible point. If it holds the LP point, at
which y = t, the paper's Theorem 1 on the chord cone through t gives the two secants ::

    y <= t and s <= (l + t) y - l t,    or    y >= t and s <= (t + u) y - t u.

Each term is tightened by RLT (`relaxation/rlt.py`) before the CGLP. There are three ways to find s:

- If the LP holds all products within y, then s is y^2 written in them (`lifted_parabola`).
- A violated quadratic constraint is sum of lambda_k y_k^2 + (an affine rest) <= 0 in its eigenvectors. For
  one lambda_k < 0, replace each other convex part by its tangent at the LP point, and each other concave part
  by its secant. What is left beside lambda_k y_k^2, divided by -lambda_k, is s (`EigenForm`).
- A single product is a difference of two squares, of which one is replaced by its tangent
  (`product_parabola`).

References
----------
A. Saxena, P. Bonami and J. Lee, "Convex relaxations of non-convex mixed integer quadratically constrained
programs: extended formulations", Mathematical Programming 124, 2010.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cuts.eigenvectors import CliqueFinder
from scip_intdisj.cuts.generator import Allowance, Findings, Generator, send_to_cglp
from scip_intdisj.relaxation.cuts import least, magnitude
from scip_intdisj.relaxation.disjunctions import TermRows, assemble
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction
from scip_intdisj.relaxation.rlt import RltTightener
from scip_intdisj.relaxation.structure import QuadraticRow, Structure
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import PARABOLA
from scip_intdisj.theory.chords import beyond_chords

MAX_COLUMNS = 150
"""The most columns in the quadratic part of a constraint that is decomposed."""
MIN_EXCESS = 1e-6
"""The least s - y^2 that is worth a disjunction, relative to (u - l)^2. Also the least (t - l) / (u - l)."""
MIN_CURVATURE = 1e-6
"""The least size of a negative eigenvalue that gets a parabola, relative to the largest eigenvalue."""
EIGEN_ERROR = 1e-12
"""A bound on the relative error of an eigendecomposition. s is lowered by as much."""
TILT = 0.02
"""The weight of the second factor in the parabola of a single product, each in its own range."""


@dataclass(frozen=True)
class ParabolaSet:
    """The set {s > y^2} with y = direction @ x[support] and s = values @ x[columns] + constant."""

    support: Ints
    direction: Floats
    columns: Ints
    values: Floats
    constant: float

    def span(self, lp: LPPoint) -> tuple[float, float, float]:
        """Return (l, t, u): the least value of y in the box, its value at the point, and its greatest."""
        box = lp.lower[self.support], lp.upper[self.support]
        value = self.direction @ lp.point[self.support]
        return least(self.direction, *box).sum(), float(value), -least(-self.direction, *box).sum()

    def excess(self, lp: LPPoint) -> float:
        """Return (s - y^2) / (u - l)^2 at the LP point, or 0 if t is too near to l or u for a split."""
        low, value, high = self.span(lp)
        if min(value - low, high - value) <= MIN_EXCESS * (high - low):
            return 0.0
        return float(self.values @ lp.point[self.columns] + self.constant - value**2) / (high - low) ** 2

    def disjunction(self, tightener: RltTightener) -> PlacedDisjunction:
        """Return the two terms. The first two rows of each, its secant and its bound on y, imply the rest."""
        low, split, high = self.span(tightener.lp)
        multiples = tightener.multiples(self.support, self.direction)
        columns = np.concatenate([self.support, self.columns])
        terms = []
        graph = np.array([(y, -y * y) for y in (low, split, high)])  # the set is {-s < -y^2}
        for sign, (a, b, c) in zip((-1.0, 1.0), beyond_chords(graph[:2], graph[1:]), strict=True):
            coefficients = np.concatenate([a * self.direction, -b * self.values])
            secant = TermRows.dense(columns, coefficients[None, :], np.array([b * self.constant - c]))
            products = multiples.bounded(sign, np.array([split]))
            bounds = tightener.implied(self.support, sign * self.direction[None, :], np.array([sign * split]))
            terms.append([secant, products, *bounds])
        return assemble(terms)


def lifted_parabola(lp: LPPoint, support: Ints, direction: Floats) -> ParabolaSet | None:
    """Return the set whose s is y^2 written in products, if the LP holds them all."""
    index = lp.structure.products.find(support[:, None], support[None, :])
    if (index < 0).any():
        return None
    columns, values, constants = lp.structure.products.expand(index, np.outer(direction, direction))
    return ParabolaSet(support, direction, columns.ravel(), values.ravel(), float(constants.sum()))


def product_parabola(lp: LPPoint, product: int, main: int) -> ParabolaSet:
    """Return the set of a product x z, in which y = a x + b z is mostly the factor x that `main` names.

    From y^2 = 4 a b x z + (a x - b z)^2, s is the LP's 4 a b x z plus the tangent of the last square. The
    sign of b is that of the product's error, so that the set holds the LP point.
    """
    products = lp.structure.products
    other = products.x[product] + products.y[product] - main
    support = np.array([main, other])
    a, b = np.array([1, np.copysign(TILT, lp.errors[product])]) / (lp.upper - lp.lower)[support]
    columns, values, constants = products.expand(np.array([product]), np.array([4 * a * b]))
    difference = np.array([a, -b])
    at_point = float(difference @ lp.point[support])
    return ParabolaSet(
        support,
        direction=np.array([a, b]),
        columns=np.append(columns, support),
        values=np.append(values, 2 * at_point * difference),
        constant=float(constants[0]) - at_point**2,
    )


class _Underestimators(NamedTuple):
    """Lines with `slope[k] * y_k + offset[k] <= lambda_k y_k^2` throughout the box."""

    slope: Floats
    offset: Floats
    error: float
    """A bound on the error of the whole eigendecomposition within the box."""


class EigenForm:
    """The quadratic part of a row as the sum of `eigenvalues[k] * (vectors[k] @ x[columns])^2`.

    The matrix is scaled to the columns' ranges, and decomposed block by block to keep the vectors sparse.
    `block[k]` is the block of both column k and vector k. A block is `lifted` if the LP holds all of the
    row's products in it.
    """

    def __init__(self, row: QuadraticRow, lp: LPPoint) -> None:
        self.row = row
        self.columns, matrix = row.dense()
        unit = np.where(lp.boxed, lp.upper - lp.lower, 1)[self.columns]
        count, self.block = connected_components(matrix != 0, directed=False)
        self.eigenvalues = np.zeros(len(unit))
        self.vectors = np.zeros_like(matrix)
        for block in range(count):
            members = np.flatnonzero(self.block == block)
            square = np.ix_(members, members)
            values, vectors = np.linalg.eigh(matrix[square] * np.outer(unit[members], unit[members]))
            self.eigenvalues[members] = values
            self.vectors[square] = vectors.T / unit[members]
        # For each quadratic term of the row: its block, and its product in the LP or -1.
        self._term_blocks = self.block[np.searchsorted(self.columns, row.first)]
        self._term_products = lp.structure.products.find(row.first, row.second)
        self.lifted = np.bincount(self._term_blocks, self._term_products < 0, count) == 0

    def parabolas(self, lp: LPPoint, limit: int) -> Iterator[ParabolaSet]:
        """Yield the sets of up to `limit` concave directions, those whose secants are furthest off first."""
        lower, upper, weights = lp.lower[self.columns], lp.upper[self.columns], self.eigenvalues
        boxed_or_fixed = lp.boxed[self.columns] | (upper - lower < 1)
        if not boxed_or_fixed.all():
            return
        value = self.vectors @ lp.point[self.columns]
        low = least(self.vectors, lower, upper).sum(axis=1)
        high = -least(-self.vectors, lower, upper).sum(axis=1)
        reach = np.abs(self.vectors) @ magnitude(lower, upper)
        below = _Underestimators(  # tangents of the convex parts, and secants of the concave ones
            slope=weights * np.where(weights > 0, 2 * value, low + high),
            offset=-weights * np.where(weights > 0, value**2, low * high),
            error=float(EIGEN_ERROR * np.abs(weights) @ reach**2),
        )
        concave = weights < -MIN_CURVATURE * np.abs(weights).max()
        secant_gap = np.where(concave, -weights * (value - low) * (high - value), 0)
        lone_square = self.lifted[self.block] & (np.bincount(self.block)[self.block] == 1)
        secant_gap[lone_square] = 0  # lift-and-project splits that column
        for k in np.argsort(-secant_gap, kind="stable")[: min(limit, np.count_nonzero(secant_gap > 0))]:
            support = np.flatnonzero(self.vectors[k])
            lifted = lifted_parabola(lp, self.columns[support], self.vectors[k, support])
            yield lifted or self._from_the_rest(lp, k, support, below)

    def _from_the_rest(self, lp: LPPoint, k: int, support: Ints, below: _Underestimators) -> ParabolaSet:
        """Return the set of direction k, with s from the affine rest and the other directions' lines."""
        block = self.block[k]
        others = self.block == block if self.lifted[block] else ~self.lifted[self.block]
        others[k] = False
        columns, values, constant = self._affine_rest(lp, block)
        columns = np.append(columns, self.columns)
        values = np.append(values, (below.slope * others) @ self.vectors) / -self.eigenvalues[k]
        constant = (constant + below.offset @ others - below.error) / -self.eigenvalues[k]
        used = values != 0
        return ParabolaSet(
            self.columns[support], self.vectors[k, support], columns[used], values[used], constant
        )

    def _affine_rest(self, lp: LPPoint, block: int) -> tuple[Ints, Floats, float]:
        """Return (columns, values, constant) of an affine r with q + r <= 0 at every feasible point.

        For a lifted block, q is that block, and r is minus the same written in the LP's products. Otherwise
        q is all the blocks that are not lifted, and r is the rest of the row.
        """
        row, lifted = self.row, self.lifted[block]
        terms = self._term_blocks == block if lifted else self.lifted[self._term_blocks]
        columns, values, constants = lp.structure.products.expand(
            self._term_products[terms], row.weights[terms]
        )
        constant = float(constants.sum())
        if lifted:
            return columns.ravel(), -values.ravel(), -constant
        return np.append(columns, row.columns), np.append(values, row.values), row.constant + constant


class ParabolaFinder:
    """The search for parabola sets in the violated quadratic rows. Each row is decomposed only once."""

    def __init__(self) -> None:
        self._forms: dict[int, EigenForm | None] = {}

    def _form(self, lp: LPPoint, index: int) -> EigenForm | None:
        """Return the decomposition of a row, unless the row is too long."""
        if index not in self._forms:
            row = lp.structure.quadratics.rows[index]
            small = len(np.union1d(row.first, row.second)) <= MAX_COLUMNS
            self._forms[index] = EigenForm(row, lp) if small else None
        return self._forms[index]

    def find(self, lp: LPPoint, limit: int) -> list[ParabolaSet]:
        """Return up to `limit` sets that hold the point, from the most violated rows."""
        found: list[ParabolaSet] = []
        rows = lp.structure.quadratics.violated(lp.point)[: 2 * limit]
        for index in rows.tolist():
            if len(found) >= limit:
                break
            if form := self._form(lp, index):
                parabolas = form.parabolas(lp, max(2, limit // len(rows)))
                found += [parabola for parabola in parabolas if parabola.excess(lp) > MIN_EXCESS]
        return found[:limit]


class EigenvectorDisjunctions(Generator):
    """Disjunctions along the eigenvectors of violated quadratics, and of X - x x' on cliques."""

    name = "eigenvector-disjunction"
    label = PARABOLA

    def __init__(self, structure: Structure, settings: Settings) -> None:
        super().__init__(settings)
        self._finder = ParabolaFinder()
        self._cliques = CliqueFinder(structure.products)

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        limit = max(1, allowance.size // 2)
        found = self._finder.find(lp, limit)
        if len(lp.structure.products):
            directions = self._cliques.concave_directions(lp.unit_box, self.settings.max_clique, limit)
            found += filter(None, (lifted_parabola(lp, *direction) for direction in directions))
        allowance.work.add("cliques", len(lp.structure.products))
        tightener = RltTightener(lp, self.settings.rlt_rows)
        disjunctions = []
        for parabola in found:
            if parabola.excess(lp) > MIN_EXCESS:
                placed = parabola.disjunction(tightener)
                allowance.work.add("disjunction", placed.size)
                disjunctions.append((placed, PARABOLA))
        yield from send_to_cglp(disjunctions, lp)
