"""What every method promises, on seeded models and with hosts that check each point themselves."""

from collections.abc import Callable
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse
from small_hosts import QuadraticHost, RelaxationHost

from scip_intdisj.cuts.cglp.highs import solve_in_highs
from scip_intdisj.cuts.families import trial_generators
from scip_intdisj.plugins.branch_and_cut.method import BranchAndCut
from scip_intdisj.plugins.branch_and_cut.sampled import SampledTrial
from scip_intdisj.relaxation.quadratic_model import QuadraticModel
from scip_intdisj.search.local.method import LocalSearch
from scip_intdisj.search.method import DeclinedError, Method
from scip_intdisj.search.sdp import polish
from scip_intdisj.search.sdp.method import SdpBranchAndBound
from scip_intdisj.search.spatial.method import SpatialBranchAndBound
from scip_intdisj.settings import Settings
from scip_intdisj.statistics import Statistics
from scip_intdisj.work import PAUSE, Work

SETTINGS = Settings(sdp_iterations_root=30)
"""A rough root, so that the SDP search has to branch."""
MAKERS = {
    SdpBranchAndBound: lambda host, work: SdpBranchAndBound(host.model, host, SETTINGS, work),
    SpatialBranchAndBound: SpatialBranchAndBound,
    LocalSearch: LocalSearch,
    BranchAndCut: lambda host, work: BranchAndCut(
        host,
        trial_generators(host.relaxation(), SETTINGS),
        SETTINGS,
        Statistics(),
        solve_in_highs,
        work,
    ),
}
EVERY_METHOD = pytest.mark.parametrize("kind", MAKERS, ids=lambda kind: kind.__name__)
SEEDS = (0, 1, 2)
SIDE = 3
MOST_WORK = 1.2e5


class Case(NamedTuple):
    """A model, as a function that gives a new host, and the values of its known feasible points in order."""

    new_host: Callable
    values: np.ndarray


def knapsack(seed, band=16, size=16):
    """Return a binary quadratic with a constant and a row, enumerated. A narrow `band` makes it sparse."""
    rng = np.random.default_rng(seed)
    cost = np.tril(np.triu(rng.normal(size=(size + 1, size + 1))), band)
    weights, capacity = rng.integers(1, 30, size), 100
    functions = np.zeros((2, cost.size))
    functions[0] = cost.ravel()
    functions[1, : size + 1] = [capacity, *-weights]
    box = np.zeros(size), np.ones(size), np.ones(size, bool)
    model = QuadraticModel(sparse.csr_array(functions), np.zeros(2, bool), *box)
    points = np.array(list(product([1], *[(0, 1)] * size)))
    points = points[points[:, 1:] @ weights <= capacity]
    return Case(lambda: QuadraticHost(model), np.sort(((points @ cost) * points).sum(axis=1)))


def packing(model, seed):
    """Add four points that keep apart, with a bilinear row and an integer. Return the test of feasibility.

    The test takes a column of values for each point that it is to judge.
    """
    rng = np.random.default_rng(seed)
    weights, distances = rng.uniform(0.5, 1.5, 3).tolist(), rng.uniform(0.8, 1.3, 6).tolist()
    costs = rng.uniform(1, 2, 8)

    def slacks(x):
        pairs = zip(combinations(range(0, 8, 2), 2), distances, strict=True)
        apart = [(x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 - least**2 for (i, j), least in pairs]
        return [*apart, weights[0] * x[0] * x[3] + weights[1] * x[2] * x[5] + weights[2] * x[7] - 2.5]

    def is_feasible(x):
        return np.vstack([*slacks(x), x, SIDE - x, -np.abs(x[7] - x[7].round())]).min(axis=0) >= -1e-6

    for slack in slacks([model.addVar(f"x{i}", "CI"[i == 7], 0, SIDE, costs[i]) for i in range(8)]):
        model.addCons(slack >= 0)
    return is_feasible


def sampled(is_feasible, lp):
    """Return the first LP of a `packing`, with the values of its feasible samples."""
    lp.structure.prepare(bool)
    names = [lp.columns.name(column) for column in range(len(lp.point))]
    columns = [names.index(f"t_x{i}") for i in range(8)]
    samples = np.random.default_rng(0).uniform(-1, SIDE, (8, 100_000)).clip(0)
    samples[7] = samples[7].round()
    values = np.sort(lp.objective[columns] @ samples[:, is_feasible(samples)] + lp.objective_offset)
    root = lp.root()
    return Case(lambda: RelaxationHost(root, lambda point: is_feasible(point[columns, None])[0]), values)


@pytest.fixture
def case_for(bare_model, at_first_lp):
    """Return a function that gives a model which a kind of method takes."""

    def case(kind, seed):
        if kind is SdpBranchAndBound:
            return knapsack(seed)
        model = bare_model(presolve=False)
        is_feasible = packing(model, seed)
        return at_first_lp(model, lambda lp: sampled(is_feasible, lp))

    return case


class Moment(NamedTuple):
    work: float
    bound: float
    cutoff: float
    progress: float
    nodes: int


def run(kind, host, most_work=MOST_WORK):
    """Take the shortest steps. Return the method, and its state at first and after each step."""
    method, moments = MAKERS[kind](host, Work()), []
    while True:
        moments.append(Moment(method.work.total, method.bound, host.cutoff, method.progress, method.nodes))
        if method.exhausted or method.work.total > most_work:
            return method, moments
        method.step(0.0)
        # The end of a descent is free. A second step without work could make `step` loop for ever.
        assert len(moments) < 2 or method.work.total > moments[-2].work


def test_every_method_falls_under_the_contract():
    def descendants(kind):
        return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}

    ours = {kind for kind in descendants(Method) if kind.__module__.startswith("scip_intdisj")}
    assert ours - {SampledTrial} == set(MAKERS), "a sample gives no bound or solution of the whole model"
    assert len({kind.name for kind in MAKERS}) == len(MAKERS)


