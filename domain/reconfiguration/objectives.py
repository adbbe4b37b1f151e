"""The objectives, as functions of a solved state. Searches minimise, so `fuzzy` is its membership negated."""

import math
from typing import Any

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, lean_kernel, record, squared
from domain.loadflow.flow import DEAD, Flow
from domain.loadflow.measuring import Totals, branch_terminals
from domain.network.circuit import BASE_KVA, CLOSED, Circuit
from domain.reconfiguration.models import ReconfigurationRequest

LOSS, LOSS_AND_VOLTAGE, LOAD_BALANCE, FUZZY = range(4)
_CODES = {"loss": LOSS, "loss_and_voltage": LOSS_AND_VOLTAGE, "load_balance": LOAD_BALANCE, "fuzzy": FUZZY}
NO_OPERATION_LIMIT = 2**31 - 1
# Keeps the ratio to the loss before finite on a network that has none.
_LEAST_REFERENCE_KW = 1e-9

GOAL = record(
    objective=np.int64,
    max_operations=np.int64,
    operation_cost_kw=np.float64,
    loss_before_kw=np.float64,
    # The breakpoints of the loss, voltage, loading and balance memberships.
    full=(np.float64, 4),
    none=(np.float64, 4),
)


def make_goal(request: ReconfigurationRequest, loss_before_kw: float) -> Records:
    """An array of one GOAL record."""
    points = request.breakpoints
    ramps = (points.loss, points.voltage, points.loading, points.balance)
    goal = (
        _CODES[request.objective],
        NO_OPERATION_LIMIT if request.max_operations is None else request.max_operations,
        request.operation_cost_kw,
        max(loss_before_kw, _LEAST_REFERENCE_KW),
        [ramp.full for ramp in ramps],
        [ramp.none for ramp in ramps],
    )
    return np.array([goal], GOAL)


@inner_kernel
def feeder_current(circuit: Circuit, flow: Flow, branch: int) -> float:
    """Per unit; zero for a feeder that is switched out."""
    if flow.statuses[branch] != CLOSED or flow.buses[circuit.branches[branch].from_bus].region == DEAD:
        return 0.0
    from_current, to_current, _ = branch_terminals(circuit, flow, branch)
    return math.sqrt(max(squared(from_current), squared(to_current)))


@inner_kernel
def _ramp(goal: Any, which: int, value: float) -> float:
    return float(min(1.0, (goal.none[which] - value) / (goal.none[which] - goal.full[which])))


@lean_kernel
def memberships(
    circuit: Circuit, flow: Flow, feeders: Indexes, goals: Records, totals: Totals, operations: int
) -> tuple[float, float, float, float]:
    """Loss, voltage, loading and balance (Kumar et al., equations 2, 4, 7 and 10), not yet cut off at 0."""
    goal = goals[0]
    smallest, largest = math.inf, 0.0
    for branch in feeders:
        current = feeder_current(circuit, flow, branch)
        smallest, largest = min(smallest, current), max(largest, current)
    loss_kw = totals.loss * BASE_KVA + goal.operation_cost_kw * operations
    return (
        _ramp(goal, 0, loss_kw / goal.loss_before_kw),
        _ramp(goal, 1, max(totals.max_drop, totals.max_rise)),
        _ramp(goal, 2, totals.max_loading) if totals.max_loading >= 0 else 1.0,
        _ramp(goal, 3, 1 - smallest / largest) if largest > 0 else 1.0,
    )


@inner_kernel
def balance_index(totals: Totals) -> float:
    return totals.loading_sum / max(1, totals.rated_count)


@inner_kernel
def objective_guide(
    circuit: Circuit, flow: Flow, feeders: Indexes, goals: Records, totals: Totals, operations: int
) -> float:
    """The value to minimise; for `fuzzy` it goes on rising where the membership has reached 0."""
    goal = goals[0]
    cost_kw: float = goal.operation_cost_kw * operations
    if goal.objective == LOSS:
        return totals.loss * BASE_KVA + cost_kw
    if goal.objective == LOSS_AND_VOLTAGE:
        return float((totals.loss * BASE_KVA + cost_kw) / goal.loss_before_kw + totals.max_drop)
    if goal.objective == LOAD_BALANCE:
        return float(balance_index(totals) + cost_kw / goal.loss_before_kw)
    loss, voltage, loading, balance = memberships(circuit, flow, feeders, goals, totals, operations)
    return -min(loss, voltage, loading, balance)
