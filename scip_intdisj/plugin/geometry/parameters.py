"""The parameters of the cuts from general sets."""

from scip_intdisj.plugin.parameters import Parameter
from scip_intdisj.plugin.settings import PREFIX

PARAMETERS = (
    Parameter(PREFIX + "origins/lp_basis", True, "use the cone of the LP's basis"),
    Parameter(PREFIX + "origins/chord", True, "use the chord cones of two-dimensional sets"),
    Parameter(PREFIX + "origins/pivoted", False, "use the cones of bases a few pivots away, feasible or not"),
    Parameter(PREFIX + "origins/remembered", False, "use the cones of earlier rounds while they stay valid"),
    Parameter(PREFIX + "cones/pivots", 2, "most pivots in the search that repairs Assumption 1", 0, 100),
    Parameter(PREFIX + "cones/maxrays", 100, "most rays of a pivoted or remembered cone", 1, 1500),
    Parameter(PREFIX + "cones/maxterms", 6, "most terms of a multi-term disjunction", 2, 64),
    Parameter(
        PREFIX + "cones/nonzeros",
        100,
        "ration of nonzeros in a round for each kind of cut that skips the CGLP",
        1,
    ),
)
