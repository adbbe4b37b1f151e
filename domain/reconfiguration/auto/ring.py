"""One tie's loop laid out as a ring, on which any opening is estimated with its voltages and loadings.

The ring runs from where the two sides meet, down to the tie and up again; edge e leads to its bus e. Opening
edge c takes that edge's current J off every edge, so each voltage moves by J times the impedance on its way.
"""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Records, dot, inner_kernel, lean_kernel, record
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.measuring import harm_of, voltage_excess
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.terminals import Statuses
from domain.reconfiguration.auto.linear_model import (
    LinearModel,
    child_at,
    loading_above,
    magnitude,
    rise_towards,
    sum_children,
    sum_up,
)
from domain.search.evaluator import HARM_WEIGHT, Evaluator
from domain.search.objectives import FUZZY, LOSS_AND_VOLTAGE
from domain.search.tree import Loop, Tree

PLACE = record(
    current=np.complex128,
    drop_per_current=np.complex128,  # summed from the ring's start
    v_pu=np.float64,  # if fed from the ring's start, with today's currents
    # As in SUBTREE, for what hangs off the ring here.
    lowest_pu=np.float64,
    highest_pu=np.float64,
    need_pu=np.float64,
    allow_pu=np.float64,
    max_loading=np.float64,
    edge=np.int32,
    bus=np.int32,
)

LAYOUT = record(
    number=np.int64,
    size=np.int64,  # its buses; it has one edge more
    top=np.int64,  # the bus where its sides meet, or the tree's root
    top_pu=np.float64,
    source_pu=(np.float64, 2),  # behind its start and its end
    # The extremes of all that no opening on it changes.
    max_drop_pu=np.float64,
    max_rise_pu=np.float64,
    max_loading=np.float64,
    least_feeder=np.float64,
    most_feeder=np.float64,
    work=np.int64,  # buses visited, in all rings
)
WAITING = record(v_pu=np.float64, bus=np.int64)


class Ring(NamedTuple):
    places: Records
    layouts: Records  # of one LAYOUT
    waiting: Records
    statuses: Statuses
    # By limit: how much a unit of its violation counts in `Opening.penalty`.
    weights: Floats


class Broken(NamedTuple):
    violation: float
    penalty: float  # the same, with each limit's own weight


class Opening(NamedTuple):
    """Sums are over the ring and what hangs off it; extremes are over the network."""

    violation: float
    penalty: float
    loading_sum: float
    rated_count: int
    max_drop_pu: float
    max_rise_pu: float
    max_loading: float
    imbalance: float


def make_ring(circuit: Circuit) -> Ring:
    size = len(circuit.buses) + 1
    return Ring(
        np.empty(size, PLACE),
        np.zeros(1, LAYOUT),
        np.empty(size, WAITING),
        np.empty(len(circuit.branches), np.uint8),
        np.ones(len(circuit.tolerated_excess)),
    )


@inner_kernel
def _survey_the_rest(evaluator: Evaluator, tree: Tree, model: LinearModel, ring: Ring) -> None:
    """Up from the ring to its source, then the other sources."""
    circuit, layout, aside = evaluator.circuit, ring.layouts[0], ring.places[ring.layouts[0].size]
    bus, v_pu = layout.top, layout.top_pu
    while bus < len(circuit.buses):
        sum_children(circuit, tree, model, bus, layout.number, aside)
        layout.max_drop_pu = max(layout.max_drop_pu, layout.source_pu[0] - v_pu - aside.lowest_pu)
        layout.max_rise_pu = max(layout.max_rise_pu, v_pu + aside.highest_pu - layout.source_pu[0])
        layout.max_loading = max(
            layout.max_loading, aside.max_loading, loading_above(circuit, tree, model, bus)
        )
        model.subtrees[bus].ring = layout.number
        v_pu -= model.subtrees[bus].rise_pu
        bus = tree.nodes[bus].parent
    for source in circuit.sources:
        sums = model.subtrees[source.bus]
        if circuit.buses[source.bus].source >= 0 and sums.ring != layout.number:
            layout.max_drop_pu = max(layout.max_drop_pu, -sums.lowest_pu)
            layout.max_rise_pu = max(layout.max_rise_pu, sums.highest_pu)
            layout.max_loading = max(layout.max_loading, sums.max_loading)


