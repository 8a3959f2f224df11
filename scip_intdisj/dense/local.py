"""Local search from many rounded points: tabu search over flips, then steps in the continuous variables.

A linear row may be violated at a price that rises while it is. Two flips so make a swap, which repairs a
knapsack, a cardinality or an assignment.
"""

import numpy as np

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.dense.problem import Block
from scip_intdisj.work import Work

RISE, FALL = 1.25, 0.93
"""What each step does to the price of a row that is violated, and to that of any other."""
MAX_SMOOTH, MAX_ROWS = 130, 400
"""The most continuous variables and rows that SLSQP gets."""


def flipped(
    block: Block, points: Floats, movable: Bools, steps: int, random: np.random.Generator, work: Work
) -> Floats:
    """Return the best feasible point of a tabu search from each row of `points`, or else that row."""
    square, (rows, equal, errors), each = block.cost[1:, 1:], block.linear, np.arange(len(points))
    slopes, moves = (
        2 * (points @ square + block.cost[0, 1:]),
        (block.lower + block.upper - 2 * points) * movable,
    )
    own = np.where(movable, square.diagonal() * (block.upper - block.lower) ** 2, np.inf)
    values, resting = ((slopes / 2 + block.cost[0, 1:]) * points).sum(axis=1), np.zeros(points.shape)
    column, row = (rows[:, 1:] * movable).T.nonzero()
    used, starts = np.unique(column, return_index=True)
    entries, ceilings, activity = (
        rows[row, column + 1],
        np.where(equal, 0, np.inf),
        rows[:, 0] + points @ rows[:, 1:].T,
    )
    typical = np.abs(slopes * moves).mean() + 1e-9
    prices = np.tile(typical / np.maximum(np.abs(rows[:, 1:]).max(axis=1), 1e-9), (len(points), 1))
    tenures = random.integers(2, 5 + min(movable.sum() // 6, 10), (steps, len(points)))
    best, least, points, change = (
        points.copy(),
        np.full(len(points), np.inf),
        points.copy(),
        np.zeros(points.shape),
    )
    for step in range(steps):
        better = values < least - 1e-9
        np.add(slopes * moves, own, out=change)
        scores = change + 1e30 * (resting > step)
        if len(row):
            excess = np.maximum(np.maximum(-activity, activity - ceilings), 0)
            better &= (fine := excess <= errors).all(axis=1)
            prices *= np.where(fine, np.where(fine.all(axis=1, keepdims=True), FALL, 0.995), RISE)
            after = activity[:, row] + entries * moves[:, column]
            after = np.maximum(np.maximum(-after, after - ceilings[row]), 0) - excess[:, row]
            scores[:, used] += np.add.reduceat(
                after * np.minimum(prices, 1e20, out=prices)[:, row], starts, axis=1
            )
        if better.any():
            best[better], least[better] = points[better], values[better]
        chosen = scores.argmin(axis=1)
        move = moves[each, chosen]
        values += change[each, chosen]
        points[each, chosen] += move
        moves[each, chosen], resting[each, chosen] = -move, step + tenures[step]
        slopes += 2 * move[:, None] * square[chosen]
        if len(row):
            activity += move[:, None] * rows[:, 1:].T[chosen]
    work.add("flip", points.size + 3 * len(points) * len(row) + 2500 * bool(len(row)), steps)
    return best


def _coordinate_steps(block: Block, point: Floats, work: Work) -> Floats:
    """Move the best coordinate to its best value, while that pays. Then solve for the inner ones."""
    square, lower, upper, point = block.cost[1:, 1:], block.lower, block.upper, point.copy()
    curvature, slopes = square.diagonal(), square @ point + block.cost[0, 1:]
    for _ in range(3 * len(point)):
        inner = np.clip(point - slopes / np.where(curvature > 0, curvature, np.inf), lower, upper)
        moves = np.array([np.where(block.integer, inner.round(), inner), lower, upper]) - point
        changes = moves * (2 * slopes + curvature * moves)
        work.add("flip", len(point))
        if changes.flat[best := int(changes.argmin())] > -1e-7 * (1 + abs(slopes @ point)):
            break
        point[best % len(point)] += moves.flat[best]
        slopes += moves.flat[best] * square[best % len(point)]
    inside, newton = (lower < point) & (point < upper) & ~block.integer, point.copy()
    newton[inside] -= np.linalg.lstsq(square[np.ix_(inside, inside)], slopes[inside])[0]
    return min(point, np.clip(newton, lower, upper), key=block.value)


def _active_set_steps(block: Block, point: Floats, work: Work) -> Floats:
    """Run SciPy's SLSQP on the continuous variables."""
    from scipy.optimize import minimize

    own, order = (~block.integer & (block.lower < block.upper)).nonzero()[0], len(point) + 1
    linear, quadratic = block.linear.matrix, block.quadratic.matrix.reshape(-1, order).tocsr()
    mirrored = block.quadratic.matrix[:, np.arange(order**2).reshape(order, order).T.ravel()]
    doubled = quadratic + mirrored.reshape(-1, order)
    equal, whole = np.append(block.linear.equal, block.quadratic.equal), np.append(1.0, point)
    scale = 1 / max(
        float(np.abs(block.cost[1:] @ whole).max()), float(np.abs(block.cost[1:, 1:]).max()), 1e-9
    )

    def at(values: Floats) -> Floats:
        whole[own + 1] = values
        return whole

    def slopes(values: Floats) -> Floats:
        return np.vstack([linear, (doubled @ at(values)).reshape(-1, order)])

    def rows(kind: str, chosen: Bools) -> dict[str, object]:
        halves = np.where(np.arange(len(equal)) < len(linear), 1, 0.5)[chosen]
        return {
            "type": kind,
            "fun": lambda v: slopes(v)[chosen] @ whole * halves,
            "jac": lambda v: slopes(v)[chosen][:, own + 1],
        }

    moves = slopes(point[own] + np.cos(own))[:, own + 1].any(axis=1)
    result = minimize(
        lambda v: (
            scale * (at(v) @ block.cost @ whole - block.cost[0, 0]),
            2 * scale * (block.cost @ whole)[own + 1],
        ),
        point[own],
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([block.lower, block.upper])[own],
        constraints=[
            rows(kind, chosen & moves)
            for kind, chosen in (("eq", equal), ("ineq", ~equal))
            if (chosen & moves).any()
        ],
        options={"maxiter": 100, "ftol": 1e-11},
    )
    work.add("active_set", len(own) ** 2 * (len(own) + len(equal) / 2), result.nit + 2)
    return np.clip(at(result.x)[1:], block.lower, block.upper)  # whatever its status, the caller checks it


def polished(block: Block, point: Floats, work: Work) -> Floats:
    """Improve the variables that flips cannot. The result may be infeasible."""
    if block.two_valued.all():
        return point
    if not (len(block.linear.equal) or len(block.quadratic.equal)):
        return _coordinate_steps(block, point, work)
    smooth = np.count_nonzero(~block.integer & (block.lower < block.upper))
    small = 0 < smooth <= MAX_SMOOTH and len(block.linear.equal) + len(block.quadratic.equal) <= MAX_ROWS
    return _active_set_steps(block, point, work) if small else point
