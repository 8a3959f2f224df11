"""Site a depot close to five customers, but outside four exclusion zones, and draw the answer.

python facility.py [PICTURE]
"""

import sys

import cvxpy as cp
import numpy as np
from matplotlib.figure import Figure
from pyscipopt import Model

import scip_intdisj as ij

SIDE = 10
CUSTOMERS = np.array([[1.0, 1.5], [8.5, 1.0], [9.0, 8.0], [1.5, 8.5], [5.5, 9.3]])
DEMANDS = np.array([3, 2, 3, 2, 1])


def zones():
    """Return one zone for each way to describe a convex set."""
    z, shore = cp.Variable(2), cp.Variable(2)
    near_lake = [shore >= [3.2, 3.0], shore <= [6.0, 3.6], cp.norm(z - shore) <= 1]
    return {
        "town": ij.Ball([5.0, 6.0], 2.0),
        "airfield": ij.Polyhedron([[1, 1], [-1, -1], [1, -1], [-1, 1]], [14.5, -10.5, 4.0, -0.5]),
        "lake shore": ij.CvxpySet(z, near_lake),
        "reserve": ij.Sublevel(lambda p: ((p[0] - 2.6) / 1.3) ** 4 + ((p[1] - 5.6) / 1.9) ** 4 - 1, 2),
    }


def cost(x, y):
    """Return the squared distances to the customers, weighted by demand, for numbers or for variables."""
    return sum(w * ((x - a) ** 2 + (y - b) ** 2) for (a, b), w in zip(CUSTOMERS, DEMANDS, strict=True))


def solve(zones):
    model = Model("facility")
    model.hideOutput()
    plugin = ij.include(model)
    x, y = model.addVar("x", ub=SIDE), model.addVar("y", ub=SIDE)
    model.addCons(cost(x, y) <= model.addVar("cost", obj=1))
    for name, zone in zones.items():
        plugin.exclude(zone, [x, y], name)
    model.optimize()
    return model.getStatus(), np.array([model.getVal(x), model.getVal(y)])


def draw(zones, site, path):
    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    axes = figure.subplots(subplot_kw={"aspect": 1, "title": "The cheapest site outside the zones"})
    x, y = np.meshgrid(*[np.linspace(0, SIDE, 41)] * 2)
    axes.contour(x, y, cost(x, y), cost(*site) + np.array([0, 60, 150, 270]), colors="0.6", linewidths=0.7)
    angles = np.linspace(0, 2 * np.pi, 180)
    rays, grid = np.array([np.cos(angles), np.sin(angles)]), np.array([x.ravel(), y.ravel()])
    for name, zone in zones.items():
        center = zone.interior_point()
        if center is None:
            center = grid[:, zone.level(grid).argmin()]
        exits = zone.intervals(ij.Cone(center, rays))[1]
        axes.fill(*(center[:, None] + exits * rays), alpha=0.35)
        axes.annotate(name, center, ha="center", va="center")
    axes.scatter(*CUSTOMERS.T, s=30 * DEMANDS, color="black", label="customers")
    axes.scatter(*site, s=220, marker="*", color="crimson", zorder=3, label="depot")
    axes.plot([], [], color="0.6", linewidth=0.7, label="equal cost")
    axes.legend(loc="lower center", ncols=3, fontsize="small")
    figure.savefig(path)


if __name__ == "__main__":
    excluded = zones()
    status, site = solve(excluded)
    print(f"{status}: build at ({site[0]:.4f}, {site[1]:.4f}), at a cost of {cost(*site):.3f}")
    picture = sys.argv[1] if len(sys.argv) > 1 else "facility.png"
    draw(excluded, site, picture)
    print(f"wrote {picture}")
