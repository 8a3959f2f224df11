"""The values and first derivatives of all nonlinear constraints at once, by automatic differentiation.

The columns and the other nodes of the expression graph get places in one vector, the columns first. Nodes of
one height and kind form a layer, which takes one array operation.

A forward sweep over the layers gives each node's value, and the partial derivative along each edge to a
child. Those form a sparse matrix `step`, in which a column is its own only child. By the chain rule the
Jacobian is (the roots' rows of the identity) step step ..., multiplied until only columns are left. That is
the reverse mode, for all constraints together.

Reference: A. Griewank and A. Walther, "Evaluating Derivatives", second edition, SIAM, 2008.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import entr

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.expression import Constraint, Expression, bottom_up
from scip_intdisj.work import Work

MAX_HEIGHT = 30
"""The greatest height of an expression. Each level costs a product of sparse matrices."""
TINY = 1e-9
"""How far inside its domain a function is evaluated, where its slope at the edge is infinite."""


def _power(x: Floats, p: Floats) -> tuple[Floats, Floats]:
    """Return x^p and its slope. Under a fractional power, a negative base counts as zero."""
    x = np.where(p == np.round(p), x, np.maximum(x, 0))
    return x**p, p * np.where((p < 1) & (np.abs(x) < TINY), TINY, x) ** (p - 1)


UNARY: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    "pow": _power,
    "signpower": lambda x, p: (np.sign(x) * np.abs(x) ** p, p * np.abs(x) ** (p - 1)),
    "abs": lambda x, _: (np.abs(x), np.where(x < 0, -1.0, 1.0)),
    "exp": lambda x, _: (np.exp(x), np.exp(x)),
    "log": lambda x, _: (np.log(np.maximum(x, TINY)), 1 / np.maximum(x, TINY)),
    "entropy": lambda x, _: (entr(np.maximum(x, 0)), -1 - np.log(np.maximum(x, TINY))),
    "sin": lambda x, _: (np.sin(x), np.cos(x)),
    "cos": lambda x, _: (np.cos(x), -np.sin(x)),
}
"""For each kind of node with one child: the value and the slope, from the child's value and the exponent."""


class Functions:
    """Constraints `lhs <= f(x) <= rhs` over the LP's columns. `curved` marks those that enter nonlinearly."""

    def __init__(self, constraints: list[Constraint], layers: list[list[Expression]], width: int) -> None:
        self.lhs, self.rhs = np.array([(c.lhs, c.rhs) for c in constraints]).reshape(-1, 2).T
        nodes = [node for layer in layers for node in layer]
        place = {node: width + k for k, node in enumerate(nodes)}

        def places(some: list[Expression]) -> Ints:
            return np.array([place.get(node, node.column) for node in some], np.intp)

        self._size = width + len(nodes)
        self._roots = places([c.root for c in constraints])
        # The edges in compressed rows, with a row for each place.
        self._children = places([child for node in nodes for child in node.children])
        self._starts = np.cumsum([0] * (width + 1) + [len(node.children) for node in nodes])
        self._numbers = np.array([0.0] * width + [node.number for node in nodes])
        self._weights = np.array([c for n in nodes for c in n.coefficients or [1.0] * len(n.children)])
        self._layers = [(layer[0].kind, place[layer[0]], place[layer[-1]] + 1) for layer in layers]
        self.terms = sum(node.kind != "sum" for node in nodes)
        """The number of nodes that are no sums, as a measure of the model's nonlinear size."""
        inner = [child for node in nodes if node.kind != "sum" for child in node.children]
        curved = [node.column for node in bottom_up(inner) if node.kind == "var"]
        self.curved: Bools = np.isin(np.arange(width), curved)

    @classmethod
    def of(cls, constraints: list[Constraint], width: int, work: Work | None = None) -> "Functions | None":
        """Return the constraints in layers, or None if an expression is too deep or of an unknown kind."""
        heights: dict[Expression, int] = {}
        layers = defaultdict(list)
        for node in bottom_up([constraint.root for constraint in constraints], work):
            heights[node] = 1 + max((heights[child] for child in node.children), default=0)
            if node.kind not in (*UNARY, "var", "val", "sum", "prod") or heights[node] > MAX_HEIGHT:
                return None
            if node.kind != "var":
                factors = len(node.children) if node.kind == "prod" else 0
                layers[heights[node], node.kind, factors].append(node)
        return cls(constraints, [layers[key] for key in sorted(layers)], width)

    def linearised(self, point: Floats) -> tuple[Floats, sparse.csr_array]:
        """Return the values and the Jacobian. Outside a function's domain they may not be finite."""
        values, slopes = self._forward(point)
        return values[self._roots], self._jacobian(slopes, len(point))

    def values(self, points: Floats) -> Floats:
        """Return the values at many points at once, with a row for each point."""
        values = np.hstack([points, np.tile(self._numbers[points.shape[1] :], (len(points), 1))])
        with np.errstate(all="ignore"):
            for kind, first, end in self._layers:
                own, starts = slice(first, end), self._starts[first : end + 1]
                inputs = values[:, self._children[starts[0] : starts[-1]]]
                if kind in UNARY:
                    values[:, own] = UNARY[kind](inputs, self._numbers[own])[0]
                elif kind == "prod":
                    values[:, own] *= inputs.reshape(len(points), end - first, -1).prod(axis=2)
                else:
                    edges = (
                        self._weights[starts[0] : starts[-1]],
                        np.arange(inputs.shape[1]),
                        starts - starts[0],
                    )
                    values[:, own] += (sparse.csr_array(edges, (end - first, inputs.shape[1])) @ inputs.T).T
        return values[:, self._roots]

    def _forward(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the value at each place, and the partial derivative along each edge."""
        values = np.append(point, self._numbers[len(point) :])  # a sum's constant, or a product's factor
        slopes = self._weights.copy()
        with np.errstate(all="ignore"):
            for kind, first, end in self._layers:
                own, starts = slice(first, end), self._starts[first : end + 1]
                edges = slice(starts[0], starts[-1])
                inputs = values[self._children[edges]]
                if kind in UNARY:
                    values[own], slopes[edges] = UNARY[kind](inputs, self._numbers[own])
                elif kind == "prod":
                    inputs = inputs.reshape(end - first, -1)
                    others = np.where(np.eye(inputs.shape[1], dtype=bool), 1, inputs[:, None]).prod(axis=2)
                    slopes[edges] = (values[own, None] * others).ravel()
                    values[own] *= inputs.prod(axis=1)
                else:
                    owners = np.arange(end - first).repeat(np.diff(starts))
                    values[own] += np.bincount(owners, slopes[edges] * inputs, end - first)
        return values, slopes

    def _jacobian(self, slopes: Floats, width: int) -> sparse.csr_array:
        """Return the derivatives of the roots by the columns, given those along the edges."""
        count = len(self._roots)
        slopes = np.append(np.ones(width), slopes)
        children = np.append(np.arange(width), self._children)
        starts = np.append(np.arange(width), width + self._starts[width:])
        step = sparse.csr_array((slopes, children, starts), (self._size, self._size))
        chain = sparse.csr_array((np.ones(count), self._roots, np.arange(count + 1)), (count, self._size))
        while chain.indices.max(initial=-1) >= width:
            chain = chain @ step
        return sparse.csr_array((chain.data, chain.indices, chain.indptr), (count, width))
