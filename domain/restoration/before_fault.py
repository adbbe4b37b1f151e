"""The state before the faults: the present one, with whatever tripped closed again."""

import numpy as np

from domain.compiled import Flags, places
from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED, OPEN_AT_BOTH
from domain.topology.groups import group_buses
from domain.topology.loops import at_high_voltage
from domain.topology.outages import isolated_cables
from domain.topology.zones import Isolation


def state_before_fault(present: SolvedState, isolation: Isolation) -> tuple[SolvedState, list[int]]:
    """The state, and the switches in it that are a guess.

    Of the ways to feed each dead island at the fault, it takes a normally closed one; else one whose normal
    position is not known; else, if it has load, any. Among those: the faulted branch itself, a breaker, and
    then the least violation and loss.
    """
    if (
        present.totals.bus_count == len(present.grid.kv)
        or not (wanted := _dead_at_fault(present, isolation)).any()
    ):
        return present, []
    grid, gear, state, guessed = present.grid, present.grid.gear, present.fork(present.closed), list[int]()
    from_bus, to_bus, as_normal = grid.from_bus, grid.to_bus, present.closed | gear.normally_closed
    is_normal = grid.statuses(as_normal) == CLOSED
    may_be_normal = grid.statuses(as_normal | grid.operable() & ~gear.is_normal_known) == CLOSED
    can_close = grid.statuses(as_normal | grid.operable()) == CLOSED
    can_close &= isolation.branches | ~isolated_cables(grid)
    likelihood = 8 * is_normal + 4 * may_be_normal
    likelihood += 2 * (isolation.branches & (present.statuses == OPEN_AT_BOTH))
    likelihood += grid.branches_with(gear.interrupts_faults & ~present.closed)

    def outcome(branch: int) -> tuple[float, float]:
        switches = close_branch(state, branch)
        totals = state.totals
        for switch in switches:
            state.set_switch(switch, False)
        return totals.violation, totals.loss_kw

    island = group_buses(grid, present.statuses == CLOSED)
    has_load = np.isin(island, island[grid.injections.loads["bus"]])
    while True:
        live = state.live_buses
        dead_bus = np.where(live[from_bus], to_bus, from_bus)
        is_way = can_close & (live[from_bus] != live[to_bus]) & wanted[dead_bus]
        ways = np.flatnonzero(is_way & (may_be_normal | has_load[dead_bus]))
        if len(ways) == 0:
            return state, guessed
        first = ways[np.argmax(likelihood[ways])]
        ways = ways[
            (island[dead_bus[ways]] == island[dead_bus[first]]) & (likelihood[ways] == likelihood[first])
        ]
        switches = close_branch(state, min(ways.tolist(), key=outcome))
        guessed += switches * bool(len(ways) > 1 or not is_normal[first])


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


def _dead_at_fault(present: SolvedState, isolation: Isolation) -> Flags:
    """The buses of the dead islands that hold the faulted zone, or lie at its branches."""
    grid, at_fault = present.grid, isolation.buses.copy()
    at_fault[grid.from_bus[isolation.branches]] = at_fault[grid.to_bus[isolation.branches]] = True
    island = group_buses(present.grid, present.statuses == CLOSED)
    dead: Flags = np.isin(island, island[at_fault]) & ~present.live_buses
    return dead


def close_branch(state: SolvedState, branch: int) -> list[int]:
    switches = [switch for switch in state.grid.switches_on(branch) if not state.closed[switch]]
    for switch in switches:
        state.set_switch(switch, True)
    return switches
