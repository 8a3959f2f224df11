"""An LP solution, as the generators of cuts see it."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.relaxation.basis import Basis
from scip_intdisj.relaxation.cuts import MAX_BOUND
from scip_intdisj.relaxation.graphs import GraphBox
from scip_intdisj.relaxation.polyhedron import Relaxation
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.relaxation.unit_box import UnitBox

MIN_RANGE = 1e-6
"""A column counts as fixed if its range is below this, relative to the size of its bounds."""
NO_CUTOFF = 1e19
"""A cutoff from here on means that there is no incumbent. SCIP then gives 1e20, less any offset or margin."""

RangedRows = tuple[sparse.csr_array, Floats, Floats]
"""The matrix and the two sides of the rows `lhs <= matrix @ x <= rhs`."""


def rise(old: float, new: float) -> float:
    """Return by how much a bound has risen, or zero if that is no more than rounding."""
    return new - old if new - old > 1e-9 * max(1, abs(old)) else 0.0


def closed_share(old: float, new: float, cutoff: float) -> float:
    """Return the share of the gap between an old bound and the cutoff that a new bound closes.

    With a poor or missing incumbent every gain would look small. So the gap counts as at most the size of the
    old bound, or twice that of the new one if that is more.
    """
    gain = rise(old, new)
    if not gain:
        return 0.0
    gap = min(cutoff - old, max(abs(old), 2 * abs(new)))
    return gain / max(gain, gap)


class GraphPoints(NamedTuple):
    """How an LP point lies to each graph w = f(y) of the model."""

    arguments: Floats
    """The point's y."""
    depths: Floats
    """f(y) - w for a concave f, and w - f(y) for a convex one. It is positive in the convex set."""


class LPPoint(Relaxation):
    """The relaxation at a node, with the model's structure and the bounds that hold in the whole tree.

    The LP is minimised. A subclass that knows its objective, its basis or its node overrides those members.
    """

    objective_offset = 0.0
    """What the variables outside the LP add to its objective, at their best bounds."""
    cutoff = np.inf
    """The bound at which a node is pruned, as last read. A solution found since may have lowered it."""
    may_use_cutoff = True
    """Whether a step may remove feasible points that are no better than the cutoff."""
    tolerance = 1e-6
    """By how much a solution may violate a constraint."""
    depth = 0
    """The node's depth in the tree."""
    node = 0
    """A number that no other node of the solve has."""

    def __init__(
        self,
        structure: Structure,
        point: Floats,
        box: tuple[Floats, Floats],
        global_box: tuple[Floats, Floats],
        rows: RangedRows | None = None,
    ) -> None:
        super().__init__(point, *box, rows)
        self.structure = structure
        self.global_box = global_box
        self.read_statuses: Callable[[], tuple[Ints, Ints] | None] = lambda: None
        """Supplies `statuses` at their first use."""
        self.read_basis: Callable[[LPPoint], Basis | None] = lambda _: None
        """Supplies `basis` at its first use."""

    def varied(self, point: Floats, box: tuple[Floats, Floats], rows: RangedRows, is_root: bool) -> "LPPoint":
        """Return plain arrays for the same problem, with another point, box and rows."""
        other = LPPoint(self.structure, point, box, box if is_root else self.global_box, rows)
        other.objective = self.objective
        other.objective_offset = self.objective_offset
        other.depth = 0 if is_root else self.depth + 1
        other.node = self.node
        other.cutoff = self.cutoff
        other.may_use_cutoff = self.may_use_cutoff
        other.tolerance = self.tolerance
        return other

    @cached_property
    def objective(self) -> Floats:
        """The coefficients that the LP minimises."""
        return np.zeros(len(self.point))

    @cached_property
    def value(self) -> float:
        """The LP's objective value, in the sense and scale of SCIP's transformed problem."""
        return float(self.objective @ self.point + self.objective_offset)

    def closed(self, bound: float) -> float:
        """Return the share of the node's gap that a bound closes."""
        return closed_share(self.value, bound, self.cutoff)

    @cached_property
    def path(self) -> list[int]:
        """The numbers of the node and of its ancestors."""
        return [self.node]

    @cached_property
    def basis(self) -> Basis | None:
        """The optimal basis, if it is known."""
        return self.read_basis(self)

    @cached_property
    def statuses(self) -> tuple[Ints, Ints] | None:
        """The status of each column and row in a good basis, if one is known. See `highs.basis_of`."""
        return self.read_statuses()

    @cached_property
    def row_names(self) -> list[bytes]:
        """The name of each row."""
        return [b""] * len(self.rows[1])

    @cached_property
    def duals(self) -> tuple[Floats, Floats] | None:
        """The duals of the rows and the reduced costs, if they are known."""
        return None

    @cached_property
    def prices(self) -> Floats:
        """What a unit change of each column is worth, roughly: the flow of dual multipliers through it."""
        if self.duals is None:
            return np.zeros(len(self.point))
        row_duals, reduced_costs = self.duals
        return np.nan_to_num(abs(self.rows[0]).T @ np.abs(row_duals) + np.abs(reduced_costs))

    @cached_property
    def unit_box(self) -> UnitBox:
        """The point in the unit box."""
        return UnitBox(self)

    @cached_property
    def boxed(self) -> Bools:
        """The columns that have two usable bounds and are not fixed."""
        size = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return (size <= MAX_BOUND) & (self.upper - self.lower > MIN_RANGE * np.maximum(1, size))

    @cached_property
    def narrowed(self) -> Bools:
        """The columns with a bound that holds only in the subtree."""
        return (self.lower > self.global_box[0]) | (self.upper < self.global_box[1])

    @cached_property
    def errors(self) -> Floats:
        """For each product, the value that the LP gives it less the true product of its factors."""
        products = self.structure.products
        return products.values(self.point) - self.point[products.x] * self.point[products.y]

    @cached_property
    def graph_box(self) -> GraphBox:
        """The graphs within the box."""
        return self.structure.graphs.in_box(self.lower, self.upper)

    @cached_property
    def graph_points(self) -> GraphPoints:
        """How the point lies to the graphs."""
        graphs, box = self.structure.graphs, self.graph_box
        arguments = np.clip(graphs.arguments @ self.point, box.low, box.high)
        values, _ = graphs.functions.linearised(graphs.every, arguments)
        errors = np.where(np.isfinite(values), values - self.point[graphs.columns], 0)
        return GraphPoints(arguments, box.signs * errors)