@inner_kernel
def _survey_feeders(evaluator: Evaluator, tree: Tree, model: LinearModel, ring: Ring, tie: int) -> None:
    """Those that are not in the ring."""
    layout = ring.layouts[0]
    for edge in evaluator.feeders:
        ends, current, is_outside = evaluator.circuit.branches[edge], 0.0, edge != tie
        for bus in (ends.from_bus, ends.to_bus):
            if model.subtrees[bus].edge == edge and tree.nodes[bus].parent < len(evaluator.circuit.buses):
                current = magnitude(model.edges[edge], tree.nodes[bus].current)
                is_outside = model.subtrees[bus].ring != layout.number
        if is_outside:
            layout.least_feeder = min(layout.least_feeder, current)
            layout.most_feeder = max(layout.most_feeder, current)


@lean_kernel
def lay_out(evaluator: Evaluator, tree: Tree, model: LinearModel, ring: Ring, tie: int, loop: Loop) -> None:
    """The loop that was just walked. The tie's edge is `loop.from_count`."""
    circuit, layout, places = evaluator.circuit, ring.layouts[0], ring.places
    layout.number += 1
    layout.size = size = loop.from_count + loop.to_count
    layout.work += 4 * size + 8
    for place in range(size):
        is_down = place < loop.from_count
        bus = (
            tree.from_side[loop.from_count - 1 - place] if is_down else tree.to_side[place - loop.from_count]
        )
        sums, above = model.subtrees[bus], places[place + (not is_down)]
        places[place].bus, sums.ring, sums.ring_edge = bus, layout.number, place + (not is_down)
        above.edge, above.current = (
            sums.edge,
            tree.nodes[bus].current if is_down else -tree.nodes[bus].current,
        )
        above.v_pu = sums.rise_pu if is_down else -sums.rise_pu
    at_tie = places[loop.from_count]
    at_tie.edge, at_tie.current = tie, 0j
    at_tie.v_pu = rise_towards(circuit, model, tie, circuit.branches[tie].to_bus)
    layout.top = bus = tree.nodes[places[0 if loop.from_count else size - 1].bus].parent
    layout.top_pu = 0.0
    layout.source_pu[0], layout.source_pu[1] = places[0].v_pu, -places[size].v_pu
    while bus < len(circuit.buses):
        layout.source_pu[0] = layout.source_pu[1] = model.subtrees[bus].rise_pu
        layout.top_pu += model.subtrees[bus].rise_pu
        bus = tree.nodes[bus].parent
    layout.max_drop_pu = layout.max_rise_pu = layout.most_feeder = 0.0
    layout.max_loading, layout.least_feeder = -1.0, math.inf
    v_pu, drop_per_current = layout.top_pu, 0j
    for place in range(size + 1):
        here = places[place]
        v_pu += here.v_pu
        drop_per_current += model.edges[here.edge].drop_per_current
        here.v_pu, here.drop_per_current = v_pu, drop_per_current
        if place < size:
            sum_children(circuit, tree, model, here.bus, layout.number, here)
            layout.max_loading = max(layout.max_loading, here.max_loading)
    objective = evaluator.goal[0].objective
    if objective == FUZZY:
        _survey_feeders(evaluator, tree, model, ring, tie)
    if objective in (FUZZY, LOSS_AND_VOLTAGE):
        _survey_the_rest(evaluator, tree, model, ring)


@inner_kernel
def _weighed(
    evaluator: Evaluator, ring: Ring, limit: int, excess: float, growth: float, so_far: Broken
) -> Broken:
    """With one more limit's excess, if it has any. Its weight then grows."""
    if not excess > LIMIT_SLACK:
        return so_far
    if evaluator.goal[0].shuns_harm:
        excess += HARM_WEIGHT * harm_of(evaluator.circuit, limit, excess)
    ring.weights[limit] += growth
    return Broken(so_far.violation + excess, so_far.penalty + excess * ring.weights[limit])


