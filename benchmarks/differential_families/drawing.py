"""Draw programs of formulas around a planted point. A family supplies the operators."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from differential_families.formulas import CLOSED, FREE, POLE, UNIT, Affine, Call, Formula, Operator, Sum
from differential_families.programs import Condition, Equation, Program, Range
from differential_families.sampling import random_points, ranked

MARGIN = 0.25
"""How far a pole is kept away where the solver would run towards it."""


class Dice:
    def __init__(self, random: np.random.Generator) -> None:
        self.random = random

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def count(self, least: int, most: int) -> int:
        return int(self.random.integers(least, most + 1))

    def pick(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]


class Drawing(Dice):
    """A program under construction. A subclass chooses its terms."""

    def __init__(self, random: np.random.Generator, size: int, integers: float) -> None:
        """`integers` is the chance of each variable but the first to be one."""
        super().__init__(random)
        self.size = size
        self.integer = (random.random(size) < integers) & (np.arange(size) > 0)
        self.lower = random.choice([-2.0, -1.0, 0.0, 0.0], size)
        self.upper = np.maximum(self.lower, -1) + random.integers(1, 4, size)
        inside = random.uniform(self.lower + MARGIN, self.upper - MARGIN)
        self.planted = np.where(self.integer, inside.round(), (4 * inside).round() / 4)
        self.conditions: list[Condition] = []
        self.unused: int | None = None
        """A variable that new formulas must leave out."""

    def term(self, sign: int) -> Formula:
        """Return a nonlinear term that the solver will press down (sign 1), up (-1) or either way (0)."""
        raise NotImplementedError

    def variable(self) -> int:
        return int(self.pick(*(i for i in range(self.size) if i != self.unused)))

    def weights(self, density: float) -> np.ndarray:
        kept = (self.random.random(self.size) < density) & (np.arange(self.size) != self.unused)
        kept[self.variable()] = True
        return kept * self.random.choice([-1, -0.5, 0.5, 1, 1], self.size)

    def through(self, weights: np.ndarray, value: float) -> Affine:
        """Return the affine formula with these weights that has a value at the planted point."""
        return Affine(weights, float(value - weights @ self.planted))

    def at_planted(self, formula: Formula) -> float:
        return float(formula.value(self.planted[:, None])[0])

    def argument(self, domain: str, is_safe: bool) -> Affine:
        """Draw an argument whose domain comes from a bound, from a row, or from nothing.

        `is_safe` says that the solver is pressed away from the operator's pole, if it has one.
        """
        if domain == FREE:
            return Affine(self.weights(0.3), self.pick(0, 0, -0.5, 0.5, 1))
        if domain == UNIT:
            weights = self.weights(0.3)
            weights *= 1.75 / (np.abs(weights) @ (self.upper - self.lower))
            return Affine(weights, float(-weights @ (self.lower + self.upper) / 2))
        margin = 0.0 if domain == CLOSED or is_safe else MARGIN
        source = self.pick("bound", "row") if margin else self.pick("bound", "row", "nothing")
        if source == "bound" and self.planted[i := self.variable()] > self.lower[i]:
            return Affine(np.eye(self.size)[i], margin - self.lower[i])
        argument = self.through(self.weights(0.6), self.pick(0.5, 0.5, 1))
        if source != "nothing":
            self.conditions.append(Range(argument, lower=margin))
        return argument

    def call(self, operator: Operator, sign: int) -> Call:
        is_safe = sign * operator.curvature > 0
        return Call(operator, [self.argument(domain, is_safe) for domain in operator.domains])

    def nested(self, outer: Operator, inner: Sequence[Operator]) -> Call:
        """Return a function of a function. The outer operator has no pole."""
        assert POLE not in outer.domains and UNIT not in outer.domains
        first = self.call(self.pick(*inner), 0)
        shift = self.pick(0.5, 1) - round(self.at_planted(first), 2)
        shifted = Sum([(1.0, first), (1.0, Affine(np.zeros(self.size), shift))])
        return Call(outer, [shifted, *(self.argument(domain, False) for domain in outer.domains[1:])])

    def formula(self, terms: int, sign: int, linear: Affine | None) -> Sum:
        """Return a sum of terms with both signs. `sign` says how the solver will press the sum."""
        weights = [self.pick(-2, -1, -1, -0.5, 0.5, 1, 1) for _ in range(terms)]
        parts = [(weight, self.term(sign * int(np.sign(weight)))) for weight in weights]
        return Sum(parts + ([] if linear is None else [(1.0, linear)]))

    def add_equation(self) -> None:
        """Make the first variable a function of the others, which may be linear."""
        self.unused = 0
        weights = self.weights(0.6)
        weights[0] = 1
        formula = self.formula(self.count(0, 1), 0, Affine(weights))
        self.unused, side = None, self.at_planted(formula)
        self.conditions.append(Equation(formula, side, side))

    def program(self, objective: Formula, maximize: bool = False) -> Program:
        box = self.lower, self.upper, self.integer
        return Program(*box, objective, self.conditions, maximize, self.planted, np.ones(self.size))

    def add_inequality(self, objective: Formula) -> None:
        """Of a few draws, prefer one that keeps the planted point and removes the best point so far."""
        before, program = len(self.conditions), self.program(objective)
        points = random_points(program, self.random, 400)
        good = ranked(program, np.hstack([points, self.planted[:, None]]))[:, :1]
        sign, is_range = self.pick(1, -1), self.chance(0.15)
        for _ in range(6):
            del self.conditions[before:]
            linear = Affine(self.weights(0.3)) if self.chance(0.5) else None
            formula = self.formula(self.pick(1, 1, 2), 0 if is_range else sign, linear)
            kept = sign * self.at_planted(formula)
            gap = min(float(np.max(sign * formula.value(good), initial=-np.inf)) - kept, 3)
            if gap > 0.2:
                break
        side = round(kept + max(0.1, self.pick(0.3, 0.6) * gap), 2)
        if self.chance(0.08):  # which may leave no point
            side -= 2
        sides = sorted([sign * side, sign * (side - 3 if is_range else -np.inf)])
        self.conditions.append(Range(formula, *sides))

    def finish(self) -> Program:
        """Draw the objective and the inequalities."""
        terms = self.pick(0, 1, 1, 2)
        weights = self.pick(0.25, 1) * self.random.choice([-1, -0.5, 0.5, 1], self.size)
        objective = self.formula(terms, 1, Affine(weights, self.pick(0, 0, 3)))
        for _ in range(self.count(0, 1) if terms else self.count(1, 2)):
            self.add_inequality(objective)
        return self.program(objective, maximize=self.chance(0.5))
