"""Functions of one variable, many at a time, and the convex set on one side of such a function's graph.

A function is a chain of *links* v -> g(scale v + shift), where g is a power, a signed power, an absolute
value, an exponential, a logarithm or the entropy -v log v. Each g is monotone on either side of one point,
its *turn*, and keeps its curvature on either side of zero. So the ends of an interval tell what g does on it.
The curvature of a chain then follows from the rules of disciplined convex programming: an increasing convex
function of a convex function is convex, and so on.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from scip_intdisj.arrays import Bools, Floats, Ints

CANCELLATION = 1e-15
"""A bound on the rounding error of scale v + shift, relative to the shift."""


class Elementary(NamedTuple):
    """A function g. Each member takes an array of inputs and one of exponents, which most of them ignore."""

    value: Callable[[Floats, Floats], Floats]
    slope: Callable[[Floats, Floats], Floats]
    bend: Callable[[Floats, Floats], Floats]
    """A number with the sign of g'' on the positive half-line for the input 1, and on the other for -1."""
    needs_nonnegative: Callable[[Floats], Bools | bool] = lambda _: False
    turn: float = 0.0


ELEMENTARY = {
    "pow": Elementary(
        value=np.power,
        slope=lambda v, p: p * v ** (p - 1),
        bend=lambda side, p: p * (p - 1) * side ** np.round(p),
        needs_nonnegative=lambda p: p != np.round(p),
    ),
    "signpower": Elementary(
        value=lambda v, p: np.sign(v) * np.abs(v) ** p,
        slope=lambda v, p: p * np.abs(v) ** (p - 1),
        bend=lambda side, p: side * (p - 1),
    ),
    "abs": Elementary(lambda v, _: np.abs(v), lambda v, _: np.sign(v), lambda side, _: np.abs(side)),
    "exp": Elementary(lambda v, _: np.exp(v), lambda v, _: np.exp(v), lambda side, _: np.abs(side)),
    "log": Elementary(lambda v, _: np.log(v), lambda v, _: 1 / v, lambda side, _: -side, lambda _: True),
    "entropy": Elementary(
        lambda v, _: entr(v), lambda v, _: -1 - np.log(v), lambda side, _: -side, lambda _: True, 1 / np.e
    ),
}
"""The functions g, under SCIP's names for them."""


class Link(NamedTuple):
    """The map v -> g(scale v + shift), where `kind` names g. The default is an affine map."""

    scale: float
    shift: float
    kind: str = "pow"
    exponent: float = 1.0


class _Layer(NamedTuple):
    """The links that have one place in their chains and one g, and the entries that they apply to."""

    g: Elementary
    entries: Ints
    scale: Floats
    shift: Floats
    exponent: Floats

    def inner(self, bounds: Floats, widen: float = 0.0) -> Floats:
        """Return the least and the greatest scale v + shift of each interval, as two rows."""
        ends = self.scale * bounds[:, self.entries] + self.shift
        error = widen * np.abs(self.shift)
        return np.array([ends.min(axis=0) - error, ends.max(axis=0) + error])

    def in_domain(self, inner: Floats) -> Floats:
        """Move the inputs that lie below the domain of g onto its edge."""
        return np.where(self.g.needs_nonnegative(self.exponent) & (inner <= 0), 0.0, inner + 0.0)

    def has_pole(self, inner: Floats) -> Bools:
        """Tell which intervals reach the pole of a negative power from the left."""
        return (self.exponent < 0) & (inner[0] < 0) & (inner[1] >= 0)

    def image(self, inner: Floats) -> Floats:
        """Return the least and the greatest value of g on each interval, as two rows."""
        values = self.g.value(np.array([*inner, np.clip(self.g.turn, *inner)]), self.exponent)
        return np.where(self.has_pole(inner), [[-np.inf], [np.inf]], [values.min(axis=0), values.max(axis=0)])


