"""Local search by successive linear programming (SLP), with penalties and with a dive for the integers.

The problem is min c x over a box, linear rows, constraints lhs <= f(x) <= rhs, and integrality. At a `point`
x_k with the Jacobian J, one step solves

    min  c x + sum_i penalty_i price_i s_i
    s.t. the linear rows,  lhs - s <= f(x_k) + J (x - x_k) <= rhs + s,  s >= 0,  |x - x_k| <= radius,

and moves to its optimum; no step is rejected. The slacks s let any start do. `price_i` is the range of the
objective over that of constraint i, and `penalty_i` grows whenever the LP uses s_i. Only continuous columns
that enter nonlinearly have a finite `radius`. It shrinks when its column turns back, and grows while the
column runs on to its step bound or a slack is used. All radii shrink once the objective has settled, and in a
long descent, which takes the linearisation's error to zero.

After each step some fractional integers are rounded up, by a change of their bounds. If the LP then has no
solution, the last of them is rounded down instead.

For a reverse convex constraint the linearisation is a tangent halfspace, and this is the penalty
convex-concave procedure. If all constraints are concave terms, a descent goes on along edges (`edges.py`).
The search is a heuristic: it proves nothing, and SCIP checks each point.

References:

- J. Zhang, N.-H. Kim and L. Lasdon, "An improved successive linear programming algorithm", Management
  Science, 1985.
- T. Lipp and S. Boyd, "Variations and extension of the convex-concave procedure", Optimization and
  Engineering, 2016.
"""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.relaxation.functions import Functions
from scip_intdisj.relaxation.highs import DEVEX, HighsError, HighsLP, Status
from scip_intdisj.relaxation.point import RangedRows
from scip_intdisj.search.local.edges import neighbours
from scip_intdisj.work import Work

STEPS = 60
"""The most steps after the last rounding."""
FREE_STEPS = 12
"""The steps after which all radii start to decay."""
FIRST_RADIUS = 0.3
"""The first radius of a column, as a share of its unit."""
SHRINK = 0.4
"""The factor on the radius of a column that turns back, and on all radii once the objective has settled."""
GROW = 1.5
"""The factor on the radius of a column that runs on, and on all others while a slack is used."""
DECAY = 0.7
"""The factor on all radii after the free steps."""
PENALTY = 10.0
"""The first cost of violating a constraint by its whole range, in ranges of the objective."""
PENALTY_GROWTH = 3.0
"""The factor on the penalty of a constraint whose slack is used."""
MOST_PENALTY = 1e4
"""The largest penalty."""
PATIENCE = 4
"""The steps in a row that use slacks, all at the largest penalty, after which a descent gives up."""
FEW_STUCK = 0.02
"""If no more than this share of the constraints uses slacks then, their columns are drawn anew."""
MAX_REDRAWS = 5
"""The most times that this happens in one descent."""
ITERATIONS = 1500
"""The most simplex iterations between two pauses."""
FEASIBLE = 3e-7
"""The violation of a constraint that counts as none."""
INTEGRAL = 1e-7
"""The distance from an integer that counts as none."""
LEAST_GAIN = 1e-7
"""A descent ends at a feasible point once a step changes the objective by at most this share."""
SETTLED = 1e-4
"""The objective has settled when a step changes it by less than this share."""
HORIZON = 10
"""A descent ends if this many steps like the last would not reach the cutoff."""
ROUNDED = 0.25
"""The largest share of the fractional variables that one step rounds."""


class NonlinearConstraints(Protocol):
    """Constraints `lhs <= f(x) <= rhs`."""

    lhs: Floats
    rhs: Floats
    curved: Bools
    """The columns whose steps must be bounded."""

    def linearised(self, point: Floats) -> tuple[Floats, sparse.csr_array]:
        """Return the values and the Jacobian."""


