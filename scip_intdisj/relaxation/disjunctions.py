"""Disjunctions over LP columns as sparse arrays, so that a round can treat them all in one pass.

Rows are given as triplets: entry k adds `values[k] * x[columns[k]]` to the left side of row `rows[k]`, which
must be at least its `rhs`. A column may be named more than once in a row.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints, offsets, sums
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction
from scip_intdisj.theory.disjunction import Disjunction, Term


class TermRows(NamedTuple):
    """Some rows for the terms of disjunctions, as triplets."""

    rhs: Floats
    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def dense(cls, columns: Ints, matrix: Floats, rhs: Floats) -> "TermRows":
        """Return the rows `matrix @ x[columns] >= rhs`."""
        rows, places = np.divmod(np.arange(matrix.size), max(len(columns), 1))
        return cls(rhs, rows, columns[places], matrix.ravel())

    @classmethod
    def joined(cls, blocks: Sequence["TermRows"]) -> "TermRows":
        """Return the rows of one or more blocks, one block after the other."""
        shifted = []
        height = 0
        for block in blocks:
            shifted.append((block.rhs, block.rows + height, block.columns, block.values))
            height += len(block.rhs)
        return cls._make(map(np.concatenate, zip(*shifted, strict=True)))

    def select(self, chosen: Bools) -> "TermRows":
        """Return the marked rows."""
        kept = chosen[self.rows]
        rows = (chosen.cumsum() - 1)[self.rows[kept]]
        return TermRows(self.rhs[chosen], rows, self.columns[kept], self.values[kept])

    def as_cuts(self, local: bool, width: int) -> Cuts:
        """Return the rows as cuts over so many columns."""
        is_local = np.full(len(self.rhs), local)
        return Cuts.from_entries(self.rows, self.columns, self.values, self.rhs, is_local, width)


def assemble(terms: Sequence[Sequence[TermRows]]) -> PlacedDisjunction:
    """Return the disjunction whose terms each consist of some blocks of rows, as dense matrices."""
    joined = [TermRows.joined(blocks) for blocks in terms]
    columns = np.unique(np.concatenate([term.columns for term in joined]))
    dense = []
    for term in joined:
        height, width = len(term.rhs), len(columns)
        cells = term.rows * width + columns.searchsorted(term.columns)
        dense.append(Term(sums(cells, term.values, height * width).reshape(height, width), term.rhs))
    return PlacedDisjunction(Disjunction(tuple(dense)), columns)


class StackedDisjunctions(NamedTuple):
    """The rows of many disjunctions, as triplets. The terms of all are numbered in one sequence."""

    counts: Ints
    """The number of terms in each disjunction."""
    terms: Ints
    """The term of each row."""
    rhs: Floats
    rows: Ints
    columns: Ints
    values: Floats
    width: int
    """The number of LP columns. A column from `width` on is an extra variable, which belongs to one term."""
    extras: Floats = np.zeros((2, 0))
    """The lower and the upper bounds of the extra variables, as two rows."""

    def placed(self, index: int) -> PlacedDisjunction:
        """Return one disjunction, which must have no extra variables, as dense terms."""
        first, last = offsets(self.counts)[index : index + 2]
        own = (self.terms[self.rows] >= first) & (self.terms[self.rows] < last)
        columns, places = np.unique(self.columns[own], return_inverse=True)
        dense = sums(self.rows[own] * len(columns) + places, self.values[own], len(self.rhs) * len(columns))
        dense = dense.reshape(len(self.rhs), -1)
        terms = (Term(dense[self.terms == k], self.rhs[self.terms == k]) for k in range(first, last))
        return PlacedDisjunction(Disjunction(tuple(terms)), columns)


def stacked(disjunctions: Sequence[PlacedDisjunction], width: int) -> StackedDisjunctions:
    """Stack one or more disjunctions, each with a term at least. A single term is doubled for the CGLP."""
    blocks, counts, extras = [], [], []
    next_extra = width
    for placed in disjunctions:
        terms = placed.disjunction.terms
        if len(terms) == 1:
            terms += terms
        counts.append(len(terms))
        for term in terms:
            own_extras = np.arange(next_extra, next_extra + len(term.extra_lower))
            next_extra += len(own_extras)
            columns = np.append(placed.columns, own_extras)
            rows, places = term.matrix.nonzero()
            blocks.append(TermRows(term.rhs, rows, columns[places], term.matrix[rows, places]))
            extras.append([term.extra_lower, term.extra_upper])
    row_terms = np.arange(len(blocks)).repeat([len(block.rhs) for block in blocks])
    return StackedDisjunctions(
        np.array(counts), row_terms, *TermRows.joined(blocks), width, np.hstack(extras)
    )
