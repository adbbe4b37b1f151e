"""The papers' objectives, worked out from the independent solver's voltages."""

import math

import pytest

from domain.control import Control
from domain.example import example_network
from domain.loadflow.balanced.state import BalancedState
from domain.network.grid import make_grid
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.published.fuzzy_heuristic import fuzzy_exchanges
from domain.reconfiguration.published.ties import ThresholdOptions
from domain.reconfiguration.study import run_reconfiguration
from domain.search.problem import make_problem
from tests.support import reference
from tests.support.packaged import baran69, matpower_case
from tests.support.random_networks import random_network


def run(network, **fields):
    return run_reconfiguration(network, ReconfigurationRequest(**fields))


def ramp(value, full, none):
    return min(1, max(0, (none - value) / (none - full)))


def feeder_currents_a(network, opened, solution):
    """Of the lines that leave a source today; every line has one switch."""
    sources, kv = {source.bus for source in network.sources}, network.buses[0].kv
    now, ends = (reference.branch_ends(network, ids) for ids in (reference.open_now(network), opened))
    currents = []
    for line in network.lines:
        if None not in now[line.id] and len(sources & set(now[line.id])) == 1:
            drop_v = abs(solution.v_pu[line.from_bus] - solution.v_pu[line.to_bus]) * kv * 1000 / math.sqrt(3)
            currents.append(0 if None in ends[line.id] else drop_v / abs(complex(line.r_ohm, line.x_ohm)))
    return currents


def memberships(network, opened):
    """Kumar's equations 1 to 10, for sources at one voltage."""
    solution = reference.solve(network, opened)
    currents = feeder_currents_a(network, opened, solution)
    return {
        "loss": ramp(solution.loss_kw / reference.solve(network).loss_kw, 0.5, 1),
        "voltage": ramp(
            max(abs(abs(v) - network.sources[0].v_pu) for v in solution.v_pu.values()), 0.05, 0.1
        ),
        "loading": ramp(max(solution.loading_percent.values(), default=0) / 100, 1, 1.15),
        "balance": ramp(1 - min(currents) / max(currents), 0.1, 0.5),
    }


def four_feeders():
    """MATPOWER's form of the 70-bus system of Das (2006)."""
    return matpower_case("case70da")


WIDE_LIMITS = {"v_min_pu": 0.5, "v_max_pu": 1.5, "max_loading_percent": 1000}


def without_limits(network):
    buses = [bus.model_copy(update={"v_min_pu": None, "v_max_pu": None}) for bus in network.buses]
    return network.model_copy(
        update={"buses": buses, "limits": network.limits.model_copy(update=WIDE_LIMITS)}
    )


def test_loss_and_voltage():
    result = run(example_network(), objective="loss_and_voltage")
    assert result.open_switches == ["7", "9", "14", "28", "32"]
    before, after = (
        reference.solve(example_network()),
        reference.solve(example_network(), result.open_switches),
    )
    drop_pu = 1 - min(map(abs, after.v_pu.values()))
    assert result.objective_value == pytest.approx(after.loss_kw / before.loss_kw + drop_pu, abs=1e-7)
    assert result.objective_value == pytest.approx(0.74936, abs=1e-5)
    assert result.parts.voltage_deviation_pu == pytest.approx(0.0587, abs=5e-5)
    assert result.parts_before.voltage_deviation_pu == pytest.approx(0.0869, abs=5e-5)


def test_load_balance():
    result = run(baran69(), objective="load_balance")
    for parts, opened, index in (
        (result.parts_before, None, 0.13577),
        (result.parts, result.open_switches, 0.10168),
    ):
        loadings = reference.solve(baran69(), opened).loading_percent
        assert parts.balance_index == pytest.approx(sum(loadings.values()) / 100 / 68, abs=1e-8)
        assert parts.balance_index == pytest.approx(index, abs=1e-5)


def test_fuzzy_brings_four_feeders_together_and_lowers_the_loss():
    network = without_limits(four_feeders())
    for method in ("auto", "fuzzy_heuristic"):
        result = run(network, objective="fuzzy", method=method)
        before, after = (
            [feeder.current_a for feeder in parts.feeder_currents]
            for parts in (result.parts_before, result.parts)
        )
        solution = reference.solve(network, result.open_switches)
        assert after == pytest.approx(feeder_currents_a(network, result.open_switches, solution))
        assert len(after) == 4
        assert max(after) - min(after) < max(before) - min(before)
        assert result.after.loss_kw < result.before.loss_kw


@pytest.mark.parametrize("seed", range(6))
def test_the_four_memberships(seed):
    network = without_limits(random_network(seed, buses=16, ties=4, sources=1, ratings=True, dg=seed % 2))
    result = run(network, objective="fuzzy")
    expected = memberships(network, result.open_switches)
    assert result.parts.memberships.model_dump() == pytest.approx(expected, abs=1e-6)
    assert result.objective_value == pytest.approx(min(expected.values()), abs=1e-6)


@pytest.mark.parametrize("make", [example_network, baran69, four_feeders])
def test_each_fuzzy_exchange_is_the_max_min_choice_on_its_loop(make):
    network = without_limits(make())
    problem = make_problem(BalancedState(make_grid(network)), ReconfigurationRequest())
    switch_of = {problem.grid.branch_index[switch.branch]: switch.id for switch in network.switches}
    opened, radial = (
        reference.open_now(network),
        reference.live_and_loops(network, reference.open_now(network)),
    )
    waiting = {tie: network.lines[tie] for tie in problem.ties}
    made = list(fuzzy_exchanges(problem, problem.evaluator(), ThresholdOptions(), Control()))
    assert len(made) >= 3
    for exchange in made:
        v_pu = reference.solve(network, opened).v_pu
        across = {
            tie: abs(abs(v_pu[line.from_bus]) - abs(v_pu[line.to_bus])) for tie, line in waiting.items()
        }
        assert exchange.tie == max(across, key=across.get)
        del waiting[exchange.tie]
        meshed = opened - {switch_of[exchange.tie]}
        states = [meshed | {switch.id} for switch in network.switches]
        states = [state for state in states if reference.live_and_loops(network, state) == radial]
        grades = [
            min(memberships(network, state).values()) for state in states if reference.solve(network, state)
        ]
        opened = meshed | {switch_of[exchange.opened]}
        assert min(memberships(network, opened).values()) == pytest.approx(max(grades), abs=1e-6)
        assert -exchange.score.value == pytest.approx(max(grades), abs=1e-6)
