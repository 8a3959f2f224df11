"""Keep SCIP's dual fixing away from the poles of logarithms and negative powers.

In log(x) <= y, a smaller x never hurts. So SCIP 10.0 fixes x at its bound 0, where the logarithm has no
value, and reports a wrong optimum or infeasibility. Locks in both directions forbid every such reduction.
"""

from pyscipopt import Model

from scip_intdisj.scip import bridge


def lock_poles(model: Model) -> None:
    """Lock the variables inside such functions, unless the argument is one that stays positive."""
    api, scip = bridge.api(), bridge.address(model)
    log, power, leaf = (api.SCIPfindExprhdlr(scip, name) for name in (b"log", b"pow", b"var"))
    handler = api.SCIPfindConshdlr(scip, b"nonlinear")
    rows = bridge.pointers(api.SCIPconshdlrGetConss(handler), api.SCIPconshdlrGetNConss(handler))
    waiting, seen = [(api.SCIPgetExprNonlinear(row), False) for row in rows], set[tuple[int, bool]]()
    while waiting:
        expr, inside = waiting.pop()
        if (kind := api.SCIPexprGetHdlr(expr)) == leaf:
            if inside:
                api.SCIPaddVarLocks(scip, api.SCIPgetVarExprVar(expr), 1, 1)
            continue
        children = bridge.pointers(api.SCIPexprGetChildren(expr), api.SCIPexprGetNChildren(expr))
        if kind == log or (kind == power and api.SCIPgetExponentExprPow(expr) < 0):
            is_leaf = api.SCIPexprGetHdlr(children[0]) == leaf
            inside |= not (
                is_leaf and api.SCIPvarGetLbGlobal(api.SCIPgetVarExprVar(children[0])) > model.feastol()
            )
        new = {(child, inside) for child in children} - seen
        seen |= new
        waiting += new
