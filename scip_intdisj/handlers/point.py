"""An LP solution, as the handlers see it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.cglp.relaxation import Relaxation
from scip_intdisj.handlers.structure import Structure

MIN_RANGE = 1e-6
MAX_BOUND = 1e8
"""A larger bound is too inexact to multiply with."""


class LPPoint(Relaxation):
    """The relaxation at a node, with the model's structure and the bounds that hold in the whole tree."""

    objective_offset = 0.0
    """What the variables outside the LP add to its objective, at their best bounds."""

    def __init__(
        self,
        structure: Structure,
        point: Floats,
        box: tuple[Floats, Floats],
        global_box: tuple[Floats, Floats],
        rows: tuple[sparse.csr_array, Floats, Floats] | None = None,
    ) -> None:
        super().__init__(point, *box, rows)
        self.structure, self.global_box = structure, global_box

    def load_prices(self) -> Floats:
        """Return what a unit change of each column is worth to the objective, roughly."""
        return np.zeros(len(self.point))

    @cached_property
    def prices(self) -> Floats:
        """See `load_prices`."""
        return self.load_prices()

    @cached_property
    def boxed(self) -> Bools:
        """The columns that have two usable bounds and are not fixed."""
        size = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return (size <= MAX_BOUND) & (self.upper - self.lower > MIN_RANGE * np.maximum(1, size))

    @cached_property
    def branchable(self) -> Bools:
        """The columns on which the node may be split."""
        return np.ones(len(self.point), bool)

    @cached_property
    def narrowed(self) -> Bools:
        """The columns with a bound that holds only in the subtree."""
        return (self.lower > self.global_box[0]) | (self.upper < self.global_box[1])

    @cached_property
    def errors(self) -> Floats:
        """For each product, the value that the LP gives it less the true product of its factors."""
        products = self.structure.products
        return products.values(self.point) - self.point[products.x] * self.point[products.y]
