"""The reference for a program of a few variables: the best of many points, refined. It calls no solver."""

import numpy as np

from differential_families.programs import Program

POINTS = 20_000
LATTICE = 8
"""Half of the first points are multiples of one over this, as the data are. So they hit edges exactly."""
KEPT, OFFSPRING, ROUNDS = 40, 25, 36
ROUNDING = 1e-12
"""The excess up to which a point is feasible."""


def random_points(program: Program, random: np.random.Generator, count: int) -> np.ndarray:
    """Return points as columns. They reach past the box and are pulled back, so many lie on its faces."""
    rim = 0.1 * (program.upper - program.lower)
    points = random.uniform(program.lower - rim, program.upper + rim, (count, len(rim))).T
    points[:, ::2] = (LATTICE * points[:, ::2]).round() / LATTICE
    return _repaired(program, points)


def _repaired(program: Program, points: np.ndarray) -> np.ndarray:
    points = np.clip(points, program.lower[:, None], program.upper[:, None])
    points[program.integer] = points[program.integer].round()
    for condition in program.conditions:
        condition.repair(points)
    return points


def ranked(program: Program, points: np.ndarray) -> np.ndarray:
    """Return the feasible points, the best first."""
    feasible = np.all([excess <= ROUNDING for excess, _ in program.excesses(points)], axis=0)
    points = points[:, feasible]
    return points[:, np.argsort(program.objective.value(points), kind="stable")]


def best_sample(program: Program) -> np.ndarray | None:
    """Return a feasible point that is very likely near a global minimum, or None if none was hit."""
    random = np.random.default_rng(0)
    points = np.hstack([random_points(program, random, POINTS), program.planted[:, None]])
    best = ranked(program, points)
    if not best.size:
        return None
    for width in np.geomspace(0.3, 1e-5, ROUNDS):
        parents = best[:, :KEPT]
        children = np.repeat(parents, OFFSPRING, axis=1)
        children += random.normal(0, width, children.shape) * (random.random(children.shape) < 0.7)
        best = ranked(program, np.hstack([parents, _repaired(program, children)]))
    return best[:, 0]
