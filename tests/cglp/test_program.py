"""Both back ends of the CGLP, against LPs over the terms that SciPy solves."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from scip_intdisj.cglp.backend import RowBlock
from scip_intdisj.cglp.certify import common_cut
from scip_intdisj.cglp.highs import HighsBackend
from scip_intdisj.cglp.neighbourhood import rows_near
from scip_intdisj.cglp.program import Cglp
from scip_intdisj.relaxation.polyhedron import Placed, Relaxation
from scip_intdisj.scip.subscip import SubScipBackend
from scip_intdisj.theory.disjunction import Disjunction, Term

both = pytest.mark.parametrize("backend", [HighsBackend, SubScipBackend])
WIDTH = 5


def random_relaxation(rng):
    """Return a vertex of a polytope with ranged rows, an equation, a fixed column and mixed units."""
    unit = 10.0 ** rng.integers(-1, 3, WIDTH)
    lower, upper = -unit * rng.integers(0, 3, WIDTH), unit * rng.integers(1, 4, WIDTH)
    lower[4] = upper[4]
    matrix = rng.normal(size=(6, WIDTH)) / unit
    activity = matrix @ rng.uniform(lower, upper)
    lhs, rhs = activity - rng.choice([0.5, np.inf], 6), activity + rng.uniform(0.2, 1, 6)
    lhs[0] = rhs[0] = activity[0]
    relaxation = Relaxation(lower, lower, upper, (sparse.csr_array(matrix), lhs, rhs))
    relaxation.point = minimum(relaxation, rng.normal(size=WIDTH) / unit).x
    return relaxation


def minimum(relaxation, cost, term=None):
    matrix, lhs, rhs = relaxation.rows
    rows, sides = np.vstack([matrix.toarray(), -matrix.toarray()]), np.append(rhs, -lhs)
    rows, sides, bounds = (
        rows[np.isfinite(sides)],
        sides[np.isfinite(sides)],
        [relaxation.lower, relaxation.upper],
    )
    if term is not None:
        extras = len(term.extra_lower)
        rows, sides = (
            np.vstack([np.pad(rows, ((0, 0), (0, extras))), -term.matrix]),
            np.append(sides, -term.rhs),
        )
        cost, bounds = np.pad(cost, (0, extras)), np.hstack([bounds, [term.extra_lower, term.extra_upper]])
    return linprog(cost, rows, sides, bounds=np.transpose(bounds))


def terms_that_miss(rng, relaxation, count):
    """Return halfspaces beyond the point. The last is written with an extra variable."""
    normals = rng.normal(size=(count, WIDTH)) / np.maximum(relaxation.scale, 1e-3) * (relaxation.scale > 0)
    sides = normals @ relaxation.point + rng.uniform(0.02, 0.2, count)
    terms = [Term(normal[None], side[None]) for normal, side in zip(normals, sides, strict=True)]
    if count > 2:
        terms[-1] = Term(np.append(normals[-1], 1)[None], sides[-1:] + 1, np.zeros(1), np.ones(1))
    return terms


def whole_program(relaxation, backend):
    return Cglp(relaxation, np.arange(len(relaxation.inequalities.rhs)), np.arange(WIDTH), backend)


@both
@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_vertex_in_no_term_is_cut_off_and_every_term_is_kept(backend, count):
    rng = np.random.default_rng(count)
    for _ in range(4):
        relaxation = random_relaxation(rng)
        program = whole_program(relaxation, backend)
        for _ in range(2):  # the second solve starts from what the first left
            terms = terms_that_miss(rng, relaxation, count)
            columns, values, rhs = program.solve(Placed(Disjunction(tuple(terms)), np.arange(WIDTH))).cut
            cut = np.bincount(columns, values, WIDTH)
            assert cut @ relaxation.point < rhs
            for least in (minimum(relaxation, cut, term) for term in terms):
                assert least.status == 2 or least.fun >= rhs - 1e-8 * (1 + abs(rhs))


def test_the_back_ends_find_the_same_violation():
    rng = np.random.default_rng(0)
    for count in (2, 2, 3, 4):
        relaxation = random_relaxation(rng)
        placed = Placed(Disjunction(tuple(terms_that_miss(rng, relaxation, count))), np.arange(WIDTH))
        first, second = (
            whole_program(relaxation, kind).solve(placed) for kind in (HighsBackend, SubScipBackend)
        )
        assert first.violation == pytest.approx(second.violation, rel=1e-5) and first.violation > 0


@both
def test_a_point_in_the_hull_of_the_terms_gets_no_cut(backend):
    box = Relaxation(np.array([0.5, 0.5]), np.zeros(2), np.ones(2))
    split = Disjunction(
        (Term(np.array([[-1.0]]), np.array([-0.2])), Term(np.array([[1.0]]), np.array([0.8])))
    )
    outcome = Cglp(box, np.zeros(0, int), np.arange(2), backend).solve(Placed(split, np.array([0])))
    assert outcome.cut is None and not outcome.failed


@both
def test_the_split_of_a_roof_gives_its_ceiling(backend):
    """Under y <= x and y <= 1 - x, the terms x <= 0 and x >= 1 leave y <= 0."""
    rows = sparse.csr_array([[-1.0, 1], [1, 1]]), np.full(2, -np.inf), np.array([0.0, 1])
    roof = Relaxation(np.array([0.5, 0.5]), np.array([-1.0, -1]), np.array([2.0, 1]), rows)
    split = Disjunction((Term(np.array([[-1.0]]), np.zeros(1)), Term(np.array([[1.0]]), np.ones(1))))
    columns, values, rhs = (
        Cglp(roof, np.arange(2), np.arange(2), backend).solve(Placed(split, np.array([0]))).cut
    )
    assert np.append(np.bincount(columns, values, 2), rhs) / np.abs(values).max() == pytest.approx(
        [0, -1, 0], abs=1e-9
    )


@both
def test_wrong_duals_give_a_weak_cut_but_never_an_invalid_one(backend):
    rng = np.random.default_rng(3)

    class Sloppy(backend):
        def solve(self, extra: RowBlock, *limits):
            solution = super().solve(extra, *limits)
            return solution._replace(duals=solution.duals + 0.05 * rng.normal(size=len(solution.duals)))

    for count in (2, 2, 3, 3):
        relaxation = random_relaxation(rng)
        terms = terms_that_miss(rng, relaxation, count)
        columns, values, rhs = (
            whole_program(relaxation, Sloppy).solve(Placed(Disjunction(tuple(terms)), np.arange(WIDTH))).cut
        )
        for least in (minimum(relaxation, np.bincount(columns, values, WIDTH), term) for term in terms):
            assert least.status == 2 or least.fun >= rhs - 1e-8 * (1 + abs(rhs))


def test_a_difference_on_a_column_without_bounds_gives_no_cut():
    coefficients, point = np.array([[1.0, 2], [1, 2 + 1e-12]]), np.zeros(2)
    assert (
        common_cut(coefficients, np.ones(2), point, np.array([0, -np.inf]), np.array([1, np.inf]))[1]
        == -np.inf
    )
    assert common_cut(coefficients, np.ones(2), point, np.zeros(2), np.array([1, np.inf]))[
        1
    ] == pytest.approx(1)


def test_a_neighbourhood_grows_along_a_chain_from_its_columns():
    chain = sparse.csr_array(sparse.eye_array(19, 20) - sparse.eye_array(19, 20, k=1))
    relaxation = Relaxation(
        np.full(20, 0.5), np.zeros(20), np.ones(20), (chain, np.zeros(19), np.full(19, np.inf))
    )
    assert rows_near(relaxation, np.array([10]), 6, 0.1).tolist() == [7, 8, 9, 10, 11, 12]
