"""SCIP's current LP as arrays. Each part is fetched in one call, and only when it is asked for."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT, Model
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.relaxation.basis import Basis
from scip_intdisj.relaxation.cuts import ROUNDING
from scip_intdisj.relaxation.point import LPPoint, RangedRows
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.scip import bridge
from scip_intdisj.scip.columns import Columns, with_infinities
from scip_intdisj.scip.constraints import Exclusion, read_structure

NOISE = 0.01
"""A violation of this share of the tolerance is the LP solver's error, and leaves an equation as it is."""
NO_SUGGESTION = 1e99
"""The value SCIP_INVALID. Suggested as a branching point, it lets SCIP choose one by itself."""


class Snapshot(LPPoint):
    """The solved LP of the current node. Use it before SCIP changes the LP.

    The rows are the LP solver's, so their sides already account for their constants.
    """

    def __init__(self, model: Model, columns: Columns, structure: Structure) -> None:
        api, slot = bridge.api(), bridge.slot()
        self.model = model
        self.columns = columns
        self.variables = columns.variables
        self.depth = model.getDepth()
        self.node = model.getNTotalNodes()
        api.SCIPgetLPI(columns.scip, slot)
        self.lpi: int = slot.item()
        """The address of SCIP's interface to its LP solver."""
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
        self.cutoff = api.SCIPgetCutoffbound(columns.scip)
        self.objective_offset = api.SCIPgetLPLooseObjval(columns.scip)
        self.tolerance = model.feastol()
        self.may_use_cutoff = model.getParam("misc/allowweakdualreds")

    def _count(self, function: Callable[..., object]) -> int:
        """Return the integer that a function of the LP solver writes into its second argument."""
        count = np.zeros(1, np.intc)
        function(self.lpi, count)
        return int(count[0])

    def load_rows(self) -> RangedRows:
        api = bridge.api()
        count, nonzeros = self._count(api.SCIPlpiGetNRows), self._count(api.SCIPlpiGetNNonz)
        if not count:
            return super().load_rows()
        sides, values = np.zeros((2, count)), np.zeros(nonzeros)
        starts, columns = np.zeros(count + 1, np.intc), np.zeros(nonzeros, np.intc)
        api.SCIPlpiGetRows(self.lpi, 0, count - 1, sides[0], sides[1], starts[-1:], starts, columns, values)
        lhs, rhs = with_infinities(sides, self.model.infinity())
        matrix = sparse.csr_array((values, columns, starts), shape=(count, len(self.point)))
        matrix.sort_indices()  # or SciPy would do so in place, under some reader's hands
        return matrix, lhs, rhs

    @cached_property
    def objective(self) -> Floats:
        values = np.zeros(len(self.point))
        bridge.api().SCIPlpiGetObj(self.lpi, 0, len(values) - 1, values)
        return values

    def _rows_around_the_point(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """Return the rows, with each side that the LP's point violates moved to that point.

        SCIP's LP holds only within its tolerance. If the exact rows have no point, a method would take
        that for a proof that nothing beats the incumbent.
        """
        matrix, lhs, rhs = self.rows
        activities = matrix @ np.clip(self.point, self.lower, self.upper)
        noise = NOISE * self.tolerance + ROUNDING * (abs(matrix) @ np.abs(self.point))
        lhs = np.where(activities < lhs - noise, activities, lhs)
        rhs = np.where(activities > rhs + noise, activities, rhs)
        return matrix, lhs, rhs

    def root(self) -> LPPoint:
        """Return the part of the LP that holds in the whole tree, as arrays that outlive it."""
        api = bridge.api()
        matrix, lhs, rhs = self._rows_around_the_point()
        kept = np.flatnonzero([not (self.depth and api.SCIProwIsLocal(row)) for row in self.row_handles])
        box = self.columns.read_global_box(self.model) if self.depth else (self.lower, self.upper)
        root = self.varied(self.point, box, (matrix[kept], lhs[kept], rhs[kept]), is_root=True)
        root.row_names = [self.row_names[row] for row in kept]
        if self.model.isLPSolBasic():
            root.statuses = self.statuses[0], self.statuses[1][kept]
        if self.duals is not None and not self.depth:
            root.duals = self.duals
        if self.depth:
            root.objective_offset = self.columns.least_cost_outside(self.model)
        return root

    @cached_property
    def path(self) -> list[int]:
        numbers = []
        node = self.model.getCurrentNode()
        while node is not None:
            numbers.append(node.getNumber())
            node = node.getParent()
        return numbers

    @cached_property
    def row_handles(self) -> list[int]:
        """SCIP's row behind each of the LP's."""
        return bridge.pointers(bridge.api().SCIPgetLPRows(self.columns.scip), self.model.getNLPRows())

    @cached_property
    def row_names(self) -> list[bytes]:
        return list(map(bridge.api().SCIProwGetName, self.row_handles))

    @cached_property
    def duals(self) -> tuple[Floats, Floats] | None:
        duals, reduced = np.zeros(len(self.rows[1])), np.zeros(len(self.point))
        if not self.model.isLPSolBasic():
            return None
        code = bridge.api().SCIPlpiGetSol(self.lpi, None, None, duals, None, reduced)
        return (duals, reduced) if code == bridge.OKAY else None

    @cached_property
    def statuses(self) -> tuple[Ints, Ints]:
        columns, rows = np.zeros(len(self.point), np.intc), np.zeros(len(self.rows[1]), np.intc)
        bridge.api().SCIPlpiGetBase(self.lpi, columns, rows)
        return columns.astype(np.intp), rows.astype(np.intp)

    @cached_property
    def basis(self) -> Basis | None:
        """The optimal basis, whose inverse is read from SCIP one row at a time."""
        api, scip = bridge.api(), self.columns.scip
        count = self.model.getNLPRows()
        if not self.model.isLPSolBasic() or count != len(self.rows[1]):
            return None
        items = np.zeros(count, np.intc)  # at each place of the basis: a column, or -1 - row for a slack
        position = np.full(len(self.point), -1)  # each column's place in the basis, or -1 if it is nonbasic
        if count:
            api.SCIPgetLPBasisInd(scip, items)
        position[items[items >= 0]] = np.flatnonzero(items >= 0)

        def inverse_row(column: int) -> Floats | None:
            if position[column] < 0:
                return None
            row = np.zeros(count)
            found = api.SCIPgetLPBInvRow(scip, int(position[column]), row, None, None) == bridge.OKAY
            return row if found else None

        return Basis(self, inverse_row)

    def branching_point(self, column: int) -> float:
        """Return the value at which SCIP would branch on a column."""
        variable = int(self.variables[column])
        return float(bridge.api().SCIPgetBranchingPoint(self.columns.scip, variable, NO_SUGGESTION))


class StaleColumnsError(Exception):
    """The LP holds other columns than those that were read, or holds them in another order."""


class LPReader:
    """The one way to read the LP. It keeps the columns and the structure until `forget`, at a restart."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._scip = bridge.address(model)
        self._known: tuple[Columns, Structure] | None = None
        self.exclusions: list[Exclusion] = []
        """The exclusion constraints of the present run, which their handler keeps here."""

    def ready(self) -> bool:
        """Tell whether the LP is solved and relaxes the node: no dive, no probing, and no column missing."""
        model = self._model
        if model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL or model.inProbing():
            return False
        return bool(not bridge.api().SCIPinDive(self._scip) and model.getNLPCols() and model.allColsInLP())

    def read(self, stopped: Callable[[], bool] = bool) -> Snapshot | None:
        """Return the current LP, if it is ready and can be read. Raises `StoppedError` once `stopped`."""
        if not self.ready():
            return None
        if self._known is None or not self._known[0].current(self._model):
            columns = Columns(self._model)
            self._known = columns, read_structure(self._model, columns, self.exclusions, stopped)
        try:
            return Snapshot(self._model, *self._known)
        except StaleColumnsError:
            return None

    def forget(self) -> None:
        """Drop what is known: SCIP's auxiliary variables die at a restart."""
        self._known = None
