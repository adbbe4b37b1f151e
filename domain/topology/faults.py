"""What standing faults mean for a switch state."""

from domain.compiled import Flags
from domain.network.grid import Grid
from domain.network.terminals import Statuses
from domain.network.wiring import indexes_of
from domain.topology.zones import find_zones, isolate


def live_faults(grid: Grid, statuses: Statuses, live_buses: Flags) -> list[str]:
    """The standing faults that are energised, each as "bus 'id'" or "branch 'id'"."""
    network = grid.network
    live = [f"bus {bus!r}" for bus in network.faulted_buses if live_buses[grid.bus_index[bus]]]
    if network.faulted_branches:
        is_live = grid.live_branches(statuses, live_buses)
        live += [f"branch {id_!r}" for id_ in network.faulted_branches if is_live[grid.branch_index[id_]]]
    return live


def without_isolated_sources(grid: Grid, closed: Flags) -> Grid:
    """A source inside a faulted zone is off, once every switch on the zone's border is open."""
    network = grid.network
    if not (network.faulted_branches or network.faulted_buses):
        return grid
    faulted_branches = indexes_of(network.faulted_branches, grid.branch_index)
    faulted_buses = indexes_of(network.faulted_buses, grid.bus_index)
    isolation = isolate(grid, find_zones(grid, grid.operable()), faulted_branches, faulted_buses)
    return grid if (isolation.border & closed).any() else grid.without_sources_at(isolation.buses)
