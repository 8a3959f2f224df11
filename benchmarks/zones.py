"""Random convex zones, each as a set for `exclude` and as algebra for plain SCIP."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from comparison import dot
from pyscipopt import exp, quicksum
from pyscipopt.scip import buildGenExprObj

import scip_intdisj as ij

BIG = 100.0
"""No point of a generated model is this far inside a facet."""


class Zone(NamedTuple):
    convex_set: ij.ConvexSet
    keep_out: Callable
    """Takes a model and expressions, and adds the algebraic constraint."""


def cvxpy_set(dimension, constraints):
    """Return the set of the constraints that a function of (cvxpy, z) lists."""
    import cvxpy as cp

    z = cp.Variable(dimension)
    return ij.CvxpySet(z, constraints(cp, z))


def ball(rng, center, radius, p=None, form=None):
    p = p or int(rng.choice([1, 2, 4]))
    form = form or ("cvxpy" if rng.random() < 0.25 else "ball")

    def keep_out(model, z):
        # PySCIPOpt would multiply the powers out. SCIP is slower on that form, and can lose the optimum.
        offsets = [buildGenExprObj(v - c) for v, c in zip(z, center, strict=True)]
        model.addCons(quicksum(abs(d) if p == 1 else d**p for d in offsets) >= radius**p)

    forms = {
        "ball": lambda: ij.Ball(center, radius, p),
        "function": lambda: ij.Sublevel(lambda z: np.linalg.norm(z - center, p) - radius, len(center)),
        "cvxpy": lambda: cvxpy_set(len(center), lambda cp, z: [cp.norm(z - center, p) <= radius]),
    }
    return Zone(forms[form](), keep_out)


def ellipsoid(rng, center, radius):
    """Given as a quadratic, as a function with its gradient, or as the image of a ball in cvxpy."""
    dimension = len(center)
    axes = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0] * radius * rng.uniform(0.5, 2, dimension)
    factor = np.linalg.inv(axes)
    Q = factor.T @ factor

    def keep_out(model, z):
        model.addCons(quicksum((dot(row, z) - row @ center) ** 2 for row in factor) >= 1)

    def image(cp, z):
        u = cp.Variable(dimension)
        return [z == center + axes @ u, cp.norm(u) <= 1]

    forms = (
        lambda: ij.Quadratic(Q, -2 * Q @ center, center @ Q @ center - 1),
        lambda: ij.Sublevel(
            lambda z: (z - center) @ Q @ (z - center) - 1, dimension, lambda z: 2 * Q @ (z - center)
        ),
        lambda: cvxpy_set(dimension, image),
    )
    return Zone(forms[rng.choice(3, p=[0.5, 0.3, 0.2])](), keep_out)


def polyhedron(rng, center, radius):
    """With few facets it is often unbounded."""
    normals = rng.normal(size=(rng.choice([2 * len(center) + 1, 14, 40]), len(center)))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    sides = normals @ center + radius * rng.uniform(0.8, 1, len(normals))

    def keep_out(model, z):
        beyond = [model.addVar(vtype="B") for _ in sides]
        model.addCons(quicksum(beyond) == 1)
        for normal, side, chosen in zip(normals, sides, beyond, strict=True):
            model.addCons(dot(normal, z) >= side - BIG * (1 - chosen))

    return Zone(ij.Polyhedron(normals, sides), keep_out)


def blob(rng, center, radius):
    """A sublevel set of a sum of exponentials, with no gradient."""
    rates = rng.uniform(0.5, 1.5, (2, len(center))) * [[1], [-1]] / radius
    height = 2 * len(center) + 1.5

    def keep_out(model, z):
        terms = (exp(r * (v - c)) for row in rates for r, v, c in zip(row, z, center, strict=True))
        model.addCons(quicksum(terms) >= height)

    return Zone(ij.Sublevel(lambda z: np.exp(rates * (z - center)).sum() - height, len(center)), keep_out)


SHAPES = (ball, partial(ball, form="function"), ellipsoid, polyhedron, blob)
