"""The interface of a set handler.

The paper assumes an open convex set C that holds no feasible point. A handler finds such sets in one kind
of constraint, and knows nothing of cuts. `cuts/intersection_disjunctions.py` derives the cuts from them, and
the branching rule derives children.
"""

from abc import ABC, abstractmethod

from scip_intdisj.arrays import Ints
from scip_intdisj.relaxation.placed_set import PlacedSet
from scip_intdisj.relaxation.point import LPPoint


class SetHandler(ABC):
    """A source of sets. Ranking its candidates is cheap, and a set is built only for those that are tried.

    A candidate is a number that the handler chooses. It should mean the same from one LP point to the next,
    since the caller remembers which candidates gave no cut.
    """

    name: str
    """The handler's key in the parameters `handlers/...` and in the statistics."""
    has_own_chords = False
    """Whether another generator has the chord cones of its sets, so that here they serve only on bases."""

    @abstractmethod
    def ranked(self, lp: LPPoint) -> Ints:
        """Return the candidates that the LP point violates, the most promising first."""

    @abstractmethod
    def place(self, lp: LPPoint, candidate: int) -> PlacedSet | None:
        """Return the set of a candidate that `ranked` has just returned for this LP point, if it has one."""
