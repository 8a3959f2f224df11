"""The constraints of the differential test, each in NumPy, in SCIP's algebra and as the plugin states it.

The data are in *unit* variables u, whose values and coefficients are all of order one.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import cvxpy as cp
import numpy as np
from differential_shapes import Shape, dot
from pyscipopt import Model, exp, quicksum

from scip_intdisj import add_follower


@dataclass
class Target:
    """A model under construction. Without a plugin, everything is stated in SCIP's own constraints."""

    model: Model
    plugin: Any
    x: list[Any]
    """The model's variables."""
    u: list[Any]
    """The unit variables, as affine expressions in x."""


def quadratic(Q: np.ndarray, b: np.ndarray, u: list[Any]) -> Any:
    """Return u'Qu + b'u for PySCIPOpt."""
    return quicksum(float(Q[i, j]) * u[i] * u[j] for i, j in zip(*np.nonzero(Q), strict=True)) + dot(b, u)


class Constraint:
    """`scale` multiplies a constraint's rows or coordinates, and does not change its feasible set."""

    def violation(self, u: np.ndarray) -> float:
        """Return how far the point is from satisfying the constraint, relative to its coefficients."""
        raise NotImplementedError

    def add(self, target: Target, name: str, scale: float) -> None:
        raise NotImplementedError

    def helper_values(self, u: np.ndarray, name: str, scale: float) -> dict[str, float]:
        """Return values for the variables that `add` may give the plugin's model."""
        return {}


@dataclass
class Row(Constraint):
    """u'Qu + b'u ≤ side, or = side."""

    Q: np.ndarray
    b: np.ndarray
    side: float
    equation: bool = False

    def __str__(self) -> str:
        return ("quadratic" if self.Q.any() else "linear") + ("=" if self.equation else "")

    def violation(self, u: np.ndarray) -> float:
        excess = u @ self.Q @ u + self.b @ u - self.side
        gradient = (self.Q + self.Q.T) @ u + self.b
        return (abs(excess) if self.equation else excess) / max(1.0, np.abs(gradient).sum())

    def add(self, target: Target, name: str, scale: float) -> None:
        excess = scale * (quadratic(self.Q, self.b, target.u) - self.side)
        target.model.addCons(excess == 0 if self.equation else excess <= 0, name)


@dataclass
class Sos(Constraint):
    """At most `order` of the members are nonzero, and those are neighbours."""

    members: np.ndarray
    order: int

    def __str__(self) -> str:
        return f"sos{self.order}"

    def violation(self, u: np.ndarray) -> float:
        sizes = np.abs(u[self.members])
        starts = range(len(sizes) - self.order + 1)
        return min(np.delete(sizes, range(start, start + self.order)).max(initial=0) for start in starts)

    def add(self, target: Target, name: str, scale: float) -> None:
        add = target.model.addConsSOS1 if self.order == 1 else target.model.addConsSOS2
        add([target.x[i] for i in self.members], list(range(1, len(self.members) + 1)), name)


@dataclass
class Indicator(Constraint):
    """If the binary `switch` is one, the linear row holds."""

    switch: int
    row: Row

    def __str__(self) -> str:
        return "indicator"

    def violation(self, u: np.ndarray) -> float:
        return self.row.violation(u) if u[self.switch] > 0.5 else 0.0

    def add(self, target: Target, name: str, scale: float) -> None:
        row = scale * (dot(self.row.b, target.u) - self.row.side) <= 0
        target.model.addConsIndicator(row, target.x[self.switch], name=name)

    def helper_values(self, u: np.ndarray, name: str, scale: float) -> dict[str, float]:
        return {f"indslack_{name}": scale * max(0.0, self.row.b @ u - self.row.side)}


@dataclass
class Outside(Constraint):
    """The coordinates A u + a lie outside a shape.

    `role` is "exclude", "algebra" (the plugin must find the set itself), or "hint" or "register" (the
    algebra, and the set for cuts). `kind` is "built-in", "cvxpy" or "sublevel".
    """

    shape: Shape
    A: np.ndarray
    a: np.ndarray
    role: str
    kind: str

    def __str__(self) -> str:
        plain = self.kind == "built-in" or self.role == "algebra"
        return f"{self.role}({self.shape}{'' if plain else f' {self.kind}'})"

    def violation(self, u: np.ndarray) -> float:
        return self.shape.depth(self.A @ u + self.a)

    def add(self, target: Target, name: str, scale: float) -> None:
        z = [dot(row, target.u) + float(a) for row, a in zip(self.A, self.a, strict=True)]
        if target.plugin is None or self.role != "exclude":
            self.shape.keep_out(target.model, z, name)
        if target.plugin is None or self.role == "algebra":
            return
        placed = self.shape.convex_set(self.kind, len(z), scale), [scale * each for each in z]
        if self.role == "exclude":
            target.plugin.exclude(*placed, name=name)
        elif self.role == "hint":
            target.plugin.hint(*placed)
        else:
            target.plugin.register(lambda point: [placed])

    def helper_values(self, u: np.ndarray, name: str, scale: float) -> dict[str, float]:
        return self.shape.helper_values(self.A @ u + self.a, name)


