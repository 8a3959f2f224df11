"""SCIP's current LP as arrays. Each part is fetched in one call, and only when it is asked for."""

from functools import cached_property

import numpy as np
from pyscipopt import Model
from scipy import sparse

from scip_intdisj import bridge
from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.handlers.point import LPPoint
from scip_intdisj.handlers.structure import Structure
from scip_intdisj.plugin.columns import Columns, with_infinities


def closed_share(old: float, new: float, cutoff: float) -> float:
    """Return the share of the gap that a new bound closes. A poor or missing solution caps the gap."""
    if new - old <= 1e-9 * max(1, abs(old)):
        return 0.0
    return (new - old) / max(new - old, min(cutoff - old, max(abs(old), 2 * abs(new))))


def holds_node_lp(model: Model) -> bool:
    """Tell whether the LP relaxes the node: it is not that of a dive or a probe, nor one to be priced."""
    in_dive = model.inProbing() or bridge.api().SCIPinDive(bridge.address(model))
    return bool(not in_dive and model.getNLPCols() and model.allColsInLP())


class Snapshot(LPPoint):
    """The solved LP of the current node. Use it before SCIP changes the LP.

    The rows are the LP solver's, so their sides already account for their constants.
    """

    def __init__(self, model: Model, columns: Columns, structure: Structure) -> None:
        api, slot = bridge.api(), bridge.slot()
        self.model, self.columns, self.depth = model, columns, model.getDepth()
        api.SCIPgetLPI(columns.scip, slot)
        self.lpi: int = slot.item()
        if self._count(api.SCIPlpiGetNCols) != len(columns) or not columns.current(model):
            raise StaleColumnsError
        point, lower, upper = np.zeros((3, len(columns)))
        api.SCIPgetSolVals(columns.scip, None, len(point), columns.variables, point)
        api.SCIPlpiGetBounds(self.lpi, 0, len(point) - 1, lower, upper)
        lower = np.maximum(with_infinities(lower, model.infinity()), columns.global_box[0])
        upper = np.maximum(np.minimum(with_infinities(upper, model.infinity()), columns.global_box[1]), lower)
        if self.depth == 0:
            columns.global_box = lower, upper
        super().__init__(structure, point, (lower, upper), columns.global_box)
        self.objective_offset = api.SCIPgetLPLooseObjval(columns.scip)

    def _count(self, function: object) -> int:
        count = np.zeros(1, np.intc)
        function(self.lpi, count)  # type: ignore[operator]
        return int(count[0])

    def load_rows(self) -> tuple[sparse.csr_array, Floats, Floats]:
        api = bridge.api()
        count, nonzeros = self._count(api.SCIPlpiGetNRows), self._count(api.SCIPlpiGetNNonz)
        if not count:
            return super().load_rows()
        sides, values = np.zeros((2, count)), np.zeros(nonzeros)
        starts, columns = np.zeros(count + 1, np.intc), np.zeros(nonzeros, np.intc)
        api.SCIPlpiGetRows(self.lpi, 0, count - 1, sides[0], sides[1], starts[-1:], starts, columns, values)
        lhs, rhs = with_infinities(sides, self.model.infinity())
        return sparse.csr_array((values, columns, starts), shape=(count, len(self.point))), lhs, rhs

    @cached_property
    def value(self) -> float:
        """The LP's objective value, in the sense and scale of SCIP's transformed problem."""
        return float(self.objective @ self.point + self.objective_offset)

    @property
    def cutoff(self) -> float:
        """The bound at which SCIP prunes a node."""
        return float(bridge.api().SCIPgetCutoffbound(self.columns.scip))

    def closed(self, bound: float) -> float:
        """Return the share of the node's gap that a bound closes."""
        return closed_share(self.value, bound, self.cutoff)

    @cached_property
    def objective(self) -> Floats:
        """The coefficients that the LP minimises."""
        values = np.zeros(len(self.point))
        bridge.api().SCIPlpiGetObj(self.lpi, 0, len(values) - 1, values)
        return values

    @cached_property
    def branchable(self) -> Bools:
        """Every column, but no auxiliary one once SCIP has found a symmetry.

        Its symmetry handling does not see a branching on such a column. It would carry the bounds that the
        branching implies over to symmetric variables, and so lose solutions.
        """
        symmetric = bridge.api().SCIPgetSymmetryNGenerators(self.columns.scip) > 0
        return ~self.structure.auxiliary if symmetric else np.ones(len(self.point), bool)

    def row_names(self) -> list[bytes]:
        """Return the name of each row."""
        api = bridge.api()
        rows = bridge.pointers(api.SCIPgetLPRows(self.columns.scip), self.model.getNLPRows())
        return [api.SCIProwGetName(row) for row in rows]

    def load_prices(self) -> Floats:
        """Return the flow of dual multipliers through each column."""
        matrix = self.rows[0]
        duals, reduced = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
        solved = self.model.isLPSolBasic()
        if (
            not solved
            or bridge.api().SCIPlpiGetSol(self.lpi, None, None, duals, None, reduced) != bridge.OKAY
        ):
            return super().load_prices()
        return np.nan_to_num(abs(matrix).T @ np.abs(duals) + np.abs(reduced))


class StaleColumnsError(Exception):
    """The LP holds other columns than those that were read, or holds them in another order."""
