"""Prove that a term misses the relaxation, which is what an external cut rests on."""

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cglp.backend import RowBlock
from scip_intdisj.cglp.cuts import ROUNDING, least, magnitude
from scip_intdisj.cglp.highs import HighsBackend
from scip_intdisj.cglp.relaxation import Relaxation
from scip_intdisj.theory.disjunction import Term

MIN_DISTANCE = 1e-5
"""A term that comes nearer to the relaxation than this, in the columns' units, is taken to meet it."""


def _block(matrix: sparse.csr_array, lhs: Floats, rhs: Floats) -> RowBlock:
    return RowBlock(matrix.indptr, matrix.indices, matrix.data, lhs, rhs)


class EmptinessProver:
    """Maximises the least slack of a term over some rows, and checks the duals as a Farkas certificate.

    `rows` index `lp.inequalities`, and the terms lie within `columns`. `iterations` counts all solves.
    """

    def __init__(self, lp: Relaxation, rows: Ints, columns: Ints) -> None:
        every = lp.inequalities
        chosen = every.matrix[rows]
        self._columns = columns = np.union1d(columns, chosen.indices)
        self._matrix, self._rhs, self._equation = chosen[:, columns], every.rhs[rows], every.equation[rows]
        self._point, self._box = lp.point[columns], (lp.lower[columns], lp.upper[columns])
        self._unit = np.where(lp.scale[columns] > 0, lp.scale[columns], 1.0)
        self.size, self.iterations = len(rows), 0
        scaled = sparse.csr_array(self._matrix * self._unit)
        lower, upper = ((bound - self._point) / self._unit for bound in self._box)
        self._solver = HighsBackend(
            np.append(np.zeros(len(columns)), -1.0),
            np.append(lower, -np.inf),
            np.append(upper, 0.0),
            _block(scaled, -every.slack[rows], np.where(self._equation, 0.0, np.inf)),
        )

    def misses(self, term: Term, columns: Ints, iteration_limit: int, seconds: float) -> bool:
        """Tell whether it is certain that no point of the relaxation is in a term without extra variables."""
        rows = np.zeros((len(term.rhs), len(self._columns)))
        rows[:, np.searchsorted(self._columns, columns)] = term.matrix
        norms = np.linalg.norm(rows * self._unit, axis=1)
        rows, sides = rows[norms > 0] / norms[norms > 0, None], term.rhs[norms > 0] / norms[norms > 0]
        extra = sparse.csr_array(np.column_stack([rows * self._unit, -np.ones(len(sides))]))
        block = _block(extra, sides - rows @ self._point, np.full(len(sides), np.inf))
        solution = self._solver.solve(block, iteration_limit, seconds)
        self.iterations += self._solver.iterations
        if solution is None or solution.primal[-1] > -MIN_DISTANCE:
            return False
        lasting, own = solution.duals[: self.size], np.maximum(solution.duals[self.size :], 0)
        lasting = np.where(self._equation, lasting, np.maximum(lasting, 0))
        combined, sizes = (
            lasting @ self._matrix + own @ rows,
            np.abs(lasting) @ abs(self._matrix) + own @ np.abs(rows),
        )
        combined[np.abs(combined) <= ROUNDING * sizes] = 0
        error = ROUNDING * (
            sizes @ magnitude(*self._box) + np.abs(lasting) @ np.abs(self._rhs) + own @ np.abs(sides)
        )
        missing = lasting @ self._rhs + own @ sides + least(-combined, *self._box).sum()
        return bool(missing > error + MIN_DISTANCE / 2 * own.sum())
