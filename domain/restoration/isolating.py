"""The first steps after a fault: the trips that clear it, and then the switches around it."""

import numpy as np

from domain.compiled import Flags, places
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, OPEN_AT_FROM, OPEN_AT_TO
from domain.switching.models import Step
from domain.switching.steps import take_step
from domain.topology.groups import live_buses
from domain.topology.zones import Isolation, enclose, zones_between


def find_trips(grid: Grid, operable: Flags, faulted: Isolation) -> list[int]:
    """The nearest breakers and fuses through which the faults are fed; none for one fed past them all."""
    if not grid.gear.has_kinds:
        return []
    closed, statuses = grid.switches["closed"], grid.statuses()
    can_trip = operable & closed & grid.gear.interrupts_faults
    zones = zones_between(grid, grid.statuses(closed & ~can_trip))
    is_inside = np.zeros(len(zones.of_bus) + len(zones.of_branch), np.bool_)
    is_inside[zones.of_bus[faulted.buses]] = is_inside[zones.of_branch[faulted.branches]] = True
    is_inside[zones.of_bus[grid.is_source]] = False
    section = enclose(grid, zones, is_inside)
    live, trips = (
        live_buses(grid, grid.statuses(closed & ~(section.border & can_trip))),
        dict[tuple[int, int], int](),
    )
    for switch in places(section.border & can_trip).tolist():
        branch, at = grid.switches[["branch", "status"]][switch].tolist()
        for side, bus in ((OPEN_AT_FROM, grid.from_bus[branch]), (OPEN_AT_TO, grid.to_bus[branch])):
            is_through = (
                at & side and not statuses[branch] & side
                if section.branches[branch]
                else statuses[branch] == CLOSED
            )
            if live[bus] and is_through:
                trips.setdefault((branch, side), switch)
    return list(dict.fromkeys(trips.values()))


def isolating_steps(state: SolvedState, trips: list[int], border: Flags, healthy: Flags) -> list[Step]:
    """After the trips, first the switches that fed the fault, and among equals the remote ones."""
    grid, switches = state.grid, state.grid.switches

    def urgency(switch: int) -> tuple[bool, bool, bool]:
        branch = switches["branch"][switch]
        is_fed = healthy[grid.from_bus[branch]] or healthy[grid.to_bus[branch]]
        return grid.gear.is_off_load[switch], not is_fed, not switches["remote"][switch]

    steps = [take_step(state, switch, False, "isolate" if border[switch] else "trip") for switch in trips]
    rest = sorted(places(border & state.closed).tolist(), key=urgency)
    return steps + [take_step(state, switch, False, "isolate") for switch in rest]