class NonlinearProgram(NamedTuple):
    """Minimise `cost @ x` in a box, over linear rows and nonlinear constraints."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: RangedRows
    nonlinear: NonlinearConstraints
    concave: Bools
    """The curved columns whose linearisation admits only feasible points. They need no radius."""


class _StepLP:
    """The LP of each step, over the program's columns and then the slacks. It starts from the last basis."""

    def __init__(self, program: NonlinearProgram, work: Work, seconds: Callable[[], float]) -> None:
        self._program = program
        self._work = work
        self._seconds = seconds
        self._random = np.random.default_rng(0)
        self._highs = HighsLP(np.zeros(0), np.zeros(0), np.zeros(0), **DEVEX)
        lhs, rhs = program.nonlinear.lhs, program.nonlinear.rhs
        sides, constraints = np.isfinite([lhs, rhs]).nonzero()
        self.slack_constraints = constraints
        """The constraint of each slack. Each finite side has one."""
        count = len(constraints)
        signs = np.where(sides == 0, 1.0, -1.0)
        self._slacks = sparse.csr_array((signs, (constraints, np.arange(count))), (len(lhs), count))
        matrix = program.rows[0]
        shape = matrix.shape[0], matrix.shape[1] + count
        self._linear = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)

    def solve(
        self, jacobian: sparse.csr_array, shift: Floats, prices: Floats, box: Floats
    ) -> Generator[None, None, Floats | None]:
        """Return the optimum, or None, with the rows `lhs <= jacobian @ x + shift <= rhs` at these prices.

        Yield between runs of simplex iterations, so that the caller can pause.
        """
        program, highs = self._program, self._highs
        zeros = np.zeros(len(self.slack_constraints))
        matrix = sparse.vstack([self._linear, sparse.hstack([jacobian, self._slacks])], format="csr")
        lhs = np.append(program.rows[1], program.nonlinear.lhs - shift)
        rhs = np.append(program.rows[2], program.nonlinear.rhs - shift)
        box = np.hstack([box, [zeros, zeros + np.inf]])
        cost = np.append(program.cost, prices[self.slack_constraints])
        highs.load(
            cost, box[0], box[1], matrix.indptr, matrix.indices, matrix.data, lhs, rhs, keep_basis=True
        )
        self._last = jacobian, shift, (matrix, lhs, rhs), box
        self._work.add("load_step", matrix.nnz)
        size = matrix.shape[0] + len(program.cost) // 4
        while True:
            most = highs.short_run(ITERATIONS)
            highs.set_limits(most, self._seconds())
            status = highs.solve()
            self._work.add("solve_step", (highs.iterations * highs.iteration_share() + 10) * size)
            if status is not Status.UNKNOWN or highs.iterations < most:
                break
            yield
        solution = highs.solution() if status is Status.OPTIMAL else None
        return None if solution is None else solution[0]

    def better_neighbour(self) -> Floats | None:
        """Return the neighbour of the last optimum that seems to cost least, if that is less (`edges.py`)."""
        program, (jacobian, shift, rows, box) = self._program, self._last
        solution = self._highs.solution()
        if solution is None or not isinstance(program.nonlinear, Functions):
            return None
        point, multipliers = solution[0], solution[1][len(program.rows[1]) :]
        width = len(program.cost)
        movable = self._random.permutation((box[0] < box[1])[:width].nonzero()[0])
        ends = np.vstack([point, neighbours(self._highs, rows, box, point, movable)])[:, :width]
        self._work.add("edges", len(ends) * (width + len(rows[1])))
        errors = program.nonlinear.values(ends) - (jacobian @ ends.T).T - shift
        costs = ends @ program.cost - errors @ multipliers
        integral = (np.abs(ends - np.round(ends))[:, program.integer] <= INTEGRAL).all(axis=1)
        best = np.where(integral & np.isfinite(costs), costs, np.inf).argmin()
        return ends[best] if costs[best] < costs[0] - LEAST_GAIN * max(1, abs(costs[0])) else None


