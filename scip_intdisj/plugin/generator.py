"""The interface of a generator of cuts, the unit that the separator gives a budget to."""

from abc import ABC, abstractmethod

from scip_intdisj.plugin.round import Round


class Generator(ABC):
    """One way to find cuts. It lives until the next restart, and may keep what it learns until then."""

    name: str

    @abstractmethod
    def run(self, round_: Round, size: int) -> None:
        """Try about `size` sets or disjunctions, submit the cuts, and add its own cost to `round_.work`."""
