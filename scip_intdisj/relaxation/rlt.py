"""Tighten the terms of a disjunction by the reformulation-linearisation technique (RLT).

Let a term imply y >= t, or y <= t, for a linear form y of the columns. For each inequality g(x) >= 0 that
holds at the node, the term then implies ::

    sign (y - t) g(x) >= 0,    with sign = 1 for y >= t, and -1 for y <= t.

This row is linear in the LP's columns if the LP holds the product of each column of y with each column of g.
A column that has all those products is a *partner* of y. The *RLT factors* g of y are:

- the constant 1, which gives the bound on y itself;
- x - lower and upper - x for each partner x, which give McCormick's inequalities within the term, and for
  x = y the secant of the square;
- the slacks of the tightest LP rows that have no column but partners, with both signs for an equation.

`RltTightener.multiples` builds the products y g for many forms in one pass over sparse arrays, in which an
*item* is the number of a form. It serves lift-and-project cuts, the secants of parabolas, the bounds that
any term implies, and the children of the branching rule.

References
----------
H. D. Sherali and A. Alameddine, "A new reformulation-linearization technique for bilinear programming
problems", Journal of Global Optimization 2, 1992.

G. P. McCormick, "Computability of global solutions to factorable nonconvex programs: Part I - Convex
underestimating problems", Mathematical Programming 10, 1976.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints, offsets, ranges, ranks, sums
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING, least
from scip_intdisj.relaxation.disjunctions import TermRows, assemble
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction

INTEGRALITY = 1e-6
"""The distance from an integer within which a value counts as integral."""
MAX_PARTNERS = 60
"""The most partners of a form. Those whose products with its first column are furthest off are kept."""
MAX_ROW_FACTORS = 20
"""The most LP rows that a form is multiplied with."""
MAX_IMPLIED_BOUNDS = 4
"""The most implied bounds that a term gets, each with its products."""
MIN_GAIN = 1e-3
"""The least move of a bound that makes it worth adding to a term, relative to the column's unit."""


class RltFactors(NamedTuple):
    """Affine functions g >= 0. Entry k adds `values[k] * x[columns[k]]` to the function `owners[k]`."""

    items: Ints
    """The form that each function is to be multiplied with."""
    constants: Floats
    owners: Ints
    columns: Ints
    values: Floats

    def plus(self, other: "RltFactors") -> "RltFactors":
        """Return these functions and then the others."""
        other = other._replace(owners=other.owners + len(self.items))
        return RltFactors._make(map(np.concatenate, zip(self, other, strict=True)))

    def moderate(self) -> "RltFactors":
        """Return the functions whose constant is finite, and small enough to multiply with."""
        kept = np.abs(self.constants) <= MAX_BOUND
        if kept.all():
            return self
        entries = kept[self.owners]
        owners = (kept.cumsum() - 1)[self.owners[entries]]
        return RltFactors(
            self.items[kept], self.constants[kept], owners, self.columns[entries], self.values[entries]
        )


class Multiples(NamedTuple):
    """The linearised products (y - t) g of some forms y with their RLT factors g, for any t.

    With g = f + F x, such a row is f y - t F x + y F x - t f. `rows` and `columns` place the entries of the
    first three parts, one part after the other.
    """

    factors: RltFactors
    rows: Ints
    columns: Ints
    constant_times_form: Floats
    """The entries of f y."""
    lifted: Floats
    """The entries of y F x, written in the LP's columns for products."""
    lifted_constants: Floats
    """The constant in each row's y F x, which comes from products of shifted or negated columns."""

    def bounded(self, sign: float, bounds: Floats) -> TermRows:
        """Return sign (y - t) g >= 0 for each factor g, given each form's t. Row i bounds form i itself."""
        factors = self.factors
        t = bounds[factors.items]
        values = np.concatenate([self.constant_times_form, -t[factors.owners] * factors.values, self.lifted])
        rhs = t * factors.constants - self.lifted_constants
        return TermRows(sign * rhs, self.rows, self.columns, sign * values)


class _FactorRows(NamedTuple):
    """The LP's rows that have no column but factors of products, the tightest first, indexed by column."""

    rows: Ints
    """Their numbers in `lp.inequalities`."""
    lengths: Ints
    starts: Ints
    users: Ints
    """`users[starts[j] : starts[j + 1]]` are the places in `rows` of those that have column j."""


