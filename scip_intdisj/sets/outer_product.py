"""Outer-product-free sets: they hold no matrix x x' (Bienstock, Chen and Muñoz)."""

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.errors import InputError
from scip_intdisj.sets.checks import checked, symmetric
from scip_intdisj.sets.second_order import SecondOrderCone

# For the entries v = (a, b, c, d) of a 2x2 matrix, 4 (ad - bc) = ||_PLUS v||^2 - ||_MINUS v||^2.
_PLUS = np.array([[1.0, 0, 0, 1], [0, 1, -1, 0]])
_MINUS = np.array([[1.0, 0, 0, -1], [0, 1, 1, 0]])
_PRINCIPAL = np.eye(3)[[0, 1, 1, 2]]  # (a, b, d) -> (a, b, b, d)
_EIGENVALUE_ERROR = 1e-12  # relative to the largest eigenvalue


def minor_cone(values: ArrayLike) -> SecondOrderCone:
    """Return a cone around a 2x2 submatrix whose determinant is not zero.

    Parameters
    ----------
    values
        The entries (X_ik, X_il, X_jk, X_jl), or (X_ii, X_ij, X_jj) for a principal submatrix. These are
        also the set's coordinates. A principal submatrix with a negative eigenvalue gives a halfspace.
    """
    entries = checked("the minor's values", values, None)
    if len(entries) not in (3, 4):
        raise InputError(f"a minor has 4 values, or 3 if it is principal, but got {len(entries)}")
    principal = len(entries) == 3
    large, small = (_PLUS @ _PRINCIPAL, _MINUS @ _PRINCIPAL) if principal else (_PLUS, _MINUS)
    if np.linalg.norm(large @ entries) < np.linalg.norm(small @ entries):
        large, small = small, large
    axis = large @ entries
    if np.linalg.norm(axis) <= np.linalg.norm(small @ entries):
        raise InputError("the minor's determinant is zero, so no cone around it is outer-product-free")
    if principal:
        a, b, d = entries
        eigenvalues, eigenvectors = np.linalg.eigh([[a, b], [b, d]])
        if eigenvalues[0] < 0:
            u, v = eigenvectors[:, 0]
            return SecondOrderCone(np.zeros((1, 3)), [0], [-u * u, -2 * u * v, -v * v], 0)
    return SecondOrderCone(small, np.zeros(2), axis @ large / np.linalg.norm(axis), 0)


def oracle_ball(matrix: ArrayLike) -> SecondOrderCone:
    """Return the largest Frobenius ball around a symmetric matrix that holds no outer product.

    The set's coordinates are the upper triangle, in the order of `numpy.triu_indices`.
    """
    center = symmetric("the oracle ball's matrix", matrix)
    eigenvalues = np.linalg.eigvalsh(center)
    distance = np.linalg.norm(np.append(eigenvalues[:-1], min(eigenvalues[-1], 0)))
    radius = distance - _EIGENVALUE_ERROR * np.abs(eigenvalues).max()
    if radius <= 0:
        raise InputError("the matrix is an outer product, so no ball around it is outer-product-free")
    rows, columns = np.triu_indices(len(center))
    weights = np.where(rows == columns, 1, np.sqrt(2))
    return SecondOrderCone(np.diag(weights), -weights * center[rows, columns], np.zeros(len(rows)), radius)
