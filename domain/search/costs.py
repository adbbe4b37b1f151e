"""Switching costs: which switches to operate to give a branch a terminal status, and how many that takes."""

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Flags, Records, kernel, lean_kernel, record
from domain.loadflow.balanced.circuit import Circuit
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO, Statuses

# More operations than any plan has, yet safe to add up.
IMPOSSIBLE = 1_000_000
Counts = NDArray[np.int32]  # of operations, by branch and terminal status

# What may be done with a branch.
CHOICE = record(
    operations=(np.int32, 4),  # by status; IMPOSSIBLE where it is not allowed
    open_status=np.uint8,  # the cheapest way to have it open
    is_movable=np.bool_,  # it may be closed, and it may be open
    has_variants=np.bool_,  # it may be open in several ways, which differ in charging or in protection
)


@kernel
def _count_operations(switches: Records, operable: Flags, counts: Counts) -> None:
    # Both are indexed by branch and by where the switches sit.
    to_close = np.zeros(counts.shape, np.int32)
    to_open = np.full(counts.shape, IMPOSSIBLE, np.int32)
    for index in range(len(switches)):
        branch, at = switches[index].branch, switches[index].status
        if not switches[index].closed:
            to_close[branch, at] = min(
                IMPOSSIBLE, to_close[branch, at] + (1 if operable[index] else IMPOSSIBLE)
            )
            to_open[branch, at] = 0
        elif operable[index]:
            to_open[branch, at] = min(to_open[branch, at], 1)
    for branch in range(len(counts)):
        closing, status = to_close[branch], to_open[branch]
        counts[branch, CLOSED] = closing[OPEN_AT_FROM] + closing[OPEN_AT_TO] + closing[OPEN_AT_BOTH]
        counts[branch, OPEN_AT_FROM] = status[OPEN_AT_FROM] + closing[OPEN_AT_TO] + closing[OPEN_AT_BOTH]
        counts[branch, OPEN_AT_TO] = status[OPEN_AT_TO] + closing[OPEN_AT_FROM] + closing[OPEN_AT_BOTH]
        counts[branch, OPEN_AT_BOTH] = min(status[OPEN_AT_BOTH], status[OPEN_AT_FROM] + status[OPEN_AT_TO])


def operation_counts(grid: Grid, operable: Flags) -> Counts:
    """By branch and terminal status: the fewest operations from the present positions, or IMPOSSIBLE."""
    counts = np.empty((len(grid.from_bus), 4), np.int32)
    _count_operations(grid.switches, operable, counts)
    return np.minimum(counts, IMPOSSIBLE, out=counts)


@lean_kernel
def _fill_choices(
    choices: Records, counts: Counts, by_remote: Counts, branches: Records, is_guarded: bool
) -> None:
    for branch in range(len(choices)):
        choice, open_ways = choices[branch], 0
        least = 4 * IMPOSSIBLE
        choice.operations[CLOSED] = counts[branch, CLOSED]
        for status in range(CLOSED + 1, OPEN_AT_BOTH + 1):
            choice.operations[status] = count = counts[branch, status]
            open_ways += count < IMPOSSIBLE
            # Of two ways to open a branch in one operation, take the one with a remote switch.
            cost = 2 * count + (by_remote[branch, status] > 1)
            if cost < least:
                choice.open_status = status
                least = cost
        choice.is_movable = counts[branch, CLOSED] < IMPOSSIBLE and open_ways > 0
        choice.has_variants = (
            choice.is_movable and (is_guarded or branches[branch].shunt != 0) and open_ways > 1
        )


def make_choices(grid: Grid, circuit: Circuit, counts: Counts) -> Records:
    """A CHOICE for each branch, from the counts of operations that are allowed."""
    by_remote = counts if grid.switches["remote"].all() else operation_counts(grid, grid.operable(True))
    _fill_choices(
        choices := np.zeros(len(counts), CHOICE), counts, by_remote, circuit.branches, grid.gear.has_pickups
    )
    return choices


def positions_for(grid: Grid, operable: Flags, statuses: Statuses) -> Flags:
    """The switch positions that give these statuses in the fewest operations, remote switches first."""
    closed: Flags = grid.switches["closed"].copy()
    for branch in np.flatnonzero(statuses != grid.statuses()).tolist():
        _set_branch(grid, operable, closed, branch, int(statuses[branch]))
    return closed


def _set_branch(grid: Grid, operable: Flags, closed: Flags, branch: int, wanted: int) -> None:
    at, remote = grid.switches["status"], grid.switches["remote"]
    missing = wanted
    candidates = []
    for switch in grid.switches_on(branch):
        if int(at[switch]) & ~wanted:
            closed[switch] = True
        elif not closed[switch]:
            missing &= ~int(at[switch])
        elif operable[switch]:
            candidates.append(switch)
    for switch in sorted(candidates, key=lambda one: (int(at[one]) & missing != missing, not remote[one])):
        if int(at[switch]) & missing:
            closed[switch] = False
            missing &= ~int(at[switch])
