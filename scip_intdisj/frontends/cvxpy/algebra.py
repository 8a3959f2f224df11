"""cvxpy's curved atoms that SCIP's algebra can state, on either side. Their arguments are linear."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import Expr, exp, log, quicksum, sqrt

from scip_intdisj.frontends.cvxpy.linear import atom_name, combined, groups, packed, value_of
from scip_intdisj.frontends.cvxpy.writer import Side, Writer, constant_of


def algebraic(writer: Writer, atom: Any, arguments: list[np.ndarray], side: Side) -> np.ndarray:
    """Return a polynomial of degree at most 2 for each entry of an atom that `has_algebra`."""
    name, own = atom_name(atom), _Algebra(writer, atom, side)
    if name in ELEMENTWISE:
        entries = zip(*(np.broadcast_to(each, atom.shape).flat for each in arguments), strict=True)
        return packed((ELEMENTWISE[name](own, *each) for each in entries), atom.shape)
    return packed((REDUCTIONS[name](own, list(row)) for row in groups(atom, arguments[0])), atom.shape)


def has_algebra(atom: Any, side: Side) -> bool:
    """Tell whether `algebraic` knows the atom."""
    name = atom_name(atom)
    if name == "Pnorm":
        return float(atom.p) in (1, 2) or (float(atom.p) > 1 and side != Side.ABOVE)
    if name in ("quad_over_lin", "QuadForm"):
        return atom.args[1].is_constant() and (name == "QuadForm" or value_of(atom.args[1]).item() > 0)
    return name in ELEMENTWISE or name in REDUCTIONS


class _Algebra:
    def __init__(self, writer: Writer, atom: Any, side: Side) -> None:
        self.writer, self.atom, self.side = writer, atom, side

    def level(self, function: Any, lower: float | None = None) -> Expr:
        return self.writer.estimate(function, self.side, lower)

    def nonnegative(self, u: Expr) -> Expr:
        """Hold the argument to the atom's domain."""
        self.writer.require(-(base := self.writer.single(u)))
        return base

    def absolute(self, u: Expr) -> Expr:
        return self.largest([u, -u]) if self.side == Side.ABOVE else self.level(abs(u), 0.0)

    def largest(self, entries: list[Expr], side: Side | None = None) -> Expr:
        side = self.side if side is None else side
        if len(entries) == 1:
            return entries[0]
        if side == Side.ABOVE:
            level = self.writer.variable()
            for entry in entries:
                self.writer.require(entry - level)
            return level
        # An estimate of either half could be so far below the other that their sum loses all its digits.
        a, b = self.largest(entries[::2], Side.EXACT), self.largest(entries[1::2], Side.EXACT)
        return self.writer.estimate((a + b + abs(a - b)) / 2, side)

    def smallest(self, entries: list[Expr]) -> Expr:
        return -self.largest([-entry for entry in entries], Side(-self.side))

    def power(self, u: Expr) -> Expr:
        p = float(self.atom.p.value)
        if p in (0, 1, 2):
            return self.writer.squares([u]) if p == 2 else u if p else Expr() + 1.0
        is_even = p > 2 and np.log2(p) % 1 == 0  # Only these have negative bases in cvxpy.
        return self.level((self.writer.single(u) if is_even else self.nonnegative(u)) ** p, 0.0)

    def huber(self, u: Expr) -> Expr:
        """It is the least w^2 + 2 M |u - w|, which is reached where w is u clipped to [-M, M]."""
        width = float(self.atom.M.value)
        w = self.writer.variable(-width, width)
        if self.side != Side.ABOVE:
            self.writer.require((abs(u + width) - abs(u - width)) / 2 - w, equal=True)
        return w * w + 2 * width * self.absolute(u - w)

    def norm(self, entries: list[Expr]) -> Expr:
        p, writer = float(self.atom.p), self.writer
        if p == 1 or len(entries) == 1:
            return quicksum(map(self.absolute, entries))
        level = writer.variable(0.0)
        if p != 2:  # The entries are the norm times a unit vector, so that no power leaves SCIP's range.
            sizes = [writer.estimate(abs(u), Side.EXACT, 0.0) for u in entries]
            shares = [writer.variable(0.0, 1.0) for _ in entries]
            for size, share in zip(sizes, shares, strict=True):
                writer.require(size - level * share, equal=True)
                writer.require(size - level)
            writer.require(level - quicksum(sizes))
            writer.require(quicksum(share**p for share in shares) - 1, equal=True)
            return level
        if self.side != Side.BELOW:  # SCIP knows this form for a cone.
            writer.require(sqrt(quicksum(writer.single(u) ** 2 for u in entries)) - level)
        if self.side != Side.ABOVE:  # The ball search knows this one.
            writer.require(level * level - (squares := writer.squares(entries)))
            writer.squared_norms.append((level, squares))
        return level

    def form(self, entries: list[Expr]) -> Expr:
        if any(len(u.terms) > 1 or constant_of(u) for u in entries):
            entries = list(map(self.writer.single, entries))
        image = combined(value_of(self.atom.args[1]), packed(entries, (-1,)))
        return quicksum(u * v for u, v in zip(entries, image, strict=True))

    def soft_maximum(self, entries: list[Expr]) -> Expr:
        """The level goes into the exponents, so that no value leaves SCIP's range."""
        writer, level = self.writer, self.writer.variable()
        gaps = [writer.single(u - level) for u in entries]
        for gap in gaps:
            writer.require(gap)
        writer.require(quicksum(map(exp, gaps)) - 1, equal=self.side != Side.ABOVE)
        if self.side != Side.ABOVE:
            writer.require(level - self.largest(entries, Side.EXACT) - float(np.log(len(entries))))
        return level

    def either(self, entries: list[Expr]) -> Expr:
        level = self.writer.variable(0.0, 1.0)
        for row in (level - quicksum(entries), *(u - level for u in entries)):
            self.writer.require(row)
        return level

    def parity(self, *entries: Expr) -> Expr:
        odd, pairs = self.writer.variable(0.0, 1.0), self.writer.variable(0.0, len(entries), "I")
        self.writer.require(quicksum(entries) - 2 * pairs - odd, equal=True)
        return odd

    def entropy(self, u: Expr) -> Expr:
        base = self.nonnegative(u)
        return self.level(-(base * log(base)))


