"""Scores in arrays, and the best state that a method has seen."""

from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Floats, Records, copy_into, inner_kernel, lean_kernel, record
from domain.network.terminals import Statuses
from domain.search.evaluator import Evaluator, Score, is_better, score
from domain.search.problem import Answer

SCORE = record(
    excess_operations=np.int64,
    violation=np.float64,
    value=np.float64,
    tie_break=np.float64,
    operations=np.int64,
    loss_kw=np.float64,
    guide=np.float64,
)


class Best(NamedTuple):
    statuses: Statuses
    scores: Records  # of one SCORE

    @property
    def objective_value(self) -> float:
        """As a result shows it: `fuzzy` is searched negated, and no other objective is below zero."""
        return abs(float(self.scores["value"][0]))


def best_at_start(evaluator: Evaluator) -> Best:
    return Best(evaluator.flow.statuses.copy(), np.array([tuple(score(evaluator))], SCORE))


def answer_with(best: Best, evaluator: Evaluator, convergence: list[float]) -> Answer:
    return Answer(best.statuses, evaluator.load_flows, convergence=convergence)


@inner_kernel
def recall(kept: Any) -> Score:
    return Score(
        kept.excess_operations, kept.violation, kept.value, kept.tie_break, kept.operations, kept.loss_kw,
        kept.guide,
    )  # fmt: skip


@inner_kernel
def keep(kept: Any, scored: Score) -> None:
    kept.excess_operations, kept.violation, kept.value, kept.tie_break = scored[:4]
    kept.operations, kept.loss_kw, kept.guide = scored[4:]


@lean_kernel
def keep_if_best(best: Best, statuses: Statuses, scored: Score) -> bool:
    if not is_better(scored, recall(best.scores[0])):
        return False
    keep(best.scores[0], scored)
    copy_into(best.statuses, statuses)
    return True


def fitness(scores: Records) -> Floats:
    """One number for each state, for equations that need one; lower is better.

    A state that breaks a limit counts as the worst state that keeps them, plus its violation.
    """
    is_feasible = scores["violation"] == 0
    worst_feasible = scores["guide"][is_feasible].max() if is_feasible.any() else 0.0
    return np.where(is_feasible, scores["guide"], worst_feasible + scores["violation"])
