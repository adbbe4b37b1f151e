"""The zones that switches can part, and the switching that isolates a faulted one."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Indexes, Records, kernel
from domain.network.circuit import OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.network.grid import Grid
from domain.topology.groups import find, join


class Zones(NamedTuple):
    """A label for every bus and branch. A fault reaches all that shares its label."""

    of_bus: Indexes
    of_branch: Indexes


class Isolation(NamedTuple):
    """The faulted zone's buses and branches, and the switches on its border."""

    buses: Flags
    branches: Flags
    border: Flags


@kernel
def _label_zones(branches: Records, parted: Statuses, bus_count: int) -> Indexes:
    """Buses first, then branches: a branch is a place of its own, which its switches part from its buses."""
    leaders = np.empty(bus_count + len(branches), np.int32)
    for place in range(len(leaders)):
        leaders[place] = place
    for index in range(len(branches)):
        if not parted[index] & OPEN_AT_FROM:
            join(leaders, bus_count + index, branches[index].from_bus)
        if not parted[index] & OPEN_AT_TO:
            join(leaders, bus_count + index, branches[index].to_bus)
    for place in range(len(leaders)):
        leaders[place] = find(leaders, place)
    return leaders


def find_zones(grid: Grid, operable: Flags) -> Zones:
    """Zones end at the switches that are open, or may be opened."""
    parted = grid.statuses(grid.switches["closed"] & ~operable)
    labels = _label_zones(grid.circuit.branches, parted, len(grid.kv))
    return Zones(labels[: len(grid.kv)], labels[len(grid.kv) :])


def isolate(grid: Grid, zones: Zones, faulted_branches: Indexes, faulted_buses: Indexes) -> Isolation:
    is_faulted = np.zeros(len(zones.of_bus) + len(zones.of_branch), np.bool_)
    is_faulted[zones.of_branch[faulted_branches]] = is_faulted[zones.of_bus[faulted_buses]] = True
    buses, branches = is_faulted[zones.of_bus], is_faulted[zones.of_branch]
    border_ends = OPEN_AT_FROM * (branches != buses[grid.circuit.branches["from_bus"]])
    border_ends += OPEN_AT_TO * (branches != buses[grid.circuit.branches["to_bus"]])
    border = border_ends[grid.switches["branch"]] & grid.switches["status"] != 0
    return Isolation(buses, branches, border)