class RltTightener:
    """The RLT products at one LP point. Without `row_products`, only bounds serve as RLT factors."""

    def __init__(self, lp: LPPoint, row_products: bool = True) -> None:
        self.lp = lp
        self._products = lp.structure.products
        self._row_products = row_products

    def multiples(self, columns: Ints, values: Floats, starts: Ints | None = None) -> Multiples:
        """Return the products of the forms y = `values @ x[columns]` with their RLT factors.

        Form i has the entries from `starts[i]` up to `starts[i + 1]`. Without `starts` there is one form.
        """
        if starts is None:
            starts = np.array([0, len(columns)])
        items, partners = self._partners(columns, starts)
        factors = self._bound_factors(len(starts) - 1, items, partners)
        if self._row_products and len(self._factor_rows.rows):
            row_items, rows = self._rows_over_partners(items, partners)
            if len(rows):
                factors = factors.plus(self._row_factors(row_items, rows))
        factors = factors.moderate()

        # f y: the constant of each factor times each entry of its form.
        own, own_rows = ranges(starts, factors.items)
        # y F x: each entry of a factor times each entry of its form.
        in_form, in_factor = ranges(starts, factors.items[factors.owners])
        index = self._products.find(columns[in_form], factors.columns[in_factor])
        weights = values[in_form] * factors.values[in_factor]
        lifted_columns, lifted, constants = self._products.expand(index, weights)
        lifted_rows = factors.owners[in_factor]
        return Multiples(
            factors,
            rows=np.concatenate([own_rows, factors.owners, lifted_rows.repeat(3)]),
            columns=np.concatenate([columns[own], factors.columns, lifted_columns.ravel()]),
            constant_times_form=factors.constants[own_rows] * values[own],
            lifted=lifted.ravel(),
            lifted_constants=sums(lifted_rows, constants, len(factors.items)),
        )

    def tightened(self, placed: PlacedDisjunction) -> PlacedDisjunction:
        """Add to each term what `implied` finds. A disjunction with extra variables stays as it is."""
        terms, columns = placed.disjunction.terms, placed.columns
        if not terms or any(len(term.extra_lower) for term in terms):
            return placed
        return assemble(
            [
                [
                    TermRows.dense(columns, term.matrix, term.rhs),
                    *self.implied(columns, term.matrix, term.rhs),
                ]
                for term in terms
            ]
        )

    def implied(self, columns: Ints, matrix: Floats, rhs: Floats) -> list[TermRows]:
        """Return the best bounds that `matrix @ x[columns] >= rhs` implies, with their products, if any.

        Only bounds on integers and on factors of products add anything to the rows themselves.
        """
        lp = self.lp
        lower, upper, unit = lp.lower[columns], lp.upper[columns], lp.scale[columns]
        reach = _propagated(matrix, rhs, lower, upper)
        integer = lp.structure.integer[columns]
        worthwhile = (integer | self._is_factor[columns]) & (unit > 0)
        found = []
        for sign, old, opposite in ((1.0, lower, upper), (-1.0, -upper, -lower)):  # bounds on sign * x
            bound = np.where(sign * matrix > 0, reach, -np.inf).max(axis=0, initial=-np.inf)
            bound = np.where(integer, np.ceil(bound - INTEGRALITY), bound)
            bound = np.minimum(bound, opposite + unit)  # enough to empty the term, and still of modest size
            for place in np.flatnonzero(worthwhile & (bound > old) & (np.abs(bound) <= MAX_BOUND)):
                gain = (bound[place] - old[place]) / unit[place]
                if gain > MIN_GAIN:
                    found.append((gain, place, sign, bound[place]))
        if not found:
            return []
        best = sorted(found, reverse=True)[:MAX_IMPLIED_BOUNDS]
        _, places, signs, bounds = map(np.array, zip(*best, strict=True))
        return [self.multiples(columns[places], signs, np.arange(len(best) + 1)).bounded(1.0, bounds)]

    def _partners(self, columns: Ints, starts: Ints) -> tuple[Ints, Ints]:
        """Return the sorted pairs (item, partner) of some forms. A fixed column is no partner."""
        lp = self.lp
        items, partners, index = self._products.all_partners(columns[starts[:-1]])
        usable = lp.scale[partners] > 0
        if len(columns) >= len(starts):  # some form has several columns, and each needs its product
            entries, pairs = ranges(starts, items)
            usable[pairs[self._products.find(columns[entries], partners[pairs]) < 0]] = False
        kept = usable.nonzero()[0]
        if np.bincount(items[kept]).max(initial=0) > MAX_PARTNERS:
            kept = kept[np.lexsort((-np.abs(lp.errors[index[kept]]), items[kept]))]
            kept = np.sort(kept[ranks(items[kept]) < MAX_PARTNERS])
        return items[kept], partners[kept]

    def _bound_factors(self, count: int, items: Ints, partners: Ints) -> RltFactors:
        """Return 1 for each of `count` forms, then x - lower for each partner x, and then upper - x."""
        ones = np.ones(len(partners))
        return RltFactors(
            items=np.concatenate([np.arange(count), items, items]),
            constants=np.concatenate([np.ones(count), -self.lp.lower[partners], self.lp.upper[partners]]),
            owners=np.arange(count, count + 2 * len(partners)),
            columns=np.concatenate([partners, partners]),
            values=np.concatenate([ones, -ones]),
        )

    def _rows_over_partners(self, items: Ints, partners: Ints) -> tuple[Ints, Ints]:
        """Return pairs (item, row) for the tightest LP rows that have no column but the form's partners."""
        table = self._factor_rows
        # A row suits a form if the form's partners meet it as many times as it has entries.
        entries, pairs = ranges(table.starts, partners)
        keys, hits = np.unique(items[pairs] * len(table.rows) + table.users[entries], return_counts=True)
        items, places = np.divmod(keys, len(table.rows))
        suits = hits == table.lengths[places]
        items, rows = items[suits], table.rows[places[suits]]
        tightest = ranks(items) < MAX_ROW_FACTORS
        return items[tightest], rows[tightest]

    def _row_factors(self, items: Ints, rows: Ints) -> RltFactors:
        """Return the slack of each row, and then the negated slack of each equation."""
        inequalities = self.lp.inequalities
        equation = inequalities.equation[rows]
        signs = np.concatenate([np.ones(len(rows)), -np.ones(np.count_nonzero(equation))])
        items = np.concatenate([items, items[equation]])
        rows = np.concatenate([rows, rows[equation]])
        matrix = inequalities.matrix
        entries, owners = ranges(matrix.indptr, rows)
        constants = -signs * inequalities.rhs[rows]
        return RltFactors(
            items, constants, owners, matrix.indices[entries], signs[owners] * matrix.data[entries]
        )

    @cached_property
    def _is_factor(self) -> Bools:
        return np.bincount(self._products.factors, minlength=len(self.lp.point)) > 0

    @cached_property
    def _factor_rows(self) -> _FactorRows:
        matrix = self.lp.inequalities.matrix
        rows = self.lp.rows_within(self._products.factors)
        entries, owners = ranges(matrix.indptr, rows)
        columns = matrix.indices[entries]
        return _FactorRows(
            rows,
            lengths=np.bincount(owners, minlength=len(rows)),
            starts=offsets(np.bincount(columns, minlength=len(self.lp.point))),
            users=owners[columns.argsort(kind="stable")],
        )


def _propagated(matrix: Floats, rhs: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the lower bound on sign(a_ij) x_j that row i of `matrix @ x >= rhs` implies in the box.

    It is (rhs_i - the greatest value of the row's other entries) / |a_ij|, less a margin for rounding error.
    """
    greatest = -least(-matrix, lower, upper)
    unbounded = np.isinf(greatest)
    finite = np.where(unbounded, 0, greatest)
    margin = ROUNDING * (np.abs(finite).sum(axis=1) + np.abs(rhs))
    others = (finite.sum(axis=1) + margin)[:, None] - finite
    others[unbounded.sum(axis=1)[:, None] - unbounded > 0] = np.inf
    return (rhs[:, None] - others) / np.where(matrix == 0, 1, np.abs(matrix))
