"""Random nonconvex models with something for every generator, and samples of their feasible points."""

import numpy as np
from pyscipopt import quicksum

import scip_intdisj as ij

SIZE = 5


class RandomModel:
    """Five boxed variables, one an integer; a fixed one; and a free one that an equation defines.

    Each constraint is a function that is at least zero, and takes SCIP's variables as well as arrays.
    """

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.seed = seed
        self.lower, self.upper = -rng.integers(0, 3, SIZE), rng.integers(2, 5, SIZE)
        self.link, self.cost = rng.normal(size=SIZE).round(1).tolist(), rng.normal(size=SIZE + 2).tolist()
        a, b, c, d = rng.normal(size=(4, 6)).round(2).tolist()
        shapes = [
            lambda x: (
                a[0] * x[0] * x[1] + a[1] * x[1] * x[2] + a[2] * x[3] * x[3] + a[3] * x[6] + a[4] * x[4]
            ),
            lambda x: (x[0] - x[2] + b[0]) ** 2 + (x[1] - x[3] * x[5]) ** 2,
            lambda x: c[0] * x[0] * x[3] + c[1] * x[2] * x[3] + c[2] * x[0] * x[1] + c[3] * x[2] * x[4],
            lambda x: sum(d[i] * x[i] for i in range(SIZE)),
            [
                lambda x: abs(x[1] - b[1]) + 2 * abs(x[2] - x[3]),
                lambda x: b[1] * x[0] ** 3 + b[2] * x[0] ** 2 * x[1] + b[3] * x[0] ** 2 + b[4] * x[1] ** 2,
                lambda x: (x[1] + b[1] * x[2]) ** 2 + (x[2] + b[2] * x[3]) ** 2 - x[0],
            ][seed % 3],
        ]
        inside = self.complete(self.draw(400))
        sides = [float(np.quantile(shape(inside), 0.3)) for shape in shapes]
        self.constraints = list(zip(shapes, sides, strict=True))
        self.zone = ij.Ball([0, 0], 0.99 * np.sqrt(sides[1]), p=[1, 2][seed % 2])
        self.zone_forms = lambda x: [x[0] - x[2] + b[0], x[1] - 1.5 * x[3]]

    def draw(self, count):
        shares = np.clip(self.rng.uniform(-0.4, 1.4, (SIZE, count)), 0, 1)
        points = self.lower[:, None] + shares * (self.upper - self.lower)[:, None]
        points[4] = points[4].round()
        return points

    def complete(self, points):
        return np.vstack([points, np.full(points.shape[1], 1.5), self.link @ points])

    def feasible(self, points):
        return np.all([shape(self.complete(points)) >= side for shape, side in self.constraints], axis=0)

    def samples(self, count=80):
        """Return feasible points, pushed to the boundary and towards the optimum, where cuts come closest."""
        points = self.draw(6000)
        good, bad = points[:, self.feasible(points)], points[:, ~self.feasible(points)]
        outer = bad[:, self.rng.integers(bad.shape[1], size=good.shape[1])]
        outer[4] = good[4]
        for _ in range(25):
            middle = (good + outer) / 2
            inside = self.feasible(middle)
            good, outer = np.where(inside, middle, good), np.where(inside, outer, middle)
        good = self.complete(good)
        best = np.argsort(self.cost @ good)
        return good[:, np.append(best[: count // 2], self.rng.choice(best, count // 2))]

    def build(self, model):
        kinds = "CCCCI"
        x = [model.addVar(f"x{i}", kinds[i], self.lower[i], self.upper[i]) for i in range(SIZE)]
        x += [model.addVar("x5", lb=1.5, ub=1.5), model.addVar("x6", lb=None)]
        model.addCons(x[6] == quicksum(c * v for c, v in zip(self.link, x, strict=False)))
        for shape, side in self.constraints:
            model.addCons(shape(x) >= side)
        objective = quicksum(c * v for c, v in zip(self.cost, x, strict=True))
        model.setObjective(*((-objective, "maximize") if self.seed % 2 else (objective, "minimize")))
        return x
