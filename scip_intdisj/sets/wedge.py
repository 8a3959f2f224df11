"""The wedge of a single product."""

import numpy as np

from scip_intdisj.errors import InputError
from scip_intdisj.sets.checks import checked
from scip_intdisj.sets.polyhedron import Polyhedron


def wedge(split: float, lower: float, upper: float, above: bool = True) -> Polyhedron:
    """Return a set over (x, y, w) that holds no point with w = x y and lower <= y <= upper.

    With t = split it is {w - t y > max(lower (x - t), upper (x - t))}, or {w - t y < min(...)} if not
    `above`. Its facet disjunction holds the McCormick rows of x <= t and of x >= t.
    """
    t, *bounds = checked("the wedge's split point and bounds", [split, lower, upper], 3)
    if lower > upper:
        raise InputError(f"the wedge's lower bound {lower:g} exceeds its upper bound {upper:g}")
    sign = 1 if above else -1
    return Polyhedron(sign * np.array([[bound, t, -1] for bound in bounds]), sign * t * np.array(bounds))
