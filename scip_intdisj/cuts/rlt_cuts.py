"""RLT cuts: the product of a bound of one factor with an inequality that the LP implies for its partners.

Let x have the bounds l and u, and let y be its *partners*, the columns whose products W = x y the LP holds.
Any inequality a @ y >= beta that holds on the LP gives the cut ::

    (x - l) (a @ y - beta) >= 0,    which is linear in x, y and W,

and another with u - x. The LP point violates it if and only if p = (W - l y) / (x - l) has a @ p < beta. So a
small LP finds the best one: it seeks the point of the relaxation whose partners are nearest to p, and its
duals sum the rows into (a, beta). Bounds replace the other columns.

For a balance equation in the partners, that is the equation times x. If the equation has a further column z,
the result is what a column for the missing product x z would give, with its McCormick inequalities, so the LP
needs no new column. The rows may also be several, as when two balances bound a concentration.

References
----------
H. D. Sherali and A. Alameddine, "A new reformulation-linearization technique for bilinear programming
problems", Journal of Global Optimization 2, 1992.

I. Quesada and I. E. Grossmann, "Global optimization of bilinear process networks with multicomponent flows",
Computers and Chemical Engineering 19, 1995.
"""

from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats, Ints, ranges, sums
from scip_intdisj.backoff import Failures
from scip_intdisj.cuts.cglp.backend import BackendProgram
from scip_intdisj.cuts.cglp.highs import solve_in_highs
from scip_intdisj.cuts.cglp.neighbourhood import Neighbourhoods
from scip_intdisj.cuts.generator import Allowance, Findings, Generator, Inequalities
from scip_intdisj.cuts.scores import factor_scores, splittable
from scip_intdisj.relaxation.cuts import MAX_BOUND, ROUNDING, Cuts
from scip_intdisj.relaxation.duality import aggregate
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import HALFSPACE

ROWS = 32
"""The most LP rows from which one inequality is summed."""
SLACK_COST = 2.0
"""How much its slack counts against a row (see `Neighbourhoods`): little, as p is far from the LP point."""
MIN_DISTANCE = 1e-5
"""The least distance from p to the relaxation, in the columns' units, that is worth a cut."""
MAX_PARTNERS = 100
"""The most partners of a factor. The cuts of one with more would be too dense."""
FAILURE_DECAY = 0.9
"""The share of a factor's count of failures that is left after a round."""


class _Rows(NamedTuple):
    """The dense rows `lhs <= matrix @ x[columns] <= rhs`, and the places of the partners in `columns`."""

    columns: Ints
    matrix: Floats
    lhs: Floats
    rhs: Floats
    partners: Ints

    @classmethod
    def of(cls, near: Neighbourhoods, rows: Ints, partners: Ints) -> "_Rows":
        entries, owners = ranges(near.starts, rows)
        columns = np.union1d(near.columns[entries], partners)
        matrix = np.zeros((len(rows), len(columns)))
        matrix[owners, columns.searchsorted(near.columns[entries])] = near.values[entries]
        lhs = near.rhs[rows]
        return cls(
            columns, matrix, lhs, np.where(near.equation[rows], lhs, np.inf), columns.searchsorted(partners)
        )


