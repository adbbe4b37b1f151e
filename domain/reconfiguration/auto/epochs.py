"""The search of one circuit, by two chains on any machine, so that the cores do not change a seed's answer.

1. With few states, solve them all.
2. Otherwise anneal for the least loss, blind to the limits; the first chain takes the second's better parts.
3. If that breaks a limit, or the objective is not the loss, anneal on with the linear model.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from domain.control import Control
from domain.network.terminals import OPEN_AT_BOTH
from domain.reconfiguration.auto.chain import Chain
from domain.reconfiguration.auto.effort import (
    MOST_ROUNDS,
    Effort,
    frozen_effort,
    limited_effort,
    rounds_needed,
)
from domain.reconfiguration.auto.over_steps import search_steps
from domain.reconfiguration.enumeration import enumerate_states, has_few_states
from domain.search.objectives import LOSS
from domain.search.problem import Answer, CircuitProblem

# Enumeration is chosen while states times buses stays below these.
_ENUMERATION_WORK = 15_000
_HARD_ENUMERATION_WORK = 150_000
# Of a time limit, the rest is kept for the limits and the objective.
_LOSS_SHARE = 0.7


def search_circuit(problem: CircuitProblem, control: Control, has_both_cores: bool = True) -> Answer:
    if problem.circuit.period.solver:
        search_step = partial(search_circuit, control=control.quiet(), has_both_cores=has_both_cores)
        return search_steps(problem, control, search_step, has_both_cores)
    if has_few_states(problem, _ENUMERATION_WORK, control):
        return enumerate_states(problem, control)
    if control.stopped:
        return Answer(problem.start, 0)

    def run(anneal: Callable[[Chain, int], None], effort: Effort, stage: Control) -> None:
        _run(chains, anneal, effort._replace(uses_threads=effort.uses_threads and has_both_cores), stage)

    is_loss = problem.request.objective == "loss"
    cost_kw = problem.request.operation_cost_kw * is_loss
    blind = problem.aiming(objective=LOSS, heeds_limits=False, operation_cost_kw=cost_kw)
    leader, other = chains = [Chain(blind, stream, control) for stream in range(2)]
    with control.share(_LOSS_SHARE):
        run(Chain.run_frozen, frozen_effort(problem), control.stage(0, 0.5))
        was_stopped = control.stopped
    for chain in chains:
        chain.aim_at(problem.goal)
    is_settled, unlimited = is_loss and leader.best_score.violation == 0, leader.best_score.value
    # Estimates know nothing of what a cable draws while it is open at one end.
    has_dead_cables = (leader.best == OPEN_AT_BOTH) & (problem.choices["open_status"] != OPEN_AT_BOTH)
    if (not is_settled or has_dead_cables.any()) and has_few_states(problem, _HARD_ENUMERATION_WORK, control):
        answer = enumerate_states(problem, control)
        if not control.stopped:
            return answer
    if not is_settled:
        for chain in chains:
            chain.take_from(problem.start if problem.known is None else problem.known)
        for done in range(1, MOST_ROUNDS + 1):
            run(
                Chain.run_with_limits,
                limited_effort(problem),
                control.stage(1 - 0.5**done, 1 - 0.5**done / 2),
            )
            if done >= rounds_needed(problem, leader.best_score, other.best_score, unlimited):
                break
    elif was_stopped:
        run(Chain.run_frozen, frozen_effort(problem), control.stage(0.5, 1))
    return Answer(leader.best, leader.evaluator.load_flows + other.evaluator.load_flows)


def _run(chains: list[Chain], run: Callable[[Chain, int], None], effort: Effort, control: Control) -> None:
    leader, *others = chains
    work_before = [chain.work for chain in chains]

    def run_epoch(chain: Chain, work_limit: int) -> None:
        for _ in range(effort.runs):
            if not control.stopped and chain.work < work_limit:
                run(chain, effort.sweeps)

    with ThreadPoolExecutor(len(others)) as pool:
        for epoch in range(effort.epochs):
            if control.stopped:
                return
            limits = [work + effort.max_work * (epoch + 1) // effort.epochs for work in work_before]
            elsewhere = (pool.map if effort.uses_threads else map)(run_epoch, others, limits[1:])
            run_epoch(leader, limits[0])
            list(elsewhere)
            for chain in others:
                leader.take_from(chain.best)
            if not control.stopped:
                leader.polish()
            control.report((epoch + 1) / effort.epochs)
