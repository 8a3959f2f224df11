"""Apply the paper's constructions to a placed set, on every kind of cone that is switched on."""

from functools import cached_property

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.relaxation import Placed
from scip_intdisj.errors import AssumptionError
from scip_intdisj.handlers.basis import Basis, BasisCone
from scip_intdisj.handlers.own_cones import OwnCones
from scip_intdisj.handlers.placed_set import PlacedSet
from scip_intdisj.plugin.geometry.basis import read_basis
from scip_intdisj.plugin.geometry.batch import Batch
from scip_intdisj.plugin.geometry.memory import ConeMemory, path_to_root
from scip_intdisj.plugin.round import Round
from scip_intdisj.plugin.statistics import Label
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.theory.facets import facet_disjunction
from scip_intdisj.theory.intersection import intersection_cut
from scip_intdisj.theory.multi_term import multi_term_disjunction
from scip_intdisj.theory.recession import recession_cut
from scip_intdisj.theory.two_term import two_term_disjunction

OUTSIDE_SOURCES = ("two_term", "external", "recession", "multi_term")
"""The constructions that need an apex outside the set."""
MAX_PAIRS = 4000
"""The most pairs of rays in a table of recession steps."""
MIN_VIOLATION = 1e-6


class Sources:
    """Fills a batch from the sets of one handler, at one LP point."""

    def __init__(self, round_: Round, handler: str, memory: ConeMemory, size: int) -> None:
        self._round, self._lp, self._handler, self._memory = round_, round_.lp, handler, memory
        self._own = OwnCones(round_.lp)
        self._most_multi_terms, self._repairs_left = max(1, size // 10), max(1, size // 3)
        self.batch = Batch(round_)

    @cached_property
    def _basis(self) -> Basis | None:
        return read_basis(self._lp.model, self._lp)

    @cached_property
    def _path(self) -> list[int]:
        return path_to_root(self._lp.model)

    def _label(self, origin: str, *sources: str) -> Label | None:
        """Return the label of the first of some sources that is switched on."""
        labels = (Label(source, self._handler, origin) for source in sources)
        return next((label for label in labels if label.enabled(self._round.settings)), None)

    def apply(self, placed: PlacedSet, owner: int) -> None:
        """Add what a set around the LP point gives."""
        self._without_basis(placed, owner)
        standard = self._label("lp_basis", "intersection")
        pivoted = self._label("pivoted", *OUTSIDE_SOURCES)
        remembered = self._label("remembered", *OUTSIDE_SOURCES)
        if (first := standard or pivoted or remembered) is None:
            return
        with self._round.timed(first):
            start = self._basis.cone(placed.columns) if self._basis else None
        self._round.work += 900 + len(placed.columns) * (15 + 0.03 * len(self._lp.rows[1]))
        if start is None or not start.cone.size:
            return
        if standard:
            with self._round.timed(standard):
                self._intersection(placed, start, standard, owner)
        if start.cone.size > self._round.settings["cones/maxrays"]:
            return
        if remembered:
            for old in self._memory.recall(placed.columns, self._path):
                self._outside(
                    placed.convex_set, BasisCone(placed.project(old.cone), old.slacks), "remembered", owner
                )
            self._memory.keep(placed.columns, self._path, start)
        if pivoted:
            with self._round.timed(pivoted):
                cones = self._pivoted(placed, start)
            for cone in cones:
                self._outside(placed.convex_set, cone, "pivoted", owner)

    def _pivoted(self, placed: PlacedSet, start: BasisCone) -> list[BasisCone]:
        """Return pivoted cones. The search for Assumption 1 is costly, so only the first sets get it."""
        receding, depth = self._label("pivoted", "recession", "multi_term") is not None, 0
        if self._repairs_left and self._label("pivoted", "two_term", "external"):
            self._repairs_left, depth = self._repairs_left - 1, self._round.settings["cones/pivots"]
        if not (receding or depth):
            return []
        self._round.work += 2200 + depth * (1200 + 15 * start.cone.size)
        return self._own.pivoted(placed, start, receding, depth)

    def _add_tightened(self, disjunction: Placed, label: Label, owner: int) -> None:
        self._round.work += 750 * len(disjunction.disjunction.terms)
        self.batch.add_disjunction(self._round.tightener.tightened(disjunction), label, owner)

    def _without_basis(self, placed: PlacedSet, owner: int) -> None:
        """Add the facet disjunction of a polyhedron, or else the chord disjunction of a plane set."""
        convex_set = placed.convex_set
        if (label := self._label("no_cone", "facet")) and convex_set.facets() is not None:
            with self._round.timed(label):
                self._add_tightened(placed.place(facet_disjunction(convex_set)), label, owner)
        elif convex_set.dimension == 2 and (label := self._label("chord", "two_term", "external")):
            self._round.work += 2000
            with self._round.timed(label):
                if chord := self._own.chord(placed):
                    self._add_tightened(chord, label._replace(source="two_term"), owner)

    def _intersection(self, placed: PlacedSet, start: BasisCone, label: Label, owner: int) -> None:
        self._round.work += 1800 + 4 * start.cone.size
        try:
            cut = intersection_cut(placed.convex_set, placed.project(start.cone), max_work=MAX_PAIRS)
        except AssumptionError:  # the apex is on the boundary, up to rounding error
            return
        found = start.slacks.place((cut.as_term(),), self._lp.point)
        self.batch.add_term(found.disjunction.terms[0], found.columns, label, owner)

    def _outside(self, convex_set: ConvexSet, basis: BasisCone, origin: str, owner: int) -> None:
        """Apply Theorems 1, 3 and 5 to a cone in the set's coordinates, unless its apex is inside."""
        if convex_set.contains(basis.cone.apex) or self._round.stopped():
            return
        point, assumption_holds = basis.slacks.at(self._lp.point), False
        if label := self._label(origin, "two_term", "external"):
            with self._round.timed(label):
                assumption_holds = self._two_term(
                    convex_set, basis, point, label._replace(source="two_term"), owner
                )
        if label := self._label(origin, "recession"):
            self._round.work += 1400
            with self._round.timed(label):
                if cut := recession_cut(convex_set, basis.cone, point, max_work=MAX_PAIRS):
                    found = basis.slacks.place((cut.as_term(),), self._lp.point)
                    self.batch.add_term(found.disjunction.terms[0], found.columns, label, owner)
        label = self._label(origin, "multi_term")
        if label and not assumption_holds and self.batch.count("multi_term") < self._most_multi_terms:
            with self._round.timed(label):
                self._multi_term(convex_set, basis, point, label, owner)

    def _two_term(
        self, convex_set: ConvexSet, basis: BasisCone, point: Floats, label: Label, owner: int
    ) -> bool:
        """Add the disjunction of Theorem 1 if it cuts the point off. Tell whether Assumption 1 holds."""
        self._round.work += 750
        try:
            found = two_term_disjunction(convex_set, basis.cone, max_work=MAX_PAIRS)
        except AssumptionError:
            return False
        if not found.in_rays().contains(point, MIN_VIOLATION):
            self._add_tightened(basis.slacks.place(found.terms, self._lp.point), label, owner)
        return True

    def _multi_term(
        self, convex_set: ConvexSet, basis: BasisCone, point: Floats, label: Label, owner: int
    ) -> None:
        """Add the disjunction of Theorem 5. A single term is a recession cut, and is left to that source."""
        found = multi_term_disjunction(
            convex_set,
            basis.cone,
            point=point,
            upper=basis.slacks.upper(self._lp),
            max_terms=self._round.settings["cones/maxterms"],
            max_work=MAX_PAIRS,
        )
        self._round.work += 1800 * len(found.terms)
        if len(found.terms) > 1:
            self._add_tightened(basis.slacks.place(found.terms, self._lp.point), label, owner)
