"""The cvxpy method, against cvxpy's own evaluation, its convex solvers, and grids."""

import copy
import pickle
import warnings
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import scip_intdisj as ij
from scip_intdisj.frontends.cvxpy import NotReverseConvexError

pytestmark = pytest.mark.filterwarnings("error:The solution may be inaccurate")
A = np.array([[1.0, -2.0, 0.5], [0.0, 3.0, 1.0]])
POINT = np.array([[0.3, 1.2, 0.7], [1.5, 0.4, 0.9]])


def solved(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    problem.solve(method="intdisj", **{"time_limit": 30} | options)
    return problem


ATOMS = {
    "products": lambda m: A.T @ m @ A.T + (sparse.csr_array(A) @ m[0])[1] + m[:, 1] @ A @ A[0],
    "scalings": lambda m: cp.multiply(A, m) / (A + 5) - 2 * m + cp.multiply(m[0], A[1])[1],
    "selections": lambda m: cp.vstack([m[::-1].T.reshape((2, 3), order="F"), cp.hstack([m[A > 0.7]])[None]]),
    "diagonals": lambda m: cp.diag(m[0]) + cp.trace(m[:, :2]) + cp.diag(m[:, 1:])[1],
    "sums": lambda m: cp.cumsum(m, axis=1) + cp.sum(m, axis=1, keepdims=True) + cp.kron(A[:, :1], m[:1]),
    "powers": lambda m: cp.square(m - 1) + cp.power(m, 3) + cp.power(m - 1, 4) - cp.sqrt(m) + cp.inv_pos(m),
    "logarithms": lambda m: cp.exp(m) - cp.log(m) + cp.entr(m) + cp.log1p(m) - cp.logistic(m),
    "pieces": lambda m: cp.maximum(m, A, 1) + cp.minimum(m, 1) - cp.abs(m - 1) + cp.huber(3 * m - 2, 0.8),
    "columns": lambda m: cp.norm(m, 2, axis=0) - cp.norm1(m - 1, axis=0) + cp.min(m, axis=0),
    "rows": lambda m: cp.norm(m - 1, "inf", axis=1) - cp.log_sum_exp(m, axis=1) + cp.max(m, axis=1),
    "forms": lambda m: (
        cp.quad_form(m[0] - 1, np.diag([1, -2, 3])) + cp.quad_over_lin(m, 2) - cp.pnorm(m[1], 3)
    ),
    "nested": lambda m: cp.square(cp.norm(m[0]) + 1) - cp.exp(cp.max(cp.abs(m))) + cp.sqrt(cp.min(m)),
    "conic": lambda m: cp.geo_mean(m[0]) + cp.sum_largest(m, 2) + cp.quad_over_lin(m[0], m[1, 0]),
    "entropies": lambda m: cp.kl_div(m[0, :2], m[1, :2]),
    "spectral": lambda m: cp.sigma_max(m[:, :2]),
}


@pytest.mark.parametrize("name", ATOMS)
@pytest.mark.parametrize("relation", ["__le__", "__ge__", "__eq__"])
def test_an_atom_has_cvxpys_value_from_each_side(name, relation):
    m = cp.Variable(POINT.shape)
    function = ATOMS[name](m)
    level = cp.Variable(function.shape)
    sense = cp.Minimize if relation == "__le__" else cp.Maximize
    problem = solved(sense(cp.sum(level)), getattr(function, relation)(level), m == POINT)
    assert problem.status == "optimal"
    assert level.value == pytest.approx(function.value, abs=2e-4)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: cp.sigma_max(x[0] * A + x[1] * POINT),
        lambda x: cp.huber(x[0] - 2 * x[1]) + cp.abs(x[1]),
        lambda x: cp.square(cp.pos(cp.norm(x) - 1)),
        lambda x: cp.pnorm(x, 3),
        lambda x: 2 - cp.sqrt(3 - cp.sum_squares(x)),
    ],
)
def test_no_point_of_a_grid_is_better(function):
    x, target = cp.Variable(2, bounds=[-2, 2]), np.array([0.1, 0.2])
    kept = function(x)
    problem = solved(cp.Minimize(cp.sum_squares(x - target)), kept >= 1)
    assert problem.status == "optimal"
    assert kept.value >= 1 - 1e-5
    with np.errstate(invalid="ignore"):
        for x.value in map(np.array, product(np.linspace(-2, 2, 25), repeat=2)):
            assert not (kept.value >= 1 and problem.objective.value < problem.value - 1e-5)


