"""A switch state as a forest, on which a change is estimated by walking from it to its source.

Each bus sums up what hangs below it by the branch flow equations (Baran and Wu, 1989), with S the power
delivered, z the branch's impedance and v the squared voltage:
    S_above = S + z |S|^2 / v        v_above = v + 2 Re(conj(z) S) + |z|^2 |S|^2 / v
Only the v that divides is frozen between calls of `refresh`, so the estimates are close to the load flow's.
Dead islands are trees too, with their sums ready for the moment they are picked up.
"""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Indexes, Records, dot, inner_kernel, lean_kernel, record, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.tracing import shunt_admittance
from domain.network.terminals import Statuses

NO_PARENT = -1
# A squared voltage that is this far out counts like an overload of 100%.
_VOLTAGE_SCALE = 0.1
# Far beyond collapse the equations would overflow; a branch loses at most this share of what it carries.
_MAX_LOSS_SHARE = 0.2
_LEAST_SQUARED_VOLTAGE = 0.25

# The sums over a bus, its subtree and the branch above it; with the tree's shape, all that a move changes.
FOREST_NODE = record(
    power=np.complex128,
    need=np.float64,  # the least squared voltage above it that keeps the subtree within limits
    allow=np.float64,  # and the most
    drop=np.float64,
    violation=np.float64,  # summed overloads; at a source, voltages too
    loss=np.float64,
    weight=np.float64,
    parent=np.int32,
    branch=np.int32,
    move=np.int32,  # the last move that saved it in the log
    bus=np.int32,
    waiting=np.int32,  # 0 if its sums hold; else 1, and 1 for each child whose sums do not
)

# A bus's own figures.
SITE = record(
    demand=np.complex128,
    v2=np.float64,  # |V|^2
    v2_min=np.float64,
    v2_max=np.float64,
    max_power=np.float64,
    weight=np.float64,
    is_source=np.bool_,
    is_active=np.bool_,  # its tree, or its feeder, may change
)

SPAN = record(
    impedance=np.complex128,
    ratio=np.float64,  # squared
    extra_drop=np.float64,  # of the squared voltage: what a fixed loop adds to this path's own
    loading=np.float64,  # squared fraction of the limit per unit of squared current
    cost=np.int32,  # operations if closed, less operations if open
    slot=np.int32,  # its place in `movable`, or -1 if it may not move
    status=np.uint8,  # when open
)

COUNTS = record(
    move=np.int64,
    logged=np.int64,
    toggled=np.int64,
    disturbed=np.int64,
    movable=np.int64,
    open=np.int64,  # the first so many of `movable` are open
    active=np.int64,
    sources=np.int64,
    operations=np.int64,
    fingerprint=np.uint64,
    work=np.int64,  # buses summed up
)


class Forest(NamedTuple):
    circuit: Circuit
    nodes: Records
    sites: Records
    spans: Records
    statuses: Statuses
    movable: Indexes
    sources: Indexes
    queue: Indexes
    log: Records
    toggles: Indexes
    # The buses from which sums must be worked out again.
    disturbed: Indexes
    counts: Records


class Sums(NamedTuple):
    violation: float
    weight: float
    loss: float
    operations: int


def make_forest(circuit: Circuit) -> Forest:
    """An empty forest, to be filled by `build_forest`."""
    bus_count, branch_count = len(circuit.buses), len(circuit.branches)
    return Forest(
        circuit=circuit,
        nodes=np.zeros(bus_count, FOREST_NODE),
        sites=np.zeros(bus_count, SITE),
        spans=np.zeros(branch_count, SPAN),
        statuses=np.zeros(branch_count, np.uint8),
        movable=np.empty(branch_count, np.int32),
        sources=np.empty(len(circuit.sources), np.int32),
        queue=np.empty(bus_count, np.int32),
        log=np.empty(bus_count, FOREST_NODE),
        toggles=np.empty(branch_count + 8, np.int32),
        disturbed=np.empty(2 * branch_count + 16, np.int32),
        counts=np.zeros(1, COUNTS),
    )


@inner_kernel
def gains(forest: Forest, bus: int, branch: int) -> tuple[float, float]:
    """The squared voltage's factors from the bus to the impedance, and from there to the parent."""
    ratio = forest.spans[branch].ratio
    if ratio == 1 or forest.circuit.branches[branch].to_bus == bus:
        return 1.0, ratio
    return 1 / ratio, 1.0