@inner_kernel
def _violation_off_ring(
    evaluator: Evaluator,
    tree: Tree,
    model: LinearModel,
    ring: Ring,
    first_bus: int,
    first_pu: float,
    growth: float,
    so_far: Broken,
) -> Broken:
    """Of a ring's bus and what hangs off it, going only into the subtrees that break a limit."""
    circuit, layout, waiting, total = evaluator.circuit, ring.layouts[0], ring.waiting, so_far
    waiting[0].bus, waiting[0].v_pu, count = first_bus, first_pu, 1
    while count > 0:
        count -= 1
        bus, v_pu = waiting[count].bus, waiting[count].v_pu
        layout.work += 3
        excess, limit = voltage_excess(circuit, bus, v_pu)
        total = _weighed(evaluator, ring, limit, excess, growth, total)
        sums = model.subtrees[bus]
        if sums.spur_loading > 0:
            excess = sums.spur_loading / (max(v_pu, 0.1) * model.edges[sums.edge].max_loading) - 1
            total = _weighed(evaluator, ring, 2 * len(circuit.buses) + sums.edge, excess, growth, total)
        for place in range(circuit.buses[bus].first_end, circuit.buses[bus].stop_end):
            index = child_at(circuit, tree, bus, place)
            if index >= 0 and model.subtrees[index].ring != layout.number:
                child = model.subtrees[index]
                if not child.need_pu <= v_pu + child.rise_pu <= child.allow_pu:
                    waiting[count].bus, waiting[count].v_pu = index, v_pu + child.rise_pu
                    count += 1
    return total


@lean_kernel
def estimate_opening(
    evaluator: Evaluator, tree: Tree, model: LinearModel, ring: Ring, cut: int, growth: float
) -> Opening:
    """With the ring's edge `cut` open. The weight of each limit that this breaks gains `growth`."""
    circuit, layout, places = evaluator.circuit, ring.layouts[0], ring.places
    moved, last = places[cut].current, places[layout.size]
    gap_pu = layout.top_pu - last.v_pu - dot(last.drop_per_current, moved)
    broken, loading_sum, rated_count = Broken(0.0, 0.0), 0.0, 0
    max_drop_pu, max_rise_pu, max_loading = layout.max_drop_pu, layout.max_rise_pu, layout.max_loading
    least_feeder, most_feeder = layout.least_feeder, layout.most_feeder
    layout.work += layout.size + 4
    for place in range(layout.size + 1):
        here = places[place]
        terms = model.edges[here.edge]
        if terms.loading_per_current > 0 or terms.is_feeder:
            current = 0.0 if place == cut else magnitude(terms, here.current - moved)
            if terms.is_feeder:
                least_feeder, most_feeder = min(least_feeder, current), max(most_feeder, current)
            loading = terms.loading_per_current * current
            if loading > terms.max_loading:
                limit = 2 * len(circuit.buses) + here.edge
                broken = _weighed(evaluator, ring, limit, loading / terms.max_loading - 1, growth, broken)
            if terms.loading_per_current > 0 and place != cut and here.edge < len(circuit.branches):
                max_loading = max(max_loading, loading)
                loading_sum += loading
                rated_count += 1
        if place < layout.size:
            v_pu = here.v_pu + dot(here.drop_per_current, moved) + (gap_pu if place >= cut else 0.0)
            source_pu = layout.source_pu[1 if place >= cut else 0]
            max_drop_pu = max(max_drop_pu, source_pu - v_pu - here.lowest_pu)
            max_rise_pu = max(max_rise_pu, v_pu + here.highest_pu - source_pu)
            if not here.need_pu <= v_pu <= here.allow_pu:
                broken = _violation_off_ring(evaluator, tree, model, ring, here.bus, v_pu, growth, broken)
    imbalance = 1 - least_feeder / most_feeder if most_feeder > 0 else 0.0
    return Opening(
        broken.violation,
        broken.penalty,
        loading_sum,
        rated_count,
        max_drop_pu,
        max_rise_pu,
        max_loading,
        imbalance,
    )


@lean_kernel
def follow_exchange(circuit: Circuit, tree: Tree, model: LinearModel, ring: Ring, cut: int) -> None:
    """Bring the sums up to date, once the tree has the ring's edge `cut` open."""
    layout = ring.layouts[0]
    layout.work += 3 * layout.size
    for place in range(layout.size):  # away from the cut, on one side and then on the other
        sum_up(circuit, tree, model, ring.places[cut - 1 - place if place < cut else place].bus)
    bus = layout.top
    while bus < len(circuit.buses):
        sum_up(circuit, tree, model, bus)
        bus = tree.nodes[bus].parent
