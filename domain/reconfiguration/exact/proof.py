"""Improve a state until it is proved to have the least loss, or the control says stop."""

import heapq
import math
from typing import NamedTuple

from domain.control import Control
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.network.terminals import Statuses
from domain.reconfiguration.exact.deepening import Deepening
from domain.reconfiguration.exact.groups import split_into_groups
from domain.reconfiguration.exact.incumbent import ABSOLUTE_TOLERANCE, group_loss
from domain.search.evaluator import adopt, score
from domain.search.problem import Problem

# The loop matrix is dense: at this size it takes 72 MB.
MAX_LOOPS = 3000


class Proof(NamedTuple):
    """Values are the loss plus the cost of the operations, among the allowed states within the limits."""

    statuses: Statuses
    value_kw: float  # that of `statuses`; infinite if they break a limit
    bound_kw: float  # infinite if every state breaks a limit
    is_finished: bool
    load_flows: int


class TooManyLoopsError(Exception):
    """A feeder group is too large to bound."""


def prove_least_loss(
    problem: Problem, start: Statuses, control: Control, enough_kw: float = math.inf
) -> Proof:
    """`start` is any allowed state, within the limits or not. Ends early with a bound of `enough_kw`."""
    evaluator, statuses = problem.evaluator(), start.copy()
    adopt(evaluator, statuses)
    scale = score(evaluator).loss_kw / BASE_KVA + ABSOLUTE_TOLERANCE
    rigid, *groups = split_into_groups(problem, evaluator.flow)
    rigid_loss = group_loss(evaluator, rigid.regions, rigid.sources)
    if rigid_loss == math.inf:
        return Proof(statuses, math.inf, math.inf, True, 1)
    if any(group.loop_count > MAX_LOOPS for group in groups):
        raise TooManyLoopsError
    parts = [
        Deepening(evaluator, group, group.mesh, statuses, scale, control) for group in groups if group.mesh
    ]
    is_infeasible = _share_work(parts, enough_kw / BASE_KVA - rigid_loss, control)
    return Proof(
        statuses,
        BASE_KVA * (rigid_loss + sum(part.value for part in parts)),
        math.inf if is_infeasible else BASE_KVA * (rigid_loss + sum(part.bound for part in parts)),
        is_infeasible or all(part.is_finished for part in parts),
        evaluator.load_flows,
    )


def _share_work(parts: list[Deepening], enough: float, control: Control) -> bool:
    """Always advance the group that has had least work. True if one has no state within the limits."""
    queue = [(0, index) for index in range(len(parts))]
    shares, reported, bound = [0.0] * len(parts), 0.0, 0.0
    while queue and bound < enough and not control.stopped:
        _, index = heapq.heappop(queue)
        part = parts[index]
        bound -= part.bound
        part.advance()
        bound += part.bound
        if not part.is_finished:
            heapq.heappush(queue, (part.work, index))
        elif part.value == math.inf:
            return True
        reported += max(0.0, part.share_done - shares[index]) / len(parts)
        shares[index] = max(shares[index], part.share_done)
        control.report(reported)
    return False
