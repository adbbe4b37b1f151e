"""Try to supply each dead section by itself, to take up what still fits and to learn what stops the rest."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Records, inner_kernel, kernel, record, squared
from domain.loadflow.flow import DEAD
from domain.loadflow.measuring import LIMIT_SLACK, source_power
from domain.network.circuit import CLOSED
from domain.restoration.incumbent import (
    NO_VIOLATION,
    OVERLOAD,
    SOURCE_CAPACITY,
    VIOLATION,
    Incumbent,
    adopt,
    switch_branch,
    try_state,
    update_incumbent,
)
from domain.restoration.sections import Sections

NOT_TRIED = -1

# The mildest outcome of supplying one section, with the dead ones on the way to it and nothing else.
PICKUP = record(
    violation=np.float64,
    value=np.float64,  # of the worst limit broken, per unit
    worst_kind=np.int32,  # NOT_TRIED, NO_VIOLATION, or the kind of that limit
    place=np.int32,
    operations=np.int32,
    up_section=np.int32,
    up_branch=np.int32,
    is_queued=np.bool_,
    is_done=np.bool_,
)


class Pickups(NamedTuple):
    found_better: bool
    by_section: Records


@inner_kernel
def _supply_alone(
    incumbent: Incumbent, graph: Sections, pickups: Records, section: int, branch: int, source: int
) -> None:
    """Close the way from the live island over `source` and `branch`, and open all that leads off it."""
    onward = -1
    while pickups[section].up_section != NOT_TRIED or onward < 0:
        for index in range(graph.sections[section].first_link, graph.sections[section].stop_link):
            link = graph.links[index]
            if incumbent.flow.statuses[link.branch] == CLOSED and link.branch != onward:
                switch_branch(incumbent, link.branch, incumbent.branches[link.branch].open_status)
        switch_branch(incumbent, branch, CLOSED)
        section, onward = source, branch
        branch, source = pickups[section].up_branch, pickups[section].up_section


@inner_kernel
def _worst_value(incumbent: Incumbent) -> float:
    tally = incumbent.tally[0]
    if tally.worst_kind == NO_VIOLATION:
        return 0.0
    if tally.worst_kind == OVERLOAD:
        return float(incumbent.flow.branches[tally.worst_place].loading)
    if tally.worst_kind == SOURCE_CAPACITY:
        return abs(source_power(incumbent.circuit, incumbent.flow, tally.worst_place))
    return float(squared(incumbent.flow.buses[tally.worst_place].voltage) ** 0.5)


@kernel
def try_pickups(incumbent: Incumbent, graph: Sections) -> Pickups:
    """Go outward from the best state's live island. What stops a section stops those behind it too."""
    base, tolerated = incumbent.best.copy(), incumbent.best_rank[VIOLATION] + LIMIT_SLACK
    pickups, queue, count = np.zeros(len(graph.sections), PICKUP), graph.order, 0
    adopt(incumbent, base)
    update_incumbent(incumbent)
    for pickup in pickups:
        pickup.worst_kind = pickup.up_section = NOT_TRIED
        pickup.violation = np.inf
    for bus in range(len(graph.of_bus)):
        if incumbent.flow.buses[bus].region != DEAD and not pickups[graph.of_bus[bus]].is_queued:
            queue[count], pickups[graph.of_bus[bus]].is_queued = graph.of_bus[bus], True
            pickups[queue[count]].violation = 0.0
            count += 1
    place, found_better = 0, False
    while place < count:
        source, near = queue[place], pickups[queue[place]]
        place += 1
        near.is_done = True
        for index in range(graph.sections[source].first_link, graph.sections[source].stop_link):
            link = graph.links[index]
            far = pickups[link.far_section]
            if far.is_done or far.violation <= tolerated:
                continue
            if near.violation <= tolerated:
                _supply_alone(incumbent, graph, pickups, link.far_section, link.branch, source)
                found_better |= try_state(incumbent, incumbent.flow.statuses)
                if incumbent.rank[VIOLATION] < far.violation:
                    tally = incumbent.tally[0]
                    far.violation, far.value = incumbent.rank[VIOLATION], _worst_value(incumbent)
                    far.worst_kind = tally.worst_kind if far.violation > tolerated else NO_VIOLATION
                    far.place, far.operations = tally.worst_place, tally.operations
                    far.up_section, far.up_branch = source, link.branch
                adopt(incumbent, base)
            elif not far.is_queued:
                far.violation, far.value, far.worst_kind, far.place = (
                    near.violation,
                    near.value,
                    near.worst_kind,
                    near.place,
                )
                far.up_section, far.up_branch = source, link.branch
            if not far.is_queued:
                queue[count], far.is_queued = link.far_section, True
                count += 1
    return Pickups(found_better, pickups)
