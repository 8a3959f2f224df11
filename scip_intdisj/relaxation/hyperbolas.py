"""What a range for the product w = x y says about its factors: the lifted tangent inequalities.

Let x and y be nonnegative; a nonpositive factor is negated. For a slope a > 0, every feasible point has ::

    a x + y >= g(w),    where g(w) is the least a x + y in the box with x y >= w.

Without the box g(w) = 2 sqrt(a w), and a x + y = g(w) is a tangent of the hyperbola x y = w. With the box g
is still concave, provided that the ray y = a x meets the box. So {(w, s) : s < g(w)} is a convex set that
holds no feasible point, and a x + y lies above the chord of g over the range of w. McCormick's inequalities
do not use that range. These rows do, and are exact at both its ends.

References
----------
P. Belotti, A. J. Miller and M. Namazifar, "Valid inequalities and convex hulls for multilinear functions",
Electronic Notes in Discrete Mathematics 36, 2010.

K. M. Anstreicher, S. Burer and K. Park, "Convex hull representations for bounded products of variables",
Journal of Global Optimization 80, 2021.
"""

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING, Cuts
from scip_intdisj.relaxation.disjunctions import TermRows
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.theory.chords import beyond_chords

TRIED_SLOPES = 2.0 ** np.linspace(-2, 2, 17)
"""The multiples of the LP point's y / x among which the most violated inequality is sought."""
NEAR_ZERO = 1e-3
"""In the ratio y / x, a factor counts as at least this share of its upper bound."""
MIN_VIOLATION = 1e-5
"""The least violation of an inequality, relative to a x + y."""


def overestimated(lp: LPPoint) -> Bools:
    """Mark the products of two bounded factors of known signs to which the LP gives too large a size."""
    products = lp.structure.products
    x, y = products.x, products.y
    signs = np.where(lp.boxed, (lp.lower >= 0).astype(float) - (lp.upper <= 0), 0)
    size = np.maximum(np.abs(lp.lower), np.abs(lp.upper))
    has_own_column = ~products.lift[:, 1:].any(axis=1) & (x != y) & ~lp.structure.integer[products.w]
    moderate = np.minimum(size[x], MAX_BOUND) * np.minimum(size[y], MAX_BOUND) <= MAX_BOUND**2 / 1e4
    return has_own_column & moderate & (signs[x] * signs[y] * lp.errors > 0)


class Hyperbolas:
    """Some of the `overestimated` products. Each attribute has three rows, for x, y and w."""

    def __init__(self, lp: LPPoint, index: Ints) -> None:
        products = lp.structure.products
        self.columns = np.array([products.x[index], products.y[index], products.w[index]])
        signs = np.where(lp.lower[self.columns[:2]] >= 0, 1.0, -1.0)
        self.factors = np.vstack([signs, signs.prod(axis=0) * products.lift[index, 0]])
        """The numbers that turn the columns into the nonnegative x, y and w."""
        ends = self.factors * np.array([lp.lower[self.columns], lp.upper[self.columns]]) + 0.0
        self.low, self.high = ends.min(axis=0), ends.max(axis=0)
        corners = self.low[0] * self.low[1], self.high[0] * self.high[1]
        self.low[2], self.high[2] = np.clip([self.low[2], self.high[2]], *corners)
        self.point = np.clip(self.factors * lp.point[self.columns], self.low, self.high)

    @np.errstate(divide="ignore")
    def slopes(self, multiples: Floats) -> Floats:
        """Return a row of slopes a for each multiple of the LP point's y / x. Their rays meet the box."""
        x, y, _ = np.maximum(self.point, NEAR_ZERO * self.high)
        return np.clip(multiples[:, None] * y / x, self.low[1] / self.high[0], self.high[1] / self.low[0])

    @np.errstate(divide="ignore", invalid="ignore")
    def least_sums(self, slopes: Floats, w: Floats) -> Floats:
        """Return g(w), rounded down."""
        (x_low, y_low, _), (x_high, y_high, _) = self.low, self.high
        x = np.clip(np.sqrt(w / slopes), np.maximum(x_low, w / y_high), np.fmin(x_high, w / y_low))
        return (slopes * x + np.where(x > 0, w / x, y_low)) * (1 - ROUNDING)

    def chords(self, slopes: Floats, low: Floats, high: Floats) -> TermRows:
        """Return a row for each product: a x + y is above the chord of g from w = `low` to w = `high`."""
        left = np.array([low, self.least_sums(slopes, low)])
        level = np.array([2 * low + 1, left[1]])  # g never falls, so a range of one point gets a level chord
        right = np.where(low < high, [high, self.least_sums(slopes, high)], level)
        on_w, on_sum, constants = beyond_chords(left.T, right.T).T
        values = np.array([on_sum * slopes, on_sum, on_w]) * self.factors
        return TermRows(-constants, np.tile(np.arange(len(low)), 3), self.columns.ravel(), values.ravel())


def violated_lifted_tangents(lp: LPPoint) -> Cuts | None:
    """Return the most violated inequality of each product that has one, for the range of w in the box."""
    index = overestimated(lp).nonzero()[0]
    if not len(index):
        return None
    found = Hyperbolas(lp, index)
    (x, y, w), low, high = found.point, found.low[2], found.high[2]
    slopes = found.slopes(TRIED_SLOPES)
    share = (w - low) / np.where(low < high, high - low, 1)
    chords = (1 - share) * found.least_sums(slopes, low) + share * found.least_sums(slopes, high)
    violations = chords - (1 + MIN_VIOLATION) * (slopes * x + y) - lp.tolerance * np.sqrt(slopes)
    best = (violations / np.sqrt(slopes)).argmax(axis=0), np.arange(len(index))
    violated = violations[best] > 0
    if not violated.any():
        return None
    return found.chords(slopes[best], low, high).select(violated).as_cuts(lp.depth > 0, len(lp.point))
