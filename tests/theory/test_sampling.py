"""No cut or disjunction removes a point of the cone outside the set, for every family of sets."""

import numpy as np
import pytest
from set_zoo import FAMILIES, aimed_cone, random_rays

from scip_intdisj.errors import AssumptionError
from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.parabola import Parabola
from scip_intdisj.sets.polyhedron import Polyhedron
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.facets import facet_disjunction
from scip_intdisj.theory.intersection import intersection_cut
from scip_intdisj.theory.multi_term import multi_term_disjunction
from scip_intdisj.theory.recession import recession_cut, recession_cuts
from scip_intdisj.theory.two_term import two_term_disjunction

pytestmark = pytest.mark.filterwarnings("error")


def sample(rng, convex_set, cone, count=1500):
    """Return ray coordinates of every size, many on faces of the cone, and which are outside the set."""
    shape = (cone.size, count)
    x = rng.exponential(size=shape) * (rng.random(shape) < 0.6) * 10 ** rng.uniform(-1.5, 1.5, count)
    return x, convex_set.level(cone.apex[:, None] + cone.rays @ x) >= 0


def holds(term, x):
    return np.all(term.matrix @ x >= term.rhs[:, None] - 1e-8, axis=0)


def removed(rng, convex_set, cone, terms):
    """Check that the terms keep all points outside the set, and count the points that they remove."""
    x, outside = sample(rng, convex_set, cone)
    kept = np.any([holds(term, x) for term in terms], axis=0)
    assert kept[outside].all()
    return np.count_nonzero(~kept)


@pytest.mark.parametrize("family", FAMILIES)
def test_outside_apex(family):
    rng = np.random.default_rng(1)
    counts = {"two_term": 0, "multi_term": 0}
    for _ in range(8 if family.startswith("level-only") else 24):
        convex_set = FAMILIES[family](rng)
        cone = aimed_cone(rng, convex_set, rng.integers(2, 5))
        counts["multi_term"] += removed(rng, convex_set, cone, multi_term_disjunction(convex_set, cone).terms)
        try:
            counts["two_term"] += removed(rng, convex_set, cone, two_term_disjunction(convex_set, cone).terms)
        except AssumptionError as error:
            assert convex_set.intervals(cone)[0][error.ray] == np.inf
        if not convex_set.contains(cone.apex):
            removed(rng, convex_set, cone, [recession_cuts(convex_set, cone).term()])
    assert counts["multi_term"] > 0 and counts["two_term"] > 0


@pytest.mark.parametrize("family", FAMILIES)
def test_inside_apex(family):
    rng = np.random.default_rng(2)
    total = 0
    for _ in range(6):
        convex_set = FAMILIES[family](rng)
        points = 2 * rng.normal(size=(convex_set.dimension, 4000))
        apex = points[:, convex_set.level(points) < 0][:, 0]
        cone = Cone(apex, random_rays(rng, len(apex), 7))
        cut = intersection_cut(convex_set, cone)
        total += removed(rng, convex_set, cone, [cut.as_term()])
        for build in (two_term_disjunction, multi_term_disjunction):
            (term,) = build(convex_set, cone).terms
            assert np.array_equal(term.matrix[0], cut.coefficients)
    assert total > 0


def test_glovers_coefficient_holds_against_every_finite_ray():
    wedge = Polyhedron([[1, -1], [-3, -1]], [1, 1])
    cone = Cone([0, 0], [[1, -1, 0], [0, 0, 1]])
    assert intersection_cut(wedge, cone).coefficients == pytest.approx([1, 3, -1])
    assert intersection_cut(wedge, cone, strengthen=False).coefficients == pytest.approx([1, 3, 0])
    cone = Cone([0, 0], [[1, -1, 0.5], [0, 0, 1]])  # against the second ray alone it would be -2.5
    assert intersection_cut(wedge, cone).coefficients == pytest.approx([1, 3, -0.5])


@pytest.mark.parametrize("build", [two_term_disjunction, multi_term_disjunction])
def test_boundary_apex_keeps_rays_that_run_along_the_boundary(build):
    slab = Polyhedron([[0, -1], [0, 1]], [0, 1])
    cone = Cone([0, 0], [[1, 0, 0], [0, 1, 0]])
    disjunction = build(slab, cone)
    assert disjunction.contains([5, 0]) and disjunction.contains([5, 1])
    assert not disjunction.contains([5, 0.01])
    assert disjunction.in_rays().contains([0, 0, 7])
    assert removed(np.random.default_rng(3), slab, cone, disjunction.terms) > 0
    cone = Cone([1, 1], [[-1, 0, 0], [0, 1, 0]])
    assert removed(np.random.default_rng(3), Parabola(), cone, build(Parabola(), cone).terms) > 0


