"""What a reconfiguration may and may not do."""

import math
import threading

import pytest

from benchmarks.generator import generate_document
from domain.control import Control
from domain.errors import InvalidInputError, NoSolutionError, StudyCancelledError
from domain.example import example_network
from domain.network.document import Network
from domain.reconfiguration.auto import effort
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration
from tests.support import packaged, reference
from tests.support.small_networks import line, small_network, transformer

# The load at b is fed the long way round; closing "tie" and opening "ab" is far better.
RING = [line("sa", "s-a"), line("ab", "a-b", 3), line("tie", "s-b", 0.5)]


def plan_for(network, **request):
    return run_reconfiguration(network, ReconfigurationRequest(**request))


def actions(plan):
    return [(step.action, step.switch) for step in plan.steps]


def test_a_transfer_closes_first_and_reports_what_the_switch_sees():
    network = small_network(RING, {"b": 1000}, opened=["tie"])
    plan = plan_for(network)
    assert actions(plan) == [("close", "tie"), ("open", "ab")]

    def v_pu(r_ohm):  # V (1 - V) = P r at 1 MW and 10 kV
        return (1 + math.sqrt(1 - 4 * r_ohm / 100)) / 2

    loop = plan.steps[0].loop
    assert loop.voltage_across_pu == pytest.approx(1 - v_pu(4))
    assert loop.angle_across_deg == pytest.approx(0)
    assert loop.current_a == pytest.approx(1000 / (math.sqrt(3) * 10 * v_pu(4 / 9)) * 8 / 9)
    assert plan.steps[1].loop is None


def test_a_dead_section_stays_dead_even_as_a_short_cut():
    lines = [*RING[:2], line("in", "s-dead", 0.01), line("out", "dead-b", 0.01)]
    plan = plan_for(small_network(lines, {"b": 1000, "dead": 5}, opened=["in", "out"]))
    assert plan.steps == []
    assert plan.after.unserved_kw == 5


def test_an_isolated_fault_stays_isolated_and_a_live_one_is_refused():
    assert plan_for(small_network(RING, {"b": 1000}, opened=["tie"], faulted_branches=["tie"])).steps == []
    for faults in ({"faulted_branches": ["ab"]}, {"faulted_buses": ["a"]}):
        with pytest.raises(InvalidInputError, match="restoration"):
            plan_for(small_network(RING, {"b": 1000}, opened=["tie"], **faults))


@pytest.mark.parametrize("method", ["auto", "exact", "fireworks", "harmony_search", "plant_growth"])
def test_a_faulted_source_is_off_once_isolated_and_the_rest_is_optimised(method):
    lines, fields = [*RING, line("tb", "t-b", 0.01)], {"sources": ("t", "s"), "faulted_buses": ["t"]}
    with pytest.raises(InvalidInputError, match="restoration"):
        plan_for(small_network(lines, {"b": 1000}, opened=["tie", "ab"], **fields))
    network = small_network(lines, {"a": 10, "b": 1000, "t": 5}, opened=["tie", "tb"], **fields)
    plan = plan_for(network, method=method)
    assert (plan.open_switches, plan.after.unserved_kw) == (["ab", "tb"], 5)


def test_with_its_only_source_isolated_a_network_has_nothing_to_plan():
    network = small_network(RING, {"b": 1000}, opened=["sa", "tie"], faulted_buses=["s"])
    plan = plan_for(network)
    assert (plan.steps, plan.after.unserved_kw, plan.after.v_min_pu) == ([], 1000, None)


def two_stations(second_shift_deg):
    transformers = [
        transformer("T1", "s-p", shift_deg=150),
        transformer("T2", "s-q", shift_deg=second_shift_deg),
    ]
    lines = [line("pa", "p-a"), line("ab", "a-b", 3), line("tie", "q-b", 0.5)]
    return small_network(
        lines, {"a": 100, "b": 1000, "q": 3000, "p": 3000}, opened=["tie"], transformers=transformers
    )


def test_mismatched_phase_shifts_are_never_paralleled():
    assert actions(plan_for(two_stations(150))) == [("close", "tie"), ("open", "ab")]
    assert actions(plan_for(two_stations(-210))) == [("close", "tie"), ("open", "ab")]
    assert plan_for(two_stations(120)).steps == []

    plan = plan_for(two_stations(120), allow_interruptions=True)
    assert actions(plan) == [("open", "ab"), ("close", "tie")]
    cut, back = plan.steps
    assert (cut.interrupted_loads, cut.interrupted_kw, cut.interrupted_customers, cut.unserved_kw) == (
        ["b"],
        1000,
        7,
        1000,
    )
    assert (back.restored_kw, back.loop, back.unserved_kw) == (1000, None, 0)


