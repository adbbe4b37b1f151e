"""Requests, rules and warnings of the DG placement study."""

import threading

import pytest

from domain.control import Control
from domain.errors import InvalidInputError, NoSolutionError, StudyCancelledError
from domain.example import example_network
from domain.network.document import Network
from domain.placement.models import DgPlacementRequest
from domain.placement.study import check_dg_placement, run_dg_placement
from tests.support import reference
from tests.support.packaged import malmer533
from tests.support.placement import MODES, built
from tests.support.random_networks import random_network

OPTIONS = {"auto": {}, "harmony_search": {"runs": 1, "iterations": 8}}
both_methods = pytest.mark.parametrize("method", OPTIONS)


def run(network, control=None, method="auto", **fields):
    request = DgPlacementRequest(**{"method": method, "options": OPTIONS[method]} | fields)
    return run_dg_placement(network, request, control)


def example_with(**changes):
    return Network.model_validate(example_network().model_dump() | changes)


def example_with_open(switch_id, **changes):
    switches = example_network().model_dump()["switches"]
    switches[int(switch_id) - 1]["closed"] = False
    return example_with(switches=switches, **changes)


@both_methods
@pytest.mark.parametrize("mode", MODES)
def test_a_layout_keeps_the_rules_on_any_network(method, mode):
    features = {"ratings": True, "sparse": True, "locks": True, "manual": True, "zip_loads": True}
    for seed in range(6):
        extras = {"transformers": seed % 2 == 0, "one_ended": seed % 3 == 0, "charging": seed % 3 == 0}
        network = random_network(seed, buses=12, couplers=seed % 3 == 1, **features, **extras)
        result = run(network, method=method, mode=mode, max_kw=700, max_operations=2, remote_only=True)
        now, opened = reference.open_now(network), frozenset(result.open_switches)
        moved = [switch for switch in network.switches if switch.id in now ^ opened]
        assert len(moved) == len(result.steps) <= (0 if mode == "fixed" else 2)
        assert all(switch.remote and not switch.locked for switch in moved)
        assert reference.live_and_loops(network, opened) == reference.live_and_loops(network, now)
        assert len({unit.bus for unit in result.units}) == 3
        assert all(0 <= unit.p_kw <= 700 for unit in result.units)
        before, after = reference.solve(network), reference.solve(built(network, result.units), opened)
        assert result.before.loss_kw == pytest.approx(before.loss_kw, rel=1e-6)
        assert result.after.loss_kw == pytest.approx(after.loss_kw, rel=1e-6)
        assert result.convergence[-1] == pytest.approx(after.loss_kw, rel=1e-6)
        assert sum(after.source_kva.values()).real > -1e-4
        assert (after.violation, after.loss_kw) <= (before.violation, before.loss_kw)


@pytest.mark.parametrize("seed", range(3))
def test_joint_is_no_worse_than_fixed_or_sequential(seed):
    network = random_network(seed, buses=25, ties=4, v_min_pu=0.5)
    fixed_kw, sequential_kw, joint_kw = (run(network, mode=mode).after.loss_kw for mode in MODES)
    assert joint_kw <= min(fixed_kw, sequential_kw) * (1 + 1e-5)


@pytest.mark.parametrize("v_min_pu", [0.9, 0.95])
def test_steps_run_with_the_units_and_say_where_they_need_them(v_min_pu):
    network = example_with(limits={"v_min_pu": v_min_pu})
    result = run(network)
    opened, needy = set(reference.open_now(network)), []
    for step in result.steps:
        opened ^= {step.switch}
        assert step.loss_kw == pytest.approx(reference.solve(built(network, result.units), opened).loss_kw)
        needy.append(reference.solve(network, opened).violation > 0)
        assert any("Without the new units" in warning for warning in step.warnings) == needy[-1]
    assert result.feasible
    assert result.steps[-1].loss_kw == pytest.approx(result.after.loss_kw)
    assert result.after_without_units.loss_kw == pytest.approx(reference.solve(network, opened).loss_kw)
    assert result.before_with_units.loss_kw == pytest.approx(
        reference.solve(built(network, result.units)).loss_kw
    )
    assert any("only while the new units run" in warning for warning in result.warnings) == needy[-1]
    assert needy[-1] == (v_min_pu == 0.95)


@both_methods
def test_generation_stays_within_load_plus_loss_even_where_more_would_mend_the_voltage(method):
    result = run(example_with(limits={"v_min_pu": 0.999}), method=method, mode="fixed", max_kw=9000)
    assert not result.feasible
    assert 0.95 * 3715 < result.total_kw <= 3715 + result.after.loss_kw + 1e-4


