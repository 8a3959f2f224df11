"""The parameters under constraints/exclusion/."""

from types import SimpleNamespace
from typing import Any

from scip_intdisj.scip.parameters import Parameter, read_parameters

PREFIX = "constraints/exclusion/"

PARAMETERS = (
    Parameter(PREFIX + "cutroundsroot", 3, "rounds of intersection cuts at the root", 0, 1000),
    Parameter(
        PREFIX + "cutrounds",
        1,
        "rounds of intersection cuts at any other node, for sets that are divided into cones",
        0,
        1000,
    ),
    Parameter(
        PREFIX + "followercuts",
        False,
        "cut with value functions at the root, at the cost of an LP for each ray",
    ),
    Parameter(PREFIX + "maxcutlength", 100, "most nonzeros in an intersection cut", 1, 10**9),
    Parameter(PREFIX + "bisectfreq", 12, "every so many splits of a cone bisect its longest edge", 1, 1000),
    Parameter(
        PREFIX + "maxboxdim", 10, "largest dimension that is divided into boxes rather than cones", 0, 16
    ),
    Parameter(PREFIX + "enveloperounds", 3, "rounds of envelope cuts at a node before it branches", 1, 1000),
    Parameter(
        PREFIX + "midpull", 0.25, "how far a branching point moves from the LP value to the middle", 0.0, 1.0
    ),
    Parameter(PREFIX + "maxpropdim", 6, "largest dimension of a set that propagates bounds (0: none)", 0, 16),
    Parameter(
        PREFIX + "maxunbounded", 500, "most splits of unbounded LPs before a bound is demanded", 0, 10**9
    ),
    Parameter(
        PREFIX + "divelps", 20, "most LPs in a dive that steps out of the sets (0: no dives)", 0, 10000
    ),
)


def read_options(model: Any) -> SimpleNamespace:
    """Return the current values, under the last part of their names."""
    return SimpleNamespace(**read_parameters(model, PARAMETERS))
