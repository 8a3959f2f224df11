"""Pivots from one basis to others, feasible or not, and a search for cones that meet Assumption 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked
from scip_intdisj.theory.cone import Cone, system
from scip_intdisj.theory.disjunction import Term
from scip_intdisj.theory.rays import MAX_WORK, Directions

_SMALLEST_PIVOT = 1e-6  # relative to the largest entry of its row
_PROBE = 1e-6  # distance at which the screen asks whether the level falls along a ray


@dataclass(frozen=True)
class Tableau:
    """A cone, and further valid inequalities with the slacks values + rows @ x >= 0 in its ray coordinates.

    The cone may be a projection, and the inequalities any few of the polyhedron's. Slacks are numbered as
    in the first tableau: its ray coordinates, then its rows. `tight` lists those that are ray coordinates
    now, and `loose` those that are rows.
    """

    cone: Cone
    rows: Floats
    values: Floats
    tight: Ints
    loose: Ints
    first: tuple[Floats, Floats]

    @classmethod
    def start(cls, cone: Cone, rows: ArrayLike, values: ArrayLike) -> "Tableau":
        """Return the first tableau."""
        matrix = checked("the tableau's rows", rows, None, cone.size)
        slacks = checked("the tableau's values", values, len(matrix))
        numbers = np.arange(cone.size + len(matrix))
        return cls(cone, matrix, slacks, numbers[: cone.size], numbers[cone.size :], (matrix, slacks))

    @classmethod
    def from_inequalities(cls, A: ArrayLike, b: ArrayLike, basis: Sequence[int] | Ints) -> "Tableau":
        """Return the tableau of {z : A z <= b} in which the rows `basis` are tight."""
        cone = Cone.from_inequalities(A, b, basis)
        matrix, rhs = (np.delete(part, np.asarray(basis, dtype=int), axis=0) for part in system(A, b))
        return cls.start(cone, -matrix @ cone.rays, rhs - matrix @ cone.apex)

    def pivot(self, row: int, ray: int) -> "Tableau":
        """Make a row tight in place of a ray's inequality: a rank-one update of the rays and the rows."""
        entries = self.rows[row]
        if abs(entries[ray]) <= _SMALLEST_PIVOT * np.abs(entries).max():
            raise InputError(
                f"the pivot in row {row} and ray {ray} is too small: the basis would be singular"
            )
        rows, values = self.rows.copy(), self.values.copy()
        rows[row], values[row] = np.arange(len(entries)) == ray, 0  # the slack that becomes loose
        step = -self.values[row] / entries[ray]
        tight, loose = self.tight.copy(), self.loose.copy()
        tight[ray], loose[row] = loose[row], tight[ray]
        rays, updated = (
            _update(part, entries[None], np.array([ray]))[:, 0] for part in (self.cone.rays, rows)
        )
        cone = Cone(self.cone.apex + step * self.cone.rays[:, ray], rays)
        return Tableau(cone, updated, values + step * rows[:, ray], tight, loose, self.first)

    def place(self, point: ArrayLike) -> Floats:
        """Turn ray coordinates of the first cone into those of this one."""
        x = checked("the point's ray coordinates", point, self.cone.size)
        rows, values = self.first
        return np.append(x, values + rows @ x)[self.tight]

    def pull_back(self, term: Term) -> Term:
        """Rewrite a term over this cone's ray coordinates as one over those of the first cone."""
        size = self.cone.size
        rows, values = self.first
        slacks = np.zeros((len(term.rhs), size + len(rows)))
        slacks[:, self.tight] = term.matrix[:, :size]
        matrix = np.hstack([slacks[:, :size] + slacks[:, size:] @ rows, term.matrix[:, size:]])
        return replace(term, matrix=matrix, rhs=term.rhs - slacks[:, size:] @ values)


def _update(columns: Floats, entries: Floats, rays: Ints) -> Floats:
    """Return the columns after each of several pivots, indexed by coordinate, pivot and column."""
    pivots = np.arange(len(rays))
    leaving = columns[:, rays] / entries[pivots, rays]
    result = columns[:, None] - leaving[:, :, None] * entries
    result[np.abs(result) <= lines.NOISE * np.abs(columns[:, None])] = 0
    result[:, pivots, rays] = leaving
    return result


