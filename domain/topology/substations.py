"""The substations: their parallel transformers and busbar couplers, and the feeders that leave them."""

from collections import Counter, defaultdict

import numpy as np

from domain.compiled import Flags, Indexes, places
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, OPEN_AT_FROM, Statuses
from domain.topology.groups import group_buses, reached_over

# Above this, a line supplies substations and is no feeder.
HIGHEST_FEEDER_KV = 52
# From this size on, it pays to take the substations behind a shared grid one group at a time.
_MANY_BUSES = 400
IN_SHARED_GRID = -1


def substation_branches(grid: Grid) -> Flags:
    """Transformers in parallel, the couplers that serve as their switches, and busbar couplers."""
    protected = np.zeros(len(grid.from_bus), np.bool_)
    transformers = np.arange(len(grid.network.lines), len(protected))
    if len(transformers) == 0 and not grid.is_coupler.any():
        return protected
    busbar = group_buses(grid, grid.is_coupler)
    from_bus, to_bus = grid.from_bus[transformers], grid.to_bus[transformers]
    steps_down = grid.kv[from_bus] >= grid.kv[to_bus]
    low_bus, high_bus = np.where(steps_down, to_bus, from_bus), np.where(steps_down, from_bus, to_bus)
    in_parallel = np.bincount(busbar[low_bus], minlength=len(busbar))[busbar[low_bus]] > 1
    protected[transformers[in_parallel]] = True

    feeding_buses = np.concatenate([grid.source_bus, low_bus, high_bus[in_parallel]])
    is_station = np.bincount(busbar[feeding_buses], minlength=len(busbar)) > 1
    is_station[busbar[low_bus]] = True
    couplers = np.flatnonzero(grid.is_coupler & is_station[busbar[grid.from_bus]])
    protected[_without_bays(grid, couplers.tolist(), set(feeding_buses.tolist()))] = True
    return protected


def _without_bays(grid: Grid, couplers: list[int], feeding_buses: set[int]) -> list[int]:
    """Drop the couplers that lead to a single outgoing branch: those are a feeder's own switches."""
    degrees = np.bincount(np.append(grid.from_bus, grid.to_bus))
    ends = {coupler: (int(grid.from_bus[coupler]), int(grid.to_bus[coupler])) for coupler in couplers}
    couplers_at: defaultdict[int, set[int]] = defaultdict(set)
    for coupler, pair in ends.items():
        for bus in pair:
            couplers_at[bus].add(coupler)
    outgoing = {bus: degrees[bus] - len(at) for bus, at in couplers_at.items()}
    waiting = list(couplers_at)
    while waiting:
        bus = waiting.pop()
        if len(couplers_at[bus]) == 1 and outgoing[bus] <= 1 and bus not in feeding_buses:
            coupler = couplers_at[bus].pop()
            inner_bus = sum(ends.pop(coupler)) - bus
            couplers_at[inner_bus].remove(coupler)
            outgoing[inner_bus] += outgoing[bus]
            waiting.append(inner_bus)
    return list(ends)


def substation_buses(grid: Grid, is_closed: Flags) -> Flags:
    """Those above the feeders: from the sources, over high-voltage lines, transformers and couplers."""
    upstream = grid.is_coupler.copy()
    upstream[len(grid.network.lines) :] = True
    if grid.kv.min() <= HIGHEST_FEEDER_KV:
        upstream |= grid.kv[grid.from_bus] > HIGHEST_FEEDER_KV
    return reached_over(grid, is_closed & upstream)


def shared_grid(grid: Grid, is_closed: Flags, ties: Indexes) -> Flags:
    """The buses of a large network that lie between its sources and the feeders with these ties."""
    if len(grid.kv) < _MANY_BUSES or not grid.network.transformers:
        return grid.is_source
    is_line = is_closed & (np.arange(len(is_closed)) < len(grid.network.lines))
    level = group_buses(grid, is_line)
    has_ties = np.isin(level, level[np.append(grid.from_bus[ties], grid.to_bus[ties])])
    is_above = (grid.kv > HIGHEST_FEEDER_KV) | ~has_ties
    return reached_over(grid, is_closed & is_above[grid.from_bus] & is_above[grid.to_bus])


def group_substations(grid: Grid, is_closed: Flags, is_movable: Flags) -> Indexes | None:
    """By bus: a label for substations that ties join, or IN_SHARED_GRID. None if there is no such grid."""
    is_shared = shared_grid(grid, is_closed, places(is_movable & ~is_closed))
    if np.array_equal(is_shared, grid.is_source):
        return None
    is_below = ~is_shared[grid.from_bus] & ~is_shared[grid.to_bus]
    return np.where(is_shared, IN_SHARED_GRID, group_buses(grid, (is_closed | is_movable) & is_below))


def feeder_heads(grid: Grid, statuses: Statuses) -> Indexes:
    """The closed lines that leave a substation, at the voltage level that has the most lines."""
    from_kv, to_kv = grid.kv[grid.from_bus], grid.kv[grid.to_bus]
    is_line = (np.arange(len(statuses)) < len(grid.network.lines)) & ~grid.is_coupler
    if not is_line.any():
        return np.empty(0, np.int32)
    ((feeder_kv, _),) = Counter(from_kv[is_line].tolist()).most_common(1)
    is_closed = statuses == CLOSED
    upstream = is_closed & (grid.is_coupler | (np.maximum(from_kv, to_kv) > feeder_kv))
    in_substation = reached_over(grid, upstream)
    leaves = in_substation[grid.from_bus] != in_substation[grid.to_bus]
    return places(is_line & is_closed & leaves & (from_kv == feeder_kv))


def find_feeders(grid: Grid, statuses: Statuses, live_branches: Flags) -> tuple[Indexes, Indexes, Indexes]:
    """The feeders' heads, and each bus's and branch's place among them, or -1."""
    heads, joining = feeder_heads(grid, statuses), statuses == CLOSED
    joining[heads] = False
    group, feeder_of_group = group_buses(grid, joining, grid.is_source), np.full(len(grid.kv), -1, np.int32)
    for end in (grid.from_bus, grid.to_bus):
        feeder_of_group[group[end[heads]]] = np.arange(len(heads))
    feeder_of_group[group[grid.is_source]] = -1
    bus_feeder = feeder_of_group[group]
    branch_feeder = bus_feeder[np.where(statuses & OPEN_AT_FROM, grid.to_bus, grid.from_bus)]
    branch_feeder[heads], branch_feeder[~live_branches] = np.arange(len(heads)), -1
    return heads, bus_feeder, branch_feeder
