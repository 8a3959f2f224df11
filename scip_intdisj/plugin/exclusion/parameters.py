"""The parameters under constraints/exclusion/."""

from types import SimpleNamespace
from typing import Any

from scip_intdisj.plugin.parameters import Parameter, read_parameters

PREFIX = "constraints/exclusion/"

PARAMETERS = (
    Parameter(PREFIX + "cutroundsroot", 3, "rounds of intersection cuts at the root", 0, 1000),
    Parameter(PREFIX + "cutrounds", 1, "rounds of intersection cuts at any other node", 0, 1000),
    Parameter(PREFIX + "maxcutlength", 100, "most nonzeros in an intersection cut", 1, 10**9),
    Parameter(PREFIX + "bisectfreq", 12, "every so many splits of a cone bisect its longest edge", 1, 1000),
    Parameter(PREFIX + "maxpropdim", 6, "largest dimension of a set that propagates bounds (0: none)", 0, 16),
    Parameter(PREFIX + "maxunbounded", 500, "most splits of unbounded LPs before a bound is demanded", 0, 10**9),
    Parameter(PREFIX + "divelps", 20, "most LPs in a dive that steps out of the sets (0: no dives)", 0, 10000),
)


def read_options(model: Any) -> SimpleNamespace:
    """Return the current values, under the last part of their names."""
    return SimpleNamespace(**read_parameters(model, PARAMETERS))
