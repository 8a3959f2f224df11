"""The generators of cuts from general convex sets."""

from itertools import chain

import numpy as np

from scip_intdisj.handlers.balls import Balls
from scip_intdisj.handlers.minors import OuterProductSets
from scip_intdisj.handlers.norms import norm_constraints
from scip_intdisj.handlers.parabolas import MIN_EXCESS, ParabolaFinder, lifted_parabola, product_parabola
from scip_intdisj.handlers.placed_set import SetFinder
from scip_intdisj.handlers.quadratic_sets import QuadraticSets
from scip_intdisj.handlers.splits import product_scores
from scip_intdisj.handlers.structure import Structure
from scip_intdisj.plugin.generator import Generator
from scip_intdisj.plugin.geometry.batch import Batch
from scip_intdisj.plugin.geometry.memory import ConeMemory
from scip_intdisj.plugin.geometry.sources import OUTSIDE_SOURCES, Sources
from scip_intdisj.plugin.geometry.user import UserFinder, UserSets
from scip_intdisj.plugin.parameters import Settings
from scip_intdisj.plugin.round import Round
from scip_intdisj.plugin.statistics import Label

EXTERNAL = Label("external", "quadratic", "chord")
PARABOLA = EXTERNAL._replace(source="two_term")
FORGIVENESS = 0.8
"""The share of a candidate's failures that is left after a round."""


class SetCuts(Generator):
    """Every construction on the sets of one handler. A set that gave no cut waits behind the others."""

    def __init__(self, name: str, finder: SetFinder, label: Label) -> None:
        self.name, self._finder, self._label = name, finder, label
        self._memory = ConeMemory()
        self._failures: dict[int, float] = {}

    def run(self, round_: Round, size: int) -> None:
        lp, finder, failures = round_.lp, self._finder, self._failures
        with round_.timed(self._label):
            ranked = finder.ranked(lp)[: size + len(failures)].tolist()
        tried = sorted(ranked, key=lambda candidate: failures.get(candidate, 0.0))[:size]
        sources = Sources(round_, finder.handler, self._memory, size)
        for candidate in tried:
            if round_.stopped():
                break
            with round_.timed(self._label):
                placed = finder.place(lp, candidate)
            if placed is not None and placed.convex_set.contains(placed.at(lp.point)):
                sources.apply(placed, candidate)
        batch = sources.batch
        batch.make_external()
        batch.submit()
        batch.separate()
        for candidate in set(tried) - batch.fruitful:
            failures[candidate] = failures.get(candidate, 0.0) + 1
        self._failures = {key: FORGIVENESS * count for key, count in failures.items() if count > 0.5}
        round_.work += 75 + finder.work
        finder.work = 0.0


class ExternalParabolas(Generator):
    """External cuts from the chord cones of parabolas: one secant misses the LP, so the other is a cut."""

    name = "external"

    def __init__(self) -> None:
        self._finder = ParabolaFinder()

    def run(self, round_: Round, size: int) -> None:
        lp, products, batch = round_.lp, round_.lp.structure.products, Batch(round_)
        with round_.timed(EXTERNAL):
            found = self._finder.find(lp, max(1, size // 2))
            scores = product_scores(lp) * (lp.boxed[products.x] & lp.boxed[products.y])
            room = min(size - len(found), int(np.count_nonzero(scores)))
            for index in np.argsort(-scores, kind="stable")[:room].tolist():
                x, y = products.x[index : index + 1], products.y[index : index + 1]
                square = lifted_parabola(lp, x, np.ones(1)) if x == y else None
                found.append(square or product_parabola(lp, index, int(x[0])))
            for owner, parabola in enumerate(found):
                if parabola.excess(lp) > MIN_EXCESS:
                    batch.add_disjunction(parabola.disjunction(round_.tightener), PARABOLA, owner)
        round_.work += 750 + 900 * len(found)
        batch.make_external()
        batch.submit()


def _first_label(settings: Settings, handler: str, plane: bool) -> Label | None:
    """Return the first construction that is on for a handler. `plane`: its sets may be polygons or discs."""
    pairs = [("intersection", "lp_basis")]
    pairs += [(source, origin) for origin in ("pivoted", "remembered") for source in OUTSIDE_SOURCES]
    if plane:
        pairs = [("two_term", "chord"), ("facet", "no_cone"), ("external", "chord"), *pairs]
    labels = (Label(source, handler, origin) for source, origin in pairs)
    return next((label for label in labels if label.enabled(settings)), None)


def geometry_generators(structure: Structure, settings: Settings, user_sets: UserSets) -> list[Generator]:
    """Return the generators that are switched on and that the model has something for."""
    generators: list[Generator] = []
    if user_sets and (label := _first_label(settings, "user", plane=True)):
        generators.append(SetCuts("user", UserFinder(user_sets), label))
    if label := _first_label(settings, "norm_ball", plane=True):
        norms = norm_constraints(structure)
        if first := next(norms, None):
            generators.append(SetCuts("balls", Balls(chain([first], norms), len(structure.integer)), label))
    if EXTERNAL.enabled(settings) and (len(structure.products) or structure.quadratics.rows):
        generators.append(ExternalParabolas())
    if (label := _first_label(settings, "quadratic", plane=False)) and structure.quadratics.rows:
        generators.append(SetCuts("quadratic_sets", QuadraticSets(), label))
    if (label := _first_label(settings, "outer_product", plane=False)) and len(structure.products):
        generators.append(SetCuts("minors", OuterProductSets(), label))
    return generators