@pytest.mark.parametrize("seed", SEEDS)
@EVERY_METHOD
def test_the_bound_holds_and_rises_and_solutions_are_feasible(kind, seed, case_for):
    """The last seed starts with a cutoff, as if SCIP had found a solution."""
    new_host, values = case_for(kind, seed)
    host = new_host()
    if seed == SEEDS[-1]:
        host.best_value = values[10]
    _, moments = run(kind, host)
    _, bounds, cutoffs, progress, nodes = np.array(moments).T
    optimum_at_most = min(values[0], host.cutoff)
    assert bounds.max() <= optimum_at_most + 1e-5
    same_cutoff = cutoffs[1:] == cutoffs[:-1]
    assert (bounds[1:] >= bounds[:-1])[same_cutoff].all()
    assert (np.diff(nodes) >= 0).all() and np.isfinite(progress[-1])
    if kind.proves_bounds:
        assert bounds[-1] > bounds[np.isfinite(bounds)][0]
    else:
        assert bounds.max() == -np.inf
    if kind is not BranchAndCut:  # without descents it looks for no solutions
        assert host.accepted and host.cutoff <= values[5]
    if kind in (SdpBranchAndBound, LocalSearch):  # the spatial search leaves some constraints to its host
        assert all(map(host.is_feasible, host.offered))


@EVERY_METHOD
def test_two_runs_repeat_exactly(kind, case_for):
    new_host, _ = case_for(kind, SEEDS[0])
    hosts = new_host(), new_host()
    (first, moments), (second, same_moments) = (run(kind, host, MOST_WORK / 2) for host in hosts)
    assert len(moments) > 2 and moments == same_moments and first.counts == second.counts
    np.testing.assert_array_equal(hosts[0].offered, hosts[1].offered)


@EVERY_METHOD
def test_a_stop_ends_a_step_and_the_method_can_go_on(kind, case_for):
    new_host, values = case_for(kind, SEEDS[0])
    host = new_host()
    work = Work()
    method = MAKERS[kind](host, work)
    stop_at = work.total + 5e3
    work.stopped = lambda: work.total > stop_at
    method.step(np.inf)
    stopped_at = work.total
    assert stop_at < stopped_at < stop_at + PAUSE and not method.exhausted
    method.step(np.inf)
    assert work.total == stopped_at
    stop_at = np.inf
    method.step(PAUSE)
    assert work.total > stopped_at and method.bound <= values[0] + 1e-5


@EVERY_METHOD
def test_a_model_of_the_wrong_kind_is_declined_with_a_reason(kind, bare_model, at_first_lp):
    if kind is SdpBranchAndBound:
        host = knapsack(0, band=1, size=8).new_host()
    else:
        model = bare_model(presolve=False)
        x, y = (model.addVar(vtype="I", ub=9, obj=-cost) for cost in (3, 2))
        model.addCons(7 * x + 5 * y <= 32)
        model.addCons(5 * x - 4 * y <= 11)
        host = RelaxationHost(at_first_lp(model, lambda lp: lp.root()), bool)
    with pytest.raises(DeclinedError, match=r"^(it|no) \w+") as declined:
        MAKERS[kind](host, Work())
    assert not declined.value.nearly_suits


@pytest.mark.parametrize("affordable", [False, True])
def test_the_sdp_search_uses_slsqp_only_if_its_host_can_afford_the_import(affordable, monkeypatch):
    """Either way it finds solutions, and its bound holds."""
    case, calls, slsqp = knapsack(0), [], polish._slsqp
    monkeypatch.setattr(polish, "_slsqp", lambda *arguments: (calls.append(1), slsqp(*arguments))[1])
    host = case.new_host()
    host.model = host.model._replace(integer=np.zeros_like(host.model.integer))
    host.can_afford = lambda work: affordable
    method, _ = run(SdpBranchAndBound, host)
    assert bool(calls) == affordable
    assert host.accepted and method.bound <= case.values[0] + 1e-5


def test_the_sdp_search_needs_no_scip(monkeypatch):
    monkeypatch.delattr("scip_intdisj.scip.bridge.api")
    new_host, values = knapsack(0)
    host = new_host()
    method = SdpBranchAndBound(host.model, host, SETTINGS, Work())
    method.step(np.inf)
    assert method.exhausted and method.nodes > 1
    assert method.bound == host.cutoff == pytest.approx(values[0])