@both_methods
def test_present_generation_counts_towards_the_total(method):
    network = example_with(generators=[{"id": "farm", "bus": "2", "p_kw": 3000}])
    result = run(network, method=method, mode="fixed")
    assert 700 < result.total_kw <= 715 + result.after.loss_kw + 1e-4


@both_methods
def test_a_network_that_exports_gets_no_generation(method):
    result = run(example_with(generators=[{"id": "farm", "bus": "2", "p_kw": 5000}]), method=method)
    assert result.total_kw == 0
    assert any("no room" in warning for warning in result.warnings)


@both_methods
@pytest.mark.parametrize("size_kw", [0, 333.3])
def test_units_of_one_size(method, size_kw):
    result = run(example_network(), method=method, mode="fixed", min_kw=size_kw, max_kw=size_kw)
    assert [unit.p_kw for unit in result.units] == [size_kw] * 3


def test_a_huge_largest_size_changes_nothing():
    assert run(example_network(), mode="fixed", max_kw=1e9).after.loss_kw == pytest.approx(71.457, abs=1e-3)


@pytest.mark.parametrize("changes", [{"load_scale": 0}, {"load_scale": 1e-4}])
def test_little_or_no_load(changes):
    result = run(example_network(), mode="fixed", **changes)
    assert result.after.loss_kw <= 0.4 * result.before.loss_kw


def test_operations_must_pay_their_cost():
    result = run(example_network(), operation_cost_kw=50)
    assert result.steps == []
    assert result.after.loss_kw == pytest.approx(71.457, abs=1e-3)


@both_methods
def test_units_rescue_a_network_that_has_no_solution(method):
    result = run(example_network(), method=method, mode="fixed", load_scale=4, max_kw=5000, power_factor=0.85)
    assert result.before is None
    assert result.after_without_units is None
    solution = reference.solve(built(example_network(), result.units), load_scale=4)
    assert result.after.loss_kw == pytest.approx(solution.loss_kw, rel=1e-6)


@both_methods
def test_a_hopeless_network_has_no_solution(method):
    with pytest.raises(NoSolutionError):
        run(example_network(), method=method, mode="fixed", load_scale=30)


def test_dead_buses_take_no_unit_and_stay_dead():
    result = run(example_with_open("30"), mode="sequential")
    assert {entry.bus for entry in result.sensitivity} == {str(bus) for bus in range(2, 31)}
    assert result.after.unserved_kw == 420


@both_methods
def test_one_seed_gives_one_answer_and_progress_only_rises(method):
    progress = []
    assert run(example_network(), Control(progress.append), method) == run(example_network(), None, method)
    assert progress == sorted(progress) != []


def test_a_time_limit_gives_the_best_so_far():
    result = run(malmer533(), units=60, time_limit_s=0.3)
    assert any("time limit" in warning for warning in result.warnings)
    assert result.after.loss_kw < result.before.loss_kw


def test_cancelling():
    control = Control()
    threading.Timer(0.1, control.cancel).start()
    with pytest.raises(StudyCancelledError):
        run(malmer533(), control, units=200)


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"candidate_buses": [5, 6, 99]}, "candidate_buses", "no bus with this id"),
        ({"candidate_buses": [1, 5, 6]}, "candidate_buses", "has a source"),
        ({"candidate_buses": [5, 6, 32]}, "candidate_buses", "is dead"),
        ({"candidate_buses": [5, 6, 6]}, "units", "candidates number 2"),
        ({"candidate_buses": []}, "units", "candidates number 0"),
        ({"units": 30}, "units", "candidates number 29"),
        ({"min_kw": 500, "max_kw": 400}, "min_kw", "above max_kw"),
        ({"min_kw": 1500}, "min_kw", "within load plus loss"),
        ({"options": {"runs": 1}}, "options.runs", "No such field"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(fields, field, words):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        check_dg_placement(example_with_open("30"), DgPlacementRequest(**fields))
    assert refusal.value.defects[0].field == field


def test_a_live_fault_points_to_restoration():
    with pytest.raises(InvalidInputError, match="restoration"):
        check_dg_placement(example_with(faulted_branches=["7"]), DgPlacementRequest())


def test_the_schemas_examples_work():
    for example in DgPlacementRequest.model_json_schema()["examples"]:
        result = run_dg_placement(example_network(), DgPlacementRequest(**example))
        assert result.feasible
        assert result.after.loss_kw < 100
