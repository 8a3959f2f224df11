"""The paper's method, from an LP basis to a cut.

P is the LP relaxation, and C is an open convex set that holds the LP point but no feasible point. A handler
in `cuts/handlers/` supplies C as a `PlacedSet`. We want inequalities that hold on P outside C.

1. **Basis -> cone** (Section 2; `relaxation/basis.py`). A basis B gives the cone P^B, which contains P::

       P^B = {xbar + sum of x_j r_j over j in N : x >= 0}.

   N indexes the nonbasic columns and rows, x_j is the slack of item j, and the ray r_j comes from the
   inverse of the basis, whose rows `scip/snapshot.py` reads from SCIP.

2. **Steps along the rays** (Section 3; `theory/rays.py`). The point xbar + t r_j is in C between the steps
   t = alpha_j, where it enters, and t = beta_j, where it leaves. The rays of N0 miss C, those of N1 enter
   and stay, and those of N2 enter and leave.

3. **Disjunction** (`theory/two_term.py`). Let the apex xbar be outside C, and let each ray of N0 be a
   recession direction of C (Assumption 1). By Theorem 1, each point of P^B outside C has ::

       sum of x_j / alpha_j <= 1    or    sum of x_j / beta_j >= 1.

   With the apex inside C only the second term is left, which is the standard intersection cut (Section 2;
   `theory/intersection.py`). So the cone decides what we get:

   ============================  ===============================  ===================  ==========
   cone                          result                           module               default
   ============================  ===============================  ===================  ==========
   the LP's basis (apex in C)    standard intersection cut        this one             on
   a chord cone of a plane set   Theorem 1                        `chord_cone.py`      on
   that of a concave function    Theorem 1, for a whole round     `chord_splits.py`    on
   none, if C is a polyhedron    one term for each facet          `theory/facets.py`   on
   a pivoted or earlier basis    Theorem 1                        this one             off
   a pivoted or earlier basis    Theorem 3 (a cut), Theorem 5     `other_bases.py`     off
   ============================  ===============================  ===================  ==========

   "On" means that the construction's parameters are on. Whether a handler's sets are used at all is up to
   `families.py` and the schedule (`plugins/schedule.py`).

   Chord cones and facets are not in the paper. Nor is the tightening of each term by the bounds that it
   implies (`relaxation/rlt.py`).

4. **CGLP** (Section 3; `cglp/program.py`). The cut-generating LP finds the inequality that holds on the part
   of P in every term, and that the LP point violates most. A single term needs no CGLP. Nor does a
   disjunction of Theorem 1 with a term that misses P: the other is an external cut (Definition 1;
   `external.py`, off by default).

5. **Cut** (`cglp/certify.py`, `relaxation/validator.py`). The cut is rebuilt from the CGLP's multipliers, so
   that no error of the LP solver can make it invalid, and is cleaned before SCIP gets it.

The functions below are these steps in order, and `IntersectionDisjunctions` calls them. At the LP's own
basis, `intersection_cuts` takes a whole round through steps 1 to 3 at once. Steps 4 and 5 only start here:
like every generator, it yields what it finds. `Round` in `round.py` then solves the CGLPs with `solve_cglps`
in `cglp/solve.py`, and passes the cuts on to the validator.

References
----------
E. Towle and J. Luedtke, "Intersection disjunctions for reverse convex sets", Mathematics of Operations
Research 47, 2022. The numbers of sections and theorems are those of arXiv:1901.02112.

E. Balas, "Intersection cuts - a new type of cutting planes for integer programming", Operations Research 19,
1971.
"""

from collections import defaultdict

import numpy as np

from scip_intdisj.arrays import Ints
from scip_intdisj.backoff import Failures
from scip_intdisj.cuts.batch import CutBatch, first_enabled
from scip_intdisj.cuts.chord_cone import nearest_chord_disjunction
from scip_intdisj.cuts.external import replace_by_external_cuts
from scip_intdisj.cuts.generator import Allowance, Findings, Generator, send_to_cglp
from scip_intdisj.cuts.handlers.base import SetHandler
from scip_intdisj.cuts.other_bases import MAX_RAY_PAIRS, ConeMemory, OtherBases
from scip_intdisj.relaxation.basis import MAX_RAYS, BasisCone
from scip_intdisj.relaxation.placed_set import PlacedSet
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.polyhedron import PlacedDisjunction
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import Label
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.disjunction import Term
from scip_intdisj.theory.facets import facet_disjunction
from scip_intdisj.theory.intersection import exit_cut, exit_cuts
from scip_intdisj.theory.rays import Directions
from scip_intdisj.theory.two_term import two_term_disjunction
from scip_intdisj.work import Work

