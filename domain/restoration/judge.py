"""Rank a switch state by its load flow, and keep the best one seen."""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Indexes, Records, inner_kernel, lean_kernel, record, squared
from domain.loadflow.flow import DEAD, Flow, make_flow
from domain.loadflow.measuring import LIMIT_SLACK, source_power
from domain.loadflow.solving import set_opening, solve
from domain.network.circuit import BASE_KVA, OPEN_AT_FROM, OPEN_AT_TO, Circuit, Openings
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
NO_BREACH, UNDERVOLTAGE, OVERVOLTAGE, OVERLOAD, SOURCE_CAPACITY, COLLAPSE = range(6)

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
    breach=np.int64,
    breach_place=np.int64,
    breach_region=np.int64,
    breach_excess=np.float64,
)


class Judge(NamedTuple):
    """One thread's working state. Change it with `switch_branch` or `adopt`, then call `consider`."""

    circuit: Circuit
    flow: Flow
    buses: Records
    branches: Records
    # For each area, how many changed branch ends it has.
    touches: Indexes
    tally: Records
    rank: Floats
    best_rank: Floats
    best: Openings


def make_judge(outage: Outage) -> Judge:
    """A judge at the isolated state, which ranks by operations and has seen nothing yet."""
    circuit, buses, start = outage.grid.circuit, outage.buses, outage.branches["start"].copy()
    present, limit = outage.baseline.present, outage.baseline.request.max_operations
    touched = present.live_buses & ~buses["is_healthy"]
    changed = np.flatnonzero(start != present.flow.openings)
    for side, name in ((OPEN_AT_FROM, "from_bus"), (OPEN_AT_TO, "to_bus")):
        touched[circuit.branches[name][changed[present.flow.openings[changed] & side == 0]]] = True
    touches = np.zeros(len(buses), np.int32)
    touches[buses["area"][touched]] = touches[buses["station"][touched]] = 1
    tally = np.zeros(1, TALLY)
    spare = NO_OPERATION_LIMIT if limit is None else max(limit, outage.least_operations)
    tally["max_operations"] = spare - outage.isolating_operations
    flow = make_flow(circuit, start, min(outage.count_fixed_loops(outage.is_reachable), _MAX_FIXED_LOOPS))
    unranked = np.full(RANK_SIZE, math.inf)
    return Judge(circuit, flow, buses, outage.branches, touches, tally, unranked.copy(), unranked, start)


@inner_kernel
def _count_touches(judge: Judge, branch: int, change: int) -> None:
    """A changed branch touches the areas at the ends where it is connected, or was."""
    start, opening = judge.branches[branch].start, judge.flow.openings[branch]
    if opening == start:
        return
    ends = judge.circuit.branches[branch]
    for side, bus in ((OPEN_AT_FROM, ends.from_bus), (OPEN_AT_TO, ends.to_bus)):
        if not start & opening & side:
            judge.touches[judge.buses[bus].area] += change
            judge.touches[judge.buses[bus].station] += change


@lean_kernel
def switch_branch(judge: Judge, branch: int, opening: int) -> None:
    operations = judge.branches[branch].operations
    judge.tally[0].operations += operations[opening] - operations[judge.flow.openings[branch]]
    _count_touches(judge, branch, -1)
    set_opening(judge.circuit, judge.flow, branch, opening)
    _count_touches(judge, branch, 1)


@inner_kernel
def _note(judge: Judge, excess: float, breach: int, place: int, region: int) -> float:
    if not excess > LIMIT_SLACK:
        return 0.0
    tally = judge.tally[0]
    if excess > tally.breach_excess:
        tally.breach, tally.breach_place, tally.breach_region = breach, place, region
        tally.breach_excess = excess
    return excess


@inner_kernel
def _voltage_violation(judge: Judge) -> float:
    """No switching moves a source's own voltage, so that never counts."""
    total = 0.0
    for index in range(len(judge.buses)):
        solved, terms, bus = judge.flow.buses[index], judge.buses[index], judge.circuit.buses[index]
        if solved.region == DEAD:
            continue
        region = judge.flow.regions[solved.region]
        if not region.is_solved:
            total += _note(judge, region.violation / region.bus_count, COLLAPSE, index, solved.region)
        elif region.violation_count > 0 and bus.source < 0:
            is_touched, v_pu = judge.touches[terms.area] > 0, math.sqrt(squared(solved.voltage))
            v_min = bus.v_min if is_touched else terms.lenient_v_min
            v_max = bus.v_max if is_touched else terms.lenient_v_max
            total += _note(judge, v_min - v_pu, UNDERVOLTAGE, index, solved.region)
            total += _note(judge, v_pu - v_max, OVERVOLTAGE, index, solved.region)
    return total


