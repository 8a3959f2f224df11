"""Decide when to separate, and with which generators.

The stake is the work that closing the whole gap would be worth. At the root it is the largest of a parameter,
half the work that SCIP has done so far, and what a generator expects from the model's structure. Each
generator may lose a tenth of it. In the tree they share a small part of SCIP's work.
"""

import math
from collections.abc import Callable

from pyscipopt import Model

from scip_intdisj.cuts.generator import Generator
from scip_intdisj.relaxation.point import closed_share
from scip_intdisj.scip import bridge
from scip_intdisj.scip.constraints import count_constraints
from scip_intdisj.scip.counters import Counters
from scip_intdisj.scip.parameters import Settings, parameter_untouched
from scip_intdisj.scip.tuning import FLAT_LP, LONG_ROOT, MANY_CUTS, NEARLY_SOLVED, Tuning
from scip_intdisj.separator.accounts import Account
from scip_intdisj.separator.ledger import Ledger
from scip_intdisj.separator.parameters import PREFIX
from scip_intdisj.separator.restart import THOROUGH, Review
from scip_intdisj.separator.round import Round
from scip_intdisj.statistics import Statistics

TRIAL = 0.1
"""The share of its stake that a generator may lose at the root."""
FIRST_SIZE = 4
PROVEN, FAVOUR = 0.7, 100
"""A generator that closed this share of the root gap gets so many times the usual share in the tree."""
ROOT_STAKE = 0.5
"""The stake for each unit of SCIP's work at the root."""
SMALL_LP, SMALL_QP = 120, 27
"""An LP with fewer columns is not worth reading at once. A QP has one or two nonlinear rows."""


