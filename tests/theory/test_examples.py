"""The paper's examples, against values worked out from their data, and the refusal of bad input."""

from math import inf, nan, sqrt

import numpy as np
import pytest
from pytest import approx

from scip_intdisj.errors import AssumptionError, InputError
from scip_intdisj.plot import read_scene
from scip_intdisj.sets.ball import Ball
from scip_intdisj.sets.quadratic import Quadratic
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.facets import facet_disjunction
from scip_intdisj.theory.intersection import intersection_cut
from scip_intdisj.theory.multi_term import multi_term_disjunction, term_cuts
from scip_intdisj.theory.rays import classify_rays
from scip_intdisj.theory.recession import hull, recession_cut, recession_cuts
from scip_intdisj.theory.two_term import external_cut, two_term_disjunction


def example(number):
    scene = read_scene(f"example{number}")
    return scene, (scene.convex_set, scene.cone)


def row(term):
    """Return a term's only inequality, scaled to the first coefficient 1 or -1."""
    (entries,) = np.column_stack([term.matrix, term.rhs])
    return entries / abs(entries[0])


def test_example_1():
    scene, pair = example(1)
    classes = classify_rays(*pair)
    assert classes.alpha == approx([1 - sqrt(0.5), 0.5]) and classes.beta == approx([1 + sqrt(0.5), inf])
    assert (list(classes.n0), list(classes.n1), list(classes.n2)) == ([], [1], [0])
    disjunction = two_term_disjunction(*pair)
    assert row(disjunction.terms[1]) == approx([1, 0, 1 + sqrt(0.5)])
    assert external_cut(disjunction, scene.A, scene.b) is None
    assert not len(recession_cuts(*pair).eligible) and hull(*pair).trivial


def test_example_2():
    scene, (ball, cone) = example(2)
    t = (9 + sqrt(31)) / 20
    assert cone.apex == approx([-1.5, 0])
    assert cone.apex[:, None] + ball.intervals(cone)[1] * cone.rays == approx(
        np.array([[1, 3 * t - 1.5], [0, t]])
    )
    cut = external_cut(two_term_disjunction(ball, cone), scene.A, scene.b)
    assert row(cut.in_space(cone).as_term()) == approx([1, 0.432236, 1], abs=1e-6)


def test_example_2_in_standard_form():
    """With z1 shifted by 2 and two slacks, the cone is tall and the set sees a projection of it."""
    cone = Cone.from_standard_form([[-1, 3, 1, 0], [1, 0, 0, -1]], [-0.5, 2], basis=[0, 3])
    disjunction = two_term_disjunction(Ball([0, 0], 1), cone.project(np.eye(2, 4), [-2, 0]))
    cut = external_cut(disjunction, -np.eye(4), np.zeros(4), cone).in_space(cone)
    t = (9 + sqrt(31)) / 20
    for z1, z2 in [(1, 0), (3 * t - 1.5, t)]:
        assert cut.violation([z1 + 2, z2, 1.5 + z1 - 3 * z2, z1]) == approx(0, abs=1e-9)
    assert cut.violation([2, 0, 1.5, 0]) > 0.1


def test_example_3_gives_the_entry_inequality_as_an_external_cut():
    scene, pair = example(3)
    cut = external_cut(two_term_disjunction(*pair), scene.A, scene.b)
    assert cut.rhs == -1 and -1 / cut.coefficients == approx([(1.5 + sqrt(6)) / 2.5] * 2)


@pytest.mark.parametrize("number", [4, 5])
def test_theorem_1_refuses_and_names_the_ray(number):
    with pytest.raises(AssumptionError, match="ray 1 ") as caught:
        two_term_disjunction(*example(number)[1])
    assert caught.value.ray == 1


def test_example_5():
    _, pair = example(5)
    alpha, beta = (3 - sqrt(3)) / 4, 1 / 4 + sqrt(5) / 2
    classes = classify_rays(*pair)
    assert classes.alpha == approx([alpha, inf]) and classes.beta == approx([beta, -inf])
    first, second = multi_term_disjunction(*pair).in_space().terms
    assert row(first) == approx([-1, 1, -alpha]) and row(second) == approx([1, -2, beta])


def test_example_6():
    _, pair = example(6)
    alpha, beta = pair[0].intervals(pair[1])
    assert alpha == approx([1 - sqrt(0.21), sqrt(2) - 1.1]) and beta == approx([1 + sqrt(0.21), inf])
    cut = recession_cuts(*pair).cut([1])
    assert 1 / cut.coefficients[0] == approx(alpha[1])
    assert row(recession_cut(*pair, [0, 1]).as_term()) == approx([1, -1, 1.1 - sqrt(2)])
    assert recession_cut(*pair, [1, 1]) is None
    assert hull(*pair).contains([1, 1.3]) and not hull(*pair).contains([1, 1.32])


ORTHANT, DISC = Cone([0, 0], np.eye(2)), Ball([2, 0], 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Cone([0, 0], np.eye(3)), "shape"),
        (lambda: Cone([0, nan], np.eye(2)), "NaN"),
        (lambda: Cone([0, 0], [[1, 0], [1]]), "matrix"),
        (lambda: Cone.from_inequalities([[1, 1], [2, 2]], [1, 1], [0, 1]), "singular"),
        (lambda: Cone.from_inequalities(np.eye(2), [1, 1], [0, 0]), "singular"),
        (lambda: Cone.from_inequalities(np.eye(2), [1, 1], [0, 2]), "from 0 to 1"),
        (lambda: Cone.from_standard_form([[1, 0]], [1], [1]), "singular"),
        (lambda: Cone([0], [[1, 2]]).coordinate_map(), "not independent"),
        (lambda: Quadratic([[1, 0], [0, -1e-9]], [0, 0], 0), "not positive semidefinite"),
        (lambda: Quadratic([[1, 0]], [0, 0], 0), "square"),
        (lambda: Ball([0, 0], 1, p=0.5), "p >= 1"),
        (lambda: Ball([0, 0], 0), "positive"),
        (lambda: two_term_disjunction(Ball([0, 0, 0], 1), ORTHANT), "dimension 3"),
        (lambda: intersection_cut(DISC, ORTHANT), "apex inside"),
        (lambda: recession_cuts(Ball([0, 0], 1), ORTHANT), "apex outside"),
        (lambda: recession_cuts(DISC, ORTHANT).cut([0]), "not eligible"),
        (lambda: term_cuts(DISC, ORTHANT, 1), "ray 1 does not"),
        (lambda: facet_disjunction(DISC), "not a polyhedron"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
