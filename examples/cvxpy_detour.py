"""The nearest free place to a target among three discs, in cvxpy: a local method and the global optimum.

The convex-concave procedure runs too if DCCP is installed (`pip install dccp`).
"""

from importlib.util import find_spec

import cvxpy as cp
import numpy as np

import scip_intdisj.frontends.cvxpy  # noqa: F401

CENTERS, RADIUS, TARGET = np.array([[0.0, 1.0], [-0.9, -0.5], [1.0, -0.6]]), 1.3, np.array([0.1, 0.0])

x = cp.Variable(2)
problem = cp.Problem(cp.Minimize(cp.norm(x - TARGET)), [cp.norm(x - c) >= RADIUS for c in CENTERS])

problem.solve(method="intdisj", time_limit=60)
bound = problem.solver_stats.extra_stats["bound"]
print(f"intdisj: {problem.status}, distance {problem.value:.4f} at {x.value.round(3)}, bound {bound:.4f}")
assert problem.status == cp.OPTIMAL

if find_spec("dccp"):
    import dccp  # noqa: F401

    x.value = np.array([-1.0, 1.0])
    problem.solve(method="dccp", tau_ini=10)  # With its default penalty it finds no feasible point.
    print(f"DCCP:    {problem.status}, distance {problem.objective.value:.4f} at {x.value.round(3)}")
