"""Warnings on the steps that energise what was dead, where a crew may be, or that leave a cable dead.

A switch for a whole branch does one or the other whenever it moves, so that alone is no news.
"""

import numpy as np

from domain.compiled import Flags, places
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid
from domain.network.terminals import OPEN_AT_BOTH
from domain.switching.models import Step
from domain.topology.groups import live_buses
from domain.words import some_ids

ENERGISES, LEAVES_DEAD = "Energises", "Leaves"
ENERGISES_A_SECTION = f"{ENERGISES} a section"
_CAUTION = "Make sure that nobody is working on it."


def with_dead_equipment_named(
    start: SolvedState, steps: list[Step], exempt: Flags | None = None, other_outages: Flags | None = None
) -> list[Step]:
    """`exempt` branches are those of the fault itself. `other_outages` are dead buses that the steps feed."""
    grid, is_one_ended = start.grid, start.grid.switches["status"] != OPEN_AT_BOTH
    if not (grid.gear.has_left_open or other_outages is not None or is_one_ended.any()):
        return steps
    switches, closed = [grid.switch_index[step.switch] for step in steps], start.closed.copy()
    for switch, step in zip(switches, steps, strict=True):
        closed[switch] = step.action == "close"
    (is_used := np.zeros(len(closed), np.bool_))[switches] = True
    is_moved = grid.branches_with(is_used & (is_one_ended | grid.gear.is_left_open))
    is_moved &= True if exempt is None else ~exempt
    was_dead = start.statuses == OPEN_AT_BOTH
    added = _energised(start, switches, steps, is_moved & was_dead, other_outages)
    last_step = {int(grid.switches["branch"][switch]): place for place, switch in enumerate(switches)}
    for branch in places(is_moved & (grid.statuses(closed) == OPEN_AT_BOTH) & start.live_branches).tolist():
        added[last_step[branch]].append(
            f"{LEAVES_DEAD} {_named(grid, branch)} dead: it is open at both ends."
        )
    return [
        step.model_copy(update={"warnings": step.warnings + more}) if more else step
        for step, more in zip(steps, added, strict=True)
    ]


def _named(grid: Grid, branch: int) -> str:
    return f"{'line' if branch < len(grid.network.lines) else 'transformer'} {grid.branch_ids[branch]}"


def energising_in_words(grid: Grid, branch: int) -> str:
    return f"{ENERGISES} {_named(grid, branch)}, which was dead and open at both ends. {_CAUTION}"


def _energised(
    start: SolvedState, switches: list[int], steps: list[Step], branches: Flags, buses: Flags | None
) -> list[list[str]]:
    """For each step."""
    grid, closed, added = start.grid, start.closed.copy(), list[list[str]]()
    is_watching = buses is not None and bool(buses.any())
    for switch, step in zip(switches, steps, strict=True):
        closed[switch] = step.action == "close"
        added.append(warnings := [])
        if not closed[switch] or not (is_watching or branches[grid.switches["branch"][switch]]):
            continue
        live = live_buses(grid, statuses := grid.statuses(closed))
        for branch in places(branches & (is_live := grid.live_branches(statuses, live))).tolist():
            warnings.append(energising_in_words(grid, branch))
        if buses is not None and (fed := grid.ids("buses", buses & live)):
            warnings.append(
                f"{ENERGISES_A_SECTION} that was dead for another reason: buses {some_ids(fed)}. {_CAUTION}"
            )
        branches, buses = branches & ~is_live, None if buses is None else buses & ~live
        is_watching = bool(
            (branches & (statuses != OPEN_AT_BOTH)).any() or (buses is not None and buses.any())
        )
    return added
