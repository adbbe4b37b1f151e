import pytest

from domain.errors import InvalidInputError
from domain.restoration.models import RestorationRequest
from domain.restoration.study import check_restoration
from tests.domain.restoration.checks import restore, switching
from tests.domain.restoration.sketch import sketch

LOADS = dict.fromkeys("abcd", 100)
RING = "A-a a-b b-c c-d d/B"


def test_a_faulted_line_is_opened_and_the_load_beyond_it_is_fed_from_the_tie():
    result = restore(sketch(RING, LOADS), faulted_branches=["ab"])
    assert switching(result.steps) == ["open ab", "close dB"]
    assert [step.purpose for step in result.steps] == ["isolate", "resupply"]
    assert (result.isolated_buses, result.isolated_branches, result.isolating_switches) == (
        [],
        ["ab"],
        ["ab"],
    )
    assert (result.restored_kw, result.restored_customers, result.steps[1].restored_customers) == (
        300,
        30,
        30,
    )
    assert result.proven_optimal
    assert switching(result.return_steps) == ["close ab", "open dB"]


@pytest.mark.parametrize(
    ("network", "remote_only"),
    [
        (sketch("A-a a-b b=c c-d d/B", LOADS), False),
        (sketch(RING, LOADS, switches={"bc": {"locked": True}}), False),
        (sketch(RING, LOADS, switches={"bc": {"remote": False}}), True),
    ],
    ids=["missing", "locked", "manual"],
)
def test_the_zone_grows_past_a_switch_that_cannot_be_opened(network, remote_only):
    result = restore(network, faulted_buses=["b"], remote_only=remote_only)
    assert result.isolated_buses == ["b", "c"]
    assert switching(result.steps) == ["open ab", "open cd", "close dB"]
    assert [(load.id, load.reason) for load in result.unserved_loads] == [
        ("b", "faulted_zone"),
        ("c", "faulted_zone"),
    ]


def test_a_line_with_a_switch_at_one_end_takes_its_other_bus_into_the_zone():
    result = restore(sketch(RING, LOADS, switches={"ab": {"at": "from"}}), faulted_branches=["ab"])
    assert result.isolated_buses == ["b"]


def test_the_switch_that_feeds_the_fault_opens_first():
    result = restore(sketch("d/B c-d b-c a-b A-a", LOADS), faulted_buses=["b"])
    assert switching(result.steps) == ["open ab", "open bc", "close dB"]


def test_a_tripped_breaker_is_closed_again_once_the_fault_is_isolated():
    result = restore(sketch("A/a a-b b-c c-d d/B", LOADS | {"d": 500}), faulted_branches=["bc"])
    assert switching(result.steps) == ["open bc", "close dB", "close Aa"]
    assert result.before.unserved_kw == 800
    assert result.return_steps[-1].unserved_kw == 0


def test_the_way_back_closes_the_line_that_tripped():
    result = restore(sketch("A-a a/b b-c c-d d/B", LOADS), faulted_branches=["ab"])
    assert switching(result.steps) == ["close dB"]
    assert switching(result.return_steps) == ["close ab", "open dB"]


def test_standing_faults_are_added_to_the_requested_ones():
    result = restore(sketch(RING, LOADS, faulted_branches=["cd"]), faulted_branches=["ab", "ab"])
    assert result.faulted_branches == ["ab", "cd"]
    assert [(load.id, load.reason) for load in result.unserved_loads] == [("b", "no_path"), ("c", "no_path")]


def test_a_source_in_the_zone_is_off():
    result = restore(sketch(RING, LOADS), faulted_buses=["A"])
    assert switching(result.steps) == ["open Aa", "close dB"]
    assert "source A" in result.warnings[-1]
    assert switching(result.return_steps) == ["close Aa", "open dB"]


def test_a_fault_on_the_only_source_leaves_everything_dead():
    result = restore(sketch("A-a a-b", {"a": 100, "b": 50}), faulted_buses=["A"])
    assert (result.after.served_kw, result.after.v_min_pu, result.proven_optimal) == (0, None, True)


def test_a_faulted_tie_is_never_closed():
    result = restore(sketch(RING, LOADS), faulted_branches=["dB", "cd"])
    assert switching(result.steps) == ["open cd"]
    assert restore(sketch(RING, LOADS), faulted_branches=["dB"]).steps == []


def test_a_faulted_tie_that_is_live_from_one_end_is_isolated_there():
    network = sketch(RING, LOADS, switches={"dB": {"at": "to"}})
    assert restore(network, faulted_branches=["dB"]).isolated_buses == ["d"]


def test_a_fault_in_a_dead_section_is_isolated_and_the_rest_picked_up():
    result = restore(sketch("A-a a/b b-c c-d d/B", LOADS), faulted_buses=["c"])
    assert set(switching(result.steps)) == {"open bc", "open cd", "close ab", "close dB"}


def test_without_a_fault_there_is_nothing_to_do():
    result = restore(sketch(RING, LOADS))
    assert (result.steps, result.return_steps, result.proven_optimal) == ([], [], True)


def test_a_dead_section_is_picked_up_unless_it_is_locked_out():
    picked_up = restore(sketch("A-a a/b", {"b": 100}))
    assert (switching(picked_up.steps), picked_up.return_steps) == (["close ab"], [])
    (load,) = restore(sketch("A-a a/b", {"b": 100}, switches={"ab": {"locked": True}})).unserved_loads
    assert load.reason == "no_path"
    assert "ab (locked)" in load.message


@pytest.mark.parametrize(
    ("fields", "faulty"),
    [
        ({"faulted_branches": ["x"], "faulted_buses": ["y"]}, ["faulted_branches", "faulted_buses"]),
        ({"faulted_buses": ["b"], "max_operations": 1}, ["max_operations"]),
        ({"options": {"sparks": 3}}, ["options.sparks"]),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(fields, faulty):
    with pytest.raises(InvalidInputError) as caught:
        check_restoration(sketch(RING, LOADS), RestorationRequest(**fields))
    assert [defect.field for defect in caught.value.defects] == faulty
