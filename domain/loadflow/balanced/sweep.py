"""The backward/forward sweep of one traced region, with compensation for its loops.

Shirmohammadi, Hong, Semlyen and Luo, "A compensation-based power flow method for weakly meshed
distribution and transmission networks", 1988.
"""

import math
from typing import Any

from domain.compiled import Records, inner_kernel, lean_kernel, scaled, squared, unsigned
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import Flow
from domain.loadflow.balanced.tracing import Trace

TOLERANCE_PU = 1e-9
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
def _sweep_backward(nodes: Records, count: int) -> None:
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
def _shared_impedance(nodes: Records, one: int, other: int) -> complex:
    """The impedance of the path to the source that two nodes have in common."""
    while one != other:
        one, other = max(one, other), min(one, other)
        if nodes[one].parent == one:
            return 0j
        one = int(nodes[one].parent)
    total = 0j
    while nodes[one].parent != one:
        total += nodes[one].impedance
        one = int(nodes[one].parent)
    return total


@lean_kernel
def _factor_loops(circuit: Circuit, flow: Flow, link_count: int) -> None:
    """LU factors of the loop impedances, M = diag(z) + C Z_tree C^H, where C holds the links' gains."""
    matrix, nodes = flow.loop_matrix, flow.nodes
    for row in range(link_count):
        link = flow.links[row]
        for column in range(link_count):
            other = flow.links[column]
            total = circuit.branches[link.branch].impedance if row == column else 0j
            for gain, node in ((link.from_gain, link.from_node), (-link.to_gain, link.to_node)):
                for other_gain, other_node in (
                    (other.from_gain, other.from_node),
                    (-other.to_gain, other.to_node),
                ):
                    shared = _shared_impedance(nodes, node, other_node)
                    total += gain * other_gain.conjugate() * shared
            matrix[row, column] = total
    for pivot in range(link_count):
        inverse = matrix[pivot, pivot].conjugate() * (1 / squared(matrix[pivot, pivot]))
        matrix[pivot, pivot] = inverse
        for row in range(pivot + 1, link_count):
            factor = matrix[row, pivot] = matrix[row, pivot] * inverse
            for column in range(pivot + 1, link_count):
                matrix[row, column] -= factor * matrix[pivot, column]


@inner_kernel
def _draw_upstream(nodes: Records, place: int, current: complex) -> None:
    while nodes[place].parent != place:
        nodes[place].current += current
        place = int(nodes[place].parent)


@inner_kernel
def _tree_voltage(nodes: Records, place: int) -> complex:
    """The voltage that the present subtree currents give a node."""
    drop = 0j
    while nodes[place].parent != place:
        drop += nodes[place].impedance * nodes[place].current
        place = int(nodes[place].parent)
    voltage: complex = nodes[place].voltage - drop
    return voltage


@lean_kernel
def _close_loops(flow: Flow, link_count: int) -> None:
    """Solve M I = the voltages across the open links, and add I to the subtree currents."""
    links, matrix, nodes = flow.links, flow.loop_matrix, flow.nodes
    for row in range(link_count):
        link = links[row]
        link.current = link.from_gain * _tree_voltage(nodes, link.from_node)
        link.current -= link.to_gain * _tree_voltage(nodes, link.to_node)
        for column in range(row):
            link.current -= matrix[row, column] * links[column].current
    for row in range(link_count - 1, -1, -1):
        link = links[row]
        for column in range(row + 1, link_count):
            link.current -= matrix[row, column] * links[column].current
        link.current *= matrix[row, row]
        _draw_upstream(nodes, link.from_node, link.from_gain.conjugate() * link.current)
        _draw_upstream(nodes, link.to_node, -link.to_gain.conjugate() * link.current)


@inner_kernel
def _start_flat(nodes: Records, count: int) -> bool:
    """Returns whether every node draws constant power."""
    is_constant_power = True
    for place in range(count):
        node = nodes[place]
        is_constant_power &= node.admittance == 0 and node.conjugate_current_power == 0
        node.voltage = nodes[node.parent].voltage
        node.current = _drawn_current(node, node.voltage, is_constant_power)
    return is_constant_power


@inner_kernel
def _store(circuit: Circuit, flow: Flow, trace: Trace) -> None:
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
def sweep_region(circuit: Circuit, flow: Flow, trace: Trace) -> bool:
    """Solve from a flat start, so that a state's result never depends on the states before it.

    On failure the flow holds the no-load voltages and the currents drawn at them, which still guide a search.
    """
    nodes, count = flow.nodes, trace.node_count
    fits = trace.link_count <= len(flow.loop_matrix)
    has_loops = fits and trace.link_count > 0
    if has_loops:
        _factor_loops(circuit, flow, trace.link_count)
    is_constant_power = _start_flat(nodes, count)
    change, next_change, setbacks, sweeps = math.inf, math.inf, 0, 0
    while True:
        _sweep_backward(nodes, count)
        if has_loops:
            _close_loops(flow, trace.link_count)
        if not fits or next_change < TOLERANCE_PU**2:
            break
        previous_change, change = change, _sweep_forward(nodes, count, is_constant_power)
        # The changes shrink geometrically, which tells the size of the next one.
        next_change = change * min(1.0, change / previous_change) if sweeps > 1 else change
        setbacks += not change < previous_change
        sweeps += 1
        if setbacks == _MAX_SETBACKS or sweeps == _MAX_SWEEPS:
            fits = False
            _start_flat(nodes, count)
    _store(circuit, flow, trace)
    return fits
