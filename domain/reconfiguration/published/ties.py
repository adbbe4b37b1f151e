"""The rule that both heuristics share: take the ties in order of the voltage across them."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from domain.control import Control
from domain.fields import Model
from domain.loadflow.balanced.tracing import path_between
from domain.network.terminals import CLOSED, Statuses
from domain.search.evaluator import Evaluator, Score, adopt, score
from domain.search.problem import Problem


class ThresholdOptions(Model):
    threshold_pu: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.01
    """ε: a tie with no more voltage than this across it is left open, per unit."""


class Exchange(NamedTuple):
    """A tie closed and a branch opened, with the state that this gives."""

    tie: int
    opened: int
    statuses: Statuses
    score: Score


def ties_by_voltage(
    problem: Problem, evaluator: Evaluator, threshold_pu: float, control: Control
) -> Iterator[tuple[int, list[int]]]:
    """Each tie of the start state once, the largest voltage difference in the evaluator's state first.

    With it come the movable branches of its loop, in order from its end with the lower voltage.
    """
    waiting, flow = problem.ties, evaluator.flow
    tie_count = len(waiting)
    while len(waiting) and not control.stopped:
        score(evaluator)
        ties = evaluator.circuit.branches[waiting]
        is_solved = flow.regions["is_solved"][flow.buses["region"]]
        v_pu = np.where(is_solved, np.abs(flow.buses["voltage"]), 0)
        rises = v_pu[ties["to_bus"]] - v_pu[ties["from_bus"]] / np.abs(ties["ratio"])
        # A collapsed feeder has no voltages to compare, and needs each of its ties tried.
        across = np.abs(rises) + 2 * ~(is_solved[ties["from_bus"]] & is_solved[ties["to_bus"]])
        chosen = int(np.argmax(across))
        if across[chosen] <= threshold_pu:
            return
        loop = path_between(flow.buses, int(ties["from_bus"][chosen]), int(ties["to_bus"][chosen]))
        loop = loop[problem.choices["is_movable"][loop]]
        yield int(waiting[chosen]), loop[:: 1 if rises[chosen] >= 0 else -1].tolist()
        waiting = np.delete(waiting, chosen)
        control.report(1 - len(waiting) / tie_count)


def try_exchanges(
    problem: Problem, evaluator: Evaluator, tie: int, loop: list[int], control: Control
) -> Iterator[Exchange]:
    """Close the tie, and open the loop's branches one at a time, as far as `max_operations` allows."""
    standing = evaluator.flow.statuses.copy()
    most_operations = max(problem.goal["max_operations"][0], problem.operations(standing))
    for branch in loop:
        statuses = standing.copy()
        statuses[tie], statuses[branch] = CLOSED, problem.choices["open_status"][branch]
        if problem.operations(statuses) <= most_operations and not control.stopped:
            adopt(evaluator, statuses)
            yield Exchange(tie, branch, statuses, score(evaluator))
