"""Draw the problems of the differential test. A seed gives the same problem every time.

Constraints are drawn around a planted point, so that most problems are feasible. Each set is placed on a
good point of the constraints before it, and followers oppose their leader, so that both matter. Half of the
problems have whole coefficients, which makes LPs degenerate.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from differential_constraints import Constraint, Difference, Follower, Indicator, Outside, Row, Sos
from differential_problem import Problem, Scaling
from differential_shapes import Facets, NormBall, Quadric, Shape

FAMILIES = {
    "dense": 0.12,
    "binary": 0.06,
    "quadratic": 0.22,
    "exclusion": 0.25,
    "follower": 0.13,
    "mixed": 0.22,
}
"""The share of each family of problems."""
Drawn = TypeVar("Drawn", bound=Constraint)


def draw_problem(seed: int) -> Problem:
    return _Draw(np.random.default_rng([seed, 0])).problem()


class _Draw:
    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.family = str(random.choice(list(FAMILIES), p=list(FAMILIES.values())))
        self.whole = self.chance(0.5)
        self.reckless = self.chance(0.15)  # the constraints may then cut off the planted point
        self.n = self.count(*{"dense": (4, 10), "binary": (6, 11)}.get(self.family, (3, 6)))
        shares = {"dense": [0.9, 0.05, 0.05], "binary": [0.05, 0, 0.95]}.get(self.family, [0.7, 0.15, 0.15])
        self.types = [str(each) for each in random.choice(["C", "I", "B"], self.n, p=shares)]
        has_follower = self.family == "follower" or (self.family == "mixed" and self.chance(0.35))
        self.followed = np.arange(self.count(1, min(3, self.n - 1)) if has_follower else 0)
        self.types[: len(self.followed)] = "C" * len(self.followed)
        self.continuous, self.binary = (np.array(self.types) == kind for kind in "CB")
        self.lower = np.where(self.binary, 0.0, random.choice([-3, -2, -1, 0, 0, 0, 1], self.n))
        self.upper = self.lower + np.where(self.binary, 1, random.integers(1, 5, self.n))
        point = random.uniform(self.lower, self.upper)
        self.planted = np.where(self.continuous, (4 * point).round() / 4, point.round())
        self.unshifted = self.binary.copy()
        self.Q, self.b = self.objective()
        self.constraints: list[Constraint] = []

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def count(self, least: int, most: int) -> int:
        return int(self.random.integers(least, most + 1))

    def pick(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def some(self, size: int) -> np.ndarray:
        return self.random.choice(self.n, size, replace=False)

    def numbers(self, *shape: int, density: float = 1.0) -> np.ndarray:
        """Return coefficients, with a nonzero in each row."""
        sizes = (
            self.random.integers(1, 4, shape) if self.whole else self.random.uniform(0.2, 3, shape).round(2)
        )
        draws = self.random.random(shape)
        kept = (draws < density) | (draws == draws.min(axis=-1, keepdims=True))
        return sizes * self.random.choice([-1.0, 1.0], shape) * kept

    def slack(self) -> float:
        return float(self.pick(-6, -3, -1, 1) if self.reckless else self.pick(0, 0.5, 1, 2))

    def problem(self) -> Problem:
        self.draw_constraints()
        Q, b = self.Q, self.b
        constraints = [self.constraints[i] for i in self.random.permutation(len(self.constraints))]
        free = ~self.binary & (self.random.random(self.n) < self.pick(0, 0, 0, 0.5))
        free[self.followed] = False
        for each in constraints:
            if isinstance(each, Difference) and each.kind in ("function", "cvxpy"):
                free[each.members] = False  # a g without a gradient needs bounds
        scaling = self.scaling(len(constraints))
        maximize = self.chance(0.5)
        return Problem(
            self.types, self.lower, self.upper, free, Q, b, maximize, constraints, scaling, self.planted
        )

    def objective(self) -> tuple[np.ndarray, np.ndarray]:
        Q = np.zeros((self.n, self.n))
        if self.family in ("dense", "binary"):
            Q = np.triu(self.numbers(self.n, self.n, density=self.pick(0.4, 0.8, 1)))
            if self.chance(0.7):  # no corner is favoured, so the relaxation is weak
                return Q, -(Q + Q.T) @ (self.lower + self.upper) / 2 + self.pick(0, 0.5) * self.numbers(
                    self.n
                )
        elif self.chance(0.7 if self.family == "quadratic" else 0.3):
            Q = self.products()
        return Q, self.numbers(self.n, density=0.9)

    def draw_constraints(self) -> None:
        side = [self.linear, self.linear, self.indicator]
        nonconvex = [self.quadratic, self.quadratic, self.outside_for_cuts]
        own = [self.exclusion] * 4 + [self.difference]
        plan = {
            "dense": [([*side, self.quadratic], 0, 2)],
            "binary": [([*side, self.quadratic], 0, 2)],
            "quadratic": [(side, 0, 3), (nonconvex, 1, 4)],
            "exclusion": [(side, 0, 2), (own, 1, 3)],
            "follower": [(side, 0, 1)],
            "mixed": [(side, 0, 2), (nonconvex, 1, 2), (own, 1, 2)],
        }[self.family]
        if self.chance(0.4 if self.family == "mixed" else 0.15):
            self.constraints.append(self.sos())  # it moves the planted point, so it comes first
        for makers, least, most in plan:
            for _ in range(self.count(least, most)):
                self.constraints.append(self.pick(*makers)())
        if len(self.followed) > 1 and self.chance(0.2):
            self.constraints += [self.follower(self.followed[:1]), self.follower(self.followed[1:])]
        elif len(self.followed):
            self.constraints.append(self.follower(self.followed))

    def good_point(self) -> np.ndarray:
        """Return a rough minimum under the constraints so far, from a random search with a penalty."""

        def merit(u: np.ndarray) -> float:
            return (
                u @ self.Q @ u + self.b @ u + 20 * sum(max(0, each.violation(u)) for each in self.constraints)
            )

        best, least = self.planted, np.inf
        for width in np.geomspace(4, 0.3, 100):
            step = self.random.normal(0, width, self.n) * (self.random.random(self.n) < 0.5)
            u = np.clip(best + np.where(self.continuous, step, step.round()), self.lower, self.upper)
            if (value := merit(u)) < least:
                best, least = u, value
        return best

    def cutting_off(self, good: np.ndarray, draw: Callable[[], Drawn]) -> Drawn:
        """Draw a few constraints, and prefer one that keeps the planted point and removes the good one."""
        candidates = [draw() for _ in range(12)]
        return max(
            candidates,
            key=lambda each: (
                self.reckless or each.violation(self.planted) <= 1e-12,
                each.violation(good) > 0.2,
            ),
        )

    def products(self) -> np.ndarray:
        Q = np.zeros((self.n, self.n))
        form = self.pick("product", "bilinear", "sparse", "dense", "concave", "convex")
        if form == "product":
            Q[tuple(self.some(2))] = self.numbers(1)[0]
        elif form in ("concave", "convex"):
            factor = self.numbers(2, self.n, density=0.4) / 2
            Q = factor.T @ factor * (1 if form == "convex" else -1)
        else:
            entries = self.numbers(self.n, self.n, density=1 if form == "dense" else 0.3)
            Q = np.triu(entries, 1 if form == "bilinear" else 0)
        return Q

    def row(self, Q: np.ndarray, equation: bool) -> Row:
        b = self.numbers(self.n, density=0.6)
        slack = 0.0 if equation and not self.reckless else self.slack()
        return Row(Q, b, float(self.planted @ Q @ self.planted + b @ self.planted) + slack, equation)

    def linear(self) -> Row:
        return self.row(np.zeros((self.n, self.n)), self.chance(0.15))

    def quadratic(self) -> Row:
        equation = self.chance(0.25)
        return self.cutting_off(self.good_point(), lambda: self.row(self.products(), equation))

    def indicator(self) -> Constraint:
        row = self.row(np.zeros((self.n, self.n)), equation=False)
        if not self.binary.any():
            return row
        switch = int(self.random.choice(np.flatnonzero(self.binary)))
        row.side -= 0 if self.planted[switch] else 2
        return Indicator(switch, row)

    def sos(self) -> Sos:
        order = self.count(1, 2)
        members = self.some(self.count(order + 1, min(self.n, 4)))
        self.lower[members] = np.minimum(self.lower[members], 0)
        self.upper[members] = np.maximum(self.upper[members], 0)
        start = self.count(0, len(members) - order)
        self.planted[np.delete(members, range(start, start + order))] = 0
        self.unshifted[members] = True
        return Sos(members, order)

    def shape(self, center: np.ndarray) -> Shape:
        size, radius = len(center), float(self.pick(0.5, 1, 1.5, 2, 3) * (2 if self.reckless else 1))
        form = self.pick("ball", "ball", "polyhedron", "quadric")
        if form == "ball":
            return NormBall(center, radius, self.pick(1, 2, 2, 4, np.inf), self.chance(0.3))
        if form == "polyhedron":
            A = self.numbers(self.pick(1, 2, 3, 4, 5, 6, 18), size, density=0.8)
            return Facets(A, A @ center + radius * np.abs(A).max(axis=1))
        tilt = self.pick(0, 1) * self.numbers(size)
        return Quadric(self.numbers(self.count(1, size), size) / 2, center, tilt, radius**2)

    def outside(self, role: str) -> Outside:
        size, good = self.pick(1, 2, 2, 2, 3, 3), self.good_point()
        kind = self.pick(*["built-in"] * 5, "cvxpy", "cvxpy", "sublevel")

        def draw() -> Outside:
            A, a = np.eye(self.n)[self.some(size)], np.zeros(size)
            if self.chance(0.4):
                A, a = self.numbers(size, self.n, density=0.3) / 2, self.numbers(size)
            center = A @ good + a + self.random.normal(0, 0.4, size)
            return Outside(self.shape(center.round(0 if self.whole else 2)), A, a, role, kind)

        return self.cutting_off(good, draw)

    def exclusion(self) -> Outside:
        return self.outside("exclude")

    def outside_for_cuts(self) -> Outside:
        return self.outside(self.pick("algebra", "algebra", "hint", "register"))

    def difference(self) -> Difference:
        return self.cutting_off(self.good_point(), self.any_difference)

    def any_difference(self) -> Difference:
        size, exponential = self.count(1, 2), self.chance(0.3)
        G, H = self.numbers(1, size) / 2, self.numbers(size, size) / (6 if exponential else 2)
        b = self.pick(0, 1) * self.numbers(self.n, density=0.2)
        kind = self.pick("function", "gradient", "cvxpy", "scip")
        offset = float(self.random.spawn(1)[0].choice([0, 0, 1e3, 1e5]))  # from a stream of its own
        drawn = Difference(self.some(size), G, H, exponential, b, 0.0, kind, offset)
        # With no slack the planted point could be a double root, where tolerances decide the optimum.
        drawn.side = drawn.excess(self.planted) + self.slack() + 0.125
        return drawn

    def follower(self, members: np.ndarray) -> Follower:
        """Draw a follower to whom the planted point is optimal: its cost is a sum of tight rows."""
        rows = self.count(len(members), len(members) + 2)
        A = self.numbers(rows, self.n, density=0.7)
        A[:, members] = self.numbers(rows, len(members), density=0.7)
        tight = self.count(1, len(members))
        b = A @ self.planted - [0 if i < tight else self.slack() for i in range(rows)]
        cost = np.abs(self.numbers(tight)) @ A[:tight, members]
        if self.reckless or np.abs(cost).max() < 0.1:
            cost = self.numbers(len(members))
        if self.chance(0.7):
            self.b[members] = -cost
        equations = int(tight > 1 and self.chance(0.3))
        bounds = self.lower[members], self.upper[members]
        return Follower(members, *bounds, A, b, equations, cost, self.chance(0.5), self.chance(0.5))

    def scaling(self, rows: int) -> Scaling:
        if self.chance(0.5):
            return Scaling.none(self.n, rows)
        top = self.pick(1, 2, 3)
        factors = np.where(self.continuous, 10 ** self.random.uniform(-1, top, self.n), 1.0)
        factors *= np.where(self.binary, 1, self.random.choice([-1, 1, 1], self.n))
        shifts = np.where(
            self.unshifted, 0, factors * self.random.integers(-10, 11, self.n) * self.pick(0, 1)
        )
        return Scaling(
            factors, shifts, 10 ** self.random.uniform(-1, top, rows), 10 ** self.random.uniform(-1, top)
        )
