"""Build the spanning forest of a switch state.

Copy the branches and buses with the limits in force, grow a tree breadth first from each source and in each
dead island, match it to the load flow, and sweep until the voltages settle.
"""

import math

from domain.compiled import Flags, inner_kernel, lean_kernel, squared
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.network.terminals import CLOSED, Statuses
from domain.restoration.forest import (
    NO_PARENT,
    Forest,
    Sums,
    branch_fingerprint,
    gains,
    refresh,
    sum_up,
    sums,
    update_demand,
)
from domain.restoration.incumbent import Incumbent

# What is healthy counts for this much more, which only settles ties.
_STANDING_WORTH = 1e-6
# Of a squared current: a path with less has another in parallel.
_NEARLY_ALL = 0.9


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
            span.impedance, span.ratio, span.extra_drop = branch.impedance, squared(branch.ratio), 0.0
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
def _is_solved(flow: Flow, bus: int) -> bool:
    return bool(flow.buses[bus].region != DEAD and flow.regions[flow.buses[bus].region].is_solved)


@inner_kernel
def _calibrate(forest: Forest, incumbent: Incumbent) -> None:
    """Match the load flow where the forest would miss by more than an old violation's margin.

    The forest has one path of each fixed loop, which gets the share of the current that it truly takes and
    the drop that it truly has. A branch that is above its rating gets its true loading.
    """
    flow, nodes, sites = incumbent.evaluator.flow, forest.nodes, forest.sites
    for place in range(len(nodes) - 1, -1, -1):
        bus = forest.queue[place]
        if _is_solved(flow, bus):
            sites[bus].v2 = squared(flow.buses[bus].voltage)
            update_demand(forest, bus)
        sum_up(forest, bus)
        branch = nodes[bus].branch
        if branch < 0 or not _is_solved(flow, bus):
            continue
        span, (inner_gain, outer_gain) = forest.spans[branch], gains(forest, bus, branch)
        delivered = sites[bus].demand
        for index in range(forest.circuit.buses[bus].first_end, forest.circuit.buses[bus].stop_end):
            end = forest.circuit.ends[index]
            delivered += nodes[end.far_bus].power * (nodes[end.far_bus].branch == end.branch)
        whole = squared(delivered) / (sites[bus].v2 * inner_gain)
        if (
            flow.regions[flow.buses[bus].region].loop_count > 0
            and not incumbent.evaluator.choices[branch].is_movable
        ):
            share = squared(flow.branches[branch].current) / whole
            if share < _NEARLY_ALL:
                span.impedance *= math.sqrt(share)
                span.loading *= share
                sum_up(forest, bus)
            true_drop = (
                squared(flow.buses[nodes[bus].parent].voltage) / outer_gain - sites[bus].v2 * inner_gain
            )
            span.extra_drop = true_drop - nodes[bus].drop
        ends = forest.circuit.branches[branch]
        rated = max(ends.from_loading**2 / span.ratio, ends.to_loading**2)
        true_share = flow.branches[branch].loading ** 2 / (whole * rated)
        if flow.branches[branch].loading > 1 and _NEARLY_ALL <= true_share < 1 / _NEARLY_ALL:
            span.loading *= true_share
        sum_up(forest, bus)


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
    _calibrate(forest, incumbent)
    refresh(forest)
    refresh(forest)
    refresh(forest)
    _mark_active(forest)
    return sums(forest)
