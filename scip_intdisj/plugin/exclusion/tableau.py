"""The intersection cut of one set at the LP's basis, from just the tableau rows of the set's variables."""

from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.plugin.exclusion.coordinates import Coordinates, with_infinity
from scip_intdisj.plugin.exclusion.outside import exit_steps
from scip_intdisj.sets.base import ConvexSet

NO_MOVE = 1e-12
"""A ray whose entries are all below this leaves z where it is."""
SIGNS = {"lower": 1.0, "upper": -1.0}


class Tableau:
    """The LP of the current node. Its items are the columns and then the rows."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.columns, self.rows = model.getLPColsData(), model.getLPRowsData()
        self.box = with_infinity(model, [c.getLb() for c in self.columns], [c.getUb() for c in self.columns])
        self._basis = {item: position for position, item in enumerate(model.getLPBasisInd())}

    def intersection_cut(
        self, convex_set: ConvexSet, coordinates: Coordinates, point: Floats
    ) -> tuple[Floats, float] | None:
        """Return (a, b) for the cut a @ columns >= b at this node, or None if a ray gives no step."""
        moves = self._moves(coordinates)
        if moves is None:
            return None
        width, tight = len(self.columns), []
        for k in np.flatnonzero(np.abs(moves).max(axis=0) > NO_MOVE).tolist():
            item = self.columns[k] if k < width else self.rows[k - width]
            low, high = (item.getLb(), item.getUb()) if k < width else (item.getLhs(), item.getRhs())
            status = item.getBasisStatus()
            if status == "basic" or low == high:
                continue
            side = low if status == "lower" else high
            if status not in SIGNS or self.model.isInfinity(abs(side)):
                return None
            tight.append((k, SIGNS[status], side))
        if not tight:
            return None
        items, signs, sides = map(np.array, zip(*tight, strict=True))
        steps = exit_steps(convex_set, point, moves[:, items] * signs)
        if not (steps > 0).all():
            return None
        weights = signs / steps
        cut, rhs = np.zeros(width), 1 + weights @ sides
        for k, weight in zip(items.tolist(), weights.tolist(), strict=True):
            if k < width:
                cut[k] += weight
                continue
            row = self.rows[k - width]
            positions = [column.getLPPos() for column in row.getCols()]
            cut[positions] += weight * np.array(row.getVals())
            rhs -= weight * row.getConstant()
        return cut, rhs

    def _moves(self, coordinates: Coordinates) -> Floats | None:
        """Return how z changes with the value of each nonbasic column and the activity of each tight row."""
        width = len(self.columns)
        moves = np.zeros((len(coordinates.variables), width + len(self.rows)))
        for j, variable in enumerate(coordinates.variables):
            if not variable.isInLP():
                if variable.getLbLocal() < variable.getUbLocal():
                    return None
            elif (column := variable.getCol().getLPPos()) in self._basis:
                moves[j, :width] -= self.model.getLPBInvARow(self._basis[column])
                moves[j, width:] = self.model.getLPBInvRow(self._basis[column])
            else:
                moves[j, column] = 1.0
        return coordinates.matrix @ moves
