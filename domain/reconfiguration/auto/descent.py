"""Branch exchange by full load flow, until none helps (Baran and Wu, 1989).

For each tie in turn, estimate every exchange on its loop, solve those that may gain, and make the best.
"""

import math

import numpy as np

from domain.compiled import StopFlag, inner_kernel, kernel, lean_kernel, should_stop, squared
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, OPEN_AT_FROM, Statuses
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import Evaluator, Score, is_better, score, swap_branches, switch_branch
from domain.search.objectives import LOSS
from domain.search.tree import Loop, Tree, estimate_exchanges, exchange, freeze

# Frozen currents misjudge an exchange by about this share of the marginal loss of the load that it moves.
_ESTIMATE_DOUBT = 0.05
_NOTHING_KW = 1e-7
# Where estimates are no guide, cuts are tried outward from the tie until this many have made things worse.
_MAX_SETBACKS = 2


@inner_kernel
def _estimate_doubt(tree: Tree, loop: Loop) -> float:
    """How far a loss estimate on this loop may be off, in kW per unit of current moved."""
    total = 0.0
    for side, count in ((tree.from_side, loop.from_count), (tree.to_side, loop.to_count)):
        for place in range(count):
            node = tree.nodes[side[place]]
            total += node.resistance * (abs(node.current.real) + abs(node.current.imag))
    return _ESTIMATE_DOUBT * total


@inner_kernel
def _least_change_kw(evaluator: Evaluator, tree: Tree, tie: int, index: int, doubt: float) -> float:
    """The best that a cut can hope to do to the loss and the cost of operations."""
    cut = tree.cuts[index]
    change_kw: float = cut.loss_change_kw + evaluator.goal[0].operation_cost_kw * cut.operations_change
    # Loss estimates know nothing of the charging current that moves or goes with a branch's terminal status.
    for shunt in (evaluator.circuit.branches[tie].shunt, evaluator.circuit.branches[cut.branch].shunt):
        change_kw -= 2 * (abs(shunt.imag) * doubt / _ESTIMATE_DOUBT + shunt.real * BASE_KVA)
    return change_kw - doubt * math.sqrt(squared(tree.nodes[cut.node].current))


@inner_kernel
def _violation_near(evaluator: Evaluator, tie: int, standing: Score) -> float:
    """As much of the violation as an exchange at this tie could correct."""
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
def _improve_loop(
    evaluator: Evaluator, tree: Tree, slot: int, loop: Loop, doubt: float, standing: Score
) -> Score:
    """Make the best exchange for the tie just estimated, if any beats `standing`."""
    tie, goal = tree.ties[slot], evaluator.goal[0]
    tie_status = evaluator.flow.statuses[tie]
    if standing.violation > 0:
        score(evaluator)
    # Frozen currents say little of a period's loss, or of generators that answer a change of voltage.
    is_frozen = not (evaluator.circuit.period.solver or evaluator.circuit.holding_solver)
    is_estimated = goal.objective == LOSS and standing.excess_operations == 0 and is_frozen
    is_estimated = is_estimated and _violation_near(evaluator, tie, standing) == 0
    best, best_index, best_status = standing, -1, CLOSED
    for first, stop in ((0, loop.from_cut_count), (loop.from_cut_count, loop.cut_count)):
        nearer, setbacks = standing, 0
        for index in range(first, stop):
            cut = tree.cuts[index]
            if standing.operations + cut.operations_change > max(goal.max_operations, standing.operations):
                continue
            # An exchange that saves operations is worth a try even at no gain.
            hope_kw = _least_change_kw(evaluator, tree, tie, index, doubt) + _NOTHING_KW * (
                cut.operations_change + 0.5
            )
            if is_estimated and hope_kw > best.value - standing.value:
                continue
            if setbacks >= _MAX_SETBACKS and cut.operations_change >= 0:
                continue
            swap_branches(evaluator, tie, cut.branch, evaluator.choices[cut.branch].open_status)
            tried = score(evaluator)
            if evaluator.choices[cut.branch].has_variants:
                tried = _improve_status(evaluator, cut.branch, tried)
            status = evaluator.flow.statuses[cut.branch]
            swap_branches(evaluator, cut.branch, tie, tie_status)
            setbacks += not is_estimated and is_better(nearer, tried)
            nearer = tried
            if is_better(tried, best):
                best, best_index, best_status = tried, index, status
    if best_index >= 0:
        swap_branches(evaluator, tie, tree.cuts[best_index].branch, best_status)
        exchange(evaluator, tree, slot, loop, tree.cuts[best_index].node)
    return best


@lean_kernel
def _improve_status(evaluator: Evaluator, tie: int, standing: Score) -> Score:
    """Choose the end at which a tie with charging current is open."""
    kept = evaluator.flow.statuses[tie]
    for status in range(OPEN_AT_FROM, OPEN_AT_BOTH + 1):
        if status != kept and evaluator.choices[tie].operations[status] < IMPOSSIBLE:
            switch_branch(evaluator, tie, status)
            tried = score(evaluator)
            if is_better(tried, standing):
                standing, kept = tried, status
    switch_branch(evaluator, tie, kept)
    return standing


@inner_kernel
def _is_back_at(evaluator: Evaluator, tree: Tree, settled: Statuses) -> bool:
    """Over a period, where a last round of trials is dear, a descent ends at the state that it knows."""
    differing = 0
    for tie in tree.ties:
        differing += evaluator.flow.statuses[tie] != settled[tie]
    return bool(evaluator.circuit.period.solver) and differing == 0


@kernel
def descend(evaluator: Evaluator, tree: Tree, settled: Statuses, stop_flag: StopFlag) -> Score:
    """Exchange until nothing helps, and leave the evaluator solved.

    A tie that is also open in `settled`, a state already descended from, has its estimates taken on trust.
    """
    standing = score(evaluator)
    freeze(evaluator, tree)
    # A loop whose estimate has not moved since the last look has seen no change of current.
    last_estimate_kw = np.full(len(tree.ties), np.nan)
    slot = quiet_count = 0
    # Near-ties could in principle go round in a circle.
    for _ in range(200 * len(tree.ties)):
        if quiet_count == len(tree.ties) or should_stop(stop_flag):
            break
        loop, improved = estimate_exchanges(evaluator, tree, slot), standing
        estimate_kw = (
            loop.cut_count and tree.cuts[0].loss_change_kw + tree.cuts[loop.cut_count - 1].loss_change_kw
        )
        if estimate_kw != last_estimate_kw[slot]:
            last_estimate_kw[slot] = estimate_kw
            is_settled = settled[tree.ties[slot]] != CLOSED
            doubt = 0.0 if is_settled else _estimate_doubt(tree, loop)
            improved = _improve_loop(evaluator, tree, slot, loop, doubt, standing)
            if evaluator.choices[tree.ties[slot]].has_variants and settled[tree.ties[slot]] == CLOSED:
                improved = _improve_status(evaluator, tree.ties[slot], improved)
        quiet_count = 1 if is_better(improved, standing) else quiet_count + 1
        if is_better(improved, standing) and _is_back_at(evaluator, tree, settled):
            break
        standing, slot = improved, (slot + 1) % len(tree.ties)
    return score(evaluator)
