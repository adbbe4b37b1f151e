import random

import pytest

from domain import InvalidInputError, Network, RestorationRequest, example_network, run_restoration
from domain.formats.own_workbook import write_workbook
from domain.network.grid import make_grid
from domain.topology.indicators import locate_fault
from tests.support import reference
from tests.support.random_networks import random_network
from tests.support.scada import Live
from tests.support.uploads import upload

BETWEEN_6_AND_9 = ["6", "7", "8"], ["7", "8", "9"]


def restore(network=None, **indicators):
    request = RestorationRequest(fault_indicators={id_[1:]: bool(seen) for id_, seen in indicators.items()})
    return run_restoration(network or example_network(), request)


def signatures(network, switches):
    """For each live element, the switches that its fault current passes: those whose opening cuts it off."""

    def live(open_ids):
        buses = reference.live_and_loops(network, open_ids)[0]
        ends = reference.branch_ends(network, open_ids)
        return {("bus", bus) for bus in buses} | {
            ("branch", id_) for id_ in ends if buses.intersection(ends[id_])
        }

    opened = reference.open_now(network)
    cut_by = {switch: live(opened | {switch}) for switch in switches}
    return {one: {switch for switch in switches if one not in cut_by[switch]} for one in live(opened)}


@pytest.mark.parametrize("seed", range(40))
def test_the_zone_is_all_that_would_light_the_same_indicators_even_after_the_trip(seed):
    rng, network = random.Random(seed), random_network(seed, buses=14, ties=3, one_ended=True, couplers=True)
    switches = rng.sample([switch.id for switch in network.switches], 7)
    lit_by = signatures(network, switches)
    for lit in {frozenset(one) for one in lit_by.values() if one}:
        live = Live(network)
        if rng.random() < 0.7:
            live.update(switches={rng.choice(sorted(lit)): {"closed": False}})
        (branches, buses), contradictions, _ = locate_fault(
            make_grid(live.network), {one: one in lit for one in switches}
        )
        found = {*(("branch", one) for one in branches), *(("bus", one) for one in buses)}
        assert (found, contradictions) == ({one for one in lit_by if lit_by[one] == lit}, {})


def test_a_restoration_isolates_the_whole_zone():
    plan = restore(s1=1, s6=1, s9=0, s25=0)
    assert (plan.faulted_branches, plan.faulted_buses) == BETWEEN_6_AND_9
    assert {"6", "9"} <= set(plan.isolating_switches)
    assert [load.id for load in plan.unserved_loads] == ["7", "8", "9"]


@pytest.mark.parametrize("indicators", [{"s2": 0, "s6": 1}, {"s1": 1, "s33": 1}, {"s99": 1}])
def test_indicators_that_cannot_be_right_are_refused(indicators):
    with pytest.raises(InvalidInputError) as refusal:
        restore(**indicators)
    assert (refusal.value.defects[0].field, f"s{refusal.value.defects[0].id}") == (
        "fault_indicators",
        [*indicators][-1],
    )


def test_what_leaves_a_doubt_is_said():
    assert "No indicator saw" in restore(s1=0).warnings[0]
    assert "several faults" in restore(s2=1, s16=1, s31=1).warnings[0]
    unit = {"id": "G", "bus": "18", "p_kw": 10, "short_circuit_kva": 5000}
    fed_back = Network.model_validate(example_network().model_dump() | {"generators": [unit]})
    assert "directional" in restore(fed_back, s2=1, s16=1, s17=0).warnings[0]


def test_the_zone_goes_on_through_what_has_been_opened_since():
    live = Live(example_network())
    live.update(switches={"2": {"closed": False}, "8": {"closed": False}})
    plan = restore(live.network, s6=1, s9=0)
    assert (plan.faulted_branches, plan.faulted_buses) == BETWEEN_6_AND_9


def test_on_a_closed_loop_both_sides_are_suspect_unless_an_indicator_beyond_is_lit():
    live = Live(example_network())
    grid = make_grid(live.update(switches={"34": {"closed": True}}).network)
    on_loop = locate_fault(grid, {"8": True, "10": True, "12": False, "34": False})
    assert (on_loop.faults.buses, "closed loop" in on_loop.warnings[0]) == (["9", "10", "11", "12"], True)
    assert locate_fault(grid, {"8": True, "10": True, "34": True, "16": True}).faults.buses == ["17", "18"]


def test_indicators_that_arrive_one_by_one_move_the_standing_fault():
    live = Live(example_network())
    live.update(faulted_branches=["21"])
    assert not live.update(fault_indicators=dict.fromkeys(["2", "4", "6", "9"], False)).has_new_fault
    assert live.update(fault_indicators={"2": True}).has_new_fault
    assert "3" in live.faults[1]
    assert "contradict" in live.update(fault_indicators={"6": True}).warnings[0]
    with pytest.raises(InvalidInputError, match="contradicts"):
        run_restoration(live.network)
    assert live.update(fault_indicators={"4": True}).warnings == []
    assert live.faults == (["6", "7", "8", "21"], ["7", "8", "9"])
    assert not live.update(fault_indicators={"2": True, "4": True, "6": True, "9": False}).has_new_fault
    assert upload(write_workbook(live.network)).network.model_dump() == live.network.model_dump()


def test_a_reset_clears_a_zone_that_is_live_and_never_one_that_is_dead():
    live, lit = Live(example_network()), {"2": True, "6": True, "9": False}
    live.update(fault_indicators=lit)
    live.update(fault_indicators=dict.fromkeys(lit, False))
    assert live.faults == ([], [])
    live.update(fault_indicators=lit, switches={"2": {"closed": False}})
    live.update(fault_indicators={"6": False})
    assert "the fault stands" in live.update(fault_indicators={"2": False}).warnings[0]
    assert live.faults == BETWEEN_6_AND_9


def test_a_second_fault_adds_to_the_first_and_a_repair_makes_the_same_indicators_news_again():
    live, lit = Live(example_network()), {"2": True, "6": True, "9": False, "31": False}
    live.update(fault_indicators=lit)
    live.update(switches={"6": {"closed": False}, "9": {"closed": False}, "35": {"closed": True}})
    live.update(fault_indicators=lit | {"31": True})
    assert live.faults == (["6", "7", "8", "31", "32"], ["7", "8", "9", "32", "33"])
    live.update(
        faulted_branches=[],
        faulted_buses=[],
        switches={"6": {"closed": True}, "9": {"closed": True}, "35": {"closed": False}},
    )
    assert live.update(fault_indicators=lit).has_new_fault
    assert live.faults == BETWEEN_6_AND_9
