"""Disjunctions: lists of polyhedra that know nothing of the set that made them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats


@dataclass(frozen=True)
class Term:
    """The polyhedron {z : matrix @ (z, e) >= rhs for some e between extra_lower and extra_upper}.

    The extra variables e serve extended formulations, and take the last columns of `matrix`.
    """

    matrix: Floats
    rhs: Floats
    extra_lower: Floats = field(default_factory=lambda: np.zeros(0))
    extra_upper: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def dimension(self) -> int:
        """The length of z."""
        return self.matrix.shape[1] - len(self.extra_lower)

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Tell whether the point satisfies every row to within the tolerance."""
        missing = self.rhs - tolerance - self.matrix[:, : self.dimension] @ np.asarray(point, dtype=float)
        if not len(self.extra_lower):
            return bool(np.all(missing <= 0))
        from scipy.optimize import linprog

        bounds = np.column_stack([self.extra_lower, self.extra_upper])
        extra = self.matrix[:, self.dimension :]
        return bool(linprog(np.zeros(len(bounds)), A_ub=-extra, b_ub=-missing, bounds=bounds).status == 0)


@dataclass(frozen=True)
class Disjunction:
    """The union of some terms over the same coordinates."""

    terms: tuple[Term, ...]

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Tell whether some term holds the point."""
        return any(term.contains(point, tolerance) for term in self.terms)
