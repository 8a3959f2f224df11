"""The cuts and disjunctions that one call of a generator collects from its sets."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cuts.generator import Allowance, Findings, Inequalities
from scip_intdisj.relaxation.cuts import Cuts
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction
from scip_intdisj.relaxation.rlt import RltTightener
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import Label
from scip_intdisj.theory.disjunction import Term


def first_enabled(settings: Settings, handler: str, origin: str, *sources: str) -> Label | None:
    """Return the label of the first of some constructions that is on for a handler and a kind of cone."""
    labels = (Label(source, handler, origin) for source in sources)
    return next((label for label in labels if label.enabled(settings)), None)


class PendingCut(NamedTuple):
    """The cut `values @ x[columns] >= rhs`, its distance from the LP point, and the set that gave it."""

    columns: Ints
    values: Floats
    rhs: float
    efficacy: float
    candidate: int


class PendingDisjunction(NamedTuple):
    """A disjunction that waits for its CGLP, and the set that gave it."""

    placed: PlacedDisjunction
    label: Label
    candidate: int


class CutBatch:
    """What the sets at one LP point have given. Each entry names its set by the handler's candidate."""

    def __init__(self, lp: LPPoint, settings: Settings, allowance: Allowance) -> None:
        self.lp = lp
        self.settings = settings
        self.allowance = allowance
        self.tightener = RltTightener(lp, settings.rlt_rows)
        self.disjunctions: list[PendingDisjunction] = []
        self.fruitful: set[int] = set()
        """The candidates that gave a cut."""
        self._cuts: dict[Label, list[PendingCut]] = defaultdict(list)

    def add_term(self, term: Term, columns: Ints, label: Label, candidate: int) -> bool:
        """Add those rows of a valid term that cut the LP point off. Tell whether there are any."""
        norms = np.linalg.norm(term.matrix, axis=1)
        efficacy = (term.rhs - term.matrix @ self.lp.point[columns]) / np.where(norms > 0, norms, np.inf)
        violated = np.flatnonzero(efficacy > self.settings.min_efficacy)
        for index in violated:
            used = term.matrix[index] != 0
            row = columns[used], term.matrix[index, used], float(term.rhs[index])
            self._cuts[label].append(PendingCut(*row, efficacy[index], candidate))
        return bool(len(violated))

    def add_disjunction(self, placed: PlacedDisjunction, label: Label, candidate: int) -> None:
        """Add a disjunction whose terms are already tightened."""
        self.disjunctions.append(PendingDisjunction(placed, label, candidate))
        self.allowance.work.add("disjunction", placed.size)

    def tighten_and_add(self, placed: PlacedDisjunction, label: Label, candidate: int) -> None:
        """Add a disjunction, after giving each term the bounds that it implies and their RLT products."""
        self.add_disjunction(self.tightener.tightened(placed), label, candidate)

    def direct_cuts(self) -> Findings:
        """Yield the cuts of each label, the deepest first, up to a limit on the nonzeros of those that pass.

        A set whose cut is never offered counts as fruitful, so that it keeps its place in the next round.
        """
        for label, found in self._cuts.items():
            room = int(
                self.settings.direct_cut_nonzeros * max(1, self.allowance.size / self.settings.round_size)
            )
            waiting = sorted(found, key=lambda cut: -cut.efficacy)
            while waiting and room > 0:
                count = 1 + int(np.searchsorted(np.cumsum([len(cut.columns) for cut in waiting]), room))
                offered, waiting = waiting[:count], waiting[count:]
                rows = [(cut.columns, cut.values, cut.rhs) for cut in offered]
                passed = yield Inequalities(
                    Cuts.from_rows(rows, self.lp.depth > 0, len(self.lp.point)), label
                )
                room -= passed.matrix.nnz
                if len(passed):
                    self.fruitful.update(cut.candidate for cut in offered)
            self.fruitful.update(cut.candidate for cut in waiting)
