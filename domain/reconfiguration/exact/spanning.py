"""A spanning tree of the mesh, and what follows from radiality alone."""

from typing import Any

from domain.compiled import inner_kernel, lean_kernel, squared
from domain.network.terminals import CLOSED, OPEN_AT_BOTH
from domain.reconfiguration.exact.mesh import MAY_CLOSE, MAY_OPEN, Mesh, is_undecided, restrict
from domain.search.costs import IMPOSSIBLE
from domain.topology.groups import join

_UNREACHED = -1
_NO_EDGE, _JUNCTION = -1, -2


@inner_kernel
def _turn_away_from(edge: Any, node: int) -> None:
    if edge.near != node:
        edge.near, edge.far = edge.far, edge.near
        edge.near_gain, edge.far_gain = edge.far_gain, edge.near_gain
        edge.open_at_far ^= OPEN_AT_BOTH
        edge.flow = -edge.flow


@inner_kernel
def _attach(mesh: Mesh, index: int, cluster: int) -> None:
    shape, edge = mesh.shape[0], mesh.edges[index]
    node = mesh.nodes[edge.far]
    node.up_edge, node.depth, node.cluster = index, mesh.nodes[edge.near].depth + 1, cluster
    edge.is_placed = True
    mesh.order[shape.tree_count] = index
    shape.tree_count += 1


@inner_kernel
def _is_busier(mesh: Mesh, one: int, other: int) -> bool:
    return squared(mesh.edges[one].flow) > squared(mesh.edges[other].flow)


