"""A cvxpy problem as a SCIP model."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from pyscipopt import Expr

from scip_intdisj.errors import InputError
from scip_intdisj.frontends.cvxpy.algebra import algebraic, has_algebra
from scip_intdisj.frontends.cvxpy.conic import add_conic, in_one_variable, opaque
from scip_intdisj.frontends.cvxpy.linear import affine_atom, atom_name, groups, has_factor, packed, value_of
from scip_intdisj.frontends.cvxpy.rules import NotReverseConvexError, require_difference, shown
from scip_intdisj.frontends.cvxpy.writer import Side, Writer
from scip_intdisj.plugin import Plugin
from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.cvxpy_atoms import has_numeric, require_one_meaning
from scip_intdisj.sets.cvxpy_eval import is_linear_map, require_values

SIDES = {"Inequality": 1, "NonPos": 1, "NonNeg": -1, "Equality": 0, "Zero": 0}
"""The sign that makes a constraint's expression an excess; an equation has none."""
NORMS = {"norm1": 1.0, "norm_inf": inf}
MOST_BALL_DIMENSIONS = {1.0: 4, inf: 8}
"""Up to these, the exclusion has a child for each facet. A round ball is excluded in up to three."""
UNSOLVABLE = ("complex", "imag", "hermitian")


class Translation:
    """`columns` holds an array of SCIP's expressions for each variable of the problem, by its id."""

    def __init__(self, problem: Any, plugin: Plugin) -> None:
        self.writer, self._model = Writer(plugin), plugin.model
        self._known: dict[tuple[int, Side], tuple[Any, np.ndarray]] = {}
        self.columns: dict[int, np.ndarray] = {}
        require_values(problem)
        for variable in problem.variables():
            with self._at(f"variable {variable.name()}", variable):
                self.columns[variable.id] = self._variable(variable)
                for limit in variable.domain:
                    self._constraint(limit)
        for number, constraint in enumerate(problem.constraints):
            with self._at(f"constraint {number}", constraint):
                self._constraint(constraint)
        with self._at("objective", problem.objective):
            self._objective(problem.objective)

    @contextmanager
    def _at(self, label: str, item: Any) -> Iterator[None]:
        self.writer.label = label.replace(" ", "_")
        try:
            yield
        except InputError as error:
            raise type(error)(f"{label}, {shown(item)}: {error}") from None

    def _variable(self, variable: Any) -> np.ndarray:
        attributes, shape = variable.attributes, variable.shape or (1,)
        if any(attributes.get(name) for name in UNSOLVABLE):
            raise NotReverseConvexError("it is complex")
        kinds, free = np.full(shape, "C"), np.full(shape, variable.sparse_idx is None)
        if variable.sparse_idx is not None:
            free[tuple(variable.sparse_idx)] = True
        if attributes["diag"]:
            free = np.eye(shape[0], dtype=bool)
        for kind, index in (("I", variable.integer_idx), ("B", variable.boolean_idx)):
            if len(index):
                kinds.flat[np.ravel_multi_index(index, shape)] = kind
        entries = np.empty(shape, object)
        for index in np.ndindex(shape):
            name, kind = (
                variable.name() + str(list(index)).replace(" ", "") * (variable.ndim > 0),
                str(kinds[index]),
            )
            entries[index] = (
                self._model.addVar(name, kind, 0.0 if kind == "B" else None) if free[index] else Expr()
            )
        if any(attributes[name] for name in ("symmetric", "PSD", "NSD")):
            for a, b in zip(entries.flat, entries.swapaxes(-1, -2).flat, strict=True):
                if a.getIndex() < b.getIndex():
                    self.writer.require(a - b, equal=True)
        return entries.reshape(variable.shape)

    def _objective(self, objective: Any) -> None:
        require_difference(objective.expr)
        side = Side.BELOW if isinstance(objective, cp.Maximize) else Side.ABOVE
        cost = self.writer.linear(self._entries(objective.expr, side).item(), side)
        if not np.isfinite(list(cost.terms.values())).all():
            raise InputError("a coefficient is infinite")
        self._model.setObjective(cost, "maximize" if side == Side.BELOW else "minimize")

    def _constraint(self, constraint: Any) -> None:
        if (sign := SIDES.get(atom_name(constraint))) is None:
            if not constraint.is_dcp() or atom_name(constraint) == "FiniteSet":
                raise NotReverseConvexError("only inequalities and equations may be nonconvex")
            copy, z, place = in_one_variable(constraint, self._arguments(constraint))
            add_conic(self.writer, z, [copy], place)
            return
        require_difference(constraint.expr)
        if atom_name(constraint) == "Inequality" and self._added_balls(*constraint.args):
            return
        for entry in self._entries(constraint.expr, Side(sign)).flat:
            self.writer.require((sign or 1) * entry, equal=not sign)

    def _added_balls(self, radius: Any, norm: Any) -> bool:
        """Keep a norm above a constant by an exclusion, whose tolerance is a distance at any scale."""
        p = float(norm.p) if atom_name(norm) == "Pnorm" else NORMS.get(atom_name(norm), 0.0)
        if (
            p < 1
            or not radius.is_constant()
            or radius.size not in (1, norm.size)
            or not norm.args[0].is_affine()
        ):
            return False
        dimension, radii = norm.args[0].size // norm.size, value_of(radius)
        if dimension > MOST_BALL_DIMENSIONS.get(p, 3) or norm.is_constant() or not np.isfinite(radii).all():
            return False
        if radius.size > 1 and radius.shape != norm.shape:
            return False
        rows = groups(norm, self._entries(norm.args[0], Side.EXACT))
        for k, (row, size) in enumerate(zip(rows, np.broadcast_to(radii.ravel(), norm.size), strict=True)):
            if size > 0:
                self.writer.plugin.exclude(
                    Ball(np.zeros(dimension), size, p), row, f"{self.writer.label}_{k}"
                )
        return True

    def _entries(self, expression: Any, side: Side) -> np.ndarray:
        """Return a polynomial for each entry, which lies on the given side of it and can reach it."""
        if isinstance(expression, cp.Variable):
            return self.columns[expression.id]
        if expression.is_constant():
            return packed(
                (Expr() + value for value in value_of(expression).ravel().tolist()), expression.shape
            )
        key = id(expression), Side.EXACT if expression.is_affine() else side
        if key not in self._known:
            self._known[key] = expression, self._atom(expression, key[1])
        return self._known[key][1]

    def _atom(self, atom: Any, side: Side) -> np.ndarray:
        odd = (
            not isinstance(atom, AffAtom)
            and has_numeric(atom)
            and atom.is_atom_affine()
            and not has_algebra(atom, side)
        )
        if odd or not has_numeric(atom) or any(argument.is_complex() for argument in atom.args):
            raise NotReverseConvexError(f"the atom {type(atom).__name__} is not supported here")
        if isinstance(atom, AffAtom) and is_linear_map(atom):  # The logic atoms only claim to be affine.
            return affine_atom(
                atom,
                [
                    None
                    if each.is_constant() and has_factor(atom)
                    else self._entries(each, _side_of(atom, k, side))
                    for k, each in enumerate(atom.args)
                ],
            )
        if atom_name(atom) == "Power":
            require_one_meaning(atom)
        if not has_algebra(atom, side):
            return opaque(self.writer, atom, self._arguments(atom, side), side)
        count = 1 if atom_name(atom) in ("QuadForm", "quad_over_lin") else len(atom.args)
        return algebraic(self.writer, atom, [self._argument(atom, k, side) for k in range(count)], side)

    def _arguments(self, item: Any, side: Side = Side.EXACT) -> list[np.ndarray | None]:
        return [
            None if each.is_constant() else self._argument(item, k, side) for k, each in enumerate(item.args)
        ]

    def _argument(self, atom: Any, k: int, side: Side) -> np.ndarray:
        """Return linear estimates of a curved atom's argument. They keep the sign that makes it monotone."""
        is_reverse = side != Side.EXACT and atom.is_atom_convex() == (side == Side.BELOW)
        argument, side = atom.args[k], _side_of(atom, k, side)
        if is_reverse and not (argument.is_nonneg() if side == Side.BELOW else argument.is_nonpos()):
            side = Side.EXACT  # SCIP could not branch on an estimate that has no end.
        if side == Side.ABOVE and atom._domain() and not argument.is_nonneg():
            side = Side.EXACT  # An estimate could be in the domain while the argument is not.
        entries = packed(
            (self.writer.linear(u, side) for u in self._entries(argument, side).flat), argument.shape
        )
        if not argument.is_affine() and (argument.is_nonneg() or argument.is_nonpos()):
            for entry in entries.flat:
                self.writer.require(-entry if argument.is_nonneg() else entry)
        return entries


def _side_of(atom: Any, k: int, side: Side) -> Side:
    if side == Side.EXACT or atom.args[k].is_affine():
        return Side.EXACT
    return side if atom.is_incr(k) else Side(-side) if atom.is_decr(k) else Side.EXACT
