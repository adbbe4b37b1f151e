"""How much annealing a problem gets. It is counted in work, never in time, so a seed gives one answer."""

from typing import NamedTuple

from domain.reconfiguration.auto.chain import MANY_TIES
from domain.search.evaluator import Score, is_better
from domain.search.problem import CircuitProblem

MOST_ROUNDS = 3
_TIES_WORTH_THREADS = 24
_MOST_LIMITED_RUNS = 40
# A round of no more work than this, some 25 ms, is repeated where its answer is in doubt.
_WORK_WORTH_REPEATING = 150_000
_TIGHT_SHARE = 0.02


class Effort(NamedTuple):
    """Each chain makes `runs` annealing runs in an epoch; then the first takes the others' best parts."""

    epochs: int
    runs: int
    sweeps: int
    # No further run starts once a chain has solved this many buses.
    max_work: int
    uses_threads: bool


def frozen_effort(problem: CircuitProblem) -> Effort:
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


def limited_effort(problem: CircuitProblem) -> Effort:
    """A few times the work of a least-loss study, which has a fixed part, one by bus and one by exchange."""
    frozen, tie_count = frozen_effort(problem), len(problem.ties)
    exchanges = frozen.epochs * frozen.runs * frozen.sweeps * tie_count
    work = 35_000 + 170 * len(problem.circuit.buses) + 4 * exchanges
    # A second search has a state within its limits to start from.
    work = work if problem.known is None else work // 2
    return Effort(2, _MOST_LIMITED_RUNS, 30 if tie_count <= 30 else 50, work, True)


def rounds_needed(problem: CircuitProblem, leader: Score, other: Score, unlimited: float) -> int:
    """Of the limited effort, given the chains' best so far and the objective of the least-loss state."""
    if limited_effort(problem).max_work > _WORK_WORTH_REPEATING:
        return 1
    # Where limits cost much, few states keep them, and both chains may well miss the best of those.
    is_tight = leader.violation == 0 and leader.value - unlimited > _TIGHT_SHARE * abs(unlimited)
    if is_tight and problem.known is None and problem.request.objective == "loss":
        return MOST_ROUNDS
    # The second chain takes nothing from the first, so if they agree, both found it.
    return 2 if is_better(leader, other) else 1
