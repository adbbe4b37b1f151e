"""A region over a period: solve it a block of steps at a time, and keep its mean loss and worst readings."""

import math
from typing import Any, NamedTuple

from domain.compiled import inner_kernel, lean_kernel, scaled, squared, vector_kernel, wide
from domain.loadflow.balanced.circuit import LANES, Circuit
from domain.loadflow.balanced.compensation import factor_loops
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.loadflow.balanced.lane_sweep import current_of, start_flat, sweep_block, voltage_of
from domain.loadflow.balanced.measuring import count_violation
from domain.loadflow.balanced.solving import SOURCES
from domain.loadflow.balanced.tracing import Trace
from domain.loadflow.totals import LIMIT_SLACK, UNSOLVED_VIOLATION
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO


class Span(NamedTuple):
    """A branch in the lanes: where its end voltages and its current are, and what makes true ones of them."""

    branch: int
    from_place: int
    to_place: int
    current_place: int
    from_gain: complex
    to_gain: complex
    current_gain: complex
    shunt: complex
    resistance: float


@inner_kernel
def _span_count(trace: Trace) -> int:
    return trace.node_count + trace.link_count + trace.open_ended_count


@lean_kernel
def _span_at(circuit: Circuit, flow: Flow, trace: Trace, place: int) -> Span:
    """The branch above each node, then the links, then the open-ended lines. A source's has the branch -1."""
    first_open = trace.node_count + trace.link_count
    if place >= first_open:
        index = wide(flow.open_ended[place - first_open])
        branch, is_at_from = circuit.branches[index], flow.statuses[index] == OPEN_AT_TO
        bus = branch.from_bus if is_at_from else branch.to_bus
        at = 0 if circuit.buses[bus].source >= 0 else wide(flow.buses[bus].node)
        gain = flow.nodes[at].scale
        gains = (gain / branch.ratio, 0j) if is_at_from else (0j, gain)
        return Span(index, at, at, 0, gains[0], gains[1], 0j, branch.open_ended, 0.0)
    if place >= trace.node_count:
        link, gain = flow.links[place - trace.node_count], 1 + 0j
        index, one, other = wide(link.branch), wide(link.from_node), wide(link.to_node)
    else:
        node = flow.nodes[place]
        if node.branch < 0:
            return Span(-1, 0, 0, 0, 0j, 0j, 0j, 0j, 0.0)
        index, is_forward = wide(node.branch), circuit.branches[node.branch].to_bus == node.bus
        one, other = (wide(node.parent), place) if is_forward else (place, wide(node.parent))
        gain = scaled(flow.nodes[other].scale, (1 if is_forward else -1) / squared(flow.nodes[other].scale))
    branch = circuit.branches[index]
    from_gain = flow.nodes[one].scale if branch.is_plain else flow.nodes[one].scale / branch.ratio
    return Span(
        index,
        one,
        other,
        place,
        from_gain,
        flow.nodes[other].scale,
        gain,
        branch.shunt,
        branch.impedance.real,
    )


@inner_kernel
def _terminals(
    span: Span, one: Any, other: Any, series: complex, lane: int
) -> tuple[complex, complex, float]:
    """As measuring.branch_terminals, but the current at the from end is behind the ratio."""
    from_voltage, to_voltage = span.from_gain * voltage_of(one, lane), span.to_gain * voltage_of(other, lane)
    loss = span.resistance * squared(series) + span.shunt.real * (squared(from_voltage) + squared(to_voltage))
    return span.shunt * from_voltage + series, span.shunt * to_voltage - series, loss


@inner_kernel
def _note_worst(
    worst: Any, values: Any, sign: float, bound: float, into: Any, block: int, count: int
) -> None:
    """`values` are squared. The reading is `sign` times the root; a loading's `bound` is given negated."""
    for lane in range(count):
        if sign * values[lane] > worst.reading:
            worst.reading, worst.step = sign * values[lane], block * LANES + lane
    if worst.reading > sign * bound * bound:
        for lane in range(count):
            excess = sign * (math.sqrt(values[lane]) - abs(bound)) / (1 if bound >= 0 else -bound)
            into.violation[lane] += excess if excess > LIMIT_SLACK else 0.0


