"""The sub-SCIP back end. The lasting rows are built once; SCIP keeps no basis between solves."""

import numpy as np
from pyscipopt import Model

from scip_intdisj.arrays import Floats
from scip_intdisj.cglp.backend import Backend, RowBlock, Solution
from scip_intdisj.scip import bridge

INFINITY = 1e20
CONTINUOUS = 3
OPTIONS = {
    # Anything that turns a row into a bound would lose its dual.
    "presolving/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    "separating/maxroundsroot": 0,
    "constraints/linear/propfreq": -1,
    "misc/catchctrlc": False,
    "misc/usevartable": False,
    "misc/useconstable": False,
    "misc/usesmalltables": True,
    "misc/transorigsols": False,
    "limits/maxorigsol": 0,
    "limits/nodes": 1,
    "lp/presolving": False,
    "lp/checkprimfeas": False,
    "lp/checkdualfeas": False,
    "timing/statistictiming": False,
}


class SubScipBackend(Backend):
    """A SCIP instance that holds nothing but linear constraints."""

    def __init__(self, cost: Floats, lower: Floats, upper: Floats, rows: RowBlock) -> None:
        self._model = Model(defaultPlugins=False)
        self._model.hideOutput()
        api, scip, slot = bridge.api(), bridge.address(self._model), bridge.slot()
        self._scip = scip
        api.SCIPincludeConshdlrLinear(scip)
        api.SCIPincludeNodeselDfs(scip)
        self._model.setParams(OPTIONS)
        self._variables = np.zeros(len(cost), np.uintp)
        bounds = np.clip([lower, upper], -INFINITY, INFINITY).tolist()
        for index, data in enumerate(zip(*bounds, cost.tolist(), strict=True)):
            api.SCIPcreateVarBasic(scip, slot, b"", *data, CONTINUOUS)
            self._variables[index] = slot[0]
            api.SCIPaddVar(scip, slot.item())
            api.SCIPreleaseVar(scip, slot)
        self._lasting = self._add(rows)

    def _add(self, rows: RowBlock) -> list[int]:
        api, slot, added = bridge.api(), bridge.slot(), []
        variables, starts = self._variables[rows.columns], rows.starts.tolist()
        sides = np.clip([rows.lhs, rows.rhs], -INFINITY, INFINITY).tolist()
        for start, end, lhs, rhs in zip(starts, starts[1:], *sides, strict=False):
            entries = (end - start, variables[start:end], rows.values[start:end])
            api.SCIPcreateConsBasicLinear(self._scip, slot, b"", *entries, lhs, rhs)
            added.append(slot.item())
            api.SCIPaddCons(self._scip, added[-1])
            api.SCIPreleaseCons(self._scip, slot)
        return added

    def _solution(self, constraints: list[int]) -> Solution:
        api, slot = bridge.api(), bridge.slot()
        primal, duals = np.zeros(len(self._variables)), np.zeros(len(constraints))
        api.SCIPgetSolVals(self._scip, api.SCIPgetBestSol(self._scip), len(primal), self._variables, primal)
        for index, constraint in enumerate(constraints):
            api.SCIPgetTransformedCons(self._scip, constraint, slot)
            if transformed := slot.item():
                duals[index] = api.SCIPgetDualsolLinear(self._scip, transformed)
        return Solution(primal, duals)

    def solve(self, extra: RowBlock, iteration_limit: int, seconds: float) -> Solution | None:
        model, added = self._model, self._add(extra)
        model.setParams({"lp/rootiterlim": iteration_limit, "limits/time": min(seconds, INFINITY)})
        solved = bridge.api().SCIPsolve(self._scip) == bridge.OKAY and model.getStatus() == "optimal"
        self.iterations = model.getNLPIterations()
        solution = self._solution(self._lasting + added) if solved else None
        model.freeTransform()
        for constraint in added:
            bridge.api().SCIPdelCons(self._scip, constraint)
        return solution
