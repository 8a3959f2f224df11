"""Turn a cvxpy expression in one vector variable into a NumPy function of many points at once.

`Expression.value` walks the tree for each point and needs the variable to be overwritten. Here the tree is
walked once: affine parts become matrices, the classes of `cvxpy_atoms` become array operations, and any other
atom calls its own `numeric` point by point. The result can be pickled.
"""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets.cvxpy_atoms import has_numeric, known_name, require_one_meaning, vectorised

Batch = Callable[[Floats], Floats]
"""Maps points, one a row, to the flattened values of an expression, one a row."""

ROUNDING = 1e-12
"""The relative error that an equation or a semidefinite limit of a domain may have."""


def require_values(item: Any) -> None:
    """Refuse an expression or a problem with a parameter that has no value."""
    for parameter in item.parameters():
        if parameter.value is None:
            raise InputError(f"the cvxpy parameter {parameter.name()} has no value")


def frozen(expression: Any) -> Any:
    """Return a copy with constants for the parameters, also for those that an atom holds as its data."""
    import cvxpy as cp

    require_values(expression)
    memo = {id(parameter): cp.Constant(deepcopy(parameter.value)) for parameter in expression.parameters()}
    return deepcopy(expression, memo)


def compile_expression(expression: Any, dimension: int) -> Batch:
    """Compile a frozen expression whose only variable has the given length. Its domain is not checked."""
    import cvxpy as cp

    if expression.is_constant():
        return partial(_repeated, _constant(expression))
    if isinstance(expression, cp.Variable):
        return np.asarray
    if not has_numeric(expression):
        raise InputError(f"the cvxpy atom {type(expression).__name__} has no value outside a problem")
    if (form := affine_part(expression, dimension)) is not None:
        return partial(_affine, *form)
    arguments = [compile_expression(argument, dimension) for argument in expression.args]
    if is_linear_map(expression):
        varying, matrix, offset = on_varying_arguments(expression, dimension)
        return partial(_composed, partial(_mapped, matrix, offset), [arguments[i] for i in varying])
    return partial(_composed, vectorised(expression) or partial(_pointwise, expression), arguments)


def compile_convex(expression: Any, dimension: int) -> Batch:
    """Compile a convex scalar expression with today's parameters, so that it is +inf outside its domain."""
    if expression.is_complex():
        raise InputError(f"the cvxpy expression is complex: {expression}")
    for variable in expression.variables():
        for name in ("complex", "imag", "boolean", "integer", "sparsity"):
            if variable.attributes.get(name):
                raise InputError(f"the cvxpy variable {variable.name()} must not have the attribute {name}")
    require_one_meaning(expression)
    value = compile_expression(frozen(expression), dimension)
    return partial(_extended, value, [_violations(limit, dimension) for limit in expression.domain])


def is_linear_map(expression: Any) -> bool:
    """Tell whether the top atom is a real affine function of its arguments that are not constant."""
    real = not any(part.is_complex() for part in (expression, *expression.args))
    return real and has_numeric(expression) and bool(expression.is_atom_affine())


def affine_part(expression: Any, dimension: int) -> tuple[Floats, Floats] | None:
    """Return (A, b) with the value points @ A + b, if the expression is made of real affine atoms."""
    import cvxpy as cp

    if expression.is_constant():
        return np.zeros((dimension, expression.size)), _constant(expression)[0]
    if isinstance(expression, cp.Variable):
        return np.eye(dimension), np.zeros(dimension)
    if not (expression.is_affine() and is_linear_map(expression)):
        return None
    forms = [affine_part(argument, dimension) for argument in expression.args if not argument.is_constant()]
    known = [form for form in forms if form is not None]
    if len(known) < len(forms):
        return None
    _, matrix, offset = on_varying_arguments(expression, dimension)
    slopes, offsets = zip(*known, strict=True)
    return np.hstack(slopes) @ matrix, _mapped(matrix, offset, np.concatenate(offsets)[None])[0]


def affine_form(function: Batch, size: int) -> tuple[Floats, Floats]:
    """Return (A, b) with function(points) = points @ A + b, for an affine function of `size` inputs."""
    values = function(np.eye(size + 1, size, -1))
    return values[1:] - values[0], values[0]


