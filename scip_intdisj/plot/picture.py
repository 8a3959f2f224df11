"""Draw a cone, a set and their disjunction in the plane."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from scip_intdisj.arrays import Floats
from scip_intdisj.errors import AssumptionError, FileError, InputError
from scip_intdisj.files.output import check_writable
from scip_intdisj.sets.base import ConvexSet
from scip_intdisj.sets.checks import checked
from scip_intdisj.sets.lines import unit_steps
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.multi_term import multi_term_disjunction
from scip_intdisj.theory.recession import recession_cuts
from scip_intdisj.theory.results import ConeDisjunction, Cut
from scip_intdisj.theory.two_term import external_cut, two_term_disjunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
_GRID = 400  # points along each axis at which the set is evaluated
_SET, _CUT, _POLYHEDRON = "#d55e00", "#b0006d", "#e2e2e2"
_TERMS = ("#0072b2", "#009e73", "#e69f00")


def check_picture_path(path: str | Path) -> str:
    """Return the format that the path's extension asks for. Refuse a path that cannot be written."""
    extension = Path(path).suffix.lower().lstrip(".")
    if extension not in FORMATS:
        raise FileError(path, f"a picture's name must end in one of .{', .'.join(FORMATS)}")
    check_writable(path)
    return extension


def draw(
    convex_set: ConvexSet,
    cone: Cone,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    cut: Cut | None = None,
    window: ArrayLike | None = None,
    title: str = "",
    path: str | Path | None = None,
) -> "Figure":
    """Draw the polyhedron {z : A z <= b}, the set, the cone, the terms and the cut, and return the figure.

    The terms are those of Theorem 1, or of Theorem 5 where Assumption 1 fails. Without A and b, the
    polyhedron is the cone.

    Parameters
    ----------
    cut
        An inequality over z to draw. By default, the standard, external or recession cut, if there is one.
    window
        (left, right, bottom, top). By default it holds the apex and the points where rays cross the set.
    path
        Where to save the picture, as PNG, SVG or PDF.
    """
    from matplotlib.figure import Figure

    extension = None if path is None else check_picture_path(path)
    if convex_set.dimension != 2 or cone.rays.shape != (2, 2) or not cone.simplicial:
        raise InputError(
            "a picture needs a set of dimension 2 and a cone with two independent rays in the plane"
        )
    if (A is None) != (b is None):
        raise InputError("the polyhedron needs both A and b")
    to_rays, offset = cone.coordinate_map()
    matrix = checked("the polyhedron's A", -to_rays if A is None else A, None, 2)
    rhs = checked("the polyhedron's b", offset if b is None else b, len(matrix))
    steps = np.concatenate(convex_set.intervals(cone))
    crossings = cone.apex[:, None] + steps[np.isfinite(steps)] * np.tile(cone.rays, 2)[:, np.isfinite(steps)]
    box = _window(window, np.column_stack([cone.apex, crossings]))

    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes = figure.add_subplot(xlim=box[:2], ylim=box[2:], xlabel="$z_1$", ylabel="$z_2$")
    region = _clip(box[[[0, 2], [1, 2], [1, 3], [0, 3]]], -matrix, -rhs)
    axes.fill(*region.T, facecolor=_POLYHEDRON, edgecolor="grey", label="polyhedron")
    _draw_set(axes, convex_set, box)
    disjunction, theorem = _disjunction(convex_set, cone)
    for number, term in enumerate(() if disjunction.trivial else disjunction.in_space().terms):
        part, color = _clip(region, term.matrix, term.rhs), _TERMS[number % len(_TERMS)]
        label = f"term {number + 1}" + ("" if len(part) else " (none in view)")
        axes.fill(*part.T, facecolor=(color, 0.4), edgecolor=color, label=label)
        for row, value in zip(term.matrix, term.rhs, strict=True):
            _draw_line(axes, Cut(row, value), color=color, linestyle=":")
    reach = 2 * (np.abs(box - np.repeat(cone.apex, 2)).max())
    ends = cone.apex[:, None] + reach * unit_steps(cone.rays) * cone.rays
    axes.plot(*np.insert(ends, 1, cone.apex, axis=1), "k-o", markevery=[1], linewidth=1.2, label="cone")
    axes.plot(*crossings, "o", color="black", markerfacecolor="white", zorder=4)
    name, shown = ("cut", cut) if cut else _default_cut(convex_set, disjunction, matrix, rhs)
    if shown:
        _draw_line(axes, shown, color=_CUT, linewidth=2.2, label=name)
    axes.set_aspect("equal")
    axes.set_title("\n".join(filter(None, [title, theorem])), fontsize=10, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if path is not None:
        picture = io.BytesIO()
        figure.savefig(picture, format=extension, dpi=110, bbox_inches="tight")
        try:
            Path(path).write_bytes(picture.getvalue())
        except OSError as error:
            raise FileError(path, f"cannot be written: {error.strerror}") from None
    return figure


def _disjunction(convex_set: ConvexSet, cone: Cone) -> tuple[ConeDisjunction, str]:
    try:
        disjunction, name = two_term_disjunction(convex_set, cone), "Theorem 1"
    except AssumptionError:
        disjunction, name = multi_term_disjunction(convex_set, cone), "Theorem 5"
    if disjunction.trivial:
        return disjunction, f"{name} says nothing: {disjunction.reason}"
    return disjunction, "The apex is inside the set" if convex_set.contains(cone.apex) else f"Terms of {name}"


def _default_cut(
    convex_set: ConvexSet, disjunction: ConeDisjunction, A: Floats, b: Floats
) -> tuple[str, Cut | None]:
    cone = disjunction.cone
    inside = convex_set.contains(cone.apex)
    name, cut = "intersection cut" if inside else "external cut", external_cut(disjunction, A, b)
    if cut is None and not inside and len((family := recession_cuts(convex_set, cone)).eligible):
        name, cut = "recession cut", family.cut(family.eligible)
    return name, cut and cut.in_space(cone)


def _window(window: ArrayLike | None, points: Floats) -> Floats:
    if window is None:
        margin = 0.5 * (np.ptp(points, axis=1).max() or 2)
        return np.column_stack([points.min(axis=1) - margin, points.max(axis=1) + margin]).ravel()
    box = checked("the window", window, 4)
    if box[0] >= box[1] or box[2] >= box[3]:
        raise InputError("the window must be (left, right, bottom, top), with left < right and bottom < top")
    return box


def _clip(corners: Floats, matrix: Floats, rhs: Floats) -> Floats:
    """Return the corners, in rows, of the part of a convex polygon with matrix @ z >= rhs."""
    for row, value in zip(matrix, rhs, strict=True):
        slacks, kept = corners @ row - value, []
        for index in range(len(corners)):
            before, here = slacks[index - 1], slacks[index]
            if before * here < 0:
                kept.append((here * corners[index - 1] - before * corners[index]) / (here - before))
            if here >= 0:
                kept.append(corners[index])
        corners = np.array(kept).reshape(-1, 2)
    return corners


def _draw_set(axes: "Axes", convex_set: ConvexSet, box: Floats) -> None:
    grid = np.array(np.meshgrid(np.linspace(box[0], box[1], _GRID), np.linspace(box[2], box[3], _GRID)))
    levels = np.nan_to_num(convex_set.level(grid.reshape(2, -1)), posinf=1.0).reshape(_GRID, _GRID)
    if levels.min() < 0:
        axes.contourf(*grid, levels, [levels.min() - 1, 0], colors=[_SET], alpha=0.22)
        axes.contour(*grid, levels, [0], colors=[_SET], linewidths=1.3)
    axes.fill([], [], facecolor=(_SET, 0.22), edgecolor=_SET, label="convex set")


def _draw_line(axes: "Axes", cut: Cut, **style: Any) -> None:
    normal = cut.coefficients
    if normal.any():
        foot = normal * cut.rhs / (normal @ normal)
        axes.axline(tuple(foot), tuple(foot + normal[::-1] * [1, -1] / np.hypot(*normal)), **style)
