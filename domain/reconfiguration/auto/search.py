"""The `auto` method. Effort is counted in work, never in time. docs/auto.md has the reasons.

1. With few states, solve them all.
2. Otherwise two annealing chains run on frozen currents; the first takes the better parts of the second.
3. Where limits bind or the objective is not the loss, they go on with a load flow for each move.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from domain.control import Control
from domain.network.terminals import OPEN_AT_BOTH
from domain.reconfiguration.auto.chain import Chain
from domain.reconfiguration.enumeration import count_states, enumerate_states
from domain.search.problem import Answer, Problem

# The chains are the same on any machine, so a seed's answer does not depend on the number of cores.
_CHAIN_COUNT = 2
_TIES_WORTH_THREADS = 24
# Enumeration is chosen while states times buses stays below these.
_ENUMERATION_WORK = 15_000
_HARD_ENUMERATION_WORK = 600_000
_SOLVED_WORK = 10_000_000
_SOLVED_SWEEPS = 200
_SOLVED_RUNS = 8
_MAX_SOLVED_ROUNDS = 4
_TIES_THAT_CAN_AGREE = 40
# Limits bind if a state that breaks one came this close to the best objective.
_BINDING_MARGIN = 1.002
_TIGHT_SHARE = 0.02
_AGREEMENT = 1e-5


class Effort(NamedTuple):
    """Each chain makes `runs` annealing runs in an epoch; then the first takes the others' best parts."""

    epochs: int
    runs: int
    sweeps: int
    # No further run starts once a chain has solved this many buses.
    max_work: int
    uses_threads: bool


def _frozen_effort(problem: Problem) -> Effort:
    tie_count, bus_count = len(problem.ties), len(problem.blocks)
    max_work = max(3_000_000, 3000 * bus_count)
    # A limit on operations makes the ties compete, which takes more tries to settle.
    repeats = 1 if problem.request.max_operations is None else 6
    if tie_count <= 8:
        return Effort(repeats, 4, 40, max_work, False)
    if tie_count <= 30:
        return Effort(2 * repeats, 8, 50, max_work, tie_count >= _TIES_WORTH_THREADS)
    if tie_count <= 100:
        return Effort(4, 16, 100, max_work, True)
    # Beyond a few hundred ties, further runs gain a few thousandths of a percent for a long wait.
    return Effort(10, min(11, max(1, 3000 // tie_count)), 160, max_work, True)


def _solved_effort(problem: Problem, chain: Chain) -> Effort:
    """As many sweeps as the budget allows, given what a load flow has cost so far."""
    tie_count = len(problem.ties)
    budget = max(_SOLVED_WORK, 2000 * len(problem.blocks))
    sweep_work = tie_count * max(1, chain.evaluator.work // max(1, chain.evaluator.load_flows))
    sweeps = min(_SOLVED_SWEEPS, max(30, budget // sweep_work // 4))
    runs = min(_SOLVED_RUNS, 2 + tie_count // 2)
    return Effort(4, runs, sweeps, budget, True)


def search_auto(problem: Problem, control: Control) -> Answer:
    tie_count, bus_count = len(problem.ties), len(problem.blocks)
    if tie_count == 0 or count_states(problem, _ENUMERATION_WORK // bus_count):
        return enumerate_states(problem, control)
    chains = [Chain(problem, stream, control) for stream in range(_CHAIN_COUNT)]
    _run(chains, Chain.run_frozen, _frozen_effort(problem), control.stage(0, 0.5))
    if _needs_load_flows(problem, chains) and not control.stopped:
        if count_states(problem, _HARD_ENUMERATION_WORK // bus_count):
            answer = enumerate_states(problem, control)
            if not control.stopped:
                return answer
        _anneal_by_load_flow(problem, chains, control.stage(0.5, 1))
    return Answer(chains[0].best, sum(chain.evaluator.load_flows for chain in chains))


def _anneal_by_load_flow(problem: Problem, chains: list[Chain], control: Control) -> None:
    """In rounds, until the chains agree: the second takes nothing from the first, so both found it."""
    effort = _solved_effort(problem, chains[0])
    rounds = _MAX_SOLVED_ROUNDS if len(problem.ties) <= _TIES_THAT_CAN_AGREE else 1
    for done in range(rounds):
        _run(chains, Chain.run_solved, effort, control.stage(done / rounds, (done + 1) / rounds))
        leader, other = (chain.best_score for chain in chains)
        # Where limits cost much, few states keep them, and both chains may well miss the best of those.
        extra = leader.value - chains[0].least_violating_value
        is_tight = leader.violation > 0 or extra > _TIGHT_SHARE * abs(leader.value)
        agree = other.violation == 0 and math.isclose(leader.value, other.value, rel_tol=_AGREEMENT)
        if control.stopped or (agree and not is_tight):
            return


def _needs_load_flows(problem: Problem, chains: list[Chain]) -> bool:
    """Whether something is at stake that frozen currents cannot see."""
    best = chains[0].best_score
    gains_by_dead_cables = (chains[0].best == OPEN_AT_BOTH) & (problem.choices["open_status"] != OPEN_AT_BOTH)
    return (
        problem.request.objective != "loss"
        or best.violation > 0
        or bool(gains_by_dead_cables.any())
        or min(chain.least_violating_value for chain in chains) < best.value * _BINDING_MARGIN
    )


def _run(chains: list[Chain], run: Callable[[Chain, int], None], effort: Effort, control: Control) -> None:
    leader, *others = chains
    work_before = [chain.evaluator.work for chain in chains]

    def run_epoch(chain: Chain, work_limit: int) -> None:
        for _ in range(effort.runs):
            if not control.stopped and chain.evaluator.work < work_limit:
                run(chain, effort.sweeps)

    with ThreadPoolExecutor(len(others)) as pool:
        for epoch in range(effort.epochs):
            limits = [work + effort.max_work * (epoch + 1) // effort.epochs for work in work_before]
            elsewhere = (pool.map if effort.uses_threads else map)(run_epoch, others, limits[1:])
            run_epoch(leader, limits[0])
            list(elsewhere)
            for chain in others:
                leader.take_from(chain.best)
            leader.polish()
            control.report((epoch + 1) / effort.epochs)
