"""The handler of outer-product-free sets.

Let u hold the factors of the LP's products, shifted and scaled to the unit box. At a feasible point the
matrix Y = [1 u'; u U], in which U stands for the products, is the outer product of (1, u). So a convex set
that holds no outer product holds no feasible point. There are two kinds (`sets/outer_product.py`), each over
a few entries of Y that the LP holds:

- a cone around a 2x2 submatrix whose determinant, a *minor*, is not zero at the LP point;
- an *oracle ball* around a principal submatrix, whose radius is the distance to the nearest outer product.

A factor may itself stand for a monomial, which is how polynomials of higher degree get their sets.

References
----------
D. Bienstock, C. Chen and G. Muñoz, "Outer-product-free sets for polynomial optimization and oracle-based
cuts", Mathematical Programming 183, 2020.
"""

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cuts.handlers.base import SetHandler
from scip_intdisj.cuts.scores import product_scores
from scip_intdisj.errors import InputError
from scip_intdisj.relaxation.placed_set import PlacedSet
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.unit_box import UnitBox
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.outer_product import minor_cone, oracle_ball

ONE = -1
"""The index of the constant 1 among the factors."""
MAX_PARTNERS = 30
"""The most factors that are tried as the other row, or the other column, of a minor."""
MAX_BALL_FACTORS = 3
"""The most factors in the submatrix of an oracle ball."""
MINORS_BEFORE_BALL = 3
"""The number of minors that rank ahead of the one oracle ball in a round."""
MIN_DETERMINANT = 1e-6
"""The least minor that is worth a set, relative to the norm of its submatrix."""


def _values(box: UnitBox, first: Ints, second: Ints) -> Floats:
    """Return the entries Y[first, second] at the LP point, and NaN for those that the LP does not hold."""
    index = box.products.find(np.maximum(first, 0), np.maximum(second, 0))
    left, right = (np.where(factor == ONE, 1.0, box.point[factor]) for factor in (first, second))
    errors = np.where(index >= 0, box.errors[index], np.nan)
    return left * right + np.where((first == ONE) | (second == ONE), 0, errors)


def _on_entries(box: UnitBox, convex_set: ConvexSet, first: Ints, second: Ints) -> PlacedSet:
    """Place a set whose coordinates are the entries Y[first, second]."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    pairs = np.flatnonzero(low != ONE)
    singles = np.flatnonzero((low == ONE) & (high != ONE))
    # Each entry is written as the left side less the right side of a "cut" over the LP's columns.
    forms = box.rows(
        pairs=(pairs, box.products.find(low[pairs], high[pairs]), np.ones(len(pairs))),
        singles=(singles, high[singles], np.ones(len(singles))),
        rhs=np.where(high == ONE, -1.0, 0.0),
    )
    matrix = np.zeros((len(low), len(forms.rows)))
    matrix[forms.rows, np.arange(len(forms.rows))] = forms.values
    return PlacedSet.merged(convex_set, forms.columns, matrix, -forms.rhs)


def _partners(box: UnitBox, column: int, without: int) -> Ints:
    """Return `ONE`, and the factors but `without` whose products with a column are furthest off."""
    partners, index = box.products.partners(column)
    partners = partners[np.argsort(-np.abs(box.errors[index]), kind="stable")[:MAX_PARTNERS]]
    return np.append(ONE, partners[partners != without])


def minor_set(box: UnitBox, x: int, y: int) -> PlacedSet | None:
    """Return the cone around the submatrix [a b; c d] = Y[(i, x), (j, y)] that is furthest from singular."""
    rows = _partners(box, y, without=x)[:, None]
    columns = _partners(box, x, without=y)[None, :]
    a, b = _values(box, rows, columns), _values(box, rows, np.array(y))
    c, d = _values(box, np.array(x), columns), _values(box, np.array(x), np.array(y))
    depth = np.nan_to_num(np.abs(a * d - b * c) / np.sqrt(a * a + b * b + c * c + d * d + MIN_DETERMINANT))
    row, column = np.unravel_index(depth.argmax(), depth.shape)
    if depth[row, column] < MIN_DETERMINANT:
        return None
    i, j = int(rows[row, 0]), int(columns[0, column])
    principal = (i, x) == (j, y)
    entries = [(i, i), (i, x), (x, x)] if principal else [(i, j), (i, y), (x, j), (x, y)]
    first, second = np.array(entries).T
    return _on_entries(box, minor_cone(_values(box, first, second)), first, second)


def oracle_set(box: UnitBox, x: int, y: int) -> PlacedSet | None:
    """Return the oracle ball of a small principal submatrix with the entry (x, y), if the LP holds one."""
    members = [ONE]
    for column in dict.fromkeys([x, y, *_partners(box, x, x)[1:].tolist()]):
        new_entries = _values(box, np.array([*members, column]), np.array(column))
        if not np.isnan(new_entries).any():
            members.append(column)
        elif column in (x, y):
            return None
        if len(members) > MAX_BALL_FACTORS:
            break
    factors = np.array(members)
    first, second = (factors[side] for side in np.triu_indices(len(factors)))
    return _on_entries(box, oracle_ball(_values(box, factors[:, None], factors[None, :])), first, second)


class OuterProductHandler(SetHandler):
    """Minors and oracle balls. Candidate 2 k is the best minor through product k, and 2 k + 1 is its ball."""

    name = "outer_product"

    def ranked(self, lp: LPPoint) -> Ints:
        """Return the minors by their products' scores, and the ball of the best product with both squares."""
        products = lp.structure.products
        scores = product_scores(lp)
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
        x, y = products.x[order], products.y[order]
        with_squares = order[(products.find(x, x) >= 0) & (products.find(y, y) >= 0)]
        minors = 2 * order
        ball = 2 * with_squares[:1] + 1
        return np.concatenate([minors[:MINORS_BEFORE_BALL], ball, minors[MINORS_BEFORE_BALL:]])

    def place(self, lp: LPPoint, candidate: int) -> PlacedSet | None:
        products = lp.structure.products
        index, is_ball = divmod(candidate, 2)
        build = oracle_set if is_ball else minor_set
        try:
            return build(lp.unit_box, int(products.x[index]), int(products.y[index]))
        except InputError:  # the submatrix is an outer product, up to rounding error
            return None
