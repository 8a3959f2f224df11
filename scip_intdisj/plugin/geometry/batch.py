"""Collect the cuts and disjunctions of one generator's call, and hand the best of them to the round."""

from collections import defaultdict

import numpy as np

from scip_intdisj.arrays import Floats, Ints
from scip_intdisj.cglp.cuts import Cuts
from scip_intdisj.cglp.neighbourhood import rows_near
from scip_intdisj.cglp.relaxation import Placed
from scip_intdisj.handlers.emptiness import EmptinessProver
from scip_intdisj.plugin.round import Round
from scip_intdisj.plugin.statistics import Label
from scip_intdisj.theory.disjunction import Term

Row = tuple[Ints, Floats, float]


class Batch:
    """Each entry has an owner, the number of the set that it came from. `fruitful` holds those with a cut."""

    def __init__(self, round_: Round) -> None:
        self._round = round_
        self._rows: dict[Label, list[tuple[float, int, Row]]] = defaultdict(list)
        self._disjunctions: list[tuple[Placed, Label, int]] = []
        self.fruitful: set[int] = set()

    def add_term(self, term: Term, columns: Ints, label: Label, owner: int) -> bool:
        """Add those rows of a valid term that cut the point off. Tell whether there are any."""
        norms = np.linalg.norm(term.matrix, axis=1)
        efficacy = (term.rhs - term.matrix @ self._round.lp.point[columns]) / np.where(
            norms > 0, norms, np.inf
        )
        violated = np.flatnonzero(efficacy > self._round.settings["minefficacy"])
        for index in violated:
            used = term.matrix[index] != 0
            row = columns[used], term.matrix[index, used], float(term.rhs[index])
            self._rows[label].append((efficacy[index], owner, row))
        return bool(len(violated))

    def add_disjunction(self, placed: Placed, label: Label, owner: int) -> None:
        """Add a disjunction whose terms are tightened. One of Theorem 1 may turn into an external cut."""
        self._disjunctions.append((placed, label, owner))

    def count(self, source: str) -> int:
        """Return how many disjunctions of a source are waiting."""
        return sum(label.source == source for _, label, _ in self._disjunctions)

    def make_external(self) -> None:
        """Definition 1: replace each disjunction of Theorem 1 that has one term left by that term."""
        round_, lp, settings = self._round, self._round.lp, self._round.settings
        tried = [
            item
            for item in self._disjunctions
            if item[1].source == "two_term" and item[1]._replace(source="external").enabled(settings)
        ]
        prover, done = None, set()
        for placed, label, owner in tried:
            if round_.stopped():
                break
            external, terms = label._replace(source="external"), placed.disjunction.terms
            with round_.timed(external):
                if prover is None:
                    columns = np.concatenate([item[0].columns for item in tried])
                    prover = EmptinessProver(
                        lp, rows_near(lp, columns, settings["cglp/maxrows"], np.inf), columns
                    )
                seconds = max(lp.model.getParam("limits/time") - lp.model.getSolvingTime(), 0.0)
                for kept, other in ((terms[0], terms[-1]), (terms[-1], terms[0]))[: len(terms)]:
                    round_.work += 1000 + prover.size
                    if kept is other or prover.misses(
                        other, placed.columns, settings["cglp/iterations"], seconds
                    ):
                        if self.add_term(kept, placed.columns, external, owner):
                            done.add(id(placed))
                        break
        if prover is not None:
            round_.work += 2200 + prover.iterations * (5 + 0.02 * prover.size)
        self._disjunctions = [item for item in self._disjunctions if id(item[0]) not in done]

    def separate(self) -> None:
        """Solve the CGLPs."""
        wanted = [item for item in self._disjunctions if item[1].enabled(self._round.settings)]
        if wanted:
            gave = self._round.separate([(placed, label) for placed, label, _ in wanted])
            self.fruitful.update(owner for (_, _, owner), cut in zip(wanted, gave, strict=True) if cut)

    def submit(self) -> None:
        """Submit each label's cuts, the deepest first, until those that pass have used up their ration."""
        round_, lp = self._round, self._round.lp
        for label, found in self._rows.items():
            tally, waiting = round_.statistics.tallies[label], sorted(found, key=lambda item: -item[0])
            limit = tally.nonzeros + round_.settings["cones/nonzeros"]
            while waiting and tally.nonzeros < limit:
                ends = tally.nonzeros + np.cumsum([len(row[0]) for _, _, row in waiting])
                count = 1 + int(np.searchsorted(ends, limit))
                _, owners, rows = zip(*waiting[:count], strict=True)
                waiting = waiting[count:]
                with round_.timed(label):
                    if round_.submit(Cuts.from_rows(rows, lp.depth > 0, len(lp.point)), label):
                        self.fruitful.update(owners)
            self.fruitful.update(owner for _, owner, _ in waiting)
