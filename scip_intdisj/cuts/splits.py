"""Tightened disjunctions x <= t or x >= t on a factor whose products the LP point gets wrong.

For a square s = x^2 the set is the parabola {s > x^2}, and the two secants are the terms of Theorem 1 on a
chord cone. For a product w = x y it is the wedge {w - t y > max(l (x - t), u (x - t))}, with l and u the
bounds of y, and the terms are its two facets. Either way a term implies a bound on x, and tightening adds the
product of that bound with every other bound and row. The secant and the facet are among those products.
"""

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.backoff import Failures
from scip_intdisj.cuts.generator import Allowance, Disjunctions, Findings, Generator
from scip_intdisj.cuts.parabolas import product_parabola
from scip_intdisj.relaxation.point import MAX_BOUND, LPPoint
from scip_intdisj.relaxation.polyhedron import Placed
from scip_intdisj.relaxation.rlt import INTEGRALITY, RltTightener, Rows, assemble
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.scip.parameters import Settings
from scip_intdisj.statistics import PARABOLA, WEDGE, Label

MIN_ERROR = 1e-6
MIN_DEPTH = 1e-5
"""How far inside its range a split point must lie, relative to the column's unit."""


def product_scores(lp: LPPoint) -> Floats:
    """Rate each product by its error: mostly by what that is worth to the objective, a little by its size."""
    products = lp.structure.products
    unit = lp.scale[products.x] * lp.scale[products.y]
    size = np.abs(lp.errors) / np.where(unit > 0, unit, np.inf)
    size[(size < MIN_ERROR) | (np.abs(lp.errors) < MIN_ERROR)] = 0
    worth = np.abs(lp.errors / products.lift[:, 0]) * lp.prices[products.w] * (size > 0)
    return worth / max(worth.max(initial=0), 1e-9) + 0.1 * size / max(size.max(initial=0), MIN_ERROR)


def splittable(lp: LPPoint) -> Floats:
    """Return for each column the distance of the point from its nearer bound, in its unit; 0 if too near."""
    depth = np.minimum(lp.point - lp.lower, lp.upper - lp.point) / np.where(lp.scale > 0, lp.scale, np.inf)
    return np.where((depth > MIN_DEPTH) & (np.abs(lp.point) < MAX_BOUND), np.minimum(depth, 0.5), 0)


def split_scores(lp: LPPoint) -> tuple[Floats, Floats]:
    """Rate each column as the variable of a parabola set, and as that of a wedge."""
    products, scores, width = lp.structure.products, product_scores(lp), len(lp.point)
    square = products.x == products.y
    parabola = np.bincount(
        products.x, scores * (square & (lp.errors > 0) & (products.w != products.x)), width
    )
    wedge = np.bincount(products.x, scores * ~square, width) + np.bincount(
        products.y, scores * ~square, width
    )
    inside = splittable(lp) > 0
    return np.where(inside, parabola, 0.0), np.where(inside, wedge, 0.0)


def split_points(lp: LPPoint, column: int) -> tuple[float, float]:
    """Return the upper bound of the first term and the lower bound of the second."""
    value = float(lp.point[column])
    if lp.structure.integer[column]:
        below = min(np.floor(value + INTEGRALITY), lp.upper[column] - 1)
        return below, below + 1
    return value, value


def _tangents(lp: LPPoint, column: int, places: Floats) -> list[Rows]:
    """Return tangents of the column's square. They are valid everywhere, but the LP may lack them."""
    products = lp.structure.products
    square: Ints = products.find(np.array([column]), np.array([column]))
    if square[0] < 0 or products.w[square[0]] == column:
        return []
    places = places[np.abs(places) <= MAX_BOUND]
    columns, values, constant = products.expand(square, np.ones(1))
    matrix = np.column_stack([np.repeat(values, len(places), axis=0), -2 * places])
    return [Rows(np.append(columns, column), matrix, -(places**2) - constant)]


def split_disjunction(tightener: RltTightener, column: int) -> Placed:
    """Return the tightened disjunction on a column, split at the LP point."""
    lp = tightener.lp
    below, above = split_points(lp, column)
    multiples = tightener.multiples(np.array([column]), np.ones(1))
    left = _tangents(lp, column, np.array([below, (below + lp.lower[column]) / 2]))
    right = _tangents(lp, column, np.array([above, (above + lp.upper[column]) / 2]))
    return assemble([[multiples.rows(-1.0, below), *left], [multiples.rows(1.0, above), *right]])


class Splits(Generator):
    """Disjunctions on single factors. A column that gave no cut waits behind the others for a while."""

    name, label = "splits", WEDGE
    entry = 30_000.0

    def __init__(self, structure: Structure, settings: Settings) -> None:
        super().__init__(settings)
        self._failures = Failures()
        if len(structure.products) >= 200 or len(structure.integer) >= 500:
            self.entry, self.stake = 0.0, 300_000.0

    @staticmethod
    def _through_parabola(tightener: RltTightener, column: int) -> Placed | None:
        """Return the chord disjunction of the column's worst product, for when facets are switched off."""
        lp = tightener.lp
        partners, index = lp.structure.products.partners(column)
        scores = product_scores(lp)[index] * (lp.boxed[partners] & (partners != column) & lp.boxed[column])
        if not scores.any():
            return None
        parabola = product_parabola(lp, int(index[scores.argmax()]), column)
        return parabola.disjunction(tightener) if parabola.excess(lp) > 0 else None

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        settings, failures = self.settings, self._failures
        tightener = RltTightener(lp, settings["rowproducts"])
        chords, facets = PARABOLA.enabled(settings), WEDGE.enabled(settings)
        tilted = chords and not facets and settings["handlers/outer_product"]
        squares, wedges = split_scores(lp)
        squares, wedges = squares * chords, wedges * (facets or tilted)
        scores = squares + wedges
        scores[list(failures)] /= (1 + np.array(list(failures.values()))) ** 2
        found: dict[int, tuple[Placed, Label]] = {}
        for column in np.argsort(-scores, kind="stable")[
            : min(allowance.size, np.count_nonzero(scores))
        ].tolist():
            allowance.charge_to(label := PARABOLA if squares[column] or not facets else WEDGE)
            build = split_disjunction if squares[column] or facets else self._through_parabola
            if (placed := build(tightener, column)) is not None:
                found[column] = placed, label
        failures.fade(0.9)
        for column, gave in zip(found, (yield Disjunctions(list(found.values()))), strict=True):
            failures.add([column], 0.2 if gave else 2)
        allowance.work += 500