def test_convex_constraints_come_along():
    x, m = cp.Variable(3, nonneg=True), cp.Variable((2, 2), PSD=True)
    constraints = [cp.SOC(x[0], x[1:] - 1), cp.ExpCone(x[1], cp.Constant(1), x[2] + 1), m[0, 1] == x[1] + 1]
    problem = cp.Problem(cp.Minimize(x[0] + cp.trace(m) - cp.log(x[1])), [*constraints, x <= 5])
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(problem.solve(method="intdisj"), abs=1e-4)
    assert constraints[2].dual_value is None


def test_attributes_and_parameters():
    pick, d = cp.Variable((2, 3), boolean=[(0, 1), (2, 0)]), cp.Variable((2, 2), diag=True)
    weight = cp.Parameter(nonneg=True)
    problem = cp.Problem(
        cp.Maximize(weight * cp.sum_squares(pick) + cp.sum(d)), [pick >= 0, pick <= 0.5, d <= 1]
    )
    with pytest.raises(ij.InputError, match="has no value"):
        problem.solve(method="intdisj")
    for weight.value in (1, 4):
        assert problem.solve(method="intdisj") == pytest.approx(weight.value + 2, abs=1e-5)
    assert pick.value[0, 2] == pick.value[1, 0] == 0


@pytest.mark.parametrize("radius", [1e-3, 1.0])
def test_norm_balls_get_the_fast_path(radius):
    points, width = cp.Variable((4, 2)), cp.Variable()
    apart = [cp.norm(points[i] - points[j]) >= radius for i in range(4) for j in range(i)]
    problem = solved(cp.Minimize(width), *apart, points >= 0, points <= width, width <= 3 * radius)
    assert problem.value == pytest.approx(radius, abs=1e-5)
    rows = problem.solver_stats.extra_stats["model"].getConss(False)
    assert [row.getConshdlrName() for row in rows].count("exclusion") == len(apart)


def test_statuses():
    x = cp.Variable(2, value=[1, 1])
    problem = solved(cp.Maximize(x[0]), cp.norm(x) >= 2, cp.abs(x) <= 1)
    assert (problem.status, problem.value, x.value) == ("infeasible", -np.inf, None)
    problem = solved(cp.Maximize(x[0]), cp.square(x[1]) >= 2, cp.abs(x[1]) <= 3)
    assert (problem.status, problem.value) == ("unbounded", np.inf)
    problem = solved(cp.Minimize(x[0]), cp.norm(x) >= 2, cp.abs(x) <= 3, time_limit=0)
    assert (problem.status, problem.value) == ("user_limit", None)
    assert problem.solver_stats.extra_stats["bound"] == -np.inf
    assert solved(cp.Minimize(x[0]), x[0] >= 1, cp.Constant(2) <= 1).status == "infeasible"
    assert solved(cp.Minimize(x[0] + 2), x >= [1, -np.inf]).value == 3


def test_a_limit_keeps_the_solution_and_the_bound():
    x, a = cp.Variable(12, bounds=[-1, 1]), np.random.default_rng(0).normal(size=(12, 12))
    problem = solved(cp.Maximize(cp.sum_squares(a @ x)), preset="off", scip_params={"limits/nodes": 1})
    assert problem.status == "user_limit"
    assert problem.value == problem.objective.value < problem.solver_stats.extra_stats["bound"]


def test_the_log_is_shown_on_request(capfd):
    x = cp.Variable(bounds=[0, 1])
    for verbose in (False, True):
        solved(cp.Maximize(x**2), verbose=verbose)
        assert ("SCIP Status" in capfd.readouterr().out) == verbose