@inner_kernel
def _loading_violation(judge: Judge) -> float:
    circuit, flow, total = judge.circuit, judge.flow, 0.0
    for index in range(len(judge.branches)):
        if flow.branches[index].loading <= circuit.max_loading:
            continue
        is_live, region, ends = False, DEAD, circuit.branches[index]
        for side, bus in ((OPEN_AT_FROM, ends.from_bus), (OPEN_AT_TO, ends.to_bus)):
            if not flow.openings[index] & side and flow.buses[bus].region != DEAD:
                is_live = True
                region = flow.buses[bus].region if circuit.buses[bus].source < 0 else region
        if is_live:
            terms = judge.branches[index]
            limit = circuit.max_loading if judge.touches[terms.area] > 0 else terms.lenient_loading
            total += _note(judge, flow.branches[index].loading / limit - 1, OVERLOAD, index, region)
    return total


@inner_kernel
def _capacity_violation(judge: Judge) -> float:
    total = 0.0
    for index in range(len(judge.circuit.sources)):
        source = judge.circuit.sources[index]
        if source.max_power < math.inf:
            terms = judge.buses[source.bus]
            limit = source.max_power if judge.touches[terms.area] > 0 else terms.lenient_power
            power = abs(source_power(judge.circuit, judge.flow, index))
            total += _note(judge, power / limit - 1, SOURCE_CAPACITY, index, DEAD)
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
def _rank_supply(judge: Judge) -> None:
    lost = cut = disturbed = 0.0
    for index in range(len(judge.buses)):
        solved, terms = judge.flow.buses[index], judge.buses[index]
        if solved.region == DEAD:
            lost, cut, disturbed = lost + terms.weight, cut + terms.standing, disturbed + terms.is_healthy
        elif terms.is_healthy and solved.no_load_voltage != terms.phase:
            turn = solved.no_load_voltage * terms.phase.conjugate()
            disturbed += turn.real < _IN_PHASE_COSINE * math.sqrt(squared(turn))
    judge.rank[LOST], judge.rank[CUT], judge.rank[DISTURBED] = lost, cut, disturbed


@lean_kernel
def consider(judge: Judge) -> bool:
    """Rank the state, whose live part must be radial, and keep it if it is the best so far."""
    flow, rank, tally = judge.flow, judge.rank, judge.tally[0]
    tally.load_flows += flow.stale[0] > 0
    tally.work += 4 + len(judge.buses) // 16
    for place in range(1, flow.stale[0] + 1):
        tally.work += flow.regions[flow.stale[place]].bus_count
    totals = solve(judge.circuit, flow)
    tally.breach, tally.breach_region, tally.breach_excess = NO_BREACH, DEAD, 0.0
    rank[VIOLATION] = 0.0
    if totals.violation > 0:
        rank[VIOLATION] = _voltage_violation(judge) + _loading_violation(judge) + _capacity_violation(judge)
    if not totals.is_solved:
        rank[VIOLATION] = totals.violation
    _rank_supply(judge)
    rank[FIRST_OPERATIONS] = tally.operations if tally.then == THEN_OPERATIONS else 0
    rank[VALUE] = rank[LOSS] = totals.loss * BASE_KVA
    if tally.then == THEN_LOSS_AND_VOLTAGE:
        rank[VALUE] = rank[LOSS] / tally.loss_before_kw + totals.max_drop
    rank[OPERATIONS] = tally.operations
    if tally.operations > tally.max_operations or not is_ahead(rank, judge.best_rank):
        return False
    for place in range(RANK_SIZE):
        judge.best_rank[place] = rank[place]
    for branch in range(len(judge.best)):
        judge.best[branch] = flow.openings[branch]
    return True


@lean_kernel
def adopt(judge: Judge, openings: Openings) -> None:
    for branch in range(len(openings)):
        if judge.flow.openings[branch] != openings[branch]:
            switch_branch(judge, branch, openings[branch])


@lean_kernel
def offer(judge: Judge, openings: Openings) -> bool:
    """Adopt and consider a state, without whatever switching it has among dead buses."""
    adopt(judge, openings)
    is_best = consider(judge)
    operations = judge.tally[0].operations
    for branch in range(len(openings)):
        ends, start = judge.circuit.branches[branch], judge.branches[branch].start
        if openings[branch] != start and (
            judge.flow.buses[ends.from_bus].region == judge.flow.buses[ends.to_bus].region == DEAD
        ):
            switch_branch(judge, branch, start)
    return (judge.tally[0].operations < operations and consider(judge)) or is_best
