"""The one evaluator, which solves and scores a switch state for every search."""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, lean_kernel, record, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import DEAD, Flow, make_flow
from domain.loadflow.balanced.measuring import branch_terminals
from domain.loadflow.balanced.solving import set_status, solve
from domain.loadflow.totals import LIMIT_SLACK, Totals
from domain.network.terminals import CLOSED, Statuses
from domain.search.objectives import FUZZY, objective_guide

# Values closer than this, relatively, are equal: the load flow cannot tell them apart.
TIE_TOLERANCE = 1e-8
# Bounds the dense matrix for the loops that must stay closed within one feeder group.
_MAX_FIXED_LOOPS = 1000
# More than any switching takes off a violation.
HARM_STEP = 1e4
# Where harm is shunned, it weighs this many times the violation that it is part of.
HARM_WEIGHT = 30.0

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

    @property
    def load_flows(self) -> int:
        return int(self.tally["load_flows"][0])

    @property
    def work(self) -> int:
        return int(self.tally["work"][0])


def make_evaluator(
    circuit: Circuit, choices: Records, start: Statuses, loop_count: int, goal: Records, feeders: Indexes
) -> Evaluator:
    tally, max_loops = np.zeros(1, TALLY), min(loop_count, _MAX_FIXED_LOOPS)
    flow = make_flow(circuit, start, max_loops, max_loops)
    tally["operations"] = choices["operations"][np.arange(len(start)), start].sum()
    return Evaluator(circuit, flow, choices, feeders, goal, tally)


@inner_kernel
def switch_branch(evaluator: Evaluator, branch: int, status: int) -> None:
    operations = evaluator.choices[branch].operations
    evaluator.tally[0].operations += operations[status] - operations[evaluator.flow.statuses[branch]]
    set_status(evaluator.circuit, evaluator.flow, branch, status)


@inner_kernel
def swap_branches(evaluator: Evaluator, closing: int, opening: int, status: int) -> None:
    switch_branch(evaluator, closing, CLOSED)
    switch_branch(evaluator, opening, status)


@lean_kernel
def adopt(evaluator: Evaluator, statuses: Statuses) -> None:
    for branch in range(len(statuses)):
        if evaluator.flow.statuses[branch] != statuses[branch]:
            switch_branch(evaluator, branch, statuses[branch])


@inner_kernel
def _feeder_imbalance(circuit: Circuit, flow: Flow, feeders: Indexes) -> float:
    smallest, largest = math.inf, 0.0
    for branch in feeders:
        current = 0.0
        if flow.statuses[branch] == CLOSED and flow.buses[circuit.branches[branch].from_bus].region != DEAD:
            from_current, to_current, _ = branch_terminals(circuit, flow, branch)
            current = math.sqrt(max(squared(from_current), squared(to_current)))
        smallest, largest = min(smallest, current), max(largest, current)
    return 1 - smallest / largest if largest > 0 else 0.0


@inner_kernel
def score_totals(
    goals: Records, totals: Totals, imbalance: float, operations: int, harm_step: float
) -> Score:
    """A state that does any harm is put back by `harm_step`; without one, a search can walk through it."""
    goal, loss_kw, violation = goals[0], totals.loss_kw, totals.violation
    if totals.is_solved and not goal.heeds_limits:
        violation = 0.0
    elif totals.is_solved and goal.shuns_harm and violation > 0:
        harm = totals.harm + max(0.0, loss_kw / goal.max_loss_kw - 1)
        violation += (HARM_WEIGHT * harm + harm_step) * (harm > 0)
    guide = objective_guide(goals, totals, imbalance, operations)
    value, tie_break = guide, 0.0
    if goal.objective == FUZZY:
        value, tie_break = min(0.0, guide), loss_kw + goal.operation_cost_kw * operations
    excess_operations = max(0, operations - goal.max_operations)
    return Score(excess_operations, violation, value, tie_break, operations, loss_kw, guide)


@lean_kernel
def score(evaluator: Evaluator) -> Score:
    """Solve the feeders that changed since the last call. The live buses must be fed radially."""
    circuit, flow, tally = evaluator.circuit, evaluator.flow, evaluator.tally[0]
    tally.load_flows += flow.stale[0] > 0
    for region in flow.stale[1 : flow.stale[0] + 1]:
        tally.work += flow.regions[region].bus_count * (flow.regions[region].owner != DEAD)
    totals, is_fuzzy = solve(circuit, flow, True), evaluator.goal[0].objective == FUZZY
    imbalance = _feeder_imbalance(circuit, flow, evaluator.feeders) if is_fuzzy else 0.0
    return score_totals(evaluator.goal, totals, imbalance, tally.operations, HARM_STEP)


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
