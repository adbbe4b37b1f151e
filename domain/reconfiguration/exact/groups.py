"""Split a problem into feeder groups that do not affect each other, and lay each out as a mesh."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Indexes, Records, places
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.loadflow.balanced.tracing import path_between
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO
from domain.reconfiguration.exact.equivalence import close_equivalent_cuts
from domain.reconfiguration.exact.mesh import EDGE, ISLAND, MAY_CLOSE, MESH_NODE, SHAPE, Mesh
from domain.reconfiguration.exact.ranges import (
    extreme_demands,
    max_squared_currents,
    max_supplies,
    most_amps,
    voltage_ranges,
)
from domain.reconfiguration.exact.reduction import reduce_fixed_loops
from domain.search.costs import IMPOSSIBLE
from domain.search.problem import Problem
from domain.topology.groups import group_buses


class Group(NamedTuple):
    # None for the part of the network in which there is nothing to choose.
    mesh: Mesh | None
    # The load flow's regions and the sources whose figures count towards it.
    regions: Indexes
    sources: Indexes
    loop_count: int


def split_into_groups(problem: Problem, flow: Flow) -> list[Group]:
    """`flow` is solved in any allowed state. The first group is the one without a mesh."""
    circuit = problem.circuit
    nodes, edges = _tabulate(problem, flow)
    bus_labels, edge_labels = _label(problem, nodes, edges)
    has_choice = edges["modes"] & (edges["modes"] - 1) != 0
    labels = np.unique(edge_labels[has_choice])
    branch_labels = np.full(len(circuit.branches), -1)
    branch_labels[edges["branch"]] = edge_labels
    head_labels = branch_labels[circuit.ends["branch"][circuit.heads["end"]]]
    region_labels = np.concatenate([head_labels, np.full(len(circuit.sources), -1)])
    source_labels = bus_labels[circuit.sources["bus"]]

    groups = [
        Group(None, places(~np.isin(region_labels, labels)), places(~np.isin(source_labels, labels)), 0)
    ]
    for label in labels:
        # Feeder groups share their sources, so each gets nodes of its own.
        mesh = _make_mesh(*_take_nodes(nodes, edges[edge_labels == label]), circuit.branches["ratio"])
        loop_count = np.count_nonzero(mesh.edges["modes"] & MAY_CLOSE) - np.sum(~mesh.nodes["is_source"])
        groups.append(
            Group(mesh, places(region_labels == label), places(source_labels == label), int(loop_count))
        )
    return groups


def _tabulate(problem: Problem, flow: Flow) -> tuple[Records, Records]:
    """A node for every bus, and an edge for every branch that may matter."""
    circuit, is_live = problem.circuit, flow.buses["region"] != DEAD
    branches, buses = circuit.branches, circuit.buses
    nodes = np.zeros(len(buses), MESH_NODE)
    for field in ("power", "current_power", "impedance_power"):
        nodes[field] = buses[field]
    nodes["is_source"] = buses["source"] >= 0
    nodes["max_supply"] = max_supplies(circuit)
    nodes["v2_min"], nodes["v2_max"] = voltage_ranges(circuit)
    nodes["v2"] = np.clip(1, nodes["v2_min"], nodes["v2_max"])

    is_link = (flow.statuses == CLOSED) & is_live[branches["from_bus"]]
    is_link[flow.buses["up_branch"][is_live & ~nodes["is_source"]]] = False
    edges = _edges(problem)
    # A first estimate, so that the first spanning tree is this state's.
    edges["flow"] = np.where(flow.statuses == CLOSED, np.abs(flow.branches["current"]), 0)
    for link in np.flatnonzero(is_link):
        ends = int(branches["from_bus"][link]), int(branches["to_bus"][link])
        edges["is_looped"][[link, *path_between(flow.buses, *ends)]] = True
    matters = problem.choices["is_movable"] | problem.grid.live_branches(problem.start, is_live)
    edges["max_i2"] = max_squared_currents(problem.grid, circuit, nodes, edges)
    return nodes, edges[matters]


def _edges(problem: Problem) -> Records:
    branches, choices = problem.circuit.branches, problem.choices
    edges = np.zeros(len(branches), EDGE)
    edges["branch"] = every = np.arange(len(branches))
    edges["impedance"] = np.where(problem.grid.is_coupler, 0, branches["impedance"])
    edges["shunt"], edges["open_ended"] = branches["shunt"].conj(), branches["open_ended"].conj()
    edges["has_shunts"] = branches["shunt"] != 0
    edges["near_gain"], edges["far_gain"] = np.abs(branches["ratio"]) ** -2, 1
    edges["open_at_far"] = OPEN_AT_TO

    is_movable, operations = choices["is_movable"], choices["operations"]
    edges["operations"] = operations
    edges["opening_cost"] = operations[every, choices["open_status"]] - operations[:, CLOSED]
    every_mode = (operations < IMPOSSIBLE) @ (1 << np.arange(OPEN_AT_BOTH + 1))
    usual_modes = np.where(is_movable, MAY_CLOSE | 1 << choices["open_status"], 1 << problem.start)
    edges["modes"] = np.where(choices["has_variants"], every_mode, usual_modes)
    # A branch that is open-ended for good has both its ends put at the bus that feeds it.
    fixed = np.where(is_movable, CLOSED, problem.start)
    edges["near"] = np.where(fixed == OPEN_AT_FROM, branches["to_bus"], branches["from_bus"])
    edges["far"] = np.where(fixed == OPEN_AT_TO, branches["from_bus"], branches["to_bus"])
    return edges


def _label(problem: Problem, nodes: Records, edges: Records) -> tuple[Indexes, Indexes]:
    """Each bus's and edge's group. A source parts its feeders, unless they share its capacity."""
    circuit = problem.circuit
    near, far = edges["near"], edges["far"]
    if problem.request.max_operations is not None:
        return np.zeros(len(nodes), np.int32), np.zeros(len(edges), np.int32)
    parts = nodes["is_source"] & np.isinf(nodes["max_supply"])
    joining = np.zeros(len(circuit.branches), np.bool_)
    joining[edges["branch"]] = ~parts[near] & ~parts[far] & (near != far)
    bus_labels = group_buses(problem.grid, joining)
    alone = np.arange(len(nodes), len(nodes) + len(edges), dtype=np.int32)
    return bus_labels, np.where(parts[near], np.where(parts[far], alone, bus_labels[far]), bus_labels[near])


def _take_nodes(all_nodes: Records, edges: Records) -> tuple[Records, Records]:
    """A copy of the nodes that the edges touch, sources first, and the edges renumbered to match."""
    buses, ends = np.unique(np.concatenate([edges["near"], edges["far"]]), return_inverse=True)
    sources_first = np.argsort(~all_nodes["is_source"][buses], kind="stable")
    nodes, ends = all_nodes[buses[sources_first]], np.argsort(sources_first)[ends]
    edges["near"], edges["far"] = ends.reshape(2, -1)
    return nodes, edges


def _make_mesh(nodes: Records, edges: Records, ratios: NDArray[np.complex128]) -> Mesh:
    edges, fixed_loop_count = reduce_fixed_loops(nodes, edges, ratios)
    nodes, edges = _take_nodes(nodes, edges)
    edges["is_regular"] = (
        ~edges["is_looped"] & (edges["impedance"].real >= 0) & (edges["impedance"].imag >= 0)
    )
    ends = np.concatenate([edges["near"], edges["far"]])
    nodes["stop_link"] = np.cumsum(degrees := np.bincount(ends))
    nodes["first_link"] = nodes["stop_link"] - degrees
    nodes["least_demand"], nodes["most_demand"] = (extreme_demands(nodes, edges, sign) for sign in (-1, 1))
    nodes["most_amps"] = most_amps(nodes, edges)
    links = (np.argsort(ends, kind="stable") % len(edges)).astype(np.uint32)
    close_equivalent_cuts(nodes, edges, links)
    shape = np.zeros(1, SHAPE)
    shape["fixed_loop_count"] = fixed_loop_count
    shape["undecided_count"] = np.sum((edges["modes"] != MAY_CLOSE) & (edges["modes"] & MAY_CLOSE != 0))
    return Mesh(
        nodes=nodes,
        edges=edges,
        links=links,
        shape=shape,
        order=np.empty(len(edges), np.uint32),
        by_opening_cost=np.argsort(-edges["opening_cost"], kind="stable").astype(np.uint32),
        trail=np.empty((2 * len(edges), 2), np.int32),
        islands=np.zeros(len(nodes), ISLAND),
        leaders=np.empty(len(nodes), np.int32),
        waiting=np.empty(len(nodes), np.uint32),
        frontier=np.empty(2 * len(edges), np.uint32),
    )
