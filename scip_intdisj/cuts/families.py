"""Which generators of cuts a model gets: those that are switched on and that it has something for."""

from itertools import chain

import numpy as np

from scip_intdisj.cuts.chord_splits import GraphSplits, HyperbolaSplits
from scip_intdisj.cuts.cones import ConeTangents, may_hide_cones
from scip_intdisj.cuts.cycles import OddCycleCuts
from scip_intdisj.cuts.descents import Descents
from scip_intdisj.cuts.eigenvectors import EigenvectorCuts
from scip_intdisj.cuts.external import EXTERNAL, ExternalCuts
from scip_intdisj.cuts.generator import Generator
from scip_intdisj.cuts.handlers.norm_ball import NormBallHandler
from scip_intdisj.cuts.handlers.outer_product import OuterProductHandler
from scip_intdisj.cuts.handlers.quadratic import QuadraticHandler
from scip_intdisj.cuts.handlers.univariate import UnivariateHandler
from scip_intdisj.cuts.handlers.user import UserSetHandler, UserSetSource
from scip_intdisj.cuts.intersection_disjunctions import IntersectionDisjunctions
from scip_intdisj.cuts.lift_and_project import LiftAndProject
from scip_intdisj.cuts.obbt import Obbt
from scip_intdisj.cuts.other_bases import OUTSIDE_SOURCES
from scip_intdisj.cuts.parabolas import EigenvectorDisjunctions
from scip_intdisj.cuts.rlt_cuts import RltCuts
from scip_intdisj.cuts.sdp.cut import SdpCut
from scip_intdisj.cuts.submodular import SubmodularCuts, concave_sums
from scip_intdisj.relaxation.norms import norm_constraints
from scip_intdisj.relaxation.point import LPPoint
from scip_intdisj.relaxation.structure import Structure
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import CONE_TANGENT, ENVELOPE, GRAPH_CHORD, HALFSPACE, PARABOLA, Label

ON_BASES = [
    ("intersection", "lp_basis"),
    *((source, origin) for origin in ("pivoted", "remembered") for source in OUTSIDE_SOURCES),
]
"""The constructions that suit every set, as pairs of a label's source and origin."""
ALL_CONSTRUCTIONS = [("two_term", "chord"), ("facet", "no_cone"), ("external", "chord"), *ON_BASES]
"""The constructions for a handler whose sets may be polyhedra, or lie in a plane."""


def first_label(settings: Settings, handler: str, constructions: list[tuple[str, str]]) -> Label | None:
    """Return the label of the first construction that is switched on for a handler."""
    labels = (Label(source, handler, origin) for source, origin in constructions)
    return next((label for label in labels if label.enabled(settings)), None)


def graph_generators(root: LPPoint, settings: Settings) -> list[Generator]:
    """Return the generators that work on concave and convex functions of one argument."""
    generators: list[Generator] = []
    if has_nonconvex_graphs(root):
        if settings.submodular_cuts and ENVELOPE.enabled(settings) and (found := concave_sums(root)):
            generators.append(SubmodularCuts(root, found, settings))
        if GRAPH_CHORD.enabled(settings):
            generators.append(GraphSplits(settings))
        if label := first_label(settings, UnivariateHandler.name, ON_BASES):
            generators.append(IntersectionDisjunctions("univariate", UnivariateHandler(), label, settings))
    return generators


def has_nonconvex_graphs(root: LPPoint) -> bool:
    """Tell whether the model may need the side of some graph on which SCIP has only a chord."""
    graphs = root.structure.graphs
    if not len(graphs):
        return False
    signs = root.graph_box.signs
    return bool((graphs.needs(graphs.every, signs) | (signs == 0)).any())


