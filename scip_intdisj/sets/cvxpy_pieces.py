"""Write a piecewise linear cvxpy expression as a maximum of affine functions, to find a set's facets."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.sets.cvxpy_atoms import known_name
from scip_intdisj.sets.cvxpy_eval import affine_part, is_linear_map, on_varying_arguments
from scip_intdisj.sets.polyhedron import MAX_FACETS


class _NotFewPiecesError(Exception):
    """The expression is curved, has too many pieces, or has an atom that is not known here."""


def few_facets(excesses: list[Any], dimension: int) -> tuple[Floats, Floats] | None:
    """Return (A, b) such that all the convex expressions are negative just where A z < b, if A is short."""
    try:
        rows = _maximum(entry for excess in excesses for entry in _pieces(excess, dimension))
    except _NotFewPiecesError:
        return None
    return (rows[:, :-1], -rows[:, -1]) if np.isfinite(rows).all() else None


def _pieces(expression: Any, dimension: int) -> list[Floats]:
    """Return, for each entry of the expression, rows (a, c) such that it is the largest a @ z + c."""
    if any(part.is_complex() for part in (expression, *expression.args)):
        raise _NotFewPiecesError
    if (form := affine_part(expression, dimension)) is not None:
        return list(np.vstack(form).T[:, None])
    arguments = [_pieces(argument, dimension) for argument in expression.args]
    name = known_name(expression)
    if name in ("abs", "norm1", "norm_inf"):
        arguments[0] = [_maximum([entry, _scaled(-1.0, entry)]) for entry in arguments[0]]
    if name == "abs":
        return arguments[0]
    if name in ("norm1", "norm_inf", "max") and expression.size == 1:
        return [reduce(_sum, arguments[0]) if name == "norm1" else _maximum(arguments[0])]
    if name == "maximum" and all(argument.shape in ((), expression.shape) for argument in expression.args):
        return [_maximum(entries[i % len(entries)] for entries in arguments) for i in range(expression.size)]
    if not is_linear_map(expression):
        raise _NotFewPiecesError
    varying, weights, offsets = on_varying_arguments(expression, dimension)
    entries = [entry for i in varying for entry in arguments[i]]
    return [
        reduce(_sum, map(_scaled, column, entries), np.append(np.zeros(dimension), offset)[None])
        for column, offset in zip(weights.T, offsets, strict=True)
    ]


def _scaled(weight: float, pieces: Floats) -> Floats:
    if weight < 0 and len(pieces) > 1:
        raise _NotFewPiecesError
    return weight * pieces if weight else np.zeros((1, pieces.shape[1]))


def _sum(left: Floats, right: Floats) -> Floats:
    return _maximum(left[:, None] + right)


def _maximum(groups: Iterable[Floats]) -> Floats:
    rows = np.unique(np.vstack(list(groups)) + 0.0, axis=0)
    rows = rows[(rows[:, -1] > -np.inf) | (rows[:, -1] == -np.inf).all()]  # an infinite side is no facet
    if len(rows) > MAX_FACETS:
        raise _NotFewPiecesError
    return rows