@inner_kernel
def sum_up(forest: Forest, bus: int) -> None:
    """Work out a bus's sums from its children's."""
    node, site, wiring = forest.nodes[bus], forest.sites[bus], forest.circuit.buses[bus]
    power, need, allow, weight, violation, loss = site.demand, site.v2_min, site.v2_max, site.weight, 0.0, 0.0
    for place in range(wiring.first_end, wiring.stop_end):
        end = forest.circuit.ends[np.uint32(place)]
        child = forest.nodes[np.uint32(end.far_bus)]
        if child.branch == end.branch:
            power, weight, loss = power + child.power, weight + child.weight, loss + child.loss
            need, allow = max(need, child.need), min(allow, child.allow)
            violation += child.violation
            if site.is_source:
                violation += max(0.0, child.need - site.v2, site.v2 - child.allow) / _VOLTAGE_SCALE
    if node.branch >= 0:
        span, (inner_gain, outer_gain) = forest.spans[node.branch], gains(forest, bus, node.branch)
        current, impedance = squared(power) / (site.v2 * inner_gain), span.impedance
        if current * span.loading > 1:
            violation += math.sqrt(current * span.loading) - 1
        if squared(impedance) * current > _MAX_LOSS_SHARE**2:
            current = _MAX_LOSS_SHARE * math.sqrt(current / squared(impedance))
        node.drop = 2 * dot(impedance, power) + squared(impedance) * current + span.extra_drop
        need = (need * inner_gain + node.drop) * outer_gain
        allow = (allow * inner_gain + node.drop) * outer_gain
        power += complex(impedance.real * current, impedance.imag * current)
        loss += impedance.real * current
    elif site.is_source and squared(power) > site.max_power**2:
        violation += math.sqrt(squared(power)) / site.max_power - 1
    node.power, node.need, node.allow = power, need, allow
    node.weight, node.violation, node.loss = weight, violation, loss
    forest.counts[0].work += 1


@inner_kernel
def sums(forest: Forest) -> Sums:
    violation = weight = loss = 0.0
    for place in range(forest.counts[0].sources):
        node = forest.nodes[forest.sources[place]]
        violation, weight, loss = violation + node.violation, weight + node.weight, loss + node.loss
    return Sums(violation, weight, loss, forest.counts[0].operations)


@inner_kernel
def update_demand(forest: Forest, bus: int) -> None:
    circuit, site, wiring = forest.circuit, forest.sites[bus], forest.circuit.buses[bus]
    by_square = wiring.impedance_power
    for place in range(wiring.first_end, wiring.stop_end):
        end = circuit.ends[place]
        if not circuit.branches[end.branch].is_plain and not forest.statuses[end.branch] & end.side:
            by_square += shunt_admittance(
                circuit.branches[end.branch], end.side, forest.statuses[end.branch]
            ).conjugate()
    site.demand = wiring.power + by_square * site.v2
    if wiring.current_power != 0:
        site.demand += wiring.current_power * math.sqrt(site.v2)


@lean_kernel
def _sum_up_queue(forest: Forest, count: int) -> None:
    forest.counts[0].work += count
    for place in range(count - 1, -1, -1):
        sum_up(forest, forest.queue[place])


@lean_kernel
def refresh(forest: Forest) -> None:
    """One sweep over the active, live buses: voltages outward from the sources, then the sums inward."""
    nodes, sites, queue, count = forest.nodes, forest.sites, forest.queue, forest.counts[0].sources
    for place in range(count):
        queue[place] = forest.sources[place]
    place = 0
    while place < count:
        bus = queue[place]
        update_demand(forest, bus)
        for index in range(forest.circuit.buses[bus].first_end, forest.circuit.buses[bus].stop_end):
            end = forest.circuit.ends[index]
            child, site = nodes[end.far_bus], sites[end.far_bus]
            if child.branch == end.branch and site.is_active:
                inner_gain, outer_gain = gains(forest, end.far_bus, end.branch)
                v2 = (sites[bus].v2 / outer_gain - child.drop) / inner_gain
                # A state beyond its limits is only a way to one within them, which these suit better.
                site.v2 = max(min(v2, site.v2_max), site.v2_min, _LEAST_SQUARED_VOLTAGE)
                queue[count] = end.far_bus
                count += 1
        place += 1
    _sum_up_queue(forest, count)


@inner_kernel
def branch_fingerprint(branch: int) -> np.uint64:
    bits = np.uint64(branch + 1) * np.uint64(0x9E3779B97F4A7C15)
    return (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
