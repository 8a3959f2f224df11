"""A status that a modelling tool can pass on."""

from pyscipopt import Expr, Model

from scip_intdisj.scip.parameters import parameter_fixed


def settled_status(model: Model) -> str:
    """Return SCIP's status. If that is `inforunbd`, a solve with no objective tells which, in the time left.

    After that second solve, the model's solutions and bounds mean nothing.
    """
    if (status := model.getStatus()) != "inforunbd":
        return status
    left = max(model.getParam("limits/time") - model.getSolvingTime(), 0.0)
    model.freeTransform()
    model.setObjective(Expr())
    if not parameter_fixed(model, "limits/time"):
        model.setParam("limits/time", left)
    model.optimize()
    return "unbounded" if model.getNSols() else "infeasible" if model.getStatus() == "infeasible" else status
