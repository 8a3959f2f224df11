"""Alternating LPs for bilinear models: with one factor of each product fixed, the model is linear."""

from collections.abc import Callable, Iterator

import numpy as np

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.highs import HighsError, HighsLP, Status
from scip_intdisj.relaxation.mccormick import mccormick_rows
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.products import Products
from scip_intdisj.work import Work

ROUNDS, ITERATIONS = 6, 2000
LEAST_GAIN = 1e-7


def covers(products: Products) -> tuple[Bools, Bools]:
    """Return two sets of columns that each hold a factor of every product, and differ where they can.

    Each takes the higher factor of a product in some order. In the first, that is the one with more products.
    """
    degree = np.bincount(np.append(products.x, products.y), minlength=products.width)
    higher = degree[products.x] >= degree[products.y]
    first, second = np.zeros((2, products.width), bool)
    first[np.where(higher, products.x, products.y)] = True
    second[
        np.where(
            np.where(first[products.x] & first[products.y], higher, first[products.x]), products.y, products.x
        )
    ] = True
    return first, second


def alternate(lp: LPPoint, start: Floats, work: Work, seconds: Callable[[], float]) -> Iterator[Floats]:
    """Yield ever better points, in which the products are exact and the integers are those of the start."""
    products, (matrix, lhs, rhs), (lower, upper) = lp.structure.products, lp.rows, lp.global_box
    index = np.flatnonzero(products.w != products.x)
    ours = np.array([name.startswith(b"intdisj") for name in lp.row_names], bool)
    rows = ~(mccormick_rows(matrix, products, index) | ours)
    matrix, lhs, rhs, x, y = matrix[rows], lhs[rows], rhs[rows], products.x[index], products.y[index]
    columns, lifts, constants = products.expand(index, np.ones(len(index)))
    point, value, sides = start, np.inf, covers(products)
    for turn in range(ROUNDS):
        fixed = sides[turn % 2] | lp.structure.integer
        values = lifts - np.column_stack([0 * x, point[y], point[x]])  # exact, since x or y stays
        side = -constants - point[x] * point[y]
        links = Cuts.from_entries(
            np.arange(len(x)).repeat(3), columns.ravel(), values.ravel(), side, x < 0, len(point)
        )
        try:
            highs = HighsLP(lp.objective, np.where(fixed, point, lower), np.where(fixed, point, upper))
            highs.set_options(presolve="on")
            highs.add_rows(matrix.indptr, matrix.indices, matrix.data, lhs, rhs)
            highs.add_rows(links.matrix.indptr, links.matrix.indices, links.matrix.data, side, side)
        except HighsError:
            return
        highs.set_limits(ITERATIONS, seconds())
        found = highs.solution() if highs.solve() is Status.OPTIMAL else None
        work.add("fixed_lp", matrix.nnz + links.matrix.nnz)
        if found is None:
            if turn:
                return
            continue
        before, value = value, float(lp.objective @ found[0])
        if value > before - LEAST_GAIN * max(1.0, abs(value)):
            return
        point = np.clip(found[0], lower, upper)
        yield point
