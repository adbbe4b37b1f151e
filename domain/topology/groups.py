"""Which buses hang together, by union-find."""

import numpy as np

from domain.compiled import Flags, Indexes, inner_kernel, kernel
from domain.network.circuit import CLOSED, Circuit, Statuses


@inner_kernel
def find(leaders: Indexes, member: int) -> int:
    while leaders[member] != member:
        leaders[member] = leaders[leaders[member]]
        member = leaders[member]
    return member


@inner_kernel
def join(leaders: Indexes, one: int, other: int) -> bool:
    """Merge two members' groups; false if they were one already."""
    one, other = find(leaders, one), find(leaders, other)
    leaders[max(one, other)] = min(one, other)
    return one != other


@kernel
def group_buses(circuit: Circuit, joining: Flags, join_sources: bool) -> Indexes:
    """For each bus, the lowest bus that it reaches over the `joining` branches."""
    leaders = np.empty(len(circuit.buses), np.int32)
    first_source_bus = -1
    for bus in range(len(leaders)):
        leaders[bus] = bus
        if join_sources and circuit.buses[bus].source >= 0:
            first_source_bus = bus if first_source_bus < 0 else first_source_bus
            leaders[bus] = first_source_bus
    for branch in range(len(joining)):
        if joining[branch]:
            join(leaders, circuit.branches[branch].from_bus, circuit.branches[branch].to_bus)
    for bus in range(len(leaders)):
        leaders[bus] = find(leaders, bus)
    return leaders


@kernel
def closes_loop(circuit: Circuit, groups: Indexes, branches: Indexes) -> Flags:
    """Join `groups` by each branch in turn, and mark the branches whose ends were joined already."""
    leaders = groups.copy()
    closing = np.zeros(len(branches), np.bool_)
    for place in range(len(branches)):
        branch = circuit.branches[branches[place]]
        closing[place] = not join(leaders, branch.from_bus, branch.to_bus)
    return closing


def live_buses(circuit: Circuit, statuses: Statuses) -> Flags:
    group = group_buses(circuit, statuses == CLOSED, True)
    source_groups = group[circuit.buses["source"] >= 0]
    live: Flags = group == (source_groups[0] if len(source_groups) else -1)
    return live