class UnivariateFunctions:
    """Some functions f_k, each given by its chain of links with the innermost first.

    Each method takes `which`, the numbers k of some functions, with repeats if need be, and arrays that have
    an entry for each of those.
    """

    def __init__(self, chains: Sequence[Sequence[Link]]) -> None:
        self._layers: list[tuple[Elementary, Bools, Floats]] = []
        for place in range(max(map(len, chains), default=0)):
            links = [chain[place] if place < len(chain) else Link(1, 0, "") for chain in chains]
            numbers = np.array([(link.scale, link.shift, link.exponent) for link in links], float).T
            for kind in sorted({link.kind for link in links} - {""}):
                members = np.array([link.kind == kind for link in links])
                self._layers.append((ELEMENTARY[kind], members, numbers))
        self.domain = np.array([_domain(chain[0]) for chain in chains]).reshape(-1, 2).T
        """The least and the greatest argument that each function's first link takes, as two rows."""
        self.kinks = np.array([-c[0].shift / c[0].scale if c[0].kind == "abs" else np.nan for c in chains])
        """Where the first link has a corner, or NaN."""

    def _layers_of(self, which: Ints) -> Iterator[_Layer]:
        for g, members, numbers in self._layers:
            if len(entries := members[which].nonzero()[0]):
                yield _Layer(g, entries, *numbers[:, which[entries]])

    @np.errstate(all="ignore")
    def enclose(self, which: Ints, low: Floats, high: Floats) -> Floats:
        """Return a lower and an upper bound on the values over each interval, as two rows.

        They allow for cancellation in scale v + shift, which a root would blow up near the edge of its
        domain. The caller must allow for a small relative error.
        """
        bounds = np.array([low, high], float)
        for layer in self._layers_of(which):
            bounds[:, layer.entries] = layer.image(layer.in_domain(layer.inner(bounds, CANCELLATION)))
        return bounds

    @np.errstate(all="ignore")
    def linearised(self, which: Ints, points: Floats) -> tuple[Floats, Floats]:
        """Return the values and the slopes at some points. At the edge of a domain they may not be finite."""
        values, slopes = np.array(points, float), np.ones(len(which))
        for layer in self._layers_of(which):
            inner = layer.in_domain(layer.scale * values[layer.entries] + layer.shift)
            values[layer.entries] = layer.g.value(inner, layer.exponent)
            slopes[layer.entries] *= layer.scale * layer.g.slope(inner, layer.exponent)
        return values, slopes

    @np.errstate(all="ignore")
    def concavity(self, which: Ints, low: Floats, high: Floats) -> Floats:
        """Return 1 where a function is known to be concave on its interval, -1 where convex, and else 0."""
        bounds = np.array([low, high], float)
        shapes = np.ones((2, len(which)), bool)  # whether the chain so far is convex, and whether concave
        for layer in self._layers_of(which):
            own = shapes[:, layer.entries]
            convex, concave = np.where(layer.scale > 0, own, own[::-1])
            inner = layer.inner(bounds)
            clipped = layer.in_domain(inner)
            defined = (inner[0] >= clipped[0] - 10 * CANCELLATION * np.abs(layer.shift)) & ~layer.has_pole(
                inner
            )
            bends = layer.g.bend(np.where([clipped[0] >= 0, clipped[1] > 0], 1.0, -1.0), layer.exponent)
            slopes = layer.g.slope(clipped, layer.exponent)
            rises, falls, linear = (slopes >= 0).all(axis=0), (slopes <= 0).all(axis=0), convex & concave
            shapes[:, layer.entries] = defined & [
                (bends >= 0).all(axis=0) & (linear | (rises & convex) | (falls & concave)),
                (bends <= 0).all(axis=0) & (linear | (rises & concave) | (falls & convex)),
            ]
            bounds[:, layer.entries] = layer.image(clipped)
        return shapes[1].astype(float) - shapes[0]


def _domain(link: Link) -> tuple[float, float]:
    if not ELEMENTARY[link.kind].needs_nonnegative(np.array(link.exponent)):
        return -np.inf, np.inf
    edge = -link.shift / link.scale
    return (edge, np.inf) if link.scale > 0 else (-np.inf, edge)
