"""What all rules for "z lies outside a convex set" share: the meaning of a violation, and exit steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.exclusion.envelope import Envelope
from scip_intdisj.exclusion.rule import Box, Rule
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.disjunction import Term

RELATIVE_BEYOND = 100.0
"""The tolerance is absolute for each coordinate up to this size, and grows in proportion beyond it."""


class _Fan(NamedTuple):
    apex: Floats
    rays: Floats


def exit_steps(convex_set: ConvexSet, inside: Floats, rays: Floats) -> Floats:
    """Return the steps, rounded down, at which rays from a point of the set leave it."""
    return convex_set.intervals(_Fan(inside, rays))[1]


def axis_pairs(dimension: int) -> Floats:
    """Return the columns e_1, ..., e_d, -e_1, ..., -e_d."""
    return np.hstack([np.eye(dimension), -np.eye(dimension)])


class OutsideRule(Rule):
    """A point violates this rule if it stays in the set when any one coordinate moves by the tolerance.

    So the tolerance is a distance, whatever the scale of the function that describes the set.
    """

    convex_set: ConvexSet

    def __init__(self, convex_set: ConvexSet, function: ConvexSet | None = None) -> None:
        """If the set is {(z, t) : function.level(z) < t}, envelopes are the function's and t may be free."""
        self.convex_set, self.dimension = convex_set, convex_set.dimension
        self._axes = axis_pairs(self.dimension)
        function = function or convex_set
        self.boxed = function.dimension
        self._envelope = Envelope(function.level, function.dimension)

    def inequality(self, point: Floats, box: Callable[[], Box]) -> Term | None:
        """Cut with the concave envelope of the level, which is negative at no feasible point of the box."""
        if not self._has_envelope(box()):
            return None
        found = self._envelope.overestimate(point[: self.boxed], point[self.boxed :].sum())
        if found is None:
            return None
        slope = np.full(self.dimension, -1.0)
        slope[: self.boxed], intercept = found
        if slope @ point + intercept > -self.tolerance / 2 * np.abs(slope).max():
            return None
        return Term(slope[None], np.array([-intercept]))

    def _has_envelope(self, box: Box) -> bool:
        curved = Box(box.lower[: self.boxed], box.upper[: self.boxed])
        return self.boxed <= self.options.maxboxdim and self._envelope.move_to(curved)

    def violation(self, point: Floats) -> float:
        """Estimate the distance to the boundary as level over slope."""
        column = self.limits.nearest(point)[:, None]
        level = self.convex_set.level(column)[0]
        if not level < 0:
            return 0.0
        nudges = self.tolerance * np.maximum(1.0, np.abs(column) / RELATIVE_BEYOND)
        neighbours = column + nudges * self._axes
        around = self.convex_set.level(neighbours)
        highest = around.max()
        if highest == np.inf:  # A function's domain may end at a variable's bound. That is no way out.
            allowed = (self.limits.nearest(neighbours.T) == neighbours.T).all(axis=1)
            highest = around[allowed | (around < np.inf)].max(initial=level)
        if not highest < 0:
            return 0.0
        return float(self.tolerance * level / (level - highest)) if highest > level else np.inf
