"""What a search among live states may do: the switches that it may move, and the statuses it may give."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.loadflow.short_circuit.protection import ties_beyond_ratings
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid, look_up
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO
from domain.search.costs import IMPOSSIBLE, Counts, operation_counts
from domain.search.models import SwitchingGoal
from domain.switching.off_load import movable_dead, movable_live
from domain.topology.loops import kept_for_loops
from domain.topology.substations import substation_branches
from domain.words import some_ids


class Allowed(NamedTuple):
    operable: Flags
    operations: Counts
    # Of ties that the user would expect to be of use.
    warnings: list[str]


def find_allowed(present: SolvedState, request: SwitchingGoal) -> Allowed:
    grid, start, warnings = present.grid, present.statuses, []
    operations = operation_counts(grid, operable := _operable(grid, request))
    operations[_frozen_branches(present, request)] = IMPOSSIBLE
    if grid.gear.has_left_open:
        is_out = grid.branches_with(grid.gear.is_left_open) & ~present.live_branches
        if lines := grid.ids("branches", is_out & (operations[:, CLOSED] < IMPOSSIBLE)):
            lead = "These lines stay out of service, as a normally closed switch holds each open"
            warnings.append(
                f"{lead}: {some_ids(lines)}. If one is a tie now, report its normally_closed as false."
            )
        operations[is_out] = IMPOSSIBLE
    if grid.gear.has_fault_ratings and not request.allow_interruptions:
        is_beyond = ties_beyond_ratings(present, operations[:, CLOSED] < IMPOSSIBLE)
        if ties := grid.ids("branches", is_beyond):
            lead = "These ties stay open, as their loops would take the fault level past a max_fault_ka"
            warnings.append(f"{lead}: {some_ids(ties)}. allow_interruptions lets a transfer open first.")
        operations[is_beyond] = IMPOSSIBLE
    # A dead line is put into service or left dead, never left open-ended.
    operations[start == OPEN_AT_BOTH, OPEN_AT_FROM : OPEN_AT_TO + 1] = IMPOSSIBLE
    if request.keep_lines_live:
        operations[grid.branches_with(grid.switches["status"] != OPEN_AT_BOTH), OPEN_AT_BOTH] = IMPOSSIBLE
    operations[np.arange(len(start)), start] = 0
    return Allowed(operable, operations, warnings)


def _operable(grid: Grid, request: SwitchingGoal) -> Flags:
    operable = grid.operable(request.remote_only)
    if request.switches is not None:
        named = look_up(request.switches, grid.switch_index, "switches", "switch")
        operable &= np.bincount(named, minlength=len(operable)) > 0
    if not grid.gear.has_off_load:
        return operable
    operable &= ~(
        grid.gear.is_off_load & grid.gear.interrupts_faults & grid.switches["closed"]
    )  # a fuse stays in
    return (movable_dead if request.allow_interruptions else movable_live)(grid, operable)


def _frozen_branches(present: SolvedState, request: SwitchingGoal) -> Flags:
    grid, live, is_closed = present.grid, present.live_buses, present.statuses == CLOSED
    is_frozen: Flags = ~(live[grid.from_bus] & live[grid.to_bus]) | substation_branches(grid)
    is_frozen[[grid.branch_index[branch] for branch in grid.network.faulted_branches]] = True
    if present.totals.loop_count:
        is_frozen |= kept_for_loops(grid, is_closed & live[grid.from_bus], request.keep_loops)
    is_mismatched = present.is_out_of_phase(np.arange(len(is_frozen), dtype=np.int32))
    if is_closed[is_mismatched].any():
        # The phases on such a loop depend on where it is opened, so no closing can be vouched for.
        is_frozen |= ~is_closed
    elif not request.allow_interruptions:
        is_frozen |= is_mismatched
    return is_frozen
