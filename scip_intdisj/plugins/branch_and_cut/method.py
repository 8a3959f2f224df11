"""Branch and cut as a `Method`. It works on copies of the root's LP, and leaves SCIP's own LP as it is.

Its root is the *trial* of the cuts: it shows which generators raise the bound, and how fast. If they win,
they move to SCIP's own LP (`prop_intdisj/adoption.py`), and the search later starts anew from that LP.

A node gets rounds of cuts, OBBT and descents in turns, until its bound tails off. It is then split by strong
branching, and the node with the least bound is next. A split makes the chords in each child steeper, so the
cuts and OBBT gain again. Trees are therefore small: tens of nodes, where SCIP's has thousands.

Each node is treated as the root of a smaller problem. So its cuts count as global, and OBBT runs in it.
"""

import heapq
from collections import abc
from collections.abc import Iterator
from itertools import count

import numpy as np

from scip_intdisj.cuts.cglp.backend import Backend
from scip_intdisj.cuts.generator import Allowance, Generator, Inequalities, TightenedBox
from scip_intdisj.cuts.round import Round
from scip_intdisj.plugins.branch_and_cut.branching import candidate_splits
from scip_intdisj.plugins.branch_and_cut.node import CopySink, Node, solve
from scip_intdisj.plugins.rotation import Rotation
from scip_intdisj.plugins.schedule import ADOPTION, STEP
from scip_intdisj.relaxation.cuts import least
from scip_intdisj.relaxation.lp_copy import LPCopy
from scip_intdisj.relaxation.point import NO_CUTOFF, LPPoint, closed_share
from scip_intdisj.search.host import LPHost
from scip_intdisj.search.method import DeclinedError, Method
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import HALFSPACE, Statistics
from scip_intdisj.work import PAUSE, Work

WINDOW = 6
"""The number of rounds over which the tailing off is judged."""
TAILING_OFF = 0.2
"""A split is tried once a node's last `WINDOW` rounds have closed less than this share of its gap."""
CANDIDATES = 3
"""The most splits of each kind, integer and spatial, that strong branching tries."""
LEAST_GAIN = 1e-3
"""In the product of two children's gains, each counts as at least this share of the gap."""
MAX_NONZEROS = 2e7
"""The search ends when the LPs of its open nodes hold so many nonzeros."""


