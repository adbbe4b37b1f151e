"""Upper voltage bounds for the nodes whose path to a source is still undecided.

Whichever path feeds such a node, every cluster on it draws its load through all the impedance before it.
The upper bound is the best that any path allows, plus what the island's generation could add on any path.
"""

import math
from typing import Any

from domain.compiled import dot, inner_kernel, lean_kernel
from domain.reconfiguration.exact.mesh import MAY_CLOSE, Mesh
from domain.topology.groups import find, join

# Room for rounding, far below the margin on the limits.
ROUNDING = 1e-12


@inner_kernel
def positive_part(power: complex) -> complex:
    return complex(max(0.0, power.real), max(0.0, power.imag))


@inner_kernel
def is_afloat(node: Any) -> bool:
    return not (node.is_rooted or node.is_spur)


@inner_kernel
def _join_afloat(mesh: Mesh, closed_only: bool, count: int) -> None:
    for place in range(count):
        edge = mesh.edges[mesh.frontier[place]]
        is_inner = not (mesh.nodes[edge.near].is_rooted or mesh.nodes[edge.far].is_rooted)
        if is_inner and (edge.modes == MAY_CLOSE) == closed_only:
            join(mesh.leaders, edge.near, edge.far)


@inner_kernel
def _add_up_demands(mesh: Mesh, count: int) -> None:
    """Each cluster's demand, then each island's generation."""
    nodes, islands, leaders = mesh.nodes, mesh.islands, mesh.leaders
    for index in range(len(nodes)):
        island = islands[index]
        island.net_generation = island.generation = island.impedance = nodes[index].cluster_demand = 0j
        island.gain, leaders[index] = 1.0, index
    _join_afloat(mesh, True, count)
    for index in range(len(nodes)):
        if is_afloat(nodes[index]):
            nodes[index].cluster = find(leaders, index)
            nodes[nodes[index].cluster].cluster_demand += nodes[index].draw
    _join_afloat(mesh, False, count)
    for index in range(len(nodes)):
        node = nodes[index]
        if is_afloat(node):
            node.island = find(leaders, index)
            island = islands[node.island]
            island.generation += node.draw - positive_part(node.draw)
            island.net_generation += node.cluster_demand - positive_part(node.cluster_demand)


@lean_kernel
def find_islands(mesh: Mesh) -> int:
    """List the islands' edges in `mesh.frontier`; each rooted node next to one takes its generation."""
    nodes, shape, count = mesh.nodes, mesh.shape[0], 0
    for place in range(shape.tree_count + shape.chord_count):
        edge = mesh.edges[mesh.order[place]]
        if not nodes[edge.far].is_spur and (is_afloat(nodes[edge.near]) or is_afloat(nodes[edge.far])):
            mesh.frontier[count] = mesh.order[place]
            count += 1
    _add_up_demands(mesh, count)
    for place in range(count):
        edge = mesh.edges[mesh.frontier[place]]
        near, far = nodes[edge.near], nodes[edge.far]
        island = mesh.islands[far.island if near.is_rooted else near.island]
        island.gain *= max(edge.near_gain, edge.far_gain) / min(edge.near_gain, edge.far_gain)
        if edge.is_regular:
            island.impedance += edge.impedance
        else:
            island.gain = math.inf
        if near.is_rooted or far.is_rooted:
            (near if near.is_rooted else far).draw += island.net_generation
    return count


@inner_kernel
def _feed(mesh: Mesh, edge: Any, one: Any, other: Any) -> bool:
    """Let `one` feed `other`; true if that raised the other's upper bound or lowered its stiffness."""
    if other.is_rooted or one.v2_upper == -math.inf or mesh.islands[other.island].gain != 1:
        return False
    stiffness = one.stiffness + edge.impedance
    if edge.modes == MAY_CLOSE:
        v2_upper = one.v2_upper - 2 * dot(edge.impedance, positive_part(other.draw))
    else:
        v2_upper = one.v2_upper - 2 * dot(stiffness, positive_part(mesh.nodes[other.cluster].cluster_demand))
    stiffness = complex(min(stiffness.real, other.stiffness.real), min(stiffness.imag, other.stiffness.imag))
    if v2_upper <= other.v2_upper and stiffness == other.stiffness:
        return False
    other.v2_upper, other.stiffness = max(v2_upper, other.v2_upper), stiffness
    return True


@lean_kernel
def bound_islands(mesh: Mesh, count: int) -> None:
    """Bellman-Ford from the rooted nodes, whose upper bounds are set, over the edges listed."""
    nodes = mesh.nodes
    for index in range(len(nodes)):
        mesh.islands[index].entry = 0.0
        if is_afloat(nodes[index]):
            nodes[index].v2_upper, nodes[index].stiffness = -math.inf, complex(math.inf, math.inf)
    for place in range(count):
        edge = mesh.edges[mesh.frontier[place]]
        near, far = nodes[edge.near], nodes[edge.far]
        if near.is_rooted or far.is_rooted:
            island = mesh.islands[far.island if near.is_rooted else near.island]
            island.entry = max(island.entry, near.v2_upper if near.is_rooted else far.v2_upper)
    has_changed, is_outward = True, True
    while has_changed:
        has_changed = False
        for place in range(count):
            edge = mesh.edges[mesh.frontier[place if is_outward else count - 1 - place]]
            has_changed |= _feed(mesh, edge, nodes[edge.near], nodes[edge.far])
            has_changed |= _feed(mesh, edge, nodes[edge.far], nodes[edge.near])
        is_outward = not is_outward
    for node in nodes:
        if is_afloat(node):
            island = mesh.islands[node.island]
            # Across a tap or an irregular edge, loads are not counted on to lower the voltage.
            loaded = node.v2_upper if island.gain == 1 else island.entry
            highest = island.gain * (loaded - 2 * dot(island.impedance, island.generation))
            node.v2_upper, node.stiffness = min(node.v2_max, highest + ROUNDING), 0j
