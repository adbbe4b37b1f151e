"""Faulted zones: how far a fault reaches, which switches isolate it, and whether they have."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Indexes
from domain.network.grid import Faults, Grid
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.network.wiring import indexes_of
from domain.topology.groups import join_pairs


class Zones(NamedTuple):
    """A label for every bus and branch. A fault reaches all that shares its label."""

    of_bus: Indexes
    of_branch: Indexes


class Isolation(NamedTuple):
    """The faulted zone's buses and branches, and the switches on its border."""

    buses: Flags
    branches: Flags
    border: Flags


def find_zones(grid: Grid, operable: Flags) -> Zones:
    """Zones end at the switches that are open, or may be opened; so a branch may be a zone by itself."""
    return zones_between(grid, grid.statuses(grid.switches["closed"] & ~operable))


def zones_between(grid: Grid, statuses: Statuses) -> Zones:
    """What stays connected with these ends open."""
    bus_count = len(grid.kv)
    labels = np.arange(bus_count + len(statuses), dtype=np.int32)
    branches = labels[bus_count:].copy()
    for side, buses in ((OPEN_AT_FROM, grid.from_bus), (OPEN_AT_TO, grid.to_bus)):
        join_pairs(labels, branches, buses, statuses & side == 0)
    return Zones(labels[:bus_count], labels[bus_count:])


def isolate(
    grid: Grid, zones: Zones, new_branches: Iterable[int] = (), new_buses: Iterable[int] = ()
) -> Isolation:
    """The zones of the network's standing faults, and of these new ones."""
    faulted_branches = [*indexes_of(grid.network.faulted_branches, grid.branch_index), *new_branches]
    faulted_buses = [*indexes_of(grid.network.faulted_buses, grid.bus_index), *new_buses]
    is_faulted = np.zeros(len(zones.of_bus) + len(zones.of_branch), np.bool_)
    is_faulted[zones.of_branch[faulted_branches]] = is_faulted[zones.of_bus[faulted_buses]] = True
    return enclose(grid, zones, is_faulted)


def enclose(grid: Grid, zones: Zones, is_inside: Flags) -> Isolation:
    """The zones with these labels."""
    buses, branches = is_inside[zones.of_bus], is_inside[zones.of_branch]
    border_ends = OPEN_AT_FROM * (branches != buses[grid.from_bus])
    border_ends += OPEN_AT_TO * (branches != buses[grid.to_bus])
    border = border_ends[grid.switches["branch"]] & grid.switches["status"] != 0
    return Isolation(buses, branches, border)


def standing_faults(grid: Grid) -> Faults:
    return Faults(grid.network.faulted_branches, grid.network.faulted_buses)


def live_faults(grid: Grid, statuses: Statuses, live_buses: Flags, faults: Faults | None = None) -> list[str]:
    """The faults that are energised, each as "bus 'id'" or "branch 'id'"; by default, of those standing."""
    branches, buses = faults or standing_faults(grid)
    live = [f"bus {bus!r}" for bus in buses if live_buses[grid.bus_index[bus]]]
    if branches:
        is_live = grid.live_branches(statuses, live_buses)
        live += [f"branch {id_!r}" for id_ in branches if is_live[grid.branch_index[id_]]]
    return live


def without_isolated_sources(grid: Grid, closed: Flags) -> Grid:
    """A source inside a faulted zone is off, once every switch on the zone's border is open."""
    network = grid.network
    if not (network.faulted_branches or network.faulted_buses):
        return grid
    isolation = isolate(grid, find_zones(grid, grid.operable()))
    return grid if (isolation.border & closed).any() else grid.without_sources_at(isolation.buses)
