"""The pruning margin of all our searches: how far below the cutoff a node's bound may be when it is closed.

A solution that SCIP accepts may violate a constraint by `feastol`, and so is no more exact than that times a
cost. The margin is a tenth of `feastol`, times a size that the objective itself supplies. So it shrinks with
a small objective, and a constant in the objective cannot make it large.
"""

import numpy as np

from scip_intdisj.arrays import Floats


def objective_unit(costs: Floats) -> float:
    """Return the size of the smallest nonzero cost, and at most 1."""
    return float(np.abs(costs[costs != 0]).min(initial=1.0))


def pruning_margin(value: float, reach: float, unit: float, feastol: float, epsilon: float) -> float:
    """Return the margin at an objective value, in the objective's units.

    `reach` is how much the objective varies over the search's problem, which no constant changes. `unit` is
    the least size that counts, for a value or a reach near zero.
    """
    size = min(abs(value), 1e20)
    rounding = min(epsilon * size, feastol * max(unit, reach))
    return 0.1 * feastol * max(unit, min(size, reach)) + rounding
