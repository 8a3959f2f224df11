"""Convex constraints that SCIP does not know, or does not know to be convex. Tangent planes hold them.

Each has a deficit: a function that returns how far a point violates the constraint, and a subgradient.
"""

from collections.abc import Callable
from functools import partial
from math import log
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.exclusion.dc import EpigraphRule
from scip_intdisj.frontends.cvxpy.polynomial import Polynomial, applied
from scip_intdisj.frontends.cvxpy.program import Program
from scip_intdisj.frontends.cvxpy.scaled_model import ScaledModel
from scip_intdisj.sets.sublevel import Sublevel

RATIOS = np.arange(-20.0, 21.0)
"""Planes touch the exponential cone where x / y is in this range. Beyond it the LP could not hold them."""
FLOORS = np.geomspace(1e-9, 1e3, 49)
"""Planes touch log det where the small eigenvalues of the point's matrix have been raised to one of these."""

Deficit = Callable[[Floats], tuple[float, Floats]]


def add_exponential_cone(program: Program, x: Polynomial, y: Polynomial, z: Polynomial) -> None:
    """Add the closure of y exp(x / y) <= z with y > 0."""
    if not y.degree and (scale := y.constant) > 0:
        program.require(applied("exp", x / scale + log(scale)) - z)
        return
    program.require(-y)
    program.require(-z)
    program.relate([x, y, z], partial(_add_cone, [x, y, z], _exponential_deficit))


def add_semidefinite_cone(program: Program, triangle: list[Polynomial]) -> None:
    """Keep a matrix semidefinite, given its lower triangle by rows."""
    rows, columns = _indices(len(triangle))
    for k in np.flatnonzero(rows == columns):
        program.require(-triangle[k])
    program.relate(triangle, partial(_add_cone, triangle, _semidefinite_deficit))


def below_log_determinant(program: Program, matrix: np.ndarray) -> Polynomial:
    """Return a polynomial that is at most log det of a symmetric matrix, and can reach it."""
    triangle, level = list(matrix[np.tril_indices(len(matrix))]), program.variable()
    program.unknowns[-1].is_logarithm = True
    add_semidefinite_cone(program, triangle)

    def add(scaled: ScaledModel, name: str) -> None:
        unit = scaled.unit(*triangle)
        entries = [scaled.expression(entry, unit) for entry in triangle]
        _add(scaled, [*entries, scaled.expression(level - len(matrix) * log(unit), 1.0)], _log_deficit, name)

    program.relate(triangle, add)
    return level


def _add_cone(slack: list[Polynomial], deficit: Deficit, scaled: ScaledModel, name: str) -> None:
    unit = scaled.unit(*slack)
    _add(scaled, [scaled.expression(entry, unit) for entry in slack], deficit, name)


def _add(scaled: ScaledModel, entries: list[Any], deficit: Deficit, name: str) -> None:
    function = Sublevel(lambda point: deficit(point)[0], len(entries), lambda point: deficit(point)[1])
    scaled.plugin.exclusions.add(EpigraphRule(function), [*entries, 0.0], name)


def _indices(length: int) -> tuple[np.ndarray, np.ndarray]:
    return np.tril_indices(int(np.sqrt(2 * length)))


def _spectrum(triangle: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues, and for each eigenvector v the row that maps the triangle to v' matrix v."""
    rows, columns = _indices(len(triangle))
    matrix = np.zeros((rows[-1] + 1,) * 2)
    matrix[rows, columns] = triangle
    values, vectors = np.linalg.eigh(matrix)
    return values, (vectors[rows] * vectors[columns]).T * np.where(rows == columns, 1, 2)


def _exponential_deficit(point: Floats) -> tuple[float, Floats]:
    """Take the most violated of the planes that touch the cone where x / y is one of some ratios."""
    x, y, z = point
    own = [x / y, np.log(z / y) if z > 0 else 0.0] if y > 0 else []
    ratios = np.clip(np.append(RATIOS, own), RATIOS[0], RATIOS[-1])
    planes = np.array([np.ones(len(ratios)), 1 - ratios, -np.exp(-ratios)])
    planes /= np.linalg.norm(planes, axis=0)
    best = planes[:, (point @ planes).argmax()]
    return float(best @ point), best


def _semidefinite_deficit(triangle: Floats) -> tuple[float, Floats]:
    """It is minus the smallest eigenvalue."""
    values, forms = _spectrum(triangle)
    return -values[0], -forms[0]


def _log_deficit(point: Floats) -> tuple[float, Floats]:
    """Every positive definite Y gives the plane log det X <= log det Y + trace(Y^-1 X) - n."""
    values, forms = _spectrum(point[:-1])
    touched = np.maximum(values, FLOORS[:, None])
    excesses = point[-1] - (np.log(touched) + values / touched - 1).sum(axis=1)
    lengths = np.maximum(1 / touched[:, 0], 1)
    best = (excesses / lengths).argmax()
    return excesses[best] / lengths[best], np.append(-(1 / touched[best]) @ forms, 1.0) / lengths[best]
