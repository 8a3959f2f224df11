"""The exponential family that Theorems 3 and 6 share, and its extended formulation (Theorems 4 and 7)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.errors import InputError
from scip_intdisj.theory.closure import best_subset
from scip_intdisj.theory.disjunction import Term
from scip_intdisj.theory.rays import Directions
from scip_intdisj.theory.results import Cut

MAX_ENTRIES = 50_000_000  # of the dense matrix of an extended formulation
_LISTED = 4  # `term` lists every subset of this many members
_EXTENDED = 150  # and uses the extended formulation for this many pairs of directions
_SINGLETONS = 8  # and otherwise lists this many subsets of one member


@dataclass(frozen=True)
class CutFamily:
    """The inequalities sum_U weights_i y_i - sum_j (max_U costs_ij) y_j <= bound, for subsets U of members.

    Here y are the coordinates of `directions`, and j runs over `others`. The methods take and return ray
    coordinates.
    """

    directions: Directions
    members: Ints
    weights: Floats
    others: Ints
    costs: Floats
    bound: float

    @property
    def eligible(self) -> Ints:
        """The rays that a subset may hold: the paper's M. If there are none, the family says nothing."""
        return self.directions.rays_of(self.members)

    def cut(self, subset: Sequence[int] | Ints) -> Cut:
        """Return the inequality of a subset of the eligible rays, and of the rays parallel to them."""
        if len(wrong := np.setdiff1d(subset, self.eligible)):
            raise InputError(
                f"ray {wrong[0]} is not eligible; the eligible rays are {self.eligible.tolist()}"
            )
        wanted = self.directions.of_ray[np.asarray(subset, dtype=int)]
        return self._cut(np.flatnonzero(np.isin(self.members, wanted)))

    def separate(self, point: ArrayLike) -> Cut | None:
        """Return the inequality that the ray coordinates `point` violate most, or None if all hold."""
        y = self.directions.merge("the point's ray coordinates", point)
        gains = self.weights * y[self.members]
        if gains.sum() <= self.bound:
            return None
        cut = self._cut(best_subset(gains, self.costs * y[self.others]))
        return cut if cut.violation(point) > 0 else None

    def extended(self, upper: ArrayLike | None = None) -> Term:
        """Theorems 4 and 7, corrected: one term, with extras (theta, v, lambda), for the whole family.

        As printed, lambda_j stands only in the first row. It belongs in row i = 0, in place of theta_0j.
        Without other rays the family is one inequality. Upper bounds on the ray coordinates give the
        extras finite bounds, which remove no x within those bounds.
        """
        count, width = self.costs.shape
        if not self.costs.size:
            return self._cut(np.arange(count)).as_term()
        size, pairs = self.directions.count, self.costs.size
        self.check_size(1 + width + pairs + count, 2 * pairs + width)
        order = np.argsort(-self.costs, axis=0)  # pi_j
        ranked = np.take_along_axis(self.costs, order, axis=0)
        theta = size + np.arange(pairs).reshape(count, width)
        v, lam = theta + pairs, size + 2 * pairs + np.arange(width)
        chain = 1 + np.arange(pairs + width).reshape(count + 1, width)  # the rows (i, j) for i = 0, 1, ...
        cover = 1 + chain.size + np.arange(count)
        matrix = np.zeros((cover[-1] + 1, lam[-1] + 1))
        matrix[0, theta] = matrix[0, lam] = -1
        matrix[chain[0], lam] = matrix[chain[1:], theta] = matrix[chain[1:], v] = 1
        matrix[chain[:-1], v] = -1
        matrix[chain, self.others] = np.diff(ranked, axis=0, prepend=0, append=0)
        matrix[cover[order], theta] = 1
        matrix[cover, self.members] = -self.weights

        reach = self.reach(upper)
        paid = np.multiply(ranked, reach[self.others], out=np.zeros(ranked.shape), where=ranked > 0)
        gained = (self.weights * reach[self.members])[order]
        return Term(
            np.hstack([self.directions.spread(matrix[:, :size]), matrix[:, size:]]),
            np.append(-self.bound, np.zeros(len(matrix) - 1)),
            np.append(np.zeros(2 * pairs), -paid[0]),
            np.concatenate([np.maximum(paid, gained).ravel(), paid.ravel(), np.zeros(width)]),
        )

    def term(self, upper: ArrayLike | None = None, violated: Cut | None = None) -> Term:
        """Return a small polyhedron for a CGLP: the whole family if it is small, else some of its rows.

        Those rows include `violated`. If `upper` is given, no extra variable is left unbounded.
        """
        count = len(self.members)
        everyone = np.arange(count)
        if not self.costs.any():
            cuts = [self._cut(everyone)]
        elif count <= _LISTED:
            subsets = (itertools.combinations(everyone, size) for size in range(1, count + 1))
            cuts = [self._cut(np.array(subset)) for subset in itertools.chain(*subsets)]
        elif self.costs.size <= _EXTENDED and (upper is None or self._bounded(upper)):
            return self.extended(upper)
        else:
            cuts = [self._cut(subset) for subset in (everyone, *everyone[:_SINGLETONS, None])]
            cuts += [violated] if violated else []
        return Term(np.array([cut.coefficients for cut in cuts]), np.array([cut.rhs for cut in cuts]))

    def reach(self, upper: ArrayLike | None) -> Floats:
        """Return upper bounds on the coordinates of the directions."""
        if upper is None:
            return np.full(self.directions.count, np.inf)
        return self.directions.merge("the upper bounds on the ray coordinates", upper, finite=False)

    def check_size(self, rows: int, extras: int) -> None:
        """Refuse an extended formulation whose matrix would not fit in memory."""
        if rows * (self.directions.cone.size + extras) > MAX_ENTRIES:
            raise InputError(
                f"the extended formulation would have {rows} rows and {extras} extras; separate instead"
            )

    def _bounded(self, upper: ArrayLike) -> bool:
        return bool(np.isfinite(self.reach(upper)[np.append(self.members, self.others)]).all())

    def _cut(self, subset: Ints) -> Cut:
        coefficients = np.zeros(self.directions.count)
        coefficients[self.members[subset]] = -self.weights[subset]
        coefficients[self.others] = self.costs[subset].max(axis=0, initial=0)
        return Cut(self.directions.spread(coefficients), -self.bound)
