"""The inside of a parabola."""

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.sets.quadratic import Quadratic


class Parabola(Quadratic):
    """The set {(y, s) : s > y^2}. It holds no point with s <= y^2, and recedes only along s."""

    def __init__(self) -> None:
        self.Q, self.b, self.c, self.dimension = np.diag([1.0, 0.0]), np.array([0.0, -1.0]), 0.0, 2

    @staticmethod
    def boundary(y: float) -> Floats:
        """Return the boundary point with the given y."""
        return np.array([y, y * y])
