"""The conductors of an unbalanced network: a node for each phase of each bus, and the ways between them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from domain.compiled import Indexes, Records, record
from domain.network.document import Network
from domain.network.elements import Transformer
from domain.network.phase_checks import line_phases
from domain.network.phases import ABC, GROUND, NEUTRAL, live_conductors
from domain.network.wiring import Wiring, compile_wiring, once_per_model

# The last node is ground.
NODE = record(bus=np.int32, first_arc=np.int32, stop_arc=np.int32, is_neutral=np.bool_, is_source=np.bool_)
# It feeds `target` once the branch is closed, and its own node and the two that it `needs` are fed.
ARC = record(node=np.int32, branch=np.int32, target=np.int32, needs=(np.int32, 2))
# Two nodes that a closed branch joins, for counting loops. A transformer's are its first coils' starts.
PAIR = record(branch=np.int32, one=np.int32, other=np.int32)
ENDS = record(from_bus=np.int32, to_bus=np.int32, first_pair=np.int32, stop_pair=np.int32)


class Graph(NamedTuple):
    nodes: Records
    arcs: Records
    pairs: Records
    branches: Records


class Conductors(NamedTuple):
    graph: Graph
    # By bus, the node of each phase, and of ground. In this order, an elimination fills in little.
    nodes_at: list[dict[str, int]]
    phase_of: list[str]
    # By line, the nodes at its from and to ends.
    line_ends: list[tuple[list[int], list[int]]]

    @property
    def ground(self) -> int:
        return len(self.phase_of) - 1


@once_per_model
def compile_conductors(network: Network) -> Conductors:
    wiring, buses = compile_wiring(network), {bus.id: bus for bus in network.buses}
    ground = sum(len(bus.phases or ()) for bus in network.buses)
    nodes_at, phase_of, bus_of = [{GROUND: ground} for _ in buses], list[str](), list[int]()
    for bus in _least_fill_order(wiring).tolist():
        for phase in network.buses[bus].phases or ():
            nodes_at[bus][phase] = len(phase_of)
            phase_of.append(phase)
            bus_of.append(bus)
    phase_of.append(GROUND)
    at, line_ends = dict(zip(buses, nodes_at, strict=True)), []
    for line in network.lines:
        near, far = line_phases(line, buses)
        line_ends.append(([at[line.from_bus][one] for one in near], [at[line.to_bus][one] for one in far]))
    nodes = np.zeros(ground + 1, NODE)
    nodes["bus"][:-1], nodes["is_neutral"] = bus_of, [one in (NEUTRAL, GROUND) for one in phase_of]
    nodes["is_source"][
        [at[one.bus][phase] for one in network.sources for phase in ABC if phase in at[one.bus]]
    ] = True
    return Conductors(_graph(network, wiring, nodes, at, line_ends), nodes_at, phase_of, line_ends)


def _least_fill_order(wiring: Wiring) -> Indexes:
    """By minimum degree, with every switch closed. On a tree, that goes from the leaves inward."""
    count = len(wiring.kv)
    joined = sparse.coo_array((np.ones(len(wiring.to_bus)), (wiring.from_bus, wiring.to_bus)), (count, count))
    joined = joined + joined.T
    dominant = sparse.csc_array(sparse.diags_array(joined.sum(axis=0) + 1) - joined)
    factors = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c).astype(np.int32)


def _graph(
    network: Network,
    wiring: Wiring,
    nodes: Records,
    at: Mapping[str, Mapping[str, int]],
    line_ends: Sequence[tuple[list[int], list[int]]],
) -> Graph:
    is_neutral = nodes["is_neutral"].tolist()
    pairs = [
        (branch, one, other)
        for branch, ends in enumerate(line_ends)
        for one, other in zip(*ends, strict=True)
        if not (is_neutral[one] or is_neutral[other])
    ]
    arcs = [(one, branch, other, (one, one)) for branch, *ends in pairs for one, other in (ends, ends[::-1])]
    for branch, unit in enumerate(network.transformers, len(line_ends)):
        windings = [(bus, [at[bus][one] for one in phases]) for bus, phases in _windings_of(unit)]
        for (bus, near), (other_bus, far) in permutations(windings, 2):
            for place, node in enumerate(near * (bus != other_bus)):
                needs = near[place - 1], near[(place + 1) % len(near)]
                arcs += [(node, branch, target, needs) for target in far]
        (bus, near), *others = windings
        far = next(nodes_there for other_bus, nodes_there in others if other_bus != bus)
        coil_count = len(unit.windings[0].coils) if unit.windings else len(ABC)
        pairs += [(branch, *ends) for ends in zip(near[:coil_count], far, strict=False)]
    sorted_arcs, pair_records = np.array(sorted(arcs), ARC), np.array(pairs, PAIR)
    nodes["first_arc"], nodes["stop_arc"] = spans_of(sorted_arcs["node"], len(nodes))
    branches = np.zeros(len(wiring.to_bus), ENDS)
    branches["from_bus"], branches["to_bus"] = wiring.from_bus, wiring.to_bus
    branches["first_pair"], branches["stop_pair"] = spans_of(pair_records["branch"], len(branches))
    return Graph(nodes, sorted_arcs, pair_records, branches)


def _windings_of(unit: Transformer) -> Iterator[tuple[str, Sequence[str]]]:
    if unit.windings:
        return ((one.bus, live_conductors(one.phases)) for one in unit.windings)
    return ((bus, ABC) for bus in (unit.from_bus, unit.to_bus))


def spans_of(owners: Indexes, count: int) -> tuple[Indexes, Indexes]:
    """Where each owner's items begin and stop, in a list that is sorted by owner."""
    bounds = np.searchsorted(owners, np.arange(count + 1)).astype(np.int32)
    return bounds[:-1], bounds[1:]
