"""Turn one valid inequality for each term into a cut for their union, trusting no LP solver."""

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.relaxation.cuts import ROUNDING, least, magnitude


def common_cut(
    coefficients: Floats, sides: Floats, point: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, float]:
    """Return (a, b) such that a @ x >= b in the box wherever some `coefficients[k] @ x >= sides[k]`.

    Each difference between `a` and a term's coefficients is paid for with a bound, and `b` is the weakest
    side. It is -inf when a bound is missing. `a` is chosen so that the bound nearest to the point pays.
    """
    most, fewest = coefficients.max(axis=0), coefficients.min(axis=0)
    common = np.where(point - lower <= upper - point, most, fewest)
    side = (sides + least(common - coefficients, lower, upper).sum(axis=1)).min()
    error = ROUNDING * (np.abs(sides).max() + np.maximum(most, -fewest) @ magnitude(lower, upper))
    return common, float(side - error)
