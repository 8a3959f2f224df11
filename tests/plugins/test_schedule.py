"""The rule for effort: on methods whose bounds are given functions of their work, and in real solves."""

import ball_models
import numpy as np
import pytest
from files.helpers import quiet_model
from small_models import small_model

import scip_intdisj as ij
from scip_intdisj.plugins.curve import Curve
from scip_intdisj.plugins.schedule import (
    FINISHING,
    LARGEST_FORECAST,
    LEADING,
    STEP,
    TRAILING_CREDIT,
    Account,
    Schedule,
    State,
)

SHARE, WAIT, FIRST_BOUND, OPTIMUM, LEAST_STEP = 0.02, 1e5, -100.0, 0.0, 100.0


def closing(scale):
    """A bound that halves the gap with each `scale` of work."""
    return lambda work: FIRST_BOUND * 2 ** (-work / scale)


def stalling(scale, at):
    return lambda work: closing(scale)(min(work, at))


def race(scip, methods, until, terms=0, check=None, follows_cuts=False):
    """Let SCIP's work grow, and each method use its allowance. Return their work and their states."""
    schedule = Schedule(WAIT)
    schedule.expect(terms)
    schedule.observe(FIRST_BOUND, at_root=True)
    accounts = [schedule.open(Account(SHARE, follows_cuts=follows_cuts)) for _ in methods]
    for account in accounts:
        account.start(FIRST_BOUND)
    states = []
    for work in np.geomspace(1e3, until, 60):
        schedule.update(work, OPTIMUM)
        schedule.observe(scip(work), at_root=False)
        for account, bound in zip(accounts, methods, strict=True):
            while not schedule.is_waiting and (allowance := schedule.allowance(account)) > 1e-6:
                schedule.charge(account, min(allowance, max(STEP * account.closed.work, LEAST_STEP)))
                schedule.note_progress(account, bound(account.closed.work), OPTIMUM)
                if check:
                    check(schedule)
        states.append([schedule.state(account) for account in accounts])
    return [account.closed.work for account in accounts], states


def test_after_cuts_a_search_leads_by_its_pace_although_scips_tree_is_ahead():
    def ends(scip, follows_cuts):
        return race(scip, [closing(4e5)], 3e6, follows_cuts=follows_cuts)[1][-1][0]

    assert ends(stalling(1e4, at=6e4), follows_cuts=False) is State.TRAILING
    assert ends(stalling(1e4, at=6e4), follows_cuts=True) is not State.TRAILING
    assert race(closing(1e5), [closing(4e6)], 1e6, follows_cuts=True)[0][0] < 1e5


def test_scip_works_first_on_a_tiny_model_only():
    assert race(closing(1e9), [closing(1e4)], 0.99 * WAIT)[0] == [0]
    assert race(closing(1e9), [closing(1e4)], 0.99 * WAIT, terms=500)[0][0] > 0


@pytest.mark.parametrize("method", [closing(2e7), closing(1e7)])
def test_a_method_that_is_no_faster_gets_its_share_and_at_most_its_credit(method):
    (work,), states = race(closing(1e7), [method], 1e7)
    assert SHARE * 1e7 <= work <= SHARE * 1e7 + TRAILING_CREDIT * WAIT + 1
    assert {state for (state,) in states} == {State.TRAILING}


def test_credit_is_paid_only_while_the_gap_closes():
    """SCIP is far ahead, so the method trails either way."""
    stalls, closes = stalling(1e5, at=1e4), closing(1e6)
    works, _ = race(lambda work: -1.0, [stalls, closes], 1e3, terms=10**6)
    assert works[0] < 3e4
    assert works[1] == pytest.approx(TRAILING_CREDIT * (LARGEST_FORECAST + WAIT), rel=1e-3)


def test_a_faster_method_leads_and_then_finishes():
    (work,), states = race(closing(1e10), [closing(2e6)], 4e6)
    assert states[-1] == [State.LEADING]
    assert work == pytest.approx(LEADING.share * 4e6, rel=0.1)
    (work,), states = race(closing(1e10), [closing(2e6)], 2e7)
    assert states[-1] == [State.FINISHING]
    assert work == pytest.approx(FINISHING.share * 2e7, rel=0.1)


def test_a_leader_that_stalls_loses_its_place():
    (work,), states = race(closing(1e9), [stalling(1e5, at=1e5)], 9e6)
    assert [State.LEADING] in states and states[-1] == [State.TRAILING]
    assert work <= SHARE * 9e6 + 3e5


def test_a_late_starter_gains_the_lead():
    _, states = race(closing(1e10), [lambda work: closing(2e5)(max(work - 1e5, 0))], 8e6)
    assert states[:50] == 50 * [[State.TRAILING]] and [State.FINISHING] in states


