"""The one gate that every cut passes before SCIP sees it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scip_intdisj.arrays import Floats
from scip_intdisj.relaxation.cuts import ROUNDING, Cuts, least, magnitude

MAX_SIDE = 1e10
"""The largest right-hand side, relative to the largest coefficient."""
SCIP_ROUNDS = 1e-9
"""SCIP moves a coefficient that is this near to an integer onto it, and leaves the side alone."""


@dataclass(frozen=True)
class Validator:
    """Cleans cuts without making them invalid, and refuses those that would harm the LP."""

    max_ratio: float
    max_nonzeros: int
    min_efficacy: float
    enforcing: bool = False
    """Whether the cuts enforce a constraint to a tolerance. They keep their scale and their own margin."""

    def check(
        self, cuts: Cuts, point: Floats, box: tuple[Floats, Floats], global_box: tuple[Floats, Floats]
    ) -> tuple[Cuts, Counter[str]]:
        """Return the cuts that pass, and the refusals by reason. Global cuts pay with global bounds.

        SCIP's rounding must change nothing. So we scale by a power of two to a largest coefficient below one
        half, and leave none near zero. In a cut that keeps its scale, we round first and pay for it.
        """
        count, columns, values = len(cuts), cuts.matrix.indices, cuts.matrix.data
        owner = np.repeat(np.arange(count), np.diff(cuts.matrix.indptr))

        def total(entries: Floats) -> Floats:
            return np.bincount(owner, entries, count).astype(float)

        local = cuts.local[owner]
        lower, upper = (
            np.where(local, here[columns], wide[columns]) for here, wide in zip(box, global_box, strict=True)
        )
        broken = (total(~np.isfinite(values) * 1.0) > 0) | np.isnan(cuts.rhs) | (cuts.rhs == np.inf)
        values = np.where(broken[owner], 0, values)
        largest = np.zeros(count)
        np.maximum.at(largest, owner, np.abs(values) * (lower < upper))
        exponent = (-np.frexp(largest)[1] - 1) * (not self.enforcing)
        values, rhs = np.ldexp(values, exponent[owner]), np.ldexp(np.where(broken, 0, cuts.rhs), exponent)

        smallest = 1.5 * SCIP_ROUNDS if self.enforcing else 0.25 / self.max_ratio
        whole = np.where(lower == upper, 0, np.round(values))
        tiny = (np.abs(values - whole) < smallest) | (lower == upper)
        droppable = np.isfinite(least(whole - values, lower, upper))
        cleaned = np.where(tiny, whole + np.where(droppable, 0, np.sign(values - whole) * smallest), values)
        raw_violation = rhs - total(values * point[columns])
        rhs = rhs + total(least(cleaned - values, lower, upper))
        if not self.enforcing:
            rhs -= ROUNDING * total(np.abs(values) * magnitude(lower, upper))
        huge = (np.abs(rhs) > MAX_SIDE * np.maximum(1, largest * self.enforcing)) | (
            self.enforcing & (largest > self.max_ratio)
        )
        nonzeros, norm = total((cleaned != 0) * 1.0), np.sqrt(total(cleaned**2))
        weak = rhs - total(cleaned * point[columns]) <= self.min_efficacy * norm

        refused, passing = Counter[str](), np.ones(count, bool)
        for reason, fails in (
            ("not finite", broken),
            ("no bound", np.isinf(rhs)),
            ("empty", nonzeros == 0),
            ("coefficient ratio", huge | (weak & (raw_violation > self.min_efficacy * norm))),
            ("efficacy", weak),
            ("density", nonzeros > self.max_nonzeros),
        ):
            if failing := int(np.count_nonzero(fails & passing)):
                refused[reason] = failing
                passing &= ~fails
        kept = passing[owner] & (cleaned != 0)
        starts = np.concatenate([[0], np.cumsum(nonzeros[passing])]).astype(np.intp)
        matrix = sparse.csr_array((cleaned[kept], columns[kept], starts), (len(starts) - 1, len(point)))
        return Cuts(matrix, rhs[passing], cuts.local[passing]), refused
