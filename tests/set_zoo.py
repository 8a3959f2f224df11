"""One random member of every family of sets, for the tests of the sets and of the theorems."""

import numpy as np

from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.outer_product import minor_cone, oracle_ball
from scip_intdisj.sets.parabola import Parabola
from scip_intdisj.sets.polyhedron import Polyhedron
from scip_intdisj.sets.quadratic import Quadratic
from scip_intdisj.sets.quadratic_free import quadratic_free_set
from scip_intdisj.sets.second_order import SecondOrderCone
from scip_intdisj.sets.swept_ball import SweptBall
from scip_intdisj.sets.wedge import wedge
from scip_intdisj.theory.cone import Cone


class LevelOnly(ConvexSet):
    """Hides every oracle but `level`, so that the fallbacks run."""

    def __init__(self, hidden):
        self.hidden, self.dimension = hidden, hidden.dimension

    def level(self, points):
        return self.hidden.level(points)


def quadratic(rng, rank):
    factor = rng.integers(-2, 3, size=(rank, 3))
    return Quadratic(factor.T @ factor, rng.integers(-2, 3, size=3), -1)


def violated_quadratic(rng, case):
    """Return Q, b, c and a violating point for one of the four cases of quadratic-free sets."""
    axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    Q = axes @ np.diag([1.5, -1, 0 if case == 4 else rng.choice([-2, 0, 2])]) @ axes.T
    center = rng.normal(size=3) * (case != 1)
    b = -2 * Q @ center + (case == 4) * axes[:, 2]
    c = center @ Q @ center + {1: 0, 2: 0.7, 3: -0.7, 4: rng.normal()}[case]
    points = 2 * rng.normal(size=(500, 3))
    return Q, b, c, next(z for z in points if z @ Q @ z + b @ z + c > 0.1)


FAMILIES = {
    **{f"ball-{p}": lambda rng, p=p: Ball(rng.normal(size=3) / 2, 1.7, p) for p in (1, 1.5, 2, 4, np.inf)},
    **{f"quadratic-rank-{rank}": lambda rng, rank=rank: quadratic(rng, rank) for rank in (0, 1, 2, 3)},
    **{
        f"quadratic-free-{case}": lambda rng, case=case: quadratic_free_set(*violated_quadratic(rng, case))
        for case in (1, 2, 3, 4)
    },
    "parabola": lambda rng: Parabola(),
    "halfspace": lambda rng: Polyhedron(rng.normal(size=(1, 3)), [0.5]),
    "polyhedral-cone": lambda rng: Polyhedron(rng.normal(size=(3, 3)) - [0, 0, 1.5], rng.random(3)),
    "polytope": lambda rng: Polyhedron(rng.normal(size=(200, 2)), 3 + rng.random(200)),
    "wedge": lambda rng: wedge(rng.normal(), -1, 2, above=rng.random() < 0.5),
    "hyperbola": lambda rng: SecondOrderCone([[1, 0], [0, 0]], [rng.normal(), 1], [0, 1.5], 1),
    "minor": lambda rng: minor_cone(rng.normal(size=4)),
    "principal-minor": lambda rng: minor_cone(rng.normal(size=3) + [1, 0, 1]),
    "oracle-ball": lambda rng: oracle_ball(np.diag(1 + rng.random(2))),
    "swept-ball": lambda rng: SweptBall(rng.normal(size=2), 0.8, rng.normal(size=(2, 2))),
    "swept-ball-3d": lambda rng: SweptBall(rng.normal(size=3), 1, rng.integers(0, 3, size=(3, 3))),
    "level-only-ball": lambda rng: LevelOnly(Ball(rng.normal(size=2), 1.5, 3)),
    "level-only-parabola": lambda rng: LevelOnly(Parabola()),
}


def random_rays(rng, dimension, count):
    """Return generic rays mixed with small whole ones, which are often zero, parallel or degenerate."""
    whole = rng.integers(-1, 2, size=(dimension, count)) * rng.integers(1, 3, size=count)
    return np.where(rng.random(count) < 0.5, whole, rng.normal(size=(dimension, count)))


def aimed_cone(rng, convex_set, count):
    """Return a cone with its apex outside the set, most of whose rays aim at the set."""
    points = 3 * rng.normal(size=(convex_set.dimension, 600))
    inside = convex_set.level(points) < 0
    if inside.all() or not inside.any():
        return Cone(points[:, 0], random_rays(rng, convex_set.dimension, count))
    apex = points[:, ~inside][:, 0]
    aimed = (points[:, rng.choice(np.flatnonzero(inside), count)] - apex[:, None]) * rng.uniform(
        0.2, 2, count
    )
    return Cone(apex, np.where(rng.random(count) < 0.75, aimed, random_rays(rng, len(apex), count)))