class _Dive:
    """The box, as roundings narrow it. The last can be taken back, and one of its choices reversed."""

    def __init__(self, program: NonlinearProgram) -> None:
        self.box = np.array([program.lower, program.upper])
        self._integer = program.integer
        self._reversed: Floats | None = None

    def round(self, point: Floats) -> bool:
        """Round up the largest fraction, and some others above a half. Return False if there is none."""
        fractions = np.where(self._integer, (point + INTEGRAL) % 1, 0)
        count = np.count_nonzero(fractions > 2 * INTEGRAL)
        if not count:
            return False
        chosen = np.argsort(-fractions, kind="stable")[: int(np.ceil(ROUNDED * count))]
        chosen = chosen[fractions[chosen] >= min(fractions[chosen[0]], 0.51)]
        self._reversed = self.box.copy()
        self._reversed[1, chosen[-1]] = np.floor(point[chosen[-1]])
        self.box[0, chosen] = np.ceil(point[chosen])
        return True

    def reverse(self) -> bool:
        """Take the other side of the last rounding. Return False if there is none left to take."""
        if self._reversed is None:
            return False
        self.box, self._reversed = self._reversed, None
        return True


class _Descent:
    """The state of one descent, in the symbols of the module's docstring."""

    def __init__(self, program: NonlinearProgram, start: Floats, lp: _StepLP) -> None:
        self._program = program
        self._lp = lp
        self._dive = _Dive(program)
        self._point = np.clip(start, *self._dive.box)
        self._values, self._jacobian = program.nonlinear.linearised(self._point)

        curved = program.nonlinear.curved
        size = np.maximum(np.abs(self._point), max(1.0, np.abs(self._point[curved]).mean()))
        self._unit = np.minimum(program.upper - program.lower, 10 * size)
        """The range of each column, but no more than its size at the start warrants."""
        self._radius = np.where(
            curved & ~program.integer & ~program.concave, FIRST_RADIUS * self._unit, np.inf
        )
        self._last_move = np.zeros(len(start))

        objective_range = max(np.abs(program.cost * self._unit).max(), 1e-6)
        slopes = self._jacobian
        if program.concave.any():  # the slope of a root at zero says nothing of its range
            middle = np.clip(self._point, program.lower + self._unit / 2, program.upper - self._unit / 2)
            slopes = program.nonlinear.linearised(np.where(program.concave, middle, self._point))[1]
        self._prices = objective_range / np.maximum(abs(slopes) @ self._unit, 1e-3)
        self._penalties = np.full(len(self._values), PENALTY)
        self._stalled = 0
        """The steps in a row that count against `PATIENCE`."""
        self._violated = np.zeros(0, np.intp)
        """The constraints whose slack the last step has used."""
        self._redraws = 0
        self._random = np.random.default_rng(0)

    def run(self, cutoff: Callable[[], float]) -> Iterator[Floats | None]:
        """Take steps, and yield as `descend` does."""
        best = value = left_at = np.inf  # the last is the value at which it last moved along an edge
        step = 0
        while step < STEPS and np.isfinite(self._values).all():
            if self._stalled >= PATIENCE:
                if not self._redraw_stuck_columns():
                    return
                step = min(step, FREE_STEPS)
            optimum = yield from self._solve()
            if optimum is None:
                if self._dive.reverse():
                    continue
                return
            step += 1
            used_slack = self._move_to(optimum)
            previous, value = value, float(self._program.cost @ self._point)
            gain = abs(previous - value)
            if not used_slack and gain < SETTLED * abs(value):
                self._radius = self._radius * SHRINK
            elif step > FREE_STEPS:
                self._radius = self._radius * DECAY

            if self._dive.round(self._point):
                step = 0
                self._radius = np.maximum(self._radius, 0.1 * FIRST_RADIUS * self._unit)
                yield None
                continue
            feasible = self._is_feasible()
            if feasible and value < best:
                best = value
                yield self._point
            else:
                yield None
            converged = feasible and gain <= LEAST_GAIN * max(1, abs(value))
            is_new_best = feasible and value == best and value + LEAST_GAIN * max(1, abs(value)) < left_at
            if is_new_best and self._move_along_an_edge():
                left_at, step = value, 0
            elif converged or (step > 2 and value - HORIZON * gain > cutoff()):
                return

    def _redraw_stuck_columns(self) -> bool:
        """Draw new values for the columns of the constraints that stay violated, if those are only a few.

        Among thousands of constraints, some one is nearly always caught in a local minimum of its violation.
        """
        program, stuck = self._program, self._violated
        self._redraws += 1
        if len(stuck) > FEW_STUCK * len(self._values) or self._redraws > MAX_REDRAWS:
            return False
        columns = np.unique(self._jacobian[stuck].indices)
        columns = columns[np.isfinite(self._radius[columns])]
        box = np.clip([self._point - self._unit, self._point + self._unit], *self._dive.box)
        self._point = self._point.copy()
        self._point[columns] = self._random.uniform(*box[:, columns])
        self._values, self._jacobian = program.nonlinear.linearised(self._point)
        self._radius = np.where(
            np.isfinite(self._radius), np.minimum(self._radius, FIRST_RADIUS * self._unit), np.inf
        )
        self._radius[columns] = FIRST_RADIUS * self._unit[columns]
        self._stalled = 0
        return True

    def _move_along_an_edge(self) -> bool:
        """Move to a better vertex of the last LP, if the program is concave and there is one."""
        program = self._program
        is_concave = program.concave.any() and not (program.nonlinear.curved & ~program.concave).any()
        neighbour = self._lp.better_neighbour() if is_concave else None
        if neighbour is not None:
            self._point = neighbour
            self._values, self._jacobian = program.nonlinear.linearised(neighbour)
        return neighbour is not None

    def _solve(self) -> Generator[None, None, Floats | None]:
        """Solve the step's LP. If that fails, try without the radii, which may exclude the linear rows."""
        point, radius, box = self._point, self._radius, self._dive.box
        rows = self._jacobian, self._values - self._jacobian @ point, self._penalties * self._prices
        optimum = yield from self._lp.solve(*rows, np.clip([point - radius, point + radius], *box))
        if optimum is None and np.isfinite(radius).any():
            optimum = yield from self._lp.solve(*rows, box)
        return optimum

    def _move_to(self, optimum: Floats) -> bool:
        """Move to the LP's optimum, and adapt the penalties and the radii. Return whether it uses a slack."""
        width = len(self._point)
        move = optimum[:width] - self._point
        self._point = np.clip(optimum[:width], *self._dive.box)
        self._values, self._jacobian = self._program.nonlinear.linearised(self._point)

        violated = self._violated = self._lp.slack_constraints[optimum[width:] > FEASIBLE]
        used_slack = len(violated) > 0
        stalled = used_slack and self._penalties[violated].min() >= MOST_PENALTY
        self._stalled = self._stalled + 1 if stalled else 0
        self._penalties[violated] = np.minimum(PENALTY_GROWTH * self._penalties[violated], MOST_PENALTY)

        turned = move * self._last_move < 0
        ran_on = (move * self._last_move > 0) & (np.abs(move) > 0.99 * self._radius)
        self._radius = self._radius * np.where(turned, SHRINK, np.where(ran_on | used_slack, GROW, 1))
        self._last_move = np.where(np.abs(move) > 1e-9 * self._unit, move, self._last_move)
        return used_slack

    def _is_feasible(self) -> bool:
        values, nonlinear = self._values, self._program.nonlinear
        within = (values >= nonlinear.lhs - FEASIBLE) & (values <= nonlinear.rhs + FEASIBLE)
        return bool((within & np.isfinite(values)).all())


def descend(
    program: NonlinearProgram,
    start: Floats,
    work: Work,
    seconds: Callable[[], float],
    cutoff: Callable[[], float],
) -> Iterator[Floats | None]:
    """Yield after each piece of work: a feasible point that is the best so far, or else None.

    `seconds` gives the time that is left, and `cutoff` the cost that a point must beat to be of use.
    """
    work.add("start_descent", program.rows[0].nnz + len(start))
    try:
        yield from _Descent(program, start, _StepLP(program, work, seconds)).run(cutoff)
    except HighsError:  # a value or a slope has overflowed
        return
