"""Maximal quadratic-free sets (Muñoz and Serrano; Chmiela, Muñoz and Serrano).

In its eigenvectors a quadratic is ||x||^2 - ||y||^2 + w + kappa, with x, y and w affine. One more entry
in x, in y or in both makes it ||x||^2 - ||y||^2. That is positive wherever ||y|| < lambda'x for a unit
vector lambda, which is taken along the x of the violating point.
"""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.checks import checked, number, symmetric
from scip_intdisj.sets.second_order import SecondOrderCone

_EPSILON = 8 * np.finfo(float).eps


class CappedCone(SecondOrderCone):
    """The set {z : v'(A z + a) < c'z + d for all v with ||v|| <= 1 and last entry at most `cap`}."""

    def __init__(self, A: ArrayLike, a: ArrayLike, c: ArrayLike, d: float, cap: float) -> None:
        super().__init__(A, a, c, d)
        self._cap = np.clip([number("the cap", cap)], -1, 1)
        """The cap, or one for each column of the images that the oracles get. Longer images repeat them."""

    @classmethod
    def _for_columns(cls, sets: Sequence[Self], owners: Ints) -> Self:
        stacked = copy(sets[0])
        stacked._cap = np.concatenate([item._cap for item in sets])[owners]
        return stacked

    def _support(self, vectors: Floats) -> Floats:
        free, cap = super()._support(vectors), np.tile(self._cap, vectors.shape[1] // len(self._cap))
        on_rim = np.vstack([np.sqrt(1 - cap**2) * super()._support(vectors[:-1]), cap])
        return np.where(free[-1] <= cap, free, on_rim)

    def _excess(self, images: Floats) -> Floats:
        return lines.dots(self._support(images[:-1]), images[:-1]) - images[-1]

    def _breaks(self, starts: Floats, rays: Floats) -> Floats:
        radius = np.sqrt(1 - self._cap**2)
        rim = (np.vstack([radius * part[:-2], part[-1] - self._cap * part[-2]]) for part in (starts, rays))
        return np.vstack([super()._breaks(starts, rays), super()._breaks(*rim)])


def quadratic_free_set(Q: ArrayLike, b: ArrayLike, c: float, point: ArrayLike) -> SecondOrderCone:
    """Return a maximal convex set around `point` that holds no z with z'Qz + b'z + c <= 0.

    Q may be indefinite. The point must violate the inequality.
    """
    matrix = symmetric("the quadratic's Q", Q)
    size = len(matrix)
    linear, constant = checked("the quadratic's b", b, size), number("the quadratic's c", c)
    center = checked("the point", point, size)
    x, y, w, kappa = _normal_form(matrix, linear, constant)
    one = np.eye(size + 1)[-1]
    if w.any():  # case 4
        root = np.hypot(1, kappa)
        x = np.vstack([x, (w + (kappa + root) * one) / (2 * np.sqrt(root))])
        y = np.vstack([y, (w + (kappa - root) * one) / (2 * np.sqrt(root))])
    else:  # cases 1, 2 and 3: kappa is zero, positive or negative
        x = np.vstack([x, np.sqrt(max(kappa, 0)) * one])
        y = np.vstack([y, np.sqrt(max(-kappa, 0)) * one])
    axis = x @ np.append(center, 1)
    if np.linalg.norm(axis) <= np.linalg.norm(y @ np.append(center, 1)):
        raise InputError("the point does not violate the quadratic inequality by more than rounding error")
    axis /= np.linalg.norm(axis)
    height = axis @ x
    if w.any():
        return CappedCone(y[:, :-1], y[:, -1], height[:-1], height[-1], axis[-1])
    return SecondOrderCone(y[:, :-1], y[:, -1], height[:-1], height[-1])


def _normal_form(Q: Floats, b: Floats, c: float) -> tuple[Floats, Floats, Floats, float]:
    """Return x, y and w as rows over (z, 1), and kappa rounded down."""
    eigenvalues, eigenvectors = np.linalg.eigh(Q)
    curved = np.abs(eigenvalues) > _EPSILON * len(Q) * np.abs(eigenvalues).max()
    theta, axes, flat = eigenvalues[curved], eigenvectors[:, curved].T, eigenvectors[:, ~curved]
    shifts = axes @ b / (2 * theta)
    rows = np.sqrt(np.abs(theta))[:, None] * np.column_stack([axes, shifts])
    squares = theta * shifts**2
    w = flat @ (b @ flat)
    if np.linalg.norm(w) <= _EPSILON * len(Q) * np.linalg.norm(b):
        w = np.zeros(len(Q))
    kappa = c - squares.sum() - _EPSILON * np.abs(squares).sum()
    return rows[theta > 0], rows[theta < 0], np.append(w, 0), float(kappa)
