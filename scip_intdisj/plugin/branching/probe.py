"""Bound the objective over a term, in a copy of the node's LP.

SCIP's own probing and diving would move its basis, its row ages and its iteration counts, and with them its
search. The copy moves nothing. No bound is taken on trust: each is recomputed from the dual multipliers.
"""

from typing import NamedTuple

import highspy
import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.cglp.cuts import ROUNDING, least, magnitude
from scip_intdisj.cglp.relaxation import Relaxation
from scip_intdisj.theory.disjunction import Term

OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # steepest edge would start each probe by computing its weights
}
ZERO = 1e-9
"""A reduced cost that is this small needs no bound on its column, as in SCIP."""
INFEASIBILITY = 1e-7
"""A proof that a term is empty must hold with this much to spare, for multipliers that sum to one."""
SMALL_LP = 4000
"""The number of nonzeros, rows and columns at which a probe takes twice as long as on an empty LP."""

_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(4)], object)


class Probe(NamedTuple):
    """A lower bound on the objective over a term, inf if it is empty, and the term's rows that prove it."""

    bound: float
    binding: Bools


class Prober:
    """Minimises `objective @ x` over the relaxation and one term at a time, always from the node's basis."""

    def __init__(self, lp: Relaxation, objective: Floats, basis: tuple[Ints, Ints], iterations: int) -> None:
        self._lp, self._objective = lp, objective
        self.probes = self.iterations = 0
        matrix, lhs, rhs = lp.rows
        self._transposed, self._magnitude = matrix.T, magnitude(lp.lower, lp.upper)
        self._highs = highs = highspy.Highs()
        for name, value in {**OPTIONS, "simplex_iteration_limit": iterations}.items():
            highs.setOptionValue(name, value)
        none = np.zeros(0, np.int32)
        highs.addCols(len(objective), objective, lp.lower, lp.upper, 0, none, none, np.zeros(0))
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        highs.addRows(len(lhs), lhs, rhs, matrix.nnz, starts, columns, matrix.data)
        self._basis = highspy.HighsBasis()
        self._basis.col_status, self._basis.row_status = (_STATUSES[codes].tolist() for codes in basis)
        self._basis.valid, self._basis.alien = True, False

    @property
    def cost(self) -> float:
        """The effort so far, without a clock. The unit is one probe of a small LP."""
        matrix = self._lp.rows[0]
        size = (matrix.nnz + sum(matrix.shape)) / SMALL_LP
        return self.probes * (1 + size) + self.iterations * (0.01 + 0.05 * size)

    def probe(self, columns: Ints, term: Term) -> Probe:
        """Return what the LP proves about a term over some columns."""
        highs, first, count = self._highs, len(self._lp.rows[1]), len(term.rhs)
        rows, places = np.nonzero(term.matrix)
        starts = np.searchsorted(rows, np.arange(count)).astype(np.int32)
        entries = columns[places].astype(np.int32), term.matrix[rows, places]
        highs.setBasis(self._basis)
        highs.addRows(count, term.rhs, np.full(count, np.inf), len(rows), starts, *entries)
        result = Probe(-np.inf, np.zeros(count, bool))
        if highs.getNumRow() == first + count:  # HiGHS refuses huge coefficients
            highs.run()
            self.iterations += max(0, highs.getInfoValue("simplex_iteration_count")[1])
            result = self._read(columns, term) or result
            highs.deleteRows(count, np.arange(first, first + count, dtype=np.int32))
        self.probes += 1
        return result

    def _read(self, columns: Ints, term: Term) -> Probe | None:
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            _, found, ray = self._highs.getDualRay()
            if not found or not ray.any():
                return None
            proof = self._certify(np.zeros(len(self._objective)), ray / np.abs(ray).sum(), columns, term)
            return Probe(np.inf, proof.binding) if proof.bound > INFEASIBILITY else None
        solution = self._highs.getSolution()
        if not solution.dual_valid:
            return None
        return self._certify(self._objective, np.array(solution.row_dual), columns, term)

    def _certify(self, objective: Floats, duals: Floats, columns: Ints, term: Term) -> Probe:
        """Return the bound of weak duality, which holds for any multipliers."""
        lp, (_, lhs, rhs) = self._lp, self._lp.rows
        duals = np.nan_to_num(duals, posinf=0, neginf=0)
        old, new = duals[: len(lhs)], np.maximum(duals[len(lhs) :], 0)
        sides = least(old, lhs, rhs)
        usable = np.isfinite(sides)
        reduced = objective - self._transposed @ (old * usable)
        reduced[columns] -= new @ term.matrix
        ends = least(reduced, lp.lower, lp.upper)
        ends[np.isinf(ends) & (np.abs(reduced) <= ZERO)] = 0
        parts = np.concatenate([sides[usable], new * term.rhs, ends])
        size = np.abs(parts).sum() + new @ np.abs(term.matrix) @ self._magnitude[columns]
        return Probe(float(parts.sum() - ROUNDING * size), new > 0)
