"""Load flows that can be worked out on paper, and those that must fail."""

import math

import pytest

from domain.errors import InvalidInputError, NoSolutionError
from domain.example import example_network
from domain.loadflow.models import LoadFlowRequest
from domain.loadflow.study import run_load_flow
from domain.loadflow.warnings import find_warnings
from tests.support.small_networks import line, small_network


def test_baran33_as_built_and_all_closed():
    summary = run_load_flow(example_network()).summary
    assert summary.loss_kw == pytest.approx(202.677, abs=5e-4)
    assert (round(summary.v_min_pu, 4), summary.v_min_bus, summary.served_kw) == (0.9131, "18", 3715)
    meshed = run_load_flow(example_network(), LoadFlowRequest(open_switches=[]))
    assert meshed.summary.loss_kw == pytest.approx(123.291, abs=5e-4)
    assert not meshed.radial


@pytest.mark.parametrize("p_kw", [1000, 24_000, 24_990, 24_999.9])
def test_the_upper_solution_is_found_right_up_to_the_point_of_collapse(p_kw):
    result = run_load_flow(small_network([line("L", "s-a")], {"a": p_kw}))
    assert result.buses[1].v_pu == pytest.approx((1 + math.sqrt(1 - p_kw / 25_000)) / 2, abs=1e-6)


@pytest.mark.parametrize("p_kw", [25_001, 26_000, 50_000, 100_000, 1e9, 1e12])
@pytest.mark.parametrize("lines", [[line("L", "s-a")], [line("L", "s-a", 2), line("M", "s-a", 2)]])
def test_beyond_collapse_there_is_no_solution(p_kw, lines):
    with pytest.raises(NoSolutionError, match=r"overloaded.*units"):
        run_load_flow(small_network(lines, {"a": p_kw}))


def test_a_heavy_constant_impedance_load_that_defeats_the_sweep_is_still_solved():
    loads = [{"id": "a", "bus": "a", "p_kw": 300_000, "q_kvar": 0, "impedance_share": 1}]
    assert run_load_flow(small_network([line("L", "s-a")], {}, loads=loads)).buses[1].v_pu == pytest.approx(
        0.25
    )


def test_a_dead_section_has_nulls_and_its_generator_is_off():
    generators = [{"id": "pv", "bus": "b", "p_kw": 500}]
    lines = [line("L", "s-a"), line("M", "a-b", max_a=100), line("N", "b-c")]
    result = run_load_flow(small_network(lines, {"a": 100, "c": 40}, opened=["M"], generators=generators))
    assert [(bus.energized, bus.v_pu, bus.angle_deg) for bus in result.buses[2:]] == [(False, None, None)] * 2
    assert {(branch.current_a, branch.loss_kw, branch.loading_percent) for branch in result.branches[1:]} == {
        (None,) * 3
    }
    assert (result.summary.served_kw, result.summary.unserved_kw, result.summary.max_loading_percent) == (
        100,
        40,
        None,
    )


def test_couplers_report_their_own_currents_and_parallel_ones_share():
    lines = [line("A", "s-a", 0), line("B", "a-b", 0), line("C", "a-b", 0)]
    result = run_load_flow(small_network(lines, {"b": 100 * math.sqrt(3) * 10}))
    assert [branch.current_a for branch in result.branches] == pytest.approx([100, 50, 50], rel=1e-4)
    assert result.summary.loss_kw == 0


def test_sources_at_different_voltages_cannot_be_coupled():
    network = small_network([line("A", "s-t", 0)], {"t": 10}, sources=("s", "t"))
    assert run_load_flow(network).summary.loss_kw == 0
    higher = network.sources[1].model_copy(update={"v_pu": 1.02})
    with pytest.raises(NoSolutionError):
        run_load_flow(network.model_copy(update={"sources": [network.sources[0], higher]}))


def test_violations_name_element_value_and_limit_worst_first():
    sources = [{"id": "grid", "bus": "s", "max_kva": 8000}]
    network = small_network([line("L", "s-a", max_a=400)], {"a": 16_000}).model_dump() | {"sources": sources}
    summary = run_load_flow(type(example_network()).model_validate(network)).summary
    # V = 0.8 p.u., so the source sends 20 MW.
    assert [(one.kind, one.id, one.value, one.limit) for one in summary.violations] == [
        ("overload", "L", pytest.approx(20_000 / math.sqrt(3) / 10 / 4), 100),
        ("source_capacity", "grid", pytest.approx(20_000), 8000),
        ("undervoltage", "a", pytest.approx(0.8), 0.9),
    ]


def test_unknown_switches_are_all_listed():
    with pytest.raises(InvalidInputError) as refusal:
        run_load_flow(example_network(), LoadFlowRequest(open_switches=[7, "x", 99]))
    assert [(defect.field, defect.id) for defect in refusal.value.defects] == [
        ("open_switches", "x"),
        ("open_switches", "99"),
    ]


def test_an_upload_is_warned_of_dead_buses_loops_collapse_and_live_faults():
    lines = [line("L", "s-a"), line("M", "s-a"), line("N", "a-b")]
    warnings = find_warnings(small_network(lines, {"a": 1e6}, opened=["N"], faulted_buses=["a"]))
    for warning, words in zip(warnings, ["'b'", "meshed", "no solution", "not isolated"], strict=True):
        assert words in warning
    assert find_warnings(example_network()) == []
