"""The currents in a region's links, which close the loops that its tree leaves open. See sweep.py.

Only the nodes on the way from a source to a link take part, which in a grid above many feeders is few.
"""

from domain.compiled import inner_kernel, lean_kernel, squared, unsigned
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import Flow


@inner_kernel
def _list_looped(flow: Flow, link_count: int) -> int:
    """Fill `flow.looped`, parents first, and return its length."""
    nodes, looped, last, count = flow.nodes, flow.looped, 0, 0
    for link in flow.links[:link_count]:
        last = max(last, link.from_node, link.to_node)
    for place in range(last + 1):
        nodes[place].looped = -1
    for link in flow.links[:link_count]:
        nodes[link.from_node].looped = nodes[link.to_node].looped = 0
    for place in range(last, -1, -1):
        if nodes[place].looped == 0:
            nodes[nodes[place].parent].looped = 0
    for place in range(last + 1):
        if nodes[place].looped == 0:
            nodes[place].looped = count
            looped[count].node, looped[count].parent = place, nodes[nodes[place].parent].looped
            looped[count].impedance = nodes[place].impedance
            count += 1
    return count


@inner_kernel
def _draw_links(flow: Flow, first: int, stop: int, looped_count: int) -> None:
    """Each looped node's `current` becomes what these links draw through it."""
    looped = flow.looped
    for place in range(looped_count):
        looped[place].current = 0j
    for link in flow.links[first:stop]:
        looped[flow.nodes[link.from_node].looped].current += link.from_gain.conjugate() * link.current
        looped[flow.nodes[link.to_node].looped].current -= link.to_gain.conjugate() * link.current
    for place in range(looped_count - 1, 0, -1):
        if looped[place].parent != place:
            looped[unsigned(looped[place].parent)].current += looped[place].current


@inner_kernel
def _voltage_across(flow: Flow, row: int) -> complex:
    link, nodes, looped = flow.links[row], flow.nodes, flow.looped
    across: complex = link.from_gain * looped[nodes[link.from_node].looped].voltage
    across -= link.to_gain * looped[nodes[link.to_node].looped].voltage
    return across


@lean_kernel
def factor_loops(circuit: Circuit, flow: Flow, link_count: int) -> int:
    """LU factors of the loop impedances, M = diag(z) + C Z_tree C^H, where C holds the links' gains.

    Returns the count of looped nodes.
    """
    matrix, looped, looped_count = flow.loop_matrix, flow.looped, _list_looped(flow, link_count)
    for column in range(link_count):
        flow.links[column].current = 1
        _draw_links(flow, column, column + 1, looped_count)
        for place in range(looped_count):
            node = looped[place]
            node.voltage = 0j
            node.voltage = looped[unsigned(node.parent)].voltage + node.impedance * node.current
        for row in range(link_count):
            matrix[row, column] = _voltage_across(flow, row)
        matrix[column, column] += circuit.branches[flow.links[column].branch].impedance
    for pivot in range(link_count):
        inverse = matrix[pivot, pivot].conjugate() * (1 / squared(matrix[pivot, pivot]))
        matrix[pivot, pivot] = inverse
        for row in range(pivot + 1, link_count):
            factor = matrix[row, pivot] = matrix[row, pivot] * inverse
            if factor != 0:
                for column in range(pivot + 1, link_count):
                    matrix[row, unsigned(column)] -= factor * matrix[pivot, unsigned(column)]
    return looped_count


@lean_kernel
def close_loops(flow: Flow, link_count: int, looped_count: int) -> None:
    """Solve M I = the voltages across the open links, and add I to the subtree currents."""
    links, matrix, nodes, looped = flow.links, flow.loop_matrix, flow.nodes, flow.looped
    for place in range(looped_count):
        own, node = looped[place], nodes[unsigned(looped[place].node)]
        own.voltage = node.voltage  # which stands if it is a source, its own parent
        own.voltage = looped[unsigned(own.parent)].voltage - own.impedance * node.current
    for row in range(link_count):
        current = _voltage_across(flow, row)
        for column in range(row):
            current -= matrix[row, unsigned(column)] * links[unsigned(column)].current
        links[row].current = current
    for row in range(link_count - 1, -1, -1):
        current = links[row].current
        for column in range(row + 1, link_count):
            current -= matrix[row, unsigned(column)] * links[unsigned(column)].current
        links[row].current = current * matrix[row, row]
    _draw_links(flow, 0, link_count, looped_count)
    for place in range(looped_count):
        nodes[unsigned(looped[place].node)].current += looped[place].current
