"""The one evaluator that scores a switch state for every method."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, lean_kernel, record
from domain.loadflow.flow import DEAD, Flow
from domain.loadflow.measuring import LIMIT_SLACK
from domain.loadflow.solving import set_status, solve
from domain.network.circuit import BASE_KVA, Circuit, Statuses
from domain.reconfiguration.objectives import FUZZY, objective_guide

# Values closer than this, relatively, are equal: the load flow cannot tell them apart.
TIE_TOLERANCE = 1e-8

# What may be done with a branch.
CHOICE = record(
    operations=(np.int32, 4),  # by status; IMPOSSIBLE where it is not allowed
    open_status=np.uint8,  # the cheapest way to have it open
    is_movable=np.bool_,  # it may be closed, and it may be open
    has_variants=np.bool_,  # it has shunts and may be open in several ways, which differ electrically
)

# `work` counts the buses solved: a measure of effort that, unlike time, is the same in every run.
TALLY = record(operations=np.int64, load_flows=np.int64, work=np.int64)


class Score(NamedTuple):
    """Compare with `is_better`. The fields up to `loss_kw` rank in this order."""

    excess_operations: int
    violation: float  # 0 within the limits; UNSOLVED_VIOLATION or more with no solution
    value: float  # the objective, to be minimised
    tie_break: float  # the loss for `fuzzy`, else 0
    operations: int
    loss_kw: float
    guide: float  # `value` without its plateau, to steer by


class Evaluator(NamedTuple):
    """One thread's working state. Change it with `switch_branch` or `adopt`, then call `score`."""

    circuit: Circuit
    flow: Flow
    choices: Records
    feeders: Indexes
    goal: Records
    tally: Records


@inner_kernel
def switch_branch(evaluator: Evaluator, branch: int, status: int) -> None:
    operations = evaluator.choices[branch].operations
    evaluator.tally[0].operations += operations[status] - operations[evaluator.flow.statuses[branch]]
    set_status(evaluator.circuit, evaluator.flow, branch, status)


@lean_kernel
def adopt(evaluator: Evaluator, statuses: Statuses) -> None:
    for branch in range(len(statuses)):
        if evaluator.flow.statuses[branch] != statuses[branch]:
            switch_branch(evaluator, branch, statuses[branch])


@lean_kernel
def score(evaluator: Evaluator) -> Score:
    """Solve the feeders that changed since the last call. The state must keep the live buses, radially."""
    circuit, flow, goal, tally = evaluator.circuit, evaluator.flow, evaluator.goal[0], evaluator.tally[0]
    tally.load_flows += flow.stale[0] > 0
    for place in range(1, flow.stale[0] + 1):
        tally.work += flow.regions[flow.stale[place]].bus_count * (
            flow.regions[flow.stale[place]].owner != DEAD
        )
    totals = solve(circuit, flow)
    guide = objective_guide(circuit, flow, evaluator.feeders, evaluator.goal, totals, tally.operations)
    loss_kw = totals.loss * BASE_KVA
    is_fuzzy = goal.objective == FUZZY
    return Score(
        max(0, tally.operations - goal.max_operations),
        totals.violation,
        min(0.0, guide) if is_fuzzy else guide,
        loss_kw + goal.operation_cost_kw * tally.operations if is_fuzzy else 0.0,
        tally.operations,
        loss_kw,
        guide,
    )


@inner_kernel
def _differ(one: float, other: float) -> bool:
    return abs(one - other) > TIE_TOLERANCE * max(abs(one), abs(other)) + 1e-12


@inner_kernel
def is_better(one: Score, other: Score) -> bool:
    if one.excess_operations != other.excess_operations:
        return one.excess_operations < other.excess_operations
    if (one.violation == 0) != (other.violation == 0) or abs(one.violation - other.violation) > LIMIT_SLACK:
        return one.violation < other.violation
    if _differ(one.value, other.value):
        return one.value < other.value
    if _differ(one.tie_break, other.tie_break):
        return one.tie_break < other.tie_break
    if one.operations != other.operations:
        return one.operations < other.operations
    return _differ(one.loss_kw, other.loss_kw) and one.loss_kw < other.loss_kw
