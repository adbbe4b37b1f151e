"""The best known layouts, and the figures of Srinivasa Rao et al. (2013)."""

import math

import pytest

from domain.example import example_network
from domain.placement.models import DgPlacementRequest
from domain.placement.study import run_dg_placement
from tests.support import reference
from tests.support.packaged import baran69
from tests.support.placement import BEST_KNOWN_KW, MODES, PAPER_LAYOUTS, built

NETWORKS = {"baran33": example_network, "baran69": baran69}


def run(network, **fields):
    return run_dg_placement(network, DgPlacementRequest(limits={"v_min_pu": 0.8}, **fields))


@pytest.mark.parametrize(("name", "load_scale"), BEST_KNOWN_KW)
@pytest.mark.parametrize("mode", MODES)
def test_auto_reaches_the_best_known_loss(name, load_scale, mode):
    network = NETWORKS[name]()
    result = run(network, mode=mode, load_scale=load_scale)
    assert result.after.loss_kw == pytest.approx(BEST_KNOWN_KW[name, load_scale][MODES.index(mode)], rel=1e-4)
    solution = reference.solve(built(network, result.units), result.open_switches, load_scale)
    assert result.after.loss_kw == pytest.approx(solution.loss_kw, rel=1e-6)


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("mode", MODES)
def test_harmony_search_matches_the_paper_at_its_buses(name, mode):
    buses, paper_kw = PAPER_LAYOUTS[name, 1.0][MODES.index(mode)]
    result = run(NETWORKS[name](), mode=mode, method="harmony_search", candidate_buses=buses)
    assert {unit.bus for unit in result.units} == set(map(str, buses))
    assert result.after.loss_kw <= paper_kw * 1.01


def test_harmony_search_follows_the_formula_and_not_the_papers_buses():
    result = run(example_network(), mode="fixed", method="harmony_search")
    assert [entry.bus for entry in result.sensitivity[:3]] == ["6", "3", "28"]
    assert [unit.bus for unit in result.units] == ["3", "6", "28"]
    assert result.after.loss_kw == pytest.approx(91.656, abs=0.01)


@pytest.mark.parametrize(("buses", "loss_kw"), [([6, 3, 28], 91.656), ([18, 17, 33], 96.650)])
def test_the_best_sizes_at_given_buses(buses, loss_kw):
    result = run(example_network(), mode="fixed", candidate_buses=buses)
    assert result.after.loss_kw == pytest.approx(loss_kw, abs=1e-3)


@pytest.mark.parametrize("mode", ["fixed", "sequential"])
def test_sensitivity_is_equation_15_on_the_state_that_takes_the_units(mode):
    network = example_network()
    result = run(network, mode=mode)
    v_kv = {bus: v * 12.66 for bus, v in reference.solve(network, result.open_switches).v_pu.items()}
    expected = {}
    for line in network.lines:
        if line.id not in result.open_switches:
            bus, above = sorted([line.from_bus, line.to_bus], key=lambda end: abs(v_kv[end]))
            current = (v_kv[above] - v_kv[bus]) / complex(line.r_ohm, line.x_ohm)
            expected[bus] = 2 * (v_kv[bus] * current.conjugate()).real * line.r_ohm / abs(v_kv[bus]) ** 2
    assert {entry.bus: entry.factor for entry in result.sensitivity} == pytest.approx(expected, rel=1e-6)
    assert [entry.bus for entry in result.sensitivity] == sorted(expected, key=expected.get, reverse=True)


def test_each_further_unit_lowers_the_loss():
    losses = [
        run(example_network(), mode="fixed", units=units).after.loss_kw for units in (1, 2, 3, 4, 12, 32)
    ]
    assert losses == sorted(set(losses), reverse=True)


@pytest.mark.parametrize(("reactive_power", "sign"), [("produce", 1), ("absorb", -1)])
@pytest.mark.parametrize("method", ["auto", "harmony_search"])
def test_power_factor(method, reactive_power, sign):
    network = example_network()
    result = run(network, mode="fixed", method=method, power_factor=0.8, reactive_power=reactive_power)
    assert [unit.q_kvar for unit in result.units] == pytest.approx(
        [sign * 0.75 * u.p_kw for u in result.units]
    )
    assert math.isclose(
        result.after.loss_kw, reference.solve(built(network, result.units)).loss_kw, rel_tol=1e-6
    )
