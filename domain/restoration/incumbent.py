"""Rank a switch state by its load flow, and keep the best one seen."""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Indexes, Records, inner_kernel, lean_kernel, record, squared
from domain.loadflow.flow import DEAD, Flow, make_flow
from domain.loadflow.measuring import LIMIT_SLACK, source_power
from domain.loadflow.solving import set_status, solve
from domain.network.circuit import BASE_KVA, OPEN_AT_FROM, OPEN_AT_TO, Circuit, Statuses
from domain.reconfiguration.evaluator import TIE_TOLERANCE
from domain.reconfiguration.objectives import NO_OPERATION_LIMIT
from domain.restoration.outage import Outage
from domain.topology.phases import MAX_PHASE_MISMATCH_DEG

# A rank is an array of these, each to be minimised in turn:
VIOLATION = 0  # how far the limits in force are broken
LOST = 1  # priority times kW of the load that could be reached, and is dead
CUT = 2  # the same for the healthy load alone, and the kVA of healthy DG, that is cut off
FIRST_OPERATIONS = 3  # the operations when `then` asks for the fewest, else 0
DISTURBED = 4  # healthy buses that are cut off, or are interrupted to move across a phase shift
VALUE = 5  # the loss in kW, or `loss_and_voltage`
LOSS = 6
OPERATIONS = 7
RANK_SIZE = 8

THEN_CODES = {"operations": 0, "loss": 1, "loss_and_voltage": 2}
THEN_OPERATIONS, THEN_LOSS, THEN_LOSS_AND_VOLTAGE = THEN_CODES.values()
NO_VIOLATION, UNDERVOLTAGE, OVERVOLTAGE, OVERLOAD, SOURCE_CAPACITY, COLLAPSE = range(6)

# Sums of the same weights in another order differ by less than this, relatively.
_WEIGHT_TOLERANCE = 1e-12
_IN_PHASE_COSINE = math.cos(math.radians(MAX_PHASE_MISMATCH_DEG))
# Bounds the dense matrix for the loops that must stay closed within one feeder group.
_MAX_FIXED_LOOPS = 1000

# Operations are counted from the isolated state.
TALLY = record(
    operations=np.int64,
    max_operations=np.int64,
    then=np.int64,
    loss_before_kw=np.float64,
    load_flows=np.int64,
    work=np.int64,  # in units of what it takes to solve one bus
    # The worst limit that the last state broke: its kind, its bus, branch or source, and its region or DEAD.
    worst_kind=np.int64,
    worst_place=np.int64,
    worst_region=np.int64,
    worst_excess=np.float64,
)


class Incumbent(NamedTuple):
    """One thread's working state. Change it with `switch_branch` or `adopt`, then call `update_incumbent`."""

    circuit: Circuit
    flow: Flow
    buses: Records
    branches: Records
    # For each area, how many changed branch ends it has.
    touches: Indexes
    tally: Records
    rank: Floats
    best_rank: Floats
    best: Statuses


def make_incumbent(outage: Outage) -> Incumbent:
    """A judge at the isolated state, which ranks by operations and has seen nothing yet."""
    circuit, buses, start = outage.grid.circuit, outage.buses, outage.branches["start"].copy()
    present, limit = outage.baseline.present, outage.baseline.request.max_operations
    touched = present.live_buses & ~buses["is_healthy"]
    changed = np.flatnonzero(start != present.flow.statuses)
    for side, name in ((OPEN_AT_FROM, "from_bus"), (OPEN_AT_TO, "to_bus")):
        touched[circuit.branches[name][changed[present.flow.statuses[changed] & side == 0]]] = True
    touches = np.zeros(len(buses), np.int32)
    touches[buses["area"][touched]] = touches[buses["station"][touched]] = 1
    tally = np.zeros(1, TALLY)
    spare = NO_OPERATION_LIMIT if limit is None else max(limit, outage.least_operations)
    tally["max_operations"] = spare - outage.isolating_operations
    flow = make_flow(circuit, start, min(outage.count_fixed_loops(outage.is_reachable), _MAX_FIXED_LOOPS))
    unranked = np.full(RANK_SIZE, math.inf)
    return Incumbent(circuit, flow, buses, outage.branches, touches, tally, unranked.copy(), unranked, start)