def _separating_inequality(
    lp: LPPoint, rows: _Rows, target: Floats, allowance: Allowance, iterations: int
) -> tuple[Floats, float] | None:
    """Return (a, beta) with a @ y >= beta on the rows and a @ `target` < beta, if the LP finds such a pair.

    Its variables are the moves up and down from the LP point with its partners at the target. Only the moves
    of the partners have a cost.
    """
    lower, upper, start = lp.lower[rows.columns], lp.upper[rows.columns], lp.point[rows.columns]
    start[rows.partners] = target
    activity = rows.matrix @ start
    if np.maximum(rows.lhs - activity, activity - rows.rhs).max(initial=0) < MIN_DISTANCE:
        return None
    unit = np.where(lp.scale[rows.columns] > 0, lp.scale[rows.columns], 1)
    moves = np.hstack([rows.matrix * unit, -rows.matrix * unit])
    owners, variables = moves.nonzero()
    cost = np.zeros(len(unit))
    cost[rows.partners] = 1
    room = np.maximum(np.append(upper - start, start - lower), 0) / np.tile(unit, 2)
    matrix = owners.searchsorted(np.arange(len(moves) + 1)), variables, moves[owners, variables]
    program = BackendProgram(
        np.tile(cost, 2), np.zeros(len(room)), room, *matrix, rows.lhs - activity, rows.rhs - activity
    )
    solution = solve_in_highs(program, iterations, allowance.seconds_left())
    allowance.work.add("solve_cglp", solution.iterations * len(moves))
    if solution.duals is None:
        return None
    total = aggregate(rows.matrix, rows.lhs, rows.rhs, solution.duals)
    on_partners = cost * total.coefficients
    slopes, beta = on_partners[rows.partners], total.bound(on_partners, lower, upper)
    return (slopes, beta) if slopes @ target + MIN_DISTANCE < beta < MAX_BOUND else None


def _multiplied(
    lp: LPPoint,
    factor: int,
    sign: float,
    bound: float,
    index: Ints,
    partners: Ints,
    slopes: Floats,
    beta: float,
) -> tuple[Ints, Floats, float]:
    """Return sign (x - bound) (slopes @ y - beta) >= 0 over the LP's columns. `index` names the products."""
    lifted_columns, lifted, constants = lp.structure.products.expand(index, slopes)
    columns = np.concatenate([lifted_columns.ravel(), partners, [factor]])
    values = np.concatenate([lifted.ravel(), -bound * slopes, [-beta]])
    size = np.abs(values) @ np.abs(lp.point[columns]) + abs(bound * beta) + np.abs(constants).sum()
    columns, places = np.unique(columns, return_inverse=True)
    rhs = -sign * (constants.sum() + bound * beta) - ROUNDING * size
    return columns, sign * sums(places, values, len(columns)), rhs


class RltCuts(Generator):
    """The RLT cuts of the factors whose products are furthest off. A factor that was tried waits."""

    name = "rlt"
    label = HALFSPACE

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._failures = Failures()

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        products = lp.structure.products
        suits = lp.boxed & splittable(lp) & (products.degrees > 1) & (products.degrees <= MAX_PARTNERS)
        factors = self._failures.best(factor_scores(lp) * suits, allowance.size)
        self._failures.fade(FAILURE_DECAY, least=0.05)
        allowance.work.add("rank", len(lp.point))
        if not len(factors):
            return
        near = Neighbourhoods(lp, np.inf, SLACK_COST)
        owners, partners, index = products.all_partners(factors)
        items, rows = near.rows_near(owners, partners, len(factors), ROWS)
        allowance.work.add("choose_rows", lp.rows[0].nnz, times=2)
        values = products.values(lp.point)
        found: list[tuple[Ints, Floats, float]] = []
        for item, factor in enumerate(factors.tolist()):
            if allowance.stopped():
                break
            y, own = partners[owners == item], index[owners == item]
            nearby, count = _Rows.of(near, rows[items == item], y), len(found)
            allowance.work.add("gather_rows", nearby.matrix.size)
            for sign, bound in ((1.0, lp.lower[factor]), (-1.0, lp.upper[factor])):
                target = (values[own] - bound * lp.point[y]) / (lp.point[factor] - bound)
                target = np.clip(target, lp.lower[y], lp.upper[y])
                if pair := _separating_inequality(
                    lp, nearby, target, allowance, self.settings.cglp_iterations
                ):
                    found.append(_multiplied(lp, factor, sign, bound, own, y, *pair))
            self._failures.add([factor], 1 if len(found) > count else 2)
        if found:
            yield Inequalities(Cuts.from_rows(found, lp.depth > 0, len(lp.point)), HALFSPACE)
