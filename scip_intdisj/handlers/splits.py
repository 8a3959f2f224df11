"""Tightened disjunctions x <= t or x >= t on a factor whose products the LP point gets wrong.

For a square s = x^2 the set is the parabola {s > x^2}, and the two secants are the terms of Theorem 1 on a
chord cone. For a product w = x y it is the wedge {w - t y > max(l (x - t), u (x - t))}, with l and u the
bounds of y, and the terms are its two facets. Either way a term implies a bound on x, and tightening adds the
product of that bound with every other bound and row. The secant and the facet are among those products.
"""

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cglp.relaxation import Placed
from scip_intdisj.handlers.point import MAX_BOUND, LPPoint
from scip_intdisj.handlers.tighten import INTEGRALITY, Rows, Tightener, assemble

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


def split_disjunction(tightener: Tightener, column: int) -> Placed:
    """Return the tightened disjunction on a column, split at the LP point."""
    lp = tightener.lp
    below, above = split_points(lp, column)
    multiples = tightener.multiples(np.array([column]), np.ones(1))
    left = _tangents(lp, column, np.array([below, (below + lp.lower[column]) / 2]))
    right = _tangents(lp, column, np.array([above, (above + lp.upper[column]) / 2]))
    return assemble([[multiples.rows(-1.0, below), *left], [multiples.rows(1.0, above), *right]])
