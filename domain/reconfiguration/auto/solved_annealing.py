"""Annealing with a load flow for each move, for when limits bind or the objective is not the loss."""

import math

import numpy as np
from numpy.typing import NDArray

from domain.compiled import inner_kernel, lean_kernel, should_stop
from domain.loadflow.measuring import UNSOLVED_VIOLATION
from domain.network.circuit import OPEN_AT_FROM, Openings
from domain.randomness import Random, below, uniform
from domain.reconfiguration.auto.descent import (
    least_change_kw,
    price_doubt,
    try_exchange,
    undo_exchange,
    violation_near,
)
from domain.reconfiguration.evaluator import Evaluator, Score, is_better, score
from domain.reconfiguration.objectives import LOSS
from domain.reconfiguration.tree import Loop, Tree, exchange, freeze, price_loop
from domain.switching.operations import IMPOSSIBLE

# How much the loss, as a share of the loss before, steers `fuzzy` across its plateaus.
_TIE_BREAK_WEIGHT = 0.02
_SWEEPS_BETWEEN_FREEZES = 8


@inner_kernel
def _energy(evaluator: Evaluator, state: Score, violation_price: float, operation_price: float) -> float:
    steering: float = _TIE_BREAK_WEIGHT * state.tie_break / evaluator.goal[0].loss_before_kw
    return (
        state.guide + steering + violation_price * state.violation + operation_price * state.excess_operations
    )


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
def _propose_opening(evaluator: Evaluator, branch: int, random: Random) -> int:
    choice = evaluator.choices[branch]
    if choice.has_variants:
        opening = OPEN_AT_FROM + below(random, 3)
        if choice.operations[opening] < IMPOSSIBLE:
            return opening
    return int(choice.usual_opening)


@lean_kernel
def anneal_solved(
    evaluator: Evaluator,
    tree: Tree,
    best: Openings,
    violation_price: float,
    price_range: float,
    hot: float,
    cold: float,
    sweeps: int,
    random: Random,
    stop_flag: NDArray[np.int32],
) -> None:
    """Cool from the evaluator's state, and leave in `best` the best state passed in the run's second half.

    Broken limits and excess operations have prices that rise while they last and fall otherwise, so the
    walk keeps crossing the edge of what is allowed. Over the run they can rise `price_range` times.
    """
    goal, openings = evaluator.goal[0], evaluator.flow.openings
    standing = best_score = score(evaluator)
    temperature, cooling = hot, math.pow(cold / hot, 1 / max(1, sweeps - 1))
    price_step = math.pow(price_range, 1 / sweeps)
    least_violation_price, operation_price = violation_price, hot
    for sweep in range(sweeps):
        if sweep % _SWEEPS_BETWEEN_FREEZES == 0:
            score(evaluator)
            freeze(evaluator, tree)
        for slot in range(len(tree.ties)):
            loop = price_loop(evaluator, tree, slot)
            if loop.cut_count == 0 or should_stop(stop_flag):
                continue
            index, tie = _propose(loop, random), tree.ties[slot]
            cut, tie_opening = tree.cuts[index], openings[tie]
            allowance = -temperature * math.log(1 - uniform(random))
            excess = max(0, standing.operations + cut.operations_change - goal.max_operations)
            if goal.objective == LOSS and standing.violation < UNSOLVED_VIOLATION:
                hope = least_change_kw(evaluator, tree, tie, index, price_doubt(tree, loop))
                hope += operation_price * (excess - standing.excess_operations)
                if hope - violation_price * violation_near(evaluator, tie, standing) > allowance:
                    continue
            tried = try_exchange(evaluator, tie, cut.branch, _propose_opening(evaluator, cut.branch, random))
            rise = _energy(evaluator, tried, violation_price, operation_price)
            rise -= _energy(evaluator, standing, violation_price, operation_price)
            if rise > allowance:
                undo_exchange(evaluator, tie, tie_opening, cut.branch)
                continue
            exchange(evaluator, tree, slot, loop, cut.node)
            standing = tried
        if sweep <= sweeps // 2 or is_better(standing, best_score):
            best_score = standing
            for branch in range(len(best)):
                best[branch] = openings[branch]
        violation_price *= price_step if standing.violation > 0 else 1 / price_step
        violation_price = max(violation_price, least_violation_price)
        operation_price *= price_step if standing.excess_operations > 0 else 1 / price_step
        operation_price = max(operation_price, temperature)
        temperature *= cooling