class BranchAndCut(Method):
    """Each piece of work runs one generator, or solves one LP, or a part of a large one."""

    name = "branch and cut"
    share = 1.0
    """The share of the model that it works on."""

    def __init__(
        self,
        host: LPHost,
        generators: list[Generator],
        settings: Settings,
        statistics: Statistics,
        backend: Backend,
        work: Work,
    ) -> None:
        super().__init__(work)
        if not generators:
            raise DeclinedError("no generator of cuts has anything to work on")
        self._host = host
        self._settings = settings
        self._lifted_tangents = settings.hyperbolas and HALFSPACE.enabled(settings)
        self._round_arguments = settings, statistics, backend
        self._root = root = host.relaxation()
        self.structure = root.structure
        least_value = float(least(root.objective, root.lower, root.upper).sum()) + root.objective_offset
        self._least_value = least_value if np.isfinite(least_value) else host.lower_bound
        """The least objective in the box, from which the pruning margin takes the objective's spread."""
        self.rotation = Rotation(generators, settings, len(root.point))
        self._uncut_value: float | None = None
        self._first = self._node = Node(root, (root.lower, root.upper), -np.inf, host.lower_bound)
        self._open: list[tuple[float, int, Node]] = []
        """A heap of the nodes that wait, with the least bound first."""
        self._stuck: list[Node] = []
        """The nodes that can be neither split nor pruned."""
        self._root_findings: list[Inequalities | TightenedBox] = []
        self._numbers = count(1)
        self._nodes = self._cuts = self._nonzeros = 0
        self._has_ended = False
        self._steps = self._search(LPCopy(root, work))

    @property
    def uncut_value(self) -> float | None:
        """The root's optimal value with the rows that SCIP would add and no cut of ours, once it is known."""
        return self._uncut_value

    @property
    def root_findings(self) -> list[Inequalities | TightenedBox]:
        """The root's cuts, and the boxes that OBBT has left it."""
        return self._root_findings

    @property
    def winners(self) -> list[Generator]:
        """The generators that move to SCIP's LP if the trial wins: all, as the idle ones cost little."""
        return list(self.rotation.records)

    def closed_beyond(self, bound: float) -> float:
        """Return the share of the gap above a bound that the root's cuts have closed."""
        return closed_share(bound, min(self._first.value, self._host.cutoff), self._host.cutoff)

    @property
    def bound(self) -> float:
        """The least bound of any node.

        Infeasibility is never claimed, since SCIP takes points that hold only within its tolerance.
        """
        cutoff = self._host.cutoff
        bound = min(node.bound for node in [self._node, *self._stuck, *(top for _, _, top in self._open[:1])])
        bound = cutoff if self._prunes(bound) else bound
        return bound if bound < NO_CUTOFF else -np.inf

    @property
    def progress(self) -> float:
        """The weighted mean of the leaves' values, in which a pruned leaf has the cutoff.

        The search can be judged when each of the n generators has had a round, or sooner if the cuts have
        closed the share `ADOPTION` / n of the gap.
        """
        if self._uncut_value is None:
            return -np.inf
        nodes = [self._node, *self._stuck, *(node for _, _, node in self._open)]
        weights = np.array([node.weight for node in nodes])
        values = np.minimum([node.value for node in nodes], self._host.cutoff)
        if self._host.cutoff < NO_CUTOFF:
            value = self._host.cutoff - float(weights @ (self._host.cutoff - values))
        elif (value := float(values.min())) >= NO_CUTOFF:
            return -np.inf
        closed = closed_share(self._uncut_value, value, self._host.cutoff)
        promising = closed >= ADOPTION / len(self.rotation.records)
        return value if promising or self.rotation.all_tried else -np.inf

    @property
    def exhausted(self) -> bool:
        return self._has_ended

    @property
    def counts(self) -> dict[str, int]:
        return {"trial_cuts": self._cuts}

    @property
    def nodes(self) -> int:
        return self._nodes

    def _advance(self) -> None:
        self._has_ended = next(self._steps, True) is not None

    def _prunes(self, bound: float) -> bool:
        cutoff = self._host.cutoff
        if cutoff >= NO_CUTOFF:
            return bound == np.inf
        return bound >= cutoff - self._host.margin(cutoff, cutoff - self._least_value)

    def _search(self, copy: LPCopy) -> Iterator[None]:
        """Work on the node with the least bound, until none is left or one that is stuck has that bound."""
        yield from self._add_scips_rows(copy)
        while True:
            self._nodes += 1
            yield from self._process(copy)
            if not self._open or self._prunes(self._open[0][0]) or self._nonzeros > MAX_NONZEROS:
                return
            if any(node.bound < self._open[0][0] and not self._prunes(node.bound) for node in self._stuck):
                return
            self._node = heapq.heappop(self._open)[2]
            self._nonzeros -= self._node.lp.rows[0].nnz
            copy = yield from self._solved_copy(self._node)
            yield

    def _add_scips_rows(self, copy: LPCopy) -> Iterator[None]:
        """Add the violated rows of the envelopes while they raise the root's value.

        SCIP would add them by itself, so our cuts must not get the credit for them.
        """
        node = self._node
        while True:
            before = node.value
            yield from solve(copy, node, self._host, self.work)
            if (
                closed_share(before, node.value, self._host.cutoff) < STEP * ADOPTION
                or not copy.add_envelopes()
            ):
                break
            yield
        if copy.solved is not None:
            self._uncut_value = node.value
            copy.lifted_tangents = self._lifted_tangents
            yield

    def _process(self, copy: LPCopy) -> Iterator[None]:
        """Cut at the present node until it is pruned or stuck, or until a split gains enough to be worth it.

        A split doubles all later work. In a model of many loosely coupled parts it gains in only one of them,
        so the rounds go on, and twice as many pass before the next try.
        """
        node, window = self._node, WINDOW
        while True:
            recent_gain = yield from self._cut(copy, window)
            if self._prunes(node.bound):
                return
            children: list[Node] = []
            if self._settings.branch_and_cut and (lp := copy.trimmed()) is not None:
                self._host.offer(lp.point)  # it is feasible if there is nothing to branch on
                children = yield from self._strong_branching(lp)
                if not children and (yield from self._rises_by_envelopes(copy)):
                    continue
            if not children or sum(map(self._gain, children)) >= recent_gain:
                self._replace_by(children)
                return
            window *= 2

    def _rises_by_envelopes(self, copy: LPCopy) -> abc.Generator[None, None, bool]:
        """Add the violated rows of the envelopes, and tell whether they raise the present node's value.

        A point that violates only tangents is infeasible, yet offers nothing to branch on.
        """
        before = self._node.value
        if copy.add_envelopes():
            yield from solve(copy, self._node, self._host, self.work)
            yield
        return self._node.value > before

    def _cut(self, copy: LPCopy, window: int) -> abc.Generator[None, None, float]:
        """Run at least `window` rounds, and stop once the last `WINDOW` have closed too little of the gap.

        Return the share that those have closed, or 0 if no further round is possible.
        """
        node, values = self._node, [self._node.value]
        self.rotation.new_point()
        while copy.solved is not None and not self._prunes(node.bound):
            closed = (
                closed_share(values[-1 - WINDOW], values[-1], self._host.cutoff)
                if len(values) > window
                else 1.0
            )
            tails_off = closed < TAILING_OFF
            if tails_off and self._settings.branch_and_cut and self.rotation.all_tried:
                return closed
            if (generator := self.rotation.next(stalled=tails_off)) is None:
                break
            self._run_round(generator, copy, copy.solved)
            work_before = self.work.total
            if copy.solved is None:
                yield from solve(copy, node, self._host, self.work)
                self.rotation.new_point()
                values.append(node.value)
            else:
                self.rotation.found_nothing(generator)
            self.rotation.charge_lp(self.work.total - work_before)
            self.rotation.close(node.value, self._host.cutoff)
            yield
        return 0.0

    def _gain(self, child: Node) -> float:
        """Return the share of the present node's gap that a child's value closes."""
        cutoff = self._host.cutoff
        return closed_share(self._node.value, min(child.value, cutoff, NO_CUTOFF), cutoff)

    def _run_round(self, generator: Generator, copy: LPCopy, lp: LPPoint) -> None:
        """Run a generator at the copy's optimum, and add what it finds to the copy."""
        lp.cutoff = cutoff = self._host.cutoff
        size = int(self.rotation.records[generator].size)
        limit = min(STEP * self.work.total, PAUSE)
        allowance = Allowance(size, limit, self.work.stopped, self._host.seconds_left)
        sink = CopySink(copy, lp, self._host)
        Round(lp, sink, *self._round_arguments).run(generator, allowance)
        self.rotation.open(generator, lp.value, cutoff, allowance)
        self.work.total += allowance.work.total
        self._cuts += sink.added
        if self._node is self._first:
            self._root_findings += sink.taken

    def _replace_by(self, children: list[Node]) -> None:
        """Put the present node's children in its place. Without any, it is stuck."""
        node = self._node
        if not children:
            self._stuck.append(node)
        children = [child for child in children if not self._prunes(child.bound)]
        gaps = [
            max(min(self._host.cutoff, NO_CUTOFF) - child.value, self._host.tolerance) for child in children
        ]
        for child, gap in zip(children, gaps, strict=True):
            child.weight = node.weight * gap / sum(gaps)
            heapq.heappush(self._open, (child.bound, next(self._numbers), child))
            self._nonzeros += child.lp.rows[0].nnz
        self._node = Node(node.lp, node.box, np.inf, np.inf, weight=0.0)  # no node is being worked on

    def _strong_branching(self, lp: LPPoint) -> abc.Generator[None, None, list[Node]]:
        """Return the children with the largest product of gains, or the first pair of which one is pruned."""
        node, best, best_score = self._node, [], -1.0
        self.work.add("rank", len(lp.point))
        for split in candidate_splits(lp, self._settings.hyperbolas, CANDIDATES):
            children = [Node(lp, box, node.bound, node.value) for box in split.boxes(lp)]
            for child in children:
                yield from self._solved_copy(child)
                yield
            if any(self._prunes(child.bound) for child in children):
                return children
            gains = [self._gain(child) for child in children]
            if (score := float(np.prod(np.maximum(gains, LEAST_GAIN)))) > best_score:
                best, best_score = children, score
        return best

    def _solved_copy(self, node: Node) -> abc.Generator[None, None, LPCopy]:
        """Solve the LP of a node below the root. If HiGHS fails on its cuts, try once more without any."""
        for lp in (node.lp, self._root):
            copy = LPCopy(lp, self.work, permanent_rows=len(self._root.rows[1]), node=next(self._numbers))
            copy.lifted_tangents = self._lifted_tangents
            copy.tighten(*node.box)
            yield from solve(copy, node, self._host, self.work)
            if copy.solved is not None or self._prunes(node.bound):
                break
        return copy