@inner_kernel
def _count_touches(incumbent: Incumbent, branch: int, change: int) -> None:
    """A changed branch touches the areas at the ends where it is connected, or was."""
    start, status = incumbent.branches[branch].start, incumbent.flow.statuses[branch]
    if status == start:
        return
    ends = incumbent.circuit.branches[branch]
    for side, bus in ((OPEN_AT_FROM, ends.from_bus), (OPEN_AT_TO, ends.to_bus)):
        if not start & status & side:
            incumbent.touches[incumbent.buses[bus].area] += change
            incumbent.touches[incumbent.buses[bus].station] += change


@lean_kernel
def switch_branch(incumbent: Incumbent, branch: int, status: int) -> None:
    operations = incumbent.branches[branch].operations
    incumbent.tally[0].operations += operations[status] - operations[incumbent.flow.statuses[branch]]
    _count_touches(incumbent, branch, -1)
    set_status(incumbent.circuit, incumbent.flow, branch, status)
    _count_touches(incumbent, branch, 1)


@inner_kernel
def _note(incumbent: Incumbent, excess: float, worst_kind: int, place: int, region: int) -> float:
    if not excess > LIMIT_SLACK:
        return 0.0
    tally = incumbent.tally[0]
    if excess > tally.worst_excess:
        tally.worst_kind, tally.worst_place, tally.worst_region = worst_kind, place, region
        tally.worst_excess = excess
    return excess


@inner_kernel
def _voltage_violation(incumbent: Incumbent) -> float:
    """No switching moves a source's own voltage, so that never counts."""
    total = 0.0
    for index in range(len(incumbent.buses)):
        solved, terms, bus = (
            incumbent.flow.buses[index],
            incumbent.buses[index],
            incumbent.circuit.buses[index],
        )
        if solved.region == DEAD:
            continue
        region = incumbent.flow.regions[solved.region]
        if not region.is_solved:
            total += _note(incumbent, region.violation / region.bus_count, COLLAPSE, index, solved.region)
        elif region.violation_count > 0 and bus.source < 0:
            is_touched, v_pu = incumbent.touches[terms.area] > 0, math.sqrt(squared(solved.voltage))
            v_min = bus.v_min if is_touched else terms.relaxed_v_min
            v_max = bus.v_max if is_touched else terms.relaxed_v_max
            total += _note(incumbent, v_min - v_pu, UNDERVOLTAGE, index, solved.region)
            total += _note(incumbent, v_pu - v_max, OVERVOLTAGE, index, solved.region)
    return total


@inner_kernel
def _loading_violation(incumbent: Incumbent) -> float:
    circuit, flow, total = incumbent.circuit, incumbent.flow, 0.0
    for index in range(len(incumbent.branches)):
        if flow.branches[index].loading <= circuit.max_loading:
            continue
        is_live, region, ends = False, DEAD, circuit.branches[index]
        for side, bus in ((OPEN_AT_FROM, ends.from_bus), (OPEN_AT_TO, ends.to_bus)):
            if not flow.statuses[index] & side and flow.buses[bus].region != DEAD:
                is_live = True
                region = flow.buses[bus].region if circuit.buses[bus].source < 0 else region
        if is_live:
            terms = incumbent.branches[index]
            limit = circuit.max_loading if incumbent.touches[terms.area] > 0 else terms.relaxed_loading
            total += _note(incumbent, flow.branches[index].loading / limit - 1, OVERLOAD, index, region)
    return total


@inner_kernel
def _capacity_violation(incumbent: Incumbent) -> float:
    total = 0.0
    for index in range(len(incumbent.circuit.sources)):
        source = incumbent.circuit.sources[index]
        if source.max_power < math.inf:
            terms = incumbent.buses[source.bus]
            limit = source.max_power if incumbent.touches[terms.area] > 0 else terms.relaxed_power
            power = abs(source_power(incumbent.circuit, incumbent.flow, index))
            total += _note(incumbent, power / limit - 1, SOURCE_CAPACITY, index, DEAD)
    return total


@inner_kernel
def compare_weights(one: float, other: float) -> int:
    """-1, 0 or 1, as `one` is less than, equal to or more than `other`."""
    if abs(one - other) <= _WEIGHT_TOLERANCE * min(one, other):
        return 0
    return -1 if one < other else 1


