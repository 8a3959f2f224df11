"""Cuts from general convex sets and the cones of bases."""

from scip_intdisj.plugin.geometry.generators import geometry_generators
from scip_intdisj.plugin.geometry.parameters import PARAMETERS
from scip_intdisj.plugin.geometry.user import NodePoint, UserSets

__all__ = ["PARAMETERS", "NodePoint", "UserSets", "geometry_generators"]
