"""Trial pick-up: supply each dead section by itself, to take up what fits and to learn what stops the rest.

Breadth first from the live island, close the way to a section, open all that leads off it, and solve.
"""

from typing import NamedTuple

import numpy as np

from domain.compiled import Records, StopFlag, inner_kernel, kernel, record, should_stop
from domain.loadflow.balanced.flow import DEAD
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.terminals import CLOSED
from domain.restoration.incumbent import NO_VIOLATION, WORST, Incumbent, try_state, update_incumbent
from domain.restoration.rank import VIOLATION
from domain.restoration.sections import Sections
from domain.search.evaluator import Evaluator, adopt, switch_branch

NOT_TRIED = -1

# The mildest outcome of supplying one section, with the dead ones on the way to it and nothing else.
PICKUP = record(
    violation=np.float64,
    operations=np.int32,
    up_section=np.int32,
    up_branch=np.int32,
    is_queued=np.bool_,
    is_done=np.bool_,
)


class Pickups(NamedTuple):
    found_better: bool
    by_section: Records
    worsts: Records  # by section: the limit that stops it


@inner_kernel
def _supply_alone(
    evaluator: Evaluator, graph: Sections, pickups: Records, section: int, branch: int, source: int
) -> None:
    """Close the way from the live island over `source` and `branch`, and open all that leads off it."""
    onward = -1
    while pickups[section].up_section != NOT_TRIED or onward < 0:
        for index in range(graph.sections[section].first_link, graph.sections[section].stop_link):
            link = graph.links[index]
            if evaluator.flow.statuses[link.branch] == CLOSED and link.branch != onward:
                switch_branch(evaluator, link.branch, evaluator.choices[link.branch].open_status)
        switch_branch(evaluator, branch, CLOSED)
        section, onward = source, branch
        branch, source = pickups[section].up_branch, pickups[section].up_section


@kernel
def try_pickups(incumbent: Incumbent, graph: Sections, stop_flag: StopFlag) -> Pickups:
    """Go outward from the best state's live island. What stops a section stops those behind it too."""
    base, tolerated = incumbent.best.copy(), incumbent.best_rank[VIOLATION] + LIMIT_SLACK
    pickups, queue, count = np.zeros(len(graph.sections), PICKUP), graph.order, 0
    worsts, evaluator = np.zeros(len(pickups), WORST), incumbent.evaluator
    adopt(evaluator, base)
    update_incumbent(incumbent)
    for pickup in pickups:
        pickup.up_section, pickup.violation = NOT_TRIED, np.inf
    for bus in range(len(graph.of_bus)):
        if evaluator.flow.buses[bus].region != DEAD and not pickups[graph.of_bus[bus]].is_queued:
            queue[count], pickups[graph.of_bus[bus]].is_queued = graph.of_bus[bus], True
            pickups[queue[count]].violation = 0.0
            count += 1
    place, found_better = 0, False
    while place < count and not should_stop(stop_flag):
        source, near = queue[place], pickups[queue[place]]
        place += 1
        near.is_done = True
        for index in range(graph.sections[source].first_link, graph.sections[source].stop_link):
            link = graph.links[index]
            far = pickups[link.far_section]
            if far.is_done or far.violation <= tolerated:
                continue
            if near.violation <= tolerated:
                _supply_alone(evaluator, graph, pickups, link.far_section, link.branch, source)
                found_better |= try_state(incumbent, evaluator.flow.statuses)
                if incumbent.rank[VIOLATION] < far.violation:
                    far.violation, far.operations = incumbent.rank[VIOLATION], evaluator.tally[0].operations
                    worsts[link.far_section] = incumbent.worst[0]
                    if far.violation <= tolerated:
                        worsts[link.far_section].kind = NO_VIOLATION
                    far.up_section, far.up_branch = source, link.branch
                adopt(evaluator, base)
            elif not far.is_queued:
                far.violation, worsts[link.far_section] = near.violation, worsts[source]
                far.up_section, far.up_branch = source, link.branch
            if not far.is_queued:
                queue[count], far.is_queued = link.far_section, True
                count += 1
    return Pickups(found_better, pickups, worsts)
