"""cvxpy's affine atoms, applied to arrays of PySCIPOpt polynomials."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyscipopt import Expr, quicksum
from scipy import sparse

from scip_intdisj.errors import InputError
from scip_intdisj.sets.cvxpy_eval import on_varying_arguments

SELECTIONS = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
}
"""Each entry of these is an entry of an argument, or zero."""


def atom_name(atom: Any) -> str:
    """Return the name of a class of cvxpy's own. A user's subclass may mean something else, and gets none."""
    return type(atom).__name__.removesuffix("Approx") if type(atom).__module__.startswith("cvxpy.") else ""


def packed(entries: Iterable[Any], shape: tuple[int, ...]) -> np.ndarray:
    """Return polynomials as an array, which NumPy would not make by itself, since they can be iterated."""
    return np.fromiter(entries, object).reshape(shape)


def value_of(constant: Any) -> np.ndarray:
    """Return the value of a constant expression, in its shape."""
    value = constant.value
    dense = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if np.iscomplexobj(dense) or np.isnan(dense := dense.astype(float)).any():
        raise InputError(f"the constant {constant} is complex or NaN")
    return (
        dense.reshape(constant.shape)
        if dense.size == constant.size
        else np.broadcast_to(dense, constant.shape)
    )


def combined(matrix: Any, entries: np.ndarray) -> list[Expr]:
    """Return the matrix times the flattened entries."""
    rows, flat = sparse.csr_array(matrix), entries.ravel()
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise InputError("a coefficient is infinite or NaN")
    weights, columns = rows.data.tolist(), rows.indices.tolist()
    return [
        quicksum(weights[k] * flat[columns[k]] for k in range(start, end))
        for start, end in zip(rows.indptr, rows.indptr[1:], strict=False)
    ]


def groups(atom: Any, entries: np.ndarray) -> np.ndarray:
    """Return a row of the argument's entries for each entry of a reduction along an axis."""
    if getattr(atom, "axis", None) is None:
        return entries.reshape(1, -1)
    axes = np.atleast_1d(atom.axis).tolist()
    return np.moveaxis(entries, axes, range(-len(axes), 0)).reshape(atom.size, -1)


def affine_atom(atom: Any, arguments: list[np.ndarray | None]) -> np.ndarray:
    """Apply the atom. The factor of a product is None, since it is read from the atom."""
    name, given = atom_name(atom), [each for each in arguments if each is not None]
    if name == "AddExpression":
        entries = list(map(quicksum, zip(*(np.broadcast_to(a, atom.shape).flat for a in given), strict=True)))
    elif name == "NegExpression":
        entries = [-entry for entry in given[0].flat]
    elif name == "Sum":
        entries = list(map(quicksum, groups(atom, given[0])))
    elif name in SELECTIONS:
        entries = _selected(atom, given)
    elif name in ("multiply", "DivExpression"):
        factors = np.broadcast_to(value_of(atom.args[arguments[0] is not None]), atom.shape).ravel()
        with np.errstate(divide="ignore"):
            factors = factors if name == "multiply" else 1 / factors
        entries = combined(sparse.diags_array(factors), np.broadcast_to(given[0], atom.shape))
    elif name == "MulExpression" and all(argument.ndim in (1, 2) for argument in atom.args):
        entries = combined(_product(atom, left=arguments[0] is None), given[0])
    else:
        varying, matrix, offset = on_varying_arguments(atom, 0)
        stacked = np.concatenate([np.ravel(arguments[k]) for k in varying])  # type: ignore[arg-type]
        entries = [a + b for a, b in zip(combined(matrix.T, stacked), offset.tolist(), strict=True)]
    return packed(entries, atom.shape)


def has_factor(atom: Any) -> bool:
    """Tell whether the atom's constant arguments are coefficients, and not terms."""
    return atom_name(atom) not in {*SELECTIONS, "AddExpression"}


def _selected(atom: Any, arguments: list[np.ndarray]) -> list[Expr]:
    starts = np.cumsum([1, *(each.size for each in arguments)])
    codes = [
        (start + np.arange(a.size, dtype=float)).reshape(a.shape)
        for start, a in zip(starts, arguments, strict=False)
    ]
    found = atom.numeric(codes)
    pool = np.concatenate([packed([Expr()], (1,)), *map(np.ravel, arguments)])
    return list(pool[np.ravel(found.toarray() if sparse.issparse(found) else found).astype(int)])


def _product(atom: Any, left: bool) -> Any:
    """Return the map of a product with a constant matrix on the left or on the right."""
    factor, other = atom.args if left else atom.args[::-1]
    matrix = factor.value if sparse.issparse(factor.value) else value_of(factor)
    if left:
        copies = other.shape[1] if other.ndim == 2 else 1
        return sparse.kron(sparse.csr_array(matrix.reshape(-1, other.shape[0])), sparse.eye_array(copies))
    copies = other.shape[0] if other.ndim == 2 else 1
    return sparse.kron(sparse.eye_array(copies), sparse.csr_array(matrix.reshape(other.shape[-1], -1).T))
