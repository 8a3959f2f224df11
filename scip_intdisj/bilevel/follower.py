"""State a follower in a PySCIPOpt model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyscipopt import Constraint, ExprCons, Variable, quicksum

from scip_intdisj.bilevel.rule import FollowerRule
from scip_intdisj.errors import InputError
from scip_intdisj.plugin.exclusion.coordinates import with_infinity
from scip_intdisj.plugin.exclusion.exclusions import is_affine
from scip_intdisj.plugin.expressions import affine_terms
from scip_intdisj.plugin.include import Plugin
from scip_intdisj.plugin.separator import require_problem_stage
from scip_intdisj.sets.value_function import ValueFunction

SIGNS = {"minimize": 1.0, "maximize": -1.0}


def add_follower(
    plugin: Plugin,
    variables: Iterable[Variable],
    constraints: Iterable[Any],
    objective: Any,
    sense: str = "minimize",
    name: str | None = None,
) -> None:
    """Require that some variables solve a linear program, given the values of all others.

    Among the follower's optimal responses, the leader picks the one that it likes best. Every other
    constraint of the model binds the leader only.

    Parameters
    ----------
    plugin
        What `include` returned for the model.
    variables
        The follower's variables, all continuous. The bounds that they have now are the follower's.
    constraints
        The follower's rows: linear constraints of the model, or inequalities such as `x + y <= 1`, which are
        then added to it.
    objective
        The follower's linear objective. Terms in the leader's variables do not affect it.
    sense
        "minimize" or "maximize".
    """
    model = plugin.model
    require_problem_stage(model, "add a follower")
    if sense not in SIGNS:
        raise InputError(f"the follower's sense must be 'minimize' or 'maximize', not {sense!r}")
    responses = _checked_variables(variables)
    constraints = list(constraints)
    if not is_affine(objective):
        raise InputError("the follower's objective is not linear, so its value function need not be convex")
    rows = [_row(model, constraint) for constraint in constraints]
    rows += [(y, y.getLbOriginal(), y.getUbOriginal()) for y in responses]
    bodies, lower, upper = zip(*rows, strict=True)

    # With the responses listed first, they take the first columns. The set wants them last.
    count = len(responses)
    found, matrix, offset = affine_terms(model, [*responses, objective, *bodies], count + 1 + len(bodies))
    order = [*(count + np.flatnonzero(matrix[count + 1 :, count:].any(axis=0))), *range(count)]
    sides = np.array(with_infinity(model, lower, upper)) - offset[count + 1 :]
    follower = ValueFunction(
        matrix[count + 1 :, order], sides[0], sides[1], SIGNS[sense] * matrix[count, :count]
    )
    for constraint in constraints:
        if isinstance(constraint, ExprCons):
            model.addCons(constraint)
    plugin.exclusions.add(FollowerRule(follower), [found[j] for j in order], name or "follower")


def _checked_variables(variables: Iterable[Variable]) -> list[Variable]:
    listed = [variables] if isinstance(variables, Variable) else list(variables)
    if not listed:
        raise InputError("the follower has no variable")
    seen = set()
    for variable in listed:
        if not isinstance(variable, Variable):
            raise InputError(f"the follower's variables must be variables of the model, not {variable!r}")
        if variable.vtype() != "CONTINUOUS":
            raise InputError(
                f"the follower's variable {variable.name!r} is integer, so its value function is not convex"
            )
        if variable.ptr() in seen:
            raise InputError(f"the follower's variable {variable.name!r} is listed twice")
        seen.add(variable.ptr())
    return listed


def _row(model: Any, constraint: Any) -> tuple[Any, float, float]:
    """Return the body and the two sides of a linear constraint."""
    if isinstance(constraint, ExprCons) and is_affine(constraint.expr):
        lower, upper = constraint._lhs, constraint._rhs
        return constraint.expr, -np.inf if lower is None else lower, np.inf if upper is None else upper
    if isinstance(constraint, Constraint) and constraint.isLinear():
        pairs = zip(model.getConsVals(constraint), model.getConsVars(constraint), strict=True)
        return quicksum(a * x for a, x in pairs), model.getLhs(constraint), model.getRhs(constraint)
    raise InputError(f"the follower's constraint {constraint!r:.80} is not a linear constraint")
