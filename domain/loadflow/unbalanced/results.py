"""A solved flow by phase, as a result has it."""

from collections.abc import Iterable

import numpy as np

from domain.compiled import Floats
from domain.loadflow.models import BranchPhase, BusPhase, RegulatorResult
from domain.loadflow.state import PhaseFlow
from domain.loadflow.unbalanced.admittances import BASE_KVA
from domain.loadflow.unbalanced.circuit import Circuit, base_a
from domain.loadflow.unbalanced.measuring import fill_currents
from domain.loadflow.unbalanced.solving import Flow
from domain.network.grid import Grid
from domain.network.phases import GROUND
from domain.network.terminals import OPEN_AT_FROM

_NOT_FED = BusPhase(v_pu=None, angle_deg=None)


def of_buses(circuit: Circuit, flow: Flow) -> list[dict[str, BusPhase]]:
    columns = (
        flow.traced.is_fed.tolist(),
        np.abs(flow.voltages).tolist(),
        np.angle(flow.voltages, deg=True).tolist(),
    )
    nodes = [
        BusPhase(v_pu=v_pu, angle_deg=angle) if is_fed else _NOT_FED
        for is_fed, v_pu, angle in zip(*columns, strict=True)
    ]
    return [
        {phase: nodes[node] for phase, node in at.items() if phase != GROUND}
        for at in circuit.conductors.nodes_at
    ]


def of_gauges(circuit: Circuit, flow: Flow) -> dict[str, Floats]:
    gauges, buses, is_fed = circuit.layout.gauges, circuit.layout.buses, flow.traced.is_fed
    sizes = np.abs((flow.voltages[gauges["one"]] - flow.voltages[gauges["other"]]) * gauges["gain"])
    sizes[~(is_fed[gauges["one"]] & is_fed[gauges["other"]])] = np.nan
    names, rows = np.unique(circuit.gauge_names, return_inverse=True)
    table = np.full((len(names), len(buses)), np.nan)
    table[rows, np.repeat(np.arange(len(buses)), buses["stop_gauge"] - buses["first_gauge"])] = sizes
    return dict(zip(names.tolist(), table, strict=True))


def phase_flows(
    grid: Grid, circuit: Circuit, flow: Flow, branches: Iterable[int]
) -> list[dict[str, PhaseFlow]]:
    """A line's current is the larger of those at a conductor's two ends."""
    layout, found = circuit.layout, []
    fill_currents(
        layout, flow.factors.values, flow.voltages, currents := np.empty(len(layout.terminals), complex)
    )
    nodes, sides, bases_a = layout.terminals["node"], layout.terminals["side"], base_a(grid.kv[grid.from_bus])
    sizes, kva = np.abs(currents), flow.voltages[nodes] * currents.conj() * BASE_KVA
    for index in branches:
        first, count, *_ = layout.devices.item(index)
        to_far_end = count // 2 * (index < len(grid.network.lines))
        found.append(
            {
                circuit.conductors.phase_of[nodes.item(place)]: PhaseFlow(
                    kva.item(place),
                    kva.item(place + to_far_end) if to_far_end else -kva.item(place),
                    bases_a.item(index) * max(sizes.item(place), sizes.item(place + to_far_end)),
                )
                for place in range(first, first + count)
                if sides.item(place) == OPEN_AT_FROM
            }
        )
    return found


def of_branches(grid: Grid, circuit: Circuit, flow: Flow) -> list[dict[str, BranchPhase]]:
    return [
        {phase: BranchPhase(current_a=one.current_a) for phase, one in flows.items()}
        for flows in phase_flows(grid, circuit, flow, range(len(grid.from_bus)))
    ]


def of_regulators(grid: Grid, flow: Flow, is_solved: bool) -> list[RegulatorResult]:
    found = []
    for given, own in zip(grid.network.regulators, flow.controls.regulators, strict=True):
        is_live, tap, wanted = bool(is_solved and own["is_live"]), int(own["tap"]), int(own["wanted"])
        is_stopped = (wanted >= 0 and tap == given.max_tap) or (wanted <= 0 and tap == given.min_tap)
        is_idle = own["is_held"] or (own["is_reversed"] and given.reverse == "neutral" and tap == 0)
        # Out of a band that is narrower than a step, it is left at the nearest tap, but would not stay.
        is_restless = wanted != 0 or not own["is_in_band"]
        found.append(
            RegulatorResult(
                id=given.id,
                transformer=given.transformer,
                tap=tap,
                energized=is_live,
                sensed_v=own["sensed_v"] if is_live else None,
                in_band=is_live and bool(own["is_in_band"]),
                at_limit=tap in (given.min_tap, given.max_tap),
                held=bool(own["is_held"]),
                reverse_flow=is_live and bool(own["is_reversed"]),
                hunting=is_live and is_restless and not (is_stopped or is_idle),
            )
        )
    return found
