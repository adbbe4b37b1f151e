"""The `auto` method."""

import numpy as np

from domain.control import Control
from domain.randomness import make_random
from domain.reconfiguration.auto.annealing import NOISE, anneal_frozen
from domain.reconfiguration.auto.descent import descend
from domain.reconfiguration.auto.recombination import recombine
from domain.reconfiguration.evaluator import adopt, is_better, score
from domain.reconfiguration.problem import Answer, Problem
from domain.reconfiguration.tree import freeze, make_tree, write_openings


def search_auto(problem: Problem, control: Control) -> Answer:
    evaluator, tie_count = problem.evaluator(), len(problem.ties)
    if tie_count == 0:
        return Answer(problem.start, 0)
    tree, random = make_tree(evaluator, tie_count), make_random(problem.request.seed)
    best = descend(evaluator, tree, control.stop_flag)
    openings, trial = evaluator.flow.openings.copy(), np.empty_like(problem.start)
    for _ in range(12):
        freeze(evaluator, tree)
        hot_kw = 0.3 * best.loss_kw / tie_count + 1e-12
        anneal_frozen(evaluator, tree, NOISE, hot_kw, hot_kw / 300, 200, random, control.stop_flag)
        write_openings(evaluator, tree, trial)
        adopt(evaluator, trial)
        descend(evaluator, tree, control.stop_flag)
        if is_better(tried := recombine(evaluator, openings), best):
            best, openings = tried, evaluator.flow.openings.copy()
        adopt(evaluator, openings)
        score(evaluator)
    return Answer(openings, int(evaluator.tally["load_flows"][0]))
