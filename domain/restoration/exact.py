"""The exact search: branch and bound (Land and Doig, 1960) on what is wrong with a state.

From the isolated state, every better state must change at least one branch of a known set:

    a live loop            a branch on the loop, or on the way to it
    a dead island          a branch on its border, if doing without it cannot match the bar
    a broken limit         a branch at a bus of that feeder, since nothing else moves its load flow
    nothing wrong          a branch between the live and the dead, to serve more

The search tries each in turn, and fixes those already tried, so it meets no state twice. None of this assumes
that more load makes things worse, so its proofs hold with DG, capacitors and exporting loads.
"""

from typing import NamedTuple

import numpy as np

from domain.compiled import (
    Flags,
    Floats,
    Indexes,
    Records,
    StopFlag,
    copy_into,
    inner_kernel,
    lean_kernel,
    places,
    record,
    should_stop,
)
from domain.loadflow.balanced.flow import DEAD
from domain.network.terminals import CLOSED, OPEN_AT_BOTH
from domain.restoration.incumbent import Incumbent, update_incumbent
from domain.restoration.outage import Outage
from domain.restoration.rank import CUT, FIRST_OPERATIONS, LOST, VIOLATION, compare_weights, is_ahead
from domain.restoration.sections import Sections, Survey, survey
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import switch_branch

# What `search_exactly` returns when it gives up.
UNFINISHED = -1
_MAX_CHOICES = 1 << 16

CHANGE = record(branch=np.int32, status=np.int32)
# The choices at one depth are choices[first:stop]; those before `next` have been taken.
LEVEL = record(first=np.int32, next=np.int32, stop=np.int32)


class Trail(NamedTuple):
    """The search's work space."""

    # The branches that have another status to go to.
    adjustable: Indexes
    is_fixed: Flags
    choices: Records
    levels: Records


def make_trail(outage: Outage) -> Trail:
    allowed = outage.choices["operations"] < IMPOSSIBLE
    ends_differ = (outage.circuit.branches["shunt"] != 0) | outage.grid.gear.has_pickups
    adjustable = places(outage.choices["is_movable"] | (ends_differ & (sum(allowed.T) > 1)))
    choices = np.empty(min(_MAX_CHOICES, 3 * len(adjustable) ** 2) + 3 * len(adjustable), CHANGE)
    return Trail(adjustable, np.zeros(len(allowed), np.bool_), choices, np.empty(len(adjustable) + 2, LEVEL))


@lean_kernel
def _list_branch(incumbent: Incumbent, trail: Trail, depth: int, branch: int) -> None:
    """Add a branch's other statuses to the choices. Only shunts and pickups tell its ends apart."""
    if trail.is_fixed[branch]:
        return
    # Fixed for now, so that it is listed once.
    trail.is_fixed[branch] = True
    choice, start = incumbent.evaluator.choices[branch], incumbent.branches[branch].start
    level, circuit = trail.levels[depth], incumbent.evaluator.circuit
    ends_differ = circuit.branches[branch].shunt != 0 or len(circuit.guards) > 0
    for step in range(OPEN_AT_BOTH + 1):
        status = choice.open_status ^ step
        is_distinct = ends_differ or status == CLOSED or step == 0
        if is_distinct and status != start and choice.operations[status] < IMPOSSIBLE:
            trail.choices[level.stop].branch, trail.choices[level.stop].status = branch, status
            level.stop += 1


@inner_kernel
def _list_loop(incumbent: Incumbent, graph: Sections, trail: Trail, depth: int, loop_branch: int) -> None:
    _list_branch(incumbent, trail, depth, loop_branch)
    ends = incumbent.evaluator.circuit.branches[loop_branch]
    for bus in (ends.from_bus, ends.to_bus):
        section = graph.sections[graph.of_bus[bus]]
        while section.up_branch >= 0:
            _list_branch(incumbent, trail, depth, section.up_branch)
            section = graph.sections[section.up_section]


@lean_kernel
def _border(incumbent: Incumbent, graph: Sections, trail: Trail, island: int, depth: int) -> int:
    """Count the branches that may still close from an island to another; list them unless `depth` is -1."""
    count = 0
    for place in range(graph.islands[island].first, graph.islands[island].stop):
        section = graph.sections[graph.order[place]]
        for index in range(section.first_link, section.stop_link):
            link = graph.links[index]
            if graph.sections[link.far_section].island != island and not trail.is_fixed[link.branch]:
                count += 1
                if depth >= 0:
                    _list_branch(incumbent, trail, depth, link.branch)
    return count


@lean_kernel
def _list_region(incumbent: Incumbent, trail: Trail, depth: int, region: int) -> None:
    """List the branches at a region's buses; for DEAD, those at any live bus."""
    circuit, buses = incumbent.evaluator.circuit, incumbent.evaluator.flow.buses
    for branch in trail.adjustable:
        ends = circuit.branches[branch]
        one, other = buses[ends.from_bus].region, buses[ends.to_bus].region
        if (one != DEAD or other != DEAD) if region == DEAD else (one == region or other == region):
            _list_branch(incumbent, trail, depth, branch)