MIN_VIOLATION = 1e-6
"""The least amount by which the LP point must miss both terms of Theorem 1, for a CGLP to be built."""
GLOVER_PAIRS = 500
"""The most pairs of rays for Glover's strengthening, in each of the sets that are treated together."""
SETS_PER_READING = 25
"""The most sets that share one reading of the basis, whose arrays are dense."""
FAILURE_DECAY = 0.8
"""The share of a candidate's count of failures that is left after a round."""


# Step 1: basis -> cone


def basis_cone(lp: LPPoint, placed: PlacedSet) -> BasisCone | None:
    """Return the cone P^B of the LP's optimal basis over the set's columns, if it is known and has a ray."""
    found = lp.basis.cone(placed.columns) if lp.basis else None
    return found if found is not None and found.cone.size else None


# Step 2: steps along the rays


def ray_steps(placed: PlacedSet, basis: BasisCone) -> Directions:
    """Return where the rays of a cone, in the set's coordinates, enter and leave the set.

    The steps are `classes.alpha` and `classes.beta`, with one entry for all rays of the same direction.
    """
    return Directions(placed.convex_set, basis.cone)


# Step 3: disjunction


def intersection_cut(
    lp: LPPoint, basis: BasisCone, steps: Directions, ray_pairs: int = 0
) -> PlacedDisjunction | None:
    """Return the single term sum of x_j / beta_j >= 1 over LP columns, or None unless the apex is inside C.

    Rays that stay in C get Glover's negative coefficients, at a cost of at most `ray_pairs` pairs of rays.
    """
    if not steps.inside:
        return None
    return basis.slacks.place((exit_cut(steps, ray_pairs).as_term(),), lp.point)


def intersection_cuts(lp: LPPoint, sets: list[PlacedSet], work: Work) -> list[tuple[int, Ints, Term]]:
    """Take many sets through steps 1 to 3 at once, on the cone of the LP's basis, which is read only once.

    Return (place in `sets`, columns, the term sum of x_j / beta_j >= 1) for each set that has a cut. The sets
    of one class get their steps in one call.
    """
    if lp.basis is None:
        return []
    columns = np.unique(np.concatenate([placed.columns for placed in sets]))
    shared, known = lp.basis.shared_cone(columns)
    work.add("cone", len(columns) * (len(lp.rows[1]) + shared.cone.size))
    by_class: defaultdict[type[ConvexSet], list[tuple[int, Ints, Cone]]] = defaultdict(list)
    for place, placed in enumerate(sets):
        own = columns.searchsorted(placed.columns)
        cone = placed.in_coordinates(Cone(shared.cone.apex[own], shared.cone.rays[own]))
        rays = np.flatnonzero(cone.rays.any(axis=0))
        if known[own].all() and 0 < len(rays) <= MAX_RAYS:
            by_class[type(placed.convex_set)].append((place, rays, Cone(cone.apex, cone.rays[:, rays])))

    found = {}
    for members in by_class.values():
        places, all_rays, cones = zip(*members, strict=True)
        cuts = exit_cuts([sets[place].convex_set for place in places], cones, GLOVER_PAIRS)
        work.add("exit_steps", sum(map(len, all_rays)))
        for place, rays, cut in zip(places, all_rays, cuts, strict=True):
            if cut is not None:
                coefficients = np.zeros((1, shared.cone.size))
                coefficients[0, rays] = cut.coefficients
                found[place] = Term(coefficients, np.ones(1))
    if not found:
        return []
    placed_cuts = shared.slacks.place(tuple(found.values()), lp.point)
    return [
        (place, placed_cuts.columns, term)
        for place, term in zip(found, placed_cuts.disjunction.terms, strict=True)
    ]


def meets_assumption_1(steps: Directions) -> bool:
    """Tell whether each ray that misses C is known to be a recession direction of C."""
    return not len(steps.strays)


def intersection_disjunction(lp: LPPoint, basis: BasisCone, steps: Directions) -> PlacedDisjunction | None:
    """Return the terms of Theorem 1 over LP columns, or None if one of them holds the LP point."""
    found = two_term_disjunction(steps.set, steps.cone, max_work=MAX_RAY_PAIRS)
    if found.in_rays().contains(basis.slacks.at(lp.point), MIN_VIOLATION):
        return None
    return basis.slacks.place(found.terms, lp.point)


# Steps 4 and 5: CGLP, and cut


def cuts_from_cglps(batch: CutBatch) -> Findings:
    """Yield the batch's disjunctions for `solve_cglps`, and note which sets gave a cut."""
    wanted = [item for item in batch.disjunctions if item.label.enabled(batch.settings)]
    gave_cut = yield from send_to_cglp([(item.placed, item.label) for item in wanted], batch.lp)
    batch.fruitful.update(item.candidate for item, gave in zip(wanted, gave_cut, strict=True) if gave)


