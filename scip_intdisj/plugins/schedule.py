"""One rule for how much work each of our methods may do beside SCIP's search.

Work is counted in nominal microseconds (`scip_intdisj.work`). With W for SCIP's work so far, and F for a
forecast of the work of SCIP's root, a method may go on while

    allowance = share * W + credit * F - spent

is positive. SCIP and HiGHS budget their heuristics by such an expression. The share and the credit depend on
the method's state, which follows from the pace at which it closes the gap:

    trailing   The method is in neither state below. It spends from an account of its own. That has its full
               credit until the method reports progress. Then the credit is paid in doubling steps, and only
               while the gap closes.
    leading    It is ahead of the bound that SCIP's tree had after twice the method's work. At its recent pace
               it would close the gap within `HORIZON` * (W + F), and before SCIP does.
    finishing  It is ahead and faster in the same sense, with no horizon. It has left only a small part of
               SCIP's gap, and SCIP is slow.

Cuts in SCIP's own LP cannot be compared with SCIP, whose bound they raise. They are judged by their pace, and
by the part of their first gap that is left. The search that goes on from their bound is judged by its pace
against that of SCIP's tree.

A *leader* is a method that is leading or finishing. There is one at a time, and all leaders spend from one
common account. So the work that the user has not requested never exceeds

    FINISHING.share * W + FINISHING.credit * F + sum over methods of (share * W + its most credit),

plus the last step of each account. `Schedule.work_bound` is that sum, with a term for each requested account.
Nothing here calls SCIP. Values are those of an objective that is minimised.
"""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from scip_intdisj.plugins.curve import Curve


class Rates(NamedTuple):
    """What a state allows: work for each unit of SCIP's, and a multiple of the forecast."""

    share: float
    credit: float


# The schedule's 14 constants, each with its source. "Replay" is `benchmarks/replay.py`, which tries a value
# on recorded curves of SCIP and of the searches. "Solves" are real ones, of generated and of pooling models.
# Its other numbers are parameters, under effort/ in `settings.py`.

TRAILING_CREDIT = 0.25
"""A trailing method's most credit, per unit of F + wait. Solves: a round of each generator on pooling."""
LEADING = Rates(share=0.5, credit=1.0)
"""A leader that fails costs half of SCIP's work, and one more root. Solves: 0.7 slows easy small models."""
FINISHING = Rates(share=4.0, credit=6.0)
"""Solves: with a credit of 4, seven circles are cut short. Replay: a share of 2 does as well within 8 s."""
WORK_PER_TERM = 2000.0
"""The forecast for each nonlinear term. Replay: 1,500 slows QPs with rows; 3,000 slows small ones."""
LARGEST_FORECAST = 6e6
"""By design, a cap on what a wrong forecast can cost. Replay: 4e6 and 8e6 do alike within 10 s."""
HORIZON = 10.0
"""A method is closing the gap if it would need at most so many times W + F. Replay: 5 to 100 do alike."""
FAR_AHEAD = 0.2
"""The share of a gap that counts as small, if a method leaves it or SCIP closes it.

Replay: 0.1 and 0.3 do alike.
"""
LONG_SOLVE = 1.4e6
"""SCIP counts as slow once W reaches this, or F reaches `STEP` times this.

Replay: more slows QPs with linear rows.
"""
DOUBLING = 2.0
"""By design, the factor between steps of credit, and the safety factor wherever work is compared."""
STEP = 0.25
"""By design, the share by which work grows between two decisions.

A method's step is at most this share of its work so far, and SCIP's work grows by this share between two
turns. The generators that gain nothing together get this share of the best one's work.
"""
ADOPTION = 0.3
"""Cuts win their trial when they close this share of the gap that all others leave. Solves: pooling."""
TREE_GAIN = 0.01
"""Cuts pay in SCIP's tree if the work of one node closes this share of a node's gap. Solves: queueing."""


class State(Enum):
    """How a method stands against SCIP. The value is the verb for the log."""

    TRAILING = "trails"
    LEADING = "leads"
    FINISHING = "is far ahead"


