"""A safe order is found wherever one exists, and nobody is cut off without a warning."""

import random

import numpy as np
import pytest

import domain
from domain.loadflow.balanced.state import BalancedState
from tests.support import reference
from tests.support.inputs import changed, network_in
from tests.support.random_networks import random_document
from tests.support.small_networks import line, own_warnings, small_network, transformer


def plan_for(network, **request):
    return domain.run_reconfiguration(network, domain.ReconfigurationRequest(**request))


def switching(plan):
    return [f"{step.action} {step.switch}" for step in plan.steps]


@pytest.mark.parametrize("allowed", [False, True])
def test_load_crosses_small_angles_one_at_a_time_and_stays_on(allowed):
    plan = plan_for(network_in("three_angles.json"), allow_interruptions=allowed)
    assert switching(plan) == ["close ab", "open a", "close bc", "open b"]
    assert own_warnings(plan.warnings) == []


def test_a_meshed_start_closes_a_further_loop_rather_than_overload():
    plan = plan_for(network_in("meshed_start.json"))
    assert switching(plan)[0] == "close s4"
    assert set(switching(plan)[1:]) == {"open s1", "open s3"}
    assert not any(step.violations for step in plan.steps)


def test_an_interruption_is_warned_of_on_the_step_and_on_the_plan():
    units = [transformer("T1", "s-a", shift_deg=150), transformer("T2", "s-b", shift_deg=120)]
    lines = [line("long", "a-c", 5), line("short", "b-c")]
    plan = plan_for(
        small_network(lines, {"c": 500}, opened=["short"], transformers=units), allow_interruptions=True
    )
    assert switching(plan) == ["open long", "close short"]
    assert plan.steps[0].warnings == ["Cuts off 500.0 kW, 7 customers: loads c."]
    assert own_warnings(plan.warnings) == ["The plan cuts off customers who have supply: see step 1."]


def test_a_loop_that_would_overload_is_avoided_by_opening_first_only_where_that_is_allowed():
    lines = [line("long", "s-a", 2, max_a=40), line("short", "t-a", 1, max_a=40)]
    network = changed(
        small_network(lines, {"a": 500}, opened=["short"], sources="st"), "sources", t={"v_pu": 1.05}
    )
    closed, broken = plan_for(network), plan_for(network, allow_interruptions=True)
    assert (switching(closed), switching(broken)) == (
        ["close short", "open long"],
        ["open long", "close short"],
    )
    assert closed.steps[0].violations
    assert not any(step.violations for step in broken.steps)


def test_a_state_that_only_an_interruption_reaches_is_not_advised(monkeypatch):
    network = network_in("three_angles.json")
    monkeypatch.setattr(BalancedState, "is_out_of_phase", _at_odds)
    plan = plan_for(network)
    assert switching(plan) == ["close bc", "open b"]
    assert "allow_interruptions" in plan.warnings[0]


def _at_odds(state, branches):
    """As if ab could be closed when the search began, and at no time after."""
    return np.array([len(branches) == 1 and state.grid.branch_ids[branch] == "ab" for branch in branches])


def has_safe_order(network, target, may_interrupt):
    """Over every order of single operations, by the independent load flow."""
    live, seen, waiting = reference.live_and_loops(network, target)[0], set(), [reference.open_now(network)]
    while waiting:
        if (open_ids := waiting.pop()) == target:
            return True
        for onward in {open_ids ^ {switch} for switch in open_ids ^ target} - seen:
            seen.add(onward)
            if may_interrupt or reference.live_and_loops(network, onward)[0] == live:
                solved = reference.solve(network, onward)
                waiting += [onward] if solved and solved.violation == 0 else []
    return False


def tight_network(seed, is_meshed):
    """Each line is rated just above what it carries today, or in the least-loss state."""
    rng, document = random.Random(seed), random_document(seed, buses=9, ties=4, dg=seed % 2, v_min_pu=0.5)
    for switch in document["switches"]:
        switch["closed"] |= is_meshed and rng.random() < 0.5
    for one in document["lines"]:
        one["max_a"] = 100
    network = domain.read_network(document | {"limits": {"max_loading_percent": 1e6, "v_min_pu": 0.5}})
    ends = [reference.solve(network, ids).loading_percent for ids in (None, plan_for(network).open_switches)]
    for one in document["lines"]:
        one["max_a"] = max(amps.get(one["id"], 0) for amps in ends) * rng.uniform(1.02, 1.3) + rng.uniform(
            1, 25
        )
    return domain.read_network(document)


@pytest.mark.parametrize(("is_meshed", "may_interrupt"), [(True, False), (False, True), (True, True)])
def test_the_limits_are_kept_wherever_any_order_keeps_them(is_meshed, may_interrupt):
    hard_count = 0
    for seed in range(64):
        network = tight_network(seed, is_meshed)
        if is_meshed and reference.live_and_loops(network, reference.open_now(network))[1] == 0:
            continue
        plan = plan_for(network, allow_interruptions=may_interrupt)
        open_ids, target = reference.open_now(network), frozenset(plan.open_switches)
        states = [open_ids := open_ids ^ {step.switch} for step in plan.steps]
        is_safe = all(reference.solve(network, state).violation == 0 for state in states)
        assert is_safe == has_safe_order(network, target, may_interrupt), seed
        interrupts = any(len(reference.live_and_loops(network, state)[0]) < 9 for state in states)
        assert may_interrupt or not interrupts
        assert not (interrupts and is_meshed and has_safe_order(network, target, False)), seed
        assert all(
            step.warnings and own_warnings(plan.warnings) for step in plan.steps if step.interrupted_loads
        )
        hard_count += interrupts or (is_meshed and bool(states) and plan.steps[0].action == "close")
    assert hard_count >= 4