@pytest.mark.parametrize("opened", [["tie"], ["tie", "coupler"], ["tie", "T2"]])
def test_parallel_transformers_and_their_coupler_stay_as_they_are(opened):
    transformers = [transformer("T1", "s-p", no_load_kw=40), transformer("T2", "s-q", no_load_kw=40)]
    lines = [line("coupler", "p-q", 0), line("pa", "p-a"), line("ab", "a-b", 3), line("tie", "q-b", 0.5)]
    plan = plan_for(small_network(lines, {"a": 10, "b": 1000}, opened=opened, transformers=transformers))
    assert actions(plan) == [("close", "tie"), ("open", "ab")]


def test_a_feeders_own_breaker_may_move_though_it_is_a_coupler():
    lines = [
        line("pa", "p-a"),
        line("ab", "a-b", 3),
        line("breaker", "p-bay", 0),
        line("cable", "bay-b", 0.5),
    ]
    network = small_network(
        lines, {"a": 10, "b": 1000}, opened=["breaker"], transformers=[transformer("T", "s-p")]
    )
    assert actions(plan_for(network)) == [("close", "breaker"), ("open", "ab")]


def test_a_loop_without_switches_stays_and_the_rest_is_optimised():
    switches = [{"id": "ab", "branch": "ab", "closed": True}, {"id": "tie", "branch": "tie", "closed": False}]
    plan = plan_for(small_network([*RING, line("twin", "s-a")], {"b": 1000}, switches=switches))
    assert plan.open_switches == ["ab"]


def test_a_sources_capacity_is_a_limit():
    lines = [line("sa", "s-a"), line("ab", "a-b", 3), line("tie", "t-b", 0.5)]
    network = small_network(lines, {"a": 10, "b": 1000}, opened=["tie"], sources=("s", "t"))
    assert plan_for(network).operations == 2
    weak = network.sources[1].model_copy(update={"max_kva": 900})
    assert plan_for(network.model_copy(update={"sources": [network.sources[0], weak]})).operations == 0


def test_a_present_state_without_solution_still_gets_its_plan():
    plan = plan_for(small_network(RING, {"b": 10_000}, opened=["tie"]))
    assert (plan.before, plan.parts_before, plan.feasible) == (None, None, True)
    assert actions(plan) == [("close", "tie"), ("open", "ab")]


def test_a_collapsed_start_is_left_behind_on_a_larger_network():
    plan = plan_for(example_network(), load_scale=4, limits={"v_min_pu": 0.5})
    assert plan.before is None
    assert plan.after.loss_kw == pytest.approx(
        reference.solve(example_network(), plan.open_switches, 4).loss_kw
    )


def test_no_solvable_state_is_a_failure():
    with pytest.raises(NoSolutionError, match="overloaded"):
        plan_for(example_network(), load_scale=1000)


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"objective": "load_balance"}, "objective", "max_a"),
        ({"options": {"sparks": 3}}, "options.sparks", "No such field"),
        ({"limits": {"v_min_pu": 1.2}}, "limits.v_min_pu", "above v_max_pu"),
        ({"max_operations": 0}, "max_operations", "meshed"),
    ],
)
def test_a_senseless_request_names_its_field(fields, field, words):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        plan_for(small_network(RING, {"b": 1000}), **fields)
    assert refusal.value.defects[0].field == field


def test_a_network_with_nothing_to_switch_or_no_load_gets_no_steps():
    assert plan_for(small_network([], {"s": 10})).after.served_kw == 10
    for objective in ("loss", "loss_and_voltage", "fuzzy"):
        assert plan_for(example_network(), load_scale=0, objective=objective).steps == []


def test_a_seeds_answer_does_not_depend_on_threads(monkeypatch):
    network = Network.model_validate(generate_document(600, seed=3, ties_per_100_buses=6))
    threaded = plan_for(network, seed=5)
    monkeypatch.setattr(effort, "_TIES_WORTH_THREADS", math.inf)
    assert plan_for(network, seed=5) == threaded


def test_a_search_out_of_time_returns_a_safe_plan_and_says_so():
    plan = plan_for(packaged.malmer533(), time_limit_s=1e-6)
    assert plan.after.loss_kw <= plan.before.loss_kw
    assert not plan.proven_optimal
    assert "time limit" in plan.warnings[-1]


def test_cancelling_ends_the_study():
    progress = []

    def cancel_from_another_thread(fraction):
        progress.append(fraction)
        canceller = threading.Thread(target=control.cancel)
        canceller.start()
        canceller.join()

    control = Control(cancel_from_another_thread)
    with pytest.raises(StudyCancelledError):
        run_reconfiguration(packaged.malmer533(), None, control)
    assert len(progress) == 1
