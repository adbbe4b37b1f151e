"""The voltage difference heuristic.

Srinivasa Rao and Narasimham, "A new heuristic approach for optimal network reconfiguration in distribution
systems", 2008. Steps have the paper's numbers.
"""

from collections.abc import Iterator

from domain.control import Control
from domain.loadflow.totals import UNSOLVED_VIOLATION
from domain.reconfiguration.published.scores import answer_with, best_at_start, keep_if_best
from domain.reconfiguration.published.ties import Exchange, ThresholdOptions, ties_by_voltage, try_exchanges
from domain.search.evaluator import Evaluator, adopt, is_better
from domain.search.problem import Answer, Problem


def search_voltage_difference(problem: Problem, options: ThresholdOptions, control: Control) -> Answer:
    evaluator = problem.evaluator()
    best, convergence = best_at_start(evaluator), []
    for exchange in voltage_exchanges(problem, evaluator, options, control):
        keep_if_best(best, exchange.statuses, exchange.score)
        convergence.append(best.objective_value)
    return answer_with(best, evaluator, convergence)


def voltage_exchanges(
    problem: Problem, evaluator: Evaluator, options: ThresholdOptions, control: Control
) -> Iterator[Exchange]:
    """The paper's exchanges in order. It closes a tie even where that raises the loss."""
    for tie, loop in ties_by_voltage(problem, evaluator, options.threshold_pu, control):  # steps 2 to 7, 11
        chosen = None
        for tried in try_exchanges(problem, evaluator, tie, loop, control):  # steps 8 and 9
            if chosen is None or not is_better(chosen.score, tried.score):
                chosen = tried
            elif chosen.score.violation < UNSOLVED_VIOLATION:  # step 10, once there is a loss to compare
                break
        if chosen is not None:
            adopt(evaluator, chosen.statuses)
            yield chosen
