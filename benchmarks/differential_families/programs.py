"""A small program of formulas: the data behind a cvxpy problem or a Pyomo model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from differential_families.formulas import Affine, Formula

STEP = 1e-5
"""The step of the difference quotients by which violations are measured."""
STEEPEST = 1e3
"""A steeper slope, as beside a pole, excuses no more."""
VALUE_TOLERANCE = 2e-3
"""Relative. Within a solver's tolerance of its edge, a root changes by 1e-3."""


class Condition:
    """A constraint. Its methods take many points at once, as the columns of an array."""

    def excess(self, u: np.ndarray) -> Any:
        """Return a value that is at most zero where the constraint holds."""
        raise NotImplementedError

    def edges(self, u: np.ndarray) -> Iterator[Any]:
        """Yield values that are at least zero where its formulas are defined."""
        yield from ()

    def repair(self, u: np.ndarray) -> None:
        """Move points onto the constraint, if a random point would never lie on it."""


@dataclass
class Range(Condition):
    """lower ≤ formula ≤ upper, stated `scale` times as large."""

    formula: Formula
    lower: float = -np.inf
    upper: float = np.inf
    scale: float = 1.0

    def __str__(self) -> str:
        left = f"{self.lower:g} <= " if np.isfinite(self.lower) else ""
        right = f" <= {self.upper:g}" if np.isfinite(self.upper) else ""
        return f"{left}{self.formula}{right}" + (f" times {self.scale:.0e}" if self.scale != 1 else "")

    def excess(self, u: np.ndarray) -> Any:
        value = self.formula.value(u)
        with np.errstate(invalid="ignore"):  # An infinite value gives NaN, which counts as violated.
            return np.maximum(value - self.upper, self.lower - value)

    def edges(self, u: np.ndarray) -> Iterator[Any]:
        return self.formula.edges(u)


@dataclass
class Equation(Range):
    """An equation in which u[solved] has the coefficient one, and stands nowhere else."""

    solved: int = 0

    def repair(self, u: np.ndarray) -> None:
        u[self.solved] -= self.formula.value(u) - self.upper


@dataclass
class Sos(Condition):
    """At most `order` members are nonzero, and those are neighbours when sorted by their weights."""

    members: np.ndarray
    weights: np.ndarray
    order: int

    def __str__(self) -> str:
        pairs = zip(self.members, self.weights, strict=True)
        return f"sos{self.order}({', '.join(f'u{member}: {weight:g}' for member, weight in pairs)})"

    def _others(self) -> list[np.ndarray]:
        """Return the members that must be zero, for each choice of neighbours."""
        ranked = self.members[self.weights.argsort()]
        return [np.delete(ranked, range(k, k + self.order)) for k in range(len(ranked) - self.order + 1)]

    def _sizes(self, u: np.ndarray) -> np.ndarray:
        return np.array([np.abs(u[others]).max(axis=0) for others in self._others()])

    def excess(self, u: np.ndarray) -> Any:
        return self._sizes(u).min(axis=0)

    def repair(self, u: np.ndarray) -> None:
        chosen = self._sizes(u).argmin(axis=0)
        for choice, others in enumerate(self._others()):
            u[np.ix_(others, chosen == choice)] = 0


@dataclass
class Complementarity(Condition):
    """The row and u[variable] − bound are at least zero, and one is zero. u[solved] is in the row once."""

    row: Affine
    variable: int
    bound: float
    solved: int

    def __str__(self) -> str:
        return f"{self.row} >= 0 complements u{self.variable} >= {self.bound:g}"

    def excess(self, u: np.ndarray) -> Any:
        return np.abs(np.minimum(self.row.value(u), u[self.variable] - self.bound))

    def repair(self, u: np.ndarray) -> None:
        slack = self.row.value(u)
        tight = slack < u[self.variable] - self.bound
        u[self.solved] -= np.where(tight, slack, 0)
        u[self.variable, ~tight] = self.bound


@dataclass
class Program:
    """Minimise the objective in a box. With `maximize`, the solver is told to maximise its negative."""

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    objective: Formula
    conditions: list[Condition]
    maximize: bool
    planted: np.ndarray
    """The point that the constraints were drawn around. It is feasible in most programs."""
    factors: np.ndarray
    """The solver's variables are x = factors·u."""
    objective_scale: float = 1.0
    style: tuple[str, ...] = ()
    """Words that say how the program is to be stated."""

    looseness = 1.0
    """The front end chooses the scale at which SCIP works, so no scale excuses a violation."""

    def __str__(self) -> str:
        box = zip(self.lower, self.upper, self.integer, self.factors, strict=True)
        variables = " ".join(
            f"[{low:g}, {high:g}]" + "I" * int(whole) + f"*{factor:.0e}" * int(factor != 1)
            for low, high, whole, factor in box
        )
        goal = f"max -({self.objective})" if self.maximize else f"min {self.objective}"
        goal += f" times {self.objective_scale:.0e}" * (self.objective_scale != 1)
        return "; ".join([goal, *map(str, self.conditions), variables, " ".join(self.style)])

    @property
    def objective_factor(self) -> float:
        """Return the ratio of the solver's objective to ours."""
        return -self.objective_scale if self.maximize else self.objective_scale

    def with_style(self, *words: str) -> "Program":
        return replace(self, style=(*self.style, *words))

    def value(self, u: np.ndarray) -> float:
        return float(self.objective.value(u[:, None])[0])

    def value_tolerance(self, value: float) -> float:
        return VALUE_TOLERANCE * max(1, abs(value))

    def excesses(self, u: np.ndarray) -> Iterator[tuple[Any, Any]]:
        """Yield for many points what is at most zero where they are feasible, and the part that it is of."""
        yield np.maximum(self.lower[:, None] - u, u - self.upper[:, None]).max(axis=0), "a bound"
        yield (np.abs(u - u.round()) * self.integer[:, None]).max(axis=0), "integrality"
        for edge in self.objective.edges(u):
            yield -edge, "the objective's domain"
        for condition in self.conditions:
            yield condition.excess(u), condition
            for edge in condition.edges(u):
                yield -edge, "a constraint's domain"

    def violation(self, u: np.ndarray) -> tuple[float, str]:
        """Return the largest violation at a point, relative to the slope there, and what is violated."""
        steps = STEP * np.eye(len(u))
        found = []
        for excess, part in self.excesses(u[:, None] + np.hstack([np.zeros((len(u), 1)), steps, -steps])):
            slope = np.abs(excess[1:] - excess[0]).reshape(2, -1).max(axis=0).sum() / STEP
            found.append((float(np.nan_to_num(excess[0] / np.clip(slope, 1, STEEPEST), nan=np.inf)), part))
        violation, part = max(found, key=lambda pair: pair[0])
        return violation, str(part)
