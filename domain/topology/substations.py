"""The substations: their parallel transformers and busbar couplers, and the feeders that leave them."""

from collections import Counter, defaultdict

import numpy as np

from domain.compiled import Flags, Indexes
from domain.network.circuit import CLOSED, Statuses
from domain.network.grid import Grid
from domain.topology.groups import group_buses


def substation_branches(grid: Grid) -> Flags:
    """Transformers in parallel, the couplers that serve as their switches, and busbar couplers."""
    branches = grid.circuit.branches
    protected = np.zeros(len(branches), np.bool_)
    transformers = np.arange(len(grid.network.lines), len(branches))
    if len(transformers) == 0 and not grid.is_coupler.any():
        return protected
    busbar = group_buses(grid.circuit, grid.is_coupler, False)
    from_bus, to_bus = branches["from_bus"][transformers], branches["to_bus"][transformers]
    steps_down = grid.kv[from_bus] >= grid.kv[to_bus]
    low_bus, high_bus = np.where(steps_down, to_bus, from_bus), np.where(steps_down, from_bus, to_bus)
    in_parallel = np.bincount(busbar[low_bus], minlength=len(busbar))[busbar[low_bus]] > 1
    protected[transformers[in_parallel]] = True

    feeding_buses = np.concatenate([grid.circuit.sources["bus"], low_bus, high_bus[in_parallel]])
    is_station = np.bincount(busbar[feeding_buses], minlength=len(busbar)) > 1
    is_station[busbar[low_bus]] = True
    couplers = np.flatnonzero(grid.is_coupler & is_station[busbar[branches["from_bus"]]])
    protected[_without_bays(grid, couplers.tolist(), set(feeding_buses.tolist()))] = True
    return protected


def _without_bays(grid: Grid, couplers: list[int], feeding_buses: set[int]) -> list[int]:
    """Drop the couplers that lead to a single outgoing branch: those are a feeder's own switches."""
    buses, branches = grid.circuit.buses, grid.circuit.branches
    ends = {
        coupler: (int(branches["from_bus"][coupler]), int(branches["to_bus"][coupler]))
        for coupler in couplers
    }
    couplers_at: defaultdict[int, set[int]] = defaultdict(set)
    for coupler, pair in ends.items():
        for bus in pair:
            couplers_at[bus].add(coupler)
    outgoing = {
        bus: buses["stop_end"][bus] - buses["first_end"][bus] - len(at) for bus, at in couplers_at.items()
    }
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


def feeder_heads(grid: Grid, statuses: Statuses) -> Indexes:
    """The closed lines that leave a substation, at the voltage level that has the most lines."""
    branches, line_count = grid.circuit.branches, len(grid.network.lines)
    from_kv, to_kv = grid.kv[branches["from_bus"]], grid.kv[branches["to_bus"]]
    is_line = (np.arange(len(branches)) < line_count) & ~grid.is_coupler
    if not is_line.any():
        return np.empty(0, np.int32)
    ((feeder_kv, _),) = Counter(from_kv[is_line].tolist()).most_common(1)
    is_closed = statuses == CLOSED
    upstream = is_closed & (grid.is_coupler | (np.maximum(from_kv, to_kv) > feeder_kv))
    group = group_buses(grid.circuit, upstream, True)
    in_substation = np.isin(group, group[grid.circuit.buses["source"] >= 0][:1])
    leaves = in_substation[branches["from_bus"]] != in_substation[branches["to_bus"]]
    return np.flatnonzero(is_line & is_closed & leaves & (from_kv == feeder_kv)).astype(np.int32)
