import itertools

import pytest

from domain.example import example_network
from domain.restoration.models import RestorationRequest
from domain.restoration.study import run_restoration
from tests.domain.restoration.checks import restore, switching
from tests.domain.restoration.sketch import carrying, sketch, substation
from tests.support import reference

LOADS = dict.fromkeys("abcd", 100)
COUPLER = {"r_ohm": 0, "x_ohm": 0}


def test_a_dead_area_is_split_between_two_feeders():
    network = sketch("A-a a-b b-c c-d a/B d/C", LOADS, lines={"aB": carrying(100), "dC": carrying(300)})
    result = restore(network, faulted_branches=["Aa"])
    assert switching(result.steps) == ["open Aa", "open ab", "close dC", "close aB"]
    assert [step.restored_kw for step in result.steps] == [0, 0, 300, 100]


def test_remote_switches_come_before_more_load_that_needs_a_crew():
    network = sketch("A-a a-b a-c b/B c/C", {"b": 500, "c": 100}, switches={"bB": {"remote": False}})
    assert switching(restore(network, faulted_buses=["a"]).steps)[3:] == ["close cC", "close bB"]


def test_healthy_load_is_moved_away_by_a_closed_transfer_to_make_room():
    network = sketch("A-a a/b B-b b-c c/d C-d", LOADS, lines={"Bb": carrying(200)})
    result = restore(network, faulted_branches=["Aa"])
    assert switching(result.steps) == ["open Aa", "close cd", "open bc", "close ab"]
    assert result.steps[1].loop.current_a > 0
    assert not any(step.warnings for step in result.steps + result.return_steps)


def test_priority_decides_who_is_shed_and_the_limit_is_named():
    loads = {"a": 100, "b": 60, "c": 100}
    network = sketch("A-a a/b B-b b-c", loads, lines={"Bb": carrying(160)})
    (load,) = restore(network, faulted_branches=["Aa"]).unserved_loads
    assert (load.id, load.reason, load.limit.kind, load.limit.id) == ("a", "limit", "overload", "Bb")
    assert load.limit.value == pytest.approx(100 * 260 / 160 / 1.01, rel=2e-3)

    hospital = network.model_copy(
        update={"loads": [network.loads[0].model_copy(update={"priority": 5}), *network.loads[1:]]}
    )
    result = restore(hospital, faulted_branches=["Aa"])
    assert [(step.switch, step.purpose) for step in result.steps[1:]] == [("bc", "shed"), ("ab", "resupply")]
    assert result.steps[1].interrupted_loads == ["c"]


@pytest.mark.parametrize(
    ("changes", "kind", "element"),
    [
        ({"sources": {"B": {"max_kva": 50}}}, "source_capacity", "B"),
        ({"lines": {"aB": {"r_ohm": 150}}}, "undervoltage", "a"),
        (
            {"lines": {"aB": {"r_ohm": 20}}, "generators": [{"id": "pv", "bus": "a", "p_kw": 1000}]},
            "overvoltage",
            "a",
        ),
    ],
)
def test_each_kind_of_limit_is_named(changes, kind, element):
    (load,) = restore(sketch("A-a a/B", {"a": 100}, **changes), faulted_branches=["Aa"]).unserved_loads
    assert (load.reason, load.limit.kind, load.limit.id) == ("limit", kind, element)
    assert element in load.message


def test_a_supply_that_would_collapse_is_named():
    (load,) = restore(
        sketch("A-a a/B", {"a": 100}, lines={"aB": {"r_ohm": 900}}), faulted_branches=["Aa"]
    ).unserved_loads
    assert (load.reason, load.limit) == ("limit", None)
    assert "branch aB" in load.message


def test_max_operations_and_zero_priority_are_reasons_too():
    network = sketch("A-a a/B", {"a": 100})
    assert (
        restore(network, faulted_branches=["Aa"], max_operations=1).unserved_loads[0].reason
        == "max_operations"
    )
    assert restore(network, faulted_branches=["Aa"], load_scale=0).unserved_loads[0].reason == "no_priority"


def test_dg_in_a_dead_area_is_reconnected_with_the_load_that_needs_it():
    generators = [{"id": "chp", "bus": "b", "p_kw": 250}]
    network = sketch("A-a a/b a/B", {"a": 300}, lines={"aB": carrying(310)}, generators=generators)
    assert switching(restore(network, faulted_branches=["Aa"]).steps) == ["open Aa", "close aB"]
    network = sketch("A-a a/b a/B", {"a": 300}, lines={"aB": carrying(100)}, generators=generators)
    result = restore(network, faulted_branches=["Aa"])
    assert switching(result.steps) == ["open Aa", "close ab", "close aB"]
    assert not any(step.violations for step in result.steps)


def test_an_exporting_load_is_worth_bringing_back():
    assert restore(sketch("A-a a/B", {"a": -100}), faulted_branches=["Aa"]).unserved_loads == []


