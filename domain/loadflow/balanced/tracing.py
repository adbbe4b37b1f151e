"""Lay one region out as a tree, breadth first from its head, and follow paths in such trees."""

from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, kernel, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.network.terminals import CLOSED, OPEN_AT_FROM


class Trace(NamedTuple):
    """How much of the flow's work space the region fills."""

    node_count: int
    link_count: int
    open_ended_count: int


@inner_kernel
def shunt_admittance(branch: Any, side: int, status: int) -> complex:
    """What a branch adds to the bus at its connected end `side`."""
    admittance: complex = branch.shunt if status == CLOSED else branch.open_ended
    return admittance * (1 / squared(branch.ratio)) if side == OPEN_AT_FROM else admittance


@inner_kernel
def _add_source_node(circuit: Circuit, flow: Flow, place: int, bus: int) -> None:
    node = flow.nodes[place]
    node.voltage = circuit.sources[circuit.buses[bus].source].voltage
    node.impedance = node.conjugate_power = node.admittance = node.conjugate_current_power = 0j
    node.scale = 1 + 0j
    node.parent, node.bus, node.branch = place, bus, -1


@inner_kernel
def _add_node(circuit: Circuit, flow: Flow, place: int, parent: int, end: Any, region: int) -> None:
    above, node = flow.nodes[parent], flow.nodes[place]
    branch, bus = circuit.branches[end.branch], circuit.buses[end.far_bus]
    scale = to_side_scale = above.scale
    if not branch.is_plain:
        if end.side == OPEN_AT_FROM:
            scale = to_side_scale = scale / branch.ratio
        else:
            scale = scale * branch.ratio
    node.impedance = branch.impedance
    node.conjugate_power = bus.power.conjugate()
    node.conjugate_current_power = bus.current_power.conjugate()
    node.admittance = bus.impedance_power.conjugate()
    if scale != 1 or to_side_scale != 1:
        node.impedance *= 1 / squared(to_side_scale)
        node.conjugate_current_power *= squared(scale) ** 0.5
        node.admittance *= squared(scale)
    node.voltage, node.scale = above.voltage, scale
    node.parent, node.bus, node.branch = parent, end.far_bus, end.branch

    traced = flow.buses[end.far_bus]
    traced.no_load_voltage = scale * above.voltage
    traced.region, traced.node, traced.up_bus, traced.up_branch = region, place, above.bus, end.branch
    traced.next_bus = flow.regions[region].first_bus
    flow.regions[region].first_bus = end.far_bus


@inner_kernel
def _add_link(circuit: Circuit, flow: Flow, place: int, near_node: int, far_node: int, end: Any) -> None:
    link = flow.links[place]
    link.branch = end.branch
    link.from_node = near_node if end.side == OPEN_AT_FROM else far_node
    link.to_node = far_node if end.side == OPEN_AT_FROM else near_node
    link.from_gain = flow.nodes[link.from_node].scale / circuit.branches[end.branch].ratio
    link.to_gain = flow.nodes[link.to_node].scale
    link.current = 0j


@inner_kernel
def _claim_far_head(circuit: Circuit, flow: Flow, end: Any, region: int) -> None:
    bus = circuit.buses[end.far_bus]
    for place in range(bus.first_end, bus.stop_end):
        if circuit.ends[place].branch == end.branch:
            head = circuit.ends[place].head
            flow.regions[head].owner = region
            flow.regions[head].next_head = flow.regions[region].next_head
            flow.regions[region].next_head = head


@inner_kernel
def trace_region(circuit: Circuit, flow: Flow, region: int) -> Trace:
    """Claim every bus that the head `region` reaches without passing a source."""
    head = circuit.heads[region]
    flow.regions[region].owner = region
    flow.regions[region].first_bus = flow.regions[region].next_head = -1
    place, node_count, link_count, open_ended_count = 0, 1, 0, 0
    _add_source_node(circuit, flow, 0, circuit.sources[head.source].bus)
    while place < node_count:
        node = flow.nodes[place]
        first_end, stop_end = circuit.buses[node.bus].first_end, circuit.buses[node.bus].stop_end
        if node.branch < 0:
            first_end, stop_end = head.end, head.end + (place == 0)
        for index in range(first_end, stop_end):
            end = circuit.ends[index]
            status = flow.statuses[end.branch]
            if status & end.side:
                continue
            branch = circuit.branches[end.branch]
            if not branch.is_plain:
                node.admittance += shunt_admittance(branch, end.side, status) * squared(node.scale)
            if end.branch == node.branch:
                continue
            if status != CLOSED:
                flow.open_ended[open_ended_count] = end.branch
                open_ended_count += 1
            elif circuit.buses[end.far_bus].source >= 0:
                _add_source_node(circuit, flow, node_count, end.far_bus)
                _add_link(circuit, flow, link_count, place, node_count, end)
                _claim_far_head(circuit, flow, end, region)
                node_count += 1
                link_count += 1
            elif flow.buses[end.far_bus].region == DEAD:
                _add_node(circuit, flow, node_count, place, end, region)
                node_count += 1
            elif flow.buses[end.far_bus].node > place:
                _add_link(circuit, flow, link_count, place, flow.buses[end.far_bus].node, end)
                link_count += 1
        place += 1
    return Trace(node_count, link_count, open_ended_count)


@inner_kernel
def _depth(buses: Records, bus: int) -> int:
    depth = 0
    while buses[bus].up_bus >= 0:
        bus, depth = buses[bus].up_bus, depth + 1
    return depth


@kernel
def path_between(buses: Records, one: int, other: int) -> Indexes:
    """The tree branches from one live bus to another, in order; all sources count as one bus.

    `buses` are those of a solved flow.
    """
    one_depth, other_depth = _depth(buses, one), _depth(buses, other)
    path = np.empty(one_depth + other_depth, np.int32)
    front, back = 0, len(path)
    while one != other and one_depth + other_depth > 0:
        if one_depth >= other_depth:
            path[front] = buses[one].up_branch
            one, one_depth, front = buses[one].up_bus, one_depth - 1, front + 1
        else:
            path[back - 1] = buses[other].up_branch
            other, other_depth, back = buses[other].up_bus, other_depth - 1, back - 1
    for place in range(back, len(path)):
        path[front] = path[place]
        front += 1
    return path[:front]
