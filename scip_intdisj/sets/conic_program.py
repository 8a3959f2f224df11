"""The feasible set of a conic program: compiled by cvxpy, rescaled about a point, and passed to Clarabel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from scip_intdisj.arrays import Bools, Floats, Ints
from scip_intdisj.errors import InputError
from scip_intdisj.sets.cones import Block, Exponential, Lorentz, Orthant, Power, Semidefinite

ACCURACY = 1e-10
"""What Clarabel is asked for. It often stops short of that, and so only the checks judge an answer."""
SETTINGS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.8, "equilibrate_enable": False},
    {"max_step_fraction": 0.9, "static_regularization_constant": 1e-12},
)
REACHES = (1.0, 1e4, 1e8, 1e12, 1e16)
"""The distances from the origin at which a first point is sought, one after another."""
ZOOMS = (1e-4, 1e-8, 1e-12, 1e-16)
"""The floors of the slacks in later searches, as shares of the first."""
NOISE = 1e-11
"""No slack is magnified beyond this share of its terms."""
CLEAR = 1e-4
"""A scaled slack that lies this deep in its cone is not just the solver's error."""


class Answer(NamedTuple):
    """Clarabel's last iterate, which is a certificate if it claims that there is no optimum."""

    point: Floats
    duals: Floats
    infeasible: bool


class Estimate(NamedTuple):
    """A point that is about feasible, and the rows whose cones do not clearly hold it inside."""

    point: Floats
    tight: Bools


