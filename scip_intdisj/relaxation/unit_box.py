"""Write inequalities over the unit box and its products as cuts over LP columns.

A column with two usable bounds has the coordinate u = (x - shift) / unit, which runs from 0 to 1. Any other
has u = x. The product of two coordinates is linear in the LP's columns, if the LP holds x y::

    u_x u_y = (x y - shift_y x - shift_x y + shift_x shift_y) / (unit_x unit_y).
"""

from typing import TYPE_CHECKING

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.cuts import ROUNDING, Cuts
from scip_intdisj.relaxation.disjunctions import TermRows

if TYPE_CHECKING:
    from scip_intdisj.relaxation.point import LPPoint


class UnitBox:
    """The LP point in the coordinates u."""

    def __init__(self, lp: "LPPoint") -> None:
        self.lp = lp
        self.products = lp.structure.products
        self.shift = np.where(lp.boxed, lp.lower, 0)
        self.unit = np.where(lp.boxed, lp.upper - lp.lower, 1)
        self.point = (lp.point - self.shift) / self.unit
        x, y = self.products.x, self.products.y
        self.errors = lp.errors / (self.unit[x] * self.unit[y])
        """For each product, the value that the LP gives u_x u_y less the true product."""
        self.lifted = self.errors + self.point[x] * self.point[y]
        """For each product, the value that the LP gives u_x u_y."""

    def cuts(
        self, pairs: tuple[Ints, Ints, Floats], singles: tuple[Ints, Ints, Floats], rhs: Floats, local: Bools
    ) -> Cuts:
        """Return the cuts sum of weights u_x u_y + sum of weights u >= rhs.

        `pairs` holds (cut, product, weight) and `singles` holds (cut, column, weight), entry by entry.
        """
        found = self.rows(pairs, singles, rhs)
        return Cuts.from_entries(found.rows, found.columns, found.values, found.rhs, local, len(self.point))

    def rows(
        self, pairs: tuple[Ints, Ints, Floats], singles: tuple[Ints, Ints, Floats], rhs: Floats
    ) -> TermRows:
        """Return the rows of `cuts` as triplets."""
        cut, index, weight = pairs
        single_cut, column, single_weight = singles
        x, y = self.products.x[index], self.products.y[index]
        weight = weight / (self.unit[x] * self.unit[y])
        single_weight = single_weight / self.unit[column]
        columns, values, constant = self.products.expand(index, weight)  # over (w, x, y)
        values[:, 1] -= weight * self.shift[y]
        values[:, 2] -= weight * self.shift[x]
        owners = np.concatenate([cut, cut, single_cut])
        constants = np.concatenate(
            [constant, weight * self.shift[x] * self.shift[y], -single_weight * self.shift[column]]
        )
        return TermRows(
            rhs - np.bincount(owners, constants + ROUNDING * np.abs(constants), len(rhs)),
            np.concatenate([np.repeat(cut, 3), single_cut]),
            np.concatenate([columns.ravel(), column]),
            np.concatenate([values.ravel(), single_weight]),
        )
