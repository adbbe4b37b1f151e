"""The best states with fewer operations than a plan's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from domain.control import Control
from domain.network.terminals import Statuses
from domain.search.evaluator import is_better
from domain.search.problem import Answer, Problem

# Up to so many operations every count is searched; beyond, the first few and then ever wider apart.
_EVERY_COUNT = 20
_FIRST_COUNTS, _SPREAD_COUNTS = (2, 4, 6), 5


def search_shorter(
    search: Callable[[Problem, Control], Answer], problem: Problem, operations: int, control: Control
) -> list[Answer]:
    """Search under ever tighter limits on operations. An answer settles every count down to its own."""
    least, answers = problem.operations(problem.start), [Answer(problem.start, 0)]
    counts = list(range(operations - 1, max(least, 1) - 1, -1))
    if operations > _EVERY_COUNT and (extra := operations - least) > _FIRST_COUNTS[-1]:
        spread = np.geomspace(_FIRST_COUNTS[-1], extra, _SPREAD_COUNTS + 2)[1:-1] // 2 * 2
        wanted = {0, *_FIRST_COUNTS, *spread.tolist()}
        counts = [count for count in counts if count - least in wanted]
    total = len(counts)
    while counts and not control.stopped:
        request = problem.request.model_copy(update={"max_operations": counts[0]})
        limited = replace(problem.aiming(max_operations=counts[0]), request=request)
        with control.share(min(1.0, 1.5 / len(counts))):
            done = 1 - len(counts) / total
            answers.append(search(limited, control.stage(done, done + 1 / total)))
        counts = [count for count in counts[1:] if count < problem.operations(answers[-1].statuses)]
    return answers


def worthwhile(problem: Problem, states: list[Statuses]) -> list[Statuses]:
    """Shortest first, without those that are no better than a shorter one."""
    kept, best = list[Statuses](), None
    for statuses in sorted(states, key=problem.operations):
        scored = problem.score_of(statuses)
        if best is None or is_better(scored, best):
            if best is not None and best.operations == scored.operations:
                kept.pop()
            kept.append(statuses)
            best = scored
    return kept
