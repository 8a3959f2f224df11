"""The interface of the LP solvers behind the CGLP."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from scip_intdisj.arrays import Floats, Ints


class RowBlock(NamedTuple):
    """Rows `lhs <= A x <= rhs`, with A in compressed sparse row form."""

    starts: Ints
    columns: Ints
    values: Floats
    lhs: Floats
    rhs: Floats


class Solution(NamedTuple):
    """An optimal solution. A dual is positive where the left side binds and negative where the right does."""

    primal: Floats
    duals: Floats


class Backend(ABC):
    """Minimises `cost @ x` over bounds, lasting rows, and rows that are there for one solve."""

    iterations = 0
    """The simplex iterations of the last solve."""

    @abstractmethod
    def __init__(self, cost: Floats, lower: Floats, upper: Floats, rows: RowBlock) -> None: ...

    @abstractmethod
    def solve(self, extra: RowBlock, iteration_limit: int, seconds: float) -> Solution | None:
        """Solve with the extra rows, whose duals come last. Return None without a proof of optimality."""
