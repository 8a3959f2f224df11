"""The interface of an open convex set."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Bools, Floats, Ints, offsets
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.checks import checked

_DIFFERENCE = 1e-6  # relative width of the finite differences in `normal`


class Rays(Protocol):
    """Half-lines from one apex; the rays are columns."""

    @property
    def apex(self) -> Floats: ...

    @property
    def rays(self) -> Floats: ...


class ConvexSet(ABC):
    """An open convex set C in its own coordinates. Points, rays and directions are columns.

    A subclass sets `dimension` and defines `level`. Every other oracle has a safe fallback, and
    overriding one only makes cuts stronger or faster.
    """

    dimension: int

    @abstractmethod
    def level(self, points: Floats) -> Floats:
        """Evaluate, at each column, a convex function that is negative exactly inside. It may be +inf."""

    def contains(self, point: ArrayLike) -> bool:
        """Tell whether the point lies inside the open set."""
        return bool(self.level(checked("the point", point, self.dimension)[:, None])[0] < 0)

    def intervals(self, cone: Rays) -> tuple[Floats, Floats]:
        """Return the steps alpha and beta at which each ray enters and leaves the set.

        A ray that misses has (+inf, -inf). If the apex is inside, every alpha is 0. Entries are rounded
        up and exits down, and each is checked against `level`.
        """
        apex, rays = cone.apex, cone.rays
        if len(apex) != self.dimension:
            raise InputError(f"the set has dimension {self.dimension}, but the cone has {len(apex)}")
        if not rays.shape[1]:
            return np.zeros(0), np.zeros(0)
        alpha, beta = self.steps(apex, rays)
        profile = self._profile(apex, rays)
        at_apex = self.level(apex[:, None])[0]
        anchors = np.zeros(len(alpha))
        if at_apex < 0:
            beta = np.where(beta > 0, beta, 0.0)
            leaving = np.flatnonzero((beta > 0) & (beta < np.inf))
            return anchors, lines.round_inwards(profile, beta, anchors, leaving)
        hit = alpha < beta
        if hit.any():
            entry, reach = alpha[hit], lines.unit_steps(rays[:, hit])
            anchors[hit] = entry + np.minimum((beta[hit] - entry) / 2, np.maximum(entry, reach))
            hit[hit] = profile(anchors[hit], np.flatnonzero(hit)) < 0
        if at_apex == 0:
            alpha = np.zeros(len(alpha))
        else:
            alpha = lines.round_inwards(profile, alpha, anchors, np.flatnonzero(hit))
        beta = lines.round_inwards(profile, beta, anchors, np.flatnonzero(hit & (beta < np.inf)))
        return lines.hits_only(hit & (alpha < beta), alpha, beta)

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """Return alpha and beta before rounding. The fallback searches along `level`."""
        return lines.search_steps(self._profile(apex, rays), lines.unit_steps(rays), self.recedes(rays))

    @classmethod
    def stack(cls, sets: Sequence[Self], cones: Sequence[Rays]) -> "SetStack":
        """Put several sets of this class side by side, each with a cone whose apex should lie inside it."""
        return SetStack(sets, cones)

    def recedes(self, directions: Floats) -> Bools:
        """Tell which directions are known to lie in recc(C). The fallback knows only zero."""
        return np.all(directions == 0, axis=0)

    def recession_steps(self, bases: Floats, directions: Floats) -> Floats:
        """Bound sup{g >= 0 : base + g * direction in recc(C)} from below, for matching columns.

        The base need not recede itself. Where no such g is known, the answer is 0.
        """
        return np.where(self.recedes(bases) & self.recedes(directions), np.inf, 0.0)

    def normal(self, point: Floats) -> Floats:
        """Return a subgradient of `level`. The fallback is an estimate: no cut's validity may rest on it."""
        widths = _DIFFERENCE * np.maximum(1, np.abs(point))
        ahead, behind = (self.level(point[:, None] + sign * np.diag(widths)) for sign in (1, -1))
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((ahead - behind) / (2 * widths), posinf=0.0, neginf=0.0)

    def interior_point(self) -> Floats | None:
        """Return a point of the set, if one is known."""
        return None

    def facets(self) -> tuple[Floats, Floats] | None:
        """Return (A, b) with C = {z : A z < b}, if C is a polyhedron with a modest number of facets."""
        return None

    def _profile(self, apex: Floats, rays: Floats) -> lines.Profile:
        return lambda steps, which: self.level(apex[:, None] + steps * rays[:, which])


class SetStack:
    """Several sets, each with a cone. Their rays are numbered in one sequence, and have the length one.

    This class asks one set after the other. A class of sets with a closed form has a subclass that treats all
    rays as one array.
    """

    def __init__(self, sets: Sequence[ConvexSet], cones: Sequence[Rays]) -> None:
        self._sets, self._cones = sets, cones
        self.counts = np.array([cone.rays.shape[1] for cone in cones])
        self.starts = offsets(self.counts)
        self.owners = np.arange(len(sets)).repeat(self.counts)

    def exit_steps(self) -> Floats:
        """Return each ray's step beta. A step of 0 says that the apex is not clearly inside."""
        steps = [convex_set.intervals(cone) for convex_set, cone in zip(self._sets, self._cones, strict=True)]
        return np.concatenate([np.where((alpha == 0) & (beta > 0), beta, 0.0) for alpha, beta in steps])

    def recession_steps(self, bases: Ints, directions: Ints) -> Floats:
        """Return `ConvexSet.recession_steps` for pairs of rays of the same set, given by their numbers."""
        steps, owners = np.zeros(len(bases)), self.owners[bases]
        for owner in np.unique(owners).tolist():
            own, rays, first = owners == owner, self._cones[owner].rays, self.starts[owner]
            pairs = rays[:, bases[own] - first], rays[:, directions[own] - first]
            steps[own] = self._sets[owner].recession_steps(*pairs)
        return steps
