"""The load flow study."""

import math

import numpy as np

from domain.compiled import Flags, Floats
from domain.control import Control
from domain.loadflow.held_voltages import holding_in_words, holding_results
from domain.loadflow.models import BranchResult, BusResult, LoadFlowRequest, LoadFlowResult, SourceResult
from domain.loadflow.period_words import period_in_words
from domain.loadflow.phase_words import phases_in_words
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import ByPhase, SolvedState
from domain.network.document import Network
from domain.network.grid import Grid, look_up, make_grid
from domain.network.variation import Variation, vary
from domain.topology.zones import live_faults


def positions_asked(grid: Grid, open_switches: list[str] | None) -> Flags:
    """With exactly these switches open; by default, as they stand."""
    closed: Flags = grid.switches["closed"] | (open_switches is not None)
    if open_switches:
        closed[look_up(open_switches, grid.switch_index, "open_switches", "switch")] = False
    return closed


def check_load_flow(network: Network, request: LoadFlowRequest) -> tuple[Grid, Flags, Variation | None]:
    grid = make_grid(network, request).holding_taps(request.taps)
    return (
        grid,
        positions_asked(grid, request.open_switches),
        vary(grid, request.period.data) if request.period else None,
    )


def run_load_flow(
    network: Network, request: LoadFlowRequest | None = None, control: Control | None = None
) -> LoadFlowResult:
    """Solve the network as it stands, or with the request's switches open; and over its period, if any."""
    request, control = request or LoadFlowRequest(), control or Control()
    grid, closed, variation = check_load_flow(network, request)
    state, warnings = solve_grid(grid, closed), []
    if not (request.period and variation):
        result = load_flow_result(state)
        control.raise_if_cancelled()
        return result
    flow = state.over_period(variation, control.report)
    if not state.totals.is_solved:
        state.set_injections(variation.at(0))
        warnings.append("The network's own powers have no solution, so the tables are of the first step.")
    warnings += (result := load_flow_result(state)).warnings + period_in_words(network, request.period, flow)
    return result.model_copy(update={"period": flow.summary(), "warnings": warnings})


def load_flow_result(state: SolvedState) -> LoadFlowResult:
    summary, phases = state.summary(), state.by_phase()
    return LoadFlowResult(
        summary=summary,
        radial=state.totals.loop_count == 0,
        buses=_bus_results(state, phases),
        branches=_branch_results(state, phases),
        sources=_source_results(state),
        regulators=state.regulators(),
        generators=holding_results(state),
        warnings=phases_in_words(state)
        + holding_in_words(state)
        + state.grid.network.caveats
        + [
            f"The faulted {fault} is not isolated; it was solved as if it were healthy."
            for fault in live_faults(state.grid, state.statuses, state.live_buses)
        ],
    )


def or_null(values: Floats) -> list[float | None]:
    # Adding zero turns -0.0 into 0.0.
    return [None if math.isnan(value) else value for value in (values + 0.0).tolist()]


def _bus_results(state: SolvedState, phases: ByPhase | None) -> list[BusResult]:
    voltage = np.where(state.live_buses, state.voltages_pu(), np.nan)
    rows = zip(
        state.grid.bus_index, or_null(np.abs(voltage)), or_null(np.angle(voltage, deg=True)), strict=True
    )
    if phases is None:
        return [BusResult(id=id_, energized=v is not None, v_pu=v, angle_deg=angle) for id_, v, angle in rows]
    return [
        BusResult(
            id=id_, energized=v is not None, v_pu=v, angle_deg=angle, phases=own, unbalance_percent=unbalance
        )
        for (id_, v, angle), own, unbalance in zip(
            rows, phases.buses, or_null(phases.unbalance_percent), strict=True
        )
    ]


def _branch_results(state: SolvedState, phases: ByPhase | None) -> list[BranchResult]:
    flows = state.branch_flows()
    columns = {"current_a": np.maximum(flows["from_a"], flows["to_a"])}
    columns |= {name: flows[name] for name in ("loading_percent", "loss_kw")}
    for end in ("from", "to"):
        columns |= {f"p_{end}_kw": flows[f"{end}_kva"].real, f"q_{end}_kvar": flows[f"{end}_kva"].imag}
    names = ["id", "energized", *columns, *["phases"] * bool(phases)]
    by_phase = [phases.branches] if phases else []
    rows = zip(
        state.grid.branch_ids,
        state.live_branches.tolist(),
        *map(or_null, columns.values()),
        *by_phase,
        strict=True,
    )
    return [BranchResult.model_validate(dict(zip(names, row, strict=True))) for row in rows]


def _source_results(state: SolvedState) -> list[SourceResult]:
    results = []
    for index, source in enumerate(state.grid.network.sources):
        kva = state.source_kva(index)
        loading = None if source.max_kva is None else abs(kva) / source.max_kva * 100
        results.append(SourceResult(id=source.id, p_kw=kva.real, q_kvar=kva.imag, loading_percent=loading))
    return results
