"""What is dead for a reason other than the fault in hand, and so may have a crew on it."""

import numpy as np

from domain.compiled import Flags
from domain.network.grid import Grid
from domain.network.terminals import OPEN_AT_BOTH
from domain.topology.groups import group_buses
from domain.topology.zones import Isolation


def isolated_cables(grid: Grid) -> Flags:
    """The branches that are open by a switch at each end, though one of those is normally closed."""
    switches = grid.switches
    if not grid.gear.has_left_open:
        return np.zeros(len(grid.from_bus), np.bool_)
    is_parted = grid.statuses(switches["closed"] | (switches["status"] == OPEN_AT_BOTH)) == OPEN_AT_BOTH
    isolated: Flags = is_parted & grid.branches_with(grid.gear.is_left_open)
    return isolated


def other_outages(grid: Grid, live: Flags, isolation: Isolation) -> Flags:
    """The dead buses with no way through dead buses to the faulted zone, open switches or not."""
    if live.all():
        return ~live
    at_fault, touching = isolation.buses.copy(), isolation.branches | grid.branches_with(isolation.border)
    at_fault[grid.from_bus[touching]] = at_fault[grid.to_bus[touching]] = True
    section = group_buses(grid, ~live[grid.from_bus] & ~live[grid.to_bus])
    others: Flags = ~live & ~np.isin(section, section[at_fault])
    return others
