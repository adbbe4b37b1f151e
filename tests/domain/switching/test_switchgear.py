"""Switch kinds, the normal state and planned work, on networks small enough to work out by hand."""

import pandapower.networks
import pytest

import domain
from domain.network.state import StateEditor, read_state_change
from tests.domain.restoration.checks import switching
from tests.domain.restoration.sketch import carrying, sketch, substation
from tests.support.inputs import changed, network_in
from tests.support.pandapower_faults import imported
from tests.support.small_networks import own_warnings
from tests.support.switchgear import live_elements

BREAKER, LOAD_BREAK = {"kind": "breaker"}, {"kind": "load_break"}
DISCONNECTOR, FUSE = {"kind": "disconnector"}, {"kind": "fuse"}
NORMALLY_CLOSED = {"normally_closed": True}


def restore(network, **fields):
    return domain.run_restoration(network, domain.RestorationRequest(**fields))


def reconfigure(network, **fields):
    return domain.run_reconfiguration(network, domain.ReconfigurationRequest(**fields))


def check(network, *steps):
    return domain.run_switching_check(network, domain.SwitchingCheckRequest(steps=list(steps)))


def seen(network, **closed):
    change = {"switches": {switch: {"closed": position} for switch, position in closed.items()}}
    return StateEditor(network).apply(network, read_state_change(change))


def says(holder, words):
    return any(words in warning for warning in holder.warnings)


def test_a_tie_that_is_open_at_both_ends_is_energised_with_a_warning():
    plan = reconfigure(network_in("isolated_cable.json"))
    assert switching(plan.steps) == ["close near", "close far", "open s2"]
    assert [says(step, "Energises line cable") for step in plan.steps] == [True, False, False]
    assert says(plan, "energises")


@pytest.mark.parametrize("normally_closed", [("near", "far"), ("near",), ("far",)])
def test_a_cable_that_is_normally_in_service_stays_dead(normally_closed):
    network = changed(
        network_in("isolated_cable.json"), "switches", **dict.fromkeys(normally_closed, NORMALLY_CLOSED)
    )
    plan = reconfigure(network)
    assert plan.steps == []
    assert says(plan, "stay out of service")
    assert domain.run_dg_placement(network, domain.DgPlacementRequest(units=1, mode="joint")).steps == []
    network = changed(network, "switches", s2={"at": "both"})
    (load,) = restore(network, faulted_branches=["L2"]).unserved_loads
    assert "near (its cable is out of service)" in load.message


def test_the_breaker_trips_the_hand_switch_opens_dead_and_the_breaker_closes():
    plan = restore(changed(network_in("live_fault.json"), "switches", breaker=BREAKER))
    assert switching(plan.steps) == ["open breaker", "open hand-switch", "close breaker"]
    assert [step.purpose for step in plan.steps] == ["trip", "isolate", "resupply"]
    assert [step.interrupted_kw for step in plan.steps] == [1200, 0, 0]
    assert (plan.operations, plan.restored_kw, own_warnings(plan.warnings)) == (1, 0, [])


def test_without_kinds_nothing_trips():
    plan = restore(network_in("live_fault.json"))
    assert (switching(plan.steps), own_warnings(plan.warnings)) == (["open hand-switch"], [])
    assert plan.not_checked == ["switch_duty", "fault_level", "protection_reach", "load_against_pickup"]


def test_a_load_break_switch_with_no_breaker_above_it_is_warned_of():
    plan = restore(changed(network_in("live_fault.json"), "switches", **{"hand-switch": LOAD_BREAK}))
    assert says(plan.steps[0], "a load-break switch cannot interrupt the fault")
    assert says(plan, "Do not switch so")


def test_the_nearest_breaker_trips_and_the_pair_is_free_of_max_operations():
    network = sketch(
        "A-a a-b b-c c-d d/B", dict.fromkeys("abcd", 100), switches={"Aa": BREAKER, "ab": BREAKER}
    )
    plan = restore(network, faulted_branches=["cd"], max_operations=2)
    assert switching(plan.steps) == ["open ab", "open cd", "close ab", "close dB"]
    assert plan.operations == 2


def test_a_fault_fed_from_two_sides_trips_both():
    network = sketch("A-a a-b b-c c-B", dict.fromkeys("abc", 100), switches={"Aa": BREAKER, "cB": BREAKER})
    plan = restore(network, faulted_buses=["b"])
    assert switching(plan.steps) == ["open Aa", "open cB", "open ab", "open bc", "close Aa", "close cB"]


def test_a_blown_fuse_is_put_back_dead():
    network = sketch("A-a a-b b-c", dict.fromkeys("abc", 100), switches={"Aa": BREAKER, "ab": FUSE})
    plan = restore(network, faulted_branches=["bc"])
    assert switching(plan.steps) == ["open ab", "open bc", "open Aa", "close ab", "close Aa"]
    assert [step.purpose for step in plan.steps] == ["trip", "isolate", "off_load", "resupply", "off_load"]


