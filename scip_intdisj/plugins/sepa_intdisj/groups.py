"""The groups of generators that cut in SCIP's LP. Each spends from one account of the schedule."""

from abc import ABC, abstractmethod

import numpy as np

from scip_intdisj.cuts.generator import Generator
from scip_intdisj.plugins.context import SolveContext
from scip_intdisj.plugins.rotation import Rotation
from scip_intdisj.plugins.schedule import DOUBLING, LEADING, TREE_GAIN, Account
from scip_intdisj.scip.tuning import CUTS_IN_TREE
from scip_intdisj.work import SECOND

USER_SETS = "user"
"""The name of the generator for the sets from `hint` and `register`."""


class Group(ABC):
    """Some generators, in a rotation that lasts until a restart."""

    leads_in_tree = False
    """Whether the group goes on leading below the root."""
    starts_small = True
    """Whether its first rounds try only a few sets."""

    def __init__(self, solve: SolveContext, account: Account) -> None:
        self._solve = solve
        self.account = solve.schedule.open(account)
        self.rotation: Rotation | None = None

    @abstractmethod
    def holds(self, generator: Generator) -> bool:
        """Tell whether a generator belongs to the group."""

    def start_run(self, generators: list[Generator], columns: int, bound: float) -> None:
        """Take the group's own among the generators for an LP with so many columns and this bound."""
        settings = self._solve.settings
        own = list(filter(self.holds, generators))
        self.rotation = Rotation(own, settings, columns, self.starts_small and settings.adaptive)
        self.account.start(bound)

    def allowance(self) -> float:
        """Return the work that the group may do now."""
        if self.rotation is None or not self.rotation.records:
            return 0.0
        return self._solve.schedule.allowance(self.account) if self._solve.settings.adaptive else np.inf


def _cutting_account(solve: SolveContext, requested: bool, worth: float, trusted_for: float) -> Account:
    return Account(
        solve.settings.tree_cuts_share,
        has_credit=False,
        requested=requested,
        worth=worth,
        trusted_for=trusted_for,
        cuts_in_scip=True,
    )


class UserSetGroup(Group):
    """The generator for the user's sets. It always counts as leading."""

    leads_in_tree = True

    def __init__(self, solve: SolveContext) -> None:
        super().__init__(solve, _cutting_account(solve, requested=True, worth=0.0, trusted_for=np.inf))

    def holds(self, generator: Generator) -> bool:
        return generator.name == USER_SETS


class RequestedGroup(Group):
    """All other generators, when the user asks for cuts without a trial."""

    starts_small = False

    def __init__(self, solve: SolveContext) -> None:
        worth = SECOND * solve.settings.root_gap_worth
        super().__init__(solve, _cutting_account(solve, True, worth, trusted_for=worth / DOUBLING))

    def holds(self, generator: Generator) -> bool:
        return generator.name != USER_SETS


class WinnerGroup(Group):
    """The generators of a trial that has won. For twice the trial's work they count as leading.

    They keep the shares that they had in the trial, over restarts too, and hand them on to branch and cut.
    """

    def __init__(self, solve: SolveContext, winners: list[Generator], trial_work: float) -> None:
        schedule = solve.schedule
        worth = solve.settings.winning_cuts_worth * max(schedule.scip_work, schedule.most_trailing_credit)
        super().__init__(solve, _cutting_account(solve, False, worth, trusted_for=DOUBLING * trial_work))
        self._names = {generator.name for generator in winners}

    def holds(self, generator: Generator) -> bool:
        return generator.name in self._names

    def start_run(self, generators: list[Generator], columns: int, bound: float) -> None:
        super().start_run(generators, columns, bound)
        assert self.rotation is not None and self._solve.adopted is not None
        self.rotation.learn_from(self._solve.adopted)
        self._solve.adopted = self.rotation


class TreeGroup(Group):
    """Those of the winners that suit SCIP's tree, below the root.

    They have a leader's share of SCIP's work while they close enough of the nodes' gaps. Otherwise they have
    `effort/share` of what SCIP has done since, which lets them show that they pay again.
    """

    starts_small = False

    def __init__(self, solve: SolveContext) -> None:
        share = max(LEADING.share, solve.settings.tree_cuts_share)
        super().__init__(solve, Account(share, proves_bounds=False, has_credit=False))
        self._when_last_paid = 0.0, 0.0
        """SCIP's work and the group's, when its cuts last paid."""

    def holds(self, generator: Generator) -> bool:
        return generator.suits_tree

    def allowance(self) -> float:
        solve, rotation = self._solve, self.rotation
        if rotation is None or not solve.model.getDepth():
            return 0.0
        scip_work, spent = solve.schedule.scip_work, self.account.spent
        node_work = scip_work / solve.model.getNTotalNodes()
        if any(record.gains.pace() * node_work >= TREE_GAIN for record in rotation.records.values()):
            self._when_last_paid = scip_work, spent
            solve.tuning.apply(CUTS_IN_TREE)
            names = ", ".join(generator.name for generator in rotation.successful)
            solve.log.decide(f"adding such cuts in the tree too: {names}", "cuts in the tree")
            return super().allowance()
        scips_then, spent_then = self._when_last_paid
        probing = solve.settings.tree_cuts_share * (scip_work - scips_then) - (spent - spent_then)
        return min(probing, super().allowance())