@vector_kernel
def _measure_branch(circuit: Circuit, flow: Flow, span: Span, block: int) -> float:
    """Returns its weighted loss."""
    count, branch, into = circuit.period.lane_count, circuit.branches[span.branch], flow.blocks[0, block]
    one, other, own = flow.lanes[span.from_place], flow.lanes[span.to_place], flow.lanes[span.current_place]
    weights, squares, total = circuit.period.differences[block, -1], flow.lanes[0].scratch_re, 0.0
    from_factor, to_factor = branch.from_loading**2 / squared(branch.ratio), branch.to_loading**2
    if branch.is_plain:
        gain = squared(span.current_gain)
        for lane in range(count):
            square = gain * squared(current_of(own, lane))
            squares[lane] = square * max(from_factor, to_factor)
            into.loss[lane] += span.resistance * square
            total += span.resistance * square * weights[lane]
    else:
        for lane in range(count):
            at_from, at_to, loss = _terminals(
                span, one, other, span.current_gain * current_of(own, lane), lane
            )
            squares[lane] = max(squared(at_from) * from_factor, squared(at_to) * to_factor)
            into.loss[lane] += loss
            total += loss * weights[lane]
    if branch.from_loading > 0:
        worst, bound = flow.worst[2 * len(circuit.buses) + span.branch], circuit.max_loading[span.branch]
        notable, beyond = min(worst.reading, bound * bound), 0
        for lane in range(count):
            into.loading[lane] = max(into.loading[lane], squares[lane])
            beyond += squares[lane] > notable
        if beyond:
            _note_worst(worst, squares, 1.0, -bound, into, block, count)
    return total


@vector_kernel
def _measure_bus(circuit: Circuit, flow: Flow, place: int, block: int) -> None:
    count, node, own, into = (
        circuit.period.lane_count,
        flow.nodes[place],
        flow.lanes[place],
        flow.blocks[0, block],
    )
    bus, low, high = circuit.buses[node.bus], flow.worst[node.bus], flow.worst[len(circuit.buses) + node.bus]
    floor, ceiling = max(-low.reading, bus.v_min**2), min(high.reading, bus.v_max**2)
    squares, gain, below, above = own.scratch_re, squared(node.scale), 0, 0
    for lane in range(count):
        squares[lane] = square = gain * squared(voltage_of(own, lane))
        into.lowest[lane], into.highest[lane] = (
            min(into.lowest[lane], square),
            max(into.highest[lane], square),
        )
        below, above = below + (square < floor), above + (square > ceiling)
    if below:
        _note_worst(low, squares, -1.0, bus.v_min, into, block, count)
    if above:
        _note_worst(high, squares, 1.0, bus.v_max, into, block, count)


@lean_kernel
def _measure_heads(circuit: Circuit, flow: Flow, span: Span, block: int) -> None:
    """The power that a source sends into this branch, at either end."""
    branch, lanes = circuit.branches[span.branch], flow.lanes
    for side, bus in (
        (OPEN_AT_FROM, circuit.buses[branch.from_bus]),
        (OPEN_AT_TO, circuit.buses[branch.to_bus]),
    ):
        for end in circuit.ends[bus.first_end : bus.stop_end if bus.source >= 0 else 0]:
            if end.branch != span.branch or flow.statuses[span.branch] & side:
                continue
            voltage, into = circuit.sources[bus.source].voltage, flow.blocks[1 + end.head, block]
            for lane in range(circuit.period.lane_count):
                series = span.current_gain * current_of(lanes[span.current_place], lane)
                at_from, at_to, _ = _terminals(
                    span, lanes[span.from_place], lanes[span.to_place], series, lane
                )
                power = (
                    voltage / branch.ratio * at_from.conjugate()
                    if side == OPEN_AT_FROM
                    else voltage * at_to.conjugate()
                )
                into.p[lane], into.q[lane] = power.real, power.imag


@inner_kernel
def _sum_up(circuit: Circuit, flow: Flow, region: Any, trace: Trace) -> None:
    region.violation = region.harm = region.unprotected
    region.violation_count, bus_count = 0, len(circuit.buses)
    for node in flow.nodes[1 : trace.node_count]:
        if node.branch >= 0:
            bus = circuit.buses[node.bus]
            under = bus.v_min - math.sqrt(-flow.worst[node.bus].reading)
            over = math.sqrt(flow.worst[bus_count + node.bus].reading) - bus.v_max
            for limit, excess in ((wide(node.bus), under), (bus_count + node.bus, over)):
                if excess > LIMIT_SLACK:
                    count_violation(circuit, region, limit, excess)
    for place in range(_span_count(trace)):
        span = _span_at(circuit, flow, trace, place)
        if span.branch >= 0:
            limit, bound = 2 * bus_count + span.branch, circuit.max_loading[span.branch]
            loading = math.sqrt(flow.worst[limit].reading)
            flow.branches[span.branch].loading = loading
            if loading > bound * (1 + LIMIT_SLACK):
                count_violation(circuit, region, limit, loading / bound - 1)


