"""Small `.nl` files in each form, and their formulas evaluated in plain Python.

A formula is a number, a variable such as "v0", or a tuple of an operator's number and its operands.
"""

import math
import operator
import re
import struct
from dataclasses import dataclass, field

from files.helpers import quiet_model, save

from scip_intdisj.files import read_model

INF = math.inf
ADD, SUB, MUL, DIV, MOD, POW, LESS, MIN, MAX, FLOOR, CEIL, ABS, NEG = *range(7), *range(11, 17)
OR, AND, LT, LE, EQ, GE, GT, NE, NOT, IF = *range(20, 25), 28, 29, 30, 34, 35
TANH, TAN, SQRT, SINH, SIN, LOG10, LOG, EXP, COSH, COS, ATANH, ATAN2, ATAN, ASINH, ASIN = range(37, 52)
ACOSH, ACOS, SUM, INTDIV, PRECISION, ROUND, TRUNC, COUNT, NUMBEROF = range(52, 61)
ATLEAST, ATMOST, PIECEWISE, EXACTLY, NOT_ATLEAST, NOT_ATMOST, NOT_EXACTLY = 62, 63, 64, *range(66, 70)
FORALL, EXISTS, IMPLIES, IFF, ALLDIFF, SOMESAME = range(70, 76)
POW_CONSTANT, SQUARE, CONSTANT_POW, LOGISTIC, SIGNPOW = range(76, 81)
LISTS = {MIN, MAX, SUM, COUNT, NUMBEROF, FORALL, EXISTS, ALLDIFF, SOMESAME}


def piecewise(*operands):
    """The integral of the slopes from 0 to x."""
    *numbers, x = operands
    ends = [-INF, *numbers[1::2], INF]
    pieces = zip(numbers[::2], ends, ends[1:], strict=False)
    return sum(slope * (min(max(x, low), high) - min(max(0, low), high)) for slope, low, high in pieces)


MEANINGS = {
    ADD: operator.add,
    SUB: operator.sub,
    MUL: operator.mul,
    DIV: operator.truediv,
    NEG: operator.neg,
    MOD: math.fmod,
    INTDIV: lambda x, y: math.trunc(x / y),
    FLOOR: math.floor,
    CEIL: math.ceil,
    ABS: abs,
    **dict.fromkeys((POW, POW_CONSTANT, CONSTANT_POW), math.pow),
    SQUARE: lambda x: x * x,
    SIGNPOW: lambda x, y: math.copysign(abs(x) ** y, x),
    SQRT: math.sqrt,
    LESS: lambda x, y: max(x - y, 0),
    MIN: lambda *x: min(x),
    MAX: lambda *x: max(x),
    PIECEWISE: piecewise,
    EXP: math.exp,
    LOG: math.log,
    LOG10: math.log10,
    LOGISTIC: lambda x: 1 / (1 + math.exp(-x)),
    SIN: math.sin,
    COS: math.cos,
    TAN: math.tan,
    SINH: math.sinh,
    COSH: math.cosh,
    TANH: math.tanh,
    ASIN: math.asin,
    ACOS: math.acos,
    ATAN: math.atan,
    ATAN2: math.atan2,
    ASINH: math.asinh,
    ACOSH: math.acosh,
    ATANH: math.atanh,
    SUM: lambda *x: sum(x),
    LT: operator.lt,
    LE: operator.le,
    EQ: operator.eq,
    GE: operator.ge,
    GT: operator.gt,
    NE: operator.ne,
    ATLEAST: operator.le,
    ATMOST: operator.ge,
    EXACTLY: operator.eq,
    NOT_ATLEAST: operator.gt,
    NOT_ATMOST: operator.lt,
    NOT_EXACTLY: operator.ne,
    **dict.fromkeys((OR, EXISTS), lambda *x: any(x)),
    **dict.fromkeys((AND, FORALL), lambda *x: all(x)),
    **dict.fromkeys((IF, IMPLIES), lambda test, then, otherwise: then if test else otherwise),
    NOT: operator.not_,
    IFF: lambda x, y: bool(x) == bool(y),
    COUNT: lambda *x: sum(map(bool, x)),
    ALLDIFF: lambda *x: len(set(x)) == len(x),
    SOMESAME: lambda *x: len(set(x)) < len(x),
    NUMBEROF: lambda x, *items: items.count(x),
}


