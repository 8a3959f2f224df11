"""The separator's parameters. Each default stands here and nowhere else."""

from scip_intdisj.scip.parameters import Parameter

PREFIX = "separating/intdisj/"


def _parameter(
    name: str, default: bool | float, description: str, low: float | None = None, high: float | None = None
) -> Parameter:
    return Parameter(PREFIX + name, default, description, low, high)


PARAMETERS = (
    _parameter("handlers/quadratic", True, "look for sets in quadratic constraints and objectives"),
    _parameter("handlers/outer_product", True, "look for outer-product-free sets among the LP's products"),
    _parameter("handlers/norm_ball", True, "look for constraints that keep a norm above a radius"),
    _parameter("handlers/user", True, "use the sets given to hint and register"),
    _parameter("cuts/intersection", True, "make standard intersection cuts"),
    _parameter("cuts/halfspace", True, "make triangle, odd-cycle and eigenvector cuts"),
    _parameter("cuts/facet", True, "make cuts from the facet disjunctions of polyhedral sets"),
    _parameter("cuts/two_term", True, "make cuts from the two-term disjunction of Theorem 1"),
    _parameter("cuts/external", False, "make external intersection cuts"),
    _parameter("cuts/recession", False, "make the recession cuts of Theorem 3"),
    _parameter("cuts/multi_term", False, "make cuts from the multi-term disjunction of Theorem 5"),
    _parameter("splits", True, "use the parabola of a square and the wedge of a product"),
    _parameter(
        "ranges", True, "tighten a factor at the root where a term of its split has no better solution"
    ),
    _parameter("eigenparabolas", True, "use parabolas along eigenvectors"),
    _parameter("rowproducts", True, "tighten terms with the products of their bounds and the LP's rows"),
    _parameter("halfspaces/triangles", True, "separate triangle halfspaces"),
    _parameter("halfspaces/oddcycles", True, "separate longer odd cycles too, when triangles run short"),
    _parameter("halfspaces/share", 0.5, "most triangle and cycle cuts in a round, per product", 0, 100),
    _parameter("halfspaces/clique", 6, "most columns in an eigenvector halfspace (0: none)", 0, 100),
    _parameter("size", 20, "most sets or disjunctions that a generator tries in a round", 1, 10_000),
    _parameter("maxrounds", 2, "most rounds at a node below the root (-1: no limit)", -1),
    _parameter("maxroundsroot", 1000, "most rounds at the root (-1: no limit)", -1),
    _parameter(
        "effort/adaptive", True, "give effort only where it pays; otherwise run everything in each round"
    ),
    _parameter("effort/stake", 0.0, "least nominal seconds that closing the whole root gap is worth", 0),
    _parameter("effort/wait", 0.1, "nominal seconds that SCIP works alone before the first trial", 0),
    _parameter("effort/trials", 0.025, "work of each family's trials, per unit of SCIP's work", 0, 100),
    _parameter("effort/search", 0.01, "work of the local search, per unit of SCIP's work (0: none)", 0, 100),
    _parameter(
        "effort/share", 0.005, "share of SCIP's work that a generator may lose on cuts in the tree", 0, 100
    ),
    _parameter(
        "effort/restart",
        0.0,
        "least nominal seconds of SCIP's work before a restart for cuts (-1: never)",
        -1,
    ),
    _parameter(
        "effort/restartstake", 10.0, "stake of cuts that have won their trial, per unit of SCIP's work", 0
    ),
    _parameter("effort/resume", False, "restart the root's cutting loop while forced cuts are found"),
    _parameter("effort/manycuts", 100, "cuts at the root from which OBBT's limits are lowered", 0),
    _parameter(
        "lookahead/maxfactors", 160, "most factors of a model that gets the look-ahead (0: none)", 0, 400
    ),
    _parameter(
        "lookahead/maxvariables", 300, "most variables in a block of the dense search (0: none)", 0, 900
    ),
    _parameter("lookahead/iterationsroot", 3000, "most iterations of the look-ahead at the root", 1),
    _parameter("lookahead/iterations", 500, "most iterations of the look-ahead below the root", 1),
    _parameter("lookahead/mingain", 0.4, "share of a node's gap that its cut must close to be added", 0, 1),
    _parameter(
        "lookahead/lead",
        0.4,
        "share of the root gap from which it searches a tree of its own (2: never)",
        0,
        2,
    ),
    _parameter(
        "ballsearch", True, "try a branch and bound of our own on small models with balls to stay out of"
    ),
    _parameter("cglp/subscip", False, "solve CGLPs in a sub-SCIP, not in HiGHS"),
    _parameter("cglp/maxrows", 200, "most LP rows in a CGLP; those nearest to the set are taken", 0),
    _parameter("cglp/maxslack", 0.3, "largest scaled slack of an LP row in a CGLP", 0),
    _parameter("cglp/group", 1, "disjunctions whose CGLPs are solved as the blocks of one LP", 1),
    _parameter("cglp/iterations", 2000, "most simplex iterations of a CGLP", 1),
    _parameter(
        "threads", 1, "threads that solve a round's CGLPs side by side; the cuts are the same", 1, 256
    ),
    _parameter("minefficacy", 1e-5, "least distance from the LP point to a cut", 0),
    _parameter("maxratio", 1e6, "largest ratio between the coefficients of a cut", 1, 1e8),
    _parameter("maxnonzeros", 100, "most nonzeros of a cut, before maxdensity is added", 1),
    _parameter("maxdensity", 0.1, "further nonzeros allowed, as a share of the LP's columns", 0, 1),
    _parameter("force", False, "put cuts into the LP without SCIP's selection"),
    _parameter("pool", False, "keep global cuts in SCIP's cut pool"),
    _parameter(
        "tunescip", True, "adjust those of SCIP's settings that the user left alone, as the docs list"
    ),
    _parameter("origins/lp_basis", True, "use the cone of the LP's basis"),
    _parameter("origins/chord", True, "use the chord cones of two-dimensional sets"),
    _parameter("origins/pivoted", False, "use the cones of bases a few pivots away, feasible or not"),
    _parameter("origins/remembered", False, "use the cones of earlier rounds while they stay valid"),
    _parameter("cones/pivots", 2, "most pivots in the search that repairs Assumption 1", 0, 100),
    _parameter("cones/maxrays", 100, "most rays of a pivoted or remembered cone", 1, 1500),
    _parameter("cones/maxterms", 6, "most terms of a multi-term disjunction", 2, 64),
    _parameter(
        "cones/nonzeros", 100, "ration of nonzeros in a round for each kind of cut that skips the CGLP", 1
    ),
)