def product_generators(root: LPPoint, settings: Settings) -> list[Generator]:
    """Return the generators that work on the products which the LP holds, and on quadratic constraints."""
    generators: list[Generator] = []
    structure, products = root.structure, root.structure.products
    is_square = products.x == products.y
    bilinear_count = np.count_nonzero(~is_square)
    has_spatial_products = len(products) and structure.constraints
    may_use_cones = has_spatial_products and settings.cone_tangents and CONE_TANGENT.enabled(settings)
    if may_use_cones and (candidates := may_hide_cones(structure)).any():
        generators.append(ConeTangents(root, candidates, settings))
    if HALFSPACE.enabled(settings) and len(products):
        has_square_column = (is_square & (products.x != products.w)).any()  # a binary is its own square
        if 2 <= len(products.factors) <= settings.sdp_max_factors:
            generators.append(SdpCut(settings))
        if settings.triangles and bilinear_count >= 3:
            generators.append(OddCycleCuts(structure, settings))
        if settings.max_clique > 1 and bilinear_count and has_square_column:
            generators.append(EigenvectorCuts(structure, settings))
    if has_spatial_products and settings.lift_and_project:
        generators.append(LiftAndProject(structure, settings))
    if (
        has_spatial_products
        and settings.rlt_cuts
        and HALFSPACE.enabled(settings)
        and products.degrees.max() > 1
    ):
        generators.append(RltCuts(settings))
    if has_spatial_products and bilinear_count and settings.hyperbolas and PARABOLA.enabled(settings):
        generators.append(HyperbolaSplits(settings))
    if settings.obbt and (has_spatial_products or has_nonconvex_graphs(root)):
        generators.append(Obbt(settings))
    is_quadratic = len(products) or structure.quadratics.rows
    if is_quadratic and PARABOLA.enabled(settings) and settings.eigenvector_parabolas:
        generators.append(EigenvectorDisjunctions(structure, settings))
    return generators


def set_generators(
    structure: Structure, settings: Settings, user_sets: UserSetSource | None
) -> list[Generator]:
    """Return the generators that cut with convex sets: one for each handler that has something to do."""

    generators: list[Generator] = []
    has_products = len(structure.products) > 0
    has_quadratics = len(structure.quadratics.rows) > 0

    label = first_label(settings, UserSetHandler.name, ALL_CONSTRUCTIONS)
    if label and user_sets:
        generators.append(IntersectionDisjunctions("user", UserSetHandler(user_sets), label, settings))

    label = first_label(settings, NormBallHandler.name, ALL_CONSTRUCTIONS)
    if label:
        norms = norm_constraints(structure)  # lazy: all but the first are read when the handler first runs
        if first := next(norms, None):
            balls = NormBallHandler(chain([first], norms), len(structure.integer))
            generators.append(IntersectionDisjunctions("norm-ball", balls, label, settings))

    if EXTERNAL.enabled(settings) and (has_products or has_quadratics):
        generators.append(ExternalCuts(settings))

    label = first_label(settings, QuadraticHandler.name, ON_BASES)
    if label and has_quadratics:
        generators.append(IntersectionDisjunctions("quadratic-free", QuadraticHandler(), label, settings))

    label = first_label(settings, OuterProductHandler.name, ON_BASES)
    if label and has_products:
        generators.append(
            IntersectionDisjunctions("outer-product-free", OuterProductHandler(), label, settings)
        )
    return generators


def all_generators(
    root: LPPoint, settings: Settings, user_sets: UserSetSource | None, with_descents: bool = False
) -> list[Generator]:
    """Return every generator that is switched on and that the model has something for.

    The rows and bounds of `root` hold in the whole tree. The cheapest generators come first.
    """
    generators = graph_generators(root, settings) + product_generators(root, settings)
    generators += set_generators(root.structure, settings, user_sets)
    if with_descents and root.structure.functions and any(isinstance(item, Obbt) for item in generators):
        generators.append(Descents(settings))
    return generators


def trial_generators(root: LPPoint, settings: Settings, with_descents: bool = False) -> list[Generator]:
    """Return the generators for a copy of the LP: all but the SDP cut, whose job the SDP search does."""
    return [
        item for item in all_generators(root, settings, None, with_descents) if not isinstance(item, SdpCut)
    ]
