"""One independent line of search: anneal, descend, recombine with the best so far."""

import math
from itertools import pairwise

import numpy as np

from domain.control import Control
from domain.network.terminals import Statuses
from domain.randomness import make_random, uniform
from domain.reconfiguration.auto.annealing import Run, anneal_frozen
from domain.reconfiguration.auto.clusters import pick_clusters
from domain.reconfiguration.auto.descent import descend
from domain.reconfiguration.auto.recombination import recombine
from domain.reconfiguration.auto.solved_annealing import anneal_solved
from domain.search.evaluator import Score, adopt, is_better, score
from domain.search.problem import Problem
from domain.search.tree import freeze, make_tree, write_statuses

# Temperatures, as shares of the objective per tie. Each run draws its own start from a range.
_FROZEN_HOT = (0.05, 1.2)
_FROZEN_COLD = 0.001
_SOLVED_HOT = (0.1, 4)
_SOLVED_COLD = 0.02
# The first penalty weight of a unit of violation, in temperatures: low enough to walk through broken limits.
_VIOLATION_WEIGHT = (3, 40)
_CLUSTER_TIES = (70, 400)
_LEAST_SCALE = 1e-9


class Chain:
    def __init__(self, problem: Problem, stream: int, control: Control) -> None:
        self._problem, self._stop_flag = problem, control.stop_flag
        self.evaluator = problem.evaluator()
        self._tree = make_tree(self.evaluator, len(problem.ties))
        self._random = make_random(problem.request.seed, stream)
        self._trial = np.empty_like(problem.start)
        self.best, self.best_score = problem.start, score(self.evaluator)
        # The least objective among the annealed states that broke a limit.
        self.least_violating_value = math.inf

    def polish(self) -> None:
        """Descend from the best state with no estimate taken on trust, until that changes nothing."""
        adopt(self.evaluator, self.best)
        nothing_settled = np.zeros_like(self.best)
        while self._keep_if_better(descend(self.evaluator, self._tree, nothing_settled, self._stop_flag)):
            pass

    def run_frozen(self, sweeps: int) -> None:
        adopt(self.evaluator, self.best)
        score(self.evaluator)
        freeze(self.evaluator, self._tree)
        scale_kw = max(self.best_score.loss_kw, _LEAST_SCALE) / len(self._tree.ties)
        for first, stop in pairwise([0, *self._cluster_stops()]):
            hot_kw, cold_kw = scale_kw * self._draw(*_FROZEN_HOT), scale_kw * _FROZEN_COLD
            run = Run(hot_kw, cold_kw, sweeps, self._random, self._stop_flag)
            anneal_frozen(self.evaluator, self._tree, first, stop, run)
        write_statuses(self.evaluator, self._tree, self._trial)
        adopt(self.evaluator, self._trial)
        if (annealed := score(self.evaluator)).violation > 0:
            self.least_violating_value = min(self.least_violating_value, annealed.value)
        self._improve(self._trial)

    def run_solved(self, sweeps: int) -> None:
        adopt(self.evaluator, self.best)
        is_fuzzy = self._problem.request.objective == "fuzzy"
        scale = 1.0 if is_fuzzy else max(self.best_score.value, _LEAST_SCALE)
        per_tie = scale / len(self._tree.ties)
        hot, cold = per_tie * self._draw(*_SOLVED_HOT), per_tie * _SOLVED_COLD
        run = Run(hot, cold, sweeps, self._random, self._stop_flag)
        anneal_solved(self.evaluator, self._tree, self._trial, hot * self._draw(*_VIOLATION_WEIGHT), run)
        self._improve(self._trial)

    def take_from(self, other: Statuses) -> None:
        """Improve `other` with parts of the best state; if it stays worse, try the other way round."""
        for base, donor in ((other, self.best), (self.best, other)):
            adopt(self.evaluator, base)
            self._keep_if_better(recombine(self.evaluator, donor))
            if np.array_equal(self.evaluator.flow.statuses, self.best):
                return

    def _cluster_stops(self) -> list[int]:
        # A limit on operations is shared by all feeders, so they are not independent.
        if self._problem.request.max_operations is not None:
            return [len(self._tree.ties)]
        return pick_clusters(self.evaluator, self._tree, int(self._draw(*_CLUSTER_TIES)), self._random)

    def _improve(self, statuses: Statuses) -> None:
        adopt(self.evaluator, statuses)
        descend(self.evaluator, self._tree, self.best, self._stop_flag)
        if not np.array_equal(self.evaluator.flow.statuses, self.best):
            self.take_from(self.evaluator.flow.statuses.copy())

    def _keep_if_better(self, standing: Score) -> bool:
        if improved := is_better(standing, self.best_score):
            self.best, self.best_score = self.evaluator.flow.statuses.copy(), standing
        return improved

    def _draw(self, low: float, high: float) -> float:
        return float(low * (high / low) ** uniform(self._random))