class Budget:
    """The budget of one solve. It outlives restarts."""

    def __init__(self, model: Model, settings: Settings, statistics: Statistics) -> None:
        self._model, self._settings, self._statistics = model, settings, statistics
        self._scip, self._counters = bridge.address(model), Counters(model)
        self.tuning = Tuning(model, statistics, settings["tunescip"])
        self._adaptive, self._least_stake = settings["effort/adaptive"], 1e6 * settings["effort/stake"]
        self.ledger = Ledger(model)
        self._accounts: dict[str, Account] = {}
        self._open: dict[str, tuple[float, float, int]] = {}  # work, stake and cuts of the last round
        self._node = self._depth = self._rounds = self._root_cuts = 0
        self._value = self._lp_work = 0.0
        self._favoured: set[str] = set()
        self._leader: Generator | None = None
        self._wake = 0.0  # SCIP's work before which nothing can run
        comes_back = self._adaptive and settings["effort/restart"] >= 0 and not self._least_stake
        self._review = Review(model, 1e6 * settings["effort/restart"] if comes_back else math.inf)
        if settings["effort/resume"] or not self._adaptive:
            self.tuning.apply(LONG_ROOT)

    def _settle(self, same_node: bool) -> None:
        """Book the last round, now that the LP has been solved with its cuts. They share the LP's work."""
        value = self._model.getLPObjVal() if same_node else self._value
        gain = closed_share(self._value, value, self._counters.cutoff())
        shares = self.ledger.shares(value - self._value) if gain else {}
        lp_work = (self._counters.node_work() - self._lp_work) * same_node
        all_cuts = sum(cuts for _, _, cuts in self._open.values()) or 1
        for name, (work, stake, cuts) in self._open.items():
            own = gain * shares[name] / (value - self._value) if name in shares else 0.0
            self._accounts[name].book(own, work + lp_work * cuts / all_cuts, stake, self._settings["size"])
        self.ledger.release()
        self._open.clear()

    def wanted(self, has_user: bool) -> bool:
        """Tell cheaply whether a round may be worth its while."""
        node, depth = self._model.getNTotalNodes(), self._model.getDepth()
        if self._open:
            self._settle(node == self._node)
        if node != self._node:
            if depth and not self._depth:
                self._leave_root()
            self._node, self._depth, self._rounds = node, depth, 0
        if 0 <= self._settings["maxrounds" if depth else "maxroundsroot"] <= self._rounds:
            return False
        if self._leader is not None:
            return not self._rounds
        if not self._adaptive:
            return depth > 0 or not self._counters.out_of_time(self._rounds > 0)
        work = self._counters.work()
        if depth and self._favoured == {"user"} and self._review.wants_restart(work):
            self._restart(work)
        if work < self._wake:
            return False
        asleep = not (has_user or self._accounts or self._allowance(depth, work) >= Generator.entry)
        if asleep and (depth or self._is_small()):
            return False
        return depth > 0 or not self._counters.out_of_time(self._rounds > 0)

    def _is_small(self) -> bool:
        is_qp = count_constraints(self._scip, b"nonlinear") in (1, 2)
        return bool(self._model.getNLPCols() < (SMALL_QP if is_qp else SMALL_LP))

    def _restart(self, work: float) -> None:
        self._least_stake = self._settings["effort/restartstake"] * work
        for name, value in THOROUGH.items():
            if parameter_untouched(self._model, PREFIX + name):
                self._settings[name] = value
        self.tuning.apply(LONG_ROOT)
        self._statistics.separator["restarts"] += 1
        self._model.restartSolve()

    def _allowance(self, depth: int, work: float) -> float:
        """Return what any generator may lose, whatever the model's structure."""
        if depth:
            return float(self._settings["effort/share"] * work)
        return float(TRIAL * max(self._least_stake, ROOT_STAKE * work))

    def _leave_root(self) -> None:
        """Open new accounts for the tree, whose gains are of another kind."""
        for account in self._accounts.values():
            account.balance, account.size = (
                -self._settings["effort/share"] * self._counters.work(),
                FIRST_SIZE,
            )
        self._favoured = {"user"} | {
            name for name, account in self._accounts.items() if account.closed >= PROVEN
        }
        self._wake = 0.0

    def _terms(self, generator: Generator, depth: int) -> tuple[float, float, float]:
        """Return a generator's stake, its allowance, and how much that grows per unit of SCIP's work."""
        work = self._counters.work()
        if depth:
            slope = self._settings["effort/share"] * (FAVOUR if generator.name in self._favoured else 1)
            return 2 * work / (1 + self._model.getNLeaves() + self._model.getNSiblings()), slope * work, slope
        stake = max(self._least_stake, ROOT_STAKE * work, generator.stake, 1e6 * (generator.name == "user"))
        return stake, TRIAL * stake, ROOT_STAKE * TRIAL

    def run(
        self, round_: Round, generators: Callable[[bool], list[Generator]], resume: Callable[[], None]
    ) -> None:
        """Run the generators that can pay for a round."""
        settings, depth = self._settings, round_.lp.depth
        self._value, self._lp_work = round_.lp.value, self._counters.node_work()
        if not (depth or self._rounds or round_.lp.structure.constraints):
            self.tuning.declare_integral_objective(round_.lp)
        self._rounds += 1
        best_rate = max(
            (account.rate for account in self._accounts.values() if account.balance > 0), default=0.0
        )
        waits, resting = [], []
        every = not self._adaptive or self._allowance(depth, self._counters.work()) >= Generator.entry
        for generator in generators(every) if self._leader is None else [self._leader]:
            first = settings["size"] if self._least_stake >= 1e6 else min(FIRST_SIZE, settings["size"])
            account = self._accounts.setdefault(generator.name, Account(first))
            stake, allowance, slope = self._terms(generator, depth)
            entry = Generator.entry if depth else generator.entry * (not account.balance)
            lacking = entry - allowance - account.balance
            waits.append(lacking / slope if slope else math.inf * lacking)
            if not self._adaptive or generator.leads or (lacking <= 0 and account.takes_turn(best_rate)):
                self._run_one(round_, generator, stake, allowance + account.balance)
            elif lacking <= 0:
                resting.append((generator, stake, allowance + account.balance))
            if generator.leads and self._adaptive:
                self._leader = generator
                return
        for arguments in resting:  # a round without cuts would end SCIP's loop
            if not round_.added:
                self._run_one(round_, *arguments)
        self._wake = self._counters.work() + min(waits, default=math.inf)
        if not depth:
            self._root_cuts += round_.added
            if self._root_cuts >= settings["effort/manycuts"]:
                self.tuning.apply(MANY_CUTS)
            if settings["effort/resume"] and round_.added:
                resume()

    def _run_one(self, round_: Round, generator: Generator, stake: float, allowance: float) -> None:
        if round_.stopped():
            return
        added, name = round_.added, generator.name
        size = int(self._accounts[name].size) if self._adaptive else self._settings["size"]
        self._open[name] = round_.run(generator, size, allowance, stake), stake, round_.added - added
        if generator.leads:
            self.tuning.apply(FLAT_LP | (NEARLY_SOLVED if generator.nearly_solved else {}))

    def end_run(self) -> None:
        """Let go of what dies at a restart. The next root starts with new accounts."""
        self.ledger.release()
        self._open.clear()
        self._accounts.clear()
        self._leader, self._wake = None, 0.0

    def close(self) -> None:
        """End the solve."""
        self.tuning.restore()
