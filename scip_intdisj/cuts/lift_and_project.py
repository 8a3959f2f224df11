"""Lift-and-project cuts from a spatial split of one factor of a product.

Let the LP point get a product w = x y wrong, let t be its value of x, and let l and u be the bounds of x.
Every feasible point has ::

    x <= t    or    x >= t,

where an integer x has x <= floor(t) or x >= floor(t) + 1. As it stands this removes nothing. But each term
is multiplied with the bounds and rows whose products with x the LP holds (`relaxation/rlt.py`), which gives
it McCormick's inequalities for its own range of x. Those are exact at x = t, so neither term holds the LP
point. The CGLP (`cglp/`) then looks for a cut that holds in both terms.

The cuts carry the label of the convex set that the split excludes:

- `PARABOLA` (source `two_term`), for a square s = x^2. The set is {s > x^2}. Its secants over [l, t] and
  [t, u] are the terms of the paper's Theorem 1 on a chord cone, and are among the products above.
- `PRODUCT_SPLIT` (source `facet`), for w = x y. The set is {w - t y > max(l_y (x - t), u_y (x - t))}, or its
  mirror image if w is too low. Each of its two facets is one of McCormick's inequalities in one term.

With facets switched off, a product x y gets Theorem 1 on a tilted parabola instead (`parabolas.py`).

References
----------
E. Balas, S. Ceria and G. Cornuéjols, "A lift-and-project cutting plane algorithm for mixed 0-1 programs",
Mathematical Programming 58, 1993.

P. Belotti, "Disjunctive cuts for nonconvex MINLP", in Mixed Integer Nonlinear Programming, Springer, 2012.
"""

from collections import abc
from typing import Any

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.backoff import Failures
from scip_intdisj.cuts.generator import Allowance, Disjunctions, Findings, Generator, send_to_cglp
from scip_intdisj.cuts.parabolas import product_parabola
from scip_intdisj.cuts.scores import product_scores, split_scores
from scip_intdisj.relaxation.cuts import MAX_BOUND
from scip_intdisj.relaxation.disjunctions import StackedDisjunctions, TermRows
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction
from scip_intdisj.relaxation.rlt import INTEGRALITY, RltTightener
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import PARABOLA, PRODUCT_SPLIT

PENALTY_AFTER_CUT = 1
"""The failures counted against a column whose split gave a cut, so that the others get their turn."""
PENALTY_WITHOUT_CUT = 2
"""The failures counted against a column whose split gave no cut."""
PENALTY_DECAY = 0.9
"""The share of a column's failures that is left after a round."""
TILTED_SIZE = 100
"""The entries at which the work for the disjunction of a tilted parabola is counted."""

Separation = abc.Generator[Disjunctions, Any, dict[int, bool]]
"""A step that yields disjunctions for the CGLP, and returns for each column whether it gave a cut."""


def split_points(lp: LPPoint, columns: Ints) -> tuple[Floats, Floats]:
    """Return each column's upper bound in the first term of its split, and its lower bound in the second."""
    values = lp.point[columns]
    integer = lp.structure.integer[columns]
    rounded = np.minimum(np.floor(values + INTEGRALITY), lp.upper[columns] - 1)
    return np.where(integer, rounded, values), np.where(integer, rounded + 1, values)


def split_disjunctions(tightener: RltTightener, columns: Ints) -> StackedDisjunctions:
    """Return x <= t or x >= t for each column, with their RLT products. Column i has terms 2 i and 2 i + 1.

    If the LP holds x^2, a term also gets its tangents at t and in the middle of the term's range. They are
    valid everywhere, but the LP may lack them.
    """
    lp, count = tightener.lp, len(columns)
    multiples = tightener.multiples(columns, np.ones(count), starts=np.arange(count + 1))
    squares = lp.structure.products.find(columns, columns)
    with_square = ((squares >= 0) & (lp.structure.products.w[squares] != columns)).nonzero()[0]
    below, above = split_points(lp, columns)

    blocks, row_terms = [], []
    for term, sign, bounds, ends in ((0, -1.0, below, lp.lower), (1, 1.0, above, lp.upper)):
        blocks.append(multiples.bounded(sign, bounds))
        row_terms.append(2 * multiples.factors.items + term)
        if len(with_square):
            middles = (bounds + ends[columns]) / 2
            items = np.concatenate([with_square, with_square])
            points = np.concatenate([bounds[with_square], middles[with_square]])
            moderate = np.abs(points) <= MAX_BOUND
            blocks.append(_tangents(lp, squares[items[moderate]], points[moderate]))
            row_terms.append(2 * items[moderate] + term)
    rows = TermRows.joined(blocks)
    return StackedDisjunctions(np.full(count, 2), np.concatenate(row_terms), *rows, len(lp.point))


