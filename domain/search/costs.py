"""Switching costs: which switches to operate to give a branch a terminal status, and how many that takes."""

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Flags, Records, kernel, record
from domain.loadflow.balanced.circuit import Circuit
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, OPEN_AT_TO, Statuses

# More operations than any plan has, yet safe to add up.
IMPOSSIBLE = 1_000_000

# What may be done with a branch.
CHOICE = record(
    operations=(np.int32, 4),  # by status; IMPOSSIBLE where it is not allowed
    open_status=np.uint8,  # the cheapest way to have it open
    is_movable=np.bool_,  # it may be closed, and it may be open
    has_variants=np.bool_,  # it has shunts and may be open in several ways, which differ electrically
)


@kernel
def _count_operations(switches: Records, operable: Flags, counts: NDArray[np.int32]) -> None:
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


def operation_counts(grid: Grid, operable: Flags) -> NDArray[np.int32]:
    """By branch and terminal status: the fewest operations from the present positions, or IMPOSSIBLE."""
    counts = np.empty((len(grid.from_bus), 4), np.int32)
    _count_operations(grid.switches, operable, counts)
    return np.minimum(counts, IMPOSSIBLE, out=counts)


def make_choices(grid: Grid, circuit: Circuit, operations: NDArray[np.int32]) -> Records:
    """A CHOICE for each branch, from the counts of operations that are allowed."""
    # Of two ways to open a branch in one operation, take the one with a remote switch.
    manual = 0 if grid.switches["remote"].all() else operation_counts(grid, grid.operable(True))[:, 1:] > 1
    choices, is_allowed = np.zeros(len(operations), CHOICE), operations < IMPOSSIBLE
    choices["operations"], open_ways = operations, is_allowed[:, 1:].sum(1)
    choices["open_status"] = 1 + np.argmin(2 * operations[:, 1:] + manual, axis=1)
    choices["is_movable"] = is_allowed[:, CLOSED] & (open_ways > 0)
    choices["has_variants"] = choices["is_movable"] & (circuit.branches["shunt"] != 0) & (open_ways > 1)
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
