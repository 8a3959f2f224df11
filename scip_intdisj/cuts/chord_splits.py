"""Theorem 1 on chord cones, for all the concave functions of a round at once.

Let s >= g(y) hold at every feasible point, for affine functions s and y of the LP's columns and a concave
function g. Then the convex set C = {(y, s) : s < g(y)} holds no feasible point. The LP has only the chord of
g over the range [l, u] of y, so its point may lie in C. That chord and the tangent at a point t span a cone
with its apex outside C (`theory/chords.py`), on which Theorem 1 gives ::

    y <= t and s is above the chord over [l, t],    or    y >= t and s is above the chord over [t, u].

With t at the LP point, neither term holds that point, and the CGLP looks for a cut that holds in both.

===================  ======================================  ===================================
generator            y                                       s >= g(y)
===================  ======================================  ===================================
`GraphSplits`        the argument of a function w = f(y)     w >= f(y), or -w >= -f(y) if convex
`HyperbolaSplits`    a product x z                           a x + z >= 2 sqrt(a y), and its box
`parabolas.py`       a concave direction of a quadratic      -(y^2 in the LP's columns) >= -y^2
===================  ======================================  ===================================
"""

from abc import abstractmethod

import numpy as np

from scip_intdisj.arrays import Floats, Ints, offsets, sums
from scip_intdisj.backoff import Failures
from scip_intdisj.cuts.batch import CutBatch
from scip_intdisj.cuts.external import replace_by_external_cuts
from scip_intdisj.cuts.generator import Allowance, Disjunctions, Findings, Generator, Inequalities
from scip_intdisj.cuts.intersection_disjunctions import cuts_from_cglps
from scip_intdisj.cuts.scores import graph_scores, hyperbola_scores
from scip_intdisj.relaxation.disjunctions import StackedDisjunctions, TermRows
from scip_intdisj.relaxation.hyperbolas import Hyperbolas, violated_lifted_tangents
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.rlt import INTEGRALITY, RltTightener
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import GRAPH_CHORD, HALFSPACE, PARABOLA

FAILURE_DECAY = 0.9
"""The share of a candidate's count of failures that is left after a round."""
SLOPES = np.array([1.0, 0.6, 1.7])
"""The multiples of the LP point's slope a for which each term of a hyperbola gets a chord."""


