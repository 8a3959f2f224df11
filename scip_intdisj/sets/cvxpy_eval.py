"""Turn a cvxpy expression in one vector variable into a NumPy function of many points at once.

`Expression.value` walks the tree for each point and needs the variable to be overwritten. Here the tree
is walked once: affine parts become matrices, common atoms become array operations, and any other atom
calls its own `numeric` point by point.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError

Batch = Callable[[Floats], Floats]
"""Maps points, one a row, to the flattened values of an expression, one a row."""

_ELEMENTWISE: dict[str, Any] = {
    "abs": lambda atom, x: np.abs(x),
    "exp": lambda atom, x: np.exp(x),
    "log": lambda atom, x: np.log(x),
    "maximum": lambda atom, *xs: reduce(np.maximum, xs),
    "minimum": lambda atom, *xs: reduce(np.minimum, xs),
    "power": lambda atom, x: x ** float(atom.p.value),
}
_REDUCTIONS: dict[str, Any] = {
    "log_sum_exp": lambda atom, x: np.logaddexp.reduce(x, axis=1),
    "max": lambda atom, x: x.max(axis=1),
    "min": lambda atom, x: x.min(axis=1),
    "norm1": lambda atom, x: np.abs(x).sum(axis=1),
    "norm_inf": lambda atom, x: np.abs(x).max(axis=1),
    "pnorm": lambda atom, x: (np.abs(x) ** float(atom.p)).sum(axis=1) ** (1 / float(atom.p)),
    "quad_over_lin": lambda atom, x, y: (x * x).sum(axis=1) / y[:, 0],
    "quadform": lambda atom, x, q: ((x @ q[0].reshape(x.shape[1], -1)) * x).sum(axis=1),
}


def require_values(item: Any) -> None:
    """Refuse an expression or a problem with a parameter that has no value."""
    for parameter in item.parameters():
        if parameter.value is None:
            raise InputError(f"the cvxpy parameter {parameter.name()} has no value")


def compile_expression(expression: Any, dimension: int) -> Batch:
    """Compile an expression whose only variable has the given length. Parameters keep today's values."""
    if expression.is_constant():
        value = expression.value
        row = np.asarray(value.toarray() if hasattr(value, "toarray") else value, dtype=float).reshape(1, -1)
        return lambda points: row.repeat(len(points), axis=0)
    if not expression.args:
        return lambda points: points
    arguments = [compile_expression(argument, dimension) for argument in expression.args]
    if expression.is_affine():
        atom = _pointwise(expression)
        return _as_matrix(lambda points: atom(*(argument(points) for argument in arguments)), dimension)
    if expression.is_atom_affine():
        varying, matrix, offset = on_varying_arguments(expression, dimension)
        return lambda points: np.hstack([arguments[i](points) for i in varying]) @ matrix + offset
    atom = _vectorised(expression) or _pointwise(expression)
    return lambda points: atom(*(argument(points) for argument in arguments))


def compile_convex(expression: Any, dimension: int) -> Batch:
    """Compile a convex scalar expression so that it is +inf outside its domain."""
    value = compile_expression(expression, dimension)
    limits = [limit for limit in expression.domain if type(limit).__name__ == "Inequality"]
    excesses = [compile_expression(limit.expr, dimension) for limit in limits]

    def evaluate(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = value(points)[:, 0]
            outside = np.isnan(values)
            for excess in excesses:
                outside |= (excess(points) > 0).any(axis=1)
        return np.where(outside, np.inf, values)

    return evaluate


def affine_form(function: Batch, size: int) -> tuple[Floats, Floats]:
    """Return (A, b) with function(points) = points @ A + b, for an affine function of `size` inputs."""
    values = function(np.eye(size + 1, size, -1))
    return values[1:] - values[0], values[0]


def on_varying_arguments(expression: Any, dimension: int) -> tuple[list[int], Floats, Floats]:
    """Write a sum, an index or a product with a constant as one matrix and offset.

    They act on the entries of the arguments that are not constant, whose positions are returned first.
    """
    atom, arguments = _pointwise(expression), expression.args
    varying = [i for i, argument in enumerate(arguments) if not argument.is_constant()]
    ends = np.cumsum([arguments[i].size for i in varying])

    def of_stacked(stacked: Floats) -> Floats:
        parts = dict(zip(varying, np.split(stacked, ends[:-1], axis=1), strict=True))
        fixed = {
            i: compile_expression(a, dimension)(stacked) for i, a in enumerate(arguments) if i not in parts
        }
        return atom(*(value for _, value in sorted((parts | fixed).items())))

    return varying, *affine_form(of_stacked, int(ends[-1]))


def _as_matrix(function: Batch, size: int) -> Batch:
    matrix, offset = affine_form(function, size)
    return lambda points: points @ matrix + offset


def _vectorised(atom: Any) -> Callable[..., Floats] | None:
    for name in (kind.__name__.lower() for kind in type(atom).__mro__):
        if name in _ELEMENTWISE and all(argument.shape in ((), atom.shape) for argument in atom.args):
            return lambda *values: _ELEMENTWISE[name](atom, *values)  # noqa: B023 (returns at once)
        if name in _REDUCTIONS and atom.size == 1:
            return lambda *values: _REDUCTIONS[name](atom, *values)[:, None]  # noqa: B023
    return None


def _pointwise(atom: Any) -> Callable[..., Floats]:
    shapes = [argument.shape for argument in atom.args]

    def evaluate(*values: Floats) -> Floats:
        result = np.full((len(values[0]), atom.size), np.nan)
        for k in range(len(result)):
            inputs = [value[k].reshape(shape) for value, shape in zip(values, shapes, strict=True)]
            if all(np.isfinite(entry).all() for entry in inputs):
                result[k] = np.ravel(atom.numeric(inputs))
        return result

    return evaluate
