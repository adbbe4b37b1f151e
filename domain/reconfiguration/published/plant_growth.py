"""The Plant Growth Simulation Algorithm.

Rama Rao and Sivanagaraju, "Radial distribution network reconfiguration for loss reduction and load balancing
using Plant Growth Simulation Algorithm". Steps have the numbers of the paper's section 5.
"""

from collections import deque
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from domain.compiled import Floats, Indexes, Records, StopFlag, kernel, should_stop
from domain.control import Control
from domain.fields import Model
from domain.reconfiguration.published.loops import Loops, go_to, make_loops, move, show
from domain.reconfiguration.published.scores import (
    SCORE,
    Best,
    answer_with,
    best_at_start,
    fitness,
    keep,
    keep_if_best,
)
from domain.search.evaluator import Evaluator, is_better, score
from domain.search.problem import Answer, Problem

# Bounds the plant's memory; the nodes of older branches wither.
_MOST_BRANCHES = 200
_LEAST_CONCENTRATION = 1e-15


class PlantGrowthOptions(Model):
    iterations: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """N_max, the number of branches to grow; by default 10 for each tie, and at least 50."""


@dataclass
class _Branch:
    """The nodes that have not grown yet: each is `base` with another switch open on one loop."""

    base: Indexes
    members: NDArray[np.intp]  # that switch's place in `Loops.members`
    scores: Records


def search_plant_growth(problem: Problem, options: PlantGrowthOptions, control: Control) -> Answer:
    evaluator, loops = problem.evaluator(), make_loops(problem)  # steps 1 and 2
    iterations = options.iterations or max(50, 10 * len(loops.start))
    random = np.random.default_rng(problem.request.seed)
    best = best_at_start(evaluator)  # steps 3 and 4
    root_score = base_score = best.scores.copy()
    base = loops.start.copy()
    plant: deque[_Branch] = deque(maxlen=_MOST_BRANCHES)
    convergence: list[float] = []
    while len(convergence) < iterations and not control.stopped:  # step 14
        is_node, scores = np.zeros(len(loops.members), np.bool_), np.zeros(len(loops.members), SCORE)
        _find_nodes(evaluator, loops, base, is_node, scores, best, control.stop_flag)  # steps 5 to 10
        convergence.append(best.objective_value)
        control.report(len(convergence) / iterations)
        if is_node.any():
            plant.append(_Branch(base, np.flatnonzero(is_node), scores[is_node]))
            base, base_score = _take_node([plant[-1]], base_score, loops, random)
        elif any(len(branch.members) for branch in plant):
            # Nothing near the base is better, so the whole plant's nodes compete, as in equation 8.
            base, base_score = _take_node(list(plant), root_score, loops, random)
        else:
            break
    return answer_with(best, evaluator, convergence)


def concentrations(root_score: Records, scores: Records) -> Floats:
    """Equation 8: each node's share of all that the nodes gain over the point they grew from."""
    values = fitness(np.append(root_score, scores))
    gains = np.maximum(values[0] - values[1:], _LEAST_CONCENTRATION)
    shares: Floats = gains / gains.sum()
    return shares


def _take_node(
    branches: list[_Branch], root_score: Records, loops: Loops, random: np.random.Generator
) -> tuple[Indexes, Records]:
    """Steps 11 to 13: throw β at the cumulative concentrations, and remove the node that it hits."""
    shares = concentrations(root_score, np.concatenate([branch.scores for branch in branches]))
    node = int(random.choice(len(shares), p=shares))
    for branch in branches:
        if node < len(branch.members):
            break
        node -= len(branch.members)
    member, node_score = branch.members[node], branch.scores[node : node + 1].copy()
    branch.members, branch.scores = np.delete(branch.members, node), np.delete(branch.scores, node)
    loop = np.searchsorted(loops.firsts, member, side="right") - 1
    location = branch.base.copy()
    location[loop] = member - loops.firsts[loop]
    return location, node_score


@kernel
def _find_nodes(
    evaluator: Evaluator,
    loops: Loops,
    base: Indexes,
    is_node: NDArray[np.bool_],
    scores: Records,
    best: Best,
    stop_flag: StopFlag,
) -> None:
    """Try each switch of each loop in place of the base's, skipping those that are temporarily closed."""
    go_to(loops, base)
    show(evaluator, loops)
    base_score = score(evaluator)
    for loop in range(len(base)):
        for place in range(loops.lengths[loop]):
            if should_stop(stop_flag):
                return
            if move(loops, loop, place):
                show(evaluator, loops)
                scored, member = score(evaluator), loops.firsts[loop] + place
                is_node[member] = is_better(scored, base_score)
                keep(scores[member], scored)
                keep_if_best(best, evaluator.flow.statuses, scored)
                move(loops, loop, base[loop])