@dataclass(eq=False)
class Account:
    """The schedule's record of one method. It lasts over restarts, even if the method starts anew."""

    share: float
    """The method's work while it trails, for each unit of SCIP's."""
    proves_bounds: bool = True
    """False for a method that only looks for solutions, and so never leads."""
    has_credit: bool = True
    """False for cuts in SCIP's LP, and for the local search if SDP branch and bound found an incumbent."""
    requested: bool = False
    """Whether the user has asked for this work. It then has an account of its own in every state."""
    worth: float = 0.0
    """The most work that closing the gap may take, for the method to lead. Zero means `HORIZON` * (W + F)."""
    trusted_for: float = 0.0
    """The work after each start for which it counts as leading, whatever its pace."""
    cuts_in_scip: bool = False
    """Whether it raises SCIP's own bound. It is then measured against the bound from which it started."""
    follows_cuts: bool = False
    """Whether it is a search that starts from the bound to which our cuts have raised SCIP's root."""

    active: bool = False
    """Whether the method has started and can still gain anything."""
    state: State = State.TRAILING
    """The state in which it was last given work."""
    first_progress: float = -np.inf
    """The bound that was known when the method started."""
    progress: float = -np.inf
    """The method's latest estimate of the bound. See `Method.progress`."""
    judged: bool = False
    """Whether the method has reported any progress since it started."""
    closed: Curve = field(default_factory=Curve)
    """The gap that its bounds and its solutions have closed since then, against its work."""
    credit: float = 0.0
    """The credit that has been paid into its own account."""
    spent: float = 0.0
    """The work that it has done from that account."""

    @property
    def leads(self) -> bool:
        """Whether it was last given work as a leader."""
        return self.state is not State.TRAILING

    def start(self, progress: float) -> None:
        """Begin a new curve, from the bound that is known before any work."""
        self.first_progress = self.progress = progress
        self.closed = Curve()
        self.judged = False
        self.active = True


