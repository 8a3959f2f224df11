"""How the rays of a cone meet a set: the classes N0, N1 and N2, and tables of recession steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.errors import InputError
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked
from scip_intdisj.sets.lines import lengths
from scip_intdisj.theory.cone import Cone

MAX_WORK = 250_000  # default cap on the pairs of rays in one table of recession steps
_PARALLEL = 2.0**-48  # directions whose entries agree to this relative precision are one direction
SMALLEST_STEP = 1e-6  # a shorter recession step between unit vectors counts as none
_PROBES = 6  # directions tried before a whole table is filled
_BLOCK = 20_000  # pairs put to the set in one call


@dataclass(frozen=True)
class RayClasses:
    """The steps of each ray, and the partition of Section 3."""

    alpha: Floats
    beta: Floats

    @property
    def n0(self) -> Ints:
        """The rays that miss the set."""
        return np.flatnonzero(self.alpha >= self.beta)

    @property
    def n1(self) -> Ints:
        """The rays that enter the set and stay."""
        return np.flatnonzero(self.beta == np.inf)

    @property
    def n2(self) -> Ints:
        """The rays that enter the set and leave."""
        return np.flatnonzero((self.alpha < self.beta) & (self.beta < np.inf))


def classify_rays(convex_set: ConvexSet, cone: Cone) -> RayClasses:
    """Return the steps and the classes N0, N1 and N2 of the cone's rays."""
    return RayClasses(*convex_set.intervals(cone))


class Directions:
    """The distinct unit directions of a cone's rays, and how they meet a set.

    The theorems work on these, since a projected cone has far fewer directions than rays. The coordinate
    of a direction is the total distance that its rays travel.
    """

    def __init__(self, convex_set: ConvexSet, cone: Cone) -> None:
        self.set, self.cone = convex_set, cone
        self._lengths = lengths(cone.rays)
        self._moving = np.flatnonzero(self._lengths > 0)
        units = cone.rays[:, self._moving] / self._lengths[self._moving]
        mantissas, exponents = np.frexp(units)
        keys = np.ldexp(np.round(mantissas / _PARALLEL), exponents)
        order = np.lexsort(keys)
        fresh = np.ones(len(order), dtype=bool)
        fresh[1:] = np.any(keys[:, order[1:]] != keys[:, order[:-1]], axis=0)
        self.of_ray = np.full(cone.size, -1)  # each ray's direction, or -1 for a zero ray
        self.of_ray[self._moving[order]] = np.cumsum(fresh) - 1
        self.units = units[:, order[fresh]]
        self.count = self.units.shape[1]
        self.classes = classify_rays(convex_set, Cone(cone.apex, self.units))
        self.inside = convex_set.contains(cone.apex) and not len(self.classes.n0)

    @cached_property
    def recedes(self) -> Bools:
        """Which directions are known to lie in recc(C)."""
        known = self.classes.beta == np.inf
        if len(missing := self.classes.n0):
            known[missing] = self.set.recedes(self.units[:, missing])
        return known

    @property
    def strays(self) -> Ints:
        """The directions that break Assumption 1: they miss the set and do not recede."""
        missing = self.classes.n0
        return missing[~self.recedes[missing]]

    def rays_of(self, directions: Ints) -> Ints:
        """Return the rays that have one of the given directions."""
        return np.flatnonzero(np.isin(self.of_ray, directions))

    def merge(self, name: str, values: ArrayLike, finite: bool = True) -> Floats:
        """Turn ray coordinates, or upper bounds on them, into those of the directions."""
        per_ray = checked(name, values, self.cone.size, finite=finite)[self._moving]
        distances = np.maximum(per_ray, 0) * self._lengths[self._moving]
        return np.bincount(self.of_ray[self._moving], distances, self.count).astype(float)

    def spread(self, coefficients: Floats) -> Floats:
        """Turn coefficients on the directions, in the last axis, into coefficients on the rays."""
        result = np.zeros((*coefficients.shape[:-1], self.cone.size))
        result[..., self._moving] = coefficients[..., self.of_ray[self._moving]] * self._lengths[self._moving]
        return result

    def step_table(self, bases: Floats, towards: Ints) -> Floats:
        """Return the recession step from each base (a row) towards each direction (a column)."""
        table = np.zeros((bases.shape[1], len(towards)))
        height = max(1, _BLOCK // max(1, len(towards)))
        for start in range(0, len(table) if len(towards) else 0, height):
            block = bases[:, start : start + height]
            pairs = np.repeat(block, len(towards), axis=1), np.tile(self.units[:, towards], block.shape[1])
            table[start : start + height] = self.set.recession_steps(*pairs).reshape(-1, len(towards))
        return np.where(table >= SMALLEST_STEP, table, 0.0)

    def positive_steps(
        self, origins: Ints, towards: Ints, max_work: int, shifts: tuple[Floats, ...] = ()
    ) -> tuple[Ints, Floats]:
        """Return the origins whose step towards every direction is positive, and their table of steps.

        Each shift is a vector for each direction that may be added to it first; the best step counts. Past
        `max_work` pairs, the later origins are left out.
        """
        if max_work < 1:
            raise InputError(f"max_work must be at least 1, but is {max_work}")

        def best(rows: Ints, columns: Ints) -> tuple[Ints, Floats]:
            variants = [self.units[:, rows], *(self.units[:, rows] + shift[:, rows] for shift in shifts)]
            table = np.max([self.step_table(bases, columns) for bases in variants], axis=0)
            positive = np.all(table > 0, axis=1)
            return rows[positive], table[positive]

        if len(towards) > 2 * _PROBES:
            origins = best(origins, towards[:: len(towards) // _PROBES])[0]
        return best(
            origins[: max(1, max_work // (len(towards) * (1 + len(shifts))))] if len(towards) else origins,
            towards,
        )
