"""The fuzzy multi-objective heuristic.

Raj Kumar, Viswanath, Vijaya Kumar and Venkata Ramana, "A heuristic based multi-objective approach for network
reconfiguration of distribution systems". Steps have the numbers of the paper's section 4.1.
"""

from collections.abc import Iterator

from domain.control import Control
from domain.reconfiguration.published.scores import answer_with, best_at_start, keep_if_best
from domain.reconfiguration.published.ties import Exchange, ThresholdOptions, ties_by_voltage, try_exchanges
from domain.search.evaluator import Evaluator, adopt, is_better, score
from domain.search.objectives import FUZZY
from domain.search.problem import Answer, Problem


def search_fuzzy_heuristic(problem: Problem, options: ThresholdOptions, control: Control) -> Answer:
    """Memberships choose each exchange; the request's objective chooses among the states they lead to."""
    evaluator = problem.evaluator()
    best, convergence = best_at_start(evaluator), []
    for exchange in fuzzy_exchanges(problem, evaluator, options, control):
        keep_if_best(best, exchange.statuses, score(evaluator))
        convergence.append(best.objective_value)
    return answer_with(best, evaluator, convergence)


def fuzzy_exchanges(
    problem: Problem, evaluator: Evaluator, options: ThresholdOptions, control: Control
) -> Iterator[Exchange]:
    """The paper's exchanges in order. The tie is one of its loop's branches, so it may open again."""
    goal = evaluator.goal.copy()
    goal["objective"] = FUZZY
    evaluator = evaluator._replace(goal=goal)
    for tie, loop in ties_by_voltage(problem, evaluator, options.threshold_pu, control):  # steps 2 to 6, 9
        chosen = Exchange(tie, tie, evaluator.flow.statuses.copy(), score(evaluator))
        for tried in try_exchanges(problem, evaluator, tie, loop, control):  # step 7
            if is_better(tried.score, chosen.score):  # step 8
                chosen = tried
        adopt(evaluator, chosen.statuses)
        yield chosen