@lean_kernel
def is_ahead(one: Floats, other: Floats) -> bool:
    if (one[VIOLATION] == 0) != (other[VIOLATION] == 0) or abs(
        one[VIOLATION] - other[VIOLATION]
    ) > LIMIT_SLACK:
        return bool(one[VIOLATION] < other[VIOLATION])
    for place in range(LOST, RANK_SIZE):
        tolerance = TIE_TOLERANCE if place >= VALUE else _WEIGHT_TOLERANCE
        if abs(one[place] - other[place]) > tolerance * min(abs(one[place]), abs(other[place])) + 1e-15:
            return bool(one[place] < other[place])
    return False


@inner_kernel
def _rank_supply(incumbent: Incumbent) -> None:
    lost = cut = disturbed = 0.0
    for index in range(len(incumbent.buses)):
        solved, terms = incumbent.flow.buses[index], incumbent.buses[index]
        if solved.region == DEAD:
            lost, cut, disturbed = lost + terms.weight, cut + terms.standing, disturbed + terms.is_healthy
        elif terms.is_healthy and solved.no_load_voltage != terms.phase:
            turn = solved.no_load_voltage * terms.phase.conjugate()
            disturbed += turn.real < _IN_PHASE_COSINE * math.sqrt(squared(turn))
    incumbent.rank[LOST], incumbent.rank[CUT], incumbent.rank[DISTURBED] = lost, cut, disturbed


@lean_kernel
def update_incumbent(incumbent: Incumbent) -> bool:
    """Rank the state, whose live part must be radial, and keep it if it is the best so far."""
    flow, rank, tally = incumbent.flow, incumbent.rank, incumbent.tally[0]
    tally.load_flows += flow.stale[0] > 0
    tally.work += 4 + len(incumbent.buses) // 16
    for place in range(1, flow.stale[0] + 1):
        tally.work += flow.regions[flow.stale[place]].bus_count
    totals = solve(incumbent.circuit, flow)
    tally.worst_kind, tally.worst_region, tally.worst_excess = NO_VIOLATION, DEAD, 0.0
    rank[VIOLATION] = 0.0
    if totals.violation > 0:
        rank[VIOLATION] = (
            _voltage_violation(incumbent) + _loading_violation(incumbent) + _capacity_violation(incumbent)
        )
    if not totals.is_solved:
        rank[VIOLATION] = totals.violation
    _rank_supply(incumbent)
    rank[FIRST_OPERATIONS] = tally.operations if tally.then == THEN_OPERATIONS else 0
    rank[VALUE] = rank[LOSS] = totals.loss * BASE_KVA
    if tally.then == THEN_LOSS_AND_VOLTAGE:
        rank[VALUE] = rank[LOSS] / tally.loss_before_kw + totals.max_drop
    rank[OPERATIONS] = tally.operations
    if tally.operations > tally.max_operations or not is_ahead(rank, incumbent.best_rank):
        return False
    for place in range(RANK_SIZE):
        incumbent.best_rank[place] = rank[place]
    for branch in range(len(incumbent.best)):
        incumbent.best[branch] = flow.statuses[branch]
    return True


@lean_kernel
def adopt(incumbent: Incumbent, statuses: Statuses) -> None:
    for branch in range(len(statuses)):
        if incumbent.flow.statuses[branch] != statuses[branch]:
            switch_branch(incumbent, branch, statuses[branch])


@lean_kernel
def try_state(incumbent: Incumbent, statuses: Statuses) -> bool:
    """Adopt and consider a state, without whatever switching it has among dead buses."""
    adopt(incumbent, statuses)
    is_best = update_incumbent(incumbent)
    operations = incumbent.tally[0].operations
    for branch in range(len(statuses)):
        ends, start = incumbent.circuit.branches[branch], incumbent.branches[branch].start
        if statuses[branch] != start and (
            incumbent.flow.buses[ends.from_bus].region == incumbent.flow.buses[ends.to_bus].region == DEAD
        ):
            switch_branch(incumbent, branch, start)
    return (incumbent.tally[0].operations < operations and update_incumbent(incumbent)) or is_best
