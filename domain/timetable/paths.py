"""The cheapest way through a pool of states, by dynamic programming over the steps.

Operations obey the triangle inequality. So a state that is best reached by switching at this step is no place
to switch from at the same step, and of thousands of states only a few need their distances to all others.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Floats, Indexes, StopFlag, inner_kernel, kernel, should_stop, wide

Bits = NDArray[np.uint64]

# In multiples of what the known way costs above each step's least.
_FOLLOWED_EXCESS = 1.5


class Path(NamedTuple):
    cost: float
    operations: int
    # Each state that it holds, and the step from which.
    firsts: list[int]
    states: list[int]


@inner_kernel
def _distance(bits: Bits, one: int, other: int) -> int:
    count = 0
    for word in range(bits.shape[1]):
        differing = bits[one, word] ^ bits[other, word]
        # LLVM makes one instruction of this.
        while differing:
            differing &= differing - np.uint64(1)
            count += 1
    return count


@inner_kernel
def _next_source(values: Floats, since: Indexes, step: int, sources: Indexes, count: int) -> tuple[int, int]:
    """Take the cheapest off the list, and drop those just reached anew. Returns how many are left too."""
    source, left = -1, 0
    for place in range(count):
        state = wide(sources[place])
        if since[state] < step:
            if source < 0 or values[state] < values[source]:
                source, state = state, source
            if state >= 0:
                sources[left] = state
                left += 1
    return source, left


@kernel
def _walk(
    costs: Floats, bits: Bits, operation_cost: float, budget: int, ceiling: float, stop_flag: StopFlag
) -> tuple[Floats, Indexes, Indexes, Indexes]:
    """`costs` are by step and state. With a budget, level k has the ways of exactly k operations.

    Returns, by level and state, the cost, the step since which the state is held, and the stay before; and
    the stays, each a state, its first step and the stay before it.
    """
    step_count, count = costs.shape
    levels, per_level = max(0, budget) + 1, int(budget >= 0)
    values, floor = np.full((levels, count), math.inf), np.empty(count)
    since, before = np.zeros((levels, count), np.int32), np.full((levels, count), -1, np.int32)
    stays, stay_count, is_used = np.empty((1024, 3), np.int32), 0, np.zeros(levels, np.bool_)
    sources = np.empty(count, np.int32)
    for state in range(count):
        operations = _distance(bits, 0, state + 1)
        level = per_level * operations
        if level < levels:
            values[level, state], is_used[level] = operation_cost * operations, True
    for step in range(step_count):
        floor[:] = ceiling
        # Once time is up, every way keeps its state to the end.
        for level in range(levels if step > 0 and not should_stop(stop_flag) else 0):
            row, left = values[level], 0
            for state in range(count if is_used[level] else 0):
                if row[state] < floor[state]:
                    sources[left], floor[state] = state, row[state]
                    left += 1
            while left > 0 and level + per_level < levels:
                source, left = _next_source(row, since[level], step, sources, left)
                if source < 0:
                    break
                if stay_count == len(stays):
                    stays = np.concatenate((stays, stays))
                stays[stay_count, 0], stays[stay_count, 1] = source, since[level, source]
                stays[stay_count, 2], value = before[level, source], row[source]
                for state in range(count):
                    if value + costs[step, state] >= ceiling:
                        continue
                    operations = _distance(bits, source + 1, state + 1)
                    reached, cost = level + per_level * operations, value + operation_cost * operations
                    if operations > 0 and reached < levels and cost < values[reached, state]:
                        values[reached, state], is_used[reached] = cost, True
                        since[reached, state], before[reached, state] = step, stay_count
                stay_count += 1
        for level in range(levels):
            for state in range(count if is_used[level] else 0):
                values[level, state] += costs[step, state]
    return values, since, before, stays


def cheapest_paths(
    costs: Floats,
    bits: Bits,
    operation_cost: float,
    budget: int | None,
    stop_flag: StopFlag,
    known: float = math.inf,
) -> list[Path]:
    """The cheapest first; with a budget, then the cheapest for each other count of operations within it.

    `known` is the cost of some way, if any is known. Ways that are far dearer are not followed.
    """
    least = costs.min(axis=1)
    ceiling = _FOLLOWED_EXCESS * (known - least.sum()) + 1e-9 * known
    values, since, before, stays = _walk(
        costs - least[:, None], bits, operation_cost, -1 if budget is None else budget, ceiling, stop_flag
    )
    values += least.sum()
    paths = []
    for level, state in enumerate(values.argmin(axis=1).tolist()):
        if math.isfinite(values[level, state]):
            held, stay = [(int(since[level, state]), state)], before[level, state]
            while stay >= 0:
                held.append((int(stays[stay, 1]), int(stays[stay, 0])))
                stay = stays[stay, 2]
            firsts, states = (list(column) for column in zip(*reversed(held), strict=True))
            rows = bits[[0, *(state + 1 for state in states)]]
            paths.append(
                Path(values[level, state], int(np.bitwise_count(rows[1:] ^ rows[:-1]).sum()), firsts, states)
            )
    return sorted(paths)
