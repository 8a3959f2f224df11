"""Which expressions are taken: affine combinations of convex and concave ones, by the DCP rules."""

from typing import Any

import cvxpy as cp

from scip_intdisj.errors import InputError
from scip_intdisj.sets.cvxpy_atoms import has_numeric
from scip_intdisj.sets.cvxpy_eval import is_linear_map


class NotReverseConvexError(InputError, cp.error.DCPError):
    """A constraint or the objective is no difference of convex functions that can be solved."""


def shown(item: Any) -> str:
    """Return an expression or a constraint as a short line."""
    text = " ".join(str(item).split())
    return text if len(text) <= 160 else f"{text[:157]}..."


def require_difference(expression: Any) -> None:
    """Refuse an expression, and name the part of it that is to blame."""
    if expression.is_complex():
        raise NotReverseConvexError(f"{shown(expression)} is complex")
    if expression.is_convex() or expression.is_concave():
        return
    if type(expression) is cp.QuadForm and expression.args[0].is_affine():
        return  # Its eigenvalues split any matrix into a difference.
    if not (has_numeric(expression) and is_linear_map(expression)):
        raise NotReverseConvexError(
            f"{shown(expression)} is neither convex nor concave by the DCP rules; "
            "write it as a difference of convex expressions, or give its inner part a variable"
        )
    for argument in expression.args:
        require_difference(argument)
