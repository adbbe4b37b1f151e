"""Build the spanning forest of a switch state.

Copy the branches and buses with the limits in force, grow a tree breadth first from each source and in each
dead island, and sweep until the voltages settle.
"""

import math

from domain.compiled import Flags, inner_kernel, lean_kernel, squared
from domain.loadflow.balanced.flow import DEAD
from domain.network.terminals import CLOSED, Statuses
from domain.restoration.forest import (
    NO_PARENT,
    Forest,
    Sums,
    branch_fingerprint,
    refresh,
    sum_up_queue,
    sums,
    update_demand,
)
from domain.restoration.incumbent import Incumbent

# What is healthy counts for this much more, which only settles ties.
_STANDING_WORTH = 1e-6


@inner_kernel
def _fill_spans(
    forest: Forest, incumbent: Incumbent, statuses: Statuses, may_move: Flags, is_strict: Flags
) -> None:
    circuit, counts = forest.circuit, forest.counts[0]
    counts.operations = counts.movable = counts.fingerprint = 0
    for is_open in (True, False):
        counts.open = counts.movable
        for index in range(len(statuses)):
            if (statuses[index] != CLOSED) != is_open:
                continue
            span, terms, branch = forest.spans[index], incumbent.branches[index], circuit.branches[index]
            forest.statuses[index], choice = statuses[index], incumbent.evaluator.choices[index]
            counts.operations += choice.operations[statuses[index]]
            span.impedance, span.ratio = branch.impedance, squared(branch.ratio)
            limit = circuit.max_loading[index] if is_strict[terms.area] else terms.relaxed_loading
            span.loading = max(branch.from_loading**2 / span.ratio, branch.to_loading**2) / limit**2
            span.status = statuses[index] if is_open else choice.open_status
            span.cost = choice.operations[CLOSED] - choice.operations[span.status]
            span.slot = counts.movable if may_move[index] else -1
            forest.movable[counts.movable] = index
            counts.movable += may_move[index]
            if is_open:
                counts.fingerprint ^= branch_fingerprint(index)


@inner_kernel
def _fill_sites(forest: Forest, incumbent: Incumbent, is_strict: Flags) -> None:
    circuit, counts = forest.circuit, forest.counts[0]
    counts.sources = counts.move = 0
    for index in range(len(forest.sites)):
        site, node = forest.sites[index], forest.nodes[index]
        terms, bus = incumbent.buses[index], circuit.buses[index]
        node.parent, node.branch, node.bus, node.move, node.drop = NO_PARENT, -1, index, -1, 0.0
        site.v2_min = (bus.v_min if is_strict[terms.area] else terms.relaxed_v_min) ** 2
        site.v2_max = (bus.v_max if is_strict[terms.area] else terms.relaxed_v_max) ** 2
        site.weight = terms.weight + _STANDING_WORTH * terms.standing
        site.v2 = max(min(1.0, (1 + site.v2_min) / 2), site.v2_min)
        site.is_source, site.is_active = bus.source >= 0, False
        if site.is_source:
            source = circuit.sources[bus.source]
            site.v2 = squared(source.voltage)
            site.max_power = source.max_power if is_strict[terms.area] else terms.relaxed_power
            forest.sources[counts.sources] = index
            counts.sources += 1


@inner_kernel
def _grow_trees(forest: Forest) -> None:
    """Hang every bus under a source or a dead root, parents first in the queue, and mark it active."""
    sites, queue, count = forest.sites, forest.queue, forest.counts[0].sources
    for place in range(count):
        queue[place], sites[forest.sources[place]].is_active = forest.sources[place], True
    next_root = 0
    for place in range(len(sites)):
        if place == count:
            while sites[next_root].is_active:
                next_root += 1
            queue[count], sites[next_root].is_active = next_root, True
            count += 1
        bus = queue[place]
        update_demand(forest, bus)
        for index in range(forest.circuit.buses[bus].first_end, forest.circuit.buses[bus].stop_end):
            end = forest.circuit.ends[index]
            if forest.statuses[end.branch] == CLOSED and not sites[end.far_bus].is_active:
                forest.nodes[end.far_bus].parent, forest.nodes[end.far_bus].branch = bus, end.branch
                queue[count], sites[end.far_bus].is_active = end.far_bus, True
                count += 1


@inner_kernel
def _share_parallel_paths(forest: Forest, incumbent: Incumbent) -> None:
    """The forest has one path of each fixed loop; give it the share of the current that it truly takes."""
    for bus in range(len(forest.nodes)):
        branch, region = forest.nodes[bus].branch, incumbent.evaluator.flow.buses[bus].region
        if branch >= 0 and region != DEAD and incumbent.evaluator.flow.regions[region].loop_count > 0:
            whole = squared(forest.nodes[bus].power) / forest.sites[bus].v2
            share = squared(incumbent.evaluator.flow.branches[branch].current) / whole
            if 0.001 < share < 0.8 and not incumbent.evaluator.choices[branch].is_movable:
                forest.spans[branch].impedance *= math.sqrt(share)
                forest.spans[branch].loading *= share


@inner_kernel
def _mark_active(forest: Forest) -> None:
    """Only the feeders that a movable branch leads to need refreshing."""
    nodes, sites = forest.nodes, forest.sites
    for site in sites:
        site.is_active = False
    for place in range(forest.counts[0].movable):
        ends = forest.circuit.branches[forest.movable[place]]
        for bus in (ends.from_bus, ends.to_bus):
            while bus != NO_PARENT and not sites[bus].is_active:
                sites[bus].is_active, bus = True, nodes[bus].parent
    forest.counts[0].active = 0
    for bus in range(len(sites)):
        top = bus
        while nodes[top].parent != NO_PARENT and not sites[top].is_active:
            top = nodes[top].parent
        sites[bus].is_active |= sites[top].is_active and not sites[top].is_source
        forest.counts[0].active += sites[bus].is_active


@lean_kernel
def build_forest(
    forest: Forest, incumbent: Incumbent, statuses: Statuses, may_move: Flags, is_strict: Flags
) -> Sums:
    """Take a state with no movable branch on a loop, whose live part the evaluator has just solved.

    The areas that are not `is_strict` get their relaxed limits.
    """
    _fill_spans(forest, incumbent, statuses, may_move, is_strict)
    _fill_sites(forest, incumbent, is_strict)
    _grow_trees(forest)
    sum_up_queue(forest, len(forest.queue))
    refresh(forest)
    _share_parallel_paths(forest, incumbent)
    refresh(forest)
    refresh(forest)
    _mark_active(forest)
    return sums(forest)
