"""What has no algebra: cvxpy's conic form on its convex side, and an exclusion on the other."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from pyscipopt import Expr, exp, log, quickprod, quicksum, sqrt
from pyscipopt.scip import Term

from scip_intdisj.arrays import Floats
from scip_intdisj.exclusion.dc import EpigraphRule
from scip_intdisj.frontends.cvxpy.linear import combined, packed
from scip_intdisj.frontends.cvxpy.writer import Side, Writer, constant_of, variables_of
from scip_intdisj.sets.cones import Block, Exponential, Lorentz, Orthant, Power
from scip_intdisj.sets.conic_program import compile_constraints
from scip_intdisj.sets.sublevel import Sublevel

TINY = 1e-9
"""It keeps the tip of an exponential cone in the logarithm's domain."""


def in_one_variable(item: Any, arguments: list[np.ndarray | None]) -> tuple[Any, Any, list[Expr]]:
    """Return the item as a function of a new cvxpy vector, that vector, and what its entries stand for.

    They are the arguments' variables or their entries, whichever are fewer. A constant argument is None.
    """
    entries = [entry for each in arguments if each is not None for entry in each.flat]
    place, matrix, offset = entries, np.eye(len(entries)), np.zeros(len(entries))
    if 0 < len(variables := variables_of(entries)) <= len(entries):
        place, offset = variables, np.array(list(map(constant_of, entries)))
        matrix = np.array([[entry.terms.get(Term(v), 0.0) for v in variables] for entry in entries])
    z, start, rebuilt = cp.Variable(len(place)), 0, []
    for old, new in zip(item.args, arguments, strict=True):
        rows = slice(start, start := start + (0 if new is None else new.size))
        rebuilt.append(
            old if new is None else cp.reshape(matrix[rows] @ z + offset[rows], old.shape, order="C")
        )
    return item.copy(rebuilt), z, place


def opaque(writer: Writer, atom: Any, arguments: list[np.ndarray | None], side: Side) -> np.ndarray:
    """Return estimates of any convex or concave atom."""
    function, z, place = in_one_variable(atom, arguments)
    sign = 1 if atom.is_atom_convex() else -1
    convex, levels = sign * cp.vec(function, order="C"), [writer.variable() for _ in range(atom.size)]
    if sign * side != Side.BELOW:
        whole, count = cp.Variable(len(place) + len(levels)), len(place)
        add_conic(writer, whole, [z == whole[:count], convex <= whole[count:]], [*place, *levels])
    elif function.domain:
        add_conic(writer, z, function.domain, place)
    for k, level in enumerate(levels if sign * side != Side.ABOVE else []):
        writer.plugin.add_dc_constraint(level, convex[k], place, name=f"{writer.label}_{level.name}")
    return packed((sign * level for level in levels), atom.shape)


def add_conic(writer: Writer, z: Any, constraints: list[Any], place: list[Expr]) -> None:
    """Add DCP constraints on z, which stands for the linear expressions `place`."""
    program, columns = compile_constraints(z, constraints)
    known = dict(zip(columns.tolist(), place, strict=True))
    x = packed((known[k] if k in known else writer.variable() for k in range(program.matrix.shape[1])), (-1,))
    slack = [side - row for side, row in zip(program.side.tolist(), combined(program.matrix, x), strict=True)]
    for row in slack[: program.equations]:
        writer.require(row, equal=True)
    for block, rows in program.parts:
        _add_cone(writer, block, slack[rows])


def _add_cone(writer: Writer, block: Block, slack: list[Expr]) -> None:
    if isinstance(block, Orthant):
        for row in slack:
            writer.require(-row)
    elif isinstance(block, Lorentz):
        writer.require(sqrt(quicksum(writer.single(u) ** 2 for u in slack[1:])) - slack[0])
    elif isinstance(block, Exponential):
        _add_exponential(writer, *slack)
    elif isinstance(block, Power):
        bases = list(map(writer.single, slack[:-1]))
        for base in bases:
            writer.require(-base)
        mean = quickprod(base ** float(weight) for base, weight in zip(bases, block.weights, strict=True))
        writer.require(abs(slack[-1]) - mean)
    else:
        _add_semidefinite(writer, slack)


def _add_exponential(writer: Writer, x: Expr, y: Expr, z: Expr) -> None:
    """The closure of y exp(x / y) <= z with y > 0. At y = 0, x <= 0 remains."""
    if not variables_of([y]) and (scale := constant_of(y)) > 0:
        writer.require(scale * exp(x / scale) - z)
        return
    y, z = writer.single(y), writer.single(z)
    writer.require(-y)
    writer.require(-z)
    writer.require(x + y * log(y) - y * log(z + TINY))


def _add_semidefinite(writer: Writer, slack: list[Expr]) -> None:
    """Eigenvector cuts hold the smallest eigenvalue at zero. Clarabel lists a scaled triangle."""
    rows, columns = np.tril_indices(int(np.sqrt(2 * len(slack))))
    for k in np.flatnonzero(rows == columns):
        writer.require(-slack[k])
    deficit = partial(_deficit, rows, columns)
    function = Sublevel(lambda point: deficit(point)[0], len(slack), lambda point: deficit(point)[1])
    writer.plugin.exclusions.add(EpigraphRule(function), [*slack, 0.0], f"{writer.label}_semidefinite")


def _deficit(rows: np.ndarray, columns: np.ndarray, point: Floats) -> tuple[float, Floats]:
    """Return minus the smallest eigenvalue, and a subgradient."""
    scale, matrix = np.where(rows == columns, 1.0, np.sqrt(2)), np.zeros((rows[-1] + 1,) * 2)
    matrix[rows, columns] = point / scale
    values, vectors = np.linalg.eigh(matrix)
    return -values[0], -scale * vectors[rows, 0] * vectors[columns, 0]
