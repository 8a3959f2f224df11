"""A node of branch and cut: a copy of the LP within a box, which rounds of cuts and of OBBT make tighter."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.cuts.generator import Inequalities, TightenedBox
from scip_intdisj.cuts.round import CutSink
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.lp_copy import LPCopy
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.validator import Validator
from scip_intdisj.search.host import LPHost
from scip_intdisj.work import Work


@dataclass
class Node:
    """A part of the problem. Its LP is that of its parent, with the cuts that were tight there."""

    lp: LPPoint
    box: tuple[Floats, Floats]
    bound: float
    """A safe lower bound on the objective in the node."""
    value: float
    """The last optimal value of its LP."""
    weight: float = 1.0
    """Its share of the tree. Two children divide their parent's weight in proportion to their gaps."""


class CopySink(CutSink):
    """Adds cuts to a copy of the LP, for the round at one of its optima."""

    def __init__(self, copy: LPCopy, lp: LPPoint, host: LPHost) -> None:
        self._copy = copy
        self._lp = lp
        self._host = host
        self.taken: list[Inequalities | TightenedBox] = []
        """The cuts and boxes that the copy has taken."""

    def add(self, found: Inequalities, validator: Validator) -> Cuts:
        lp = self._lp
        passed, _ = validator.check(found.cuts, lp.point, (lp.lower, lp.upper), lp.global_box)
        self._copy.add(passed)
        self.added += len(passed)
        self.taken += [found._replace(cuts=passed)] if len(passed) else []
        return passed

    def tighten(self, box: TightenedBox, validator: Validator) -> None:
        self._copy.tighten(box.lower, box.upper)
        self.taken.append(box)

    def offer(self, point: Floats) -> float:
        self._host.offer(point)
        return self._host.cutoff


def solve(copy: LPCopy, node: Node, host: LPHost, work: Work) -> Iterator[None]:
    """Solve a node's LP, and raise its bound. Yield between the runs of a long solve."""
    while copy.solved is None and not copy.failed:
        copy.solve(work, host.seconds_left())
        node.bound = max(node.bound, copy.bound)
        if copy.solved is None and not copy.failed:
            yield
    if copy.solved is not None:
        node.value = copy.solved.value
    elif copy.bound == np.inf:
        node.value = np.inf
