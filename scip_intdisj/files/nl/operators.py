"""The meaning of each operator, and the translation of a formula into an expression or a condition."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from scip_intdisj.errors import InputError
from scip_intdisj.files.nl import functions, steps
from scip_intdisj.files.nl.algebra import FUNCTIONS, Expression, call, power, total
from scip_intdisj.files.nl.logic import Condition, Logic, all_of, any_of, either
from scip_intdisj.files.nl.opcodes import PIECEWISE
from scip_intdisj.files.nl.problem import Problem
from scip_intdisj.files.nl.segments import Token

NATIVE: dict[str, Callable[..., Expression]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "unary -": operator.neg,
    "sum": lambda *terms: total(terms),
    "^2": lambda x: power(x, 2.0),
    "sqrt": lambda x: power(x, 0.5),
    "log10": lambda x: call("log", x) / math.log(10),
    **{name: partial(call, name) for name in FUNCTIONS},
}
"""The operators that SCIP has."""
REWRITTEN: dict[str, Callable[..., Expression]] = {
    "^": functions.general_power,
    "signpow": functions.signpow,
    "min": functions.minimum,
    "max": functions.maximum,
    "less": lambda problem, x, y: functions.maximum(problem, x - y, 0.0),
    PIECEWISE: functions.piecewise_linear,
    "tan": functions.tan,
    "sinh": functions.sinh,
    "cosh": functions.cosh,
    "tanh": functions.tanh,
    "logistic": functions.logistic,
    "asin": functions.asin,
    "acos": functions.acos,
    "atan": functions.atan,
    "atan2": functions.atan2,
    "asinh": functions.asinh,
    "acosh": functions.acosh,
    "atanh": functions.atanh,
    "floor": steps.floor,
    "ceil": steps.ceil,
    "div": steps.quotient,
    "mod": steps.remainder,
}
"""The numeric operators that may add variables and rows to the problem, which is their first argument."""


class Operators:
    """Translates formulas for one problem. `variables` gives the expression for each index of a variable."""

    def __init__(self, problem: Problem, variables: Mapping[int, Expression]) -> None:
        self._problem = problem
        self._variables = variables
        self._logic = logic = Logic(problem)
        self._of_numbers: dict[str, Callable[..., Any]] = {
            **NATIVE,
            **{name: partial(function, problem) for name, function in REWRITTEN.items()},
            **dict.fromkeys(("<=", "atleast"), logic.at_most),
            **dict.fromkeys((">=", "atmost"), lambda x, y: logic.at_most(y, x)),
            **dict.fromkeys(("=", "exactly"), logic.equal),
            **dict.fromkeys((">", "!atleast"), lambda x, y: ~logic.at_most(x, y)),
            **dict.fromkeys(("<", "!atmost"), lambda x, y: ~logic.at_most(y, x)),
            **dict.fromkeys(("!=", "!exactly"), lambda x, y: ~logic.equal(x, y)),
            "numberof": lambda x, *items: total([logic.number(logic.equal(x, item)) for item in items]),
            "alldiff": lambda *items: ~self._some_same(items),
            "!alldiff": lambda *items: self._some_same(items),
        }
        self._of_conditions: dict[str, Callable[..., Any]] = {
            "not": operator.invert,
            **dict.fromkeys(("and", "forall"), lambda *parts: all_of(parts)),
            **dict.fromkeys(("or", "exists"), lambda *parts: any_of(parts)),
            "==>": either,
            "<==>": lambda left, right: either(left, right, ~right),
            "count": lambda *parts: total([logic.number(part) for part in parts]),
        }

    def value(self, tokens: Sequence[Token]) -> Expression | Condition:
        """Translate a formula."""
        stack: list[Any] = []
        for token in reversed(tokens):
            if isinstance(token, tuple):
                name, count = token
                stack.append(self._apply(name, [stack.pop() for _ in range(count)]))
            else:
                stack.append(self._variables[token] if isinstance(token, int) else token)
        return stack[0]

    def number(self, value: Expression | Condition) -> Expression:
        """Return a value as a number. A condition counts as 1 or 0."""
        try:
            return self._number(value)
        except InputError as error:
            raise InputError(f"a condition {error}") from None

    def require(self, value: Expression | Condition) -> None:
        """Add the constraint that a value is true."""
        try:
            self._logic.require(self._condition(value))
        except InputError as error:
            raise InputError(f"a condition {error}") from None

    def _number(self, value: Expression | Condition) -> Expression:
        return self._logic.number(value) if isinstance(value, Condition) else value

    def _condition(self, value: Expression | Condition) -> Condition:
        return value if isinstance(value, Condition) else ~self._logic.equal(value, 0.0)

    def _some_same(self, items: Sequence[Expression]) -> Condition:
        return any_of([self._logic.equal(x, y) for x, y in combinations(items, 2)])

    def _apply(self, name: str, operands: list[Any]) -> Expression | Condition:
        try:
            if name in self._of_numbers:
                return self._of_numbers[name](*map(self._number, operands))
            if name in self._of_conditions:
                return self._of_conditions[name](*map(self._condition, operands))
            if name == "if":
                test, branches = self._condition(operands[0]), map(self._number, operands[1:])
                return steps.if_then_else(self._problem, self._logic, test, *branches)
        except InputError as error:
            raise InputError(f"{name!r} {error}") from None
        except (ArithmeticError, ValueError):
            raise InputError(f"{name!r} has no finite value at its constant operands") from None
        raise InputError(f"the operator {name!r} is not supported")
