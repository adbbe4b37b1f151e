"""Newton-Raphson on one traced region, for when the sweep gives up.

Each node's current is made linear in its voltage U and in conj(U). The tree is then eliminated from its
leaves, with no fill-in, and the links' currents follow from a small dense system.
"""

import math

from domain.compiled import Floats, Records, inner_kernel, lean_kernel, scaled, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import Flow
from domain.loadflow.balanced.tracing import Trace

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 30
# From the no-load voltages Newton closes in on the normal solution. Once it strays it may land on one of
# the unstable low-voltage solutions instead, which would be a wrong answer.
MAX_SETBACKS = 2
COLLAPSED_PU = 0.01


@inner_kernel
def eliminate(nodes: Records, terms: Records, count: int) -> None:
    """With J = c + a U + b conj(U) and U = U_parent - z J:  (1 + a z) J + b conj(z J) is known."""
    for place in range(count):
        node, term = nodes[place], terms[place]
        inverse = scaled(node.voltage, 1 / squared(node.voltage))  # of conj(U)
        term.last_voltage = node.voltage
        term.constant = scaled(node.conjugate_power * inverse, 2)
        term.by_voltage, term.by_conjugate = node.admittance, -node.conjugate_power * inverse * inverse
        if node.conjugate_current_power != 0:
            half = scaled(node.conjugate_current_power, 0.5 * math.sqrt(squared(inverse)))
            term.constant += scaled(half * node.voltage, 2)
            term.by_voltage += half
            term.by_conjugate -= half * node.voltage * inverse
    for place in range(count - 1, 0, -1):
        node, term = nodes[place], terms[place]
        a, b = term.by_voltage, term.by_conjugate
        direct, crossed = 1 + a * node.impedance, b * node.impedance.conjugate()
        inverse_determinant = 1 / (squared(direct) - squared(crossed))
        term.gain = scaled(direct.conjugate(), inverse_determinant)
        term.cross_gain = scaled(crossed, -inverse_determinant)
        term.by_voltage = term.gain * a + term.cross_gain * b.conjugate()
        term.by_conjugate = term.gain * b + term.cross_gain * a.conjugate()
        if node.branch >= 0:
            terms[node.parent].by_voltage += term.by_voltage
            terms[node.parent].by_conjugate += term.by_conjugate


@lean_kernel
def substitute(flow: Flow, trace: Trace) -> None:
    """The voltages and subtree currents of the linear tree, with the links' currents as they stand."""
    nodes, terms = flow.nodes, flow.newton_nodes
    for place in range(trace.node_count):
        nodes[place].current = terms[place].constant
    for place in range(trace.link_count):
        link = flow.links[place]
        nodes[link.from_node].current += link.from_gain.conjugate() * link.current
        nodes[link.to_node].current -= link.to_gain.conjugate() * link.current
    for place in range(trace.node_count - 1, 0, -1):
        node, term = nodes[place], terms[place]
        node.current = term.gain * node.current + term.cross_gain * node.current.conjugate()
        nodes[node.parent].current += node.current
    for place in range(1, trace.node_count):
        node, term = nodes[place], terms[place]
        above = nodes[node.parent].voltage
        node.current += term.by_voltage * above + term.by_conjugate * above.conjugate()
        node.voltage = above - node.impedance * node.current


@inner_kernel
def reduce_rows(rows: Floats, size: int) -> None:
    """Gauss-Jordan with partial pivoting; the column after the matrix becomes the solution."""
    for pivot in range(size):
        largest = pivot
        for row in range(pivot, size):
            largest = row if abs(rows[row, pivot]) > abs(rows[largest, pivot]) else largest
        inverse = 1 / rows[largest, pivot]
        for column in range(pivot, size + 1):
            value = rows[largest, column] * inverse
            rows[largest, column] = rows[pivot, column]
            rows[pivot, column] = value
        for row in range(size):
            factor = rows[row, pivot] * (row != pivot)
            for column in range(pivot, size + 1):
                rows[row, column] -= factor * rows[pivot, column]


@inner_kernel
def _close_links(circuit: Circuit, flow: Flow, trace: Trace) -> None:
    """The voltage left over around each loop is linear in the links' real and imaginary currents."""
    links, nodes, rows, size = flow.links, flow.nodes, flow.loop_jacobian, 2 * trace.link_count
    for column in range(size, -1, -1):  # first with no current at all
        for place in range(trace.link_count):
            links[place].current = complex(1 - column % 2, column % 2) if column // 2 == place else 0j
        substitute(flow, trace)
        for place in range(trace.link_count):
            link, row = links[place], 2 * place
            gap = link.from_gain * nodes[link.from_node].voltage - link.to_gain * nodes[link.to_node].voltage
            if column < size:
                gap = complex(rows[row, size], rows[row + 1, size]) - gap
                gap += circuit.branches[link.branch].impedance * link.current
            rows[row, column], rows[row + 1, column] = gap.real, gap.imag
    reduce_rows(rows, size)
    for place in range(trace.link_count):
        links[place].current = complex(rows[2 * place, size], rows[2 * place + 1, size])


@lean_kernel
def solve_tree_by_newton(circuit: Circuit, flow: Flow, trace: Trace) -> bool:
    """From the nodes' voltages. On success they hold the solution, and their subtree currents."""
    if 2 * trace.link_count > len(flow.loop_jacobian):
        return False
    nodes, change, setbacks = flow.nodes, math.inf, 0
    for _ in range(MAX_ITERATIONS):
        eliminate(nodes, flow.newton_nodes, trace.node_count)
        if trace.link_count > 0:
            _close_links(circuit, flow, trace)
        substitute(flow, trace)
        previous_change, lowest, total = change, math.inf, 0.0
        change = 0.0
        for place in range(1, trace.node_count):
            step = squared(nodes[place].voltage - flow.newton_nodes[place].last_voltage)
            change, lowest, total = (
                max(change, step),
                min(lowest, squared(nodes[place].voltage)),
                total + step,
            )
        setbacks += not change < previous_change
        if setbacks == MAX_SETBACKS or not math.isfinite(total):
            return False
        if change < TOLERANCE_PU**2:
            return lowest > COLLAPSED_PU**2
    return False
