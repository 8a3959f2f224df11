"""Seeded small nonconvex models of a dozen kinds. Most are easy for SCIP, so the plugin can only do harm."""

from itertools import combinations

import numpy as np
from comparison import dot, quiet_model
from pyscipopt import exp, quicksum

NO_NLP = {"heuristics/subnlp/freq": -1, "heuristics/multistart/freq": -1}


class Builder:
    """A model with 8 to 25 variables, and a point that its constraints are made to hold."""

    def __init__(self, seed):
        self.rng, self.model = np.random.default_rng(seed), quiet_model()
        self.size = int(self.rng.integers(8, 26))

    def variables(self, kinds="C", upper=1):
        kinds = [kinds[i % len(kinds)] for i in range(self.size)]
        self.x = [
            self.model.addVar(f"x{i}", kind, 0, 1 if kind == "B" else upper) for i, kind in enumerate(kinds)
        ]
        shares = self.rng.random(self.size) * [v.getUbOriginal() for v in self.x]
        self.point = np.where([kind == "C" for kind in kinds], shares, shares.round())
        return self

    def form(self, density=None):
        """Return a random quadratic, and its value at the point."""
        rng, x = self.rng, self.x
        Q = np.triu(rng.integers(-50, 51, (self.size,) * 2))
        Q *= rng.random(Q.shape) < (density or rng.choice([0.3, 0.6, 1.0]))
        c = rng.integers(-50, 51, self.size)
        terms = quicksum(int(Q[i, j]) * x[i] * x[j] for i, j in zip(*np.nonzero(Q), strict=True))
        return terms + dot(c, x), self.point @ Q @ self.point + c @ self.point

    def rows(self, count, equations=False):
        for row in self.rng.integers(-4, 10, (count, self.size)):
            activity, side = dot(row, self.x), float(row @ self.point)
            self.model.addCons(activity == side if equations else activity <= side + 1)
        return self

    def quadratic_rows(self, count, equations=False):
        for _ in range(count):
            form, value = self.form(0.25)
            self.model.addCons(form == value if equations else form <= value + 5)
        return self

    def simplex(self):
        self.model.addCons(quicksum(self.x) == 1)
        return self

    def cardinality(self):
        self.model.addCons(quicksum(self.x) == self.size // 3)
        return self

    def ball(self):
        self.model.addCons(quicksum((v - 0.5) ** 2 for v in self.x) <= self.size / 10)
        return self

    def apart(self):
        for i, j in combinations(range(0, 8, 2), 2):
            self.model.addCons((self.x[i] - self.x[j]) ** 2 + (self.x[i + 1] - self.x[j + 1]) ** 2 >= 0.2)
        return self

    def exponential(self):
        self.model.addCons(quicksum(exp(v) for v in self.x) <= 1.5 * self.size)
        return self

    def minimise(self, convex_part=False, density=None):
        form = self.form(density)[0]
        for row in self.rng.integers(-3, 4, (self.size // 2 * convex_part, self.size)):
            form += (dot(row, self.x) - float(row @ self.point)) ** 2
        self.model.addCons(form <= self.model.addVar("cost", lb=None, obj=1))
        return self.model


KINDS = {
    "box": lambda b: b.variables().minimise(),
    "simplex": lambda b: b.variables().simplex().minimise(),
    "inequalities": lambda b: b.variables().rows(4).minimise(),
    "equations": lambda b: b.variables().rows(b.size // 3, equations=True).minimise(),
    "binary": lambda b: b.variables("B").rows(2).minimise(),
    "cardinality": lambda b: b.variables("B").cardinality().minimise(),
    "integer": lambda b: b.variables("I", 4).rows(2).minimise(),
    "mixed": lambda b: b.variables("CBI", 3).rows(3).minimise(),
    "quadratic rows": lambda b: b.variables().quadratic_rows(3).minimise(),
    "quadratic equation": lambda b: b.variables().quadratic_rows(1, equations=True).minimise(),
    "ball": lambda b: b.variables().ball().minimise(),
    "convex part": lambda b: b.variables().rows(1).minimise(convex_part=True),
    "exponential": lambda b: b.variables().exponential().minimise(),
    "apart": lambda b: b.variables().apart().minimise(density=0.2),
}


def small_model(seed):
    """Return the kind and the model of a seed. A third of the seeds switch SCIP's NLP heuristics off."""
    kind = list(KINDS)[seed % len(KINDS)]
    model = KINDS[kind](Builder(seed))
    model.setParams(NO_NLP if seed % 3 == 0 else {})
    return kind, model