@lean_kernel
def _solve_region(circuit: Circuit, flow: Flow, index: int, trace: Trace) -> None:
    region, count, bus_count = flow.regions[index], circuit.period.lane_count, len(circuit.buses)
    for place in range(_span_count(trace)):
        branch = _span_at(circuit, flow, trace, place).branch
        if branch >= 0:
            flow.worst[2 * bus_count + branch].reading = 0.0
            if place < trace.node_count:
                flow.worst[flow.nodes[place].bus].reading = -math.inf
                flow.worst[bus_count + flow.nodes[place].bus].reading = 0.0
    fits = trace.link_count <= len(flow.loop_matrix)
    looped_count = factor_loops(circuit, flow, trace.link_count) if fits and trace.link_count > 0 else 0
    # Open-ended lines read their current here, and give it no gain.
    for lane in range(count):
        flow.lanes[0].current_re[lane] = flow.lanes[0].current_im[lane] = 0.0
    loss, is_solved, is_warm = 0.0, fits, False
    for block in range(len(circuit.period.differences)):
        for lane in range(count):
            flow.blocks[0, block].violation[lane] += region.unprotected if fits else UNSOLVED_VIOLATION
        if not fits:
            continue
        # A lane's step follows the one that it held in the block before.
        if not is_warm:
            start_flat(flow, trace, count)
        is_warm = sweep_block(circuit, flow, trace, looped_count, block)
        is_solved &= is_warm
        for place in range(1, _span_count(trace)):
            span = _span_at(circuit, flow, trace, place)
            if span.branch >= 0:
                loss += _measure_branch(circuit, flow, span, block)
                if place < trace.node_count:
                    _measure_bus(circuit, flow, place, block)
                if len(flow.blocks) > 1:
                    _measure_heads(circuit, flow, span, block)
    if fits:
        _sum_up(circuit, flow, region, trace)
    region.is_solved, region.loss = is_solved, loss if loss < UNSOLVED_VIOLATION else UNSOLVED_VIOLATION
    if not is_solved:
        region.violation = region.harm = UNSOLVED_VIOLATION * (1 + region.loss)


@inner_kernel
def _own_power(circuit: Circuit, bus: Any, v_pu: float, block: int, lane: int) -> complex:
    power: complex = bus.power + (bus.current_power + bus.impedance_power * v_pu) * v_pu
    for term in circuit.period.terms[bus.first_term : bus.stop_term]:
        power += scaled(
            term.power, v_pu**term.exponent * circuit.period.differences[block, term.series, lane]
        )
    return power


@lean_kernel
def _measure_source(circuit: Circuit, flow: Flow, index: int) -> None:
    """Its bus's fixed voltage, and its capacity. The heads are left with their powers at the worst step."""
    source, bus_count, own = (
        circuit.sources[index],
        len(circuit.buses),
        flow.regions[len(circuit.heads) + index],
    )
    square, worst = squared(source.voltage), flow.worst[2 * bus_count + len(circuit.branches) + index]
    flow.worst[source.bus].reading, flow.worst[bus_count + source.bus].reading, worst.reading = (
        -square,
        square,
        -1.0,
    )
    for block in range(len(circuit.period.differences)):
        into = flow.blocks[0, block]
        for lane in range(circuit.period.lane_count):
            into.lowest[lane], into.highest[lane] = (
                min(into.lowest[lane], square),
                max(into.highest[lane], square),
            )
            into.violation[lane] += own.violation
            if source.max_power == math.inf:
                continue
            power = at_bus = _own_power(circuit, circuit.buses[source.bus], math.sqrt(square), block, lane)
            for head in range(source.first_head, source.stop_head):
                if flow.regions[head].owner != DEAD:
                    power += complex(
                        flow.blocks[1 + head, block].p[lane], flow.blocks[1 + head, block].q[lane]
                    )
            excess = abs(power) / source.max_power - 1
            into.violation[lane] += excess if excess > LIMIT_SLACK else 0.0
            if abs(power) > worst.reading:
                worst.reading, worst.step, own.power = abs(power), block * LANES + lane, at_bus
    for head in range(source.first_head, source.stop_head if source.max_power < math.inf else 0):
        at_worst, lane = flow.blocks[1 + head, worst.step // LANES], worst.step % LANES
        flow.regions[head].power = complex(at_worst.p[lane], at_worst.q[lane])


@lean_kernel
def solve_steps(circuit: Circuit, flow: Flow, region: int, trace: Trace) -> bool:
    """For a region that has just been traced and solved at the circuit's own step; and last, for SOURCES."""
    if region != SOURCES:
        _solve_region(circuit, flow, region, trace)
        return bool(flow.regions[region].is_solved)
    for index in range(len(circuit.sources)):
        if circuit.buses[circuit.sources[index].bus].source >= 0:
            _measure_source(circuit, flow, index)
    return True
