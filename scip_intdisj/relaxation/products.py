"""The products of LP columns that the relaxation holds: the known entries of the outer product x x'.

A product is held if some affine function of columns equals it at every feasible point. There are three
sources:

- SCIP's auxiliary column for a monomial. One of a higher degree gives a product for each way to write it as
  two factors that have columns: x y z = (x y) z, if x y has a column too.
- An `and` constraint, whose result is the product of its operands.
- A binary factor, which is its own square.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import combinations

import numpy as np

from scip_intdisj.arrays import Floats, Ints, ranges
from scip_intdisj.relaxation.expression import Expression, Monomial, bottom_up, factors_of
from scip_intdisj.work import Work

MAX_DEGREE = 8
"""The highest degree of a monomial that is read."""

Record = tuple[int, int, int, float, float, float, float]
"""(x, y, w, a, b, c, d): the columns satisfy x y = a w + b x + c y + d."""
Literal = tuple[int, float, float]
"""(column, a, b): the value a column + b."""


class Products:
    """Product k says x[k] y[k] = lift[k] @ (w[k], x[k], y[k], 1) at every feasible point; x[k] <= y[k]."""

    def __init__(self, records: Iterable[Record], width: int) -> None:
        unique: dict[tuple[int, int], Record] = {}
        for x, y, w, a, b, c, d in records:
            record = (x, y, w, a, b, c, d) if x <= y else (y, x, w, a, c, b, d)
            unique.setdefault(record[:2], record)
        table = np.array([unique[key] for key in sorted(unique)], dtype=float).reshape(-1, 7)
        self.x, self.y, self.w = table[:, :3].T.astype(np.intp)
        self.lift = table[:, 3:]
        self.width = width
        self._keys = np.append(self.x * width + self.y, width * width)  # sorted; the last ends every search

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def factors(self) -> Ints:
        """The columns that occur as a factor."""
        return np.union1d(self.x, self.y)

    @cached_property
    def _by_factor(self) -> tuple[Ints, Ints, Ints]:
        """The products by factor, in compressed rows: the starts, the other factors, and the products."""
        mixed = np.flatnonzero(self.x != self.y)
        own, other = np.concatenate([self.x, self.y[mixed]]), np.concatenate([self.y, self.x[mixed]])
        order = np.lexsort((other, own))
        index = np.concatenate([np.arange(len(self)), mixed])
        return np.searchsorted(own[order], np.arange(self.width + 1)), other[order], index[order]

    @cached_property
    def degrees(self) -> Ints:
        """The number of `partners` of each column."""
        return np.diff(self._by_factor[0])

    def all_partners(self, columns: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the `partners` of several columns: (place in `columns`, other factor, product) for each."""
        starts, other, index = self._by_factor
        entries, owners = ranges(starts, columns)
        return owners, other[entries], index[entries]

    def partners(self, column: int) -> tuple[Ints, Ints]:
        """Return the sorted columns whose product with this one is held, and those products."""
        starts, other, index = self._by_factor
        return other[starts[column] : starts[column + 1]], index[starts[column] : starts[column + 1]]

    def find(self, first: Ints, second: Ints) -> Ints:
        """Return the product of each pair of columns, or -1 where the relaxation holds none."""
        keys = np.minimum(first, second) * self.width + np.maximum(first, second)
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, places, -1)

    def values(self, point: Floats) -> Floats:
        """Return the value that the point gives each product."""
        a, b, c, d = self.lift.T
        return a * point[self.w] + b * point[self.x] + c * point[self.y] + d

    def expand(self, index: Ints, weights: Floats) -> tuple[Ints, Floats, Floats]:
        """Write weighted products in columns: (columns, values) with a last axis of three, and constants."""
        weighted = self.lift[index] * weights[..., None]
        return (
            np.stack([self.w[index], self.x[index], self.y[index]], axis=-1),
            weighted[..., :3],
            weighted[..., 3],
        )


def monomial_columns(roots: list[Expression], work: Work) -> dict[Monomial, tuple[int, float]]:
    """Map each monomial of degree two or more that has a column to (column, a): monomial = a column."""
    forms: dict[Expression, tuple[Monomial, float] | None] = {}  # node = factor * monomial, if it is one
    table: dict[Monomial, tuple[int, float]] = {}
    for node in bottom_up(roots, work):
        forms[node] = ((node.column,), 1.0) if node.column >= 0 else None
        parts = [forms[factor] for factor in factors_of(node, MAX_DEGREE) or []]
        monomial: Monomial = ()
        factor = node.number if node.kind == "prod" else 1.0
        for part in filter(None, parts):
            monomial, factor = monomial + part[0], factor * part[1]
        if all(parts) and factor and 2 <= len(monomial) <= MAX_DEGREE:
            monomial = tuple(sorted(monomial))
            forms[node] = monomial, factor
            if node.column >= 0:
                table.setdefault(monomial, (node.column, 1 / factor))
    return table


def monomial_records(table: dict[Monomial, tuple[int, float]]) -> Iterator[Record]:
    """Yield every way to write a monomial of the table as the product of two columns or monomials."""
    for monomial, (column, factor) in table.items():
        if len(monomial) == 2:
            yield monomial[0], monomial[1], column, factor, 0.0, 0.0, 0.0
            continue
        for size in range(1, len(monomial) // 2 + 1):
            for first in dict.fromkeys(combinations(monomial, size)):
                rest = list(monomial)
                for atom in first:
                    rest.remove(atom)
                left = (first[0], 1.0) if size == 1 else table.get(first)
                right = table.get(tuple(rest))
                if left and right:
                    yield left[0], right[0], column, factor / (left[1] * right[1]), 0.0, 0.0, 0.0


def conjunction_record(result: Literal, first: Literal, second: Literal) -> Record:
    """Return the product behind `result = first and second`, where each may be a negated column."""
    (w, a, b), (x, ax, bx), (y, ay, by) = result, first, second
    return x, y, w, a / (ax * ay), -by / ay, -bx / ax, (b - bx * by) / (ax * ay)
