"""Lower bounds on the rooted nodes' voltages, from the most that each edge may have to deliver.

The mirror of the upper bounds:  far v2 = near v2 - 2 (r P + x Q) - |z|^2 i2.
"""

import math
from typing import Any

from domain.compiled import dot, inner_kernel, lean_kernel, scaled, squared
from domain.reconfiguration.exact.islands import ROUNDING, is_afloat, positive_part
from domain.reconfiguration.exact.mesh import Mesh


@inner_kernel
def _series_amps(edge: Any, far: Any) -> float:
    return min(math.sqrt(edge.max_i2), float(far.amps / math.sqrt(edge.far_gain)))


@inner_kernel
def _deliver(edge: Any, near: Any, far: Any) -> None:
    amps = _series_amps(edge, far)
    near.draw += far.draw + scaled(positive_part(edge.impedance), amps * amps)
    near.amps += amps * math.sqrt(edge.near_gain)


@inner_kernel
def _carry_islands(mesh: Mesh, island_edge_count: int) -> None:
    """Any rooted node next to an island may have to feed all of it."""
    nodes, islands = mesh.nodes, mesh.islands
    for index in range(len(nodes)):
        islands[index].demand, islands[index].amps = 0j, 0.0
    for node in nodes:
        if is_afloat(node):
            islands[node.island].demand += positive_part(node.draw)
            islands[node.island].amps += node.amps
    for place in range(island_edge_count):
        edge = mesh.edges[mesh.frontier[place]]
        near, far = nodes[edge.near], nodes[edge.far]
        if near.is_rooted or far.is_rooted:
            island, rooted = (
                islands[far.island if near.is_rooted else near.island],
                near if near.is_rooted else far,
            )
            if island.gain == 1:
                rooted.draw += island.demand + scaled(island.impedance, island.amps**2)
                rooted.amps += island.amps
            else:
                rooted.draw, rooted.amps = complex(math.inf, math.inf), math.inf


@lean_kernel
def bound_from_below(mesh: Mesh, island_edge_count: int) -> None:
    """Set every node's `v2_lower`, on the spurs and islands that the upper bounds were found on."""
    nodes, edges, tree_count = mesh.nodes, mesh.edges, mesh.shape[0].tree_count
    for node in nodes:
        node.v2_lower, node.draw, node.amps = node.v2_min, node.most_demand, node.most_amps
    for place in range(tree_count - 1, -1, -1):
        edge = edges[mesh.order[place]]
        if nodes[edge.far].is_spur:
            _deliver(edge, nodes[edge.near], nodes[edge.far])
    _carry_islands(mesh, island_edge_count)
    for place in range(tree_count - 1, -1, -1):
        edge = edges[mesh.order[place]]
        if nodes[edge.far].is_rooted and not nodes[edge.far].is_spur:
            _deliver(edge, nodes[edge.near], nodes[edge.far])
    for place in range(tree_count):
        edge = edges[mesh.order[place]]
        near, far = nodes[edge.near], nodes[edge.far]
        if far.is_rooted and edge.is_regular and math.isfinite(far.draw.real + far.draw.imag):
            drop = 2 * dot(edge.impedance, far.draw) + squared(edge.impedance) * _series_amps(edge, far) ** 2
            far.v2_lower = max(
                far.v2_lower, (near.v2_lower * edge.near_gain - drop) / edge.far_gain - ROUNDING
            )
