"""The rows and bounds that follow from a box: McCormick's inequalities, secants and tangents.

A copy of the LP adds them as SCIP would, and they follow each box that OBBT or a branching has made smaller.
Let f be concave on the range of its argument y, with the sign 1, or convex, with the sign -1. Then both
sign (w - secant) and sign (tangent - w) are nonnegative on the graph w = f(y).
"""

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING, Cuts
from scip_intdisj.relaxation.hyperbolas import violated_lifted_tangents
from scip_intdisj.relaxation.mccormick import MIN_VIOLATION, violated_mccormick, with_product_bounds
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.structure import Structure

INSIDE = 1e-4
"""A tangent touches at least this share of the range away from its ends, where slopes may be infinite."""


def violated_secants_and_tangents(lp: LPPoint) -> Cuts | None:
    """Return the secant or the tangent of each graph that the point violates on a side that is needed."""
    graphs, box, (arguments, depths) = lp.structure.graphs, lp.graph_box, lp.graph_points
    lines = box.secants * graphs.needs(graphs.every, box.signs)[:, None]
    outside = (graphs.needs(graphs.every, -box.signs) & (depths < 0)).nonzero()[0]
    if len(outside):
        room = INSIDE * np.minimum(box.high - box.low, np.maximum(1, np.abs(arguments)))
        touching = np.clip(arguments, box.low + room, box.high - room)
        lines[outside] = graphs.tangents(outside, box.signs[outside], touching[outside])
    values = lp.point[graphs.columns]
    slacks = lines[:, 0] * arguments + lines[:, 1] * values + lines[:, 2]
    violated = (slacks < -MIN_VIOLATION * np.maximum(1, np.abs(values))).nonzero()[0]
    if not len(violated):
        return None
    return graphs.rows(violated, lines[violated]).as_cuts(lp.depth > 0, len(lp.point))


def _violated_sums(lp: LPPoint) -> Cuts | None:
    rows = lp.structure.sums
    violations = rows.rhs - rows.matrix @ lp.point
    if violations.max(initial=0) <= lp.tolerance:
        return None
    violated = (violations > lp.tolerance * np.maximum(1, abs(rows.matrix) @ np.abs(lp.point))).nonzero()[0]
    return rows.select(violated) if len(violated) else None


def violated_envelopes(lp: LPPoint, lifted_tangents: bool = False) -> Cuts | None:
    """Return the rows of the envelopes of products and graphs that the point violates, if there are any.

    The `lifted_tangents` of `hyperbolas.py` are among them on request. SCIP does not have those.
    """
    found = [_violated_sums(lp), violated_secants_and_tangents(lp) if len(lp.structure.graphs) else None]
    if len(lp.structure.products):
        found += [violated_mccormick(lp), violated_lifted_tangents(lp) if lifted_tangents else None]
    batches = [cuts for cuts in found if cuts is not None]
    return Cuts.joined(batches) if batches else None


def with_implied_bounds(structure: Structure, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the box with the column of each product and each graph confined to what its inputs allow."""
    lower, upper = with_product_bounds(structure.products, lower, upper)
    graphs = structure.graphs
    if len(graphs):
        box = graphs.in_box(lower, upper)
        bounds = graphs.functions.enclose(graphs.every, box.low, box.high)
        least, most = np.where(np.abs(bounds) <= MAX_BOUND, bounds, np.nan)
        np.fmax.at(lower, graphs.columns, least - ROUNDING * np.abs(least))
        np.fmin.at(upper, graphs.columns, most + ROUNDING * np.abs(most))
    return lower, upper


def box_rows(lp: LPPoint, lower: Floats, upper: Floats) -> Cuts:
    """Return the bounds by which a box is smaller than the LP's, and its envelope rows that are violated."""
    lower, upper = np.maximum(lower, lp.lower), np.minimum(upper, lp.upper)
    side, columns = np.nonzero([lower > lp.lower, upper < lp.upper])
    signs = np.where(side, -1.0, 1.0)
    local = np.full(len(side), lp.depth > 0)
    ends = signs * np.where(side, upper[columns], lower[columns])
    bounds = Cuts.from_entries(np.arange(len(side)), columns, signs, ends, local, len(lower))
    rows = violated_envelopes(lp.varied(lp.point, (lower, upper), lp.rows, is_root=not lp.depth))
    return bounds if rows is None else Cuts.joined([bounds, rows])