@inner_kernel
def _against_bar(lost: float, cut: float, bar: Floats) -> int:
    """-1, 0 or 1, as a state within limits that does without so much is ahead, level or behind."""
    if bar[VIOLATION] > 0:
        return -1
    return compare_weights(lost, bar[LOST]) or compare_weights(cut, bar[CUT])


@inner_kernel
def _needed_islands(
    incumbent: Incumbent, graph: Sections, trail: Trail, found: Survey, bar: Floats
) -> tuple[int, int]:
    """How many dead islands must get some supply to match the bar, and the one with the fewest ways to."""
    count, tightest, fewest = 0, -1, len(graph.links) + 1
    for number in range(1, found.island_count):
        island = graph.islands[number]
        if _against_bar(found.lost + island.weight, found.cut + island.standing, bar) > 0:
            count += 1
            ways = _border(incumbent, graph, trail, number, -1)
            if ways < fewest:
                tightest, fewest = number, ways
    return count, tightest


@inner_kernel
def _expand(incumbent: Incumbent, graph: Sections, trail: Trail, depth: int, bar: Floats) -> int:
    """List the choices of the state in hand. Returns the operations it needs if only the bar's refuse it."""
    tally = incumbent.evaluator.tally[0]
    tally.work += 2 + len(graph.sections) // 8
    found = survey(graph, incumbent.evaluator.flow.statuses, trail.is_fixed)
    standing = _against_bar(found.lost, found.cut, bar)
    if standing > 0:
        return IMPOSSIBLE
    needed_count, island = _needed_islands(incumbent, graph, trail, found, bar)
    least_operations: int = tally.operations + needed_count + (found.loop_branch >= 0)
    if least_operations > incumbent.evaluator.goal[0].max_operations:
        return IMPOSSIBLE
    counts_operations = incumbent.counts_operations
    if counts_operations and standing == 0 and least_operations > bar[FIRST_OPERATIONS]:
        return least_operations
    if found.loop_branch >= 0:
        _list_loop(incumbent, graph, trail, depth, found.loop_branch)
        return IMPOSSIBLE
    if needed_count > 0:
        _border(incumbent, graph, trail, island, depth)
        return IMPOSSIBLE
    if update_incumbent(incumbent) and is_ahead(incumbent.best_rank, bar):
        copy_into(bar, incumbent.best_rank)
    has_none_to_spare = counts_operations and tally.operations >= bar[FIRST_OPERATIONS]
    if has_none_to_spare and _against_bar(found.lost, found.cut, bar) == 0:
        return int(tally.operations + 1)
    if incumbent.rank[VIOLATION] > 0:
        _list_region(incumbent, trail, depth, incumbent.worst[0].region)
    elif counts_operations:
        _border(incumbent, graph, trail, 0, depth)
    if bar[VIOLATION] > 0 or (incumbent.rank[VIOLATION] == 0 and not counts_operations):
        _list_region(incumbent, trail, depth, DEAD)
    return IMPOSSIBLE


@inner_kernel
def _release(trail: Trail, depth: int) -> None:
    for place in range(trail.levels[depth].first, trail.levels[depth].stop):
        trail.is_fixed[trail.choices[place].branch] = False


@lean_kernel
def search_exactly(
    incumbent: Incumbent, graph: Sections, trail: Trail, bar: Floats, work_limit: int, stop_flag: StopFlag
) -> int:
    """Update the incumbent with every state that is ahead of `bar`, which rises as better ones are found.

    Returns UNFINISHED, or the fewest operations that a state left out for its operations might need.
    """
    for branch in range(len(trail.is_fixed)):
        trail.is_fixed[branch] = False
        if incumbent.evaluator.flow.statuses[branch] != incumbent.branches[branch].start:
            switch_branch(incumbent.evaluator, branch, incumbent.branches[branch].start)
    next_operations, depth, first = IMPOSSIBLE, 0, 0
    while depth >= 0:
        is_full = first + 3 * len(trail.adjustable) > len(trail.choices)
        if is_full or incumbent.evaluator.tally[0].work > work_limit or should_stop(stop_flag):
            return UNFINISHED
        level = trail.levels[depth]
        level.first = level.next = level.stop = first
        next_operations = min(next_operations, _expand(incumbent, graph, trail, depth, bar))
        _release(trail, depth)
        while depth >= 0:
            level = trail.levels[depth]
            if level.next > level.first:
                taken = trail.choices[level.next - 1].branch
                switch_branch(incumbent.evaluator, taken, incumbent.branches[taken].start)
            if level.next < level.stop:
                choice = trail.choices[level.next]
                trail.is_fixed[choice.branch] = True
                switch_branch(incumbent.evaluator, choice.branch, choice.status)
                level.next += 1
                depth, first = depth + 1, level.stop
                break
            _release(trail, depth)
            depth -= 1
    return next_operations
