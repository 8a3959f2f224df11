"""Turn a user's numbers into arrays, or say what is wrong with them."""

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError

_KINDS = ("a number", "a vector", "a matrix")


def checked(name: str, value: ArrayLike, *shape: int | None, finite: bool = True) -> Floats:
    """Return a copy of `value` as floats of the given shape, in which None stands for any length."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {_KINDS[len(shape)]}: {error}") from None
    if array.ndim != len(shape):
        raise InputError(f"{name} must be {_KINDS[len(shape)]}, but has shape {array.shape}")
    wanted = tuple(got if size is None else size for size, got in zip(shape, array.shape, strict=True))
    if array.shape != wanted:
        raise InputError(f"{name} must have shape {wanted}, but has shape {array.shape}")
    if not np.isfinite(array).all() and (finite or np.isnan(array).any()):
        raise InputError(f"{name} holds NaN" + (" or an infinite value" if finite else ""))
    return array


def number(name: str, value: float, finite: bool = True) -> float:
    """Return `value` as one float."""
    return float(checked(name, value, finite=finite))


def symmetric(name: str, value: ArrayLike) -> Floats:
    """Return the symmetric part of a square matrix, which has the same quadratic form."""
    matrix = checked(name, value, None, None)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be square and not empty, but has shape {matrix.shape}")
    return (matrix + matrix.T) / 2