def on_varying_arguments(expression: Any, dimension: int) -> tuple[list[int], Floats, Floats]:
    """Write a sum, an index or a product with a constant as one matrix and offset.

    They act on the entries of the arguments that are not constant, whose positions are returned first. The
    result is the same for any `dimension` of the variable.
    """
    arguments = expression.args
    varying = [i for i, argument in enumerate(arguments) if not argument.is_constant()]
    ends = np.cumsum([arguments[i].size for i in varying])

    def at(stacked: Floats, constants: bool) -> Floats:
        values = dict(zip(varying, np.split(stacked, ends[:-1], axis=1), strict=True))
        for i in set(range(len(arguments))) - set(varying):
            row = _constant(arguments[i])
            values[i] = np.broadcast_to(row if constants else 0.0, (len(stacked), row.size))
        with np.errstate(invalid="ignore"):
            return _pointwise(expression, *(values[i] for i in range(len(arguments))))

    offset = at(np.zeros((1, ends[-1])), True)[0]
    if known_name(expression) in ("add", "stack"):  # A difference would lose digits to a large constant.
        return varying, at(np.eye(ends[-1]), False), offset
    matrix, _ = affine_form(partial(at, constants=True), ends[-1])
    if not np.isfinite(matrix).all():
        raise InputError(f"a coefficient is infinite in the cvxpy expression {expression}")
    return varying, matrix, offset


def _constant(expression: Any) -> Floats:
    value = expression.value
    dense = np.array(value.toarray() if hasattr(value, "toarray") else value)
    row = np.broadcast_to(dense, expression.shape) if dense.size < expression.size else dense
    row = row.astype(complex if np.iscomplexobj(row) else float).reshape(1, -1)
    if np.isnan(row).any():
        raise InputError(f"the cvxpy constant {expression} is NaN")
    return row


def _violations(limit: Any, dimension: int) -> Callable[[Floats], Bools]:
    """Compile the test that a point breaks one limit of a domain."""
    from cvxpy.constraints import PSD, Equality, Inequality

    if type(limit) is Inequality:
        return partial(_composed, _any_positive, [compile_expression(frozen(limit.expr), dimension)])
    if type(limit) is Equality:
        return partial(
            _composed, _differ, [compile_expression(frozen(side), dimension) for side in limit.args]
        )
    if type(limit) is PSD:
        matrix, shape = compile_expression(frozen(limit.expr), dimension), (-1, *limit.expr.shape)
        samples = matrix(np.eye(dimension + 1, dimension)).reshape(shape)
        if _differ(samples.reshape(1, -1), samples.swapaxes(-1, -2).conj().reshape(1, -1))[0]:
            raise InputError(f"a cvxpy atom needs a symmetric matrix, but gets {limit.expr}")
        return partial(_composed, partial(_indefinite, shape), [matrix])
    raise InputError(f"the cvxpy expression's domain has a limit of the unknown kind {type(limit).__name__}")


def _any_positive(values: Floats) -> Any:
    return (values > 0).any(axis=1)


def _differ(left: Floats, right: Floats) -> Any:
    return np.abs(left - right).max(axis=1) > ROUNDING * np.abs(left).max(axis=1)


def _indefinite(shape: tuple[int, ...], values: Floats) -> Any:
    eigenvalues = np.linalg.eigvalsh(np.nan_to_num(values).reshape(shape)).reshape(len(values), -1)
    return eigenvalues.min(axis=1) < -ROUNDING * eigenvalues.max(axis=1)


def _extended(value: Batch, limits: list[Callable[[Floats], Bools]], points: Floats) -> Floats:
    with np.errstate(all="ignore"):
        values = value(points)[:, 0].real
        outside = ~(values > -np.inf)  # A convex function is NaN or -inf only at a pole or beyond its domain.
        for violations in limits:
            outside |= violations(points)
    return np.where(outside, np.inf, values)


def _repeated(row: Floats, points: Floats) -> Floats:
    return row.repeat(len(points), axis=0)


def _affine(matrix: Floats, offset: Floats, points: Floats) -> Floats:
    return points @ matrix + offset


def _mapped(matrix: Floats, offset: Floats, *values: Floats) -> Floats:
    stacked = np.hstack(values)
    if np.isfinite(stacked).all():
        return stacked @ matrix + offset
    from scipy import sparse  # An infinite entry must not reach the results that do not depend on it.

    return (sparse.csr_array(matrix.T) @ stacked.T).T + offset


def _composed(atom: Callable[..., Any], arguments: list[Batch], points: Floats) -> Any:
    return atom(*(argument(points) for argument in arguments))


def _pointwise(atom: Any, *values: Floats) -> Floats:
    result = np.full((len(values[0]), atom.size), np.nan, dtype=complex if atom.is_complex() else float)
    for k in range(len(result)):
        inputs = [np.array(value[k]).reshape(a.shape) for value, a in zip(values, atom.args, strict=True)]
        try:
            found = atom.numeric(inputs)
        except (np.linalg.LinAlgError, ValueError) as error:
            if isinstance(error, np.linalg.LinAlgError) or not all(np.isfinite(x).all() for x in inputs):
                continue  # a singular matrix or an overflow
            raise InputError(f"cvxpy cannot evaluate its atom {type(atom).__name__}: {error}") from error
        found = np.ravel(found.toarray() if hasattr(found, "toarray") else found)
        result[k] = found if atom.is_complex() else found.real
    return result
