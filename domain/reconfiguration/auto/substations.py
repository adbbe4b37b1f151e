"""Search the substations behind a shared grid one group at a time, and check them as a whole.

A group is those that ties join. It is searched with the grid's voltages held as they are, and each of its
changes is kept only if the load flow of the whole network finds it better.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.network.terminals import CLOSED
from domain.reconfiguration.auto.chain import Chain
from domain.reconfiguration.auto.epochs import search_circuit
from domain.reconfiguration.auto.parts import Part, along_feeders, take_part
from domain.search.evaluator import adopt, score
from domain.search.problem import Answer, Problem
from domain.topology.substations import IN_SHARED_GRID, group_substations

# The grid's voltages move with the groups' losses, so a group whose change was refused is searched again.
_ROUNDS = 2
# Of the time that is left, the rest is kept for checking.
_GROUP_SHARE = 0.6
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
    whole, load_flows = Chain(problem, 0, control), 0
    if problem.known is not None:
        whole.take_from(problem.known)
    is_inside = np.logical_or.reduce(groups)
    is_in_grid = ~is_inside[problem.grid.from_bus] & ~is_inside[problem.grid.to_bus]
    if is_in_grid[problem.ties].any():
        with control.share(1 / (1 + _ROUNDS)):
            answer = search_circuit(
                _holding(replace(problem, start=whole.best, known=None), ~is_in_grid), control.quiet()
            )
        whole.take_from(answer.statuses)
        load_flows += answer.load_flows
    of_a_group = problem.aiming(max_loss_kw=np.inf)
    for done in range(_ROUNDS):
        if control.stopped or not groups:
            break
        adopt(whole.evaluator, whole.best)
        score(whole.evaluator)
        order, statuses = along_feeders(whole.evaluator.flow), whole.best
        parts = [take_part(of_a_group, whole.evaluator.flow, order, buses) for buses in groups]
        with control.share(_GROUP_SHARE):
            answers = _search_parts(parts, control.stage(done / _ROUNDS, (done + 1) / _ROUNDS))
        for part, answer in zip(parts, answers, strict=True):
            statuses = part.written_into(statuses, answer.statuses)
            load_flows += answer.load_flows
        whole.take_from(statuses)
        is_refused = whole.best != statuses
        groups = [buses for buses, part in zip(groups, parts, strict=True) if is_refused[part.branches].any()]
    return Answer(whole.best, load_flows + whole.evaluator.load_flows)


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
