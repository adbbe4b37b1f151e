"""Change a flow, and solve again only what the change touched."""

import numpy as np

from domain.compiled import call_at, inner_kernel, lean_kernel
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.loadflow.balanced.guarding import guard_region
from domain.loadflow.balanced.measuring import measure_region, measure_source_bus, sum_regions
from domain.loadflow.balanced.sweep import sweep_region
from domain.loadflow.balanced.tracing import Trace, trace_region
from domain.loadflow.totals import Totals

# In place of a region: what a period's solver is called with last.
SOURCES = -1


@inner_kernel
def _mark_stale(flow: Flow, region: int) -> None:
    if region != DEAD and not flow.regions[region].is_stale:
        flow.regions[region].is_stale = True
        flow.stale[0] += 1
        flow.stale[flow.stale[0]] = region


@lean_kernel
def touch_bus(flow: Flow, bus: int) -> None:
    """Say that the bus's demand changed in the circuit."""
    _mark_stale(flow, flow.buses[bus].region)


@inner_kernel
def touch_all(flow: Flow) -> None:
    for region in range(len(flow.regions)):
        _mark_stale(flow, region)


@lean_kernel
def set_status(circuit: Circuit, flow: Flow, branch: int, status: int) -> None:
    if flow.statuses[branch] == status:
        return
    flow.statuses[branch] = status
    for index in (circuit.branches[branch].from_bus, circuit.branches[branch].to_bus):
        bus = circuit.buses[index]
        if bus.source < 0:
            _mark_stale(flow, flow.buses[index].region)
            continue
        for place in range(bus.first_end, bus.stop_end):
            if circuit.ends[place].branch == branch:
                _mark_stale(flow, circuit.ends[place].head)
                _mark_stale(flow, flow.regions[circuit.ends[place].head].owner)


@inner_kernel
def _release(flow: Flow, index: int) -> None:
    """Leave a stale region's buses dead and its heads free, each to be traced again."""
    region = flow.regions[index]
    if region.owner != index:
        return
    bus = region.first_bus
    while bus >= 0:
        flow.buses[bus].region = DEAD
        bus = flow.buses[bus].next_bus
    head = index
    while head >= 0:
        _mark_stale(flow, head)
        flow.regions[head].owner = DEAD
        head = flow.regions[head].next_head


@inner_kernel
def _energize_source_bus(circuit: Circuit, flow: Flow, index: int) -> None:
    source = circuit.sources[index - len(circuit.heads)]
    if circuit.buses[source.bus].source < 0:
        return
    bus, region = flow.buses[source.bus], flow.regions[index]
    bus.voltage = bus.no_load_voltage = source.voltage
    bus.region, bus.next_bus, bus.up_bus, bus.up_branch = index, -1, -1, -1
    region.owner, region.first_bus, region.next_head = index, source.bus, -1
    measure_source_bus(circuit, flow, index, source.bus)


@inner_kernel
def _is_fed(circuit: Circuit, flow: Flow, index: int) -> bool:
    head = circuit.heads[index]
    end = circuit.ends[head.end]
    in_service = circuit.buses[circuit.sources[head.source].bus].source >= 0
    return bool(in_service and not flow.statuses[end.branch] & end.side)


@lean_kernel
def _refresh(circuit: Circuit, flow: Flow, sweep: bool) -> None:
    """Trace, solve and measure the stale regions."""
    place = 1
    while place <= flow.stale[0]:
        _release(flow, flow.stale[place])
        place += 1
    for place in range(1, flow.stale[0] + 1):
        if flow.stale[place] >= len(circuit.heads):
            _energize_source_bus(circuit, flow, flow.stale[place])
    _sort_stale(flow)
    for place in range(1, flow.stale[0] + 1):
        index = flow.stale[place]
        flow.regions[index].is_stale = False
        if index < len(circuit.heads) and flow.regions[index].owner == DEAD and _is_fed(circuit, flow, index):
            trace = trace_region(circuit, flow, index)
            is_solved = sweep_region(circuit, flow, trace) if sweep else True
            measure_region(circuit, flow, index, trace, is_solved)
            if len(circuit.guards) and flow.regions[index].is_solved:
                guard_region(circuit, flow, index, trace)
            if circuit.period.solver and sweep:
                call_at(circuit.period.solver, (circuit, flow, np.int64(index), trace))
    if circuit.period.solver:
        call_at(circuit.period.solver, (circuit, flow, SOURCES, Trace(0, 0, 0)))
    flow.stale[0] = 0


@inner_kernel
def _sort_stale(flow: Flow) -> None:
    """A meshed region is always traced from its lowest head, whatever the order of the changes."""
    stale = flow.stale
    for place in range(2, stale[0] + 1):
        region = stale[place]
        while place > 1 and stale[place - 1] > region:
            stale[place] = stale[place - 1]
            place -= 1
        stale[place] = region


@lean_kernel
def solve(circuit: Circuit, flow: Flow, sweep: bool) -> Totals:
    """Bring the flow up to date. Without `sweep`, it already holds the stale regions' solution."""
    if flow.stale[0] > 0:
        _refresh(circuit, flow, sweep)
    return sum_regions(circuit, flow)
