"""Enforce that a linear follower's response is optimal.

Inside the value-function set the follower has an improving direction. Wherever all rows that the direction
tightens are slack, it still improves: that polyhedron lies in the set, and its facet disjunction says that
one of those rows is tight. More exactly, one of them has a positive multiplier in the follower's dual. A
point goes to the child of the first such row, so in each child the earlier rows have no multiplier and may be
ignored. Each branching makes one more row tight, and so the tree is finite.
"""

from typing import Any, NamedTuple

import numpy as np

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.exclusion.coordinates import HUGE, greatest
from scip_intdisj.exclusion.rule import Box, Child, Outcome, Rule, Verdict
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.small_lp import TOLERANCE, SmallLP
from scip_intdisj.sets.value_function import ValueFunction
from scip_intdisj.theory.disjunction import Term

LEAST_SLACK = 1e-4
"""A row is weighted by one over its slack, up to one over this."""


class Face(NamedTuple):
    """What a node has decided about each of the follower's inequalities."""

    tight: Bools
    ignored: Bools


class FollowerRule(Rule):
    """The coordinates are those of the value-function set: the leader's x, then the follower's y."""

    is_finite = True

    def __init__(self, follower: ValueFunction) -> None:
        self.follower, self.dimension = follower, follower.dimension
        matrix, lower, upper = follower.matrix, follower.lower, follower.upper
        self._equations = lower == upper
        movable = matrix[:, follower.responses].any(axis=1) & ~self._equations
        below, above = movable & np.isfinite(upper), movable & np.isfinite(lower)
        self._normals = np.vstack([matrix[below], -matrix[above]])
        self._sides = np.concatenate([upper[below], -lower[above]])

        # The direction LP, in a move of y and the amount by which it tightens each inequality.
        count, width = len(self._sides), len(follower.cost)
        flat = np.vstack([matrix[self._equations, follower.responses], follower.cost])
        moves = np.vstack([self._normals[:, follower.responses], flat])
        self._directions = SmallLP(np.hstack([moves, -np.eye(len(moves), count)]))
        sides = np.append(np.zeros(len(moves) - 1), -1.0)
        self._directions.set_sides(np.where(np.arange(len(moves)) < count, -np.inf, sides), sides)
        self._free = np.full(width, np.inf)

    def violation(self, point: Floats) -> float:
        """Return what the follower would gain by a better response, unless that is within the tolerance."""
        if np.abs(point).max() > HUGE:
            return np.inf  # The slacks have no digits left, so only branching can tell.
        gain = -self.follower.best_move(*self._slacks(point)).value
        return gain if gain > self.tolerance else 0.0

    def split(self, point: Floats, state: Any, box: Box) -> Outcome:
        """Branch on an improving direction that tightens few rows, and those with the most slack."""
        return self._split(np.maximum(self._sides - self._normals @ point, LEAST_SLACK), state, box)

    def split_unbounded(self, direction: Floats, state: Any, box: Box) -> Outcome:
        """The rows that the LP's ray loosens have the most slack."""
        return self._split(np.where(self._normals @ direction < -TOLERANCE, 1 / LEAST_SLACK, 1.0), state, box)

    def escape(self, point: Floats, box: Box) -> Term | None:
        """Make tight the rows with a multiplier at this x. That face holds only optimal responses."""
        follower = self.follower
        best = follower.best_move(*self._slacks(point))
        if not np.isfinite(best.value):
            return None
        duals = np.where(self._equations, 0, best.row_duals)
        at_upper, at_lower = duals < -TOLERANCE, duals > TOLERANCE
        return Term(
            np.vstack([follower.matrix[at_upper], -follower.matrix[at_lower]]),
            np.concatenate([follower.upper[at_upper], -follower.lower[at_lower]]),
        )

    def owns(self, point: Floats, state: Face | None) -> bool:
        """A point at which an ignored row is tight may have been given to that row's child."""
        slacks = (self._sides - self._normals @ point) / np.maximum(1, np.abs(self._sides))
        return state is None or bool((slacks[state.ignored] > LEAST_SLACK).all())

    def free_set(self, point: Floats) -> ConvexSet | None:
        """Cut with the value-function set."""
        return self.follower if self.options.followercuts and self.follower.contains(point) else None

    def _slacks(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the slacks, taking as tight each row that is so within the tolerance, or is violated."""
        least = self.tolerance * np.maximum(1, np.abs(self.follower.matrix @ point))
        down, up = (np.where((s > least) & ~self._equations, s, 0.0) for s in self.follower.slacks(point))
        return down, up

    def _split(self, slacks: Floats, state: Face | None, box: Box) -> Outcome:
        tight, ignored = state or Face(np.zeros(len(slacks), bool), np.zeros(len(slacks), bool))
        margin = self.tolerance * np.maximum(1, np.abs(self._sides))
        ignored = ignored | (~tight & (greatest(self._normals, box) < self._sides - margin))
        lp, width = self._directions, len(self._free)
        lp.set_cost(np.append(np.zeros(width), np.where(ignored, 0, 1 / slacks)))
        lp.set_bounds(
            np.append(-self._free, np.zeros(len(slacks))), np.append(self._free, np.where(tight, 0, np.inf))
        )
        best = lp.solve()
        if best.value == np.inf:
            return Verdict.HOLDS
        tightened = np.flatnonzero((best.point[width:] > TOLERANCE) & ~tight & ~ignored)
        children = []
        for i in tightened[np.argsort(slacks[tightened], kind="stable")]:
            this = np.arange(len(slacks)) == i
            children.append(Child(Term(self._normals[[i]], self._sides[[i]]), Face(tight | this, ignored)))
            ignored = ignored | this
        return children
