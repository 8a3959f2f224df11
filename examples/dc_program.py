"""Find the global minimum of the six-hump camel function, written as a difference of convex functions.

    python dc_program.py

The function 4x^2 - 2.1x^4 + x^6/3 + xy - 4y^2 + 4y^4 has six local minima. The best two are -1.0316.
"""

import numpy as np
from pyscipopt import Model

import scip_intdisj as ij


def g(z):
    x, y = z
    return 4 * x**2 + x * y + y**2 / 16 + x**6 / 3 + 4 * y**4


def g_gradient(z):
    x, y = z
    return np.array([8 * x + y + 2 * x**5, x + y / 8 + 16 * y**3])


def h(z):
    x, y = z
    return 2.1 * x**4 + (4 + 1 / 16) * y**2


if __name__ == "__main__":
    model = Model("camel")
    model.hideOutput()
    x, y = model.addVar("x", lb=-2, ub=2), model.addVar("y", lb=-1, ub=1)
    height = model.addVar("height", lb=None, obj=1)
    ij.include(model).add_dc_constraint(g, h, [x, y], height, g_gradient=g_gradient)
    model.optimize()
    print(f"{model.getStatus()}: {model.getObjVal():.4f} at ({model.getVal(x):.3f}, {model.getVal(y):.3f})")
