"""The constraint "z lies outside this convex set": its check, cuts, propagation, branching and heuristic."""

from scip_intdisj.exclusion.exclusions import Exclusions
from scip_intdisj.exclusion.parameters import PARAMETERS

__all__ = ["PARAMETERS", "Exclusions"]
