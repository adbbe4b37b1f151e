"""The incumbent of a restoration search: the best state so far, as ranked from the evaluator's load flow."""

import math
from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Flags, Floats, Records, copy_into, inner_kernel, lean_kernel, record, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.loadflow.balanced.measuring import source_power, voltage_range
from domain.loadflow.state import MAX_PHASE_MISMATCH_DEG
from domain.loadflow.totals import LIMIT_SLACK, UNSOLVED_VIOLATION
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.restoration.outage import Outage
from domain.restoration.rank import (
    CUT,
    DISTURBED,
    FIRST_OPERATIONS,
    LOSS,
    LOST,
    OPERATIONS,
    RANK_SIZE,
    VALUE,
    VIOLATION,
    is_ahead,
)
from domain.search.evaluator import Evaluator, adopt, make_evaluator, score, switch_branch
from domain.search.models import SwitchingGoal
from domain.search.objectives import make_goal

NO_VIOLATION, VOLTAGE, OVERLOAD, SOURCE_CAPACITY, COLLAPSE, PROTECTION = range(6)

_IN_PHASE_COSINE = math.cos(math.radians(MAX_PHASE_MISMATCH_DEG))

# A state's worst violation: the limit's place in the grid's bounds, and the state's reading on it, which for
# a source is a fraction of that bound.
WORST = record(kind=np.int64, limit=np.int64, region=np.int64, excess=np.float64, reading=np.float64)


class Incumbent(NamedTuple):
    """Change the evaluator's state, then call `update_incumbent`. `rank` and `worst` are of that state."""

    evaluator: Evaluator
    buses: Records
    branches: Records
    is_touched: Flags  # by area; see `mark_touched`
    worst: Records
    rank: Floats
    best_rank: Floats
    best: Statuses
    counts_operations: bool = True


def make_incumbent(outage: Outage) -> Incumbent:
    """At the isolated state, ranking by operations, with nothing seen yet."""
    (goal := make_goal(SwitchingGoal(), 1))["max_operations"] = outage.most_operations
    start, loop_count = outage.start.copy(), outage.count_fixed_loops(outage.is_reachable)
    evaluator = make_evaluator(outage.circuit, outage.choices, start, loop_count, goal, np.empty(0, np.int32))
    is_touched, worst = np.zeros(len(outage.buses), np.bool_), np.zeros(1, WORST)
    rank, best_rank = np.full((2, RANK_SIZE), np.inf)
    return Incumbent(evaluator, outage.buses, outage.branches, is_touched, worst, rank, best_rank, start)


@lean_kernel
def mark_touched(incumbent: Incumbent) -> None:
    """The areas that the isolation touches, and those where a changed branch is connected, or was."""
    evaluator, buses, is_touched = incumbent.evaluator, incumbent.buses, incumbent.is_touched
    for area in range(len(buses)):
        is_touched[area] = buses[area].is_touched_by_isolation
    for branch in range(len(incumbent.branches)):
        start, status = incumbent.branches[branch].start, evaluator.flow.statuses[branch]
        if status != start:
            ends = evaluator.circuit.branches[branch]
            for side, bus in ((OPEN_AT_FROM, ends.from_bus), (OPEN_AT_TO, ends.to_bus)):
                if not start & status & side:
                    is_touched[buses[bus].area] = is_touched[buses[bus].station] = True


@inner_kernel
def _note(worst: Any, kind: int, limit: int, region: int, reading: float, excess: float) -> float:
    if not excess > LIMIT_SLACK:
        return 0.0
    if excess > worst.excess:
        worst.kind, worst.limit, worst.region = kind, limit, region
        worst.reading, worst.excess = reading, excess
    return excess


@inner_kernel
def _voltage_violation(incumbent: Incumbent, circuit: Circuit, flow: Flow) -> float:
    """No switching moves a source's own voltage, so that never counts."""
    total, worst = 0.0, incumbent.worst[0]
    for index in range(len(incumbent.buses)):
        solved, terms, bus = flow.buses[index], incumbent.buses[index], circuit.buses[index]
        if solved.region == DEAD:
            continue
        region = flow.regions[solved.region]
        if not region.is_solved:
            total += _note(worst, COLLAPSE, index, solved.region, 0.0, region.violation / region.bus_count)
        elif region.violation_count > 0 and bus.source < 0:
            is_touched, (low, high) = incumbent.is_touched[terms.area], voltage_range(circuit, flow, index)
            v_min = bus.v_min if is_touched else terms.relaxed_v_min
            v_max = bus.v_max if is_touched else terms.relaxed_v_max
            total += _note(worst, VOLTAGE, index, solved.region, -low, v_min - low)
            total += _note(worst, VOLTAGE, len(circuit.buses) + index, solved.region, high, high - v_max)
    return total