@dataclass(frozen=True)
class ConicProgram:
    """The points x for which side - matrix @ x is zero in its first rows and then lies in the blocks."""

    matrix: Any
    side: Floats
    equations: int
    blocks: list[Block]
    rounding: Floats | float = 0.0
    """How far rescaling may have moved each entry of the side."""

    @cached_property
    def parts(self) -> list[tuple[Block, slice]]:
        """Each block with its rows."""
        ends = np.cumsum([self.equations, *(len(block.middle) for block in self.blocks)]).tolist()
        return list(zip(self.blocks, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def middle(self) -> Floats:
        """A slack well inside every cone."""
        return np.concatenate([np.zeros(self.equations), *(block.middle for block in self.blocks)])

    def inside(self, slack: Floats) -> Bools:
        """Tell for each row whether its cone holds the slack. Equations do not count."""
        result = np.ones(len(slack), bool)
        for block, rows in self.parts:
            result[rows] = block.holds(slack[rows])
        return result

    def is_met_by(self, slack: Floats, tolerance: float) -> bool:
        """Tell whether a scaled slack meets the equations and the cones."""
        level = np.abs(slack[: self.equations]).max() <= tolerance
        return bool(level and self.inside(slack + tolerance * self.middle).all())

    def is_dual(self, duals: Floats) -> bool:
        """Tell whether the multipliers lie in the dual cones, up to rounding."""
        shifted = duals + 1e-12 * np.abs(duals).max() * self.middle
        return all(np.all(block.dual_holds(shifted[rows])) for block, rows in self.parts)

    def solve(self, matrix: Any, side: Floats, cost: Floats) -> Iterator[Answer]:
        """Yield unchecked answers, under one setting after another, for other data in the same cones.

        Any rows beyond the cones are inequalities.
        """
        import clarabel  # cvxpy's own call would take several times as long as the solve.

        cones = [clarabel.ZeroConeT(self.equations), *(block.for_clarabel() for block in self.blocks)]
        cones.append(clarabel.NonnegativeConeT(len(side) - len(self.side)))
        for changes in SETTINGS:
            settings = clarabel.DefaultSettings()
            settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
            settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = ACCURACY
            for name, value in changes.items():
                setattr(settings, name, value)
            found = clarabel.DefaultSolver(_zero(len(cost)), cost, matrix, side, cones, settings).solve()
            answer = Answer(np.array(found.x), np.array(found.z), "PrimalInfeasible" in str(found.status))
            if np.isfinite(answer.point).all() and np.isfinite(answer.duals).all():
                yield answer

    def about(self, point: Floats, floor: float, tight: Bools | None = None) -> tuple["ConicProgram", Floats]:
        """Return the same set in y, where x = point + units * y, and those units.

        The slacks at y = 0 and the largest entry of each column are about one. So a loose bound becomes a row
        of tiny entries. The equations and the tight rows take their scale from the columns.
        """
        from scipy import sparse

        slack, sizes = self.side - self.matrix @ point, abs(self.matrix)
        norms = _largest(sizes, 1)
        terms = sizes @ np.abs(point) + np.abs(self.side)
        floors = np.maximum(floor * np.where(norms > 0, norms, 1e-100), NOISE * terms)
        derived = np.arange(len(slack)) < self.equations
        maps = [np.ones(self.equations)]
        for block, rows in self.parts:
            maps.append(block.scaling(slack[rows], floors[rows]))
            if tight is not None and tight[rows].any():
                derived[rows] = tight[rows]
                maps[-1] = np.where(tight[rows], 1.0, maps[-1] if maps[-1].ndim == 1 else 1.0)
        scaling = sparse.block_diag([sparse.diags_array(m) if m.ndim == 1 else m for m in maps], format="csr")
        matrix = sparse.csr_array(scaling @ self.matrix)
        units = _units(abs(matrix[~derived]), abs(matrix[derived]), floor if tight is None else 1.0)
        matrix = matrix @ sparse.diags_array(units)
        lengths = np.where(derived, _largest(abs(matrix), 1), 1.0)
        for block, rows in self.parts:
            if not isinstance(block, Orthant):
                lengths[rows] = lengths[rows].max()
        lengths[lengths == 0] = 1.0
        matrix = sparse.csc_array(sparse.diags_array(1 / lengths) @ matrix)
        rounding = np.finfo(float).eps / 2 * (abs(scaling) @ terms) / lengths
        return replace(self, matrix=matrix, side=scaling @ slack / lengths, rounding=rounding), units

    def drowns(self, point: Floats, tight: Bools) -> bool:
        """Tell whether a cone may look tight only because its constants vanish beside the point's terms."""
        terms = abs(self.matrix) @ np.abs(point)
        return any(
            tight[rows].any() and 0 < np.abs(self.side[rows]).max() < NOISE * terms[rows].max()
            for block, rows in self.parts
            if not isinstance(block, Orthant)
        )

    def estimates(self) -> Iterator[Estimate]:
        """Yield points of the relative interior, where an interior-point method ends, or attempts at one.

        Each search is scaled about the last point. That finds sets that are small or far away.
        """
        for reach in REACHES:
            point, estimate = self._feasible_near(np.zeros(self.matrix.shape[1]), reach), None
            for zoom in ZOOMS:
                if point is None:
                    break
                scaled, _ = self.about(point, reach * zoom)
                estimate = Estimate(point, ~self.inside(scaled.side - CLEAR * self.middle))
                if not estimate.tight.any() and self.is_met_by(scaled.side, 1e-9):
                    break
                point = self._feasible_near(point, reach * zoom)
            if estimate is not None:
                yield estimate

    def _feasible_near(self, point: Floats, floor: float) -> Floats | None:
        scaled, units = self.about(point, floor)
        for answer in self.solve(scaled.matrix, scaled.side, np.zeros(len(point))):
            if self.is_met_by(scaled.side - scaled.matrix @ answer.point, 1e-6):
                return point + units * answer.point
        return None


def compile_constraints(z: Any, constraints: list[Any]) -> tuple[ConicProgram, Ints]:
    """Return the program of some DCP constraints, with today's parameters, and the columns that hold z."""
    import cvxpy as cp
    from scipy import sparse

    copy, marks = cp.Variable(z.size), np.arange(1.0, z.size + 1)
    problem = cp.Problem(cp.Minimize(marks @ copy), [*constraints, cp.vec(z, order="C") == copy])
    try:
        data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    except Exception as error:  # cvxpy raises many kinds, from deep inside its reductions
        raise InputError(f"cvxpy cannot write the constraints in conic form: {error!r}") from error
    dims, matrix, side = data["dims"], sparse.csr_array(data["A"]), np.array(data["b"], dtype=float)
    linear = (np.arange(len(side)) >= dims.zero) & (np.arange(len(side)) < dims.zero + dims.nonneg)
    if (side[linear] == -np.inf).any():
        raise InputError("a cvxpy constraint has an infinite side that nothing meets, so the set is empty")
    kept = ~(linear & (side == np.inf))
    matrix, side = matrix[kept], side[kept]
    if not (np.isfinite(side).all() and np.isfinite(matrix.data).all()):
        raise InputError(
            "the cvxpy constraints hold NaN, or an infinite value that is not an inequality's side"
        )
    blocks: list[Block] = [
        Orthant(int((linear & kept).sum())),
        *map(Lorentz, dims.soc),
        *map(Semidefinite, dims.psd),
        *(Exponential() for _ in range(dims.exp)),
        *(Power([weight, 1 - weight]) for weight in dims.p3d),
        *map(Power, getattr(dims, "pnd", [])),
    ]
    if dims.zero + sum(len(block.middle) for block in blocks) != len(side):
        raise InputError("cvxpy writes the constraints with a kind of cone that is not known here")
    program = ConicProgram(matrix, side, dims.zero, [block for block in blocks if len(block.middle)])
    return program, np.array([np.flatnonzero(data["c"] == mark).item() for mark in marks])


@lru_cache
def _zero(size: int) -> Any:
    from scipy import sparse

    return sparse.csc_array((size, size))


def _largest(sizes: Any, axis: int) -> Floats:
    return sizes.max(axis=axis).toarray().ravel() if sizes.nnz else np.zeros(sizes.shape[1 - axis])


def _units(cone_rows: Any, links: Any, default: float) -> Floats:
    """Return how far each column can move for a unit of slack, directly or by way of the linking rows."""
    with np.errstate(divide="ignore"):
        units = 1 / _largest(cone_rows, 0)
    entries = [
        (links.indices[a:b], links.data[a:b]) for a, b in zip(links.indptr, links.indptr[1:], strict=False)
    ]
    entries = [(columns[sizes > 0], sizes[sizes > 0]) for columns, sizes in entries if (sizes > 0).sum() > 1]
    for _ in range(2):
        for _ in range(8):
            before = units.copy()
            for columns, sizes in entries:  # No term of an equation can move much more than the second most.
                units[columns] = np.minimum(units[columns], np.sort(sizes * units[columns])[-2] / sizes)
            if (units >= before / 2).all():
                break
        units[np.isinf(units)] = default
    return units
