"""The network as sections, which no switching can divide, and the movable branches between them."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Indexes, Records, inner_kernel, kernel, lean_kernel, record
from domain.loadflow.balanced.circuit import Circuit
from domain.network.terminals import CLOSED, Statuses

# The section that holds every source in service.
ROOT = 0
_UNSEEN = -1

SECTION = record(
    weight=np.float64,
    standing=np.float64,
    first_link=np.int32,  # its links are links[first_link:stop_link]
    stop_link=np.int32,
    island=np.int32,
    up_section=np.int32,  # the way by which `survey` came to it within its island
    up_branch=np.int32,
)
LINK = record(branch=np.int32, far_section=np.int32)
# Sections that closed branches join: they are order[first:stop]. The first island is the live one.
ISLAND = record(weight=np.float64, standing=np.float64, first=np.int32, stop=np.int32)


class Sections(NamedTuple):
    of_bus: Indexes
    sections: Records
    links: Records
    order: Indexes
    islands: Records


class Survey(NamedTuple):
    island_count: int
    # A closed branch that makes a loop in the live island, or -1.
    loop_branch: int
    # The weight and standing of what can no longer be reached.
    lost: float
    cut: float


@kernel
def make_sections(circuit: Circuit, buses: Records, choices: Records, blocks: Indexes) -> Sections:
    root_block = -1
    for source in circuit.sources:
        if circuit.buses[source.bus].source >= 0:
            root_block = blocks[source.bus]
    of_bus, count = np.empty(len(blocks), np.int32), ROOT + 1
    for bus in range(len(blocks)):
        if blocks[bus] != bus:
            of_bus[bus] = of_bus[blocks[bus]]
        else:
            of_bus[bus] = ROOT if bus == root_block else count
            count += bus != root_block
    sections, links = np.zeros(count, SECTION), np.empty(len(circuit.ends), LINK)
    for bus in range(len(blocks)):
        section = sections[of_bus[bus]]
        section.weight += buses[bus].weight
        section.standing += buses[bus].standing
        section.stop_link += circuit.buses[bus].stop_end - circuit.buses[bus].first_end
    first_link = 0
    for section in sections:
        room = section.stop_link
        section.first_link = section.stop_link = first_link
        first_link += room
    for bus in range(len(blocks)):
        section = sections[of_bus[bus]]
        for place in range(circuit.buses[bus].first_end, circuit.buses[bus].stop_end):
            end = circuit.ends[place]
            if choices[end.branch].is_movable:
                links[section.stop_link].branch = end.branch
                links[section.stop_link].far_section = of_bus[end.far_bus]
                section.stop_link += 1
    return Sections(of_bus, sections, links, np.empty(count, np.int32), np.empty(count, ISLAND))


@inner_kernel
def _flood(graph: Sections, statuses: Statuses, seed: int, number: int) -> int:
    """Fill island `number` from one of its sections. Returns a branch that makes a loop in it, or -1."""
    sections, island, loop_branch = graph.sections, graph.islands[number], -1
    island.first = place = graph.islands[number - 1].stop if number > 0 else 0
    graph.order[place], stop = seed, place + 1
    sections[seed].island, sections[seed].up_section, sections[seed].up_branch = number, -1, -1
    weight = standing = 0.0
    while place < stop:
        section = sections[graph.order[place]]
        weight, standing = weight + section.weight, standing + section.standing
        for index in range(section.first_link, section.stop_link):
            link = graph.links[index]
            if statuses[link.branch] != CLOSED or link.branch == section.up_branch:
                continue
            far = sections[link.far_section]
            if far.island == _UNSEEN:
                far.island, far.up_section, far.up_branch = number, graph.order[place], link.branch
                graph.order[stop] = link.far_section
                stop += 1
            elif loop_branch < 0:
                loop_branch = link.branch
        place += 1
    island.weight, island.standing, island.stop = weight, standing, stop
    return loop_branch


@lean_kernel
def survey(graph: Sections, statuses: Statuses, is_fixed: Flags) -> Survey:
    """Find the islands that can still be supplied by closing branches that are not fixed."""
    sections = graph.sections
    for section in sections:
        section.island = _UNSEEN
    loop_branch, count, place = _flood(graph, statuses, ROOT, 0), 1, 0
    while place < graph.islands[count - 1].stop < len(sections):
        section = sections[graph.order[place]]
        for index in range(section.first_link, section.stop_link):
            link = graph.links[index]
            if sections[link.far_section].island == _UNSEEN and not is_fixed[link.branch]:
                _flood(graph, statuses, link.far_section, count)
                count += 1
        place += 1
    lost = cut = 0.0
    for section in sections:
        if section.island == _UNSEEN:
            lost, cut = lost + section.weight, cut + section.standing
    return Survey(count, loop_branch, lost, cut)
