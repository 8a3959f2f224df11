"""Chord cones and pivoted cones."""

import numpy as np
import pytest
from pytest import approx
from set_zoo import FAMILIES

from scip_intdisj.errors import AssumptionError, InputError
from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.parabola import Parabola
from scip_intdisj.theory.chords import chord_disjunction, chord_disjunction_between
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.pivots import Tableau, outside_pivots, repair_assumption, screen_pivots
from scip_intdisj.theory.rays import classify_rays
from scip_intdisj.theory.two_term import two_term_disjunction


def rows(disjunction):
    """Return the terms' inequalities with unit normals, in a fixed order."""
    table = np.array(
        [np.append(term.matrix, term.rhs) / np.linalg.norm(term.matrix) for term in disjunction.terms]
    )
    return table[np.argsort(table[:, 0])]


@pytest.mark.parametrize("family", ["parabola", "polytope", "hyperbola", "swept-ball", "level-only-ball"])
def test_chords_keep_the_valid_points_outside_and_cut_the_point(family):
    rng = np.random.default_rng(0)
    built = 0
    for _ in range(25):
        convex_set = FAMILIES[family](rng)
        points = 2 * rng.normal(size=(2, 2000))
        outside = convex_set.level(points) >= 0
        point, normal = points[:, ~outside][:, 0], rng.normal(size=2) * [1, rng.random() < 0.7]
        rhs = normal @ point - rng.choice([0, 0.1, 1])
        try:
            disjunction = chord_disjunction(convex_set, normal, rhs, point)
        except AssumptionError:
            continue
        built += 1
        table = rows(disjunction)
        assert np.isfinite(table).all()
        kept = np.any(table[:, :2] @ points >= table[:, 2:], axis=0)
        assert kept[outside & (normal @ points >= rhs)].all()
        assert not disjunction.contains(point)
    assert built >= 10


@pytest.mark.parametrize("t", [-0.5, 0.5, 1.7])
def test_chords_of_a_parabola_are_the_secants(t):
    disjunction = chord_disjunction_between(Parabola(), [-1, 1], [2, 4], [t, t * t + 0.1], direction=[0, -1])
    for found, end in zip(rows(disjunction), (-1, 2), strict=True):
        assert found == approx(np.array([end + t, -1, end * t]) / np.hypot(end + t, 1), abs=1e-9)


def test_chords_are_theorem_1_on_the_real_apex():
    first, second, top = (np.array([np.cos(angle), np.sin(angle)]) for angle in (0.1, 2.6, 0.9))
    apex = first + (second - first) * (1 - top @ first) / (top @ (second - first))
    cone = Cone(
        apex, np.column_stack([second - apex, (1 - 1e-11) * top - apex])
    )  # the tangent, barely tilted
    theorem = two_term_disjunction(Ball([0, 0], 1), cone).in_space()
    chords = chord_disjunction_between(Ball([0, 0], 1), first, second, 0.8 * top, direction=top)
    assert rows(chords) == approx(rows(theorem), abs=1e-4)


def random_polyhedron(seed):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(12, 3)), rng.uniform(0.2, 1.5, 12)


def test_pivots_agree_with_factorising_the_new_basis():
    rng, A, b = random_polyhedron(1)
    tableau = first = Tableau.from_inequalities(A, b, [0, 1, 2])
    for _ in range(8):
        tableau = tableau.pivot(rng.integers(9), rng.integers(3))
        fresh, x = Cone.from_inequalities(A, b, tableau.tight), rng.random(3)
        assert tableau.cone.apex == approx(fresh.apex) and tableau.cone.rays == approx(fresh.rays)
        z = first.cone.apex + first.cone.rays @ x
        assert tableau.place(x) == approx((b - A @ z)[tableau.tight])
        assert tableau.values + tableau.rows @ tableau.place(x) == approx((b - A @ z)[tableau.loose])
    with pytest.raises(InputError, match="singular"):
        Tableau.start(first.cone, [[1, 0, 0]], [1]).pivot(0, 1)


def test_the_screen_is_a_lower_bound_on_the_offending_rays():
    _, A, b = random_polyhedron(2)
    tableau = Tableau.from_inequalities(A, b, [0, 1, 2])
    ball = Ball(tableau.cone.apex, 1)
    pivots = outside_pivots(ball, tableau)
    cones = [tableau.pivot(row, ray).cone for row, ray in zip(*pivots, strict=True)]
    counts = screen_pivots(ball, tableau, *pivots)
    assert counts.any() and not any(ball.contains(cone.apex) for cone in cones)
    assert np.all(counts <= [len(classify_rays(ball, cone).n0) for cone in cones])


def test_repaired_cones_give_valid_disjunctions_in_the_first_coordinates():
    served = cut_off = 0
    for seed in range(12):
        rng, A, b = random_polyhedron(seed)
        whole = Tableau.from_inequalities(A, b, [0, 1, 2])
        tableau = Tableau.start(whole.cone.project(np.eye(2, 3)), whole.rows, whole.values)
        ball = Ball(np.zeros(2), 0.8)
        z = rng.normal(size=(3, 6000))
        z = z[:, np.all(A @ z <= b[:, None], axis=0)]
        for found in repair_assumption(ball, tableau):
            terms = [found.pull_back(term) for term in two_term_disjunction(ball, found.cone).terms]
            kept = np.any(
                [term.matrix[0] @ (b[:3, None] - A[:3] @ z) >= term.rhs[0] for term in terms], axis=0
            )
            assert kept[ball.level(z[:2]) >= 0].all()
            served, cut_off = served + 1, cut_off + np.count_nonzero(~kept)
    assert served >= 6 and cut_off > 0
