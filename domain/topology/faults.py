"""Whether the standing faults are cut off from every source."""

from domain.compiled import Flags
from domain.network.circuit import Openings
from domain.network.grid import Grid


def live_faults(grid: Grid, openings: Openings, live_buses: Flags) -> list[str]:
    """The standing faults that are energised, each as "bus 'id'" or "branch 'id'"."""
    network = grid.network
    live = [f"bus {bus!r}" for bus in network.faulted_buses if live_buses[grid.bus_index[bus]]]
    if network.faulted_branches:
        live_branches = grid.live_branches(openings, live_buses)
        live += [
            f"branch {id_!r}" for id_ in network.faulted_branches if live_branches[grid.branch_index[id_]]
        ]
    return live
