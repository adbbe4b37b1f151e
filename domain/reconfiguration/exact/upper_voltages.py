"""Upper bounds on the voltages, from the least power that each edge must deliver.

An edge that delivers S has  far v2 <= near v2 - 2 (r P + x Q),  whichever way the power flows.
With r and x not negative, the least P and Q give an upper bound. Any other edge gives only the voltage limit.
"""

from typing import Any

from domain.compiled import dot, inner_kernel, lean_kernel, scaled, squared
from domain.reconfiguration.exact.islands import ROUNDING, bound_islands, find_islands, positive_part
from domain.reconfiguration.exact.lower_voltages import bound_from_below
from domain.reconfiguration.exact.mesh import MAY_CLOSE, Mesh


@inner_kernel
def _deliver(edge: Any, near: Any, far: Any) -> None:
    """Add the least that a closed edge takes to its near node's `draw`."""
    i2 = squared(positive_part(far.draw)) / (far.v2_max * edge.far_gain) if edge.is_regular else 0.0
    near.draw += far.draw + scaled(edge.impedance, i2)


@inner_kernel
def _bound_from_above(edge: Any, near: Any, far: Any) -> bool:
    """Set the far node's upper bound from the near one's. False if the edge must be overloaded."""
    far.v2_upper, far.stiffness = far.v2_max, 0j
    if not edge.is_regular:
        return True
    v2_upper = (near.v2_upper * edge.near_gain - 2 * dot(edge.impedance, far.draw)) / edge.far_gain + ROUNDING
    if v2_upper < far.v2_max:
        far.v2_upper = v2_upper
        far.stiffness = scaled(scaled(near.stiffness, edge.near_gain) + edge.impedance, 1 / edge.far_gain)
    return bool(squared(positive_part(far.draw)) <= edge.max_i2 * far.v2_upper * edge.far_gain)


@inner_kernel
def _sort_nodes(mesh: Mesh) -> None:
    """Mark the rooted nodes and the spurs, and add each spur's demand to the node that it hangs from."""
    nodes, edges, shape = mesh.nodes, mesh.edges, mesh.shape[0]
    for node in nodes:
        node.is_rooted, node.is_spur = node.is_source, not node.is_source
        node.v2_upper, node.draw, node.stiffness = node.v2_max, node.least_demand, 0j
    for place in range(shape.tree_count):
        edge = edges[mesh.order[place]]
        nodes[edge.far].is_rooted = nodes[edge.near].is_rooted and edge.modes == MAY_CLOSE
    for place in range(shape.tree_count + shape.chord_count - 1, -1, -1):
        edge = edges[mesh.order[place]]
        near, far = nodes[edge.near], nodes[edge.far]
        if place < shape.tree_count and far.is_spur:
            _deliver(edge, near, far)
        else:
            near.is_spur = far.is_spur = False


@lean_kernel
def bound_voltages(mesh: Mesh) -> bool:
    """Set every node's `v2_upper` and `v2_lower`. False if every state left breaks a limit."""
    nodes, edges, tree_count = mesh.nodes, mesh.edges, mesh.shape[0].tree_count
    _sort_nodes(mesh)
    island_edge_count = find_islands(mesh)
    for place in range(tree_count - 1, -1, -1):
        edge = edges[mesh.order[place]]
        if nodes[edge.far].is_rooted and not nodes[edge.far].is_spur:
            _deliver(edge, nodes[edge.near], nodes[edge.far])
    is_possible = True
    for place in range(tree_count):
        edge = edges[mesh.order[place]]
        if nodes[edge.far].is_rooted:
            is_possible &= _bound_from_above(edge, nodes[edge.near], nodes[edge.far])
    bound_islands(mesh, island_edge_count)
    for place in range(tree_count):
        edge = edges[mesh.order[place]]
        if nodes[edge.far].is_spur and not nodes[edge.far].is_rooted:
            is_possible &= _bound_from_above(edge, nodes[edge.near], nodes[edge.far])
    bound_from_below(mesh, island_edge_count)
    for index in range(len(nodes)):
        is_possible &= nodes[index].v2_upper >= nodes[index].v2_lower
    return is_possible
