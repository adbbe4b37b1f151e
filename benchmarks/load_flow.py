"""The rate of load flows of changed radial states, on one core, beside power-grid-model's batches."""

import numba
import numpy as np
from numpy.typing import NDArray
from power_grid_model import CalculationMethod, PowerGridModel, initialize_array

from benchmarks.common import load_cases, make_parser, print_table, timed_ms
from domain.compiled import Floats
from domain.loadflow.balanced.circuit import BASE_KVA, Circuit
from domain.loadflow.balanced.flow import Flow, make_flow
from domain.loadflow.balanced.per_unit import make_circuit
from domain.loadflow.balanced.solving import set_status, solve, touch_bus
from domain.loadflow.balanced.state import BalancedState
from domain.loadflow.balanced.tracing import path_between
from domain.network.document import Network
from domain.network.grid import Grid, make_grid
from domain.network.terminals import CLOSED, OPEN_AT_BOTH

_STATE_COUNT = 1000
_REPEATS = 7
_PEER_METHODS = (CalculationMethod.newton_raphson, CalculationMethod.iterative_current)


def wandering_states(grid: Grid) -> NDArray[np.uint8]:
    """Radial states above 0.85 p.u., each a random branch exchange from the one before."""
    rng, circuit = np.random.default_rng(0), make_circuit(grid)
    statuses, states = grid.statuses(), []
    while len(states) < _STATE_COUNT:
        flow = make_flow(circuit, statuses)
        solve(circuit, flow, True)
        tie = rng.choice(np.flatnonzero(statuses))
        loop = path_between(flow.buses, *map(int, circuit.branches[["from_bus", "to_bus"]][tie].item()))
        changed = statuses.copy()
        changed[tie], changed[rng.choice(loop)] = CLOSED, OPEN_AT_BOTH
        totals = solve(circuit, make_flow(circuit, changed), True)
        if totals.is_solved and totals.v_min_pu > 0.85:
            states.append(statuses := changed)
    return np.array(states)


@numba.njit(_nrt=False)
def _solve_each(
    circuit: Circuit, flow: Flow, states: NDArray[np.uint8], whole: bool, loss_kw: Floats
) -> None:
    for index in range(len(states)):
        for branch in range(len(flow.statuses)):
            if flow.statuses[branch] != states[index, branch]:
                set_status(circuit, flow, branch, states[index, branch])
        for region in flow.regions[: len(flow.regions) * whole]:
            if region.owner >= 0 and region.first_bus >= 0:
                touch_bus(flow, region.first_bus)
        loss_kw[index] = solve(circuit, flow, True).loss_kw


def _peer_model(grid: Grid) -> tuple[PowerGridModel, NDArray[np.int64]]:
    network, first_id = grid.network, 0

    def components(kind: str, count: int, **columns: object) -> NDArray[np.void]:
        nonlocal first_id
        array = initialize_array("input", kind, count)
        array["id"], first_id = first_id + np.arange(count), first_id + count
        for name, values in columns.items():
            array[name] = values
        return array

    branches, power_va = make_circuit(grid).branches, make_circuit(grid).buses["power"] * BASE_KVA * 1000
    data = {"node": components("node", len(grid.kv), u_rated=grid.kv * 1000)}
    data["line"] = components(
        "line", len(branches), from_node=branches["from_bus"], to_node=branches["to_bus"], from_status=1,
        to_status=1, r1=[line.r_ohm for line in network.lines], x1=[line.x_ohm for line in network.lines],
        c1=0, tan1=0, i_n=1000,
    )  # fmt: skip
    loaded = np.flatnonzero(power_va)
    data["sym_load"] = components(
        "sym_load", len(loaded), node=loaded, status=1, type=0, p_specified=power_va[loaded].real,
        q_specified=power_va[loaded].imag,
    )  # fmt: skip
    sources = make_circuit(grid).sources
    data["source"] = components(
        "source", len(sources), node=sources["bus"], status=1, u_ref=abs(sources["voltage"]), sk=1e20
    )
    return PowerGridModel(data), data["line"]["id"]


def _row(name: str, network: Network) -> list[str]:
    grid = make_grid(network)
    states, (model, line_ids) = wandering_states(grid), _peer_model(grid)
    update = initialize_array("update", "line", states.shape)
    update["id"] = line_ids
    update["from_status"] = update["to_status"] = states == CLOSED
    state, loss_kw = BalancedState(grid), np.empty(len(states))

    def peer(method: CalculationMethod) -> NDArray[np.void]:
        return model.calculate_power_flow(
            update_data={"line": update}, calculation_method=method, max_iterations=100, threading=-1,
            output_component_types={"source": ["p"]},
        )["source"]["p"]  # fmt: skip

    peer_ms, whole_ms, changed_ms = [], [], []
    for _ in range(_REPEATS):
        peer_ms += [timed_ms(lambda method=method: peer(method))[0] for method in _PEER_METHODS]
        whole_ms.append(timed_ms(lambda: _solve_each(state.circuit, state.flow, states, True, loss_kw))[0])
        changed_ms.append(timed_ms(lambda: _solve_each(state.circuit, state.flow, states, False, loss_kw))[0])
    peer_loss_kw = peer(_PEER_METHODS[0]).sum(axis=1) / 1000 - sum(load.p_kw for load in network.loads)
    peer_us, whole_us, changed_us = (min(ms) * 1000 / len(states) for ms in (peer_ms, whole_ms, changed_ms))
    return [
        name,
        f"{peer_us:.1f}",
        f"{changed_us:.2f}",
        f"{peer_us / changed_us:.1f}",
        f"{whole_us:.2f}",
        f"{peer_us / whole_us:.1f}",
        f"{np.abs(loss_kw / peer_loss_kw - 1).max():.0e}",
    ]


def main() -> None:
    cases = load_cases(make_parser(__doc__).parse_args().cases)
    print_table(
        "Load flow of a changed radial state",
        [
            "network",
            "power-grid-model, µs",
            "Tiepoint, µs",
            "times the rate",
            "every feeder solved again, µs",
            "times the rate",
            "largest relative difference in loss",
        ],
        (_row(name, cases[name].network) for name in ("baran33", "mantovani136", "reds880") if name in cases),
    )


if __name__ == "__main__":
    main()
