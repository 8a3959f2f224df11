"""Theorems 2, 3, 4, 6 and 7 against enumeration of subsets and against sampled points."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from scip_intdisj.sets.polyhedron import Polyhedron
from scip_intdisj.theory.closure import best_subset
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.multi_term import term_cuts
from scip_intdisj.theory.rays import classify_rays
from scip_intdisj.theory.recession import hull, recession_cut, recession_cuts


def subsets(items):
    return [list(subset) for size in range(len(items) + 1) for subset in itertools.combinations(items, size)]


def random_case(rng, rays):
    convex_set = Polyhedron(np.column_stack([rng.normal(size=(5, 2)), -np.ones(5)]), rng.normal(size=5) / 2)
    return convex_set, Cone([2, 0, -0.5], rng.normal(size=(3, rays)) * 0.6 + [[-0.4], [0], [1]])


def families(theorem, count):
    rng = np.random.default_rng(theorem)
    for _ in range(400):
        convex_set, cone = random_case(rng, 8)
        leaving = classify_rays(convex_set, cone).n2
        if convex_set.contains(cone.apex) or (theorem == 6 and not len(leaving)):
            continue
        family = recession_cuts(convex_set, cone) if theorem == 3 else term_cuts(convex_set, cone, leaving[0])
        if len(family.eligible) >= 2:
            count -= 1
            yield rng, convex_set, cone, family
        if not count:
            return
    raise AssertionError("too few random families")


@pytest.mark.parametrize("theorem", [3, 6])
def test_separation_and_extended_formulation_agree_with_enumeration(theorem):
    outcomes = []
    for rng, convex_set, cone, family in families(theorem, 20):
        cuts = [family.cut(subset) for subset in subsets(family.eligible)]
        for _ in range(6):
            x = rng.exponential(size=8) * np.where(
                np.isin(range(8), family.eligible), 2, rng.choice([0.1, 1])
            )
            worst = max(cut.violation(x) for cut in cuts)
            found = family.separate(x)
            assert (found.violation(x) if found else 0) == pytest.approx(max(worst, 0), abs=1e-9)
            if theorem == 3 and found:
                assert recession_cut(convex_set, cone, x).violation(x) == pytest.approx(worst)
            for term in (family.extended(), family.extended(upper=x), family.term()):
                assert term.contains(x) == (worst <= 0)
            outcomes.append(worst > 0)
    assert 20 < sum(outcomes) < len(outcomes) - 20


def test_best_subset_agrees_with_enumeration_at_every_scale():
    rng = np.random.default_rng(0)
    proper = 0
    for _ in range(150):
        rows, columns = rng.integers(1, 9, size=2)
        costs = (
            rng.exponential(size=(rows, columns))
            * 10 ** rng.uniform(-6, 3, columns)
            * (rng.random((rows, 1)) + 0.1)
        )
        gains = rng.random(rows) * costs.sum(axis=1) * rng.uniform(0.3, 1.1)

        def value(subset, gains=gains, costs=costs):
            return gains[subset].sum() - costs[subset].max(axis=0, initial=0).sum()

        best = best_subset(gains, costs)
        assert value(best) == pytest.approx(max(map(value, subsets(range(rows)))), abs=1e-12 * gains.sum())
        proper += 0 < len(best) < rows
    assert proper > 20


def test_best_subset_of_a_large_problem_agrees_with_the_linear_program():
    rng = np.random.default_rng(1)
    proper = 0
    for _ in range(5):
        costs = rng.exponential(size=(30, 25)) * rng.uniform(0.3, 1, (30, 1))
        gains = rng.exponential(size=30)
        gains *= 1.05 * costs.max(axis=0).sum() / gains.sum()
        # Variables: z_i, then y_jl >= z of the row with the l-th largest cost in column j, rising in l.
        order = np.argsort(-costs, axis=0)
        drops = -np.diff(np.take_along_axis(costs, order, axis=0), axis=0, append=0)
        unit, y = np.eye(780), 30 + np.arange(750).reshape(30, 25)
        rows = np.vstack([unit[order.ravel()] - unit[y.ravel()], unit[y[:-1].ravel()] - unit[y[1:].ravel()]])
        optimum = -linprog(np.append(-gains, drops), A_ub=rows, b_ub=np.zeros(len(rows)), bounds=(0, 1)).fun
        best = best_subset(gains, costs)
        assert gains[best].sum() - costs[best].max(axis=0, initial=0).sum() == pytest.approx(optimum)
        proper += 0 < len(best) < 30
    assert proper


def test_without_other_rays_the_family_is_one_inequality():
    family = recession_cuts(Polyhedron([[-1, -1]], [-2]), Cone([0, 0], np.eye(2)))
    term = family.extended()
    assert term.matrix == pytest.approx(np.array([[-0.5, -0.5]])) and term.rhs == pytest.approx([-1])


def test_a_cap_on_work_leaves_a_part_of_the_family():
    _, convex_set, cone, family = next(families(3, 1))
    (ray,) = recession_cuts(convex_set, cone, max_work=1).eligible
    capped = recession_cuts(convex_set, cone, max_work=1).cut([ray])
    assert capped.coefficients == pytest.approx(family.cut([ray]).coefficients)


def test_the_hull_of_theorem_2_is_the_hull_of_the_points_outside():
    """Outside a polyhedron the cone is a union of polyhedra, so LPs give its support function."""
    bounded = 0
    for rng, convex_set, cone, family in families(3, 8):
        (term,) = hull(convex_set, cone).terms
        bounds = np.column_stack(
            [np.append(np.zeros(8), term.extra_lower), np.append([np.inf] * 8, term.extra_upper)]
        )
        rows, slacks = convex_set.A @ cone.rays, convex_set.b - convex_set.A @ cone.apex
        for _ in range(4):
            cost = np.where(np.isin(range(8), family.eligible), -rng.random(8), rng.exponential(8, size=8))
            pieces = [linprog(cost, A_ub=-rows[[i]], b_ub=-slacks[[i]]) for i in range(len(rows))]
            truth = min(-np.inf if piece.status == 3 else piece.fun for piece in pieces if piece.status != 2)
            ours = linprog(
                np.append(cost, term.extra_lower), A_ub=-term.matrix, b_ub=-term.rhs, bounds=bounds
            )
            assert (-np.inf if ours.status else ours.fun) == pytest.approx(truth, abs=1e-6)
            bounded += truth > -np.inf
    assert 5 < bounded < 32


def test_the_hull_can_be_smaller_than_the_polyhedron_of_theorem_3():
    convex_set, cone = Polyhedron([[-2, -1, 1], [-1, -1, 0]], [-0.1, -1]), Cone([0, 0, 0], np.eye(3))
    found = 0
    for point in np.random.default_rng(0).uniform(0, [3, 3, 6], size=(80, 3)):
        in_family = recession_cuts(convex_set, cone).separate(point) is None
        in_hull = hull(convex_set, cone).contains(point)
        assert in_family or not in_hull
        found += in_family and not in_hull
    assert found