def test_refusals_name_the_cause():
    x = cp.Variable(2, name="x")
    with pytest.raises(NotReverseConvexError, match=r"constraint 1, .*x.*: the atom pf_eigenvalue is not"):
        solved(cp.Minimize(0), x >= 0, cp.pf_eigenvalue(cp.diag(x)) >= 1)
    with pytest.raises(cp.error.DCPError, match=r"objective, .*: the atom SuppFuncAtom is not"):
        solved(cp.Minimize(cp.suppfunc(x, [x <= 1])(cp.Variable(2))))
    for options, cause in [
        ({"timelimit": 3}, "unknown option"),
        ({"limits/gaps": 1}, "limits/gap"),
        ({"solver": cp.CLARABEL}, "not with CLARABEL"),
        ({"requires_grad": True}, "dual values"),
    ]:
        with pytest.raises(ij.InputError, match=cause):
            solved(cp.Minimize(x[0]), **options)


@pytest.mark.skipif(not hasattr(cp, "logic"), reason="an older cvxpy")
@pytest.mark.parametrize("name", ["And", "Or", "Xor"])
def test_logic_has_its_truth_table(name):
    b = [cp.Variable(boolean=True) for _ in range(3)]
    result = getattr(cp.logic, name)(b[0], ~b[1], b[2])
    for point, sense in product(product((0, 1), repeat=3), (cp.Minimize, cp.Maximize)):
        level = cp.Variable()
        solved(sense(level), level == result, cp.hstack(b) == np.array(point))
        assert level.value == pytest.approx(result.value)


@pytest.mark.parametrize(
    ("kept", "most", "least"),
    [
        (lambda w: cp.log_sum_exp(w[:2]) >= 47, 100, 47),
        (lambda w: cp.logistic(10 * w[0]) >= 50, 10, 5),
        (lambda w: cp.log_sum_exp(-w) <= -30, 100, 4 * (30 + np.log(4))),
        (lambda w: cp.norm(w, 10) >= 200, 300, 200),
        (lambda w: cp.norm(w, 4) >= 2e5, 3e5, 2e5),
        (lambda w: cp.norm(w) >= 2e-4, 1, 2e-4),
        (lambda w: cp.norm(w[:2]) == 1e-3, 1, 1e-3),
        (lambda w: cp.log(w[0]) <= 1, 5, 0),
        (lambda w: cp.inv_pos(w[0]) >= 2, 5, 0),
        (lambda w: cp.log1p(w[0] - 1) <= w[1] - 2, 5, 0),
    ],
)
def test_large_and_small_values_and_poles(kept, most, least):
    w = cp.Variable(4, bounds=[0, most])
    problem = solved(cp.Minimize(cp.sum(w)), kept(w), time_limit=20)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(least, rel=1e-4, abs=1e-5)


def test_products_and_functions_of_functions():
    x, anchors = cp.Variable(2, bounds=[0, 2]), np.array([[0, 0], [3, 0], [0, 4]])
    cost = cp.Minimize(x[0] + 2 * x[1])
    assert solved(cost, x @ x >= 1).value == pytest.approx(1, abs=1e-5)
    assert solved(cost, x[0] * x[1] >= 0.5).value == pytest.approx(2, abs=1e-5)
    assert solved(cost, x[0] / (x[1] - 3) <= -0.5).value == pytest.approx(1.5, abs=1e-5)
    misfit = sum(cp.square(cp.norm(x - a) - np.linalg.norm(a - 1)) for a in anchors)
    assert solved(cp.Minimize(misfit)).value == pytest.approx(0, abs=1e-5)
    assert x.value == pytest.approx([1, 1], abs=1e-2)


@pytest.mark.parametrize("shapes", [((2, 3), (3, 2)), ((3,), (3, 2)), ((2, 3), (3,)), ((3,), (3,))])
def test_a_product_of_two_variable_matrices(shapes):
    left, right = map(cp.Variable, shapes)
    a, b = (np.random.default_rng(k).normal(size=shape) for k, shape in enumerate(shapes))
    result = cp.Variable((a @ b).shape)
    solved(cp.Minimize(0), left == a, right == b, result == left @ right)
    assert result.value == pytest.approx(a @ b, abs=1e-6)


