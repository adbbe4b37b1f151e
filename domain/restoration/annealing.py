"""Simulated annealing on the forest (Kirkpatrick, Gelatt and Vecchi, 1983), with adaptive penalties.

    E = costs of operations and loss - worth of the supply + penalty weight * violation

A random move is kept with the chance exp(-change of E / T), as the temperature T falls. A state that may beat
the incumbent is checked by the load flow.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import StopFlag, inner_kernel, lean_kernel, should_stop
from domain.randomness import Random, uniform
from domain.restoration.forest import Forest, Sums, refresh, sums
from domain.restoration.incumbent import Incumbent, try_state
from domain.restoration.moves import begin_move, move_at_random, settle, shed_load, take_back
from domain.restoration.rank import LOST, VIOLATION

_MOVES_PER_ROUND = 32
# The chances of shedding beyond a broken limit: as a move of its own, and after a move that broke it.
_SHEDDING_CHANCE = 0.15
_REPAIR_CHANCE = 0.4
# A move that costs this many temperatures is not worth trying.
_HOPELESS = 6
# How far beyond the limits a promising state may seem before, and after, its voltages are refreshed.
_STALE_DOUBT = 0.02
_FRESH_DOUBT = 0.002


class Schedule(NamedTuple):
    """What one run minimises, in the units of its temperatures, and for how long."""

    hot: float
    cold: float
    weight_worth: float
    operation_cost: float
    loss_cost: float
    penalty_step: float
    # Whether to end as soon as all is served; otherwise serving less than the best is a violation.
    seeks_supply: bool
    work: int


@inner_kernel
def _excess(state: Sums, best: Sums, schedule: Schedule) -> float:
    """How far a state is from one that could be the next best."""
    excess = max(0.0, state.violation - best.violation)
    shortfall = (best.weight - state.weight) * schedule.weight_worth
    if not schedule.seeks_supply and best.weight - state.weight > 1e-12 * best.weight:
        excess += 0.1 * (0.2 + shortfall)
    return excess


@inner_kernel
def _energy(state: Sums, schedule: Schedule) -> float:
    energy = schedule.operation_cost * state.operations + schedule.loss_cost * state.loss
    return energy - schedule.weight_worth * state.weight if schedule.seeks_supply else energy


@inner_kernel
def _is_promising(state: Sums, best: Sums, doubt: float) -> bool:
    if state.violation < best.violation - 1e-6:
        return True
    if state.violation > best.violation + doubt:
        return False
    if abs(state.weight - best.weight) > 1e-12 * best.weight:
        return state.weight > best.weight
    return state.operations < best.operations or (
        state.operations == best.operations and state.loss < best.loss
    )


@inner_kernel
def _is_new(forest: Forest, seen: NDArray[np.uint64]) -> bool:
    fingerprint = forest.counts[0].fingerprint
    place = (fingerprint >> np.uint64(32)) % np.uint64(len(seen))
    is_new, seen[place] = seen[place] != fingerprint, fingerprint
    return bool(is_new)


@inner_kernel
def _check(forest: Forest, incumbent: Incumbent, best: Sums) -> Sums:
    """Check a promising state, first by a sweep of the forest and then by load flow. Returns the best."""
    refresh(forest)
    state, work = sums(forest), incumbent.evaluator.tally[0].work
    if _is_promising(state, best, _FRESH_DOUBT) and try_state(incumbent, forest.statuses):
        violation = state.violation if incumbent.best_rank[VIOLATION] > 0 else 0.0
        best = Sums(violation, state.weight, state.loss, incumbent.evaluator.tally[0].operations)
    forest.counts[0].work += 4 * (incumbent.evaluator.tally[0].work - work)
    return best


@inner_kernel
def _propose(forest: Forest, state: Sums, schedule: Schedule, temperature: float, random: Random) -> bool:
    """Make a move, and perhaps shed something to make room for it. False if the draw came to nothing."""
    begin_move(forest)
    if state.violation > 0 and uniform(random) < _SHEDDING_CHANCE:
        shed_load(forest, random)
    else:
        most_shed = _HOPELESS * temperature / schedule.weight_worth if state.violation == 0 else math.inf
        move_at_random(forest, most_shed, random)
    if forest.counts[0].toggled == 0:
        return False
    settle(forest, False)
    if (
        schedule.seeks_supply
        and uniform(random) < _REPAIR_CHANCE
        and sums(forest).violation > state.violation
    ):
        shed_load(forest, random)
        settle(forest, False)
    return True


@inner_kernel
def _adapted(penalty: float, is_needed: bool, schedule: Schedule, temperature: float) -> float:
    penalty = penalty * schedule.penalty_step if is_needed else penalty / schedule.penalty_step
    return min(max(penalty, temperature), 1e6 * schedule.hot)


@lean_kernel
def anneal(
    forest: Forest,
    incumbent: Incumbent,
    best: Sums,
    schedule: Schedule,
    seen: NDArray[np.uint64],
    random: Random,
    stop_flag: StopFlag,
) -> None:
    """Cool a freshly built forest. `best` has the forest's sums for the incumbent.

    The penalty weight of a violation rises while there is one, and falls while there is none; so does that of
    operations beyond the limit.
    """
    counts, max_operations = forest.counts[0], incumbent.evaluator.goal[0].max_operations
    counts.work = next_refresh = 0
    penalty, operation_penalty = 10 * schedule.hot, schedule.hot
    while counts.work < schedule.work and not should_stop(stop_flag):
        if schedule.seeks_supply and incumbent.best_rank[VIOLATION] == incumbent.best_rank[LOST] == 0:
            return
        if counts.work >= next_refresh:
            refresh(forest)
            next_refresh = counts.work + 20 * counts.active
        temperature = schedule.hot * (schedule.cold / schedule.hot) ** (counts.work / schedule.work)
        state = sums(forest)
        for _ in range(_MOVES_PER_ROUND):
            if not _propose(forest, state, schedule, temperature, random):
                continue
            tried = sums(forest)
            change = _energy(tried, schedule) - _energy(state, schedule)
            change += penalty * (_excess(tried, best, schedule) - _excess(state, best, schedule))
            change += operation_penalty * (
                max(tried.operations, max_operations) - max(state.operations, max_operations)
            )
            is_promising = tried.operations <= max_operations and _is_promising(tried, best, _STALE_DOUBT)
            is_promising = is_promising and _is_new(forest, seen)
            if not (is_promising or change <= 0 or uniform(random) < math.exp(-change / temperature)):
                take_back(forest)
                continue
            settle(forest, True)
            if is_promising:
                best = _check(forest, incumbent, best)
            state = sums(forest)
        penalty = _adapted(penalty, _excess(state, best, schedule) > 0, schedule, temperature)
        operation_penalty = _adapted(
            operation_penalty, state.operations > max_operations, schedule, temperature
        )
