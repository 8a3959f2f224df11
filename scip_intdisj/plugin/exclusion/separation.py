"""The handler's own cuts: intersection cuts at the LP's basis, and the inequalities that a rule knows."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.cuts import Cuts
from scip_intdisj.cglp.validator import Validator
from scip_intdisj.plugin.exclusion.audit import check_row
from scip_intdisj.plugin.exclusion.basis_cut import basis_cut, read_lp
from scip_intdisj.plugin.exclusion.coordinates import lp_row
from scip_intdisj.plugin.exclusion.run import Active, Run
from scip_intdisj.plugin.snapshot import Snapshot, holds_node_lp
from scip_intdisj.theory.disjunction import Term

MAX_RATIO = 1e6
MIN_EFFICACY = 1e-5
LARGEST = 1e9
"""The largest coefficient of an inequality that the LP gets."""


def separate(run: Run) -> Any:
    """Run a round of intersection cuts, if this node has one left."""
    model = run.model
    at_root = not model.getDepth()
    rounds = run.options.cutroundsroot if at_root else run.options.cutrounds
    if model.getNSepaRounds() >= rounds or not (holds_node_lp(model) and model.isLPSolBasic()):
        return SCIP_RESULT.DIDNOTRUN
    result = SCIP_RESULT.DIDNOTFIND
    lp = None
    wanted = [c for c in run.constraints if at_root or (c.rule.cuts_in_tree and c.separation.due())]
    for _, constraint, point in run.violations(wanted):
        if (free_set := constraint.rule.free_set(point)) is None:
            continue
        if (lp := lp or read_lp(model)) is None:
            break
        cut = basis_cut(lp, free_set, constraint.coordinates)
        added = _add_validated(run, constraint, lp, cut) if cut else None
        constraint.separation.record(added is not None)
        result = added or result
        if result == SCIP_RESULT.CUTOFF:
            break
    return result


def add_inequality(run: Run, constraint: Active, point: Floats) -> Any:
    """Add the rule's own inequality at the point. Return SCIP's result code, or None if there is none."""
    coordinates = constraint.coordinates
    term = constraint.rule.inequality(point, lambda: coordinates.box(coordinates.bounds()))
    if term is None:
        return None
    raw, bounds, width = coordinates.rows(term, noise=0.0), coordinates.bounds(), len(coordinates.variables)
    values = np.array([variable.getLPSol() for variable in coordinates.variables])
    cut = Cuts.from_rows([(np.arange(width), raw.matrix[0], raw.rhs[0])], True, width)
    clean, _ = Validator(LARGEST, width, 0.0, enforcing=True).check(cut, values, bounds, bounds)
    if not len(clean):
        run.count("refused_cuts")
        return None
    row = Term(clean.matrix.toarray(), clean.rhs)
    check_row(run, constraint, bounds, row)
    return _add(run, coordinates.variables, row.matrix[0], row.rhs[0], "inequalities")


def _add_validated(run: Run, constraint: Active, lp: Snapshot, raw: Cuts) -> Any:
    box = lp.lower, lp.upper
    clean, _ = Validator(MAX_RATIO, run.options.maxcutlength, MIN_EFFICACY).check(raw, lp.point, box, box)
    if not len(clean):
        run.count("refused_cuts")
        return None
    run.debug.check_cuts(lp, clean, f"intersection cut of the constraint {constraint.name!r}")
    columns = run.model.getLPColsData()
    variables = [columns[j].getVar() for j in clean.matrix.indices]
    return _add(run, variables, clean.matrix.data, clean.rhs[0], "cuts")


def _add(run: Run, variables: list[Any], coefficients: Floats, side: float, event: str) -> Any:
    run.count(event)
    with lp_row(run.model, variables, coefficients, side, local=run.model.getDepth() > 0) as row:
        return SCIP_RESULT.CUTOFF if run.model.addCut(row, forcecut=True) else SCIP_RESULT.SEPARATED
