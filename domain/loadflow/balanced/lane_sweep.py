"""The sweep of sweep.py, on a block of time steps side by side.

Every inner loop runs over the lanes, with no branch in it, so that the processor takes several at once.
"""

import math
from typing import Any

from domain.compiled import inner_kernel, lean_kernel, scaled, squared, vector_kernel
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import Flow
from domain.loadflow.balanced.sweep import holds_a_voltage, sweep_region
from domain.loadflow.balanced.tracing import Trace
from domain.loadflow.balanced.tree_newton import TOLERANCE_PU
from domain.loadflow.totals import UNSOLVED_VIOLATION

_MAX_SWEEPS, _MAX_SETBACKS = 60, 3


@inner_kernel
def voltage_of(node: Any, lane: int) -> complex:
    return complex(node.voltage_re[lane], node.voltage_im[lane])


@inner_kernel
def current_of(node: Any, lane: int) -> complex:
    return complex(node.current_re[lane], node.current_im[lane])


@inner_kernel
def _scratch_of(node: Any, lane: int) -> complex:
    return complex(node.scratch_re[lane], node.scratch_im[lane])


@inner_kernel
def _fill(real: Any, imaginary: Any, count: int, value: complex) -> None:
    for lane in range(count):
        real[lane], imaginary[lane] = value.real, value.imag


@inner_kernel
def _add(real: Any, imaginary: Any, count: int, value: complex, factors: Any) -> None:
    for lane in range(count):
        real[lane] += value.real * factors[lane]
        imaginary[lane] += value.imag * factors[lane]


@inner_kernel
def _depends_on_voltage(circuit: Circuit, node: Any) -> bool:
    """Other than by a fixed admittance. A bus's terms are in the order of their exponents."""
    bus = circuit.buses[node.bus]
    has_terms = bus.stop_term > bus.first_term and circuit.period.terms[bus.stop_term - 1].exponent > 0
    return bool(has_terms or node.conjugate_current_power != 0)


@vector_kernel
def _set_demand(circuit: Circuit, flow: Flow, trace: Trace, block: int) -> None:
    count = circuit.period.lane_count
    for place in range(1, trace.node_count):
        node, own = flow.nodes[place], flow.lanes[place]
        if node.branch < 0:
            continue
        _fill(own.power_re, own.power_im, count, node.conjugate_power)
        if _depends_on_voltage(circuit, node):
            _fill(own.constant_current_re, own.constant_current_im, count, node.conjugate_current_power)
            _fill(own.admittance_re, own.admittance_im, count, node.admittance)
        for index in range(circuit.buses[node.bus].first_term, circuit.buses[node.bus].stop_term):
            term = circuit.period.terms[index]
            value, factors = term.power.conjugate(), circuit.period.differences[block, term.series]
            if term.exponent == 0:
                _add(own.power_re, own.power_im, count, value, factors)
            elif term.exponent == 1:
                value = scaled(value, math.sqrt(squared(node.scale)))
                _add(own.constant_current_re, own.constant_current_im, count, value, factors)
            else:
                _add(own.admittance_re, own.admittance_im, count, scaled(value, squared(node.scale)), factors)


@vector_kernel
def _draw(circuit: Circuit, flow: Flow, trace: Trace) -> None:
    """Each node's current becomes that of its whole subtree, at the present voltages."""
    count = circuit.period.lane_count
    for place in range(1, trace.node_count):
        node, own = flow.nodes[place], flow.lanes[place]
        admittance = node.admittance
        if node.branch >= 0 and _depends_on_voltage(circuit, node):
            for lane in range(count):
                inverse = 1 / math.sqrt(squared(voltage_of(own, lane)))
                drawn = scaled(complex(own.power_re[lane], own.power_im[lane]), inverse)
                drawn = scaled(
                    drawn + complex(own.constant_current_re[lane], own.constant_current_im[lane]), inverse
                )
                current = (drawn + complex(own.admittance_re[lane], own.admittance_im[lane])) * voltage_of(
                    own, lane
                )
                own.current_re[lane], own.current_im[lane] = current.real, current.imag
        elif node.branch >= 0:
            for lane in range(count):
                voltage = voltage_of(own, lane)
                drawn = scaled(complex(own.power_re[lane], own.power_im[lane]), 1 / squared(voltage))
                current = (drawn + admittance) * voltage
                own.current_re[lane], own.current_im[lane] = current.real, current.imag
    for place in range(trace.node_count - 1, 0, -1):
        parent = flow.nodes[place].parent
        if flow.nodes[parent].branch >= 0:
            own, above = flow.lanes[place], flow.lanes[parent]
            for lane in range(count):
                above.current_re[lane] += own.current_re[lane]
                above.current_im[lane] += own.current_im[lane]


@vector_kernel
def _drop(flow: Flow, trace: Trace, count: int) -> float:
    """U = U_parent - z I. Returns the largest change of a node, squared and summed over the lanes."""
    largest = 0.0
    for place in range(1, trace.node_count):
        node, change = flow.nodes[place], 0.0
        own, above, impedance = flow.lanes[place], flow.lanes[node.parent], node.impedance
        if node.branch >= 0:
            for lane in range(count):
                voltage = voltage_of(above, lane) - impedance * current_of(own, lane)
                change += squared(voltage - voltage_of(own, lane))
                own.voltage_re[lane], own.voltage_im[lane] = voltage.real, voltage.imag
        largest = largest if change <= largest else change
    return largest


