"""A problem of the differential test: its data, its value at a point, and its models for SCIP."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from differential_constraints import Constraint, Target, quadratic
from pyscipopt import Model

VALUE_TOLERANCE = 2e-4
"""The relative difference from which two objective values disagree."""
FEASTOL = 1e-6


@dataclass
class Scaling:
    """The model's variables are x = factors·u + shifts. Constraints and objective have factors too."""

    factors: np.ndarray
    shifts: np.ndarray
    rows: np.ndarray
    objective: float = 1.0

    @staticmethod
    def none(variables: int, rows: int) -> "Scaling":
        return Scaling(np.ones(variables), np.zeros(variables), np.ones(rows))

    @property
    def looseness(self) -> float:
        """Return about how much SCIP's tolerances grow when they are carried back to unit variables."""
        columns = np.maximum(1, np.abs(self.shifts)) / np.abs(self.factors)
        return float(max(1, *columns, *(1 / self.rows)))


@dataclass
class Problem:
    """Minimise u'Qu + b'u. With `maximize`, SCIP is told to maximise its negative."""

    types: list[str]
    lower: np.ndarray
    upper: np.ndarray
    bounded_by_row: np.ndarray
    """The variables that SCIP gets as free, with their bounds in a row."""
    Q: np.ndarray
    b: np.ndarray
    maximize: bool
    constraints: list[Constraint]
    scaling: Scaling
    planted: np.ndarray
    """The point that the constraints were drawn around. It is feasible in most problems."""

    def __str__(self) -> str:
        objective = f"{'max' if self.maximize else 'min'} {'quadratic' if self.Q.any() else 'linear'}"
        scaled = (self.scaling.factors != 1).any() or (self.scaling.rows != 1).any()
        words = [objective, "".join(self.types), *map(str, self.constraints), *["scaled"] * int(scaled)]
        return ", ".join(words)

    def unscaled(self) -> "Problem":
        return replace(self, scaling=Scaling.none(len(self.types), len(self.constraints)))

    @property
    def objective_factor(self) -> float:
        """Return the ratio of SCIP's objective to ours."""
        return -self.scaling.objective if self.maximize else self.scaling.objective

    def value(self, u: np.ndarray) -> float:
        return float(u @ self.Q @ u + self.b @ u)

    @property
    def looseness(self) -> float:
        return self.scaling.looseness

    def value_tolerance(self, value: float) -> float:
        """SCIP's absolute tolerances blur a tiny objective."""
        return max(VALUE_TOLERANCE * max(1, abs(value)), 2 * FEASTOL / self.scaling.objective)

    def violation(self, u: np.ndarray) -> tuple[float, str]:
        """Return the largest violation at a point, and what is violated."""
        return max(
            (float(np.maximum(self.lower - u, u - self.upper).max()), "a bound"),
            (float((np.abs(u - u.round()) * (np.array(self.types) != "C")).max()), "integrality"),
            *((float(each.violation(u)), str(each)) for each in self.constraints),
        )

    def build(self, model: Model, plugin: Any = None) -> list[Any]:
        """Fill an empty model, in algebra if there is no plugin, and return the variables."""
        target = Target(model, plugin, [], [])
        for i, (factor, shift) in enumerate(zip(self.scaling.factors, self.scaling.shifts, strict=True)):
            lower, upper = sorted(float(factor * side[i] + shift) for side in (self.lower, self.upper))
            x = model.addVar(
                f"x{i}", self.types[i], *((None, None) if self.bounded_by_row[i] else (lower, upper))
            )
            if self.bounded_by_row[i]:
                model.addCons(lower <= (x <= upper))
            target.x.append(x)
            target.u.append((x - float(shift)) / float(factor) if shift else x / float(factor))
        for i, constraint in enumerate(self.constraints):
            constraint.add(target, f"c{i}", float(self.scaling.rows[i]))
        objective = self.objective_factor * quadratic(self.Q, self.b, target.u)
        if self.Q.any():
            height = model.addVar("height", lb=None)
            model.addCons(height <= objective if self.maximize else height >= objective)
            objective = height
        model.setObjective(objective, "maximize" if self.maximize else "minimize")
        return target.x

    def optimize(self, model: Model, x: list[Any]) -> None:
        """Solve the model that `build` has filled."""
        model.optimize()

    def named_values(self, u: np.ndarray) -> dict[str, float]:
        """Return a point by the names of the variables that the plugin's model may have."""
        values = {f"x{i}": float(x) for i, x in enumerate(self.scaling.factors * u + self.scaling.shifts)}
        for i, constraint in enumerate(self.constraints):
            values |= constraint.helper_values(u, f"c{i}", float(self.scaling.rows[i]))
        return values | {"height": self.objective_factor * self.value(u)}
