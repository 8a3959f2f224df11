"""Clarabel's cones: membership, and linear maps of a cone onto itself that move a point to its middle."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats


class Block(ABC):
    """Consecutive rows of a conic program that lie in one closed cone. `middle` is a point well inside it."""

    middle: Floats

    @abstractmethod
    def for_clarabel(self) -> Any:
        """Return Clarabel's description of the cone."""

    @abstractmethod
    def holds(self, vector: Floats) -> Any:
        """Tell whether the vector lies in the cone, at once or for each row."""

    def dual_holds(self, vector: Floats) -> Any:
        """The same for the dual cone."""
        return self.holds(vector)

    @abstractmethod
    def scaling(self, vector: Floats, floors: Floats) -> Floats:
        """Return an automorphism that takes the vector to about unit size, as a matrix or as its diagonal.

        Parts of the vector that are smaller than the floors are magnified as if they were that large.
        """


class Orthant(Block):
    """Nonnegative entries, each of which is a cone of its own."""

    def __init__(self, size: int) -> None:
        self.middle = np.ones(size)

    def for_clarabel(self) -> Any:
        return _clarabel().NonnegativeConeT(len(self.middle))

    def holds(self, vector: Floats) -> Any:
        return vector >= 0

    def scaling(self, vector: Floats, floors: Floats) -> Floats:
        return 1 / np.maximum(np.abs(vector), floors)


class Lorentz(Block):
    """(t, x) with ||x|| <= t."""

    def __init__(self, size: int) -> None:
        self.middle = np.eye(1, size)[0]

    def for_clarabel(self) -> Any:
        return _clarabel().SecondOrderConeT(len(self.middle))

    def holds(self, vector: Floats) -> Any:
        return vector[0] >= np.sqrt(vector[1:] @ vector[1:])

    def scaling(self, vector: Floats, floors: Floats) -> Floats:
        """A boost. cvxpy writes ||x||^2 <= t as (1 + t, 1 - t, 2 x), which needs one unless t is near 1."""
        length = np.linalg.norm(vector[1:])
        high, low = np.maximum(np.abs(vector[0] + np.array([length, -length])), floors.max())
        if not length or 1 / 16 < high / low < 16:
            return np.full(len(vector), 1 / max(high, low))
        along, against = (np.append(1, sign * vector[1:] / length) for sign in (1, -1))
        first, second = np.outer(along, along) / 2, np.outer(against, against) / 2
        return first / high + second / low + (np.eye(len(vector)) - first - second) / np.sqrt(high * low)


class Semidefinite(Block):
    """The upper triangle of a matrix by columns, with the entries off the diagonal times sqrt(2)."""

    def __init__(self, order: int) -> None:
        self._order, (self._columns, self._rows) = order, np.tril_indices(order)
        self.middle = (self._rows == self._columns).astype(float)

    def for_clarabel(self) -> Any:
        return _clarabel().PSDTriangleConeT(self._order)

    def holds(self, vector: Floats) -> Any:
        matrix = np.zeros((self._order, self._order))
        matrix[self._columns, self._rows] = vector / np.sqrt(2 - self.middle)
        return np.linalg.eigvalsh(matrix)[0] >= 0

    def scaling(self, vector: Floats, floors: Floats) -> Floats:
        diagonal = np.maximum(np.abs(vector[self.middle > 0]), floors.max())
        return 1 / np.sqrt(diagonal[self._rows] * diagonal[self._columns])


class Exponential(Block):
    """The closure of (x, y, z) with y exp(x / y) <= z and y > 0."""

    middle = np.array([-1.0, 1.0, 1.0])

    def for_clarabel(self) -> Any:
        return _clarabel().ExponentialConeT()

    def holds(self, vector: Floats) -> Any:
        x, y, z = vector
        return x <= y * (np.log(z) - np.log(y)) if y > 0 and z > 0 else x <= 0 and y == 0 and z >= 0

    def dual_holds(self, vector: Floats) -> Any:
        return self.holds(np.array([vector[0] - vector[1], -vector[0], vector[2]]))

    def scaling(self, vector: Floats, floors: Floats) -> Floats:
        y, z = np.maximum(np.abs(vector[1:]), floors.max())
        shear = np.array([[1 / y, -np.log(z / y) / y, 0], [0, 1 / y, 0], [0, 0, 1 / z]])
        return shear / max(1.0, shear[0] @ vector)


class Power(Block):
    """(x, z) with x >= 0 and |z| at most the weighted geometric mean of x."""

    def __init__(self, weights: Any) -> None:
        self.weights = np.array(weights, dtype=float).ravel()
        self.middle = np.append(np.ones(len(self.weights)), 0.0)

    def for_clarabel(self) -> Any:
        if len(self.weights) == 2:
            return _clarabel().PowerConeT(self.weights[0])
        return _clarabel().GenPowerConeT(self.weights.tolist(), 1)

    def holds(self, vector: Floats) -> Any:
        return (vector[:-1] >= 0).all() and (vector[:-1] ** self.weights).prod() >= abs(vector[-1])

    def dual_holds(self, vector: Floats) -> Any:
        return self.holds(vector / np.append(self.weights, 1))

    def scaling(self, vector: Floats, floors: Floats) -> Floats:
        sizes = np.maximum(np.abs(vector[:-1]), floors.max())
        mean = (sizes**self.weights).prod()
        return 1 / np.append(sizes, mean) / max(1.0, abs(vector[-1]) / mean)


def _clarabel() -> Any:
    import clarabel

    return clarabel
