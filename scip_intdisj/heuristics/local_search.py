"""A local search on a quadratic model by SciPy's SLSQP, for when SCIP's NLP heuristic is switched off."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from scip_intdisj.arrays import Floats
from scip_intdisj.relaxation.point import LPPoint

MAX_COLUMNS, MAX_ROWS, ITERATIONS = 200, 1000, 150


def local_optimum(lp: LPPoint, start: Floats) -> Floats:
    """Move the continuous variables from a start towards a local optimum. The result may be infeasible."""
    structure, (matrix, lhs, rhs), (lower, upper) = lp.structure, lp.rows, lp.global_box
    movable = ~structure.auxiliary & ~structure.integer & (lower < upper)
    movable[[result for (result, _, _), _ in structure.conjunctions]] = False
    free = np.flatnonzero(movable)
    rows = np.flatnonzero((abs(matrix) @ structure.auxiliary == 0) & (abs(matrix[:, free]).sum(axis=1) > 0))
    quadratics, point = structure.quadratics, start.copy()
    if not 0 < len(free) <= MAX_COLUMNS or len(rows) + len(quadratics.rows) > MAX_ROWS:
        return point
    matrix, lhs, rhs = matrix[rows], lhs[rows], rhs[rows]
    equal, left, right = lhs == rhs, np.isfinite(lhs) & (lhs < rhs), np.isfinite(rhs) & (lhs < rhs)
    walls, sides = (
        sparse.vstack([matrix[left], -matrix[right]], format="csr"),
        np.append(lhs[left], -rhs[right]),
    )
    equations, slopes = matrix[equal], walls[:, free].toarray()

    def at(values: Floats) -> Floats:
        point[free] = values
        return point

    constraints = [
        {
            "type": "ineq",
            "fun": lambda x: np.append(walls @ at(x) - sides, -quadratics.values(point)),
            "jac": lambda x: np.vstack([slopes, -quadratics.jacobian(at(x))[:, free]]),
        },
        {
            "type": "eq",
            "fun": lambda x: equations @ at(x) - lhs[equal],
            "jac": lambda _: equations[:, free].toarray(),
        },
    ]
    cost, bounds = lp.objective[free], np.column_stack([lower[free], upper[free]])
    options = {"maxiter": ITERATIONS, "ftol": 1e-10}
    found = minimize(
        lambda x: (cost @ x, cost),
        start[free],
        (),
        "SLSQP",
        True,
        None,
        None,
        bounds,
        constraints,
        options=options,
    )
    return at(np.clip(np.nan_to_num(found.x), *bounds.T))
