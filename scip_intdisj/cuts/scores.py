"""Which products and graphs the LP point gets most wrong, and which columns are worth a split."""

import numpy as np

from scip_intdisj.arrays import Bools, Floats, sums
from scip_intdisj.relaxation.cuts import MAX_BOUND
from scip_intdisj.relaxation.hyperbolas import overestimated
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.polyhedron import MAX_UNIT

MIN_ERROR = 1e-6
"""The least error of a product that counts, both absolutely and relative to the units of its factors."""
SIZE_WEIGHT = 0.1
"""The weight in a product's score of the size of its error. The effect on the objective has weight 1."""
HYPERBOLA_WEIGHT = 2.0
"""The weight of the range of a product, which stands for both factors, against that of one factor."""
MIN_DEPTH = 1e-5
"""How far inside its range a split point must lie, relative to the column's unit."""


def product_scores(lp: LPPoint) -> Floats:
    """Return a score for each product, which is 0 if the LP point has the product right.

    A product's error is its value in the LP less the product of its factors. The score adds the error's
    effect on the objective, as estimated by the duals, and its size. Each is relative to the largest.
    """
    products = lp.structure.products
    unit = lp.scale[products.x] * lp.scale[products.y]
    return _scores(np.abs(lp.errors), unit, lp.prices[products.w] / np.abs(products.lift[:, 0]))


def graph_scores(lp: LPPoint) -> Floats:
    """Return a score for each graph, which is 0 unless the LP point lies in a convex set that it excludes.

    The score is made as that of a product is, from the point's depth in that set.
    """
    graphs, box, (arguments, depths) = lp.structure.graphs, lp.graph_box, lp.graph_points
    room = MIN_DEPTH * np.minimum(box.high - box.low, MAX_UNIT * np.maximum(1, np.abs(arguments)))
    inside = (box.low + room < arguments) & (arguments < box.high - room) & (np.abs(arguments) < MAX_BOUND)
    errors = np.where(inside & graphs.needs(graphs.every, box.signs), np.maximum(depths, 0), 0)
    return _scores(errors, lp.scale[graphs.columns], lp.prices[graphs.columns])


def _scores(errors: Floats, units: Floats, prices: Floats) -> Floats:
    sizes = errors / np.where(units > 0, units, np.inf)
    sizes[(sizes < MIN_ERROR) | (errors < MIN_ERROR)] = 0
    effects = np.where(sizes > 0, errors * prices, 0)
    largest_effect, largest_size = max(effects.max(initial=0), 1e-9), max(sizes.max(initial=0), MIN_ERROR)
    return effects / largest_effect + SIZE_WEIGHT * sizes / largest_size


def splittable(lp: LPPoint) -> Bools:
    """Return which columns are clear of both bounds at the LP point, and small enough to multiply with."""
    depth = np.minimum(lp.point - lp.lower, lp.upper - lp.point) / np.where(lp.scale > 0, lp.scale, np.inf)
    return (depth > MIN_DEPTH) & (np.abs(lp.point) < MAX_BOUND)


def split_scores(lp: LPPoint) -> tuple[Floats, Floats]:
    """Return two scores for a split of each column x: that of its square, and the sum over its products x y.

    A square counts only if the LP puts it above x^2, since tangents deal with the other side, and only if it
    has a column of its own, which the square of a binary has not.
    """
    products, width = lp.structure.products, len(lp.point)
    scores = product_scores(lp)
    square = products.x == products.y
    overestimated = square & (lp.errors > 0) & (products.w != products.x)
    squares = np.bincount(products.x, np.where(overestimated, scores, 0), width)
    mixed = np.where(square, 0, scores)
    bilinear = np.bincount(products.x, mixed, width) + np.bincount(products.y, mixed, width)
    inside = splittable(lp)
    return np.where(inside, squares, 0.0), np.where(inside, bilinear, 0.0)


def hyperbola_scores(lp: LPPoint) -> Floats:
    """Return the scores of the products whose own value is worth a split, and 0 for the others."""
    return product_scores(lp) * (overestimated(lp) & splittable(lp)[lp.structure.products.w])


def factor_scores(lp: LPPoint) -> Floats:
    """Return for each column the sum of the scores of its products."""
    products = lp.structure.products
    return sums(np.append(products.x, products.y), np.tile(product_scores(lp), 2), len(lp.point))


def range_scores(lp: LPPoint, with_hyperbolas: bool) -> Floats:
    """Return for each column what a smaller range is worth: the scores of all that it would relax better.

    Those are its products and the graphs whose argument it is part of. `with_hyperbolas`, the column of a
    product counts too.
    """
    products, graphs, width = lp.structure.products, lp.structure.graphs, len(lp.point)
    scores = factor_scores(lp)
    if with_hyperbolas and len(products):
        scores += HYPERBOLA_WEIGHT * sums(products.w, hyperbola_scores(lp), width)
    if len(graphs):
        owners, columns, _ = graphs.forms(graphs.every)
        scores += sums(columns, graph_scores(lp)[owners], width)
    return scores