def _tangents(lp: LPPoint, squares: Ints, points: Floats) -> TermRows:
    """Return x^2 - 2 p x >= -p^2 for some squares, given by their numbers as products, each at a point p."""
    products = lp.structure.products
    columns, values, constants = products.expand(squares, np.ones(len(squares)))
    columns = np.column_stack([columns, products.x[squares]])
    values = np.column_stack([values, -2 * points])
    rows = np.arange(len(squares)).repeat(columns.shape[1])
    return TermRows(-(points**2) - constants, rows, columns.ravel(), values.ravel())


def _tilted_disjunction(tightener: RltTightener, column: int) -> PlacedDisjunction | None:
    """Return the chord disjunction of the column's most violated product x y whose factors are bounded."""
    lp = tightener.lp
    partners, index = lp.structure.products.partners(column)
    usable = lp.boxed[partners] & (partners != column) & lp.boxed[column]
    scores = np.where(usable, product_scores(lp)[index], 0)
    if not scores.any():
        return None
    parabola = product_parabola(lp, int(index[scores.argmax()]), column)
    return parabola.disjunction(tightener) if parabola.excess(lp) > 0 else None


class LiftAndProject(Generator):
    """The generator of these cuts. A column that was split waits behind the others, longer if it failed."""

    name = "lift-and-project"
    label = PRODUCT_SPLIT

    def __init__(self, structure: Structure, settings: Settings) -> None:
        super().__init__(settings)
        self._failures = Failures()

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        columns, for_square = self._choose_columns(lp, allowance)
        tightener = RltTightener(lp, self.settings.rlt_rows)
        split = for_square | PRODUCT_SPLIT.enabled(self.settings)
        gave_cut: dict[int, bool] = {}
        if split.any():
            gave_cut |= yield from self._split(tightener, columns[split], for_square[split], allowance)
        if not split.all():
            gave_cut |= yield from self._tilt(tightener, columns[~split], allowance)
        self._failures.fade(PENALTY_DECAY, least=0.05)
        for column, gave in gave_cut.items():
            self._failures.add([column], PENALTY_AFTER_CUT if gave else PENALTY_WITHOUT_CUT)

    def _choose_columns(self, lp: LPPoint, allowance: Allowance) -> tuple[Ints, Bools]:
        """Return the columns with the best scores, and for each whether its square is violated."""
        settings = self.settings
        use_squares = PARABOLA.enabled(settings)
        use_bilinear = PRODUCT_SPLIT.enabled(settings) or (use_squares and settings.outer_product_handler)
        squares, bilinear = split_scores(lp)
        if not use_squares:
            squares[:] = 0
        if not use_bilinear:
            bilinear[:] = 0
        allowance.work.add("rank", len(lp.point))
        columns = self._failures.best(squares + bilinear, allowance.size)
        return columns, squares[columns] > 0

    @staticmethod
    def _split(tightener: RltTightener, columns: Ints, for_square: Bools, allowance: Allowance) -> Separation:
        """Yield the splits of some columns."""
        terms = split_disjunctions(tightener, columns)
        allowance.work.add("splits", len(terms.values))
        gave_cut = yield Disjunctions(terms, [PARABOLA if square else PRODUCT_SPLIT for square in for_square])
        return dict(zip(columns.tolist(), gave_cut, strict=True))

    @staticmethod
    def _tilt(tightener: RltTightener, columns: Ints, allowance: Allowance) -> Separation:
        """Yield the disjunctions of tilted parabolas for those of some columns that have one."""
        allowance.charge_to(PARABOLA)
        found = {}
        for column in columns.tolist():
            if placed := _tilted_disjunction(tightener, column):
                found[column] = placed
        allowance.work.add("disjunction", TILTED_SIZE, times=len(columns))
        gave_cut = yield from send_to_cglp([(placed, PARABOLA) for placed in found.values()], tightener.lp)
        return dict(zip(found, gave_cut, strict=True))
