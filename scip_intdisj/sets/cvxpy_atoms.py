"""The cvxpy atoms that are known here, by their exact class: a subclass may mean something else."""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import InputError


def known_name(atom: Any) -> str | None:
    """Return our name for the atom's class, if it is one that we know and its arguments are real."""
    return None if any(argument.is_complex() for argument in atom.args) else _names().get(type(atom))


def has_numeric(expression: Any) -> bool:
    """Tell whether cvxpy's value is `numeric` of the arguments' values, within the domain that it states.

    Support functions, indicators and partial optimisations solve or test constraints instead. A perspective
    overwrites its variables and leaves out its function's domain.
    """
    import cvxpy as cp
    from cvxpy.atoms.atom import Atom

    if not isinstance(expression, Atom) or isinstance(expression, cp.perspective):
        return False
    return type(expression)._value_impl is Atom._value_impl


def has_value(expression: Any) -> bool:
    """Tell whether every atom of the expression that is not constant has a `numeric` that can be used."""
    if expression.is_constant() or not expression.args:
        return True
    return has_numeric(expression) and all(map(has_value, expression.args))


def require_one_meaning(item: Any) -> None:
    """Refuse an exact even power whose domain, by cvxpy, has no negative base while its conic form has."""
    import cvxpy as cp

    exact = hasattr(cp, "PowerApprox") and type(item) is cp.Power and not item.is_constant()
    even = exact and (item.p_used or 0) > 2 and item.p_used % 2 == 0
    if even and item._domain() and not item.args[0].is_nonneg():
        raise InputError(f"cvxpy gives {item} two meanings for a negative base; apply abs or pos first")
    for argument in item if isinstance(item, list) else item.args:
        require_one_meaning(argument)


def vectorised(atom: Any) -> Callable[..., Floats] | None:
    """Return a function of the arguments' flattened values, a row for each point, if we have one."""
    name = known_name(atom)
    if name in _ELEMENTWISE and all(argument.shape in ((), atom.shape) for argument in atom.args):
        return partial(_power, float(atom.p.value)) if name == "power" else partial(_elementwise, name)
    if name in _REDUCTIONS and atom.size == 1:
        return partial(_pnorm, float(atom.p)) if name == "pnorm" else partial(_reduction, name)
    return None


@cache
def _names() -> dict[type, str]:
    import cvxpy as cp
    from cvxpy.atoms.affine.add_expr import AddExpression
    from cvxpy.atoms.affine.concatenate import Concatenate
    from cvxpy.atoms.affine.hstack import Hstack
    from cvxpy.atoms.affine.vstack import Vstack

    names = {name: name for name in (*_ELEMENTWISE, *_REDUCTIONS)} | {"QuadForm": "quad_form"}
    names |= {"Power": "power", "PowerApprox": "power", "Pnorm": "pnorm", "PnormApprox": "pnorm"}
    found = {getattr(cp, name, None): ours for name, ours in names.items()}  # They vary with the version.
    classes = {kind: ours for kind, ours in found.items() if isinstance(kind, type)}
    return classes | {AddExpression: "add", Hstack: "stack", Vstack: "stack", Concatenate: "stack"}


def _elementwise(name: str, *values: Floats) -> Floats:
    return _ELEMENTWISE[name](*values)


def _reduction(name: str, *values: Floats) -> Floats:
    return _REDUCTIONS[name](*values)[:, None]


def _power(p: float, x: Floats) -> Floats:
    return (x + 0.0) ** p  # -0.0 would give an odd pole the wrong sign


def _pnorm(p: float, x: Floats) -> Floats:
    sizes = np.abs(x)
    unit = sizes.max(axis=1, keepdims=True) if p > 2 else 1.0  # A high power would leave the range of floats.
    unit = np.where((unit > 0) & (unit < np.inf), unit, 1.0)
    return unit * ((sizes / unit) ** p).sum(axis=1, keepdims=True) ** (1 / p)


def _quad_over_lin(x: Floats, y: Floats) -> Floats:
    squares = (x * x).sum(axis=1)
    return np.where(squares == 0, 0.0, squares / (y[:, 0] + 0.0))  # The conic form holds (0, 0).


_ELEMENTWISE: dict[str, Any] = {
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "maximum": lambda *xs: reduce(np.maximum, xs),
    "minimum": lambda *xs: reduce(np.minimum, xs),
    "power": _power,
}
_REDUCTIONS: dict[str, Any] = {
    "log_sum_exp": lambda x: np.logaddexp.reduce(x, axis=1),
    "max": lambda x: x.max(axis=1),
    "min": lambda x: x.min(axis=1),
    "norm1": lambda x: np.abs(x).sum(axis=1),
    "norm_inf": lambda x: np.abs(x).max(axis=1),
    "pnorm": _pnorm,
    "quad_over_lin": _quad_over_lin,
    "quad_form": lambda x, q: ((x @ q[0].reshape(x.shape[1], -1)) * x).sum(axis=1) if len(x) else x[:, 0],
}
