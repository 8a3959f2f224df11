"""Pictures of a polyhedron, a set, a cone, and the terms and cuts that they give."""

from scip_intdisj.plot.picture import draw
from scip_intdisj.plot.scene import Scene, read_scene

__all__ = ["Scene", "draw", "read_scene"]