class Schedule:
    """SCIP's progress and the accounts of one solve. On a tiny model SCIP first works alone, for `wait`."""

    def __init__(self, wait: float) -> None:
        self.scip = Curve(values=[-np.inf])
        """SCIP's bound against its work."""
        self.promised_bound = -np.inf
        """A bound that SCIP will reach by its own McCormick rows, most of which its first LPs lack."""
        self.scip_work = 0.0
        self.cutoff = np.inf
        self.forecast = 0.0
        """F: the work that SCIP's root is expected to take."""
        self.accounts: list[Account] = []
        self.leaders_spent = 0.0
        self._wait = wait
        self._first_lp_work = 0.0
        self._root_work = 0.0

    def open(self, account: Account) -> Account:
        """Take in a new account, and return it."""
        self.accounts.append(account)
        return account

    def expect(self, terms: int) -> None:
        """Forecast SCIP's root from the model's nonlinear terms."""
        self.forecast = min(max(self.forecast, WORK_PER_TERM * terms), LARGEST_FORECAST)

    @property
    def most_trailing_credit(self) -> float:
        """The most credit of a trailing method, as work. The wait is added to F as a root's fixed cost."""
        return TRAILING_CREDIT * (self.forecast + self._wait)

    @property
    def is_waiting(self) -> bool:
        """Whether SCIP still works alone, because the model may be too easy for us to gain anything."""
        return self.scip_work + DOUBLING * self.forecast < self._wait

    def can_afford(self, work: float) -> bool:
        """Tell whether a fixed cost is covered by a leader's share of W, by F, or by the leaders' work."""
        return work <= max(LEADING.share * self.scip_work, LEADING.credit * self.forecast, self.leaders_spent)

    def update(self, scip_work: float, cutoff: float) -> None:
        """Note SCIP's total work, and the value of the incumbent."""
        self.scip_work = max(scip_work, self.scip_work)
        self.cutoff = cutoff

    def observe(self, bound: float, at_root: bool) -> None:
        """Add SCIP's present bound to its curve."""
        self.scip.record(self.scip_work, bound)
        self._first_lp_work = self._first_lp_work or self.scip_work
        if at_root:
            self._root_work = self.scip_work

    @property
    def root_bound(self) -> float:
        """SCIP's bound at the end of its root, or its present one while it is there."""
        return self.scip.value_at(self._root_work)

    @property
    def scip_bound(self) -> float:
        """The bound that a method must beat: SCIP's present one, or the promised one if that is better."""
        return max(self.scip.value, self.promised_bound)

    def _target(self, account: Account) -> float:
        """Return the bound that would end the solve: the incumbent's value, or a guess if that is poor.

        The guess lies above the best bound by that bound's size, or by its rise so far if that is more.
        """
        best = max(account.progress, self.scip.value)
        return min(self.cutoff, best + max(abs(best), best - min(self.root_bound, account.first_progress)))

    def _gaps(self, account: Account) -> tuple[float, float]:
        """Return the gap that a method has left, and the one that SCIP has without it."""
        target = self._target(account)
        theirs = account.first_progress if account.cuts_in_scip else self.scip_bound
        ours = account.progress if account.proves_bounds else theirs
        return target - ours, target - theirs

    def is_closing(self, account: Account) -> bool:
        """Tell whether a method, at its pace, would close the gap within `Account.worth` or the horizon."""
        ours, theirs = self._gaps(account)
        if account.cuts_in_scip:  # their last gains count less, unless they are about to end the proof
            if account.closed.work_to_close(ours) < FAR_AHEAD * account.closed.work:
                return True
            ours = max(ours, FAR_AHEAD * theirs)
        worth = account.worth or HORIZON * (self.scip_work + self.forecast)
        return account.closed.work_to_close(ours) < worth

    def _beats_scip(self, account: Account) -> bool:
        """Tell whether a method is ahead of SCIP, and would close the gap first.

        It is ahead if its progress passes both the promised bound and the bound that SCIP had when its tree,
        without the root, had done twice the method's work.
        """
        ours, theirs = self._gaps(account)
        at_twice_the_work = self.scip.value_at(self._root_work + DOUBLING * account.closed.work)
        if account.progress <= max(at_twice_the_work, self.promised_bound):
            return False
        if self.scip_work <= DOUBLING * self._root_work:  # SCIP's pace is still that of its root
            return True
        return account.closed.work_to_close(ours) < self.scip.work_to_close(theirs)

    def _scip_is_slow(self, account: Account) -> bool:
        """Tell whether SCIP is unlikely to finish soon: the solve is long, or its bound has hardly moved."""
        if self.scip_work >= LONG_SOLVE or self.forecast >= STEP * LONG_SOLVE:
            return True
        if not 0 < DOUBLING * self._first_lp_work <= self.scip_work:
            return False
        first = self.scip.value_at(self._first_lp_work)
        return self.scip_bound - first < FAR_AHEAD * (self._target(account) - first)

    def _standing(self, account: Account) -> State:
        """Return the state that a method would have if it were our only one."""
        if not (account.active and account.proves_bounds):
            return State.TRAILING
        if account.judged:
            if account.cuts_in_scip:
                leads, finishing = self._judge_cuts(account)
            elif account.follows_cuts:
                leads, finishing = self._judge_after_cuts(account)
            else:
                leads, finishing = self._judge_search(account)
            if leads:
                return State.FINISHING if finishing else State.LEADING
        if account.closed.work >= account.trusted_for:
            return State.TRAILING
        return State.FINISHING if self._root_is_all(account) else State.LEADING

    def _root_is_all(self, account: Account) -> bool:
        """Tell whether these are cuts in a model so large that SCIP's tree will gain next to nothing."""
        return account.cuts_in_scip and not account.requested and self.forecast >= LARGEST_FORECAST

    def _judge_search(self, account: Account) -> tuple[bool, bool]:
        """Tell whether a search beside SCIP leads, and whether it is then finishing."""
        ours, theirs = self._gaps(account)
        finishing = ours <= FAR_AHEAD * theirs and self._scip_is_slow(account)
        return (finishing or self.is_closing(account)) and self._beats_scip(account), finishing

    def _judge_cuts(self, account: Account) -> tuple[bool, bool]:
        """Tell the same for cuts in SCIP's own LP."""
        ours, theirs = self._gaps(account)
        is_half_way = account.closed.work_to_close(ours) < account.closed.work
        return self.is_closing(account), ours <= FAR_AHEAD * theirs or is_half_way or self._root_is_all(
            account
        )

    def _judge_after_cuts(self, account: Account) -> tuple[bool, bool]:
        """Tell the same for a search that starts from a root that our cuts have made strong.

        SCIP's tree has had a head start from the same bound, so only the paces count. The search may use a
        finisher's credit only as that tree gets its own turn.
        """
        ours, theirs = self._gaps(account)
        needs = account.closed.work_to_close(ours)
        scip_needs = self.scip.work_to_close(theirs, since=self._root_work)
        scip_has_had_its_turn = FINISHING.share * (self.scip_work - self._root_work) >= account.closed.work
        leads = self.is_closing(account) and needs < scip_needs
        return leads, DOUBLING * needs < scip_needs and scip_has_had_its_turn

    def state(self, account: Account) -> State:
        """Return a method's state. Of those that beat SCIP, only the one with the best progress leads."""
        standing = self._standing(account)
        if standing is State.TRAILING or account.requested:
            return standing
        contenders = [
            other
            for other in self.accounts
            if other is account or (not other.requested and self._standing(other) is not State.TRAILING)
        ]
        return standing if max(contenders, key=lambda other: other.progress) is account else State.TRAILING

    def _leaders_credit(self, account: Account, rates: Rates) -> float:
        """Return a leader's credit, as work.

        For requested work, F counts as at least `Account.worth` and the wait. Other leaders lose the smaller
        of the wait and F / 2, since the four trailing credits together already hold the wait.
        """
        if account.requested:
            return rates.credit * max(account.worth, self.forecast, self._wait)
        return rates.credit * self.forecast - min(self._wait, self.forecast / DOUBLING)

    def _most_credit(self, account: Account) -> float:
        """Return the cap on a method's own credit.

        A search for solutions never leads, but replaces heuristics of SCIP's root. So its cap is larger by a
        leader's credit.
        """
        if not account.has_credit:
            return 0.0
        return self.most_trailing_credit + (0.0 if account.proves_bounds else LEADING.credit * self.forecast)

    def _pay_credit(self, account: Account) -> None:
        """Set the credit in a method's own account.

        A method that cannot be judged yet has the full credit. While it closes the gap, it has enough to
        double its work. Otherwise it keeps only the credit that it has used.
        """
        most = self._most_credit(account)
        used = min(account.spent, account.credit)
        if not account.judged:
            account.credit = most
        elif self.is_closing(account):
            account.credit = min(used + (DOUBLING - 1) * account.closed.work, most)
        else:
            account.credit = used

    def allowance(self, account: Account) -> float:
        """Decide a method's state and credit, and return the work that it may do now.

        That is negative after a step that was longer than its allowance.
        """
        self._pay_credit(account)
        account.state = self.state(account)
        if not account.leads:
            return account.share * self.scip_work + account.credit - account.spent
        rates = LEADING if account.state is State.LEADING else FINISHING
        spent = account.spent if account.requested else self.leaders_spent
        return rates.share * self.scip_work + self._leaders_credit(account, rates) - spent

    def charge(self, account: Account, work: float) -> None:
        """Charge work that a method has done in its last state. `note_progress` then adds its gain."""
        if account.requested or not account.leads:
            account.spent += work
        else:
            self.leaders_spent += work
        account.closed.add(work, 0.0)

    def note_progress(self, account: Account, progress: float, cutoff: float) -> None:
        """Credit a method's last work with the rise of its progress, and with the fall of the cutoff."""
        gain = max(self._target(account) - cutoff, 0.0)  # positive if its solution has lowered the target
        self.cutoff = cutoff
        if progress > -np.inf:
            gain += progress - account.progress
            account.progress = progress
            account.judged = True
        account.closed.add(0.0, gain)

    def work_bound(self) -> float:
        """Return the most that all accounts may have spent by now, before their last steps."""
        bound = FINISHING.share * self.scip_work + FINISHING.credit * self.forecast
        for account in self.accounts:
            bound += account.share * self.scip_work + self._most_credit(account)
            if account.requested:
                bound += FINISHING.share * self.scip_work + self._leaders_credit(account, FINISHING)
        return bound
