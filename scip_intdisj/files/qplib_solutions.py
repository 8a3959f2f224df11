"""The solutions that QPLIB publishes. They use the names of the library's GAMS models.

There `objvar` holds the objective and takes the first number. So `x2`, `b2` or `i2` is the first variable of
the `.qplib` file, which we call `x1`. Zeros are left out, that of `objvar` too. The library's `.lp` files
have the GAMS names. A reading is taken only if the model's objective at its point is `objvar`.
"""

import re
from math import fsum

from pyscipopt import Model

from scip_intdisj.errors import FileError
from scip_intdisj.files.containers import StrPath
from scip_intdisj.files.text import warn

OBJECTIVE = "objvar"
NUMBERED = re.compile(r"[xbi]([0-9]{1,12})")
LIBRARY_NAME = re.compile(r"QPLIB_[0-9]+")
QUADRATIC_OBJECTIVES = {"quadobjvar": "quadobj", "qmatrixvar": "qmatrix"}
"""The variables that the readers put in the place of a quadratic objective, with their constraints."""
TOLERANCE = 1e-6
"""How far `objvar` may be from the objective, relative to the size of its terms or to one."""


def published_point(model: Model, path: StrPath, entries: dict[str, float]) -> dict[str, float] | None:
    """Return the value of each variable, or None if the entries of the file are not in QPLIB's form."""
    names = dict.fromkeys((variable.name for variable in model.getVars()), 0.0)
    stated = OBJECTIVE in entries
    if OBJECTIVE in names or not (stated or LIBRARY_NAME.search(model.getProbName())):
        return None
    objective = entries.get(OBJECTIVE, 0.0)
    as_named = {name: value for name, value in entries.items() if name != OBJECTIVE}
    renumbered = {_renumbered(name): value for name, value in as_named.items()}
    readings = [
        names | reading
        for reading in (renumbered, as_named)
        if reading.keys() <= names.keys() and len(reading) == len(as_named)
    ]
    if stated and not readings:
        unknown = [name for name in as_named if name not in names and _renumbered(name) not in names]
        cause = (
            f"the model has no variable {unknown[0]!r}" if unknown else "its variables are not the model's"
        )
        raise FileError(path, cause)

    points = [_with_objective_variable(model, reading) for reading in readings]
    terms = [_objective_terms(model, point) for point in points]
    fitting = [point for point, own in zip(points, terms, strict=True) if _adds_up(own, objective)]
    if stated and not fitting:
        cause = (
            f"objvar is {objective:.10g}, but the model's objective at this point is {fsum(terms[0]):.10g}"
        )
        raise FileError(path, f"{cause}: the solution belongs to another model, or is cut off")
    if not fitting or not (stated or fitting[0] is points[0]):
        return None
    if any(point != fitting[0] for point in (fitting if stated else points)):
        warn(path, "is read in QPLIB's numbering, where x2 is the model's x1; the names also fit as they are")
    return fitting[0]


def _renumbered(name: str) -> str:
    return f"x{int(match[1]) - 1}" if (match := NUMBERED.fullmatch(name)) else name


def _objective_terms(model: Model, point: dict[str, float]) -> list[float]:
    return [model.getObjoffset(), *(x.getObj() * point[x.name] for x in model.getVars())]


def _adds_up(terms: list[float], total: float) -> bool:
    return abs(sum(terms) - total) <= TOLERANCE * max(1.0, sum(map(abs, terms)))


def _with_objective_variable(model: Model, point: dict[str, float]) -> dict[str, float]:
    """Give the variable that stands for a quadratic objective the value that makes its constraint tight."""
    rows = {row.name: row for row in model.getConss(transformed=False) if row.isNonlinear()}
    for level, name in QUADRATIC_OBJECTIVES.items():
        if level in point and name in rows and model.checkQuadraticNonlinear(rows[name]):
            products, squares, linear = model.getTermsQuadratic(rows[name])
            terms = [c * point[x.name] * point[y.name] for x, y, c in products]
            terms += [(a * point[x.name] + b) * point[x.name] for x, a, b in squares]
            terms += [b * point[x.name] for x, b in linear if x.name != level]
            if weight := sum(b for x, b in linear if x.name == level):
                return point | {level: -sum(terms) / weight}
    return point
