"""All parameters of the plugin, as three typed tables. Each default stands here and nowhere else.

A table is read from SCIP once in a solve, and cannot be changed. Its fields use the field's words, and each
names the SCIP parameter that it stands for, whose name is fixed by earlier releases.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, ClassVar

NO_EFFECT = "has no effect; kept so that older settings files load"


@dataclass(frozen=True)
class Parameter:
    """A parameter with its full SCIP name. Its type is that of `default`: bool, int or float."""

    name: str
    default: bool | int | float
    description: str
    low: float | None = None
    high: float | None = None


def _parameter(
    name: str, default: bool | float, description: str, low: float | None = None, high: float | None = None
) -> Any:
    """Declare a field that stands for the parameter of this name, after its table's prefix."""
    return field(default=default, metadata={"name": name, "rest": (description, low, high)})


@dataclass(frozen=True)
class ParameterTable(Mapping[str, Any]):
    """The values of the parameters under one prefix. `table["cglp/maxrows"]` looks one up by SCIP's name."""

    PREFIX: ClassVar[str]

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """Return the parameter behind each field."""
        return {
            item.name: Parameter(
                cls.PREFIX + item.metadata["name"], getattr(cls, item.name), *item.metadata["rest"]
            )
            for item in fields(cls)
        }

    def __getitem__(self, name: str) -> Any:
        return getattr(self, _field_names(type(self))[name])

    def __iter__(self) -> Iterator[str]:
        return iter(_field_names(type(self)))

    def __len__(self) -> int:
        return len(fields(self))


@cache
def _field_names(table: type) -> dict[str, str]:
    return {item.metadata["name"]: item.name for item in fields(table)}


