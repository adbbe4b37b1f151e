"""The load flow study."""

import numpy as np

from domain.compiled import Flags, Floats
from domain.control import Control
from domain.loadflow.models import BranchResult, BusResult, LoadFlowRequest, LoadFlowResult, SourceResult
from domain.loadflow.state import GridState, solve_network
from domain.network.circuit import BASE_KVA
from domain.network.document import Network
from domain.network.grid import limits_for, look_up
from domain.network.per_unit import base_current_a
from domain.topology.faults import live_faults


def check_load_flow(network: Network, request: LoadFlowRequest) -> Flags | None:
    """The switch positions that the request asks for, or None for those that stand."""
    limits_for(network, request)
    if request.open_switches is None:
        return None
    switch_index = {switch.id: index for index, switch in enumerate(network.switches)}
    closed = np.ones(len(switch_index), np.bool_)
    closed[look_up(request.open_switches, switch_index, "open_switches", "switch")] = False
    return closed


def run_load_flow(
    network: Network, request: LoadFlowRequest | None = None, control: Control | None = None
) -> LoadFlowResult:
    """Solve the network as it stands, or with the request's switches open."""
    request = request or LoadFlowRequest()
    closed = check_load_flow(network, request)
    state = solve_network(network, request, closed)
    summary = state.summary()
    if control is not None:
        control.raise_if_cancelled()
    return LoadFlowResult(
        summary=summary,
        radial=state.totals.loop_count == 0,
        buses=_bus_results(state),
        branches=_branch_results(state),
        sources=_source_results(state),
        warnings=[
            f"The faulted {fault} is not isolated; it was solved as if it were healthy."
            for fault in live_faults(state.grid, state.flow.statuses, state.live_buses)
        ],
    )


def _or_null(values: Floats, exists: Flags) -> list[float | None]:
    # Adding zero turns -0.0 into 0.0.
    return [
        value if known else None
        for value, known in zip((values + 0.0).tolist(), exists.tolist(), strict=True)
    ]


def _bus_results(state: GridState) -> list[BusResult]:
    live, voltage = state.live_buses, state.flow.buses["voltage"]
    rows = zip(
        state.grid.bus_index,
        _or_null(np.abs(voltage), live),
        _or_null(np.angle(voltage, deg=True), live),
        strict=True,
    )
    return [BusResult(id=id_, energized=v is not None, v_pu=v, angle_deg=angle) for id_, v, angle in rows]


def _branch_results(state: GridState) -> list[BranchResult]:
    branches, live, terminals = state.grid.circuit.branches, state.live_branches, state.terminals()
    voltage, base_a = state.flow.buses["voltage"], base_current_a(state.grid.kv)
    columns = {}
    current_a = np.zeros(len(branches))
    for end in ("from", "to"):
        bus, current = branches[f"{end}_bus"], terminals[f"{end}_current"]
        kva = voltage[bus] * current.conj() * BASE_KVA
        columns[f"p_{end}_kw"] = _or_null(kva.real, live)
        columns[f"q_{end}_kvar"] = _or_null(kva.imag, live)
        current_a = np.maximum(current_a, np.abs(current) * base_a[bus])
    columns["current_a"] = _or_null(current_a, live)
    is_rated = branches["from_loading"] > 0
    columns["loading_percent"] = _or_null(state.flow.branches["loading"] * 100, live & is_rated)
    columns["loss_kw"] = _or_null(terminals["loss"] * BASE_KVA, live)
    names = ["id", "energized", *columns]
    rows = zip(state.grid.branch_index, live.tolist(), *columns.values(), strict=True)
    return [BranchResult.model_validate(dict(zip(names, row, strict=True))) for row in rows]


def _source_results(state: GridState) -> list[SourceResult]:
    results = []
    for index, source in enumerate(state.grid.network.sources):
        kva = state.source_kva(index)
        loading = None if source.max_kva is None else abs(kva) / source.max_kva * 100
        results.append(SourceResult(id=source.id, p_kw=kva.real, q_kvar=kva.imag, loading_percent=loading))
    return results