class ChordSplits(Generator):
    """Splits the candidates with the best scores. One that was split waits behind the others."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._failures = Failures()

    @abstractmethod
    def scores(self, lp: LPPoint) -> Floats:
        """Return a score for each candidate, which is 0 unless its set holds the LP point."""

    @abstractmethod
    def disjunctions(self, lp: LPPoint, chosen: Ints) -> StackedDisjunctions:
        """Return the disjunctions of some candidates. The one at place i has the terms 2 i and 2 i + 1."""

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        scores = self.scores(lp)
        allowance.work.add("rank", len(lp.point))
        chosen = self._failures.best(scores, allowance.size)
        self._failures.fade(FAILURE_DECAY, least=0.05)
        if not len(chosen):
            return
        terms = self.disjunctions(lp, chosen)
        allowance.work.add("splits", len(terms.values))
        if self.label._replace(source="external").enabled(self.settings):
            batch = CutBatch(lp, self.settings, allowance)
            for place, candidate in enumerate(chosen.tolist()):
                batch.add_disjunction(terms.placed(place), self.label, candidate)
            replace_by_external_cuts(batch)
            yield from batch.direct_cuts()
            yield from cuts_from_cglps(batch)
            fruitful = batch.fruitful
        else:
            gave_cut = yield Disjunctions(terms, [self.label] * len(chosen))
            fruitful = set(chosen[gave_cut].tolist())
        self._failures.add(chosen.tolist(), 1)
        self._failures.add(set(chosen.tolist()) - fruitful, 1)


class GraphSplits(ChordSplits):
    """Splits the arguments of concave and convex functions. A candidate is the first graph of an argument.

    Each term gets the chords of all functions of the argument, and its RLT products (`relaxation/rlt.py`).
    """

    name = "univariate-disjunction"
    label = GRAPH_CHORD

    def scores(self, lp: LPPoint) -> Floats:
        graphs = lp.structure.graphs
        return sums(graphs.family, graph_scores(lp), len(graphs))

    def disjunctions(self, lp: LPPoint, chosen: Ints) -> StackedDisjunctions:
        graphs, box = lp.structure.graphs, lp.graph_box
        below, above = argument_splits(lp, chosen)
        owners, columns, values = graphs.forms(chosen)
        tightener = RltTightener(lp, self.settings.rlt_rows)
        multiples = tightener.multiples(columns, values, offsets(np.bincount(owners)))

        place_of_family = np.full(len(graphs), -1)
        place_of_family[chosen] = np.arange(len(chosen))
        members = ((place_of_family[graphs.family] >= 0) & graphs.needs(graphs.every, box.signs)).nonzero()[0]
        places, low, high = place_of_family[graphs.family[members]], box.low[members], box.high[members]
        twice = np.tile(members, 2)
        starts, ends = (
            np.append(low, above[places].clip(low, high)),
            np.append(below[places].clip(low, high), high),
        )
        chords = graphs.rows(twice, graphs.chords(twice, box.signs[twice], starts, ends))

        rows = TermRows.joined([multiples.bounded(-1.0, below), multiples.bounded(1.0, above), chords])
        items = multiples.factors.items
        row_terms = np.concatenate([2 * items, 2 * items + 1, 2 * places, 2 * places + 1])
        return StackedDisjunctions(np.full(len(chosen), 2), row_terms, *rows, len(lp.point))


def argument_splits(lp: LPPoint, which: Ints) -> tuple[Floats, Floats]:
    """Return the greatest argument in the first term of each graph's split, and the least in the second.

    Both are the LP's value, or the corner of an absolute value. An integral argument has two neighbours.
    """
    graphs, box = lp.structure.graphs, lp.graph_box
    kinks, low, high = graphs.functions.kinks[which], box.low[which], box.high[which]
    values = np.where((low < kinks) & (kinks < high), kinks, lp.graph_points.arguments[which])
    owners, columns, coefficients = graphs.forms(which)
    is_fractional = ~lp.structure.integer[columns] | (coefficients != np.round(coefficients))
    integral = np.bincount(owners, is_fractional, len(which)) == 0
    rounded = np.floor(values + INTEGRALITY)
    rounded -= rounded >= high
    return np.where(integral, rounded, values), np.where(integral, rounded + 1, values)


class HyperbolaSplits(ChordSplits):
    """Splits the values of products (`relaxation/hyperbolas.py`). A candidate is a product.

    A model with rows such as x y + u v >= 1 is concave in the products' values, so its optimum has most of
    them at a bound. Splits of a factor only approach such a point, and these reach it.
    """

    name = "hyperbola-disjunction"
    label = PARABOLA

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        if HALFSPACE.enabled(self.settings):
            allowance.work.add("rank", len(lp.point))
            if (cuts := violated_lifted_tangents(lp)) is not None:
                yield Inequalities(cuts, HALFSPACE)
        yield from super().run(lp, allowance)

    def scores(self, lp: LPPoint) -> Floats:
        return hyperbola_scores(lp)

    def disjunctions(self, lp: LPPoint, chosen: Ints) -> StackedDisjunctions:
        found, every = Hyperbolas(lp, chosen), np.arange(len(chosen))
        low, split, high = found.low[2], found.point[2], found.high[2]
        blocks, row_terms = [], []
        for term, sign, ends in ((0, -1.0, (low, split)), (1, 1.0, (split, high))):
            blocks.append(TermRows(sign * split, every, found.columns[2], sign * found.factors[2]))
            blocks += [found.chords(slopes, *ends) for slopes in found.slopes(SLOPES)]
            row_terms += [2 * every + term] * (1 + len(SLOPES))
        rows = TermRows.joined(blocks)
        return StackedDisjunctions(np.full(len(chosen), 2), np.concatenate(row_terms), *rows, len(lp.point))