@inner_kernel
def _add_to_frontier(mesh: Mesh, place: int, index: int) -> None:
    """The frontier is a binary heap with the busiest edge on top; `place` is its first free one."""
    while place > 0 and _is_busier(mesh, index, mesh.frontier[(place - 1) // 2]):
        mesh.frontier[place] = mesh.frontier[(place - 1) // 2]
        place = (place - 1) // 2
    mesh.frontier[place] = index


@inner_kernel
def _drop_busiest(mesh: Mesh, left: int) -> None:
    heap, place = mesh.frontier, 0
    while 2 * place + 1 < left:
        child = 2 * place + 1
        child += child + 1 < left and _is_busier(mesh, heap[child + 1], heap[child])
        heap[place], place = heap[child], child
    _add_to_frontier(mesh, place, heap[left])


@inner_kernel
def _grow(mesh: Mesh) -> bool:
    """Take closed edges while there are any, else the busiest undecided one. False if a node is cut off."""
    nodes, edges, waiting = mesh.nodes, mesh.edges, mesh.waiting
    reached = done = frontier_count = cluster = 0
    for index in range(len(nodes)):
        node = nodes[index]
        node.depth, node.cluster = 0, 0 if node.is_source else _UNREACHED
        waiting[reached] = index
        reached += node.is_source
    while True:
        while done < reached:
            at = waiting[done]
            done += 1
            for link in range(nodes[at].first_link, nodes[at].stop_link):
                index = mesh.links[link]
                edge = edges[index]
                if edge.modes & MAY_CLOSE and nodes[edge.near ^ edge.far ^ at].cluster == _UNREACHED:
                    _turn_away_from(edge, at)
                    if edge.modes == MAY_CLOSE:
                        _attach(mesh, index, cluster)
                        waiting[reached] = edge.far
                        reached += 1
                    else:
                        _add_to_frontier(mesh, frontier_count, index)
                        frontier_count += 1
        while frontier_count > 0 and nodes[edges[mesh.frontier[0]].far].cluster != _UNREACHED:
            frontier_count -= 1
            _drop_busiest(mesh, frontier_count)
        if frontier_count == 0:
            return reached == len(nodes)
        cluster += 1
        _attach(mesh, mesh.frontier[0], cluster)
        waiting[reached] = edges[mesh.frontier[0]].far
        reached += 1


@lean_kernel
def span(mesh: Mesh) -> bool:
    """Fill `mesh.order`, and open the edges that would close a loop. False if no radial state is left."""
    shape, edges = mesh.shape[0], mesh.edges
    shape.tree_count = shape.chord_count = 0
    for index in range(len(edges)):
        edges[index].is_placed = False
    if not _grow(mesh):
        return False
    closed_loops, last = 0, len(edges)
    for index in range(len(edges)):
        edge = edges[index]
        if edge.is_placed:
            continue
        if is_undecided(edge.modes) and mesh.nodes[edge.near].cluster == mesh.nodes[edge.far].cluster:
            restrict(mesh, index, MAY_OPEN)
        if edge.modes & MAY_CLOSE:
            closed_loops += edge.modes == MAY_CLOSE
            mesh.order[shape.tree_count + shape.chord_count] = index
            shape.chord_count += 1
        else:
            last -= 1
            mesh.order[last] = index
            edge.flow = 0j
    return bool(closed_loops == shape.fixed_loop_count)


@inner_kernel
def close_bridges(mesh: Mesh) -> None:
    """An edge on no loop is the only way to the nodes beyond it."""
    for place in range(mesh.shape[0].tree_count):
        edge = mesh.edges[mesh.order[place]]
        if edge.loop_count == 0 and edge.modes != MAY_CLOSE:
            restrict(mesh, mesh.order[place], MAY_CLOSE)


@inner_kernel
def _meet(node: Any, index: int) -> None:
    node.chain_edge = index if node.chain_edge == _NO_EDGE else _JUNCTION


@lean_kernel
def find_chains(mesh: Mesh) -> None:
    """Two edges are in series if they are the only ones on loops at a node that is no source."""
    nodes, edges, shape = mesh.nodes, mesh.edges, mesh.shape[0]
    for index in range(len(nodes)):
        nodes[index].chain_edge = _JUNCTION if nodes[index].is_source else _NO_EDGE
    for place in range(shape.tree_count + shape.chord_count - 1, -1, -1):
        index = mesh.order[place]
        edge = edges[index]
        edge.chain = index
        if edge.loop_count > 0:
            _meet(nodes[edge.near], index)
            if place >= shape.tree_count:
                _meet(nodes[edge.far], index)
            elif nodes[edge.far].chain_edge >= 0:
                edge.chain = edges[nodes[edge.far].chain_edge].chain


@inner_kernel
def _cheapest_opening(edge: Any) -> int:
    cheapest = IMPOSSIBLE
    for status in range(CLOSED + 1, OPEN_AT_BOTH + 1):
        if edge.modes >> status & 1:
            cheapest = min(cheapest, edge.operations[status])
    return cheapest


@lean_kernel
def fewest_operations(mesh: Mesh) -> int:
    """The fewest operations of any state left, by Kruskal's algorithm on the clusters of `span`.

    Sets each undecided edge's `extra_operations`: positive for opening it, negative for closing it.
    """
    nodes, edges, leaders = mesh.nodes, mesh.edges, mesh.leaders
    for index in range(len(leaders)):
        leaders[index] = index
    total, dearest_left_open, cheapest_kept = 0, -IMPOSSIBLE, IMPOSSIBLE
    for index in mesh.by_opening_cost:
        edge = edges[index]
        edge.is_placed = edge.modes == MAY_CLOSE
        if is_undecided(edge.modes):
            edge.is_placed = join(leaders, nodes[edge.near].cluster, nodes[edge.far].cluster)
            if edge.is_placed:
                cheapest_kept = min(cheapest_kept, int(edge.opening_cost))
            else:
                dearest_left_open = max(dearest_left_open, int(edge.opening_cost))
        total += edge.operations[CLOSED] if edge.is_placed else _cheapest_opening(edge)
    for edge in edges:
        if edge.is_placed:
            edge.extra_operations = max(0, edge.opening_cost - dearest_left_open)
        else:
            edge.extra_operations = -max(0, cheapest_kept - edge.opening_cost)
    return total
