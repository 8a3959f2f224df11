"""Branch on intersection disjunctions where probing shows that they beat SCIP's own choice."""

from scip_intdisj.plugin.branching.rule import include_branching
from scip_intdisj.plugin.branching.settings import PARAMETERS

__all__ = ["PARAMETERS", "include_branching"]
