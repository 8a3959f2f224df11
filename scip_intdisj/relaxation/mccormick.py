"""McCormick's inequalities for the products that an LP holds, and the bounds that their factors give them."""

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import ROUNDING, Cuts
from scip_intdisj.relaxation.point import MAX_BOUND, LPPoint
from scip_intdisj.relaxation.products import Products

MIN_VIOLATION = 1e-7


def violated_mccormick(lp: LPPoint) -> Cuts | None:
    """Return, for each product that violates one, its most violated envelope row; for a square a tangent."""
    products, point = lp.structure.products, lp.point
    x, y, above = products.x, products.y, lp.errors > 0
    # Each row is (x - a)(y - b) >= 0 below the surface, and <= 0 above it.
    a = np.array([lp.lower[x], lp.upper[x]])
    b = np.where(above, [lp.upper[y], lp.lower[y]], [lp.lower[y], lp.upper[y]])
    a, b = (np.where((x == y) & ~above, point[x], ends) for ends in (a, b))
    usable = (np.abs(a) <= MAX_BOUND) & (np.abs(b) <= MAX_BOUND)
    a, b, sign = np.where(usable, a, 0), np.where(usable, b, 0), np.where(above, -1.0, 1.0)
    violation = -sign * (lp.errors + (point[x] - a) * (point[y] - b)) * usable
    index = np.flatnonzero(violation.max(axis=0) > MIN_VIOLATION * np.maximum(1, np.abs(point[x] * point[y])))
    if not len(index):
        return None
    side = violation[:, index].argmax(axis=0)
    a, b, sign = a[side, index], b[side, index], sign[index]
    columns, values, constants = products.expand(index, sign)
    values[:, 1:] -= sign[:, None] * np.column_stack([b, a])
    rhs = -constants - sign * a * b - ROUNDING * (np.abs(constants) + np.abs(a * b))
    rows = np.repeat(np.arange(len(index)), 3)
    return Cuts.from_entries(
        rows, columns.ravel(), values.ravel(), rhs, np.full(len(rhs), lp.depth > 0), len(point)
    )


def mccormick_rows(matrix: sparse.csr_array, products: Products, index: Ints) -> Bools:
    """Mark the rows that hold nothing but one of some products and its factors."""
    length = np.diff(matrix.indptr)
    if not len(index):
        return np.zeros(len(length), bool)
    product_of = np.full(matrix.shape[1], -1)
    product_of[products.w[index]] = index
    owner, product = np.repeat(np.arange(len(length)), length), np.full(len(length), -1)
    np.maximum.at(product, owner, product_of[matrix.indices])
    own = (matrix.indices == np.array([products.x, products.y, products.w])[:, product[owner]]).any(axis=0)
    return (product >= 0) & (np.bincount(owner, ~own, len(length)) == 0)


def with_product_bounds(products: Products, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the box with each plain product's column confined to what its factors allow."""
    plain = ~products.lift[:, 1:].any(axis=1) & (products.w != products.x)
    x, y, w = products.x[plain], products.y[plain], products.w[plain]
    with np.errstate(invalid="ignore"):
        corners = np.array([a * b for a in (lower[x], upper[x]) for b in (lower[y], upper[y])])
    corners = np.where(x == y, np.maximum(corners, 0), corners) / products.lift[plain, 0]
    known = np.isfinite(corners).all(axis=0)
    corners, w, lower, upper = corners[:, known], w[known], lower.copy(), upper.copy()
    margin = ROUNDING * np.abs(corners).max(axis=0)
    np.maximum.at(lower, w, corners.min(axis=0) - margin)
    np.minimum.at(upper, w, corners.max(axis=0) + margin)
    return lower, upper


def box_rows(lp: LPPoint, lower: Floats, upper: Floats) -> Cuts:
    """Return the bounds by which a box is smaller than the LP's, and its envelope rows that are violated."""
    side, columns = np.nonzero([lower > lp.lower, upper < lp.upper])
    signs, local = np.where(side, -1.0, 1.0), np.full(len(side), lp.depth > 0)
    ends = signs * np.where(side, upper[columns], lower[columns])
    bounds = Cuts.from_entries(np.arange(len(side)), columns, signs, ends, local, len(lower))
    if (rows := violated_mccormick(lp.varied(lp.point, (lower, upper), lp.rows, not lp.depth))) is None:
        return bounds
    matrix = sparse.vstack([bounds.matrix, rows.matrix], format="csr")
    return Cuts(matrix, np.append(ends, rows.rhs), np.append(local, rows.local))
