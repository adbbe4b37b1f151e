"""Search the substations behind a shared grid one group at a time, and check them as a whole.

A group is those that ties join. It is searched with the grid's voltages held as they are. The load
flow of the whole network then decides which of the changes are kept.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from domain.compiled import Flags, places
from domain.control import Control
from domain.loadflow.old_violations import MARGIN_PU
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.terminals import CLOSED, Statuses
from domain.reconfiguration.auto.chain import Chain
from domain.reconfiguration.auto.epochs import search_circuit
from domain.reconfiguration.auto.parts import Part, along_feeders, take_part
from domain.search.evaluator import adopt, score
from domain.search.problem import Answer, Problem
from domain.topology.substations import IN_SHARED_GRID, group_substations

_ROUNDS = 3
# Of the time that is left, the rest is kept for checking; and of that, the rest for the groups.
_GROUP_SHARE, _GRID_SHARE = 0.7, 0.3
_CORES = 2


def substation_groups(problem: Problem) -> list[Flags]:
    """The buses of each group that has ties, the largest first; none unless several share a grid."""
    grid, ties = problem.grid, problem.ties
    if (group := group_substations(grid, problem.start == CLOSED, problem.choices["is_movable"])) is None:
        return []
    at_ties = group[np.append(grid.from_bus[ties], grid.to_bus[ties])]
    labels, tie_ends = np.unique(at_ties[at_ties != IN_SHARED_GRID], return_counts=True)
    return [group == label for label in labels[np.argsort(-tie_ends, kind="stable")]] * (len(labels) > 1)


def search_by_substation(problem: Problem, groups: list[Flags], control: Control) -> Answer:
    whole, answers = Chain(problem, 0, control), []
    start = problem.start if problem.known is None else problem.better_of(problem.start, problem.known)
    is_inside = np.logical_or.reduce(groups)
    is_in_grid = ~is_inside[problem.grid.from_bus] & ~is_inside[problem.grid.to_bus]
    with control.share(_GROUP_SHARE):
        if is_in_grid[problem.ties].any():
            with control.share(_GRID_SHARE):
                of_the_grid = _holding(replace(problem, start=start, known=None), ~is_in_grid)
                answers.append(search_circuit(of_the_grid, control.quiet()))
            start = answers[-1].statuses
        answers.append(_search_groups(problem, start, groups, control))
    found, load_flows = answers[-1].statuses, sum(answer.load_flows for answer in answers)
    whole.take_from(start)
    whole.take_from(found)
    # Less loss in one group lifts the voltages in all, a little. An overvoltage is no reason to refuse that.
    least = whole.best_score.violation
    is_as_good = 0 < least <= problem.score_of(found).violation < least + MARGIN_PU
    return Answer(found if is_as_good else whole.best, load_flows + whole.evaluator.load_flows)


def _search_groups(problem: Problem, statuses: Statuses, groups: list[Flags], control: Control) -> Answer:
    """All of them, and then again those whose limits the others' changes have broken further."""
    evaluator, of_a_group = problem.evaluator(), problem.aiming(max_loss_kw=np.inf)
    violations, load_flows = np.full(len(groups), -1.0), 0
    for done in range(_ROUNDS):
        if control.stopped:
            break
        adopt(evaluator, statuses)
        score(evaluator)
        order = along_feeders(evaluator.flow)
        parts = [take_part(of_a_group, evaluator.flow, order, buses) for buses in groups]
        now = np.array([part.problem.score_of(part.problem.start).violation for part in parts])
        again = places(now > violations + LIMIT_SLACK).tolist()
        stage = control.stage(1 - 0.3**done, 1 - 0.3 ** (done + 1))
        for place, answer in zip(again, _search_parts([parts[one] for one in again], stage), strict=True):
            statuses = parts[place].written_into(statuses, answer.statuses)
            violations[place] = parts[place].problem.score_of(answer.statuses).violation
            load_flows += answer.load_flows
        if np.array_equal(statuses, evaluator.flow.statuses):
            break
    return Answer(statuses, load_flows + evaluator.load_flows)


def _holding(problem: Problem, held: Flags) -> Problem:
    choices = problem.choices.copy()
    choices["is_movable"][held] = choices["has_variants"][held] = False
    return replace(problem, choices=choices)


def _search_parts(parts: list[Part], control: Control) -> list[Answer]:
    def search(part: Part) -> Answer:
        if control.stopped:
            return Answer(part.problem.start, 0)
        return search_circuit(part.problem, control.quiet(), has_both_cores=False)

    answers = []
    with ThreadPoolExecutor(_CORES) as pool:
        for answer in pool.map(search, parts):
            answers.append(answer)
            control.report(len(answers) / len(parts))
    return answers
