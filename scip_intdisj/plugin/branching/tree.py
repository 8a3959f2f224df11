"""Read the children that SCIP has made, and put others in their place."""

from typing import NamedTuple

import numpy as np

from scip_intdisj import bridge
from scip_intdisj.cglp.cuts import Cuts
from scip_intdisj.cglp.validator import Validator
from scip_intdisj.plugin.branching.contest import Child
from scip_intdisj.plugin.reader import count_constraints
from scip_intdisj.plugin.snapshot import Snapshot

ROW_NAME = b"intdisj_term"
ROW_FLAGS = {
    "initial": True,
    "separate": True,
    "enforce": False,  # a row may hold auxiliary variables, which have no value in a solution
    "check": False,
    "propagate": True,
    "local": True,
    "modifiable": False,
    "dynamic": False,
    "removable": False,
    "stickingatnode": False,
}
LOWER, UPPER = 0, 1
PRIORITY = 1e6
"""Above what SCIP gives its own children, so that it dives into ours."""


class Choice(NamedTuple):
    """SCIP's branching, variable <= below or variable >= above, and its two nodes."""

    variable: int
    below: float
    above: float
    nodes: list[int]


def read_choice(scip: int) -> Choice | None:
    """Return the branching of the focus node, unless it is anything but two bounds on one variable."""
    api, slot, count = bridge.api(), bridge.slot(), np.zeros(1, np.intc)
    api.SCIPgetChildren(scip, slot, count)
    nodes, sides, variables = bridge.pointers(slot.item(), count.item()), {}, set()
    value, side = np.zeros(1), np.zeros(1, np.intc)
    for node in nodes:
        api.SCIPnodeGetParentBranchings(node, slot, value, side, count, 1)
        if count[0] != 1 or api.SCIPnodeGetNAddedConss(node):
            return None
        sides[side.item()] = value.item()
        variables.add(slot.item())
    if (len(nodes), len(sides), len(variables)) != (2, 2, 1):
        return None
    return Choice(variables.pop(), sides[UPPER], sides[LOWER], nodes)


def _cleaned(lp: Snapshot, terms: list[Child], max_ratio: float) -> Cuts | None:
    """Return the rows of some terms, relaxed or left out where they would harm the LP."""
    rows = [
        (term.columns[row != 0], row[row != 0], rhs)
        for term in terms
        for row, rhs in zip(term.rows.matrix, term.rows.rhs, strict=True)
    ]
    if not rows:
        return None
    validator, box = Validator(max_ratio, len(lp.point), -lp.model.infinity()), (lp.lower, lp.upper)
    return validator.check(Cuts.from_rows(rows, True, len(lp.point)), lp.point, box, box)[0]


def _add_rows(lp: Snapshot, node: int, rows: Cuts) -> None:
    api, scip, slot = bridge.api(), lp.columns.scip, bridge.slot()
    variables, values, starts = (
        lp.columns.variables[rows.matrix.indices],
        rows.matrix.data,
        rows.matrix.indptr,
    )
    for start, end, side in zip(starts.tolist(), starts[1:].tolist(), rows.rhs.tolist(), strict=False):
        row = end - start, variables[start:end], values[start:end], side, lp.model.infinity()
        api.SCIPcreateConsLinear(scip, slot, ROW_NAME, *row, *ROW_FLAGS.values())
        api.SCIPaddConsNode(scip, node, slot.item(), None)
        api.SCIPreleaseCons(scip, slot)


def replace(
    lp: Snapshot, choice: Choice, children: list[Child], common: list[Child], max_ratio: float
) -> None:
    """Make the children, each with the `common` terms too, and cut off those of SCIP's choice.

    SCIP's nodes are left for it to free: its estimator of the tree's size crashes if they vanish unseen.
    """
    api, scip, slot = bridge.api(), lp.columns.scip, bridge.slot()
    estimate, loose = lp.model.getLocalEstimate(), lp.objective_offset
    for rank, child in enumerate(sorted(children, key=lambda child: -child.objective)):
        objective = max(-lp.model.infinity(), *(loose + term.objective for term in (child, *common)))
        api.SCIPcreateChild(scip, slot, PRIORITY + rank, max(estimate, objective))
        node = slot.item()
        if child.bound is not None:
            change = api.SCIPchgVarLbNode if child.bound.sign > 0 else api.SCIPchgVarUbNode
            change(scip, node, int(lp.columns.variables[child.bound.column]), child.bound.value)
        if rows := _cleaned(lp, [child, *common], max_ratio):
            _add_rows(lp, node, rows)
        api.SCIPupdateNodeLowerbound(scip, node, objective)
    for node in choice.nodes:
        api.SCIPcutoffNode(scip, node)


def remove_rows(scip: int) -> None:
    """Delete the rows that became global when one subtree was left. Their variables may die at a restart."""
    api = bridge.api()
    if count := count_constraints(scip, b"linear"):
        for row in bridge.pointers(api.SCIPconshdlrGetConss(api.SCIPfindConshdlr(scip, b"linear")), count):
            if api.SCIPconsGetName(row) == ROW_NAME:
                api.SCIPdelCons(scip, row)