def evaluate(formula, point):
    """Raises `ValueError` or `ZeroDivisionError` outside the domain."""
    if isinstance(formula, tuple):
        return MEANINGS[formula[0]](*(evaluate(operand, point) for operand in formula[1:]))
    return point[int(formula[1:])] if isinstance(formula, str) else formula


def _tokens(formula):
    if isinstance(formula, str):
        return [("v", int(formula[1:]))]
    if not isinstance(formula, tuple):
        return [("n", float(formula))]
    code, *operands = formula
    count = [("", len(operands) // (2 if code == PIECEWISE else 1))] * (code in LISTS or code == PIECEWISE)
    return [("o", code), *count, *(token for operand in operands for token in _tokens(operand))]


def _table(entries):
    return [("", index, float(value)) for index, value in entries.items()]


def _sides(sides):
    if sides[0] == "complements":
        return ("5", sides[1], sides[2] + 1)
    lower, upper = map(float, sides)
    if lower == -INF:
        return ("3",) if upper == INF else ("1", upper)
    return ("2", lower) if upper == INF else ("4", lower) if lower == upper else ("0", lower, upper)


@dataclass
class NlModel:
    """The last `integers` variables are integral. A row is (formula, linear terms, sides)."""

    bounds: list
    objectives: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    logical: list = field(default_factory=list)
    defined: list = field(default_factory=list)
    integers: int = 0
    maximize: bool = False
    start: dict = field(default_factory=dict)
    suffixes: list = field(default_factory=list)

    def records(self):
        """Yield each record after the header: a letter, and integers, floats or a name."""
        for kind, name, values in self.suffixes:
            yield ("S", kind, len(values), name)
            yield from _table(values) if kind & 4 else (("", *entry) for entry in values.items())
        for index, (formula, linear) in enumerate(self.defined, len(self.bounds)):
            yield from [("V", index, len(linear), 0), *_table(linear), *_tokens(formula)]
        for letter, formulas in (("C", [row[0] for row in self.rows]), ("L", self.logical)):
            for index, formula in enumerate(formulas):
                yield from [(letter, index), *_tokens(formula)]
        for index, formula in enumerate(self.objectives):
            yield from [("O", index, int(self.maximize)), *_tokens(formula)]
        yield from [("x", len(self.start)), *_table(self.start)]
        yield from [("r",), *(_sides(row[2]) for row in self.rows), ("b",), *map(_sides, self.bounds)]
        yield ("k", len(self.bounds) - 1)
        for column in range(len(self.bounds) - 1):
            yield ("", sum(index <= column for row in self.rows for index in row[1]))
        for index, (_, linear, _) in enumerate(self.rows):
            yield from [("J", index, len(linear)), *_table(linear)] * bool(linear)

    def content(self, order=None):
        """The text form, or the binary one in the byte order "<" or ">"."""
        n, curved = len(self.bounds), sum(isinstance(row[0], str | tuple) for row in self.rows)
        header = (
            f"{'b' if order else 'g'}3 1 1 0\n"
            f" {n} {len(self.rows)} {len(self.objectives)} 0 0 {len(self.logical)}\n"
            f" {curved} {len(self.objectives)}\n 0 0\n {n} {n} {n}\n 0 0 {[None, '<', '>'].index(order)} 1\n"
            f" 0 0 {self.integers} 0 0\n {sum(len(row[1]) for row in self.rows)} 0\n 0 0\n"
            f" {len(self.defined)} 0 0 0 0\n"
        )
        if order is None:
            lines = (" ".join(map(str, record)).strip() + "\n" for record in self.records())
            return (header + re.sub(r"(?m)^([a-zA-Z]) ", r"\1", "".join(lines))).encode()

        def packed(value):
            if isinstance(value, str):
                return packed(len(value)) + value.encode()
            return struct.pack(order + ("i" if isinstance(value, int) else "d"), value)

        records = (letter.encode() + b"".join(map(packed, fields)) for letter, *fields in self.records())
        return header.encode() + b"".join(records)

    def read(self, folder, order=None, **options):
        model = read_model(save(folder, "model.nl", self.content(order)), quiet_model(), **options)
        model.setParam("limits/time", 60)
        return model

    def solve(self, folder, order=None, **options):
        """Return the optimum and its point, or else the status and None."""
        model = self.read(folder, order, **options)
        model.optimize()
        if model.getStatus() != "optimal":
            return model.getStatus(), None
        variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())[: len(self.bounds)]
        return model.getObjVal(), [model.getVal(variable) for variable in variables]
