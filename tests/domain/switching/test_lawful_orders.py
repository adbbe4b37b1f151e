"""Orders on random networks with mixed switchgear, replayed in the independent reference."""

import random

import pytest

import domain
from domain.network.state import StateEditor, read_state_change
from tests.support import reference
from tests.support.switchgear import judge, live_elements, network_with_switchgear

SEEDS = range(40)


def drawn(seed):
    rng = random.Random(seed)
    features = {name: rng.random() < 0.3 for name in ("ratings", "sparse", "manual", "charging", "couplers")}
    return rng, network_with_switchgear(seed, buses=rng.randrange(6, 14), dg=rng.choice([0, 0.3]), **features)


def reported(network, open_ids, **faults):
    switches = {one.id: {"closed": one.id not in open_ids} for one in network.switches}
    return StateEditor(network).apply(network, read_state_change({"switches": switches, **faults}))


def a_fault(rng, network):
    if rng.random() < 0.7:
        return {"faulted_branches": [rng.choice(network.lines).id], "faulted_buses": []}
    return {"faulted_branches": [], "faulted_buses": [rng.choice(network.buses[len(network.sources) :]).id]}


def ids_in(faults):
    return faults["faulted_branches"] + faults["faulted_buses"]


def assert_returns_to(normal, network, plan):
    back = judge(network, plan.return_steps, plan.open_switches)
    assert (back.wrongs, back.open_ids) == ([], normal)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reconfiguration_is_lawful_and_interrupts_only_if_allowed(seed):
    rng, network = drawn(seed)
    request = domain.ReconfigurationRequest(
        allow_interruptions=rng.random() < 0.4, keep_lines_live=seed % 2 == 0
    )
    plan = domain.run_reconfiguration(network, request)
    judged = judge(network, plan.steps)
    assert (judged.wrongs, judged.open_ids) == ([], set(plan.open_switches))
    assert request.allow_interruptions or not judged.cut_off
    assert bool(judged.cut_off) <= any("cuts off" in warning for warning in plan.warnings)
    opened = judged.open_ids - reference.open_now(network)
    assert not any(switch.kind == "fuse" for switch in network.switches if switch.id in opened)
    if request.keep_lines_live:
        two_ended = {switch.branch for switch in network.switches if switch.at != "both"}
        assert two_ended & live_elements(network, reference.open_now(network)) <= live_elements(
            network, judged.open_ids
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restoration_is_lawful_and_returns_to_normal(seed):
    rng, network = drawn(seed)
    faults, normal = a_fault(rng, network), reference.open_now(network)
    request = domain.RestorationRequest(**faults, then=rng.choice(["operations", "loss"]))
    plan = domain.run_restoration(network, request)
    judged = judge(network, plan.steps, faults=ids_in(faults))
    assert (judged.wrongs, judged.open_ids) == ([], set(plan.open_switches))
    assert plan.operations == len(judged.open_ids ^ normal)
    assert not live_elements(network, judged.open_ids) & set(ids_in(faults))
    assert_returns_to(normal, network, plan)

    # The same, once SCADA has reported the trip.
    tripped = reported(
        network, normal | {step.switch for step in plan.steps if step.purpose == "trip"}, **faults
    )
    later = domain.run_restoration(tripped, domain.RestorationRequest())
    assert judge(tripped, later.steps, faults=ids_in(faults)).wrongs == []
    assert_returns_to(normal, tripped, later)
    assert not any("guess" in warning for warning in later.warnings)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_way_back_is_known_days_later_and_after_a_second_fault(seed):
    rng, network = drawn(seed)
    first, second, normal = a_fault(rng, network), a_fault(rng, network), reference.open_now(network)
    restored = reported(
        network, domain.run_restoration(network, domain.RestorationRequest(**first)).open_switches, **first
    )
    assert_returns_to(normal, restored, domain.run_restoration(restored))
    plan = domain.run_restoration(restored, domain.RestorationRequest(**second))
    assert judge(restored, plan.steps, faults=ids_in(first) + ids_in(second)).wrongs == []
    assert_returns_to(normal, restored, plan)


@pytest.mark.parametrize("seed", SEEDS)
def test_planned_work_trips_nothing_and_ends_by_isolating(seed):
    rng, network = drawn(seed)
    work = a_fault(rng, network)
    plan = domain.run_restoration(network, domain.RestorationRequest(**work, planned=True))
    judged = judge(network, plan.steps)
    assert (judged.wrongs, judged.open_ids) == ([], set(plan.open_switches))
    assert not live_elements(network, judged.open_ids) & set(ids_in(work))
    purposes = [step.purpose for step in plan.steps]
    assert "trip" not in purposes
    # Where a disconnector needs a section dead, an isolating switch may be the one to see to that.
    assert "off_load" in purposes or "isolate" not in purposes or purposes[-1] == "isolate"
    assert_returns_to(reference.open_now(network), network, plan)


@pytest.mark.parametrize("seed", SEEDS)
def test_planned_work_interrupts_nobody_who_ends_with_supply_where_all_switches_break_load(seed):
    rng, network = drawn(seed)
    switches = [switch.model_copy(update={"kind": "load_break"}) for switch in network.switches]
    network = network.model_copy(update={"switches": switches})
    plan = domain.run_restoration(network, domain.RestorationRequest(**a_fault(rng, network), planned=True))
    assert judge(network, plan.steps).cut_off == {load.bus for load in plan.unserved_loads}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_cable_out_for_work_is_never_energised(seed):
    rng, network = drawn(seed)
    ends = {(one.branch, one.at): one.id for one in network.switches if one.closed}
    cables = [line.id for line in network.lines if {(line.id, "from"), (line.id, "to")} <= ends.keys()]
    cable = rng.choice(cables or [network.lines[0].id])
    work = domain.run_restoration(network, domain.RestorationRequest(faulted_branches=[cable], planned=True))
    # Only the switches are reported, with nothing to say that the cable has a crew.
    out = reported(network, work.open_switches)
    assert cable not in judge(out, domain.run_reconfiguration(out).steps).energised
    if cables and cable not in ids_in(fault := a_fault(rng, network)):
        plan = domain.run_restoration(out, domain.RestorationRequest(**fault))
        assert cable not in judge(out, plan.steps).energised


@pytest.mark.parametrize("seed", SEEDS)
def test_the_switching_check_finds_what_the_reference_finds(seed):
    rng, network = drawn(seed)
    faults = a_fault(rng, network)
    network, opened, steps = network.model_copy(update=faults), reference.open_now(network), []
    for switch in rng.choices(network.switches, k=12):
        steps.append({"switch": switch.id, "action": "close" if switch.id in opened else "open"})
        opened ^= {switch.id}
    checked, opened = domain.run_switching_check(network, domain.SwitchingCheckRequest(steps=steps)), None
    for step in checked.steps:
        judged = judge(network, [step], opened, ids_in(faults))
        opened, words = judged.open_ids, " ".join(step.warnings)
        assert bool(judged.wrongs) <= ("Beyond its duty" in words or "Closes onto a fault" in words)
        assert bool(judged.cut_off) <= ("Cuts off" in words)
        assert ("Closes onto a fault" in words) == any("onto" in wrong for wrong in judged.wrongs)
        assert ("load or loop current" in words) <= bool(judged.wrongs)
