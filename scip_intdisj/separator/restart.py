"""Decide whether a tree is worth giving up for a root with more cuts."""

import math

from pyscipopt import Model

OPEN_SHARE, LEAST_GAP = 0.15, 0.02
"""A tree is growing if this share of its nodes is open and this gap is left."""
THOROUGH = {"force": True, "effort/resume": True, "lookahead/mingain": 0.05}
"""How the root after the restart differs from the first, where the user has not chosen."""


class Review:
    """Looks at the tree after some work, and again each time that the work has doubled. It says yes once."""

    def __init__(self, model: Model, first: float) -> None:
        self._model, self._next = model, first

    def wants_restart(self, work: float) -> bool:
        """Tell whether to restart now. It never does if the user has limited SCIP's restarts."""
        if work < self._next:
            return False
        model = self._model
        growing = model.getNLeaves() >= OPEN_SHARE * model.getNNodes() and model.getGap() >= LEAST_GAP
        limits = model.getParam("presolving/maxrestarts"), model.getParam("limits/restarts")
        wanted = bool(growing and limits == (-1, -1))
        self._next = math.inf if wanted else 2 * work
        return wanted
