"""The interface of a generator of cuts, the unit that the separator gives a budget to."""

from abc import ABC, abstractmethod

from scip_intdisj.plugin.round import Round


class Generator(ABC):
    """One way to find cuts. It lives until the next restart, and may keep what it learns until then.

    Work is counted in nominal microseconds, estimated from sizes and iterations and never read from a clock.
    """

    name: str
    entry = 60_000.0
    """The allowance from which it is worth a first try."""
    stake = 0.0
    """The work that closing the whole gap is worth, if the model's structure says that this generator may."""
    leads = False
    """Whether the search has come to depend on it, so that it runs at every node."""

    @abstractmethod
    def run(self, round_: Round, size: int) -> None:
        """Try about `size` sets or disjunctions, submit the cuts, and add its own cost to `round_.work`."""
