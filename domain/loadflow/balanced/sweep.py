"""The backward/forward sweep of one traced region, with compensation for its loops.

Shirmohammadi, Hong, Semlyen and Luo, "A compensation-based power flow method for weakly meshed
distribution and transmission networks", 1988.
"""

import math
from typing import Any

from domain.compiled import Records, call_at, inner_kernel, scaled, squared, unsigned
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.compensation import close_loops, factor_loops
from domain.loadflow.balanced.flow import Flow
from domain.loadflow.balanced.tracing import Trace
from domain.loadflow.balanced.tree_newton import TOLERANCE_PU, solve_tree_by_newton

_MAX_SWEEPS = 200
_MAX_SETBACKS = 3


@inner_kernel
def _drawn_current(node: Any, voltage: complex, is_constant_power: bool) -> complex:
    """I = U (conj(S) / |U|^2 + conj(S_i) / |U| + Y)"""
    inverse_square = 1 / squared(voltage)
    if is_constant_power:
        return scaled(node.conjugate_power * voltage, inverse_square)
    admittance = scaled(node.conjugate_power, inverse_square) + node.admittance
    if node.conjugate_current_power != 0:
        admittance += scaled(node.conjugate_current_power, math.sqrt(inverse_square))
    current: complex = admittance * voltage
    return current


@inner_kernel
def sweep_backward(nodes: Records, count: int) -> None:
    """Each node's current becomes that of its whole subtree."""
    for place in range(count - 1, 0, -1):
        node = nodes[unsigned(place)]
        nodes[node.parent].current += node.current


@inner_kernel
def _sweep_forward(nodes: Records, count: int, is_constant_power: bool) -> float:
    """U = U_parent - z I, then the current drawn at the new voltage. Returns the largest change squared."""
    change = 0.0
    for place in range(1, count):
        node = nodes[unsigned(place)]
        voltage = nodes[node.parent].voltage - node.impedance * node.current
        change = max(change, squared(voltage - node.voltage))
        node.voltage = voltage
        node.current = _drawn_current(node, voltage, is_constant_power)
    return change


@inner_kernel
def start_at_no_load(nodes: Records, count: int) -> bool:
    """Returns whether every node draws constant power."""
    is_constant_power = True
    for place in range(count):
        node = nodes[place]
        is_constant_power &= node.admittance == 0 and node.conjugate_current_power == 0
        node.voltage = nodes[node.parent].voltage
        node.current = _drawn_current(node, node.voltage, is_constant_power)
    return is_constant_power


@inner_kernel
def store_region(circuit: Circuit, flow: Flow, trace: Trace) -> None:
    for place in range(1, trace.node_count):
        node = flow.nodes[place]
        if node.branch < 0:
            continue
        flow.buses[unsigned(node.bus)].voltage = node.scale * node.voltage
        feeds_to_bus = circuit.branches[unsigned(node.branch)].to_bus == node.bus
        scale = node.scale if feeds_to_bus else flow.nodes[node.parent].scale
        current = node.current if scale == 1 else node.current * scale * (1 / squared(scale))
        flow.branches[unsigned(node.branch)].current = current if feeds_to_bus else -current
    for place in range(trace.link_count):
        flow.branches[flow.links[place].branch].current = flow.links[place].current


@inner_kernel
def holds_a_voltage(circuit: Circuit, flow: Flow, trace: Trace) -> bool:
    is_held = False
    for place in range(trace.node_count if circuit.holding_solver else 0):
        is_held |= flow.nodes[place].branch >= 0 and circuit.buses[flow.nodes[place].bus].held > 0
    return is_held


@inner_kernel
def sweep_region(circuit: Circuit, flow: Flow, trace: Trace) -> bool:
    """Solve from a flat start, so that a state's result never depends on the states before it.

    Where the sweep gives up, Newton tries. If that fails too, the flow holds the no-load voltages and the
    currents drawn at them, which still guide a search.
    """
    if holds_a_voltage(circuit, flow, trace):
        return bool(call_at(circuit.holding_solver, (circuit, flow, trace)))
    nodes, count = flow.nodes, trace.node_count
    fits = trace.link_count <= len(flow.loop_matrix)
    looped_count = factor_loops(circuit, flow, trace.link_count) if fits and trace.link_count > 0 else 0
    is_constant_power = start_at_no_load(nodes, count)
    change, next_change, setbacks, sweeps = math.inf, math.inf, 0, 0
    while True:
        sweep_backward(nodes, count)
        if looped_count > 0:
            close_loops(flow, trace.link_count, looped_count)
        if not fits or next_change < TOLERANCE_PU**2:
            break
        previous_change, change = change, _sweep_forward(nodes, count, is_constant_power)
        # The changes shrink geometrically, which tells the size of the next one.
        next_change = change * min(1.0, change / previous_change) if sweeps > 1 else change
        setbacks += not change < previous_change
        sweeps += 1
        if setbacks == _MAX_SETBACKS or sweeps == _MAX_SWEEPS:
            start_at_no_load(nodes, count)
            if solve_tree_by_newton(circuit, flow, trace):
                break
            fits = False
            start_at_no_load(nodes, count)
    store_region(circuit, flow, trace)
    return fits
