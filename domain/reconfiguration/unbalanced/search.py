"""Enumeration where the states are few; else branch exchange, from today's state and from shaken ones."""

import numpy as np

from domain.control import Control
from domain.loadflow.phase_words import not_for_unbalanced
from domain.network.terminals import Statuses
from domain.reconfiguration.unbalanced.enumeration import best_of, list_states
from domain.search.evaluator import is_better
from domain.search.phase_moves import PhaseMoves
from domain.search.problem import Answer, PhaseProblem

# All work is in nodes times steps, at about a third of a microsecond each.
_AUTO_ENUMERATION_WORK, _EXACT_WORK, _SHAKING_WORK = 200_000, 20_000_000, 400_000
_SHAKES_PER_TIE, _LEAST_STATES_TO_ENUMERATE = 8, 30
# Cuts are tried outward from a tie until so many have made things worse.
_MOST_SETBACKS = 2


def check_enumerable(problem: PhaseProblem, step_count: int) -> None:
    if list_states(problem, work := _EXACT_WORK // step_count, Control()) is None:
        reason = (
            f"exact can only solve every state, and it has too many (over {work // problem.by_phase.size:,})"
        )
        raise not_for_unbalanced("method", f"{reason}; use auto, or fewer `switches`")


def search_exactly(problem: PhaseProblem, control: Control) -> Answer:
    states = list_states(problem, _EXACT_WORK, control)
    return search_by_phase(problem, control) if states is None else best_of(problem, states, control)


def search_by_phase(problem: PhaseProblem, control: Control) -> Answer:
    evaluator = problem.by_phase
    is_small = _AUTO_ENUMERATION_WORK // evaluator.size >= _LEAST_STATES_TO_ENUMERATE
    if is_small and (states := list_states(problem, _AUTO_ENUMERATION_WORK, control)) is not None:
        return best_of(problem, states, control)
    moves = PhaseMoves(problem.grid, problem.choices, problem.grid.statuses())
    dice = np.random.default_rng(problem.request.seed)
    best = _descend(problem, moves, problem.start if problem.known is None else problem.known, control)
    # A descent, once begun, runs to its end, so none begins that the work left would not cover.
    descent = 2 * (_MOST_SETBACKS + 1) * len(problem.ties)
    most, count = _SHAKING_WORK // evaluator.size - descent, _SHAKES_PER_TIE * len(problem.ties)
    solved_before = evaluator.load_flows
    for done in range(count):
        if control.stopped or (solved := evaluator.load_flows - solved_before) >= most:
            break
        control.report(max(solved / most, done / count))
        shaken = best
        for _ in range(dice.integers(1, 4)):
            ties = moves.ties(shaken)
            options = (
                [one for side in moves.exchanges(shaken, ties[dice.integers(len(ties))]) for one in side]
                if ties
                else []
            )
            shaken = options[dice.integers(len(options))] if options else shaken
        best = problem.better_of(best, _descend(problem, moves, shaken, control))
    return Answer(best, evaluator.load_flows)


def _descend(problem: PhaseProblem, moves: PhaseMoves, statuses: Statuses, control: Control) -> Statuses:
    """For each tie in turn, make the best exchange on its loop, until none helps."""
    standing, turn, quiet_count = problem.score_of(statuses), 0, 0
    most = problem.goal["max_operations"][0]
    while quiet_count < len(ties := moves.ties(statuses)) and not control.stopped:
        best, scored = statuses, standing
        for side in moves.exchanges(statuses, ties[turn % len(ties)]):
            nearer, setbacks = standing, 0
            for state in side:
                if control.stopped or setbacks == _MOST_SETBACKS:
                    break
                if moves.operations(state) <= max(most, standing.operations):
                    tried = problem.score_of(state)
                    setbacks, nearer = setbacks + is_better(nearer, tried), tried
                    best, scored = (state, tried) if is_better(tried, scored) else (best, scored)
        quiet_count = quiet_count + 1 if best is statuses else 0
        statuses, standing, turn = best, scored, turn + 1
        control.raise_if_cancelled()
    return statuses
