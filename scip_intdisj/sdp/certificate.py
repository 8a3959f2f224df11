"""Turn the search's multipliers into a cut and a bound, trusting nothing but their signs."""

from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.relaxation.cuts import ROUNDING, Cuts, magnitude
from scip_intdisj.relaxation.duality import Aggregate, aggregate
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.sdp.matrix import LiftedMatrix
from scip_intdisj.sdp.program import Program


class Multipliers(NamedTuple):
    """A valid row `coefficients @ entries >= side`, a nearly semidefinite S, and the program's duals."""

    coefficients: Floats
    side: float
    semidefinite: Floats
    duals: Floats


def _linearised(lp: LPPoint, index: Ints, weights: Floats, fixed: Ints) -> tuple[Floats, float]:
    """Return sum of weights (x y - x* y) >= side, where the factor x, named by `fixed`, hardly moves."""
    products = lp.structure.products
    other = products.x[index] + products.y[index] - fixed
    columns, values, constants = products.expand(index, weights)
    entries = np.append(columns, other), np.append(values, -weights * lp.point[fixed])
    moves = np.maximum(lp.upper - lp.point, lp.point - lp.lower)[fixed] + ROUNDING * np.abs(lp.point[fixed])
    side = -constants.sum() - np.abs(weights) @ (moves * magnitude(lp.lower, lp.upper)[other])
    return np.bincount(*entries, len(lp.point)).astype(float), float(
        side - ROUNDING * np.abs(constants).sum()
    )


def certify(
    lifted: LiftedMatrix, objective: Floats, program: Program, found: Multipliers, local: bool
) -> tuple[Cuts, float]:
    """Return the sum of the halfspaces, and the Lagrangian bound of the LP with that cut (perhaps -inf)."""
    lp, index = lifted.box.lp, program.constant_products
    values = np.linalg.eigvalsh(found.semidefinite[lifted.entry])
    shift = max(0, -values[0]) + ROUNDING * np.abs(values).max()  # so that S is semidefinite beyond doubt
    total = found.coefficients + lifted.weight * found.semidefinite + shift * (lifted.weight == 1)
    cut = lifted.cut(total, found.side, local)

    (matrix, lhs, rhs), products = lp.rows, lp.structure.products
    duals, on_bounds = np.split(program.origin @ found.duals + program.priced, [len(lhs)])
    rows = aggregate(matrix, lhs, rhs, duals)
    reduced = objective - rows.coefficients
    weights = (reduced - on_bounds)[products.w[index]] / products.lift[index, 0]
    fixed = np.where(lifted.place[products.x[index]] == 0, products.x[index], products.y[index])
    row, side = _linearised(lp, index, weights, fixed)
    row, side = row + cut.matrix.toarray()[0], side + float(cut.rhs[0])

    bound = rows.plus(Aggregate(row, side, np.abs(row), abs(side))).bound(objective, lp.lower, lp.upper)
    bound += lp.objective_offset - ROUNDING * abs(lp.objective_offset)
    used = np.flatnonzero(row)
    return Cuts.from_rows([(used, row[used], side)], local, len(row)), float(bound)
