"""The state before the faults, and the one to go back to once they are repaired."""

import numpy as np

from domain.compiled import Flags, places
from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED, OPEN_AT_BOTH
from domain.topology.groups import group_buses
from domain.topology.loops import at_high_voltage
from domain.topology.zones import Isolation


def state_before_fault(present: SolvedState, isolation: Isolation) -> SolvedState:
    """The present state, with whatever tripped closed again.

    A document does not say what tripped. Of the ways to feed each dead island at the fault, this takes the
    faulted branch itself if that is out, and otherwise the one with the least violation and loss.
    """
    if (
        present.totals.bus_count == len(present.grid.kv)
        or not (wanted := _dead_at_fault(present, isolation)).any()
    ):
        return present
    grid, state = present.grid, present.fork(present.closed)
    from_bus, to_bus = grid.from_bus, grid.to_bus
    can_close = grid.statuses(grid.switches["closed"] | grid.operable()) == CLOSED
    is_out = isolation.branches & (present.statuses == OPEN_AT_BOTH)

    def outcome(branch: int) -> tuple[bool, float, float]:
        switches = _close(state, branch)
        totals = state.totals
        for switch in switches:
            state.set_switch(switch, False)
        return not is_out[branch], totals.violation, totals.loss_kw

    island = group_buses(grid, present.statuses == CLOSED)
    while True:
        live = state.live_buses
        dead_bus = np.where(live[from_bus], to_bus, from_bus)
        ways = np.flatnonzero(can_close & (live[from_bus] != live[to_bus]) & wanted[dead_bus])
        if len(ways) == 0:
            return state
        first = ways[np.argmax(is_out[ways])]
        _close(state, min(ways[island[dead_bus[ways]] == island[dead_bus[first]]].tolist(), key=outcome))


def with_parallel_paths(state: SolvedState, tripped: Flags) -> SolvedState:
    """With the tripped transformers and high-voltage lines closed again, whose loss left nobody dead.

    An open feeder line between live buses is taken for a tie.
    """
    grid, closed = state.grid, state.closed.copy()
    if not (is_out := tripped & (state.statuses != CLOSED)).any():
        return state
    is_out &= at_high_voltage(grid) | (np.arange(len(is_out)) >= len(grid.network.lines))
    branches = places(is_out & state.live_buses[grid.from_bus] & state.live_buses[grid.to_bus])
    closed[np.isin(grid.switches["branch"], branches[~state.is_out_of_phase(branches)])] = True
    return state if np.array_equal(closed, state.closed) else state.fork(closed)


def normal_state(isolation: Isolation, before_fault: SolvedState, final: SolvedState) -> SolvedState:
    """The state before the fault, except that dead sections which the plan picked up stay supplied."""
    picked_up = final.live_buses & ~before_fault.live_buses
    if not picked_up.any():
        return before_fault
    grid = before_fault.grid
    from_bus, to_bus = grid.from_bus, grid.to_bus
    changed = (picked_up[from_bus] | picked_up[to_bus]) & (final.statuses != before_fault.statuses)
    at_changed = changed[grid.switches["branch"]] & ~isolation.border
    state = before_fault.fork(before_fault.closed & ~(at_changed & ~final.closed))
    closing = np.flatnonzero(changed & (final.statuses == CLOSED))
    while True:
        live = state.live_buses
        ways = closing[live[from_bus[closing]] != live[to_bus[closing]]]
        if len(ways) == 0:
            return state
        _close(state, int(ways[0]))


def _dead_at_fault(present: SolvedState, isolation: Isolation) -> Flags:
    """The buses of the dead islands that hold the faulted zone, or lie at its branches."""
    grid, at_fault = present.grid, isolation.buses.copy()
    at_fault[grid.from_bus[isolation.branches]] = at_fault[grid.to_bus[isolation.branches]] = True
    island = group_buses(present.grid, present.statuses == CLOSED)
    dead: Flags = np.isin(island, island[at_fault]) & ~present.live_buses
    return dead


def _close(state: SolvedState, branch: int) -> list[int]:
    switches = [switch for switch in state.grid.switches_on(branch) if not state.closed[switch]]
    for switch in switches:
        state.set_switch(switch, True)
    return switches
