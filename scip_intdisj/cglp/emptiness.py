"""Prove that a term misses the relaxation, which is what an external cut rests on."""

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cglp.backend import RowBlock
from scip_intdisj.cglp.highs import HighsBackend
from scip_intdisj.relaxation.duality import aggregate
from scip_intdisj.relaxation.polyhedron import Relaxation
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
        lasting, own = np.split(solution.duals, [self.size])
        total = aggregate(self._matrix, self._rhs, np.where(self._equation, self._rhs, np.inf), lasting)
        total = total.plus(aggregate(rows, sides, np.full(len(sides), np.inf), own))
        return bool(total.bound(0.0, *self._box) > MIN_DISTANCE / 2 * np.maximum(own, 0).sum())