@dataclass
class Difference(Constraint):
    """‖G z‖² − h(H z) ≤ b'u + side, where z is some of u, and h sums squares or exponentials.

    `kind` says how the plugin gets g and h: "function", "gradient", "cvxpy", or "scip" for g in PySCIPOpt.
    It gets both with the constant `offset` added.
    """

    members: np.ndarray
    G: np.ndarray
    H: np.ndarray
    exponential: bool
    b: np.ndarray
    side: float
    kind: str
    offset: float = 0.0

    def __str__(self) -> str:
        return f"dc({self.kind})"

    def g(self, z: np.ndarray) -> float:
        return float(((self.G @ z) ** 2).sum())

    def h(self, z: np.ndarray) -> float:
        with np.errstate(over="ignore"):
            return float((np.exp(self.H @ z) if self.exponential else (self.H @ z) ** 2).sum())

    def _g_gradient(self, z: np.ndarray) -> np.ndarray:
        return 2 * self.G.T @ self.G @ z

    def _h_gradient(self, z: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.H.T @ (np.exp(self.H @ z) if self.exponential else 2 * self.H @ z)

    def excess(self, u: np.ndarray) -> float:
        return self.g(u[self.members]) - self.h(u[self.members]) - self.b @ u - self.side

    def violation(self, u: np.ndarray) -> float:
        z = u[self.members]
        slope = np.abs([*self._g_gradient(z), *self._h_gradient(z), *self.b]).sum()
        return self.excess(u) / max(1.0, slope)

    def add(self, target: Target, name: str, scale: float) -> None:
        z = [target.u[i] for i in self.members]
        g = scale * quicksum(dot(row, z) ** 2 for row in self.G)
        bound = scale * (dot(self.b, target.u) + self.side)
        if target.plugin is None:
            h = quicksum(exp(dot(row, z)) if self.exponential else dot(row, z) ** 2 for row in self.H)
            target.model.addCons(g - scale * h - bound <= 0, name)
            return
        c = self.offset
        given: dict[str, Any] = {"g": lambda z: scale * self.g(z) + c, "h": lambda z: scale * self.h(z) + c}
        if self.kind == "gradient":
            given["g_gradient"] = lambda z: scale * self._g_gradient(z)
            given["h_gradient"] = lambda z: scale * self._h_gradient(z)
        elif self.kind == "cvxpy":
            v = cp.Variable(len(z))
            given["g"] = scale * cp.sum_squares(self.G @ v) + c
            given["h"] = c + scale * (
                cp.sum(cp.exp(self.H @ v)) if self.exponential else cp.sum_squares(self.H @ v)
            )
        elif self.kind == "scip":
            given["g"] = g + c
        target.plugin.add_dc_constraint(expressions=z, bound=bound, name=name, **given)


@dataclass
class Follower(Constraint):
    """The members y minimise cost'y subject to their bounds and A u ≥ b, or = b in the first `equations`."""

    members: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    A: np.ndarray
    b: np.ndarray
    equations: int
    cost: np.ndarray
    maximize: bool
    """Whether the plugin is told to maximise −cost'y."""
    rows_first: bool
    """Whether the rows are constraints of the model before the plugin gets them."""

    def __str__(self) -> str:
        return f"follower{len(self.members)}"

    def _inequalities(self) -> tuple[np.ndarray, np.ndarray]:
        unit = np.eye(self.A.shape[1])[self.members]
        return (
            np.vstack([self.A, -self.A[: self.equations], unit, -unit]),
            np.concatenate([self.b, -self.b[: self.equations], self.lower, -self.upper]),
        )

    def violation(self, u: np.ndarray) -> float:
        """Return the rows' violation, or what the follower gains at the best vertex of its polytope."""
        A, b = self._inequalities()
        slack, own = A @ u - b, A[:, self.members]
        room, gain = np.maximum(slack, 0), 0.0
        for basis in map(list, combinations(range(len(b)), len(self.members))):
            if abs(np.linalg.det(own[basis])) > 1e-9:
                step = np.linalg.solve(own[basis], -room[basis])
                if (room + own @ step >= -1e-10).all():
                    gain = max(gain, -self.cost @ step)
        return max((-slack / np.abs(A).sum(axis=1)).max(), gain / max(1.0, np.abs(self.cost).sum()))

    def add(self, target: Target, name: str, scale: float) -> None:
        model = target.model
        if target.plugin is None:
            A, b = self._inequalities()
            multipliers = [model.addVar(f"{name}_multiplier{i}") for i in range(len(b))]
            for i, multiplier in enumerate(multipliers):
                slack = model.addVar(f"{name}_slack{i}")
                model.addCons(scale * (dot(A[i], target.u) - b[i]) == slack)
                model.addConsSOS1([multiplier, slack])
            for column, cost in zip(A[:, self.members].T, self.cost, strict=True):
                model.addCons(dot(column, multipliers) == cost)
            return
        slacks = [scale * (dot(row, target.u) - side) for row, side in zip(self.A, self.b, strict=True)]
        rows = [slack == 0 if i < self.equations else slack >= 0 for i, slack in enumerate(slacks)]
        add_follower(
            target.plugin,
            [target.x[i] for i in self.members],
            [model.addCons(row) for row in rows] if self.rows_first else rows,
            (-scale if self.maximize else scale) * dot(self.cost, [target.u[i] for i in self.members]),
            "maximize" if self.maximize else "minimize",
        )
