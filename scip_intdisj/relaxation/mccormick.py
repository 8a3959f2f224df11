"""McCormick's inequalities for the products that an LP holds, and the bounds that their factors give them.

Let w stand for x y, and let a be a bound of x and b a bound of y. Then (x - a)(y - b) has one `sign` in the
whole box: positive for two lower or two upper bounds, and negative for one of each. With w for x y,

    sign (w - b x - a y + a b) >= 0.

The two positive rows bound w from below, and the two negative ones from above. For a square, any a = b gives
a positive row, the tangent at a. Here w is the affine function of columns that `Products` gives for x y.

Reference: G. P. McCormick, "Computability of global solutions to factorable nonconvex programs: Part I -
Convex underestimating problems", Mathematical Programming, 1976.
"""

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING, Cuts
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.products import Products

MIN_VIOLATION = 1e-7
"""The least violation of a row, relative to its product if that is larger than one."""


def _corners(lp: LPPoint) -> tuple[Floats, Floats]:
    """Return a and b for the two rows of each product that bound w on the side on which the point errs."""
    x, y, above = lp.structure.products.x, lp.structure.products.y, lp.errors > 0
    a = np.array([lp.lower[x], lp.upper[x]])
    b = np.where(above, [lp.upper[y], lp.lower[y]], [lp.lower[y], lp.upper[y]])
    tangent = (x == y) & ~above
    return np.where(tangent, lp.point[x], a), np.where(tangent, lp.point[x], b)


def violated_mccormick(lp: LPPoint) -> Cuts | None:
    """Return, for each product that violates one, its most violated envelope row; for a square a tangent."""
    products, point = lp.structure.products, lp.point
    x, y = products.x, products.y
    a, b = _corners(lp)
    usable = (np.abs(a) <= MAX_BOUND) & (np.abs(b) <= MAX_BOUND)
    a, b = np.where(usable, a, 0), np.where(usable, b, 0)
    sign = np.where(lp.errors > 0, -1.0, 1.0)
    violation = np.where(usable, -sign * (lp.errors + (point[x] - a) * (point[y] - b)), 0)
    index = np.flatnonzero(violation.max(axis=0) > MIN_VIOLATION * np.maximum(1, np.abs(point[x] * point[y])))
    if not len(index):
        return None
    side = violation[:, index].argmax(axis=0)
    a, b, sign = a[side, index], b[side, index], sign[index]
    columns, values, constants = products.expand(index, sign)
    values[:, 1:] -= sign[:, None] * np.column_stack([b, a])
    rhs = -constants - sign * a * b - ROUNDING * (np.abs(constants) + np.abs(a * b))
    rows = np.repeat(np.arange(len(index)), 3)
    local = np.full(len(rhs), lp.depth > 0)
    return Cuts.from_entries(rows, columns.ravel(), values.ravel(), rhs, local, len(point))


def mccormick_rows(matrix: sparse.csr_array, products: Products, index: Ints) -> Bools:
    """Mark the rows that hold nothing but one of some products and its factors."""
    length = np.diff(matrix.indptr)
    if not len(index):
        return np.zeros(len(length), bool)
    product_of = np.full(matrix.shape[1], -1)
    product_of[products.w[index]] = index
    owner = np.repeat(np.arange(len(length)), length)  # the row of each entry
    product = np.full(len(length), -1)  # for each row, one of the products whose column it holds
    np.maximum.at(product, owner, product_of[matrix.indices])
    own = (matrix.indices == np.array([products.x, products.y, products.w])[:, product[owner]]).any(axis=0)
    return (product >= 0) & (np.bincount(owner, ~own, len(length)) == 0)


def with_product_bounds(products: Products, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the box with w confined to what its factors allow, for each product x y = a w."""
    plain = ~products.lift[:, 1:].any(axis=1) & (products.w != products.x)
    x, y, w = products.x[plain], products.y[plain], products.w[plain]
    with np.errstate(invalid="ignore"):
        corners = np.array([a * b for a in (lower[x], upper[x]) for b in (lower[y], upper[y])])
    corners = np.where(x == y, np.maximum(corners, 0), corners) / products.lift[plain, 0]
    known = np.isfinite(corners).all(axis=0)
    corners, w = corners[:, known], w[known]
    lower, upper = lower.copy(), upper.copy()
    margin = ROUNDING * np.abs(corners).max(axis=0)
    np.maximum.at(lower, w, corners.min(axis=0) - margin)
    np.minimum.at(upper, w, corners.max(axis=0) + margin)
    return lower, upper
