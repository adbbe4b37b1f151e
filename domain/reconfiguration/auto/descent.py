"""Steepest exchanges by full load flow, until none helps."""

import math

import numpy as np
from numpy.typing import NDArray

from domain.compiled import inner_kernel, lean_kernel, should_stop, squared
from domain.network.circuit import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM
from domain.reconfiguration.evaluator import Evaluator, Score, is_better, score, switch_branch
from domain.reconfiguration.objectives import LOSS
from domain.reconfiguration.tree import Loop, Tree, exchange, freeze, price_loop
from domain.switching.operations import IMPOSSIBLE

# Frozen currents misprice an exchange by about this share of the marginal loss of the load that it moves.
_PRICE_DOUBT = 0.05


@inner_kernel
def try_exchange(evaluator: Evaluator, tie: int, branch: int) -> Score:
    switch_branch(evaluator, tie, CLOSED)
    switch_branch(evaluator, branch, evaluator.choices[branch].usual_opening)
    return score(evaluator)


@inner_kernel
def undo_exchange(evaluator: Evaluator, tie: int, tie_opening: int, branch: int) -> None:
    switch_branch(evaluator, branch, CLOSED)
    switch_branch(evaluator, tie, tie_opening)


@inner_kernel
def price_doubt(tree: Tree, loop: Loop) -> float:
    """How far a price on this loop may be off, in kW per unit of current moved."""
    total = 0.0
    for side, count in ((tree.from_side, loop.from_count), (tree.to_side, loop.to_count)):
        for place in range(count):
            node = tree.nodes[side[place]]
            total += node.resistance * (abs(node.current.real) + abs(node.current.imag))
    return _PRICE_DOUBT * total


@inner_kernel
def least_change_kw(evaluator: Evaluator, tree: Tree, index: int, doubt: float) -> float:
    """The best that a cut can hope to do to the loss and the cost of operations."""
    cut = tree.cuts[index]
    change_kw: float = cut.loss_change_kw + evaluator.goal[0].operation_cost_kw * cut.operations_change
    return change_kw - doubt * math.sqrt(squared(tree.nodes[cut.node].current))


@inner_kernel
def violation_near(evaluator: Evaluator, tie: int, standing: Score) -> float:
    """As much of the violation as an exchange at this tie could mend."""
    if standing.violation == 0:
        return 0.0
    flow, branch = evaluator.flow, evaluator.circuit.branches[tie]
    one, other = flow.buses[branch.from_bus].region, flow.buses[branch.to_bus].region
    if flow.regions[one].is_stale or flow.regions[other].is_stale:
        return standing.violation
    for source in evaluator.circuit.sources:
        if source.max_power < math.inf:
            return standing.violation
    return float(flow.regions[one].violation + (flow.regions[other].violation if other != one else 0.0))


@inner_kernel
def _improve_loop(evaluator: Evaluator, tree: Tree, slot: int, standing: Score) -> Score:
    """Make the best exchange for one tie, if any beats `standing`."""
    tie, goal = tree.ties[slot], evaluator.goal[0]
    tie_opening = evaluator.flow.openings[tie]
    if standing.violation > 0:
        score(evaluator)
    loop = price_loop(evaluator, tree, slot)
    doubt = price_doubt(tree, loop)
    is_priced = goal.objective == LOSS and standing.excess_operations == 0
    is_priced = is_priced and violation_near(evaluator, tie, standing) == 0
    best, best_index = standing, -1
    for index in range(loop.cut_count):
        cut = tree.cuts[index]
        if standing.operations + cut.operations_change > max(goal.max_operations, standing.operations) + 2:
            continue
        if is_priced and least_change_kw(evaluator, tree, index, doubt) > best.value - standing.value:
            continue
        tried = try_exchange(evaluator, tie, cut.branch)
        undo_exchange(evaluator, tie, tie_opening, cut.branch)
        if is_better(tried, best):
            best, best_index = tried, index
    if best_index >= 0:
        branch = tree.cuts[best_index].branch
        switch_branch(evaluator, tie, CLOSED)
        switch_branch(evaluator, branch, evaluator.choices[branch].usual_opening)
        exchange(evaluator, tree, slot, loop, tree.cuts[best_index].node)
    return best


@inner_kernel
def _improve_opening(evaluator: Evaluator, tie: int, standing: Score) -> Score:
    """Choose the end at which a tie with charging current is open."""
    kept = evaluator.flow.openings[tie]
    for opening in range(OPEN_AT_FROM, OPEN_AT_BOTH + 1):
        if opening != kept and evaluator.choices[tie].operations[opening] < IMPOSSIBLE:
            switch_branch(evaluator, tie, opening)
            tried = score(evaluator)
            if is_better(tried, standing):
                standing, kept = tried, opening
    switch_branch(evaluator, tie, kept)
    return standing


@lean_kernel
def descend(evaluator: Evaluator, tree: Tree, stop_flag: NDArray[np.int32]) -> Score:
    """Leave the evaluator, solved, at a state that no single exchange improves."""
    standing = score(evaluator)
    freeze(evaluator, tree)
    slot, quiet_count = 0, 0
    # Near-ties could in principle go round in a circle.
    for _ in range(200 * len(tree.ties)):
        if quiet_count == len(tree.ties) or should_stop(stop_flag):
            break
        improved = _improve_loop(evaluator, tree, slot, standing)
        if evaluator.choices[tree.ties[slot]].has_variants:
            improved = _improve_opening(evaluator, tree.ties[slot], improved)
        quiet_count = 1 if is_better(improved, standing) else quiet_count + 1
        standing, slot = improved, (slot + 1) % len(tree.ties)
    return score(evaluator)
