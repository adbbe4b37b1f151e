"""Loss, extremes and broken limits of solved regions, and their totals."""

import math
from typing import Any

from domain.compiled import inner_kernel, lean_kernel, squared
from domain.loadflow.balanced.circuit import BASE_KVA, Circuit
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.loadflow.balanced.tracing import Trace
from domain.loadflow.totals import LIMIT_SLACK, UNSOLVED_VIOLATION, Totals
from domain.network.terminals import CLOSED, OPEN_AT_FROM, OPEN_AT_TO

# No feeder carries 100 GVA: this is a short circuit between sources at different voltages.
_ABSURD_POWER = 1e5


@inner_kernel
def branch_terminals(circuit: Circuit, flow: Flow, index: int) -> tuple[complex, complex, float]:
    """The currents into a live branch at its from and to ends, and its loss."""
    branch, status = circuit.branches[index], flow.statuses[index]
    inverse_ratio = branch.ratio.conjugate() * (1 / squared(branch.ratio))
    from_voltage = flow.buses[branch.from_bus].voltage * inverse_ratio
    to_voltage = flow.buses[branch.to_bus].voltage
    if status == OPEN_AT_TO:
        from_current = branch.open_ended * from_voltage * inverse_ratio.conjugate()
        return from_current, 0j, branch.open_ended.real * squared(from_voltage)
    if status == OPEN_AT_FROM:
        return 0j, branch.open_ended * to_voltage, branch.open_ended.real * squared(to_voltage)
    series = flow.branches[index].current
    loss = branch.impedance.real * squared(series)
    loss += branch.shunt.real * (squared(from_voltage) + squared(to_voltage))
    from_current = (series + branch.shunt * from_voltage) * inverse_ratio.conjugate()
    return from_current, branch.shunt * to_voltage - series, loss


@inner_kernel
def voltage_excess(circuit: Circuit, bus: int, v_pu: float) -> tuple[float, int]:
    """How far a voltage is beyond the nearer of its limits, and that limit's number."""
    under, over = circuit.buses[bus].v_min - v_pu, v_pu - circuit.buses[bus].v_max
    return max(under, over), bus + len(circuit.buses) * (over > under)


@inner_kernel
def voltage_range(circuit: Circuit, flow: Flow, bus: int) -> tuple[float, float]:
    """A live bus's lowest and highest voltage, which differ only over a period."""
    if circuit.period.solver:
        return math.sqrt(-flow.worst[bus].reading), math.sqrt(flow.worst[len(circuit.buses) + bus].reading)
    v_pu = math.sqrt(squared(flow.buses[bus].voltage))
    return v_pu, v_pu


@inner_kernel
def harm_of(circuit: Circuit, limit: int, excess: float) -> float:
    harm: float = excess - circuit.tolerated_excess[limit]
    return harm if harm > LIMIT_SLACK else 0.0


@inner_kernel
def count_violation(circuit: Circuit, region: Any, limit: int, excess: float) -> None:
    region.violation += excess
    region.harm += harm_of(circuit, limit, excess)
    region.violation_count += 1


@inner_kernel
def _measure_branch(circuit: Circuit, flow: Flow, region: Any, index: int) -> None:
    branch = circuit.branches[index]
    if branch.is_plain and flow.statuses[index] == CLOSED:
        from_square = to_square = squared(flow.branches[index].current)
        loss = branch.impedance.real * from_square
    else:
        from_current, to_current, loss = branch_terminals(circuit, flow, index)
        from_square, to_square = squared(from_current), squared(to_current)
    region.loss += loss
    if branch.from_loading > 0:
        loading = math.sqrt(max(from_square * branch.from_loading**2, to_square * branch.to_loading**2))
        flow.branches[index].loading = loading
        region.max_loading = max(region.max_loading, loading)
        if flow.statuses[index] == CLOSED:
            region.loading_sum += loading
            region.rated_count += 1
        if loading > circuit.max_loading[index] * (1 + LIMIT_SLACK):
            excess = loading / circuit.max_loading[index] - 1
            count_violation(circuit, region, 2 * len(circuit.buses) + index, excess)


@inner_kernel
def _measure_bus(circuit: Circuit, flow: Flow, region: Any, index: int) -> None:
    bus = circuit.buses[index]
    magnitude = math.sqrt(squared(flow.buses[index].voltage))
    if magnitude < region.v_min:
        region.v_min, region.v_min_bus = magnitude, index
    region.v_max = max(region.v_max, magnitude)
    region.load += bus.load
    region.bus_count += 1
    excess, limit = voltage_excess(circuit, index, magnitude)
    if excess > LIMIT_SLACK:
        count_violation(circuit, region, limit, excess)