class IntersectionDisjunctions(Generator):
    """The generator that takes the sets of one handler through steps 1 to 5."""

    def __init__(self, name: str, handler: SetHandler, label: Label, settings: Settings) -> None:
        super().__init__(settings)
        self.name = name
        self.label = label
        self._handler = handler
        self._memory = ConeMemory()
        self._failures = Failures()

    def run(self, lp: LPPoint, allowance: Allowance) -> Findings:
        batch = CutBatch(lp, self.settings, allowance)
        other_bases = OtherBases(batch, self._handler.name, self._memory)
        tried = self._choose_candidates(lp, allowance)
        for first in range(0, len(tried), SETS_PER_READING):
            sets = self._sets_around_point(lp, tried[first : first + SETS_PER_READING], allowance)
            self._add_intersection_cuts(batch, sets)  # steps 1 to 3, with the apex inside
            for candidate, placed in sets.items():
                if not allowance.stopped():
                    self._derive_disjunctions(batch, other_bases, placed, candidate)  # and with it outside
        replace_by_external_cuts(batch)
        yield from batch.direct_cuts()  # the single terms, which need no CGLP
        yield from cuts_from_cglps(batch)  # steps 4 and 5
        self._failures.add(set(tried) - batch.fruitful, 1)
        self._failures.fade(FAILURE_DECAY, least=0.5)

    def _add_intersection_cuts(self, batch: CutBatch, sets: dict[int, PlacedSet]) -> None:
        label, candidates = self._enabled("lp_basis", "intersection"), list(sets)
        if label and sets and not batch.allowance.stopped():
            batch.allowance.charge_to(label)
            for place, columns, term in intersection_cuts(
                batch.lp, list(sets.values()), batch.allowance.work
            ):
                batch.add_term(term, columns, label, candidates[place])

    def _derive_disjunctions(
        self, batch: CutBatch, other_bases: OtherBases, placed: PlacedSet, candidate: int
    ) -> None:
        """Add to the batch what one set gives, for each later row of the table above that is switched on."""
        lp, allowance = batch.lp, batch.allowance
        if not self._handler.has_own_chords:
            self._facets_or_chord(batch, placed, candidate)

        start = None
        if other_bases.label:
            allowance.charge_to(other_bases.label)
            start = basis_cone(lp, placed)
            allowance.work.add("cone", len(placed.columns) * len(lp.rows[1]))
        for origin, basis in other_bases.outside(placed, start) if start else ():
            assumption_holds = False
            if label := self._enabled(origin, "two_term", "external"):
                allowance.charge_to(label)
                steps = ray_steps(placed, basis)
                assumption_holds = meets_assumption_1(steps)
                if assumption_holds and (disjunction := intersection_disjunction(lp, basis, steps)):
                    batch.tighten_and_add(disjunction, label._replace(source="two_term"), candidate)
            other_bases.add_recession_cut(placed, basis, origin, candidate)
            if not assumption_holds:
                other_bases.add_multi_term_disjunction(placed, basis, origin, candidate)
            allowance.work.add("cone_cut", basis.cone.size, times=2)

    def _facets_or_chord(self, batch: CutBatch, placed: PlacedSet, candidate: int) -> None:
        """Add the facet disjunction of a polyhedron, or else Theorem 1 on a chord cone of a plane set."""
        convex_set, allowance = placed.convex_set, batch.allowance
        facet = self._enabled("no_cone", "facet")
        chord = self._enabled("chord", "two_term", "external")
        if facet and convex_set.facets() is not None:
            allowance.charge_to(facet)
            batch.tighten_and_add(placed.place(facet_disjunction(convex_set)), facet, candidate)
        elif chord and convex_set.dimension == 2:
            allowance.charge_to(chord)
            disjunction = nearest_chord_disjunction(batch.lp, placed)
            allowance.work.add("cone_cut", 2)
            if disjunction:
                batch.tighten_and_add(disjunction, chord._replace(source="two_term"), candidate)

    def _choose_candidates(self, lp: LPPoint, allowance: Allowance) -> list[int]:
        """Return the handler's best candidates. Those that gave no cut of late wait behind the others."""
        ranked = self._handler.ranked(lp)[: allowance.size + len(self._failures)].tolist()
        allowance.work.add("rank", len(lp.point))
        return sorted(ranked, key=self._failures.__getitem__)[: allowance.size]

    def _sets_around_point(
        self, lp: LPPoint, candidates: list[int], allowance: Allowance
    ) -> dict[int, PlacedSet]:
        """Return the set C of each candidate that has one which holds the LP point."""
        allowance.charge_to(self.label)
        sets = {}
        for candidate in candidates:
            if allowance.stopped():
                break
            placed = self._handler.place(lp, candidate)
            allowance.work.add("place_set", len(placed.columns) if placed else 0)
            if placed and placed.convex_set.contains(placed.at(lp.point)):
                sets[candidate] = placed
        return sets

    def _enabled(self, origin: str, *sources: str) -> Label | None:
        """Return the label of the first of some constructions that is switched on for a kind of cone."""
        return first_enabled(self.settings, self._handler.name, origin, *sources)