def test_a_tie_that_needs_an_interruption_is_the_last_resort():
    kinds = {"Aa": BREAKER, "Bc": BREAKER, "bc": DISCONNECTOR}
    loads = dict.fromkeys("abc", 100)
    plan = restore(sketch("A-a a-b b/c B-c", loads, switches=kinds), faulted_branches=["Aa"])
    assert switching(plan.steps) == ["open Aa", "open Bc", "close bc", "close Bc"]
    assert says(plan.steps[1], "Cuts off 100.0 kW")
    other_way = sketch("A-a a-b b/c B-c a/C", loads, switches=kinds, lines={"aC": {"r_ohm": 5}})
    assert switching(restore(other_way, faulted_branches=["Aa"]).steps) == ["open Aa", "close aC"]


def with_open_point_of(kind):
    lines = {"Aa": {"r_ohm": 0.01}, "ab": {"r_ohm": 1}, "bB": {"r_ohm": 0.2}}
    return sketch("A-a a-b b/B", {"a": 500, "b": 500}, switches={"ab": {"kind": kind}}, lines=lines)


def test_only_a_switch_that_breaks_load_becomes_an_open_point():
    assert switching(reconfigure(with_open_point_of("load_break")).steps) == ["close bB", "open ab"]
    assert "ab" not in reconfigure(with_open_point_of("disconnector")).open_switches
    assert "ab" not in reconfigure(with_open_point_of("fuse"), allow_interruptions=True).open_switches


def test_with_interruptions_a_disconnector_does_and_is_opened_dead():
    plan = reconfigure(with_open_point_of("disconnector"), allow_interruptions=True)
    assert (plan.open_switches, plan.operations, says(plan, "cuts off")) == (["ab"], 2, True)
    assert next(step.served_kw for step in plan.steps if step.switch == "ab") == 0


def test_an_open_disconnector_is_closed_behind_its_own_breaker():
    bay = [{"id": "CB", "branch": "bB", "at": "to", "closed": True, **BREAKER}]
    network = sketch("A-a a-b b/B", {"a": 100, "b": 500}, switches={"bB": DISCONNECTOR | {"at": "to"}})
    network = domain.read_network(
        network.model_dump() | {"switches": [*network.model_dump()["switches"], *bay]}
    )
    plan = reconfigure(network)
    assert switching(plan.steps) == ["open CB", "close bB", "close CB", "open ab"]
    assert (plan.operations, own_warnings(plan.warnings)) == (2, [])


def test_the_steps_back_take_the_tripped_breaker_from_the_normal_state():
    plan = restore(changed(network_in("tripped_breaker.json"), "switches", breaker=NORMALLY_CLOSED))
    assert switching(plan.return_steps) == ["close s1", "close s2", "open tie"]
    assert own_warnings(plan.warnings) == []


def test_without_a_normal_state_the_steps_back_are_called_a_guess():
    assert says(restore(network_in("tripped_breaker.json")), "guess")


def test_the_steps_back_leave_an_open_point_that_was_moved_by_hand_elsewhere():
    network = sketch("A-a a-b b/B C-c c-d d/D", dict.fromkeys("abcd", 100))
    network = seen(network, cd=False, dD=True, Aa=False)
    plan = restore(network, faulted_buses=["a"])
    assert sorted(switching(plan.return_steps)) == ["close Aa", "close ab", "open bB"]


def test_a_tripped_transformer_goes_back_in_parallel():
    network = seen(substation("a-b", {"b": 100}, {"T1": ("a", True, 0), "T2": ("a", True, 0)}), T2=False)
    assert switching(restore(network, faulted_branches=["T2"]).return_steps) == ["close T2"]


def test_another_outage_is_picked_up_with_a_warning_or_left():
    network = network_in("other_outage.json")
    plan = restore(network, faulted_branches=["L1"])
    assert switching(plan.steps) == ["open b1", "close work"]
    assert says(plan.steps[1], "Energises a section that was dead for another reason: buses W")
    assert says(plan, "see step 2")
    plan = restore(network, faulted_branches=["L1"], other_outages="leave")
    assert switching(plan.steps) == ["open b1"]
    assert {load.id: load.reason for load in plan.unserved_loads} == {
        "A": "faulted_zone",
        "W": "other_outage",
    }
    cases = domain.run_contingency(
        network, domain.ContingencyRequest(branches=["L1"], other_outages="leave")
    ).cases
    assert [case.switches_to_close for case in cases] == [[]]


