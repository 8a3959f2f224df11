"""The one way to hand SCIP a point. SCIP checks it."""

import numpy as np
from pyscipopt import Model

from scip_intdisj.arrays import Floats
from scip_intdisj.scip import bridge
from scip_intdisj.scip.snapshot import Snapshot


def _solution(model: Model, variables: np.ndarray, point: Floats) -> np.ndarray:
    api, scip, slot = bridge.api(), bridge.address(model), bridge.slot()
    api.SCIPcreateSol(scip, slot, api.SCIPfindHeur(scip, b"intdisj"))
    api.SCIPsetSolVals(scip, slot.item(), len(point), variables, point)
    return slot


def _try(model: Model, solution: np.ndarray) -> bool:
    stored = np.zeros(1, np.uintc)
    bridge.api().SCIPtrySolFree(bridge.address(model), solution, False, False, True, True, True, stored)
    return bool(stored[0])


def offer(model: Model, variables: np.ndarray, point: Floats) -> bool:
    """Offer a solution, in which other variables are zero, and tell whether SCIP keeps it."""
    return _try(model, _solution(model, variables, point))


def offer_columns(lp: Snapshot, point: Floats) -> bool:
    """Offer a point over the LP's columns. Of the auxiliary ones, SCIP checks only the bounds."""
    return offer(lp.model, lp.variables, np.clip(point, *lp.columns.read_global_box(lp.model)))


def offer_original(model: Model, variables: np.ndarray, point: Floats) -> bool:
    """Offer a solution over the user's variables, which presolve's reductions need not allow."""
    api, scip, slot = bridge.api(), bridge.address(model), bridge.slot()
    api.SCIPcreateOrigSol(scip, slot, api.SCIPfindHeur(scip, b"intdisj"))
    api.SCIPsetSolVals(scip, slot.item(), len(point), variables, point)
    return _try(model, slot)


def best_point(model: Model, variables: np.ndarray) -> Floats | None:
    """Return the values of some variables in the best solution, if there is one."""
    api, scip, values = bridge.api(), bridge.address(model), np.zeros(len(variables))
    if not (best := api.SCIPgetBestSol(scip)):
        return None
    api.SCIPgetSolVals(scip, best, len(values), variables, values)
    return np.where(np.abs(values) < model.infinity(), values, 0.0)


def current_point(model: Model, variables: np.ndarray) -> Floats:
    """Return the values of some variables in the node's LP or pseudo solution."""
    values = np.zeros(len(variables))
    bridge.api().SCIPgetSolVals(bridge.address(model), None, len(values), variables, values)
    return values


def offer_lp_solution(model: Model, heuristic: str) -> bool:
    """Offer the LP's solution, and tell whether SCIP keeps it."""
    api, scip, slot = bridge.api(), bridge.address(model), bridge.slot()
    api.SCIPcreateLPSol(scip, slot, api.SCIPfindHeur(scip, heuristic.encode()))
    return _try(model, slot)


def search_from(model: Model, variables: np.ndarray, point: Floats) -> bool:
    """Start SCIP's NLP heuristic at a point. Return False if it is switched off, or has no NLP."""
    api, scip = bridge.api(), bridge.address(model)
    heuristic = api.SCIPfindHeur(scip, b"subnlp")
    if not (heuristic and api.SCIPheurGetFreq(heuristic) >= 0 and api.SCIPisNLPConstructed(scip)):
        return False
    start = _solution(model, variables, point)
    api.SCIPapplyHeurSubNlp(scip, heuristic, np.zeros(1, np.intc), start.item(), None)
    api.SCIPfreeSol(scip, start)
    return True