@dataclass(frozen=True)
class Settings(ParameterTable):
    """The parameters of the separator, the searches and their schedule."""

    PREFIX = "separating/intdisj/"

    quadratic_handler: bool = _parameter(
        "handlers/quadratic", True, "look for sets in quadratic constraints and objectives"
    )
    outer_product_handler: bool = _parameter(
        "handlers/outer_product", True, "look for outer-product-free sets among the LP's products"
    )
    univariate_handler: bool = _parameter(
        "handlers/univariate", True, "look for sets in concave and convex functions of one argument"
    )
    norm_ball_handler: bool = _parameter(
        "handlers/norm_ball", True, "look for constraints that keep a norm above a radius"
    )
    user_handler: bool = _parameter("handlers/user", True, "use the sets given to hint and register")
    intersection_cuts: bool = _parameter("cuts/intersection", True, "make standard intersection cuts")
    halfspace_cuts: bool = _parameter("cuts/halfspace", True, "make triangle, odd-cycle and eigenvector cuts")
    facet_cuts: bool = _parameter(
        "cuts/facet", True, "make cuts from the facet disjunctions of polyhedral sets"
    )
    two_term_cuts: bool = _parameter(
        "cuts/two_term", True, "make cuts from the two-term disjunction of Theorem 1"
    )
    external_cuts: bool = _parameter("cuts/external", False, "make external intersection cuts")
    recession_cuts: bool = _parameter("cuts/recession", False, "make the recession cuts of Theorem 3")
    multi_term_cuts: bool = _parameter(
        "cuts/multi_term", False, "make cuts from the multi-term disjunction of Theorem 5"
    )
    lift_and_project: bool = _parameter(
        "splits", True, "make lift-and-project cuts from spatial splits of a factor"
    )
    obbt: bool = _parameter(
        "ranges", True, "tighten the bounds of factors and arguments by OBBT, between the rounds of cuts"
    )
    eigenvector_parabolas: bool = _parameter("eigenparabolas", True, "use parabolas along eigenvectors")
    hyperbolas: bool = _parameter(
        "hyperbolas", True, "split and tighten the values of products, and add their lifted tangents"
    )
    rlt_cuts: bool = _parameter(
        "halfspaces/rlt", True, "multiply a factor's bounds with the inequalities that hold for its partners"
    )
    cone_tangents: bool = _parameter(
        "halfspaces/cones", True, "add the tangents of quadratic constraints that are convex in disguise"
    )
    submodular_cuts: bool = _parameter(
        "halfspaces/submodular", True, "add the envelopes of concave functions of sums"
    )
    rlt_rows: bool = _parameter(
        "rowproducts", True, "tighten terms with the products of their bounds and the LP's rows"
    )
    triangles: bool = _parameter("halfspaces/triangles", True, "separate triangle halfspaces")
    odd_cycles: bool = _parameter(
        "halfspaces/oddcycles", True, "separate longer odd cycles too, when triangles run short"
    )
    cycle_cuts_per_product: float = _parameter(
        "halfspaces/share", 0.5, "most triangle and cycle cuts in a round, per product", 0, 100
    )
    max_clique: int = _parameter(
        "halfspaces/clique", 6, "most columns in an eigenvector halfspace (0: none)", 0, 100
    )
    round_size: int = _parameter(
        "size",
        20,
        "most sets or disjunctions that a generator tries in a round; more beyond 1,000 columns",
        1,
        10000,
    )
    max_rounds: int = _parameter("maxrounds", 2, "most rounds at a node below the root (-1: no limit)", -1)
    max_rounds_root: int = _parameter("maxroundsroot", 1000, "most rounds at the root (-1: no limit)", -1)
    adaptive: bool = _parameter(
        "effort/adaptive",
        True,
        "follow the schedule; otherwise run every generator of cuts in each round, and no search",
    )
    root_gap_worth: float = _parameter(
        "effort/stake",
        0.0,
        "cut at the root without a trial; closing its whole gap is worth so many nominal seconds",
        0,
    )
    wait: float = _parameter("effort/wait", 0.1, "nominal seconds that SCIP works alone on a small model", 0)
    trailing_share: float = _parameter(
        "effort/trials", 0.015, "work of each method while it trails, per unit of SCIP's work", 0, 100
    )
    local_search_share: float = _parameter(
        "effort/search", 0.01, "work of the local search, per unit of SCIP's work (0: none)", 0, 100
    )
    tree_cuts_share: float = _parameter(
        "effort/share", 0.005, "work of the cuts in SCIP's tree, per unit of SCIP's work", 0, 100
    )
    restart_after: float = _parameter(
        "effort/restart",
        0.0,
        "least nominal seconds of SCIP's work before a restart for cuts (-1: never)",
        -1,
    )
    winning_cuts_worth: float = _parameter(
        "effort/restartstake",
        10.0,
        "work that cuts may need to close the gap after their trial, per unit of SCIP's work",
        0,
    )
    resume_cutting: bool = _parameter(
        "effort/resume", False, "restart the root's cutting loop while forced cuts are found"
    )
    many_cuts: int = _parameter(
        "effort/manycuts", 100, "cuts at the root from which OBBT's limits are lowered", 0
    )
    sdp_max_factors: int = _parameter(
        "lookahead/maxfactors", 160, "most factors of a model that gets the SDP cut (0: none)", 0, 400
    )
    sdp_max_variables: int = _parameter(
        "lookahead/maxvariables", 300, "most variables in a block of SDP branch and bound (0: none)", 0, 900
    )
    sdp_iterations_root: int = _parameter(
        "lookahead/iterationsroot", 3000, "most iterations of an SDP at the root", 1
    )
    sdp_iterations: int = _parameter(
        "lookahead/iterations", 500, "most iterations of an SDP below the root", 1
    )
    sdp_cut_min_gain: float = _parameter(
        "lookahead/mingain", 0.4, "share of a node's gap that the SDP cut must close to be added", 0, 1
    )
    sdp_lead: float = _parameter(
        "lookahead/lead",
        0.4,
        "above 1, the same as sdpsearch = FALSE; otherwise without effect",
        0,
        2,
    )
    sdp_search: bool = _parameter("sdpsearch", True, "try SDP branch and bound on dense quadratic models")
    spatial_search: bool = _parameter(
        "ballsearch", True, "try spatial branch and bound on small models with balls or products"
    )
    branch_and_cut: bool = _parameter(
        "branchandcut", True, "let the trial of cuts branch, and so go on as a search of its own"
    )
    cglp_subscip: bool = _parameter("cglp/subscip", False, "solve CGLPs in a sub-SCIP, not in HiGHS")
    cglp_max_rows: int = _parameter(
        "cglp/maxrows", 200, "most LP rows in a CGLP; those nearest to the set are taken", 0
    )
    cglp_max_slack: float = _parameter("cglp/maxslack", 0.3, "largest scaled slack of an LP row in a CGLP", 0)
    cglp_group: int = _parameter("cglp/group", 1, NO_EFFECT, 1)
    cglp_iterations: int = _parameter("cglp/iterations", 2000, "most simplex iterations of a CGLP", 1)
    threads: int = _parameter("threads", 1, NO_EFFECT, 1, 256)
    min_efficacy: float = _parameter("minefficacy", 1e-05, "least distance from the LP point to a cut", 0)
    max_ratio: float = _parameter("maxratio", 1e6, "largest ratio between the coefficients of a cut", 1, 1e8)
    max_nonzeros: int = _parameter(
        "maxnonzeros", 100, "most nonzeros of a cut, before maxdensity is added", 1
    )
    max_density: float = _parameter(
        "maxdensity", 0.1, "further nonzeros allowed, as a share of the LP's columns", 0, 1
    )
    force: bool = _parameter("force", False, "put cuts into the LP without SCIP's selection")
    pool: bool = _parameter("pool", False, "keep global cuts in SCIP's cut pool")
    tune_scip: bool = _parameter(
        "tunescip", True, "adjust those of SCIP's settings that the user left alone, as the docs list"
    )
    lp_basis_cones: bool = _parameter("origins/lp_basis", True, "use the cone of the LP's basis")
    chord_cones: bool = _parameter("origins/chord", True, "use the chord cones of two-dimensional sets")
    pivoted_cones: bool = _parameter(
        "origins/pivoted", False, "use the cones of bases a few pivots away, feasible or not"
    )
    remembered_cones: bool = _parameter(
        "origins/remembered", False, "use the cones of earlier rounds while they stay valid"
    )
    max_pivots: int = _parameter(
        "cones/pivots", 2, "most pivots in the search that repairs Assumption 1", 0, 100
    )
    max_rays: int = _parameter("cones/maxrays", 100, "most rays of a pivoted or remembered cone", 1, 1500)
    max_terms: int = _parameter("cones/maxterms", 6, "most terms of a multi-term disjunction", 2, 64)
    direct_cut_nonzeros: int = _parameter(
        "cones/nonzeros", 100, "ration of nonzeros in a round for each kind of cut that skips the CGLP", 1
    )

    @property
    def sdp_search_is_on(self) -> bool:
        """Whether SDP branch and bound may run. Older settings files switch it off with `lookahead/lead`."""
        return self.sdp_search and self.sdp_max_variables > 0 and self.sdp_lead <= 1