def test_theorem_6_terms_keep_outside_points_and_cut_where_theorem_1_refuses():
    rng = np.random.default_rng(4)
    total = with_theorem_6 = 0
    for _ in range(200):
        normals = np.column_stack([rng.normal(size=(4, 2)), -np.ones(4)])
        convex_set = Polyhedron(normals, rng.normal(size=4))
        cone = Cone([2, 0, -0.5], rng.normal(size=(3, 4)) * 0.6 + [[-0.4], [0], [1]])
        disjunction = multi_term_disjunction(convex_set, cone)
        count = removed(rng, convex_set, cone, disjunction.terms)
        if not disjunction.trivial and any(not term.rhs.any() for term in disjunction.terms):
            with_theorem_6, total = with_theorem_6 + 1, total + count
    assert with_theorem_6 >= 5 and total > 0


def test_a_wide_projection_with_zero_and_parallel_rays():
    rng = np.random.default_rng(5)
    convex_set = FAMILIES["hyperbola"](rng)
    pool = np.array([[0, 0.3, -0.2, 0.1, 0.5, -0.7, 0.9, 1, -1], [0, 1, 1, 1, 1, 1, 1, 0.1, 0.2]])
    cone = Cone([0, -3], pool[:, rng.integers(0, 9, 2000)] * rng.uniform(0.1, 3, 2000))
    point, upper = np.where(cone.rays[1] > 2 * np.abs(cone.rays[0]), 0.1, 0), np.full(2000, 100.0)
    cut = recession_cut(convex_set, cone, point)
    assert cut.violation(point) > 0
    disjunction = multi_term_disjunction(convex_set, cone, point=point, upper=upper)
    assert not disjunction.trivial and not disjunction.in_rays().contains(point)
    assert all(np.isfinite([term.extra_lower, term.extra_upper]).all() for term in disjunction.terms)
    x = rng.exponential(3, size=(2000, 60)) * (rng.random((2000, 60)) < 0.002)
    outside = x[:, convex_set.level(cone.apex[:, None] + cone.rays @ x) >= 0]
    assert outside.shape[1] > 10 and holds(cut.as_term(), outside).all()
    assert all(disjunction.in_rays().contains(column) for column in outside.T)


def test_a_disjunction_tells_why_it_says_nothing():
    ball, cone = Ball([2, 0], 1), Cone([0, 0], np.eye(2))
    disjunction = multi_term_disjunction(ball, cone)
    assert disjunction.trivial and "no inequality" in disjunction.reason and disjunction.contains([2, 0.1])
    cone = Cone([0, 0], [[1, 1], [0.1, -0.1]])
    assert not multi_term_disjunction(ball, cone, point=[1, 1]).trivial
    assert "holds the point" in multi_term_disjunction(ball, cone, point=[0.1, 0.1]).reason
    assert "holds the point" in multi_term_disjunction(ball, cone, point=[9, 9]).reason
    assert "too many terms" in multi_term_disjunction(ball, cone, max_terms=1).reason


@pytest.mark.parametrize(
    "rays", [[[1, 1], [0.1, -0.1], [0, 0]], [[1, 1, 2, 0], [0.1, -0.1, 0, 0], [0, 0, 0, 0]]]
)
def test_contains_takes_points_of_the_sets_space(rays):
    disjunction = two_term_disjunction(Ball([2, 0, 0], 1), Cone([0, 0, 0], rays))
    assert disjunction.contains([0.5, 0, 0]) and disjunction.contains([4, 0.1, 0])
    assert not disjunction.contains([2, 0, 0])
    assert not disjunction.contains([4, 0, 1]) and not disjunction.contains([-1, 0, 0])  # not in the cone


@pytest.mark.parametrize("family", ["ball-1", "ball-inf", "wedge", "halfspace"])
def test_the_facet_disjunction_is_the_complement(family):
    rng = np.random.default_rng(6)
    convex_set = FAMILIES[family](rng)
    disjunction = facet_disjunction(convex_set)
    for point in rng.normal(size=(200, 3)):
        assert disjunction.contains(point) != convex_set.contains(point)
