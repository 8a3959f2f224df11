"""Branch on intersection disjunctions where probing shows that they beat SCIP's own choice."""

from scip_intdisj.branching.parameters import PARAMETERS
from scip_intdisj.branching.rule import include_branching

__all__ = ["PARAMETERS", "include_branching"]
