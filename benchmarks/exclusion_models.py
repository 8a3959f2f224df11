"""Seeded families of exclusion models. Each gives the model with `exclude`, and the same model in algebra."""

from itertools import combinations

import numpy as np
import zones
from comparison import dot, quiet_model
from pyscipopt import exp, quicksum

import scip_intdisj as ij

WIDTH = 5.0
SAMPLES = 20_000


def both_forms(relaxation):
    """`relaxation` fills a model, and returns pairs of a zone and the expressions that stay out of it."""
    ours, plain = quiet_model(), quiet_model()
    plugin = ij.include(ours)
    for zone, expressions in relaxation(ours):
        plugin.exclude(zone.convex_set, expressions)
    for zone, expressions in relaxation(plain):
        zone.keep_out(plain, expressions)
    return ours, plain


def add_variables(model, integer, low=-WIDTH, high=WIDTH):
    return [model.addVar(vtype="I" if whole else "C", lb=low, ub=high) for whole in integer]


def add_distance(model, expression, weight):
    """Add weight * |expression| to the objective."""
    distance = model.addVar(obj=weight)
    model.addCons(distance >= expression)
    model.addCons(distance >= -expression)


def site(seed, shapes, objective, bounded=True, relative=False):
    """Place one point in a polytope. Each zone covers the best sample that the earlier ones leave."""
    rng = np.random.default_rng(seed)
    dimension = 2 + seed % 3
    matrix = rng.normal(size=(rng.integers(1, 5), dimension))
    sides = np.linalg.norm(matrix, axis=1) * rng.uniform(1.5, 4, len(matrix))
    integer = (rng.random(dimension) < 0.5) & (seed % 4 == 3)
    cost, target = rng.normal(size=dimension), rng.uniform(-1, 1, dimension)
    if objective == "tie":  # Parallel to a row, to a facet of a 1-norm ball, or to a bound.
        cost = (-matrix[0], np.sign(cost), np.eye(dimension)[0])[rng.integers(3)]
    weights = 1 + np.abs(cost)
    points = rng.uniform(-WIDTH, WIDTH, (SAMPLES, dimension))
    points = points[(points @ matrix.T <= sides).all(axis=1)]
    costs = {"distance": np.abs(points - target) @ weights, "squares": (points - target) ** 2 @ weights}
    points = iter(points[np.argsort(costs.get(objective, points @ cost))])
    covers, best = [], next(points)
    for _ in range(rng.integers(2, 7)):
        radius = round(rng.uniform(1, 2.5), 2)
        center = best.round(1) + radius * rng.uniform(-0.3, 0.3, dimension)
        covers.append(shapes[rng.integers(len(shapes))](rng, center, radius))
        for _ in range(SAMPLES // 100):
            if any(zone.convex_set.contains(best) for zone in covers):
                best = next(points, best)

    def relaxation(model):
        x = add_variables(model, integer, *((-WIDTH, WIDTH) if bounded else (None, None)))
        if relative:
            x = [v - model.addVar(lb=-1, ub=1) for v in x]
        for row, side in zip(matrix, sides, strict=True):
            model.addCons(dot(row, x) <= side)
        if not bounded:  # A turned cube, from which propagation finds no bounds.
            for row in np.linalg.qr(np.random.default_rng(seed).normal(size=(dimension, dimension)))[0]:
                model.addCons((dot(row, x) <= WIDTH) >= -WIDTH)
        if objective == "distance":
            for v, aim, weight in zip(x, target, weights, strict=True):
                add_distance(model, v - aim, weight)
        elif objective == "squares":
            squares = dot(weights, [(v - aim) ** 2 for v, aim in zip(x, target, strict=True)])
            model.addCons(squares <= model.addVar(obj=1))
        elif seed % 2:
            model.setObjective(dot(-cost, x), "maximize")
        else:
            model.setObjective(dot(cost, x))
        return [(zone, x) for zone in covers]

    return both_forms(relaxation)


def balls(seed):
    """Balls with p = 1, 2 and 4, a quarter of them through cvxpy."""
    return site(seed, [zones.ball], "distance" if seed % 5 == 4 else "linear")


def shapes(seed):
    """Ellipsoids, polyhedra and Python functions, also with a quadratic cost or with no bounds."""
    objective = ("linear", "squares", "linear", "linear", "distance")[seed % 5]
    return site(seed, zones.SHAPES, objective, bounded=seed % 7 not in (2, 5))


def ties(seed):
    """Costs that are constant on a face."""
    return site(seed, zones.SHAPES, "tie")


def differences(seed):
    """The point is the difference of two others."""
    return site(seed, [zones.ball, zones.ellipsoid], ("distance", "squares")[seed % 2], relative=True)


def pairs(seed):
    """Keep two to four points of the plane apart. With springs, the optimum can be shifted at no cost."""
    rng = np.random.default_rng(seed)
    count, objective = 2 + seed % 3, ("linear", "targets", "springs", "strip")[seed % 4]
    links = list(combinations(range(count), 2))
    apart = [zones.ball(rng, np.zeros(2), rng.uniform(1.5, 3)) for _ in links]
    integer = (rng.random((count, 2)) < 0.5) & (seed % 5 == 3)
    weights, targets = rng.uniform(0.5, 2, (count, 2)), rng.uniform(1.5, 2.5, (count, 2))

    def relaxation(model):
        points = [add_variables(model, whole, 0, 4) for whole in integer]
        length = model.addVar(obj=float(objective == "strip"))
        for i, point in enumerate(points):
            model.addCons(point[0] <= length)
            for k, v in enumerate(point):
                if objective == "linear":
                    model.setObjective(weights[i, k] * v, clear=False)
                elif objective == "targets":
                    add_distance(model, v - targets[i, k], weights[i, k])
                elif objective == "springs" and i:
                    add_distance(model, v - points[i - 1][k] - (targets[i, k] - 2), weights[i, k])
        differences = ([a - b for a, b in zip(points[i], points[j], strict=True)] for i, j in links)
        return list(zip(apart, differences, strict=True))

    return both_forms(relaxation)


def convex_function(rng, dimension):
    """Return a random function as (Python or cvxpy form, gradient or None, algebraic form)."""
    matrix, shift = rng.normal(size=(dimension, dimension)) / 1.5, rng.normal(size=dimension)
    kind, form = rng.integers(4), rng.integers(3)
    if kind:
        matrix = np.diag(rng.uniform(0.5, 1.2, dimension))
    term, slope, symbolic, atom = (
        (np.square, lambda u: 2 * u, lambda u: u**2, lambda cp, u: cp.square(u)),
        (np.abs, np.sign, abs, lambda cp, u: cp.abs(u)),
        (np.exp, np.exp, exp, lambda cp, u: cp.exp(u)),
        (lambda u: u**4 / 8, lambda u: u**3 / 2, lambda u: u**4 / 8, lambda cp, u: u**4 / 8),
    )[kind]

    def algebra(z):
        return quicksum(symbolic(dot(row, z) + s) for row, s in zip(matrix, shift, strict=True))

    def gradient(z):
        return matrix.T @ slope(matrix @ z + shift)

    if form == 2:
        import cvxpy as cp

        return cp.sum(atom(cp, matrix @ cp.Variable(dimension) + shift)), None, algebra
    return (lambda z: term(matrix @ z + shift).sum()), gradient if form else None, algebra


def value(function, point):
    if callable(function):
        return function(point)
    function.variables()[0].value = point
    return function.value


def dc(seed):
    """A linear cost under g(x) - h(x) <= 0, which removes the best corner, or g - h as the cost."""
    rng = np.random.default_rng(seed)
    dimension = 2 + seed % 3
    integer, cost = (rng.random(dimension) < 0.5) & (seed % 4 == 3), rng.normal(size=dimension)
    while True:
        (g, g_gradient, g_algebra), (h, h_gradient, h_algebra) = (
            convex_function(rng, dimension) for _ in "gh"
        )
        corner = -2 * np.sign(cost)
        if value(g, corner) > value(h, corner) + 1:
            break
    ours, plain = quiet_model(), quiet_model()
    for model in (ours, plain):
        x = add_variables(model, integer, -2, 2)
        model.setObjective(dot(cost, x))
        bound = model.addVar(lb=None, obj=1) if seed % 2 else 0
        if model is plain:
            model.addCons(g_algebra(x) - h_algebra(x) <= bound)
        else:
            ij.include(model).add_dc_constraint(g, h, x, bound, g_gradient=g_gradient, h_gradient=h_gradient)
    return ours, plain


FAMILIES = {family.__name__: family for family in (balls, shapes, ties, differences, pairs, dc)}