@inner_kernel
def _loading_violation(incumbent: Incumbent, circuit: Circuit, flow: Flow) -> float:
    total = 0.0
    for index in range(len(incumbent.branches)):
        loading = flow.branches[index].loading
        if loading <= circuit.max_loading[index]:
            continue
        is_live, region, ends = False, DEAD, circuit.branches[index]
        for side, bus in ((OPEN_AT_FROM, ends.from_bus), (OPEN_AT_TO, ends.to_bus)):
            if not flow.statuses[index] & side and flow.buses[bus].region != DEAD:
                is_live = True
                region = flow.buses[bus].region if circuit.buses[bus].source < 0 else region
        if is_live:
            terms = incumbent.branches[index]
            limit = circuit.max_loading[index] if incumbent.is_touched[terms.area] else terms.relaxed_loading
            number = 2 * len(circuit.buses) + index
            total += _note(incumbent.worst[0], OVERLOAD, number, region, loading, loading / limit - 1)
    return total


@inner_kernel
def _capacity_violation(incumbent: Incumbent, circuit: Circuit, flow: Flow) -> float:
    total, worst = 0.0, incumbent.worst[0]
    for index in range(len(circuit.sources)):
        source = circuit.sources[index]
        if source.max_power < math.inf:
            terms, power = incumbent.buses[source.bus], abs(source_power(circuit, flow, index))
            limit = source.max_power if incumbent.is_touched[terms.area] else terms.relaxed_power
            number = 2 * len(circuit.buses) + len(circuit.branches) + index
            total += _note(worst, SOURCE_CAPACITY, number, DEAD, power / source.max_power, power / limit - 1)
    return total


@inner_kernel
def _protection_violation(incumbent: Incumbent, flow: Flow) -> float:
    total = 0.0
    for index in range(len(flow.regions)):
        region = flow.regions[index]
        if region.owner == index:
            total += _note(
                incumbent.worst[0], PROTECTION, region.unprotected_bus, index, 0.0, region.unprotected
            )
    return total


@inner_kernel
def _rank_supply(buses: Records, flow: Flow, rank: Floats) -> None:
    lost = cut = disturbed = 0.0
    for index in range(len(buses)):
        solved, terms = flow.buses[index], buses[index]
        if solved.region == DEAD:
            lost, cut, disturbed = lost + terms.weight, cut + terms.standing, disturbed + terms.is_healthy
        elif terms.is_healthy and solved.no_load_voltage != terms.phase:
            turn = solved.no_load_voltage * terms.phase.conjugate()
            disturbed += turn.real < _IN_PHASE_COSINE * math.sqrt(squared(turn))
    rank[LOST], rank[CUT], rank[DISTURBED] = lost, cut, disturbed


@lean_kernel
def update_incumbent(incumbent: Incumbent) -> bool:
    """Rank the evaluator's state, whose live part must be radial, and keep it if it is the best so far."""
    evaluator, rank, worst = incumbent.evaluator, incumbent.rank, incumbent.worst[0]
    circuit, flow, tally = evaluator.circuit, evaluator.flow, evaluator.tally[0]
    # The evaluator's count of work leaves out the ranking, and the feeders that come back to life.
    tally.work += 4 + len(incumbent.buses) // 16
    for region in flow.stale[1 : flow.stale[0] + 1]:
        tally.work += flow.regions[region].bus_count * (flow.regions[region].owner == DEAD)
    scored = score(evaluator)
    worst.kind, worst.region, worst.excess, rank[VIOLATION] = NO_VIOLATION, DEAD, 0.0, scored.violation
    if scored.violation > 0:
        mark_touched(incumbent)
        in_force = _voltage_violation(incumbent, circuit, flow) + _loading_violation(incumbent, circuit, flow)
        in_force += _capacity_violation(incumbent, circuit, flow) + _protection_violation(incumbent, flow)
        rank[VIOLATION] = in_force if scored.violation < UNSOLVED_VIOLATION else scored.violation
    _rank_supply(incumbent.buses, flow, rank)
    rank[FIRST_OPERATIONS] = scored.operations * incumbent.counts_operations
    rank[VALUE], rank[LOSS], rank[OPERATIONS] = scored.value, scored.loss_kw, scored.operations
    if scored.excess_operations > 0 or not is_ahead(rank, incumbent.best_rank):
        return False
    copy_into(incumbent.best_rank, rank)
    copy_into(incumbent.best, flow.statuses)
    return True


@lean_kernel
def try_state(incumbent: Incumbent, statuses: Statuses) -> bool:
    """Update the incumbent with a state, and with the same less its switching among dead buses."""
    evaluator, buses = incumbent.evaluator, incumbent.evaluator.flow.buses
    adopt(evaluator, statuses)
    is_best, operations = update_incumbent(incumbent), evaluator.tally[0].operations
    for branch in range(len(statuses)):
        ends, start = evaluator.circuit.branches[branch], incumbent.branches[branch].start
        if statuses[branch] != start and buses[ends.from_bus].region == buses[ends.to_bus].region == DEAD:
            switch_branch(evaluator, branch, start)
    return (evaluator.tally[0].operations < operations and update_incumbent(incumbent)) or is_best
