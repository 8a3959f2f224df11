"""Generators of cuts from the products that the LP holds: halfspaces, splits and parabolas."""

import numpy as np

from scip_intdisj.cglp.relaxation import Placed
from scip_intdisj.handlers.cycles import CycleFinder
from scip_intdisj.handlers.eigenvectors import CliqueFinder
from scip_intdisj.handlers.parabolas import MIN_EXCESS, ParabolaFinder, lifted_parabola, product_parabola
from scip_intdisj.handlers.splits import product_scores, split_disjunction, split_scores
from scip_intdisj.handlers.structure import Structure
from scip_intdisj.plugin.generator import Generator
from scip_intdisj.plugin.lookahead import LookAhead
from scip_intdisj.plugin.parameters import Settings
from scip_intdisj.plugin.primal import suggest
from scip_intdisj.plugin.round import Round
from scip_intdisj.plugin.statistics import HALFSPACE, Label

CUTS_PER_PRODUCT = 3
MANY_PRODUCTS, MANY_BINARY_PRODUCTS, MANY_COLUMNS = 200, 60, 500
"""From these sizes on, a first round at the root costs little beside SCIP's own work."""
LONG_SHARE = 0.2
"""With more products of three or more binaries, cycles crowd out SCIP's flower cuts, which are stronger."""
WEDGE = Label("facet", "outer_product")
PARABOLA = Label("two_term", "quadratic", "chord")


class Cycles(Generator):
    """Triangle halfspaces, and longer odd cycles when triangles run short.

    They are already spread over the edges, and SCIP's selection would drop most of them as nearly parallel.
    """

    name = "cycles"

    def __init__(self, structure: Structure, settings: Settings) -> None:
        self.finder, self._long = CycleFinder(structure.products), settings["halfspaces/oddcycles"]
        many = len(self.finder.edges) >= (MANY_PRODUCTS if structure.constraints else MANY_BINARY_PRODUCTS)
        longer = sum(len(operands) > 2 for _, operands in structure.conjunctions)
        if many and longer <= LONG_SHARE * len(structure.conjunctions):
            self.entry, self.stake = (
                0.0,
                (4000.0 if structure.constraints else 12000.0) * len(self.finder.edges),
            )

    def run(self, round_: Round, size: int) -> None:
        finder, settings = self.finder, round_.settings
        limit = max(size, int(settings["halfspaces/share"] * len(finder.edges)))
        with round_.timed(HALFSPACE):
            if not round_.lp.structure.constraints and round_.lp.depth == 0:
                suggest(round_.lp, round_.lp.point)
                round_.work += 50 * len(finder.nodes)
            added = round_.submit(
                finder.triangle_cuts(round_.box, limit, CUTS_PER_PRODUCT), HALFSPACE, force=True
            )
            round_.work += 300 + 0.05 * finder.triangles.shape[1]
            if self._long and added < limit // 2:
                round_.submit(
                    finder.cycle_cuts(round_.box, limit - added, CUTS_PER_PRODUCT), HALFSPACE, force=True
                )
                round_.work += 2000 + 30 * len(finder.edges)


class Eigenvectors(Generator):
    """Eigenvector halfspaces on cliques."""

    name = "eigenvectors"

    def __init__(self, structure: Structure) -> None:
        self._finder = CliqueFinder(structure.products)

    def run(self, round_: Round, size: int) -> None:
        with round_.timed(HALFSPACE):
            for cuts in self._finder.cuts(round_.box, round_.settings["halfspaces/clique"], size):
                round_.submit(cuts, HALFSPACE)
        round_.work += 1500 + 100 * size


class Splits(Generator):
    """Disjunctions on single factors. A column that gave no cut waits behind the others for a while."""

    name = "splits"
    entry = 30_000.0

    def __init__(self, structure: Structure) -> None:
        self._failures = np.zeros(len(structure.integer))
        if len(structure.products) >= MANY_PRODUCTS or len(structure.integer) >= MANY_COLUMNS:
            self.entry, self.stake = 0.0, 300_000.0

    @staticmethod
    def _through_parabola(round_: Round, column: int) -> Placed | None:
        """Return the chord disjunction of the column's worst product, for when facets are switched off."""
        lp = round_.lp
        partners, index = lp.structure.products.partners(column)
        scores = product_scores(lp)[index] * (lp.boxed[partners] & (partners != column) & lp.boxed[column])
        if not scores.any():
            return None
        parabola = product_parabola(lp, int(index[scores.argmax()]), column)
        return parabola.disjunction(round_.tightener) if parabola.excess(lp) > 0 else None

    def run(self, round_: Round, size: int) -> None:
        chords, facets = round_.enabled(PARABOLA), round_.enabled(WEDGE)
        tilted = chords and not facets and round_.settings["handlers/outer_product"]
        squares, wedges = split_scores(round_.lp)
        squares, wedges = squares * chords, wedges * (facets or tilted)
        scores = (squares + wedges) / (1 + self._failures) ** 2
        disjunctions, columns = [], []
        for column in np.argsort(-scores, kind="stable")[: min(size, np.count_nonzero(scores))].tolist():
            label = PARABOLA if squares[column] or not facets else WEDGE
            with round_.timed(label):
                if squares[column] or facets:
                    placed: Placed | None = split_disjunction(round_.tightener, column)
                else:
                    placed = self._through_parabola(round_, column)
            if placed is not None:
                disjunctions.append((placed, label))
                columns.append(column)
        self._failures *= 0.9
        self._failures[columns] += np.where(round_.separate(disjunctions), 0.2, 2)
        round_.work += 500


class Parabolas(Generator):
    """Chord disjunctions along the eigenvectors of violated quadratics, and of X - x x' on cliques."""

    name = "parabolas"

    def __init__(self, structure: Structure) -> None:
        self._finder, self._cliques = ParabolaFinder(), CliqueFinder(structure.products)

    def run(self, round_: Round, size: int) -> None:
        lp, size = round_.lp, max(1, size // 2)
        with round_.timed(PARABOLA):
            found = self._finder.find(lp, size)
            if len(lp.structure.products):
                directions = self._cliques.concave_directions(
                    round_.box, round_.settings["halfspaces/clique"], size
                )
                found += filter(None, (lifted_parabola(lp, *direction) for direction in directions))
            violated = [parabola for parabola in found if parabola.excess(lp) > MIN_EXCESS]
            disjunctions = [(parabola.disjunction(round_.tightener), PARABOLA) for parabola in violated]
        round_.separate(disjunctions)
        round_.work += 1000 + 800 * size


def product_generators(structure: Structure, settings: Settings) -> list[Generator]:
    """Return the generators that are switched on and that the model has something for."""
    generators: list[Generator] = []
    products = structure.products
    if settings["cuts/halfspace"] and settings["handlers/outer_product"] and len(products):
        if 2 <= len(products.factors) <= settings["lookahead/maxfactors"]:
            generators.append(LookAhead(structure, settings))
        cycles = Cycles(structure, settings)
        if settings["halfspaces/triangles"] and len(cycles.finder.edges) >= 3:
            generators.append(cycles)
        squares = (products.x == products.y) & (products.x != products.w)
        if settings["halfspaces/clique"] > 1 and squares.any() and len(cycles.finder.edges):
            generators.append(Eigenvectors(structure))
    if len(products) and settings["splits"] and structure.constraints:
        generators.append(Splits(structure))
    if PARABOLA.enabled(settings) and settings["eigenparabolas"]:
        generators.append(Parabolas(structure))
    return generators