RETIRED_PARAMETERS = (
    Parameter("relaxing/intdisj/priority", 0, NO_EFFECT),
    Parameter("relaxing/intdisj/freq", 0, NO_EFFECT, -1),
)
"""SCIP's own parameters of a callback that earlier releases had."""


@dataclass(frozen=True)
class BranchingSettings(ParameterTable):
    """The parameters of the branching rule."""

    PREFIX = "branching/intdisj/"

    enabled: bool = _parameter(
        "enabled", False, "branch on intersection disjunctions where they beat SCIP's choice"
    )
    lift_and_project: bool = _parameter(
        "splits", True, "try spatial splits of the factors of squares and products"
    )
    eigenvector_parabolas: bool = _parameter(
        "eigenparabolas", True, "try chord disjunctions along eigenvectors"
    )
    sets: bool = _parameter("sets", True, "try the chords and facets of norm balls and of the user's sets")
    reductions: bool = _parameter(
        "reductions", True, "give all children the one open term of any other disjunction"
    )
    candidates: int = _parameter("candidates", 8, "most disjunctions that are probed at a node", 1, 1000)
    max_terms: int = _parameter("maxterms", 8, "most terms of a disjunction", 2, 1000)
    iterations: int = _parameter("iterations", 200, "most simplex iterations of a probe", 1)
    margin: float = _parameter(
        "margin", 0.1, "share by which a disjunction must beat the score of SCIP's choice", 0
    )
    max_depth: int = _parameter("maxdepth", 100, "deepest node at which the rule works", 0, 10000)
    budget: int = _parameter(
        "budget", 1500, "probes of a small LP that a run may spend before it earns any", 0
    )
    budget_per_node: float = _parameter(
        "budgetpernode", 0.1, "further probes that each of SCIP's branchings earns", 0
    )
    patience: int = _parameter(
        "patience", 4, "losses in a row after which the rule pauses, longer each time", 1
    )


@dataclass(frozen=True)
class ExclusionSettings(ParameterTable):
    """The parameters of the constraint handler for exclusions, DC constraints and followers."""

    PREFIX = "constraints/exclusion/"

    cut_rounds_root: int = _parameter("cutroundsroot", 3, "rounds of intersection cuts at the root", 0, 1000)
    cut_rounds: int = _parameter(
        "cutrounds",
        1,
        "rounds of intersection cuts at any other node, for sets that are divided into cones",
        0,
        1000,
    )
    follower_cuts: bool = _parameter(
        "followercuts", False, "cut with value functions at the root, at the cost of an LP for each ray"
    )
    max_cut_length: int = _parameter("maxcutlength", 100, "most nonzeros in an intersection cut", 1, 10**9)
    bisection_frequency: int = _parameter(
        "bisectfreq", 12, "every so many splits of a cone bisect its longest edge", 1, 1000
    )
    max_box_dimension: int = _parameter(
        "maxboxdim", 10, "largest dimension that is divided into boxes rather than cones", 0, 16
    )
    envelope_rounds: int = _parameter(
        "enveloperounds", 3, "rounds of envelope cuts at a node before it branches", 1, 1000
    )
    midpoint_pull: float = _parameter(
        "midpull", 0.25, "how far a branching point moves from the LP value to the middle", 0.0, 1.0
    )
    max_propagation_dimension: int = _parameter(
        "maxpropdim", 6, "largest dimension of a set that propagates bounds (0: none)", 0, 16
    )
    max_unbounded_splits: int = _parameter(
        "maxunbounded", 500, "most splits of unbounded LPs before a bound is demanded", 0, 10**9
    )
    dive_lps: int = _parameter(
        "divelps", 20, "most LPs in a dive that steps out of the sets (0: no dives)", 0, 10000
    )


def all_parameters() -> tuple[Parameter, ...]:
    """Return every parameter that the plugin declares."""
    tables = Settings, BranchingSettings, ExclusionSettings
    return tuple(parameter for table in tables for parameter in table.parameters().values())
