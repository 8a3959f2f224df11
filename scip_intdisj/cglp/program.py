"""The cut-generating LP with the standard normalisation, for any number of terms.

We solve its dual, in coordinates that put the point at the origin and give each column its natural unit. With
s the slacks of a term's rows A (those of the relaxation and its own), the LP is

    maximise sum of m_k   subject to   A d_k + m_k s >= -1 for each term k,   sum of d_k = 0,   m >= 0.

Its value is one over the violation of the best cut, and its row duals are the multipliers of that cut. The
last d_k is eliminated. With two terms d_2 = -d_1, so a row that is tight at the point gives one ranged row
instead of two, and a tight bound gives no row at all.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cglp.backend import Backend, RowBlock
from scip_intdisj.cglp.certify import common_cut
from scip_intdisj.relaxation.cuts import least
from scip_intdisj.relaxation.polyhedron import TIGHT, Placed, Relaxation
from scip_intdisj.theory.disjunction import Term

MIN_VIOLATION = 1e-6
"""The CGLP gives up on cuts whose scaled violation is smaller."""
NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Outcome:
    """What one CGLP gave: a certified cut (columns, values, rhs) or none, and its cost."""

    cut: tuple[Ints, Floats, float] | None
    violation: float
    iterations: int
    failed: bool = False


def _block(dense: Floats, columns: Ints, lhs: Floats) -> RowBlock:
    rows, places = np.nonzero(np.abs(dense) > NEGLIGIBLE)
    starts = np.searchsorted(rows, np.arange(len(dense) + 1))
    return RowBlock(starts, columns[places], dense[rows, places], lhs, np.full(len(lhs), np.inf))


def _stack(blocks: list[RowBlock]) -> RowBlock:
    lengths = np.concatenate([[0], *(np.diff(block.starts) for block in blocks)])
    return RowBlock(
        np.cumsum(lengths), *(np.concatenate(part) for part in list(zip(*blocks, strict=True))[1:])
    )


class Cglp:
    """CGLPs over some rows of a relaxation, for disjunctions within some of its columns.

    `rows` index `relaxation.inequalities`. Their own columns are added to `columns`.
    """

    def __init__(self, relaxation: Relaxation, rows: Ints, columns: Ints, backend: type[Backend]) -> None:
        every = relaxation.inequalities
        chosen = every.matrix[rows]
        self.columns = columns = np.union1d(columns, chosen.indices)
        self._backend = backend
        self._point, self._scale = relaxation.point[columns], relaxation.scale[columns]
        self._lower, self._upper = relaxation.lower[columns], relaxation.upper[columns]
        moving = self._scale > 0
        unit = np.where(moving, self._scale, 1)
        gaps = np.array([self._point - self._lower, self._upper - self._point]) / unit
        self._anchored = (gaps <= TIGHT).any(axis=0)
        side, bounded = np.nonzero(np.isfinite(gaps) & moving)
        tight_bound = gaps[side, bounded] <= TIGHT
        values = (1 - 2 * side) / unit[bounded]
        limits = np.where(side, self._upper[bounded], self._lower[bounded])
        starts = np.concatenate([chosen.indptr, chosen.nnz + 1 + np.arange(len(values))])
        places = np.concatenate([np.searchsorted(columns, chosen.indices), bounded])
        shape = (len(starts) - 1, len(columns))
        self._matrix = sparse.csr_array((np.concatenate([chosen.data, values]), places, starts), shape)
        self._transposed = self._matrix.T
        self._rhs = np.concatenate([every.rhs[rows], values * limits])
        self._slack = np.concatenate([every.slack[rows], np.maximum(gaps[side, bounded], 0)])
        self._equation = np.concatenate([every.equation[rows], np.zeros(len(values), bool)])
        self._is_tight_bound = np.concatenate([np.zeros(len(rows), bool), tight_bound])
        self._solvers: dict[int, tuple[Backend, list[Ints]]] = {}

    @property
    def size(self) -> int:
        """The number of rows, bounds included."""
        return len(self._rhs)

    def _copy(self, rows: Ints, term: int, count: int, ranged: bool = False) -> RowBlock:
        """Return the relaxation's rows for one of `count` terms."""
        matrix, width = self._matrix[rows], len(self.columns)
        owner = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
        values = matrix.data * self._scale[matrix.indices]
        parts, sign = (range(count - 1), -1) if term == count - 1 else ([term], 1)
        entries = (
            np.concatenate([*(owner for _ in parts), np.arange(len(rows))]),
            np.concatenate(
                [*(count + part * width + matrix.indices for part in parts), np.full(len(rows), term)]
            ),
            np.concatenate(
                [*(sign * values for _ in parts), self._slack[rows] * (self._slack[rows] > TIGHT)]
            ),
        )
        order = np.argsort(entries[0], kind="stable")
        order = order[np.abs(entries[2][order]) > NEGLIGIBLE]
        starts = np.searchsorted(entries[0][order], np.arange(len(rows) + 1))
        upper = np.where(self._equation[rows] | (ranged & (self._slack[rows] <= TIGHT)), 1, np.inf)
        return RowBlock(starts, entries[1][order], entries[2][order], np.full(len(rows), -1.0), upper)

    def _solver(self, count: int, extras: int) -> tuple[Backend, list[Ints]]:
        """Return the LP for this many terms, and the relaxation's rows that it holds for each."""
        if not extras and count in self._solvers:
            return self._solvers[count]
        reach = np.where(self._scale > 0, np.inf, 0)
        if count == 2:
            reach = np.where(self._anchored, np.minimum(reach, 1), reach)
            loose = (self._slack > TIGHT) & ~self._equation
            rows = [np.flatnonzero(~self._is_tight_bound), np.flatnonzero(loose)]
        else:
            rows = [np.arange(self.size)] * count
        blocks = [self._copy(part, term, count, ranged=count == 2) for term, part in enumerate(rows)]
        reach = np.concatenate([np.tile(reach, count - 1), np.full(extras, np.inf)])
        cost = np.concatenate([-np.ones(count), np.zeros(len(reach))])
        lower = np.concatenate([np.zeros(count), -reach])
        upper = np.concatenate([np.full(count, 1 / MIN_VIOLATION), reach])
        solver = self._backend(cost, lower, upper, _stack(blocks)), rows
        if not extras:
            self._solvers[count] = solver
        return solver

    def _normalised(self, term: Term, places: Ints) -> Term:
        """Return the term with rows of unit length in the scaled space, less those that say nothing."""
        own = term.matrix[:, : len(places)]
        units = np.concatenate([self._scale[places], np.ones(len(term.extra_lower))])
        norm = np.linalg.norm(term.matrix * units, axis=1)
        norm = np.maximum(norm, term.rhs - own @ self._point[places])
        keep = norm > NEGLIGIBLE * (np.abs(own) @ np.abs(self._point[places]) + np.abs(term.rhs))
        return Term(
            term.matrix[keep] / norm[keep, None],
            term.rhs[keep] / norm[keep],
            term.extra_lower,
            term.extra_upper,
        )

    def _term_rows(self, term: Term, index: int, count: int, places: Ints, first_extra: int) -> RowBlock:
        own, extra = term.matrix[:, : len(places)], term.matrix[:, len(places) :]
        parts, sign = (range(count - 1), -1) if index == count - 1 else ([index], 1)
        scaled = own * (sign * self._scale[places])
        dense = np.column_stack([own @ self._point[places] - term.rhs, *(scaled for _ in parts), extra])
        steps = (count + part * len(self.columns) + places for part in parts)
        columns = np.concatenate([[index], *steps, first_extra + np.arange(extra.shape[1])])
        return _block(dense, columns, np.full(len(dense), -1.0))

    @staticmethod
    def _extra_bounds(term: Term, index: int, first_extra: int) -> RowBlock:
        """Return the rows m_k lower <= e <= m_k upper of a term's extra variables."""
        limits = np.array([term.extra_lower, term.extra_upper])
        side, extra = np.nonzero(np.isfinite(limits))
        sign = 1.0 - 2 * side
        columns = np.column_stack([np.full(len(extra), index), first_extra + extra]).ravel()
        values = np.column_stack([-sign * limits[side, extra], sign]).ravel()
        return RowBlock(2 * np.arange(len(extra) + 1), columns, values, 0 * sign, np.full(len(extra), np.inf))

    def solve(self, placed: Placed, iteration_limit: int = 100_000, seconds: float = 1e20) -> Outcome:
        """Find a cut that the point violates and that is valid for each term within the relaxation."""
        places = np.searchsorted(self.columns, placed.columns)
        terms = [self._normalised(term, places) for term in placed.disjunction.terms]
        if not terms or not all(len(term.rhs) for term in terms):
            return Outcome(None, 0.0, 0)
        terms *= 2 if len(terms) == 1 else 1
        count = len(terms)
        extras = np.cumsum([0, *(len(term.extra_lower) for term in terms)])
        firsts = count + (count - 1) * len(self.columns) + extras
        solver, rows = self._solver(count, int(extras[-1]))
        blocks = [self._term_rows(term, k, count, places, firsts[k]) for k, term in enumerate(terms)]
        if extras[-1]:
            blocks += [self._extra_bounds(term, k, firsts[k]) for k, term in enumerate(terms)]
        solution = solver.solve(_stack(blocks), iteration_limit, seconds)
        if solution is None or not np.isfinite(solution.duals).all():
            return Outcome(None, 0.0, solver.iterations, failed=True)
        total = solution.primal[:count].sum()
        if not 0 < total * MIN_VIOLATION < 0.5:
            return Outcome(None, 0.0, solver.iterations)
        return Outcome(self._certified(solution.duals, terms, rows, places), 1 / total, solver.iterations)

    def _certified(
        self, duals: Floats, terms: list[Term], rows: list[Ints], places: Ints
    ) -> tuple[Ints, Floats, float]:
        """Recompute each term's inequality from the multipliers, and merge them."""
        duals = np.where(np.abs(duals) > NEGLIGIBLE * np.abs(duals).max(), duals, 0)
        weights, start = np.zeros((len(terms), self.size)), 0
        for index, part in enumerate(rows):
            weights[index, part] = duals[start : start + len(part)]
            start += len(part)
        if len(terms) == 2:  # the right side of a ranged row is the second term's copy
            weights[1] += np.maximum(-weights[0], 0)
            weights[0] = np.maximum(weights[0], 0)
        weights = np.where(self._equation, weights, np.maximum(weights, 0))
        coefficients, sides = (self._transposed @ weights.T).T, weights @ self._rhs
        for index, term in enumerate(terms):
            own = np.maximum(duals[start : start + len(term.rhs)], 0)
            start += len(own)
            combined = own @ term.matrix
            coefficients[index, places] += combined[: len(places)]
            sides[index] += own @ term.rhs
            if len(term.extra_lower):
                sides[index] += least(-combined[len(places) :], term.extra_lower, term.extra_upper).sum()
        used = np.flatnonzero(coefficients.any(axis=0))
        values, side = common_cut(
            coefficients[:, used], sides, self._point[used], self._lower[used], self._upper[used]
        )
        return self.columns[used], values, side