@inner_kernel
def _reset(region: Any) -> None:
    region.loss = region.load = region.violation = region.harm = region.loading_sum = 0.0
    region.max_drop = region.max_rise = region.unprotected = 0.0
    region.rated_count = region.violation_count = region.bus_count = region.loop_count = 0
    region.v_min, region.v_min_bus, region.v_max, region.max_loading = math.inf, -1, 0.0, -1.0
    region.is_solved = True


@inner_kernel
def measure_region(circuit: Circuit, flow: Flow, index: int, trace: Trace, is_solved: bool) -> None:
    region = flow.regions[index]
    _reset(region)
    region.loop_count = trace.link_count
    for place in range(1, trace.node_count):
        node = flow.nodes[place]
        if node.branch >= 0:
            _measure_bus(circuit, flow, region, node.bus)
            _measure_branch(circuit, flow, region, node.branch)
    for place in range(trace.link_count + trace.open_ended_count):
        is_link = place < trace.link_count
        branch = flow.links[place].branch if is_link else flow.open_ended[place - trace.link_count]
        _measure_branch(circuit, flow, region, branch)
    source_pu = math.sqrt(squared(flow.nodes[0].voltage))
    region.max_drop, region.max_rise = source_pu - region.v_min, region.v_max - source_pu
    head = index
    while head >= 0:
        end = circuit.ends[circuit.heads[head].end]
        from_current, to_current, _ = branch_terminals(circuit, flow, end.branch)
        current = from_current if end.side == OPEN_AT_FROM else to_current
        flow.regions[head].power = circuit.sources[circuit.heads[head].source].voltage * current.conjugate()
        is_solved &= squared(flow.regions[head].power) < _ABSURD_POWER**2
        head = flow.regions[head].next_head
    if not (is_solved and math.isfinite(region.loss + region.v_max)):
        # The loss at no-load voltages tells a search which way leads to a solvable state.
        region.is_solved = False
        region.loss = region.loss if region.loss < UNSOLVED_VIOLATION else UNSOLVED_VIOLATION
        region.violation = region.harm = UNSOLVED_VIOLATION * (1 + region.loss)


@inner_kernel
def measure_source_bus(circuit: Circuit, flow: Flow, index: int, bus_index: int) -> None:
    region, bus = flow.regions[index], circuit.buses[bus_index]
    _reset(region)
    _measure_bus(circuit, flow, region, bus_index)
    region.power = bus.power + (bus.current_power + bus.impedance_power * region.v_min) * region.v_min


@inner_kernel
def source_power(circuit: Circuit, flow: Flow, index: int) -> complex:
    source = circuit.sources[index]
    if circuit.buses[source.bus].source < 0:
        return 0j
    power: complex = flow.regions[len(circuit.heads) + index].power
    for head in range(source.first_head, source.stop_head):
        if flow.regions[head].owner != DEAD:
            power += flow.regions[head].power
    return power


@lean_kernel
def sum_regions(circuit: Circuit, flow: Flow) -> Totals:
    is_solved = True
    loss = load = violation = harm = loading_sum = v_max = max_drop = max_rise = 0.0
    violation_count = rated_count = bus_count = loop_count = 0
    v_min, v_min_bus, max_loading = math.inf, -1, -1.0
    for index in range(len(flow.regions)):
        region = flow.regions[index]
        if region.owner != index:
            continue
        is_solved &= region.is_solved
        loss += region.loss
        load += region.load
        violation += region.violation
        harm += region.harm
        violation_count += region.violation_count
        loading_sum += region.loading_sum
        rated_count += region.rated_count
        bus_count += region.bus_count
        loop_count += region.loop_count
        v_max, max_drop = max(v_max, region.v_max), max(max_drop, region.max_drop)
        max_rise, max_loading = max(max_rise, region.max_rise), max(max_loading, region.max_loading)
        if region.v_min < v_min:
            v_min, v_min_bus = region.v_min, region.v_min_bus
    for index in range(len(circuit.sources)):
        if circuit.sources[index].max_power < math.inf:
            excess = abs(source_power(circuit, flow, index)) / circuit.sources[index].max_power - 1
            if excess > LIMIT_SLACK:
                violation += excess
                harm += harm_of(circuit, 2 * len(circuit.buses) + len(circuit.branches) + index, excess)
                violation_count += 1
    return Totals(
        is_solved, loss * BASE_KVA, load * BASE_KVA, violation, harm, violation_count, v_min, v_min_bus,
        v_max, max_drop, max_rise, max_loading, loading_sum, rated_count, bus_count, loop_count,
    )  # fmt: skip
