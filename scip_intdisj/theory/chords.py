"""Theorem 1 on chord cones, which meet Assumption 1 by construction.

A valid line crosses a two-dimensional set from p1 to p2, and p is a boundary point on its valid side. The
tangent at p meets the line at an apex outside the set. One ray enters at p1 and leaves at p2, and the other
touches at p. The terms are "beyond the chord p1-p" and "beyond the chord p-p2". They are built from the
three points, since the apex may be at infinity. A point may be too: it is then a recession direction.
"""

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import AssumptionError, InputError
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked, number
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.disjunction import Disjunction, Term

_FLAT = 1e-9  # a triangle whose height is this small beside its coordinates has no reliable sides
_ROUNDING = 1e-14  # bound on the error of a chord, relative to the products that it is made of
_END_MARGIN = 0.1  # share of the chord that the way to p stays clear of, at each end


def chord_disjunction(
    convex_set: ConvexSet, normal: ArrayLike, rhs: float, point: ArrayLike, direction: ArrayLike | None = None
) -> Disjunction:
    """Return up to two terms, in the set's coordinates, that hold {z : normal @ z >= rhs} outside the set.

    `point` lies in the set, and p is where it leaves along `direction`. With the default direction, neither
    term holds a point that satisfies the inequality.

    Raises
    ------
    AssumptionError
        If the line misses the set or lies in it, or if p is not on the valid side.
    """
    if convex_set.dimension != 2:
        raise InputError(f"a chord cone needs a set of dimension 2, but it has {convex_set.dimension}")
    inward, center = checked("the line's normal", normal, 2), checked("the point", point, 2)
    if not inward.any():
        raise InputError("the line's normal is zero")
    if not convex_set.contains(center):
        raise AssumptionError("a chord cone needs a point inside the set")
    height = (inward @ center - number("the line's rhs", rhs)) / np.hypot(*inward)
    inward /= np.hypot(*inward)
    along, drop = np.array([inward[1], -inward[0]]), -height * inward
    alpha, beta = convex_set.intervals(Cone(center + drop, np.column_stack([along, -along])))
    hit = alpha < beta
    ends = np.append(alpha[hit] * np.array([1, -1])[hit], beta[hit] * np.array([1, -1])[hit])
    if not np.isfinite([ends.min(initial=np.inf), ends.max(initial=-np.inf)]).any():
        raise AssumptionError("the line misses the set, or lies inside it")
    low, high = ends.min(), ends.max()
    if direction is None:
        margin = min(_END_MARGIN * (high - low), abs(height))
        way = inward if height <= 0 else -drop - np.clip(0, low + margin, high - margin) * along
    else:
        way = checked("the direction", direction, 2)
    far = convex_set.intervals(Cone(center, way[:, None]))[1][0]
    top = _projective(np.zeros(2), way, far)
    if inward @ top[:2] + height * top[2] <= _FLAT * (np.abs(center).max() * top[2] + np.abs(top[:2]).max()):
        raise AssumptionError("the boundary point is not clearly on the valid side of the line")
    # The corners p1, p2 and p run anticlockwise.
    sides = _outside(top, _projective(drop, along, low)), _outside(_projective(drop, along, high), top)
    rows = [side / np.hypot(*side[:2]) for side in sides if side[:2].any()]  # nothing is beyond infinity
    return Disjunction(tuple(Term(row[None, :2], np.array([row[:2] @ center - row[2]])) for row in rows))


def chord_disjunction_between(
    convex_set: ConvexSet,
    first: ArrayLike,
    second: ArrayLike,
    point: ArrayLike,
    direction: ArrayLike | None = None,
) -> Disjunction:
    """Return `chord_disjunction` for the line through two points, such as two on the boundary.

    The valid side is the one that `direction` heads for or, by default, the one that holds the point.
    """
    start = checked("the first point", first, 2)
    chord = checked("the second point", second, 2) - start
    normal = np.array([-chord[1], chord[0]])
    heading = (
        checked("the point", point, 2) - start
        if direction is None
        else checked("the direction", direction, 2)
    )
    if abs(normal @ heading) <= _FLAT * np.hypot(*normal) * np.hypot(*heading):
        raise InputError(
            "the valid side of the chord is unclear; give two distinct points and a direction across"
        )
    normal *= np.sign(normal @ heading)
    return chord_disjunction(convex_set, normal, normal @ start, point, direction)


def beyond_chords(left: Floats, right: Floats) -> Floats:
    """Return the terms of many chord cones at once, for sets that lie below the graph of a concave function.

    Each row of `left` and of `right` is a boundary point (y, w), the one with the smaller y first. A row
    (a, b, c) of the result is the term a y + b w + c >= 0, "on or above the chord". It is scaled to b = 1,
    and relaxed by its rounding error.
    """
    ones = np.ones((len(left), 1))
    sides = _outside(np.hstack([right, ones]), np.hstack([left, ones]))
    sides[:, 2] += _ROUNDING * (np.abs(left[:, 0] * right[:, 1]) + np.abs(right[:, 0] * left[:, 1]))
    sides /= sides[:, 1:2]
    sides[:, 2] += _ROUNDING * np.abs(left[:, 1] - right[:, 1])
    return sides


def _outside(start: Floats, end: Floats) -> Floats:
    """Return the halfplane to the right of the way between two points in homogeneous coordinates.

    If the way runs anticlockwise around a triangle, that is the side away from the triangle.
    """
    return end[..., [1, 2, 0]] * start[..., [2, 0, 1]] - end[..., [2, 0, 1]] * start[..., [1, 2, 0]]


def _projective(start: Floats, direction: Floats, step: float) -> Floats:
    """Return start + step * direction in homogeneous coordinates, which allow an infinite step."""
    return (
        np.append(start + step * direction, 1)
        if np.isfinite(step)
        else np.append(np.sign(step) * direction, 0)
    )
