"""The `auto` method: how a network is laid out for the search. docs/auto.md has the reasons."""

from dataclasses import replace

import numpy as np

from domain.control import Control
from domain.loadflow.balanced.period import by_step
from domain.network.terminals import Statuses
from domain.reconfiguration.auto.epochs import search_circuit
from domain.reconfiguration.auto.over_steps import blind_at
from domain.reconfiguration.auto.parts import along_feeders, take_part
from domain.reconfiguration.auto.substations import search_by_substation, substation_groups
from domain.search.evaluator import score
from domain.search.problem import Answer, Problem

# Above this, the records outgrow the processor's nearest caches, and their order matters.
_BUSES_WORTH_NUMBERING = 2000


def best_at_steps(problem: Problem, count: int, control: Control) -> list[Statuses]:
    """For so many of a period's steps, from light to heavy, the state of least loss, whatever the limits."""
    differences = by_step(problem.circuit.period)[0]
    chosen = np.unique(np.linspace(0, len(differences) - 1, count).astype(int)).tolist()
    steps = (blind_at(problem, differences[step]).aiming(operation_cost_kw=0) for step in chosen)
    return [search_circuit(step, control.quiet()).statuses for step in steps if not control.stopped]


def search_auto(problem: Problem, control: Control) -> Answer:
    # A limit on operations, and the extremes in other objectives, belong to all groups at once.
    is_separable = problem.request.max_operations is None and problem.request.objective == "loss"
    if is_separable and (groups := substation_groups(problem)):
        return search_by_substation(problem, groups, control)
    if len(problem.blocks) < _BUSES_WORTH_NUMBERING or control.stopped:
        return search_circuit(problem, control)
    score(evaluator := problem.evaluator())
    part = take_part(
        problem, evaluator.flow, along_feeders(evaluator.flow), np.ones(len(problem.blocks), np.bool_)
    )
    answer = search_circuit(part.problem, control)
    return replace(answer, statuses=part.written_into(problem.start, answer.statuses))
