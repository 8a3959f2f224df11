"""The linear inequalities on Y that every feasible point satisfies: triangles, and RLT products."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import ROUNDING
from scip_intdisj.sdp.matrix import LiftedMatrix

MIN_VIOLATION = 1e-6
MAX_ROWS = 300
"""The most linear rows that are multiplied; the tightest are taken."""
MAX_NONZEROS = 200_000
"""The most nonzeros of the row products in use. A fifth of them may join at once."""
SIGNS = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)


@lru_cache(maxsize=1)
def _triples(order: int) -> Ints:
    """Return every i < j < k as three rows."""
    ascending = np.triu(np.ones((order, order), bool), 1)
    return np.array(np.nonzero(ascending[:, :, None] & ascending[None, :, :]))


def _worst(violation: Floats, limit: int) -> Ints:
    found = np.flatnonzero(violation > MIN_VIOLATION)
    return found if len(found) <= limit else np.sort(found[np.argpartition(-violation[found], limit)[:limit]])


class Triangles:
    """+-Y_ij +- Y_ik +- Y_jk >= -1 with an even number of minus signs. With i = 0 these are McCormick's rows.

    A key is (triple, sign pattern) as one number.
    """

    def __init__(self, lifted: LiftedMatrix) -> None:
        self._nodes = i, j, k = _triples(lifted.order)
        self._entries = np.array([lifted.entry[i, j], lifted.entry[i, k], lifted.entry[j, k]])
        self._order = lifted.order

    def violated(self, values: Floats, known: Ints, limit: int) -> Ints:
        """Return the keys of the most violated rows that are not known."""
        a, b, c = values[self._entries]
        near = np.flatnonzero(np.maximum(np.abs(b + c) - a, np.abs(b - c) + a) > 1 + MIN_VIOLATION)
        violation = (-1 - np.sqrt(3) * values[self._entries[:, near]].T @ SIGNS.T).ravel()
        keys = (4 * near[:, None] + np.arange(4)).ravel()
        violation[np.isin(keys, known, kind="table")] = 0
        return keys[_worst(violation, limit)]

    def rows(self, keys: Ints, width: int) -> tuple[sparse.csr_array, Floats]:
        """Return (A, b) of the inequalities A v >= b."""
        entries = SIGNS[keys % 4].ravel(), self._entries[:, keys // 4].T.ravel(), 3 * np.arange(len(keys) + 1)
        return sparse.csr_array(entries, (len(keys), width)), np.full(len(keys), -SIGNS[0, 0])

    def nodes(self, keys: Ints) -> Ints:
        """Return the three indices of each key, as three rows."""
        return self._nodes[:, keys // 4]

    def keys(self, nodes: Ints, patterns: Ints) -> Ints:
        """Return the keys of ascending triples with these sign patterns."""
        place = np.array([self._order**2, self._order, 1])
        return 4 * np.searchsorted(place @ self._nodes, place @ nodes) + patterns


class RltRows:
    """(r @ y)(s @ y) >= 0, where r is an LP row over the factors alone and s is such a row or a bound."""

    def __init__(self, lifted: LiftedMatrix, usable: Bools) -> None:
        self._lifted, lp = lifted, lifted.box.lp
        every = lp.inequalities
        rows = lp.rows_within((lp.scale == 0) | (lifted.place > 0))
        rows = rows[usable[every.row[rows]]][:MAX_ROWS]
        centre = np.where(lp.scale > 0, 0, lp.lower)
        centre[lifted.factors] = lifted.middle
        matrix = every.matrix[rows]
        forms = np.column_stack(
            [matrix @ centre - every.rhs[rows], matrix[:, lifted.factors].toarray() * lifted.half]
        )
        margin = ROUNDING * (abs(matrix) @ np.abs(centre) + np.abs(every.rhs[rows]) + 1)
        both = every.equation[rows]
        forms = np.concatenate([forms, -forms[both]])
        forms[:, 0] += np.append(margin, margin[both])
        forms = forms[np.abs(forms[:, 1:]).sum(axis=1) > forms[:, 0]]  # the box implies the others
        self.count = len(forms)
        unit = np.eye(lifted.order)
        forms = np.concatenate([forms, unit[0] + unit[1:], unit[0] - unit[1:]])
        self._forms = forms / np.linalg.norm(forms, axis=1, keepdims=True)
        self._sparse = sparse.csr_array(self._forms)

    def violated(self, values: Floats, known: Ints, limit: int) -> Ints:
        """Return the keys of the most violated rows that are not known."""
        violation = np.triu(
            -self._forms[: self.count] @ values[self._lifted.entry] @ self._forms.T, 1
        ).ravel()
        violation[known] = 0
        keys = _worst(violation, limit)
        keys = keys[np.argsort(-violation[keys], kind="stable")]
        room = min(MAX_NONZEROS / 5, MAX_NONZEROS - self._sizes(known).sum())
        return keys[np.cumsum(self._sizes(keys)) <= room]

    def _sizes(self, keys: Ints) -> Ints:
        return np.diff(self._sparse.indptr)[np.array(np.divmod(keys, len(self._forms)))].prod(axis=0)

    def rows(self, keys: Ints, width: int) -> tuple[sparse.csr_array, Floats]:
        """Return (A, b) of the inequalities A v >= b."""
        forms, (left, right) = self._sparse, np.divmod(keys, len(self._forms))
        length = np.diff(forms.indptr)
        sizes = self._sizes(keys)
        owner = np.repeat(np.arange(len(keys)), sizes)
        p, q = np.divmod(
            np.arange(len(owner)) - np.repeat(np.cumsum(sizes) - sizes, sizes), length[right][owner]
        )
        p, q = p + forms.indptr[left][owner], q + forms.indptr[right][owner]
        values, entries = (
            forms.data[p] * forms.data[q],
            self._lifted.entry[forms.indices[p], forms.indices[q]],
        )
        constant = np.bincount(owner, values * (entries == 0), len(keys))
        matrix = sparse.csr_array((values * (entries > 0), (owner, entries)), (len(keys), width))
        norm = np.sqrt(matrix.power(2).sum(axis=1))
        matrix.data /= np.repeat(norm, np.diff(matrix.indptr))
        return matrix, -constant / norm
