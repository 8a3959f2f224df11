"""The package's one wrapper of HiGHS. The status of every call is checked, but none of the answers.

HiGHS drops matrix entries below its option `small_matrix_value` and works to absolute tolerances. So a caller
scales its LP, and either recomputes what it needs from the multipliers or uses `certificates`.

Reference: Q. Huangfu and J. A. J. Hall, "Parallelizing the dual revised simplex method", Mathematical
Programming Computation, 2018.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import highspy
import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.errors import InputError


class HighsError(InputError):
    """HiGHS refuses some data or an option. The LP is as it was before the call."""


class Status(Enum):
    """What HiGHS claims. UNKNOWN covers limits and failures."""

    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    UNKNOWN = auto()


RUN_ENTRIES = 40_000_000
"""The most iterations times size of the LP in one run of HiGHS, which does not see Ctrl-C while it runs."""
LEAST_RUN = 50
"""The iterations of a short run on the largest LP."""
DENSE_HEIGHT = 1500
"""Up to so many rows, the cost of an iteration follows the size of the LP."""
PROBED_ROWS = 16
"""The rows of the basis inverse from which the cost of an iteration in a larger LP is estimated."""
FILL = 20
"""The rows of an LP that cost an iteration as much as one entry in a row of the basis inverse does."""
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
"""Options for short solves from a given basis. Steepest edge would start each by computing its weights."""
PRIMAL_SIMPLEX = {"simplex_strategy": 4}
"""Options for solves that differ in their cost alone, so that each basis stays primal feasible."""
_ERROR = highspy.HighsStatus.kError
_ROWWISE = int(highspy.MatrixFormat.kRowwise)
_MINIMISE = int(highspy.ObjSense.kMinimize)
_CLAIMS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
}
# An older highspy cannot be asked. There the user's scheduler shows only in a solve that fails to start.
_scheduler_threads = getattr(highspy.Highs, "getThreadSchedulerNumThreads", lambda: 0)
_BASIS_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(4)], object)


def basis_of(columns: Ints, rows: Ints) -> Any:
    """Return a basis for `set_basis`. The codes are 0 at lower, 1 basic, 2 at upper and 3 free at zero.

    HiGHS repairs one that has too many or too few basic items.
    """
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = _BASIS_STATUSES[columns].tolist(), _BASIS_STATUSES[rows].tolist()
    basis.valid = True
    basis.alien = int(np.sum(columns == 1) + np.sum(rows == 1)) != len(rows)
    return basis


class HighsLP:
    """Minimises `cost @ x` over bounds and rows by the simplex method, from the last basis."""

    def __init__(self, cost: Floats, lower: Floats, upper: Floats, **options: float | str) -> None:
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, presolve="off", solver="simplex", threads=1, **options)
        self._density = 1.0
        self._columns = np.arange(len(cost), dtype=np.int32)
        none = np.zeros(0, np.int32)
        _require(self._highs.addCols(len(cost), cost, lower, upper, 0, none, none, np.zeros(0)), "the bounds")

    @property
    def height(self) -> int:
        """The number of rows."""
        return int(self._highs.getNumRow())

    @property
    def iterations(self) -> int:
        """The simplex iterations of the last solve."""
        status, count = self._highs.getInfoValue("simplex_iteration_count")
        return max(0, count) if status == highspy.HighsStatus.kOk else 0

    def set_options(self, **options: float | str) -> None:
        """Set options by HiGHS's names for them."""
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == _ERROR:
                raise HighsError(f"HiGHS refuses the option {name} = {value!r}")

    def short_run(self, most: int) -> int:
        """Return the iterations of one uninterrupted solve: at most so many, and fewer for a large LP."""
        size = int((self._highs.getNumNz() + 3 * self.height) * self._density) + 1
        return min(most, max(LEAST_RUN, RUN_ENTRIES // size))

    def iteration_share(self) -> float:
        """Return about the share of the LP that an iteration touches, and note it for `short_run`.

        Where the rows of the basis inverse are short, as in a long chain, an iteration is cheap.
        """
        height = self.height
        if height > DENSE_HEIGHT:
            rows = [self.inverse_row(place) for place in range(0, height, height // PROBED_ROWS)]
            lengths = [height if row is None else int(np.count_nonzero(row)) for row in rows]
            self._density = min(1.0, (DENSE_HEIGHT + FILL * float(np.mean(lengths))) / height)
        return self._density if height > DENSE_HEIGHT else 1.0

    def set_limits(self, iterations: int, seconds: float) -> None:
        """Limit the next solve. HiGHS's clock runs on from one solve to the next."""
        self.set_options(
            simplex_iteration_limit=min(max(int(iterations), 0), np.iinfo(np.int32).max),
            time_limit=self._highs.getRunTime() + max(seconds, 0.0),
        )

    def add_rows(self, starts: Ints, columns: Ints, values: Floats, lhs: Floats, rhs: Floats) -> None:
        """Add rows in compressed sparse row form."""
        if np.isnan(values).any():  # HiGHS would take them
            raise HighsError("the rows for HiGHS hold NaN")
        indices = starts[: len(lhs)].astype(np.int32), columns.astype(np.int32)
        _require(self._highs.addRows(len(lhs), lhs, rhs, len(values), *indices, values), "the rows")

    def load(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        starts: Ints,
        columns: Ints,
        values: Floats,
        lhs: Floats,
        rhs: Floats,
        keep_basis: bool = False,
    ) -> None:
        """Replace the whole LP, with its rows in compressed sparse row form."""
        basis = self._highs.getBasis() if keep_basis else None
        if np.isnan(values).any():
            raise HighsError("the rows for HiGHS hold NaN")
        self._columns = np.arange(len(cost), dtype=np.int32)
        sizes = len(cost), len(lhs), len(values)
        matrix = starts.astype(np.int32), columns.astype(np.int32), values
        continuous = np.zeros(len(cost), np.int32)
        status = self._highs.passModel(
            *sizes, _ROWWISE, _MINIMISE, 0.0, cost, lower, upper, lhs, rhs, *matrix, continuous
        )
        _require(status, "the data")
        if basis is not None and basis.valid:
            self.set_basis(basis)

    def add_dense_rows(self, matrix: Floats, lhs: Floats, rhs: Floats, columns: Ints | None = None) -> None:
        """Add the rows of a matrix over some columns, or over all."""
        rows, places = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix)))
        self.add_rows(starts, places if columns is None else columns[places], matrix[rows, places], lhs, rhs)

    def delete_rows(self, rows: Ints) -> None:
        """Delete rows, given in ascending order."""
        _require(self._highs.deleteRows(len(rows), rows.astype(np.int32)), "to delete the rows")

    def set_cost(self, cost: Floats) -> None:
        """Replace the objective."""
        _require(self._highs.changeColsCost(len(cost), self._columns, cost), "the cost")

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Replace the bounds of all columns."""
        _require(self._highs.changeColsBounds(len(lower), self._columns, lower, upper), "the bounds")

    def set_sides(self, lhs: Floats, rhs: Floats, first: int = 0) -> None:
        """Replace the sides of consecutive rows."""
        rows = np.arange(first, first + len(lhs), dtype=np.int32)
        _require(self._highs.changeRowsBounds(len(rows), rows, lhs, rhs), "the sides")

    def set_basis(self, basis: Any) -> None:
        """Start the next solve from what `basis_of` returned, or from cold if HiGHS refuses it."""
        if self._highs.setBasis(basis) == _ERROR:
            self.forget_basis()

    def statuses(self) -> tuple[Ints, Ints] | None:
        """Return the present basis in the codes of `basis_of`, if there is one."""
        basis = self._highs.getBasis()
        if not basis.valid:
            return None
        columns, rows = (
            np.fromiter(map(int, part), np.intp) for part in (basis.col_status, basis.row_status)
        )
        return columns % 4, rows % 4  # HiGHS's code 4, "nonbasic", becomes "at lower"

    def basic_columns(self) -> Ints | None:
        """Return the column at each place of the basis, or a negative number for the slack of a row."""
        if not (self.height and self._highs.getNumNz()):  # HiGHS has no factorisation then
            return None
        status, items = self._highs.getBasicVariables()
        return None if status == _ERROR else np.array(items, np.intp)

    def inverse_row(self, place: int) -> Floats | None:
        """Return the row of the basis inverse at a place of the basis."""
        status, row = self._highs.getBasisInverseRow(place)
        return None if status == _ERROR else np.array(row)

    def edges(self, columns: Ints, most: int) -> tuple[Ints, Floats]:
        """Return the first `most` nonbasic ones of some columns, and how all columns move as each rises."""
        basic = self.basic_columns()
        if basic is None:
            return columns[:0], np.zeros((0, len(self._columns)))
        entering = columns[~np.isin(columns, basic)][:most]
        answers = [self._highs.getReducedColumn(column) for column in entering.tolist()]
        kept = np.array([status != _ERROR for status, _ in answers], bool)
        reduced = np.array([column for _, column in answers]).reshape(len(entering), len(basic))
        directions = np.zeros((len(entering), len(self._columns)))
        directions[:, basic[basic >= 0]] = -reduced[:, basic >= 0]
        directions[np.arange(len(entering)), entering] = 1
        return entering[kept], directions[kept]

    def forget_basis(self) -> None:
        """Start the next solve from cold."""
        _require(self._highs.clearSolver(), "to forget its basis")

    def solve(self) -> Status:
        """Solve, and return what HiGHS claims."""
        if self._scheduled(lambda: (self._highs.run(),))[0] == _ERROR:
            return Status.UNKNOWN
        return _CLAIMS.get(self._highs.getModelStatus(), Status.UNKNOWN)

    def solution(self) -> tuple[Floats, Floats] | None:
        """Return the last point and row duals, optimal or not. A dual is positive where a left side binds."""
        found = self._highs.getSolution()
        if not (found.value_valid and found.dual_valid):
            return None
        return np.array(found.col_value), np.array(found.row_dual)

    def dual_ray(self) -> Floats | None:
        """Return row multipliers that are claimed to prove infeasibility, signed like the duals."""
        return self._ray(self._highs.getDualRay)

    def primal_ray(self) -> Floats | None:
        """Return a direction along which the cost is claimed to fall without end."""
        return self._ray(self._highs.getPrimalRay)

    def _ray(self, call: Callable[[], Any]) -> Floats | None:
        status, found, ray = self._scheduled(call)  # HiGHS may solve again to find it
        return ray if status != _ERROR and found and ray.any() and np.isfinite(ray).all() else None

    def _scheduled(self, call: Callable[[], Any]) -> Any:
        """Make a call that may solve, and leave the calling thread's scheduler as the user needs it.

        HiGHS starts a scheduler at its first solve, and then fails each solve that asks for another number
        of threads. Ours has one thread, which costs a microsecond to start and to stop. If the user's is
        there already, we borrow it: stopping it would crash a solve of theirs that is in a callback.
        """
        if not _scheduler_threads():
            result = call()
            if result[0] != _ERROR or self._highs.getModelStatus() != highspy.HighsModelStatus.kNotset:
                highspy.Highs.resetGlobalScheduler(False)
                return result
        self.set_options(threads=0)
        try:
            return call()
        finally:
            self.set_options(threads=1)


def _require(status: Any, what: str) -> None:
    if status == _ERROR:
        raise HighsError(f"HiGHS refuses {what} of an LP: a number is NaN or too large; rescale the model")