def outside_pivots(convex_set: ConvexSet, tableau: Tableau) -> tuple[Ints, Ints]:
    """Return the row and the ray of each pivot that moves the apex out of the set, nearest first."""
    if convex_set.dimension != len(tableau.cone.apex):
        raise InputError(
            f"the set has dimension {convex_set.dimension}, but the cone has {len(tableau.cone.apex)}"
        )
    sizes = np.abs(tableau.rows)
    stable = sizes > _SMALLEST_PIVOT * sizes.max(axis=1, keepdims=True, initial=0)
    rows, rays = np.nonzero(stable & tableau.cone.rays.any(axis=0))
    levels = convex_set.level(_apexes(tableau, rows, rays)) if len(rows) else np.zeros(0)
    order = np.argsort(levels, kind="stable")[np.count_nonzero(levels < 0) :]
    return rows[order], rays[order]


def receding_pivots(convex_set: ConvexSet, tableau: Tableau) -> tuple[Ints, Ints]:
    """Return those `outside_pivots` after which the ray back to the old apex recedes, nearest first.

    If the old apex is inside the set, that ray is in N1, and Theorem 3 may cut the old apex off.
    """
    rows, rays = outside_pivots(convex_set, tableau)
    forward, backward = (convex_set.recedes(sign * tableau.cone.rays) for sign in (1, -1))
    stays = np.where(tableau.rows[rows, rays] > 0, forward[rays], backward[rays])
    return rows[stays], rays[stays]


def _apexes(tableau: Tableau, rows: Ints, rays: Ints) -> Floats:
    return (
        tableau.cone.apex[:, None]
        - tableau.values[rows] / tableau.rows[rows, rays] * tableau.cone.rays[:, rays]
    )


def screen_pivots(convex_set: ConvexSet, tableau: Tableau, rows: Ints, rays: Ints) -> Ints:
    """Count, for all the given pivots at once, the new rays that neither recede nor head for the set.

    For an apex outside, that is a lower bound on the rays that break Assumption 1.
    """
    apexes = _apexes(tableau, rows, rays)
    updated = _update(tableau.cone.rays, tableau.rows[rows], rays)
    pivots, columns = np.nonzero(updated.any(axis=0))
    moved = updated[:, pivots, columns]
    ahead = convex_set.level(apexes[:, pivots] + _PROBE * lines.unit_steps(moved) * moved)
    here = convex_set.level(apexes)[pivots]
    rising = np.flatnonzero((ahead >= here) & np.isfinite(here))
    return np.bincount(pivots[rising[~convex_set.recedes(moved[:, rising])]], minlength=len(rows))


def repair_assumption(
    convex_set: ConvexSet, tableau: Tableau, *, depth: int = 4, checks: int = 4, max_work: int = MAX_WORK
) -> Iterator[Tableau]:
    """Yield bases outside the set that meet Assumption 1 and have a ray that enters it.

    Each of `depth` steps screens pivots, up to `max_work` new rays, checks the best `checks` exactly, and
    moves on to the one with the fewest offending directions.
    """
    seen = {frozenset(tableau.tight.tolist())}
    for _ in range(depth):
        limit = max(1, max_work // max(1, tableau.cone.size))
        rows, rays = (part[:limit] for part in outside_pivots(convex_set, tableau))
        if not len(rows):
            return
        checked_bases: list[tuple[int, Tableau]] = []
        for pivot in np.argsort(screen_pivots(convex_set, tableau, rows, rays), kind="stable"):
            neighbour = tableau.pivot(rows[pivot], rays[pivot])
            if (key := frozenset(neighbour.tight.tolist())) in seen:
                continue
            seen.add(key)
            directions = Directions(convex_set, neighbour.cone)
            enters = len(directions.classes.n0) < directions.count
            if enters and not len(directions.strays) and not directions.inside:
                yield neighbour
            checked_bases.append((len(directions.strays), neighbour))
            if len(checked_bases) >= checks:
                break
        if not checked_bases:
            return
        tableau = min(checked_bases, key=lambda pair: pair[0])[1]
