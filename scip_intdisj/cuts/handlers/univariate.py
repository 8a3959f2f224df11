"""The handler of concave and convex functions of one argument, such as a cost t >= sqrt(y).

Its sets are the sides of their graphs that the model forbids (`sets/graph_side.py`), for the cuts on bases.
`cuts/chord_splits.py` has Theorem 1 on the chord cones of the same sets.
"""

import numpy as np

from scip_intdisj.arrays import Ints
from scip_intdisj.cuts.handlers.base import SetHandler
from scip_intdisj.cuts.scores import graph_scores
from scip_intdisj.relaxation.placed_set import PlacedSet
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.sets.graph_side import GraphSide


class UnivariateHandler(SetHandler):
    """A candidate is a graph of `relaxation/graphs.py`. Its set has the coordinates (y, w)."""

    name = "univariate"
    has_own_chords = True

    def ranked(self, lp: LPPoint) -> Ints:
        scores = graph_scores(lp)
        return np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]

    def place(self, lp: LPPoint, candidate: int) -> PlacedSet | None:
        graphs, box = lp.structure.graphs, lp.graph_box
        side = GraphSide(
            graphs.functions, candidate, box.signs[candidate], box.low[candidate], box.high[candidate]
        )
        _, columns, values = graphs.forms(np.array([candidate]))
        matrix = np.zeros((2, len(columns) + 1))
        matrix[0, :-1], matrix[1, -1] = values, 1
        return PlacedSet.merged(side, np.append(columns, graphs.columns[candidate]), matrix, np.zeros(2))