def test_the_domain_holds_where_no_bound_states_it():
    x = cp.Variable(2, bounds=[-2, 2])
    assert solved(cp.Minimize(cp.geo_mean(x)), cp.sum(x) == 1).value == pytest.approx(0, abs=1e-4)
    problem = solved(cp.Maximize(cp.kl_div(x[0] - x[1], 1)), x >= 0, x <= 1)
    assert problem.value == pytest.approx(1, abs=1e-5)


def test_symmetric_variables():
    m = cp.Variable((2, 2), symmetric=True)
    assert solved(cp.Maximize(cp.lambda_max(m)), cp.abs(m) <= 1).value == pytest.approx(2, abs=1e-5)
    problem = solved(cp.Minimize(cp.log_det(m)), cp.diag(m) == 1, cp.abs(m[0, 1]) <= 0.5)
    assert problem.value == pytest.approx(np.log(0.75), abs=1e-5)
    assert m.value[0, 1] == m.value[1, 0]


def test_complex_variables():
    z, form = cp.Variable(2, complex=True), np.array([[2, 1j], [-1j, 2]])
    problem = solved(cp.Maximize(cp.quad_form(z, form)), cp.norm(z) <= 1, time_limit=30)
    assert problem.value == pytest.approx(np.linalg.eigvalsh(form)[-1], abs=1e-4)
    h, w = cp.Variable((2, 2), hermitian=True), cp.Variable(imag=True)
    problem = solved(cp.Maximize(cp.real(cp.trace(form @ h))), h >> 0, cp.trace(h) == 1, w == h[0, 1])
    assert problem.value == pytest.approx(3, abs=1e-4)
    assert w.value == pytest.approx(0.5j, abs=1e-3)


def test_cones_and_finite_sets():
    x = cp.Variable(3, bounds=[0, 4])
    problem = solved(cp.Maximize(x[2]), cp.PowCone3D(x[0], x[1], x[2], 0.25), x[0] + x[1] <= 4)
    assert problem.value == pytest.approx(3**0.75, abs=1e-4)
    problem = solved(cp.Maximize(x[0] * x[1]), cp.FiniteSet(x[:2], [0.5, 1.7, 3]), x[0] + x[1] <= 4)
    assert problem.value == pytest.approx(1.7**2, abs=1e-5)


@pytest.mark.parametrize(
    "keywords",
    [{"solver": cp.SCIP}, {"gp": True}, {"qcp": True, "ignore_dpp": True}, {"solver_verbose": False}],
)
def test_cvxpys_keywords_are_taken(keywords):
    x = cp.Variable(2, pos=True)
    problem = solved(cp.Maximize(x[0] * x[1]), cp.sum(x) <= 2, **keywords)
    assert problem.value == pytest.approx(1, abs=1e-5)


def test_nlp_gives_whole_powers_a_negative_base():
    x = cp.Variable(bounds=[-2, 1])
    assert solved(cp.Minimize(x**3)).value == pytest.approx(0, abs=1e-6)
    assert solved(cp.Minimize(cp.exp(x**3)), nlp=True).value == pytest.approx(np.exp(-8), rel=1e-2)


@pytest.mark.parametrize("scale", [1, 1e-7])
def test_a_warm_start_is_the_first_solution(scale):
    x, a = cp.Variable(6, bounds=[-scale, scale]), np.random.default_rng(0).normal(size=(6, 6))
    start = scale * np.linspace(-0.9, 0.8, 6)
    for warm_start in (True, False):
        x.value = start
        problem = solved(
            cp.Maximize(cp.sum_squares(a @ x) + scale * cp.norm1(x)),
            cp.norm(x[:2]) >= scale,
            warm_start=warm_start,
            scip_params={"limits/solutions": 1},
        )
        assert np.allclose(x.value, start, atol=0) == warm_start
        assert problem.status == "user_limit"