def test_healthy_dg_and_empty_buses_are_not_cut_off_to_lower_the_loss():
    generators = [{"id": "wind", "bus": "b", "p_kw": 3000}]
    network = sketch("A-a a-b a-c", {"a": 10}, generators=generators, lines={"ac": {"g_us": 50}})
    assert restore(network, then="loss").steps == []


def test_a_limit_broken_on_another_feeder_is_reported_and_sheds_nobody():
    network = sketch("A-a a/B A-b b-c", {"a": 100, "b": 100, "c": 100}, lines={"Ab": carrying(150)})
    for then, is_strict in itertools.product(("operations", "loss"), (False, True)):
        result = restore(network, faulted_branches=["Aa"], then=then, strict_limits=is_strict)
        assert switching(result.steps) == ["open Aa", "close aB"]
        assert [violation.id for violation in result.after.violations] == ["Ab"]
        assert not result.feasible
        assert ("does not touch" if is_strict else "before the fault") in result.warnings[0]
        assert "overload of branch Ab" in result.warnings[0]


def test_feeders_are_told_apart_at_a_busbar_behind_a_transformer():
    loads = {"a": 100, "b": 100, "c": 100, "d": 100}
    network = substation("s-a a/d s-d s-b b-c", loads, {"T": ("s", True, 0)}, lines={"sb": carrying(150)})
    assert switching(restore(network, faulted_branches=["sa"]).steps) == ["open sa", "close ad"]


def test_a_feeder_that_breaks_a_limit_takes_no_more_load():
    network = sketch("A-a a/b B-b", {"a": 50, "b": 200}, lines={"Bb": carrying(150)})
    result = restore(network, faulted_branches=["Aa"])
    assert [(load.id, load.limit.id) for load in result.unserved_loads] == [("a", "Bb")]


def test_a_transformer_fault_is_answered_by_the_busbar_coupler():
    transformers = {"T1": ("s", True, 150), "T2": ("t", True, 150)}
    network = substation("s/t s-a t-b", {"a": 400, "b": 400}, transformers, lines={"st": COUPLER})
    result = restore(network, faulted_branches=["T1"])
    assert switching(result.steps) == ["open T1", "close st"]
    assert switching(result.return_steps) == ["close T1", "open st"]


def test_a_transformer_fault_is_answered_by_the_standby_transformer():
    network = substation("s-a", {"a": 400}, {"T1": ("s", True, 150), "T2": ("s", False, 150)})
    assert switching(restore(network, faulted_branches=["T1"]).steps) == ["open T1", "close T2"]


def test_parallel_transformers_stay_parallel_and_load_is_shed_when_one_fails():
    transformers = {"T1": ("s", True, 150), "T2": ("s", True, 150)}
    network = substation("s-a s-b s-c a/b", {"a": 500, "b": 400, "c": 300}, transformers)
    assert switching(restore(network, faulted_branches=["sa"], then="loss").steps) == ["open sa", "close ab"]
    result = restore(network, faulted_branches=["T1"])
    assert [(load.id, load.limit.id) for load in result.unserved_loads] == [("c", "T2")]
    assert switching(result.return_steps) == ["close T1", "close sc"]


def test_a_loop_across_a_phase_shift_is_never_closed():
    transformers = {"T1": ("s", True, 0), "T2": ("t", True, 30)}
    network = substation(
        "s-a s-b a/b b-c c/t", {"a": 100, "b": 100, "c": 100}, transformers, lines={"sb": carrying(200)}
    )
    result = restore(network, faulted_branches=["sa"])
    assert switching(result.steps) == ["open sa", "open bc", "close ct", "close ab"]
    assert result.steps[1].interrupted_loads == ["c"]
    assert [step.switch for step in result.return_steps if step.loop] == ["sa"]
    assert restore(network, then="loss").steps == []


def test_the_way_back_does_not_remake_a_loop_across_a_phase_shift():
    network = substation("s-a a-t", {"a": 100}, {"T1": ("s", True, 0), "T2": ("t", True, 30)})
    result = run_restoration(network, RestorationRequest(faulted_branches=["at"]))
    assert result.return_steps == []
    assert "leave at open" in result.warnings[-1]


def test_a_meshed_network_ends_radial_but_for_loops_that_no_switch_opens():
    network = sketch("A-a a-b b-c c-B c=d d=e e=c", LOADS)
    result = restore(network)
    assert result.operations == 1
    assert reference.live_and_loops(network, result.open_switches)[1] == 1


def test_a_present_state_with_no_solution_is_brought_within_limits():
    result = restore(example_network(), load_scale=6)
    assert result.before is None
    assert result.feasible
    assert result.after.served_kw > 0
    assert result.return_steps == []
    assert {load.reason for load in result.unserved_loads} == {"limit"}