ELEMENTWISE: dict[str, Callable[..., Expr]] = {
    "abs": _Algebra.absolute,
    "Power": _Algebra.power,
    "power": _Algebra.power,
    "huber": _Algebra.huber,
    "entr": _Algebra.entropy,
    "exp": lambda own, u: own.level(exp(u), 0.0),
    "log": lambda own, u: own.level(log(own.nonnegative(u))),
    "log1p": lambda own, u: own.level(log(own.nonnegative(u + 1))),
    "logistic": lambda own, u: own.soft_maximum([Expr(), u]),
    "Not": lambda own, u: 1 - u,
    "And": lambda own, *entries: 1 - own.either([1 - u for u in entries]),
    "Or": lambda own, *entries: own.either(list(entries)),
    "Xor": _Algebra.parity,
    "maximum": lambda own, *entries: own.largest(list(entries)),
    "minimum": lambda own, *entries: own.smallest(list(entries)),
}
REDUCTIONS: dict[str, Callable[..., Expr]] = {
    "max": _Algebra.largest,
    "min": _Algebra.smallest,
    "Pnorm": _Algebra.norm,
    "QuadForm": _Algebra.form,
    "norm1": lambda own, entries: quicksum(map(own.absolute, entries)),
    "norm_inf": lambda own, entries: own.largest(list(map(own.absolute, entries))),
    "quad_over_lin": lambda own, entries: own.writer.squares(entries) / value_of(own.atom.args[1]).item(),
    "log_sum_exp": _Algebra.soft_maximum,
}
