"""One state for a period, and timetables, against trying everything."""

import itertools
import math
from datetime import timedelta

import numpy as np
import pytest

import domain
from domain.example import example_network
from domain.reconfiguration.auto import over_steps
from tests.support import reference
from tests.support.periods import (
    DAY,
    START,
    kwh_by_step,
    network_at,
    networks_over,
    period_of,
    random_day,
    with_profiles,
)

EXAMPLE = domain.read_network(with_profiles(example_network().model_dump()))


def day_and_states(seed, steps=5):
    """With each radial state's energy by step."""
    network, period = random_day(
        seed, steps, buses=8, ties=2 + seed % 2, dg=1, ratings=seed % 2, v_min_pu=0.95
    )
    networks = networks_over(network, period)
    states = [open_ids for open_ids, _, _ in reference.radial_states(network, load_scale=0.1)]
    return network, period, {state: kwh_by_step(networks, period, state) for state in states}


def assert_steps_hold(network, open_ids, steps):
    """Returns the switches that they leave open."""
    for step in steps:
        assert (step.switch in open_ids) == (step.action == "close")
        open_ids = open_ids ^ {step.switch}
        assert step.loss_kw == pytest.approx(reference.solve(network, open_ids).loss_kw, rel=1e-6)
    return open_ids


@pytest.mark.parametrize("seed", range(24))
def test_the_best_state_equals_brute_force(seed, monkeypatch):
    network, period, kwh = day_and_states(seed)
    best_kwh, today = min(map(sum, kwh.values())), reference.open_now(network)
    for method, may_enumerate in (("auto", True), ("exact", True), ("auto", False)):
        if not may_enumerate:
            monkeypatch.setattr(over_steps, "_ENUMERATION_WORK", 0)
        plan = domain.run_reconfiguration(
            network, domain.ReconfigurationRequest(period=period, method=method)
        )
        assert plan.feasible == math.isfinite(best_kwh)
        if plan.feasible:
            assert plan.period.after.loss_kwh == pytest.approx(best_kwh)
        assert plan.period.before.hours_outside_limits == kwh[today].count(math.inf) / 2
        assert plan.period.after.hours_outside_limits <= plan.period.before.hours_outside_limits
        assert assert_steps_hold(network_at(network, period, 0), today, plan.steps) == set(plan.open_switches)


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_a_long_period_is_searched_on_some_steps_and_kept_at_all(seed):
    network, period, kwh = day_and_states(seed, steps=130)
    best_kwh = min(map(sum, kwh.values()))
    plan = domain.run_reconfiguration(network, domain.ReconfigurationRequest(period=period))
    own = kwh[frozenset(plan.open_switches)]
    assert plan.period.after.hours_outside_limits == own.count(math.inf) / 2
    assert sum(own) == pytest.approx(best_kwh, rel=2e-3)


def test_one_rare_step_that_breaks_a_limit_goes_back_into_the_search():
    series = {name: [value] * 3000 for name, value in (("homes", 0.3), ("works", 0.8), ("pv", 0.5))}
    request = domain.ReconfigurationRequest(period=period_of(series), limits={"v_min_pu": 0.93})
    usual = domain.run_reconfiguration(EXAMPLE, request)
    series["homes"][1234], series["pv"][1234] = 1.1, 0
    request = domain.ReconfigurationRequest(period=period_of(series), limits={"v_min_pu": 0.93})
    plan, peak = domain.run_reconfiguration(EXAMPLE, request), network_at(EXAMPLE, period_of(series), 1234)
    usual_pu, plan_pu = (
        min(map(abs, reference.solve(peak, set(one.open_switches)).v_pu.values())) for one in (usual, plan)
    )
    assert usual_pu < 0.93 <= plan_pu == pytest.approx(plan.period.after.v_min_pu)


def cheapest(kwh, today, cost_kwh, budget):
    """By dynamic programming over every state, and every count of operations."""
    ways = {(today, 0): 0.0}
    for step in range(len(kwh[today])):
        reached = {}
        for ((held, used), total), state in itertools.product(ways.items(), kwh):
            moves = len(held ^ state)
            key, value = (
                (state, 0 if budget is None else used + moves),
                total + cost_kwh * moves + kwh[state][step],
            )
            if key[1] <= (budget or 0) and value < reached.get(key, math.inf):
                reached[key] = value
        ways = reached
    return min(ways.values(), default=math.inf)


@pytest.mark.parametrize("seed", range(24))
def test_timetables_equal_brute_force(seed):
    network, period, kwh = day_and_states(seed)
    today = reference.open_now(network)
    for cost_kwh, budget in ((0, None), (0.5, None), (0, 4), (0.1, 6), (0, 0)):
        request = domain.TimetableRequest(period=period, operation_cost_kwh=cost_kwh, max_operations=budget)
        found, best_kwh = domain.run_timetable(network, request), cheapest(kwh, today, cost_kwh, budget)
        assert found.feasible == math.isfinite(best_kwh)
        if found.feasible:
            assert found.loss_kwh + cost_kwh * found.operations == pytest.approx(best_kwh), (cost_kwh, budget)
        held, operations = today, 0
        for change in found.changes:
            at_its_time = network_at(network, period, (change.at - START) // timedelta(minutes=30))
            reached = assert_steps_hold(at_its_time, held, change.steps)
            assert reached == set(change.open_switches)
            held, operations = reached, operations + len(held ^ reached)
        assert found.operations == operations <= (math.inf if budget is None else budget)


def test_a_timetable_obeys_the_rules_on_switches():
    allowed = ["7", "33", "14", "34", "28", "37"]
    found = domain.run_timetable(EXAMPLE, domain.TimetableRequest(period=period_of(DAY), switches=allowed))
    assert set() < {step.switch for change in found.changes for step in change.steps} <= set(allowed)


@pytest.mark.parametrize("method", ["harmony_search", "fireworks", "voltage_difference", "plant_growth"])
def test_the_published_methods_give_true_figures_over_a_period(method):
    period = period_of(DAY)
    plan = domain.run_reconfiguration(
        EXAMPLE, domain.ReconfigurationRequest(period=period, method=method, time_limit_s=1)
    )
    expected = [reference.solve(one, set(plan.open_switches)) for one in networks_over(EXAMPLE, period)]
    assert plan.period.after.loss_kwh == pytest.approx(sum(one.loss_kw for one in expected))
    assert plan.period.after.loss_kwh <= plan.period.before.loss_kwh


@pytest.mark.parametrize(
    ("run", "model"),
    [
        (domain.run_load_flow, domain.LoadFlowRequest),
        (domain.run_reconfiguration, domain.ReconfigurationRequest),
        (domain.run_timetable, domain.TimetableRequest),
    ],
)
def test_a_long_run_reports_progress_and_can_be_cancelled(run, model):
    rng, seen = np.random.default_rng(1), []
    request = model(period=period_of({name: rng.random(40_000).tolist() for name in DAY}, 15))

    def note(done):
        seen.append(done)
        if done > 0:
            control.cancel()

    with pytest.raises(domain.StudyCancelledError):
        run(EXAMPLE, request, control := domain.Control(note))
    assert 0 < seen[-1] < 1


def test_other_objectives_and_a_timetable_with_no_period_are_refused():
    with pytest.raises(domain.InvalidInputError, match="energy lost"):
        domain.run_reconfiguration(
            EXAMPLE, domain.ReconfigurationRequest(period=period_of(DAY), objective="fuzzy")
        )
    with pytest.raises(domain.InvalidInputError, match="needs a period"):
        domain.run_timetable(EXAMPLE, domain.TimetableRequest())