@pytest.mark.parametrize("seed", range(30))
def test_one_method_leads_at_a_time_and_the_total_has_its_bound(seed):
    """The methods overtake each other in bursts, and so each tries for the leaders' account."""
    rng, terms = np.random.default_rng(seed), [0, 60, 3000][seed % 3]

    def method():
        works = np.append(0, np.sort(10 ** rng.uniform(2, 8, 12)))
        bounds = FIRST_BOUND * np.cumprod(np.append(1, rng.choice([1, 0.9, 0.3], 12)))
        return lambda work: np.interp(work, works, bounds)

    def check(schedule):
        work, forecast = schedule.scip_work, schedule.forecast
        stated = (3 * SHARE + 4) * work + 6 * forecast + 3 * 0.25 * (forecast + WAIT)
        assert schedule.work_bound() == pytest.approx(stated)
        assert sum(account.closed.work for account in schedule.accounts) <= stated * (1 + 1e-9)

    _, states = race(closing(1e9), [method() for _ in range(3)], 1e7, terms, check)
    assert max(sum(state is not State.TRAILING for state in row) for row in states) <= 1


def test_a_methods_own_solutions_count_as_its_gain():
    """A tree's mean bound falls with the cutoff, and yet the gap closes."""
    schedule = Schedule(WAIT)
    schedule.update(1e3, 0.0)
    schedule.observe(FIRST_BOUND, at_root=True)
    account = schedule.open(Account(SHARE))
    account.start(FIRST_BOUND)
    for progress, cutoff in ((-30, 0), (-45, -40), (-51, -50)):
        schedule.charge(account, 1e3)
        schedule.note_progress(account, progress, cutoff)
    assert account.closed.value == pytest.approx(99)
    assert schedule.state(account) is State.LEADING


def judged_at(progress, terms=0, scip_work=0.0):
    """Return a schedule at SCIP's first LP, and a method that has reached some progress at once."""
    schedule = Schedule(WAIT)
    schedule.expect(terms)
    schedule.update(scip_work, OPTIMUM)
    schedule.observe(FIRST_BOUND, at_root=True)
    account = schedule.open(Account(SHARE))
    account.start(FIRST_BOUND)
    schedule.charge(account, 1e3)
    schedule.note_progress(account, progress, OPTIMUM)
    return schedule, account


@pytest.mark.parametrize(
    ("promised", "state"), [(-50, State.FINISHING), (-2, State.LEADING), (-0.5, State.TRAILING)]
)
def test_a_method_must_beat_the_bound_that_scips_own_rows_will_give(promised, state):
    schedule, account = judged_at(-1.0, terms=1000)
    schedule.promised_bound = promised
    assert schedule.state(account) is state


@pytest.mark.parametrize(
    ("terms", "scip_work", "state"),
    [(100, 0.0, State.TRAILING), (200, 0.0, State.FINISHING), (100, 2e6, State.FINISHING)],
)
def test_a_method_that_stalls_far_ahead_goes_on_only_beside_a_slow_scip(terms, scip_work, state):
    schedule, account = judged_at(-1.0, terms, scip_work)
    schedule.charge(account, 1e4)
    assert schedule.state(account) is state


@pytest.mark.parametrize(("terms", "credit"), [(40, 4e4), (150, 2e5)])
def test_a_leader_gives_up_the_wait_or_half_of_a_small_forecast(terms, credit):
    schedule, account = judged_at(-50.0, terms)
    assert schedule.allowance(account) == pytest.approx(credit) and account.state is State.LEADING


def test_a_curve_never_falls_and_extrapolates_its_recent_pace():
    curve = Curve(values=[-np.inf])
    for work, bound in ((1, -50), (4, -40), (6, -45), (8, -30)):
        curve.record(work, bound)
    assert [curve.value_at(work) for work in (0.5, 4, 7, 9)] == [-np.inf, -40, -40, -30]
    assert curve.work_to_close(30) == pytest.approx(12)


MODELS = {
    "packing": lambda: ball_models.FAMILIES["strips"](2)[0],
    "dense": lambda: small_model(26)[1],
    "covering": lambda: ij.read_model(ij.instance("covering.lp"), quiet_model()),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_real_solve_keeps_the_bound(name, monkeypatch):
    """Work is counted, so this is exact: each charge starts within the bound, and all work is charged."""
    charge, charged, last_steps = Schedule.charge, [], {}

    def checked(schedule, account, work):
        assert sum(charged) - sum(last_steps.values()) <= schedule.work_bound()
        charge(schedule, account, work)
        charged.append(work)
        pot = "leaders" if account.leads else account
        last_steps[pot] = max(work, last_steps.get(pot, 0))

    monkeypatch.setattr(Schedule, "charge", checked)
    model = MODELS[name]()
    plugin = ij.include(model)
    model.setParam("limits/totalnodes", 20)
    model.optimize()
    records = plugin.statistics.methods.values()
    assert any(record.leading_work for record in records)
    assert 0 < 1e6 * sum(record.work for record in records) <= sum(charged) * (1 + 1e-9)
