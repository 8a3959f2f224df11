"""The standard intersection cut of an excluded set at the LP's basis."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT

from scip_intdisj.cglp.cuts import Cuts
from scip_intdisj.handlers.placed_set import PlacedSet
from scip_intdisj.handlers.structure import Structure
from scip_intdisj.plugin.columns import Columns
from scip_intdisj.plugin.exclusion.coordinates import Coordinates
from scip_intdisj.plugin.expressions import Forms
from scip_intdisj.plugin.geometry.basis import read_basis
from scip_intdisj.plugin.snapshot import Snapshot, StaleColumnsError, holds_node_lp
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.disjunction import Term


def read_lp(model: Any) -> Snapshot | None:
    """Return the current LP without the model's nonlinear structure, if it can be read."""
    if not holds_node_lp(model) or model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
        return None
    columns = Columns(model)
    try:
        return Snapshot(model, columns, Structure([], [], columns.integer, np.zeros(len(columns), bool)))
    except StaleColumnsError:
        return None


def basis_cut(lp: Snapshot, convex_set: ConvexSet, coordinates: Coordinates) -> Cuts | None:
    """Return the local cut, or None if there is no cone or a ray gives no step."""
    found = Forms(coordinates.variables, coordinates.matrix, coordinates.offset).in_columns(lp.columns)
    if found is None or (basis := read_basis(lp.model, lp)) is None:
        return None
    placed = PlacedSet.merged(convex_set, *found)
    if (start := basis.cone(placed.columns)) is None or not start.cone.size:
        return None
    cone = placed.project(start.cone)
    if not convex_set.contains(cone.apex) or not ((steps := convex_set.intervals(cone)[1]) > 0).all():
        return None
    cut = start.slacks.place((Term(1 / steps[None], np.ones(1)),), lp.point)
    (term,) = cut.disjunction.terms
    return Cuts.from_rows([(cut.columns, term.matrix[0], term.rhs[0])], True, len(lp.point))
