"""The nonlinear structure of the presolved model, in terms of LP columns.

`Structure` holds the constraints as they were read from SCIP. It derives views of them, each at its first
use: the auxiliary columns, the products and the graphs that the LP holds, the quadratic rows, and the
functions that the local search evaluates.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.excluded import Excluded, Levels
from scip_intdisj.relaxation.expression import Constraint, Polynomial, bottom_up, quadratic_expansions
from scip_intdisj.relaxation.functions import Functions
from scip_intdisj.relaxation.graphs import Graphs, enforced_sides, sum_of_columns
from scip_intdisj.relaxation.products import (
    MAX_DEGREE,
    Literal,
    Products,
    conjunction_record,
    monomial_columns,
    monomial_records,
)
from scip_intdisj.work import Work


@dataclass(frozen=True)
class QuadraticRow:
    """sum of weights x[first] x[second] + values @ x[columns] + constant <= 0 at every feasible point."""

    first: Ints
    second: Ints
    weights: Floats
    columns: Ints
    values: Floats
    constant: float

    @classmethod
    def from_polynomial(cls, polynomial: Polynomial, sign: float, side: float) -> "QuadraticRow":
        """Return sign (polynomial - side) <= 0."""
        terms = [(*monomial, sign * c) for monomial, c in polynomial.items() if c]
        pairs = np.array([term for term in terms if len(term) == 3]).reshape(-1, 3)
        line = np.array([term for term in terms if len(term) == 2]).reshape(-1, 2)
        first, second = pairs[:, :2].T.astype(np.intp)
        constant = sign * (polynomial.get((), 0.0) - side)
        return cls(first, second, pairs[:, 2], line[:, 0].astype(np.intp), line[:, 1], constant)

    def value(self, point: Floats) -> float:
        """Return the left side, which is positive where the point violates the row."""
        quadratic = self.weights @ (point[self.first] * point[self.second])
        return float(quadratic + self.values @ point[self.columns] + self.constant)

    def dense(self) -> tuple[Ints, Floats]:
        """Return the columns of the quadratic part, and its symmetric matrix over them."""
        columns, places = np.unique(np.concatenate([self.first, self.second]), return_inverse=True)
        matrix = np.zeros((len(columns), len(columns)))
        np.add.at(matrix, tuple(places.reshape(2, -1)), self.weights / 2)
        return columns, matrix + matrix.T


class QuadraticRows:
    """Quadratic rows side by side, to find the violated ones without a loop."""

    def __init__(self, rows: list[QuadraticRow]) -> None:
        self.rows = rows
        every = np.arange(len(rows))
        self._pair_owner = np.repeat(every, [len(row.weights) for row in rows])
        self._line_owner = np.repeat(every, [len(row.values) for row in rows])
        self._constants = np.array([row.constant for row in rows])
        self._first, self._second, self._weights, self._columns, self._values = (
            np.concatenate([np.zeros(0, np.intp), *(getattr(row, name) for row in rows)])
            for name in ("first", "second", "weights", "columns", "values")
        )

    def _terms(self, point: Floats) -> Floats:
        return self._weights * point[self._first] * point[self._second]

    def values(self, point: Floats) -> Floats:
        """Return each left side."""
        count = len(self.rows)
        excess = np.bincount(self._pair_owner, self._terms(point), count) + self._constants
        return excess + np.bincount(self._line_owner, self._values * point[self._columns], count)

    def violated(self, point: Floats, tolerance: float = 1e-6) -> Ints:
        """Return the rows that the point violates, worst first, relative to the size of their products."""
        sizes = np.bincount(self._pair_owner, np.abs(self._terms(point)), len(self.rows))
        excess = self.values(point) / (1 + sizes)
        return np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > tolerance)]


@dataclass(frozen=True)
class Structure:
    """The nonlinear constraints and the `and` constraints (result, operands). Valid until a restart."""

    constraints: list[Constraint]
    conjunctions: list[tuple[Literal, list[Literal]]]
    integer: Bools
    binary: Bools
    excluded: list[Excluded] = field(default_factory=list)
    """The exclusion constraints."""
    work: Work = field(default_factory=Work, compare=False)
    """The work of deriving the views."""

    def prepare(self, stopped: Callable[[], bool]) -> None:
        """Compute the parts that are otherwise computed at their first use, or raise `StoppedError`."""
        self.work.stopped = stopped
        try:
            for part in ("auxiliary", "products", "graphs", "quadratics", "functions"):
                if part not in vars(self):
                    self.work.check()
                    getattr(self, part)
        finally:
            self.work.stopped = bool

    @cached_property
    def auxiliary(self) -> Bools:
        """The columns that SCIP made for expressions. They are not variables of the model."""
        nodes = bottom_up([constraint.root for constraint in self.constraints], self.work)
        columns = [node.column for node in nodes if node.kind != "var"]
        return np.isin(np.arange(len(self.integer)), columns)

    @cached_property
    def products(self) -> Products:
        """Every product of two columns that a column stands for, monomials of higher degree included."""
        table = monomial_columns([constraint.root for constraint in self.constraints], self.work)
        records = []
        for result, operands in self.conjunctions:
            self.work.proceed("read_term")
            if len(operands) == 2:
                records.append(conjunction_record(result, *operands))
            none_negated = all(a == 1 and not b for _, a, b in (result, *operands))
            if none_negated and 2 <= len(operands) <= MAX_DEGREE:
                table.setdefault(tuple(sorted(column for column, _, _ in operands)), (result[0], 1.0))
        records += monomial_records(table)
        factors = sorted({column for record in records for column in record[:2]})
        records += [(x, x, x, 1.0, 0.0, 0.0, 0.0) for x in factors if self.binary[x]]
        return Products(records, len(self.integer))

    @cached_property
    def graphs(self) -> Graphs:
        """Every function of one argument that a column stands for, except the squares among the products."""
        return Graphs(self.constraints, len(self.integer), self.work)

    @cached_property
    def sums(self) -> Cuts:
        """The rows that tie the column of each sum to its terms, on the sides that the model needs.

        SCIP's first LP has them, but a later one may have dropped those that were slack.
        """
        nodes = list(bottom_up([constraint.root for constraint in self.constraints], self.work))
        sides, width = enforced_sides(self.constraints, nodes), len(self.integer)
        rows = []
        for node in nodes:
            if node.column >= 0 and (found := sum_of_columns(node)):
                columns, values = map(np.array, zip(*found[0], (node.column, -1.0), strict=True))
                rows += [(columns, -sign * values, sign * found[1]) for sign in sorted(sides[node])]
        return (
            Cuts.from_rows(rows, False, width)
            if rows
            else Cuts.from_dense(np.zeros((0, width)), np.zeros(0), False)
        )

    def only_within(self, term_columns: Ints) -> Bools:
        """Mark the variables that enter nonlinearly only as arguments of the terms with these columns."""
        terms, variables, are_direct = self._nonlinear_uses
        elsewhere = variables[~(are_direct & np.isin(terms, term_columns))]
        return np.isin(np.arange(len(self.integer)), np.setdiff1d(variables, elsewhere))

    @cached_property
    def _nonlinear_uses(self) -> tuple[Ints, Ints, Bools]:
        """For each nonlinear term of a constraint's sum and each variable in it: the term's column, the
        variable, and whether the term is a chain of functions of one affine argument."""
        uses = []
        sums, seen = [constraint.root for constraint in self.constraints], set()
        while sums:
            node = sums.pop()
            if node.kind == "sum" and node not in seen:
                sums += node.children
            elif node not in seen and node.kind != "var":
                inner = list(bottom_up([node]))
                is_direct = all(part.kind in ("var", "sum") or part.column < 0 for part in inner[:-1])
                uses += [(node.column, part.column, is_direct) for part in inner if part.kind == "var"]
            seen.add(node)
        terms, variables, are_direct = np.array(uses, np.intp).reshape(-1, 3).T
        return terms, variables, are_direct > 0

    @cached_property
    def quadratics(self) -> QuadraticRows:
        """Each finite side of each constraint that is quadratic in the columns. Objectives are among them."""
        roots = [constraint.root for constraint in self.constraints]
        expansions = quadratic_expansions(roots, work=self.work)
        rows = []
        for constraint in self.constraints:
            polynomial = expansions[constraint.root]
            for sign, side in ((1.0, constraint.rhs), (-1.0, constraint.lhs)):
                if polynomial and np.isfinite(side):
                    rows.append(QuadraticRow.from_polynomial(polynomial, sign, side))
                    self.work.proceed("read_term", 20 + len(polynomial))
        return QuadraticRows([row for row in rows if len(row.weights)])

    @cached_property
    def functions(self) -> Functions | Levels | None:
        """The nonlinear and exclusion constraints, if there are any and all can be evaluated."""
        algebra = Functions.of(self.constraints, len(self.integer), self.work) if self.constraints else None
        if self.excluded and (algebra or not self.constraints):
            return Levels(self.excluded, algebra, len(self.integer))
        return algebra
