"""The search of one circuit by two chains. Effort is counted in work, never in time.

1. With few states, solve them all.
2. Otherwise anneal for the least loss, blind to the limits; the first chain takes the second's better parts.
3. If that breaks a limit, or the objective is not the loss, anneal on with the linear model.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from domain.control import Control
from domain.network.terminals import OPEN_AT_BOTH
from domain.reconfiguration.auto.chain import MANY_TIES, Chain
from domain.reconfiguration.enumeration import enumerate_states, has_few_states
from domain.search.evaluator import is_better
from domain.search.objectives import LOSS
from domain.search.problem import Answer, CircuitProblem

# The chains are the same on any machine, so a seed's answer does not depend on the number of cores.
_CHAIN_COUNT = 2
_TIES_WORTH_THREADS = 24
# Enumeration is chosen while states times buses stays below these.
_ENUMERATION_WORK = 15_000
_HARD_ENUMERATION_WORK = 150_000
# Of a time limit, the rest is kept for the limits and the objective.
_LOSS_SHARE = 0.7
_MOST_LIMITED_RUNS = 40
_MOST_ROUNDS, _WORK_WORTH_REPEATING = 3, 150_000
_TIGHT_SHARE = 0.02


class Effort(NamedTuple):
    """Each chain makes `runs` annealing runs in an epoch; then the first takes the others' best parts."""

    epochs: int
    runs: int
    sweeps: int
    # No further run starts once a chain has solved this many buses.
    max_work: int
    uses_threads: bool


def _frozen_effort(problem: CircuitProblem) -> Effort:
    tie_count, bus_count = len(problem.ties), len(problem.circuit.buses)
    max_work = max(3_000_000, 3000 * bus_count)
    # A limit on operations makes the ties compete, which takes more tries to settle.
    repeats = 1 if problem.request.max_operations is None else 6
    if tie_count <= 8:
        return Effort(repeats, 4, 40, max_work, False)
    if tie_count <= 30:
        return Effort(2 * repeats, 8, 50, max_work, tie_count >= _TIES_WORTH_THREADS)
    if tie_count <= MANY_TIES:
        return Effort(4, 16, 100, max_work, True)
    # Beyond a few hundred ties, further runs gain a few thousandths of a percent for a long wait.
    return Effort(5, min(10, max(2, 3000 // tie_count)), 240, max_work, True)


def _limited_effort(problem: CircuitProblem) -> Effort:
    """A few times the work of a least-loss study, which has a fixed part, one by bus and one by exchange."""
    frozen, tie_count = _frozen_effort(problem), len(problem.ties)
    exchanges = frozen.epochs * frozen.runs * frozen.sweeps * tie_count
    work = 35_000 + 170 * len(problem.circuit.buses) + 4 * exchanges
    # A second search has a state within its limits to start from.
    work = work if problem.known is None else work // 2
    return Effort(2, _MOST_LIMITED_RUNS, 30 if tie_count <= 30 else 50, work, True)


def search_circuit(problem: CircuitProblem, control: Control, has_both_cores: bool = True) -> Answer:
    if has_few_states(problem, _ENUMERATION_WORK, control):
        return enumerate_states(problem, control)
    if control.stopped:
        return Answer(problem.start, 0)

    def run(anneal: Callable[[Chain, int], None], effort: Effort, stage: Control) -> None:
        _run(chains, anneal, effort._replace(uses_threads=effort.uses_threads and has_both_cores), stage)

    is_loss = problem.request.objective == "loss"
    blind = problem.aiming(
        objective=LOSS, heeds_limits=False, **({} if is_loss else {"operation_cost_kw": 0})
    )
    chains = [Chain(blind, stream, control) for stream in range(_CHAIN_COUNT)]
    leader = chains[0]
    with control.share(_LOSS_SHARE):
        run(Chain.run_frozen, _frozen_effort(problem), control.stage(0, 0.5))
        was_stopped = control.stopped
    for chain in chains:
        chain.aim_at(problem.goal)
    is_settled = is_loss and leader.best_score.violation == 0
    # Estimates know nothing of what a cable draws while it is open at one end.
    has_dead_cables = (leader.best == OPEN_AT_BOTH) & (problem.choices["open_status"] != OPEN_AT_BOTH)
    if (not is_settled or has_dead_cables.any()) and has_few_states(problem, _HARD_ENUMERATION_WORK, control):
        answer = enumerate_states(problem, control)
        if not control.stopped:
            return answer
    if not is_settled:
        unlimited, effort = leader.best_score.value, _limited_effort(problem)
        for chain in chains:
            chain.take_from(problem.start if problem.known is None else problem.known)
        for done in range(_MOST_ROUNDS):
            run(Chain.run_with_limits, effort, control.stage(1 - 0.5 ** (done + 1), 1 - 0.5 ** (done + 2)))
            if (
                effort.max_work > _WORK_WORTH_REPEATING
                or done >= _rounds_needed(problem, chains, unlimited) - 1
            ):
                break
    elif was_stopped:
        run(Chain.run_frozen, _frozen_effort(problem), control.stage(0.5, 1))
    return Answer(leader.best, sum(chain.evaluator.load_flows for chain in chains))


def _rounds_needed(problem: CircuitProblem, chains: list[Chain], unlimited: float) -> int:
    """`unlimited` is the objective of the least-loss state, whatever limits that breaks."""
    leader, other = (chain.best_score for chain in chains)
    # Where limits cost much, few states keep them, and both chains may well miss the best of those.
    is_tight = (
        leader.violation == 0
        and problem.known is None
        and leader.value - unlimited > _TIGHT_SHARE * abs(unlimited)
    )
    # The second chain takes nothing from the first, so if they agree, both found it.
    return _MOST_ROUNDS if is_tight and problem.request.objective == "loss" else 1 + is_better(leader, other)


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
