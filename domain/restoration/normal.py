"""The state to go back to, once the faults are repaired."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED
from domain.restoration.before_fault import close_branch
from domain.restoration.holds import OTHER_OUTAGE, OUT_FOR_WORK
from domain.restoration.outage import Outage
from domain.topology.groups import group_buses
from domain.topology.substations import substation_buses
from domain.topology.zones import Isolation


class Normal(NamedTuple):
    state: SolvedState
    # The ids of the switches that are taken to have tripped, and of those that may not go back.
    guessed: list[str]
    held: list[str]


def find_normal(outage: Outage, final: SolvedState) -> Normal:
    """The state before the fault; and the normal state, on feeders that were switched for an earlier one."""
    state, grid, isolation = outage.before_fault, outage.baseline.grid, outage.isolation
    guessed, held = outage.guessed, []
    if grid.gear.has_left_open:
        goes_back = _switched_for_faults(outage) & grid.gear.is_normal_known
        goes_back[guessed] &= grid.gear.normally_closed[guessed]
        closed = np.where(goes_back, grid.gear.normally_closed, state.closed)
        is_held = _held(outage)
        state, held = (
            state.fork(np.where(is_held, final.closed, closed)),
            grid.ids("switches", is_held & (closed != final.closed)),
        )
        guessed = [switch for switch in guessed if not goes_back[switch]]
    return Normal(
        _still_supplying(isolation, state, final), [grid.network.switches[one].id for one in guessed], held
    )


def _held(outage: Outage) -> Flags:
    """The locked switches, and those of other outages: not of what is open only to isolate these faults."""
    grid, isolation, holds = outage.baseline.grid, outage.isolation, outage.holds.by_reason
    is_foreign = grid.branches_with(grid.gear.is_left_open & ~isolation.border) & ~isolation.branches
    held = grid.switches["locked"] | (holds[OUT_FOR_WORK] & is_foreign[grid.switches["branch"]])
    others: Flags = held | (holds.get(OTHER_OUTAGE, False) & ~isolation.border)
    return others


def _switched_for_faults(outage: Outage) -> Flags:
    """The switches of the feeders at each zone that is isolated already, or has been supplied around."""
    grid, zones, faulted = outage.baseline.grid, outage.baseline.zones, outage.case.faulted
    from_bus, to_bus, branches = grid.from_bus, grid.to_bus, grid.switches["branch"]
    inner_bus = np.where(faulted.buses[from_bus], from_bus, to_bus)
    zone = np.where(faulted.branches, zones.of_branch, zones.of_bus[inner_bus])[branches]
    is_isolated = ~np.isin(zone, zone[faulted.border & grid.switches["closed"]])
    opened = branches[
        (faulted.border | faulted.branches[branches])
        & grid.gear.is_left_open
        & (is_isolated | ~outage.before_fault.closed)
    ]

    in_use = grid.statuses(grid.switches["closed"] | grid.gear.normally_closed) == CLOSED
    is_station = substation_buses(grid, in_use)
    leaves, is_related = is_station[from_bus] != is_station[to_bus], np.zeros(len(grid.kv), np.bool_)
    group = group_buses(grid, in_use & ~leaves)
    lower, upper = (
        group[np.where(is_station[from_bus], *ends)] for ends in ((to_bus, from_bus), (from_bus, to_bus))
    )
    is_related[lower[opened]] = is_related[group[faulted.buses & is_station]] = len(opened) > 0
    # A fault in a substation concerns all its feeders.
    is_related[lower[leaves & in_use & is_related[upper]]] = True
    switches: Flags = (is_related[lower] | (is_related[upper] & ~leaves))[branches]
    return switches


def _still_supplying(isolation: Isolation, normal: SolvedState, final: SolvedState) -> SolvedState:
    """The same, except that dead sections which the plan picked up stay supplied."""
    picked_up = final.live_buses & ~normal.live_buses
    if not picked_up.any():
        return normal
    grid = normal.grid
    from_bus, to_bus = grid.from_bus, grid.to_bus
    changed = (picked_up[from_bus] | picked_up[to_bus]) & (final.statuses != normal.statuses)
    at_changed = changed[grid.switches["branch"]] & ~isolation.border
    state = normal.fork(normal.closed & ~(at_changed & ~final.closed))
    closing = np.flatnonzero(changed & (final.statuses == CLOSED))
    while True:
        live = state.live_buses
        ways = closing[live[from_bus[closing]] != live[to_bus[closing]]]
        if len(ways) == 0:
            return state
        close_branch(state, int(ways[0]))
