"""Annealing with a load flow for each move, for when limits bind or the objective is not the loss.

An exchange is kept with the chance exp(-change of E / T), as the temperature T falls. E is the objective plus
the weighted violation and excess of operations (Kirkpatrick, Gelatt and Vecchi, 1983).
"""

import math

from domain.compiled import copy_into, inner_kernel, lean_kernel, should_stop
from domain.loadflow.totals import UNSOLVED_VIOLATION
from domain.network.terminals import OPEN_AT_FROM, Statuses
from domain.randomness import Random, below, uniform
from domain.reconfiguration.auto.annealing import Run
from domain.reconfiguration.auto.descent import estimate_doubt, least_change_kw, violation_near
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import Evaluator, Score, is_better, score, swap_branches
from domain.search.objectives import LOSS
from domain.search.tree import Loop, Tree, estimate_exchanges, exchange, freeze

# How much the loss, as a share of the loss before, steers `fuzzy` across its plateaus.
_TIE_BREAK_WEIGHT = 0.02
_SWEEPS_BETWEEN_FREEZES = 8
# Over a run, a penalty weight can rise this many times.
_WEIGHT_RANGE = 200.0


@inner_kernel
def _energy(evaluator: Evaluator, state: Score, violation_weight: float, operation_weight: float) -> float:
    steering: float = _TIE_BREAK_WEIGHT * state.tie_break / evaluator.goal[0].loss_before_kw
    energy = state.guide + steering + violation_weight * state.violation
    return energy + operation_weight * state.excess_operations


@inner_kernel
def _propose(loop: Loop, random: Random) -> int:
    """A cut: mostly one close to the tie, which moves little load; else any."""
    if uniform(random) < 0.3:
        return below(random, loop.cut_count)
    to_cut_count = loop.cut_count - loop.from_cut_count
    on_from_side = to_cut_count == 0 or (loop.from_cut_count > 0 and uniform(random) < 0.5)
    distance = int(-1.5 * math.log(1 - uniform(random)))
    return distance % loop.from_cut_count if on_from_side else loop.from_cut_count + distance % to_cut_count


@inner_kernel
def _propose_status(evaluator: Evaluator, branch: int, random: Random) -> int:
    choice = evaluator.choices[branch]
    if choice.has_variants:
        status = OPEN_AT_FROM + below(random, 3)
        if choice.operations[status] < IMPOSSIBLE:
            return status
    return int(choice.open_status)


@lean_kernel
def anneal_solved(
    evaluator: Evaluator, tree: Tree, best: Statuses, violation_weight: float, run: Run
) -> None:
    """Cool from the evaluator's state, and leave in `best` the best state passed in the run's second half.

    The penalty weights of violations and excess operations rise while these last and fall otherwise, so the
    walk keeps crossing the edge of what is allowed.
    """
    hot, cold, sweeps, random, stop_flag = run
    goal, statuses = evaluator.goal[0], evaluator.flow.statuses
    standing = best_score = score(evaluator)
    temperature, cooling = hot, math.pow(cold / hot, 1 / max(1, sweeps - 1))
    weight_step = math.pow(_WEIGHT_RANGE, 1 / sweeps)
    least_violation_weight, operation_weight = violation_weight, hot
    for sweep in range(sweeps):
        if sweep % _SWEEPS_BETWEEN_FREEZES == 0:
            score(evaluator)
            freeze(evaluator, tree)
        for slot in range(len(tree.ties)):
            loop = estimate_exchanges(evaluator, tree, slot)
            if loop.cut_count == 0 or should_stop(stop_flag):
                continue
            index, tie = _propose(loop, random), tree.ties[slot]
            cut, tie_status = tree.cuts[index], statuses[tie]
            allowance = -temperature * math.log(1 - uniform(random))
            excess = max(0, standing.operations + cut.operations_change - goal.max_operations)
            if goal.objective == LOSS and standing.violation < UNSOLVED_VIOLATION:
                hope = least_change_kw(evaluator, tree, tie, index, estimate_doubt(tree, loop))
                hope += operation_weight * (excess - standing.excess_operations)
                if hope - violation_weight * violation_near(evaluator, tie, standing) > allowance:
                    continue
            swap_branches(evaluator, tie, cut.branch, _propose_status(evaluator, cut.branch, random))
            tried = score(evaluator)
            rise = _energy(evaluator, tried, violation_weight, operation_weight)
            rise -= _energy(evaluator, standing, violation_weight, operation_weight)
            if rise > allowance:
                swap_branches(evaluator, cut.branch, tie, tie_status)
                continue
            exchange(evaluator, tree, slot, loop, cut.node)
            standing = tried
        if sweep <= sweeps // 2 or is_better(standing, best_score):
            best_score = standing
            copy_into(best, statuses)
        violation_weight *= weight_step if standing.violation > 0 else 1 / weight_step
        violation_weight = max(violation_weight, least_violation_weight)
        operation_weight *= weight_step if standing.excess_operations > 0 else 1 / weight_step
        operation_weight = max(operation_weight, temperature)
        temperature *= cooling
