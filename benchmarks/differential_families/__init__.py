"""The families of the differential test. Each turns a seed into a `Case`, the same one every time."""

from collections.abc import Callable

from differential_models import draw_problem
from differential_settings import draw_settings
from differential_verdicts import Case

from differential_families import cvxpy_problems, dense, networks, pyomo_models, scales


def _pyscipopt(seed: int) -> Case:
    return Case(draw_problem(seed), draw_settings(seed))


FAMILIES: dict[str, Callable[[int], Case]] = {
    "pyscipopt": _pyscipopt,
    "cvxpy": cvxpy_problems.draw,
    "pyomo": pyomo_models.draw,
    "scales": scales.draw,
    "dense": dense.draw,
    "networks": networks.draw,
}
