"""Fault ratings and pickups, as step checks and in the searches, against a dense inverse and brute force."""

import math
import random

import pytest

import domain
from tests.domain.restoration.checks import switching
from tests.domain.restoration.sketch import sketch
from tests.domain.switching.test_switchgear import check, reconfigure, restore, says
from tests.support import reference
from tests.support.inputs import changed
from tests.support.random_networks import random_document
from tests.support.small_networks import own_warnings
from tests.support.switchgear import fault_currents_ka

LEVELS = {"sources": {"A": {"short_circuit_mva": 200}, "B": {"short_circuit_mva": 200}}}
# 200 MVA at 11 kV is 10.5 kA, so a loop between the two sources gives each about 17.
RING = "A-a a-b b/B", {"a": 100, "b": 900}


def test_a_loop_beyond_a_fault_rating_is_warned_of_and_avoided():
    network = sketch(*RING, switches={"Aa": {"max_fault_ka": 12.5}}, **LEVELS)
    (step,) = check(network, "close bB").steps
    assert says(
        step, f"switch Aa is {fault_currents_ka(network, set())['A']:.2f} kA, above its max_fault_ka of 12.5"
    )
    plan = reconfigure(network)
    assert (plan.steps, says(plan, "These ties stay open")) == ([], True)
    assert switching(reconfigure(network, allow_interruptions=True).steps) == ["open ab", "close bB"]
    assert switching(reconfigure(changed(network, "switches", Aa={"max_fault_ka": 25})).steps) == [
        "close bB",
        "open ab",
    ]


def test_planned_work_and_the_steps_back_open_first_rather_than_exceed_a_rating():
    plan = restore(
        sketch(*RING, switches={"Aa": {"max_fault_ka": 12.5}}, **LEVELS),
        faulted_branches=["ab"],
        planned=True,
    )
    assert (switching(plan.steps), switching(plan.return_steps)) == (
        ["open ab", "close bB"],
        ["open bB", "close ab"],
    )
    assert says(plan, "cuts off customers")


def test_a_rating_that_is_exceeded_already_blocks_nothing_that_leaves_it_alone():
    network = sketch("A-a a-b A/b", RING[1], switches={"Aa": {"max_fault_ka": 8, "at": "from"}}, **LEVELS)
    plan = reconfigure(network)
    assert switching(plan.steps) == ["close Ab", "open ab"]
    assert not any(step.warnings for step in plan.steps)
    assert says(plan, "The final state is beyond a rating")


@pytest.mark.parametrize(
    ("trip_a", "words"), [(50, "would trip"), (1000, "a fault at the far end draws only")]
)
def test_load_that_a_breaker_would_trip_for_or_could_not_protect_stays_off(trip_a, words):
    network = sketch(
        "A-a a=z a/b B-b",
        {"a": 1000, "b": 10},
        switches={"Bb": {"trip_a": trip_a}},
        lines={"az": {"r_ohm": 5}},
        **LEVELS,
    )
    assert says(check(network, "open Aa", "close ab").steps[1], words)
    plan = restore(network, faulted_branches=["Aa"])
    assert switching(plan.steps) == ["open Aa"]
    assert [(load.reason, "trip_a" in load.message) for load in plan.unserved_loads] == [("limit", True)]
    assert (
        restore(changed(network, "switches", Bb={"trip_a": 400}), faulted_branches=["Aa"]).restored_kw == 1000
    )


def test_a_recloser_further_out_takes_over_the_far_end():
    pickups = {"Aa": {"trip_a": 1000}, "az": {"trip_a": 300, "at": "from"}}
    network = sketch("A-a a-z", {"z": 10}, switches=pickups, lines={"az": {"r_ohm": 5}}, **LEVELS)
    assert domain.run_short_circuit(network).within_ratings
    assert not domain.run_short_circuit(changed(network, "switches", az={"trip_a": None})).within_ratings


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"switches": {"Aa": {"max_fault_ka": 12.5, "trip_a": 400}}}, "no short_circuit_mva: A, B"),
        (LEVELS, "no switch has"),
    ],
)
def test_missing_data_is_named_once(fields, words):
    plan = reconfigure(sketch(*RING, **fields))
    assert [words in warning for warning in own_warnings(plan.warnings)] == [True]
    assert {"fault_level", "protection_reach"} <= set(plan.not_checked)
    assert [step.warnings for step in plan.steps] == [[], []]


def guarded_network(seed, buses):
    """A breaker at the head of each feeder, with a pickup just under today's least fault current."""
    rng, document = random.Random(seed), random_document(seed, buses=buses, ties=3, sources=2, v_min_pu=0.5)
    for source in document["sources"]:
        source |= {"short_circuit_mva": 150, "v_pu": 1}
    network = domain.read_network(document)
    least_ka = fault_currents_ka(network, reference.open_now(network), minimum=True)
    for line, switch in zip(document["lines"], document["switches"], strict=True):
        if {line["from_bus"], line["to_bus"]} & {"b0", "b1"}:
            zone = feeder_of(network, reference.open_now(network), line["id"]) or least_ka
            switch |= {
                "kind": "breaker",
                "trip_a": 1000 * rng.uniform(0.8, 0.99) * min(map(least_ka.get, zone)),
            }
    return domain.read_network(document)


def feeder_of(network, open_ids, head):
    switch = next(one.id for one in network.switches if one.branch == head)
    return (
        reference.live_and_loops(network, open_ids)[0]
        - reference.live_and_loops(network, open_ids | {switch})[0]
    )


def is_protected(network, open_ids, solution):
    least_ka, lines = (
        fault_currents_ka(network, open_ids, minimum=True),
        {line.id: line for line in network.lines},
    )
    for switch in network.switches:
        if switch.trip_a and (zone := feeder_of(network, open_ids, switch.branch)):
            line = lines[switch.branch]
            drop_v = 11_000 / math.sqrt(3) * abs(solution.v_pu[line.from_bus] - solution.v_pu[line.to_bus])
            if (
                not drop_v / math.hypot(line.r_ohm, line.x_ohm)
                < switch.trip_a
                < 1000 * min(map(least_ka.get, zone))
            ):
                return False
    return True


def test_the_searches_find_the_best_state_that_stays_protected():
    binding = 0
    for seed in range(25):
        network = guarded_network(seed, buses=9)
        states = sorted(
            reference.radial_states(network, max_operations=6), key=lambda state: state[2].loss_kw
        )
        best = next(state for state in states if is_protected(network, state[0], state[2]))
        binding += best is not states[0]
        for method in ("auto", "exact"):
            plan = reconfigure(network, method=method, allow_interruptions=True)
            assert plan.after.loss_kw == pytest.approx(best[2].loss_kw, rel=1e-6), (seed, method)
    assert binding >= 3


@pytest.mark.parametrize("seed", range(12))
def test_no_step_or_final_state_of_a_larger_network_is_unprotected(seed):
    network = guarded_network(seed, buses=40)
    fault = {"faulted_branches": [random.Random(seed).choice(network.lines).id]}
    for plan in (reconfigure(network, load_scale=0.1), restore(network, load_scale=0.1, **fault)):
        open_ids = reference.open_now(network)
        for step in plan.steps:
            open_ids ^= {step.switch}
            if reference.live_and_loops(network, open_ids)[1] == 0:
                assert is_protected(network, open_ids, reference.solve(network, open_ids, 0.1))
