"""Which buses are connected, by union-find with path halving."""

import numpy as np

from domain.compiled import Flags, Indexes, inner_kernel, kernel
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, Statuses
from domain.network.wiring import Wiring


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
def join_pairs(leaders: Indexes, ones: Indexes, others: Indexes, joining: Flags) -> Flags:
    """Join the chosen pairs in turn, and mark those joined already. Each group's lowest member leads it."""
    was_joined = np.zeros(len(ones), np.bool_)
    for pair in range(len(ones)):
        was_joined[pair] = joining[pair] and not join(leaders, ones[pair], others[pair])
    for member in range(len(leaders)):
        leaders[member] = find(leaders, member)
    return was_joined


def group_buses(wiring: Wiring, joining: Flags, as_one: Flags | Indexes | None = None) -> Indexes:
    """For each bus, the lowest bus that it reaches over the `joining` branches; `as_one` are joined too."""
    leaders = np.arange(len(wiring.kv), dtype=np.int32)
    if as_one is not None:
        leaders[as_one] = leaders[as_one].min(initial=len(leaders))
    join_pairs(leaders, wiring.from_bus, wiring.to_bus, joining)
    return leaders


def closes_loop(wiring: Wiring, groups: Indexes, branches: Indexes) -> Flags:
    """Join `groups` by each branch in turn, and mark the branches whose ends were joined already."""
    every = np.ones(len(branches), np.bool_)
    return join_pairs(groups.copy(), wiring.from_bus[branches], wiring.to_bus[branches], every)


def reached_over(grid: Grid, joining: Flags) -> Flags:
    """The buses that a source in service reaches over these branches."""
    group, source = group_buses(grid, joining, grid.is_source), grid.is_source.argmax()
    reached: Flags = group == (group[source] if grid.is_source[source] else -1)
    return reached


def live_buses(grid: Grid, statuses: Statuses) -> Flags:
    return reached_over(grid, statuses == CLOSED)
