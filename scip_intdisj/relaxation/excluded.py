"""Excluded sets as constraints on the LP's columns, for the local search."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.relaxation.functions import Functions
from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.base import ConvexSet


class Excluded(NamedTuple):
    """`matrix @ x[columns] + offset` lies outside the set, or in its closure if `inside`."""

    convex_set: ConvexSet
    columns: Ints
    matrix: Floats
    offset: Floats
    inside: bool = False


class Levels:
    """The levels of excluded sets, after any algebraic constraints. Linearised, they are tangents.

    Balls of one dimension and norm are evaluated together.
    """

    def __init__(self, excluded: list[Excluded], algebra: Functions | None, width: int) -> None:
        groups: defaultdict[object, list[Excluded]] = defaultdict(list)
        for number, item in enumerate(excluded):
            own = item.convex_set
            groups[(own.dimension, own.p) if type(own) is Ball else number].append(item)
        self._groups = [[item.convex_set for item in group] for group in groups.values()]
        self._algebra, excluded = algebra, [item for group in groups.values() for item in group]
        self._starts = np.cumsum([0, *(len(item.offset) for item in excluded)])
        blocks = sparse.block_diag([item.matrix for item in excluded], format="csr")
        columns = np.concatenate([item.columns for item in excluded])
        entries = blocks.data, columns[blocks.indices], blocks.indptr
        self._matrix = sparse.csr_array(entries, (self._starts[-1], width))
        self._offset = np.concatenate([item.offset for item in excluded])
        inside = np.array([item.inside for item in excluded])
        self.lhs, self.rhs = np.where(inside, -np.inf, 0), np.where(inside, 0, np.inf)
        self.curved, self.terms = np.isin(np.arange(width), columns), 2 * len(self._offset)
        if algebra is not None:
            self.lhs, self.rhs = np.append(algebra.lhs, self.lhs), np.append(algebra.rhs, self.rhs)
            self.curved, self.terms = self.curved | algebra.curved, self.terms + algebra.terms

    def linearised(self, point: Floats) -> tuple[Floats, sparse.csr_array]:
        """Return the values and the Jacobian. The user's functions are asked only within their domains."""
        z, levels, end = self._matrix @ point + self._offset, [], 0
        normals = np.zeros(len(z))
        for group in self._groups:
            first, part = group[0], slice(end, end := end + len(group) * group[0].dimension)
            if type(first) is Ball:
                centres, radii = zip(
                    *((b.center, b.radius) for b in group if isinstance(b, Ball)), strict=True
                )
                offsets = (z[part].reshape(len(group), -1) - centres).T
                offsets[0, ~offsets.any(axis=0)] = 1e-9
                norms = first.norms(offsets)
                normals[part] = first.gradients(offsets, norms).T.ravel()
                levels.append(norms - radii)
            else:
                levels.append(first.level(z[part, None]))
                normals[part] = first.normal(z[part]) if np.isfinite(levels[-1][0]) else 0
        shape = len(self._starts) - 1, len(z)
        jacobian = sparse.csr_array((normals, np.arange(len(z)), self._starts), shape) @ self._matrix
        if self._algebra is None:
            return np.concatenate(levels), jacobian
        values, slopes = self._algebra.linearised(point)
        return np.concatenate([values, *levels]), sparse.vstack([slopes, jacobian], format="csr")
