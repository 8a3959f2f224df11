"""Turn one valid inequality for each term into a cut for their union, trusting no LP solver."""

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.cuts import ROUNDING, least, magnitude

AT_BOUND = 1e-9


def common_cut(
    coefficients: Floats, sides: Floats, point: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    """Return (a, b) such that a @ x >= b in the box wherever some `coefficients[k] @ x >= sides[k]`.

    Each difference between `a` and a term's coefficients is paid for with a bound, and `b` is the weakest side.
    It is -inf when a bound is missing. `a` is chosen to pay nothing at bounds that the point attains.
    """
    most, fewest = coefficients.max(axis=0), coefficients.min(axis=0)
    use_lower = point - lower <= upper - point
    anchored = np.isinf(upper - lower) | (np.minimum(point - lower, upper - point) <= AT_BOUND)
    common = np.where(anchored, np.where(use_lower, most, fewest), (most + fewest) / 2)
    side = (sides + least(common - coefficients, lower, upper).sum(axis=1)).min()
    error = ROUNDING * (np.abs(sides).max() + np.maximum(most, -fewest) @ magnitude(lower, upper))
    return common, float(side - error)
