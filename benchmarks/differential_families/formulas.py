"""Formulas in unit variables u, which NumPy evaluates and a modelling language states.

`value` takes many points at once, as the columns of an array. It shares no code with `state`'s result.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

FREE, CLOSED, POLE, UNIT = "f", "c", "p", "u"
"""The domains of an argument: anything, at least zero, above zero, and between -1 and 1."""
LEAST = {CLOSED: 0.0, POLE: 1e-100}
"""An argument below its domain counts as this. `edges` reports it."""


@dataclass(frozen=True)
class Operator:
    """A function, in NumPy and in a modelling language. `stated` gets that language's module first."""

    name: str
    domains: str
    """A letter for each argument."""
    evaluated: Callable[..., Any]
    stated: Callable[..., Any]
    curvature: int = 0
    """1 if convex, -1 if concave, and else 0."""
    degree: float | None = None
    """The d with f(t a) = t^d f(a), if there is one. For the logarithm, which only shifts, it is 0."""

    known: ClassVar[dict[str, "Operator"]] = {}

    def __post_init__(self) -> None:
        assert self.known.setdefault(self.name, self) is self, f"two operators are named {self.name}"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle by name, since lambdas cannot go to another process."""
        return _named, (self.name,)


def _named(name: str) -> Operator:
    return Operator.known[name]


@dataclass
class Language:
    """A modelling language's module, and a model's variables x = factors·u."""

    module: Any
    x: Sequence[Any]
    factors: np.ndarray
    whole: Any = None
    """The matrix or the complex vector of which x are the entries, if there is one."""
    share: Callable[[Any], Any] = lambda expression: expression
    """May give an expression a name of its own."""


def times(factor: float, expression: Any) -> Any:
    """Return a multiple, without a factor of one that a user would not write."""
    return expression if abs(factor - 1) < 1e-12 else float(factor) * expression


class Formula:
    def value(self, u: np.ndarray) -> Any:
        raise NotImplementedError

    def edges(self, u: np.ndarray) -> Iterator[Any]:
        """Yield values that are at least zero where the formula is defined."""
        yield from ()

    def state(self, language: Language, factor: float = 1.0) -> Any:
        """Return the formula times a factor."""
        raise NotImplementedError


@dataclass
class Affine(Formula):
    weights: np.ndarray
    constant: float = 0.0

    def __str__(self) -> str:
        terms = [
            f"{self.weights[i]:+g} u{i}".replace("1 u", "u", int(abs(self.weights[i]) == 1))
            for i in self._used
        ]
        return " ".join(terms + [f"{self.constant:+g}"] * bool(self.constant or not terms)).removeprefix("+")

    @property
    def _used(self) -> np.ndarray:
        return np.flatnonzero(self.weights)

    def value(self, u: np.ndarray) -> Any:
        return self.weights @ u + self.constant

    def state(self, language: Language, factor: float = 1.0) -> Any:
        terms = [times(factor * self.weights[i] / language.factors[i], language.x[i]) for i in self._used]
        terms += [float(factor * self.constant)] * bool(self.constant or not terms)
        return sum(terms[1:], terms[0])


@dataclass
class Sum(Formula):
    terms: list[tuple[float, Formula]]

    def __str__(self) -> str:
        return " + ".join(f"{term}" if weight == 1 else f"{weight:g} {term}" for weight, term in self.terms)

    def value(self, u: np.ndarray) -> Any:
        return sum(weight * term.value(u) for weight, term in self.terms)

    def edges(self, u: np.ndarray) -> Iterator[Any]:
        for _, term in self.terms:
            yield from term.edges(u)

    def state(self, language: Language, factor: float = 1.0) -> Any:
        terms = [term.state(language, factor * weight) for weight, term in self.terms]
        return sum(terms[1:], terms[0])


@dataclass
class Call(Formula):
    """An operator on its arguments. They are stated `zoom` times as large, and the result is corrected."""

    operator: Operator
    arguments: list[Formula]
    zoom: float = 1.0

    def __str__(self) -> str:
        zoom = f"; zoom {self.zoom:.0e}" if self.zoom != 1 else ""
        return f"{self.operator.name}({', '.join(map(str, self.arguments))}{zoom})"

    def value(self, u: np.ndarray) -> Any:
        pairs = zip(self.arguments, self.operator.domains, strict=True)
        values = [np.maximum(argument.value(u), LEAST.get(domain, -np.inf)) for argument, domain in pairs]
        with np.errstate(over="ignore", invalid="ignore"):  # outside an inner formula's domain
            return self.operator.evaluated(*values)

    def edges(self, u: np.ndarray) -> Iterator[Any]:
        for argument, domain in zip(self.arguments, self.operator.domains, strict=True):
            yield from argument.edges(u)
            if domain in LEAST:
                yield argument.value(u)

    def state(self, language: Language, factor: float = 1.0) -> Any:
        arguments = [argument.state(language, self.zoom) for argument in self.arguments]
        call = language.share(self.operator.stated(language.module, *arguments))
        if self.zoom != 1 and self.operator.degree == 0:
            return times(factor, call) - factor * np.log(self.zoom)
        return times(factor / self.zoom ** (self.operator.degree or 0), call)
