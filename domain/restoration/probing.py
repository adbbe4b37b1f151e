"""Try to supply each dead section by itself, to take up what still fits and to learn what stops the rest."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Records, inner_kernel, kernel, record, squared
from domain.loadflow.flow import DEAD
from domain.loadflow.measuring import LIMIT_SLACK, source_power
from domain.network.circuit import CLOSED
from domain.restoration.judge import (
    NO_BREACH,
    OVERLOAD,
    SOURCE_CAPACITY,
    VIOLATION,
    Judge,
    adopt,
    consider,
    offer,
    switch_branch,
)
from domain.restoration.sections import Sections

NOT_TRIED = -1

# The mildest outcome of supplying one section, with the dead ones on the way to it and nothing else.
PROBE = record(
    violation=np.float64,
    value=np.float64,  # of the worst limit broken, per unit
    breach=np.int32,  # NOT_TRIED, NO_BREACH, or the kind of that limit
    place=np.int32,
    operations=np.int32,
    up_section=np.int32,
    up_branch=np.int32,
    is_queued=np.bool_,
    is_done=np.bool_,
)


class Probes(NamedTuple):
    found_better: bool
    by_section: Records


@inner_kernel
def _supply_alone(
    judge: Judge, graph: Sections, probes: Records, section: int, branch: int, source: int
) -> None:
    """Close the way from the live island over `source` and `branch`, and open all that leads off it."""
    onward = -1
    while probes[section].up_section != NOT_TRIED or onward < 0:
        for index in range(graph.sections[section].first_link, graph.sections[section].stop_link):
            link = graph.links[index]
            if judge.flow.openings[link.branch] == CLOSED and link.branch != onward:
                switch_branch(judge, link.branch, judge.branches[link.branch].usual_opening)
        switch_branch(judge, branch, CLOSED)
        section, onward = source, branch
        branch, source = probes[section].up_branch, probes[section].up_section


@inner_kernel
def _breach_value(judge: Judge) -> float:
    tally = judge.tally[0]
    if tally.breach == NO_BREACH:
        return 0.0
    if tally.breach == OVERLOAD:
        return float(judge.flow.branches[tally.breach_place].loading)
    if tally.breach == SOURCE_CAPACITY:
        return abs(source_power(judge.circuit, judge.flow, tally.breach_place))
    return float(squared(judge.flow.buses[tally.breach_place].voltage) ** 0.5)


@kernel
def probe_dead_sections(judge: Judge, graph: Sections) -> Probes:
    """Go outward from the best state's live island. What stops a section stops those behind it too."""
    base, floor = judge.best.copy(), judge.best_rank[VIOLATION] + LIMIT_SLACK
    probes, queue, count = np.zeros(len(graph.sections), PROBE), graph.order, 0
    adopt(judge, base)
    consider(judge)
    for probe in probes:
        probe.breach = probe.up_section = NOT_TRIED
        probe.violation = np.inf
    for bus in range(len(graph.of_bus)):
        if judge.flow.buses[bus].region != DEAD and not probes[graph.of_bus[bus]].is_queued:
            queue[count], probes[graph.of_bus[bus]].is_queued = graph.of_bus[bus], True
            probes[queue[count]].violation = 0.0
            count += 1
    place, found_better = 0, False
    while place < count:
        source, near = queue[place], probes[queue[place]]
        place += 1
        near.is_done = True
        for index in range(graph.sections[source].first_link, graph.sections[source].stop_link):
            link = graph.links[index]
            far = probes[link.far_section]
            if far.is_done or far.violation <= floor:
                continue
            if near.violation <= floor:
                _supply_alone(judge, graph, probes, link.far_section, link.branch, source)
                found_better |= offer(judge, judge.flow.openings)
                if judge.rank[VIOLATION] < far.violation:
                    tally = judge.tally[0]
                    far.violation, far.value = judge.rank[VIOLATION], _breach_value(judge)
                    far.breach = tally.breach if far.violation > floor else NO_BREACH
                    far.place, far.operations = tally.breach_place, tally.operations
                    far.up_section, far.up_branch = source, link.branch
                adopt(judge, base)
            elif not far.is_queued:
                far.violation, far.value, far.breach, far.place = (
                    near.violation,
                    near.value,
                    near.breach,
                    near.place,
                )
                far.up_section, far.up_branch = source, link.branch
            if not far.is_queued:
                queue[count], far.is_queued = link.far_section, True
                count += 1
    return Probes(found_better, probes)
