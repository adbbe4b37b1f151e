"""Which phases have supply, over which branches, and how many loops the conductors close."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Indexes, Records, inner_kernel, lean_kernel, record
from domain.network.terminals import CLOSED, Statuses
from domain.topology.conductors import Graph
from domain.topology.groups import find, join

# The branch is -1 at a source, and where nothing feeds the node.
WAY_UP = record(node=np.int32, branch=np.int32)


class Traced(NamedTuple):
    # A bus is live if closed branches reach it, though some of its phases may not be fed. A live bus's
    # neutral counts as fed, and so does ground.
    live_buses: Flags
    is_fed: Flags
    up: Records
    work: Indexes

    def way_up(self, node: int) -> list[int]:
        """The branches from a node to its source."""
        way, (nodes, branches) = [], (self.up["node"], self.up["branch"])
        while (branch := branches.item(node)) >= 0:
            way.append(branch)
            node = nodes.item(node)
        return way

    def between(self, one: int, other: int) -> tuple[list[int], list[int]]:
        """The branches from each of two nodes up to where their ways meet."""
        near, far = self.way_up(one), self.way_up(other)
        shared = set(near).intersection(far)
        return [step for step in near if step not in shared], [step for step in far if step not in shared]

    def sides_of(self, graph: Graph, branch: int) -> tuple[list[int], list[int]]:
        """The branches on the loops that closing this one would make, from each of its ends."""
        ends, near, far = graph.branches[branch], dict[int, None](), dict[int, None]()
        for _, one, other in graph.pairs[ends["first_pair"] : ends["stop_pair"]].tolist():
            if self.is_fed[one] and self.is_fed[other]:
                for side, way in zip((near, far), self.between(one, other), strict=True):
                    side.update(dict.fromkeys(way))
        return list(near), list(far)


def make_traced(graph: Graph, bus_count: int) -> Traced:
    count = len(graph.nodes)
    return Traced(
        np.zeros(bus_count, np.bool_),
        np.zeros(count, np.bool_),
        np.zeros(count, WAY_UP),
        np.zeros(count, np.int32),
    )


@inner_kernel
def _find_live_buses(graph: Graph, statuses: Statuses, is_source: Flags, traced: Traced) -> None:
    leaders, outside = traced.work, len(is_source)
    leaders[outside] = outside
    for bus in range(outside):
        leaders[bus] = outside if is_source[bus] else bus
    for branch in range(len(statuses)):
        if statuses[branch] == CLOSED:
            join(leaders, graph.branches[branch].from_bus, graph.branches[branch].to_bus)
    for bus in range(outside):
        traced.live_buses[bus] = find(leaders, bus) == find(leaders, outside)


@lean_kernel
def count_loops(graph: Graph, statuses: Statuses, is_source: Flags, among: Flags, leaders: Indexes) -> int:
    """The closed branches among these buses with a conductor whose ends the others join already."""
    ground, count = len(graph.nodes) - 1, 0
    for node in range(ground + 1):
        leaders[node] = ground if graph.nodes[node].is_source and is_source[graph.nodes[node].bus] else node
    for branch in range(len(statuses)):
        ends, is_loop = graph.branches[branch], False
        if statuses[branch] == CLOSED and among[ends.from_bus]:
            for place in range(ends.first_pair, ends.stop_pair):
                is_loop |= find(leaders, graph.pairs[place].one) == find(leaders, graph.pairs[place].other)
            for place in range(ends.first_pair, ends.stop_pair):
                join(leaders, graph.pairs[place].one, graph.pairs[place].other)
            count += is_loop
    return count


@inner_kernel
def _feed(graph: Graph, statuses: Statuses, is_source: Flags, traced: Traced) -> None:
    """Breadth first. A transformer passes supply on only from a winding that has all its phases."""
    queue, is_fed, count = traced.work, traced.is_fed, 0
    for index in range(len(graph.nodes)):
        node = graph.nodes[index]
        traced.up[index].branch = -1
        is_fed[index] = node.is_source and is_source[node.bus]
        if is_fed[index]:
            queue[count] = index
            count += 1
    for bus in range(len(is_source)):
        traced.live_buses[bus] = is_source[bus]
    place = 0
    while place < count:
        index = queue[place]
        traced.live_buses[graph.nodes[index].bus] = True
        for arc in graph.arcs[graph.nodes[index].first_arc : graph.nodes[index].stop_arc]:
            is_open = is_fed[arc.target] or statuses[arc.branch] != CLOSED
            if not is_open and is_fed[arc.needs[0]] and is_fed[arc.needs[1]]:
                is_fed[arc.target], queue[count] = True, arc.target
                traced.up[arc.target].node, traced.up[arc.target].branch = index, arc.branch
                count += 1
        place += 1


@inner_kernel
def _is_plainly_radial(graph: Graph, statuses: Statuses, traced: Traced) -> bool:
    """Whether every conductor of a closed branch at a live bus is what feeds one of its ends."""
    live, up = traced.live_buses, traced.up
    for branch in range(len(statuses)):
        ends = graph.branches[branch]
        if statuses[branch] == CLOSED and (live[ends.from_bus] or live[ends.to_bus]):
            if not (live[ends.from_bus] and live[ends.to_bus]):
                return False
            for place in range(ends.first_pair, ends.stop_pair):
                pair = graph.pairs[place]
                if up[pair.other].branch != branch and up[pair.one].branch != branch:
                    return False
    return True


@lean_kernel
def trace(graph: Graph, statuses: Statuses, is_source: Flags, traced: Traced) -> int:
    """Fill `traced`, and return the count of live loops."""
    _feed(graph, statuses, is_source, traced)
    loop_count, ground = 0, len(graph.nodes) - 1
    if not _is_plainly_radial(graph, statuses, traced):
        _find_live_buses(graph, statuses, is_source, traced)
        loop_count = count_loops(graph, statuses, is_source, traced.live_buses, traced.work)
    for index in range(ground):
        if graph.nodes[index].is_neutral:
            traced.is_fed[index] = traced.live_buses[graph.nodes[index].bus]
    traced.is_fed[ground] = True
    return loop_count