def test_results_have_cvxpys_types():
    d, s = cp.Variable((2, 2), diag=True), cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.trace(d) + s), [cp.diag(d) <= 1, s <= 1])
    kinds = []
    for how in ({"method": "intdisj"}, {"solver": cp.CLARABEL}):
        kinds.append([type(each) for each in (problem.solve(**how), d.value, s.value)])
        assert problem.compilation_time > 0
    assert kinds[0][::2] == kinds[1][::2]
    assert kinds[0][1] is sparse.dia_array  # An older cvxpy has the matrix class here.


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_solved_problem_can_be_copied(duplicate):
    x = cp.Variable(2, bounds=[0, 2])
    twin = duplicate(solved(cp.Minimize(x[0] + 2 * x[1]), cp.norm(x) >= 1))
    assert (twin.status, twin.value) == ("optimal", pytest.approx(1, abs=1e-5))
    assert twin.solver_stats.extra_stats["bound"] == pytest.approx(1, abs=1e-5)
    assert twin.solve(method="intdisj") == pytest.approx(1, abs=1e-5)


def test_a_pole_is_not_called_optimal():
    x = cp.Variable(2, bounds=[0, 1])
    for objective in (cp.Minimize(cp.log(x[0])), cp.Maximize(cp.rel_entr(x[0], x[1]))):
        assert solved(objective).status == "unbounded"
    with pytest.warns(UserWarning, match="may be unbounded"):
        assert solved(cp.Minimize(cp.log(x[0] - x[1])), x >= 0.3, x[0] <= 0.7).status == "optimal_inaccurate"


def test_an_integer_divisor_is_not_zero():
    y = cp.Variable(bounds=[0, 1])
    for least in (0, -3):
        k = cp.Variable(integer=True)
        assert solved(cp.Minimize(cp.abs(k) + y), y / k <= 1, k >= least, k <= 3).value == pytest.approx(1)


def test_least_squares_without_bounds():
    rng, x = np.random.default_rng(0), cp.Variable(8)
    misfit = cp.sum_squares(rng.normal(size=(20, 8)) @ x - rng.normal(size=20)) + cp.norm1(x)
    sides = [
        cp.Problem(cp.Minimize(misfit), [sign * x[0] >= 1]).solve(solver=cp.CLARABEL) for sign in (1, -1)
    ]
    problem = solved(cp.Minimize(misfit), cp.norm(x[:1]) >= 1, time_limit=60)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(min(sides), rel=1e-5))


def test_zero_over_zero_is_no_solution():
    z, gains, costs = cp.Variable(3, boolean=True), np.array([1, 2, 3]), np.array([1.5, 4, 4])
    picks = np.array(list(product((0, 1), repeat=3)))[1:]
    problem = solved(cp.Minimize(gains @ z / (costs @ z)))
    assert (problem.status, problem.value) == ("optimal", pytest.approx(min(picks @ gains / (picks @ costs))))
    with warnings.catch_warnings(action="ignore"):  # It may say that it has left out small divisors.
        problem = solved(cp.Maximize(gains @ z / cp.sqrt(costs @ z)), time_limit=60)
    assert problem.value == pytest.approx(max(picks @ gains / np.sqrt(picks @ costs)))
    n = cp.Variable(integer=True)
    assert solved(cp.Minimize(n), cp.log(n) >= -30).value == 1


def test_branch_and_cut_finishes_a_node_that_violates_only_a_tangent():
    """Near this optimum the rounds tail off at a point with nothing to branch on, just below one |.|."""
    x = cp.Variable(2, bounds=[-2, 2])
    objective = cp.Minimize(cp.sum_squares(x - np.array([0.1, 0.2])))
    problem = cp.Problem(objective, [cp.huber(x[0] - 2 * x[1]) + cp.abs(x[1]) >= 1])
    problem.solve(method="intdisj")
    assert problem.value == pytest.approx(0.0455638, abs=1e-6)
    assert problem.solver_stats.extra_stats["statistics"].decisions[-1].startswith("branch and cut ends")
