"""Annealing on the frozen-current tree: millions of exchanges a second, blind to the limits.

For each tie in turn, its loop's open point is drawn with a chance in proportion to exp(-change of loss / T),
as the temperature T falls: the Gibbs sampler of Geman and Geman, 1984.
"""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import StopFlag, inner_kernel, lean_kernel, should_stop
from domain.randomness import Random, below
from domain.search.evaluator import Evaluator
from domain.search.objectives import NO_OPERATION_LIMIT
from domain.search.tree import Tree, estimate_near_exchanges, exchange

_NOISE_SIZE = 4096
# The least of (energy + temperature * noise) is a draw from the Boltzmann distribution, with no exponential.
_NOISE = np.random.default_rng(0).permutation(np.log(-np.log((np.arange(_NOISE_SIZE) + 0.5) / _NOISE_SIZE)))
_PENALTY_STEP = 1.2
# Cuts cost more the further they are from the tie, except where generation turns the current round.
_SWEEPS_BETWEEN_FULL_LOOKS = 8
# Once cold, only ties that can slide a little are left, which a few quick sweeps settle.
_QUENCH_SWEEPS, _QUENCH_STEP = 8, 0.5


class Run(NamedTuple):
    """Its temperatures are in the objective's units."""

    hot: float
    cold: float
    sweeps: int
    random: Random
    stop_flag: StopFlag


@inner_kernel
def noise(random: Random) -> float:
    return float(_NOISE[below(random, _NOISE_SIZE)])


@inner_kernel
def _usual_operations(evaluator: Evaluator, tree: Tree) -> int:
    """The evaluator's operations, had each of its ties its usual status."""
    operations: int = evaluator.tally[0].operations
    for tie in tree.ties:
        choice = evaluator.choices[tie]
        operations += choice.operations[choice.open_status] - choice.operations[evaluator.flow.statuses[tie]]
    return operations


@lean_kernel
def anneal_frozen(evaluator: Evaluator, tree: Tree, first_slot: int, stop_slot: int, run: Run) -> None:
    """Cool a freshly frozen tree. Each sweep redraws where on its loop each tie in the slots lies.

    Operations beyond the limit cost a penalty that rises while there are any, and falls while there are none.
    """
    goal, (hot_kw, cold_kw, sweeps, random, stop_flag) = evaluator.goal[0], run
    spare = goal.max_operations - _usual_operations(evaluator, tree)
    temperature_kw, cooling = hot_kw, math.pow(cold_kw / hot_kw, 1 / max(1, sweeps - _QUENCH_SWEEPS))
    penalty_kw = hot_kw
    counts_operations = goal.operation_cost_kw > 0 or goal.max_operations < NO_OPERATION_LIMIT
    for sweep in range(sweeps):
        if should_stop(stop_flag) and sweep < sweeps - _QUENCH_SWEEPS:
            temperature_kw = cold_kw  # a hot state would be of no use, and the quench is quick
            continue
        # In the last sweeps, whatever excess is left must go.
        excess_kw = 1e30 if sweep >= sweeps - 2 else penalty_kw
        looks_at_all = sweep % _SWEEPS_BETWEEN_FULL_LOOKS == 0 or counts_operations
        cutoff_kw = math.inf if looks_at_all else 7 * temperature_kw
        for slot in range(first_slot, stop_slot):
            loop = estimate_near_exchanges(evaluator, tree, slot, cutoff_kw)
            offset = below(random, _NOISE_SIZE)
            best, least = -1, temperature_kw * _NOISE[offset] + excess_kw * max(0, -spare)
            for index in range(loop.cut_count):
                cut = tree.cuts[index]
                energy = (
                    cut.loss_change_kw + temperature_kw * _NOISE[(offset + index + 1) & (_NOISE_SIZE - 1)]
                )
                energy += goal.operation_cost_kw * cut.operations_change
                energy += excess_kw * max(0, cut.operations_change - spare)
                if energy < least:
                    best, least = index, energy
            if best >= 0:
                spare -= tree.cuts[best].operations_change
                exchange(evaluator, tree, slot, loop, tree.cuts[best].node)
        penalty_kw = (
            penalty_kw * _PENALTY_STEP if spare < 0 else max(temperature_kw, penalty_kw / _PENALTY_STEP)
        )
        temperature_kw *= cooling if sweep < sweeps - _QUENCH_SWEEPS else _QUENCH_STEP