def test_what_the_fault_cut_off_is_no_other_outage():
    plan = restore(
        seen(sketch("A-a a-b b-c c/B", dict.fromkeys("abc", 100)), Aa=False),
        faulted_buses=["b"],
        other_outages="leave",
    )
    assert (plan.restored_kw, own_warnings(plan.warnings)) == (200, [])


def test_lines_are_kept_live_if_asked_and_a_step_that_leaves_one_dead_says_so():
    network = imported(pandapower.networks.mv_oberrhein())
    was_live = live_elements(network, {one.id for one in network.switches if not one.closed})

    def left_dead(plan):
        flow = domain.run_load_flow(network, domain.LoadFlowRequest(open_switches=plan.open_switches))
        return [branch.id for branch in flow.branches if branch.id in was_live and not branch.energized]

    usual, kept = (reconfigure(network, load_scale=0.2, keep_lines_live=keep) for keep in (False, True))
    assert left_dead(usual)
    assert all(
        any(says(step, f"Leaves line {line} dead") for step in usual.steps) for line in left_dead(usual)
    )
    assert (left_dead(kept), kept.operations < usual.operations) == ([], True)


def test_a_cable_is_taken_out_and_brought_back_with_nobody_interrupted():
    network = sketch("A-a a-b b-c c/B", dict.fromkeys("abc", 100), switches={"Aa": BREAKER})
    plan = restore(network, faulted_branches=["ab"], planned=True)
    assert (switching(plan.steps), switching(plan.return_steps)) == (
        ["close cB", "open ab"],
        ["close ab", "open cB"],
    )
    assert [step.purpose for step in plan.steps] == ["transfer", "isolate"]
    assert (own_warnings(plan.warnings), [step.unserved_kw for step in plan.steps + plan.return_steps]) == (
        [],
        [0] * 4,
    )


def test_a_busbar_is_taken_out_a_feeder_at_a_time():
    plan = restore(
        sketch("A-x x-a x-b a/B b/C", {"x": 5, "a": 100, "b": 200}), faulted_buses=["x"], planned=True
    )
    assert switching(plan.steps) == ["close aB", "open xa", "close bC", "open xb", "open Ax"]
    assert [step.interrupted_loads for step in plan.steps] == [[], [], [], [], ["x"]]
    assert says(plan, "cuts off customers")


def test_planned_work_takes_a_longer_way_to_stay_in_phase():
    units = {"T1": ("p", True, 0), "T2": ("q", True, 30)}
    network = substation("p-a a/q a/b p-b", {"a": 100, "b": 10}, units, lines={"ab": {"r_ohm": 9}})
    assert switching(restore(network, faulted_branches=["pa"]).steps) == ["open pa", "close aq"]
    assert switching(restore(network, faulted_branches=["pa"], planned=True).steps) == ["close ab", "open pa"]


def test_planned_work_says_if_it_relies_on_emergency_limits():
    network = sketch("A-a a/B", {"a": 110}, lines={"aB": carrying(100)})
    network = domain.read_network(network.model_dump() | {"emergency_limits": {"max_loading_percent": 120}})
    assert says(restore(network, faulted_branches=["Aa"], planned=True), "would rely on emergency_limits")


def test_an_operators_steps_get_the_figures_of_a_plan():
    checked = check(domain.example_network(), "close 35", {"switch": "8", "action": "open"})
    assert (checked.safe, checked.operations) == (True, 2)
    assert checked.after.loss_kw == pytest.approx(153.493, abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "steps", "words"),
    [
        ({}, ["open ab"], "Cuts off 100.0 kW"),
        ({}, ["close ab"], "closed already"),
        ({"switches": {"bB": {"locked": True}}}, ["close bB"], "locked"),
        ({"switches": {"bB": DISCONNECTOR}}, ["close bB"], "a disconnector cannot make"),
        ({"switches": {"ab": FUSE}}, ["close bB", "open ab"], "a fuse cannot break"),
        ({"faulted_branches": ["bB"]}, ["close bB"], "Closes onto a fault"),
        ({"lines": {"bB": carrying(150)}}, ["close bB", "open Aa"], "Limits broken"),
        ({"lines": {"bB": {"r_ohm": 900}}}, ["close bB", "open Aa"], "no solution"),
    ],
)
def test_an_unsafe_step_is_named(fields, steps, words):
    checked = check(sketch("A-a a-b b/B", {"a": 100, "b": 100}, **fields), *steps)
    assert not checked.safe
    assert [says(step, words) for step in checked.steps] == [False] * (len(steps) - 1) + [True]


@pytest.mark.parametrize(("steps", "field"), [([], "steps"), (["open 7", "open absent"], "steps.1.switch")])
def test_senseless_steps_are_refused(steps, field):
    with pytest.raises(domain.InvalidInputError) as refusal:
        check(domain.example_network(), *steps)
    assert [defect.field for defect in refusal.value.defects] == [field]
