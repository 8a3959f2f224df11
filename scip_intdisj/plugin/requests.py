"""What the separator asks to be done when SCIP is about to branch.

The first request adds a constraint that holds no variable and is never checked. Until then SCIP makes
no call here.
"""

from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_RESULT, Conshdlr, Model

from scip_intdisj import bridge
from scip_intdisj.plugin.faults import guarded
from scip_intdisj.plugin.statistics import Statistics

NAME = "intdisj_requests"
PRIORITY = 200
"""Above integrality and the nonlinear handler, which would branch first."""
FEASIBLE = {"result": SCIP_RESULT.FEASIBLE}


class Requests(Conshdlr):
    """Resumes the separation at the current node, or splits the domain of a variable there."""

    def __init__(self, model: Model, statistics: Statistics) -> None:
        self._statistics, self._active, self._node = statistics, False, -1
        self._split: tuple[int, float] | None = None
        self._resume: Callable[[], dict[str, Any]] | None = None
        api, scip, name = bridge.api(), bridge.address(model), NAME
        while api.SCIPfindConshdlr(scip, name.encode()):  # another separator has it
            name += "_"
        model.includeConshdlr(
            self, name, "separator's requests", enfopriority=PRIORITY, chckpriority=-(10**7)
        )
        # PySCIPOpt's copy callback marks every copy as invalid, which turns off SCIP's components.
        api.SCIPsetConshdlrCopy(scip, api.SCIPfindConshdlr(scip, name.encode()), None, None)

    def _open(self) -> None:
        """Make sure that SCIP calls us, and drop the requests of other nodes."""
        model, slot = self.model, bridge.slot()
        if not self._active:
            flags = dict.fromkeys(("initial", "separate", "check", "propagate"), False)
            constraint = model.createCons(self, self.name, **flags)
            model.addPyCons(constraint)
            slot[0], self._active = constraint.ptr(), True
            bridge.api().SCIPreleaseCons(bridge.address(model), slot)
        if self._node != model.getNTotalNodes():
            self._node, self._split, self._resume = model.getNTotalNodes(), None, None

    def split(self, variable: int, value: float) -> None:
        """Ask that the node be split at a value of a variable."""
        self._open()
        self._split = variable, value

    def resume(self, separate: Callable[[], dict[str, Any]]) -> None:
        """Ask for one more round. If it gives cuts, SCIP starts a new cutting loop."""
        self._open()
        self._resume = separate

    @guarded(FEASIBLE)
    def consenfolp(self, constraints: list[Any], nusefulconss: int, solinfeasible: bool) -> dict[str, Any]:
        if self._node != self.model.getNTotalNodes():
            return FEASIBLE
        separate, self._resume, api = self._resume, None, bridge.api()
        if separate and (outcome := separate())["result"] in (SCIP_RESULT.SEPARATED, SCIP_RESULT.CUTOFF):
            return outcome
        if self._split is None:
            return FEASIBLE
        (variable, value), self._split = self._split, None
        if api.SCIPvarIsIntegral(variable):
            value = value // 1 + 0.5
        room = 1e-5 * max(1, abs(value))
        if not api.SCIPvarGetLbLocal(variable) + room < value < api.SCIPvarGetUbLocal(variable) - room:
            return FEASIBLE
        api.SCIPbranchVarVal(bridge.address(self.model), variable, value, None, None, None)
        self._statistics.separator["splits"] += 1
        return {"result": SCIP_RESULT.BRANCHED}

    def consexit(self, constraints: list[Any]) -> None:
        self._active, self._node, self._split, self._resume = False, -1, None, None

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return FEASIBLE

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return FEASIBLE

    def conslock(self, *_: Any) -> None:
        """The constraint locks nothing."""