@inner_kernel
def _add_current(target: Any, gain: complex, source: Any, count: int) -> None:
    for lane in range(count):
        added = gain * current_of(source, lane)
        target.current_re[lane] += added.real
        target.current_im[lane] += added.imag


@vector_kernel
def _close_loops(flow: Flow, trace: Trace, looped_count: int, count: int) -> None:
    """As compensation.close_loops. The links' currents are in the lanes after the nodes'."""
    lanes, links, matrix = flow.lanes, flow.lanes[trace.node_count :], flow.loop_matrix
    for looped in flow.looped[:looped_count]:
        node, own = flow.nodes[looped.node], lanes[looped.node]
        if node.branch < 0:
            _fill(own.scratch_re, own.scratch_im, count, node.voltage)
            continue
        above, impedance = lanes[node.parent], node.impedance
        for lane in range(count):
            voltage = _scratch_of(above, lane) - impedance * current_of(own, lane)
            own.scratch_re[lane], own.scratch_im[lane] = voltage.real, voltage.imag
    for row in range(trace.link_count):
        link, own = flow.links[row], links[row]
        one, other, from_gain, to_gain = (
            lanes[link.from_node],
            lanes[link.to_node],
            link.from_gain,
            link.to_gain,
        )
        for lane in range(count):
            across = from_gain * _scratch_of(one, lane) - to_gain * _scratch_of(other, lane)
            own.current_re[lane], own.current_im[lane] = across.real, across.imag
        for column in range(row):
            if matrix[row, column] != 0:
                _add_current(own, -matrix[row, column], links[column], count)
    for row in range(trace.link_count - 1, -1, -1):
        for column in range(row + 1, trace.link_count):
            if matrix[row, column] != 0:
                _add_current(links[row], -matrix[row, column], links[column], count)
        own, inverse = links[row], matrix[row, row]
        for lane in range(count):
            current = inverse * current_of(own, lane)
            own.current_re[lane], own.current_im[lane] = current.real, current.imag
        link = flow.links[row]
        for place, gain in ((link.from_node, link.from_gain), (link.to_node, -link.to_gain)):
            while flow.nodes[place].branch >= 0:
                _add_current(lanes[place], gain.conjugate(), own, count)
                place = flow.nodes[place].parent


@lean_kernel
def start_flat(flow: Flow, trace: Trace, count: int) -> None:
    for place in range(trace.node_count):
        node, own = flow.nodes[place], flow.lanes[place]
        source = node if node.branch < 0 else flow.nodes[0]
        _fill(own.voltage_re, own.voltage_im, count, source.voltage)


@inner_kernel
def _shift_demand(circuit: Circuit, flow: Flow, trace: Trace, block: int, lane: int, sign: float) -> None:
    for node in flow.nodes[1 : trace.node_count]:
        bus = circuit.buses[node.bus]
        for term in circuit.period.terms[bus.first_term : bus.stop_term if node.branch >= 0 else 0]:
            value = scaled(
                term.power.conjugate(), sign * circuit.period.differences[block, term.series, lane]
            )
            if term.exponent == 0:
                node.conjugate_power += value
            elif term.exponent == 1:
                node.conjugate_current_power += scaled(value, math.sqrt(squared(node.scale)))
            else:
                node.admittance += scaled(value, squared(node.scale))


@lean_kernel
def _solve_one_by_one(circuit: Circuit, flow: Flow, trace: Trace, block: int) -> bool:
    """By the usual solver, Newton included. A step with no solution is marked, and left at no load."""
    are_solved = True
    for lane in range(circuit.period.lane_count):
        _shift_demand(circuit, flow, trace, block, lane, 1.0)
        if not sweep_region(circuit, flow, trace):
            flow.blocks[0, block].violation[lane] += UNSOLVED_VIOLATION
            are_solved = False
        _shift_demand(circuit, flow, trace, block, lane, -1.0)
        for place in range(trace.node_count + trace.link_count):
            own, is_node = flow.lanes[place], place < trace.node_count
            current = flow.nodes[place].current if is_node else flow.links[place - trace.node_count].current
            voltage = flow.nodes[place if is_node else 0].voltage
            own.voltage_re[lane], own.voltage_im[lane] = voltage.real, voltage.imag
            own.current_re[lane], own.current_im[lane] = current.real, current.imag
    return are_solved


@lean_kernel
def sweep_block(circuit: Circuit, flow: Flow, trace: Trace, looped_count: int, block: int) -> bool:
    """From the voltages in the lanes. False if some step has no solution."""
    if holds_a_voltage(circuit, flow, trace):
        return _solve_one_by_one(circuit, flow, trace, block)
    count, change, next_change, setbacks = circuit.period.lane_count, math.inf, math.inf, 0
    _set_demand(circuit, flow, trace, block)
    for sweeps in range(_MAX_SWEEPS):
        _draw(circuit, flow, trace)
        if looped_count > 0:
            _close_loops(flow, trace, looped_count, count)
        if next_change < TOLERANCE_PU**2:
            return True
        previous_change, change = change, _drop(flow, trace, count)
        next_change = change * min(1.0, change / previous_change) if sweeps > 1 else change
        setbacks += not change < previous_change
        if setbacks == _MAX_SETBACKS:
            break
    return _solve_one_by_one(circuit, flow, trace, block)
