"""Importing this gives cvxpy the solve method "intdisj", for global optima of nonconvex problems."""

import cvxpy

from scip_intdisj.frontends.cvxpy.method import solve
from scip_intdisj.frontends.cvxpy.solves import SolveError
from scip_intdisj.frontends.cvxpy.translation import NotReverseConvexError

__all__ = ["NotReverseConvexError", "SolveError", "solve"]

cvxpy.Problem.register_solve("intdisj", solve)
