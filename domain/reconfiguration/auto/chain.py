"""One independent line of search: anneal, descend, recombine with the best so far."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from domain.compiled import Records
from domain.control import Control
from domain.network.terminals import Statuses
from domain.randomness import make_random, uniform
from domain.reconfiguration.auto.annealing import Run, anneal_frozen
from domain.reconfiguration.auto.clusters import pick_clusters
from domain.reconfiguration.auto.descent import descend
from domain.reconfiguration.auto.limit_annealing import VISITS_PER_BUS_SOLVED, Weights, anneal_with_limits
from domain.reconfiguration.auto.linear_model import LinearModel, make_model
from domain.reconfiguration.auto.recombination import recombine
from domain.reconfiguration.auto.ring import Ring, make_ring
from domain.reconfiguration.auto.shaking import shake
from domain.search.evaluator import Score, adopt, is_better, score
from domain.search.problem import CircuitProblem
from domain.search.tree import freeze, make_tree, write_statuses

# Temperatures, as shares of the objective per tie. Each run draws its own start from a range.
_FROZEN_HOT = (0.05, 1.2)
_FROZEN_COLD = 0.003
_LIMITED_HOT = (0.1, 4)
_LIMITED_COLD = 0.002
# The first penalty weight of a unit of violation, in temperatures: low enough to walk through broken limits.
_VIOLATION_WEIGHT = (0.5, 30)
# What a limit's own weight gains each time that it is found broken. That finds the few states within tight
# limits; where none is, the least violation needs equal weights, and their common factor rises instead.
_WEIGHT_GROWTH = (0.02, 2.5)
_LEAST_WEIGHT_RANGE = 10.0
_CLUSTER_TIES = (150, 400)
# With more ties, a hot run spoils more than it finds, and doubting each estimate costs more than the run.
MANY_TIES, _FROZEN_HOT_OF_MANY = 100, (0.05, 0.6)
_LEAST_SCALE = 1e-9


class Chain:
    def __init__(self, problem: CircuitProblem, stream: int, control: Control) -> None:
        self._problem, self._stop_flag = problem, control.stop_flag
        self.evaluator = problem.evaluator()
        self._tree = make_tree(self.evaluator, len(problem.ties))
        self._random = make_random(problem.request.seed, stream)
        self._trial = np.empty_like(problem.start)
        self._ring_work = 0
        self.best, self.best_score = problem.start, score(self.evaluator)

    @cached_property
    def _model_and_ring(self) -> tuple[LinearModel, Ring]:
        return make_model(self.evaluator), make_ring(self.evaluator.circuit)

    @property
    def work(self) -> int:
        """In buses solved, or what takes as long."""
        return self.evaluator.work + self._ring_work // VISITS_PER_BUS_SOLVED

    def aim_at(self, goal: Records) -> None:
        self.evaluator = self.evaluator._replace(goal=goal)
        adopt(self.evaluator, self.best)
        self.best_score = score(self.evaluator)

    def polish(self) -> None:
        """Descend from the best state with no estimate taken on trust, until that changes nothing."""
        adopt(self.evaluator, self.best)
        nothing_settled = np.zeros_like(self.best)
        while self._keep_if_better(descend(self.evaluator, self._tree, nothing_settled, self._stop_flag)):
            pass

    def run_frozen(self, sweeps: int) -> None:
        self.improve(self.annealed(sweeps))

    def shaken(self, exchanges: int) -> Statuses:
        """The best state after so many random exchanges."""
        adopt(self.evaluator, self.best)
        shake(self.evaluator, self._tree, exchanges, self._random)
        return self.evaluator.flow.statuses.copy()

    def annealed(self, sweeps: int) -> Statuses:
        adopt(self.evaluator, self.best)
        score(self.evaluator)
        freeze(self.evaluator, self._tree)
        scale_kw = max(self.best_score.loss_kw, _LEAST_SCALE) / len(self._tree.ties)
        hot = _FROZEN_HOT_OF_MANY if len(self._tree.ties) > MANY_TIES else _FROZEN_HOT
        for first, stop in pairwise([0, *self._cluster_stops()]):
            hot_kw, cold_kw = scale_kw * self._draw(*hot), scale_kw * _FROZEN_COLD
            run = Run(hot_kw, cold_kw, sweeps, self._random, self._stop_flag)
            anneal_frozen(self.evaluator, self._tree, first, stop, run)
        write_statuses(self.evaluator, self._tree, self._trial)
        return self._trial

    def run_with_limits(self, sweeps: int) -> None:
        adopt(self.evaluator, self.best)
        is_fuzzy = self._problem.request.objective == "fuzzy"
        scale = 1.0 if is_fuzzy else max(self.best_score.value, _LEAST_SCALE)
        per_tie = scale / len(self._tree.ties)
        hot, cold = per_tie * self._draw(*_LIMITED_HOT), per_tie * _LIMITED_COLD
        weight, growth = hot * self._draw(*_VIOLATION_WEIGHT), self._draw(*_WEIGHT_GROWTH)
        weights, most_weight = Weights(weight, hot, growth), weight * _LEAST_WEIGHT_RANGE / min(1.0, growth)
        run = Run(hot, cold, sweeps, self._random, self._stop_flag)
        anneal_with_limits(
            self.evaluator, self._tree, *self._model_and_ring, self._trial, weights, most_weight, run
        )
        self._ring_work = int(self._model_and_ring[1].layouts["work"][0])
        if not np.array_equal(self._trial, self.best):
            self.take_from(self._trial.copy())

    def take_from(self, other: Statuses) -> None:
        """Improve `other` with parts of the best state; if it stays worse, try the other way round."""
        for base, donor in ((other, self.best), (self.best, other)):
            adopt(self.evaluator, base)
            self._keep_if_better(recombine(self.evaluator, donor, self._stop_flag))
            if np.array_equal(self.evaluator.flow.statuses, self.best):
                return

    def _cluster_stops(self) -> list[int]:
        # A limit on operations is shared by all feeders, so they are not independent.
        if self._problem.request.max_operations is not None or len(self._tree.ties) <= MANY_TIES:
            return [len(self._tree.ties)]
        return pick_clusters(self.evaluator, self._tree, int(self._draw(*_CLUSTER_TIES)), self._random)

    def improve(self, statuses: Statuses) -> None:
        adopt(self.evaluator, statuses)
        settled = np.ones_like(statuses) if len(self._tree.ties) > MANY_TIES else self.best
        descend(self.evaluator, self._tree, settled, self._stop_flag)
        if not np.array_equal(self.evaluator.flow.statuses, self.best):
            self.take_from(self.evaluator.flow.statuses.copy())

    def _keep_if_better(self, standing: Score) -> bool:
        if improved := is_better(standing, self.best_score):
            self.best, self.best_score = self.evaluator.flow.statuses.copy(), standing
        return improved

    def _draw(self, low: float, high: float) -> float:
        return float(low * (high / low) ** uniform(self._random))
