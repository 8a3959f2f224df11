"""Local search from the LP's point, in turns with the cuts.

As the cuts raise the bound, the LP's point comes nearer to an optimum, and is a better start for a descent. A
better incumbent in turn lets OBBT shrink the box, which makes the cuts stronger.
"""

from collections.abc import Iterator

from scip_intdisj.arrays import Floats
from scip_intdisj.cuts.generator import Allowance, Findings, Generator, Solution
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.search.local.method import descend_in
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import PRODUCT_SPLIT
from scip_intdisj.work import Work


class Descents(Generator):
    """Runs a descent in each round. One that passes the round's limit goes on in the next."""

    name, label = "descent", PRODUCT_SPLIT

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._descent: Iterator[Floats | None] | None = None
        self._work = Work()

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        self._cutoff = lp.cutoff
        if self._descent is None:
            self._descent = descend_in(lp, lp.point, self._work, allowance.seconds_left, lambda: self._cutoff)
        work_before = self._work.total
        for point in self._descent:
            if point is not None:
                yield Solution(point)
                self._cutoff = lp.cutoff
            if allowance.stopped() or self._work.total - work_before > allowance.limit:
                break
        else:
            self._descent = None
        allowance.work.total += self._work.total - work_before
