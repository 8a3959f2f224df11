"""The sets that claim to hold no feasible point, against sampled feasible points."""

import numpy as np
import pytest
from set_zoo import violated_quadratic

from scip_intdisj.errors import InputError
from scip_intdisj.sets.outer_product import minor_cone, oracle_ball
from scip_intdisj.sets.quadratic_free import CappedCone, quadratic_free_set
from scip_intdisj.sets.wedge import wedge


@pytest.mark.parametrize("case", [1, 2, 3, 4])
def test_quadratic_free_sets_hold_the_point_and_touch_the_feasible_region(case):
    rng = np.random.default_rng(case)
    for _ in range(15):
        Q, b, c, point = violated_quadratic(rng, case)
        convex_set = quadratic_free_set(Q, b, c, point)
        z = rng.normal(size=(3, 20_000)) * 10 ** rng.uniform(-0.5, 1, 20_000)
        levels = convex_set.level(z[:, np.sum(z * (Q @ z), axis=0) + b @ z + c <= 0])
        assert convex_set.contains(point) and 0 <= levels.min() < 0.3
        assert isinstance(convex_set, CappedCone) == (case == 4)


def test_quadratic_free_sets_of_convex_and_concave_quadratics():
    z = 2 * np.random.default_rng(0).normal(size=(2, 5000))
    inside = quadratic_free_set([[-1, 0], [0, 0]], [0, 1], 0, [0.5, 1]).level(z) < 0
    assert np.array_equal(inside, z[1] > z[0] ** 2)
    inside = quadratic_free_set([[1, 0], [0, 0]], [0, -1], 0, [1, 0]).level(z) < 0
    assert inside.any() and np.all((z[1] < z[0] ** 2)[inside])


def test_outer_product_free_sets():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, 5000))
    for _ in range(30):
        for pairs in ([(0, 2), (0, 3), (1, 2), (1, 3)], [(0, 0), (0, 1), (1, 1)]):
            values = rng.normal(size=len(pairs)) + 0.5
            cone = minor_cone(values)
            assert cone.contains(values)
            assert -1e-12 < cone.level(np.array([x[i] * x[j] for i, j in pairs])).min() < 0.05
        matrix = rng.normal(size=(3, 3))
        matrix += matrix.T
        ball, (rows, columns) = oracle_ball(matrix), np.triu_indices(3)
        assert ball.contains(matrix[rows, columns])
        assert 0 <= ball.level(x[rows] * x[columns]).min() < 0.3


@pytest.mark.parametrize("above", [True, False])
def test_the_wedge_holds_no_product(above):
    rng = np.random.default_rng(0)
    x, y = 3 * rng.normal(size=5000), rng.uniform(-1, 2, 5000)
    convex_set = wedge(0.7, -1, 2, above)
    assert 0 <= convex_set.level(np.array([x, y, x * y])).min() < 0.01
    assert convex_set.contains([0.7, 1, 0.7 + (0.01 if above else -0.01)])


def test_a_feasible_point_has_no_free_set():
    for call in (
        lambda: minor_cone([1, 2, 4]),
        lambda: oracle_ball([[1, 2], [2, 4]]),
        lambda: quadratic_free_set([[1, 0], [0, -1]], [0, 0], 0, [1, 2]),
    ):
        with pytest.raises(InputError, match="zero|outer product|does not violate"):
            call()
