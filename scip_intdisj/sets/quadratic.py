"""Sublevel sets of convex quadratics."""

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Bools, Floats
from scip_intdisj.errors import InputError
from scip_intdisj.sets import lines
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked, number, symmetric

_NEGATIVE_EIGENVALUE = 1e-11  # of Q scaled to a unit diagonal; anything smaller is rounding error


class Quadratic(ConvexSet):
    """The set {z : z'Qz + b'z + c < 0}, for a positive semidefinite Q.

    Its recession cone is {d : Q d = 0, b'd <= 0}.
    """

    def __init__(self, Q: ArrayLike, b: ArrayLike, c: float) -> None:
        self.Q = symmetric("the quadratic's Q", Q)
        self.dimension = len(self.Q)
        self.b = checked("the quadratic's b", b, self.dimension)
        self.c = number("the quadratic's c", c)
        diagonal = np.abs(np.diag(self.Q))
        scale = np.sqrt(np.where(diagonal > 0, diagonal, np.abs(self.Q).max() or 1.0))
        if np.linalg.eigvalsh(self.Q / np.outer(scale, scale))[0] < -_NEGATIVE_EIGENVALUE:
            raise InputError(
                "the quadratic's Q is not positive semidefinite, so the set is not convex: "
                f"it has the eigenvalue {np.linalg.eigvalsh(self.Q)[0]:g}"
            )

    def level(self, points: Floats) -> Floats:
        return lines.dots(points, self.Q @ points + self.b[:, None]) + self.c

    def steps(self, apex: Floats, rays: Floats) -> tuple[Floats, Floats]:
        bent = lines.product(self.Q, rays)
        # Where cancellation hides a curvature that is not zero, overstate it: the ray then leaves early.
        curvature = np.maximum(lines.dots(rays, bent), lines.NOISE * lines.dots(np.abs(rays), np.abs(bent)))
        slope = apex @ bent + lines.product(self.b, rays) / 2
        return lines.quadratic_steps(curvature, slope, self.level(apex[:, None])[0])

    def recedes(self, directions: Floats) -> Bools:
        return np.all(lines.product(self.Q, directions) == 0, axis=0) & (
            lines.product(self.b, directions) <= 0
        )

    def recession_steps(self, bases: Floats, directions: Floats) -> Floats:
        start, bent = lines.product(self.Q, bases), lines.product(self.Q, directions)
        slope, slack = lines.product(self.b, directions), -lines.product(self.b, bases)
        # A line either lies in the null space of Q, or crosses it at most once.
        along = np.maximum(lines.linear_steps(slope[None], slack[None], closed=True)[1], 0)
        crossing = np.maximum(-lines.dots(start, bent) * lines.unit_steps(bent) ** 2, 0)
        noise = lines.NOISE * (np.abs(self.Q) @ (np.abs(bases) + crossing * np.abs(directions)))
        meets = np.all(np.abs(start + crossing * bent) <= noise, axis=0)
        steps = np.where(bent.any(axis=0), np.where(crossing * slope <= slack, crossing, 0.0), along)
        return np.where(meets, steps, 0.0) * lines.ROUND_DOWN

    def normal(self, point: Floats) -> Floats:
        return 2 * self.Q @ point + self.b

    def interior_point(self) -> Floats | None:
        center = np.linalg.lstsq(2 * self.Q, -self.b)[0].astype(float)
        if self.contains(center):
            return center
        downhill = -self.normal(center)
        if not downhill.any():
            return None
        point = center + downhill * (self.level(center[:, None])[0] + 1) / (downhill @ downhill)
        return point if self.contains(point) else None

    def facets(self) -> tuple[Floats, Floats] | None:
        return None if self.Q.any() else (self.b[None], np.array([-self.c]))
