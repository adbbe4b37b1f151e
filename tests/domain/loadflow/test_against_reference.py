"""Both solvers against the independent nodal load flow, on random networks with every kind of element."""

import cmath
import math

import numpy as np
import pytest

from domain.loadflow.balanced.state import BalancedState
from domain.loadflow.models import LoadFlowRequest
from domain.loadflow.study import run_load_flow
from domain.network.grid import make_grid
from tests.support import reference
from tests.support.random_networks import random_network


def rich_network(seed):
    return random_network(
        seed, buses=14, ties=4, dg=seed % 3, ratings=True, capacitors=True, charging=True, zip_loads=True,
        couplers=True, one_ended=True, transformers=seed % 2 == 0,
    )  # fmt: skip


def random_positions(network, seed):
    """Meshed, radial and partly dead states alike."""
    return np.random.default_rng(seed).random(len(network.switches)) > [0, 0.1, 0.3][seed % 3]


@pytest.mark.parametrize("seed", range(90))
def test_load_flow_equals_the_reference(seed):
    network = rich_network(seed)
    closed = random_positions(network, seed // 3)
    open_ids = [switch.id for switch, on in zip(network.switches, closed, strict=True) if not on]
    result = run_load_flow(network, LoadFlowRequest(open_switches=open_ids, load_scale=1.1))
    expected = reference.solve(network, open_ids, 1.1)

    voltages = {
        bus.id: cmath.rect(bus.v_pu, math.radians(bus.angle_deg)) for bus in result.buses if bus.energized
    }
    assert voltages == pytest.approx(expected.v_pu, abs=1e-8)
    assert result.summary.loss_kw == pytest.approx(expected.loss_kw, rel=1e-6, abs=1e-6)
    assert {s.id: complex(s.p_kw, s.q_kvar) for s in result.sources} == pytest.approx(
        expected.source_kva, abs=1e-3
    )
    loading = {branch.id: branch.loading_percent for branch in result.branches}
    assert {id_: loading[id_] for id_ in expected.loading_percent} == pytest.approx(
        expected.loading_percent, abs=1e-4
    )
    assert result.radial == (reference.live_and_loops(network, open_ids)[1] == 0)
    assert result.summary.violation_count == len(result.summary.violations)


@pytest.mark.parametrize("seed", range(40))
def test_power_balances_at_every_bus(seed):
    network = random_network(
        seed, buses=14, ties=4, dg=1, charging=True, couplers=True, transformers=seed % 2
    )
    result = run_load_flow(network, LoadFlowRequest(open_switches=[] if seed % 3 else None))
    balance = dict.fromkeys((bus.id for bus in network.buses), 0j)
    for element, flow in zip([*network.lines, *network.transformers], result.branches, strict=True):
        if flow.energized:
            balance[element.from_bus] += complex(flow.p_from_kw, flow.q_from_kvar)
            balance[element.to_bus] += complex(flow.p_to_kw, flow.q_to_kvar)
            assert flow.p_from_kw + flow.p_to_kw == pytest.approx(flow.loss_kw, abs=1e-4)
    for load in network.loads:
        balance[load.bus] += complex(load.p_kw, load.q_kvar)
    for element, supply in [
        *zip(network.sources, result.sources, strict=True),
        *((g, g) for g in network.generators),
    ]:
        balance[element.bus] -= complex(supply.p_kw, supply.q_kvar)
    assert max(map(abs, balance.values())) < 1e-3
    assert sum(flow.loss_kw or 0 for flow in result.branches) == pytest.approx(result.summary.loss_kw)


@pytest.mark.parametrize("seed", range(30))
def test_sparse_solve_equals_the_sweep(seed):
    grid = make_grid(rich_network(seed))
    closed = random_positions(grid.network, seed % 2)
    swept, sparse = BalancedState(grid, closed), BalancedState(grid, closed, max_loops=0)
    assert swept.totals.loop_count > 0
    for name, value in swept.totals._asdict().items():
        assert getattr(sparse.totals, name) == pytest.approx(
            value, abs=1e-4 if name.endswith("_kw") else 1e-7
        )
    expected_kva = swept.branch_flows()["from_kva"]
    assert sparse.branch_flows()["from_kva"] == pytest.approx(expected_kva, abs=1e-2, nan_ok=True)


@pytest.mark.parametrize("seed", range(30))
def test_a_state_reached_by_switching_equals_one_solved_afresh(seed):
    grid, rng = make_grid(rich_network(seed)), np.random.default_rng(seed)
    state = BalancedState(grid)
    for _ in range(40):
        for switch in rng.integers(len(state.closed), size=rng.integers(1, 4)):
            state.set_switch(switch, rng.random() < 0.75)
        fresh = BalancedState(grid, state.closed)
        assert state.totals == fresh.totals
        assert state.summary_or_none() == fresh.summary_or_none()
        assert np.array_equal(state.live_buses, fresh.live_buses)
