"""The `auto` method: how much of which search a problem gets. Effort is counted in work, never in time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from domain.control import Control
from domain.reconfiguration.auto.lane import Lane
from domain.reconfiguration.enumeration import count_states, enumerate_states
from domain.reconfiguration.problem import Answer, Problem

# The lanes are the same on any machine, so a seed's answer does not depend on the number of cores.
_LANE_COUNT = 2
_TIES_WORTH_THREADS = 24
# Enumeration is chosen while states times buses stays below these.
_ENUMERATION_WORK = 15_000
_HARD_ENUMERATION_WORK = 600_000
# Limits bind if a state that breaks one came this close to the best objective.
_BINDING_MARGIN = 1.002


class Effort(NamedTuple):
    """Each lane makes `runs` annealing runs in an epoch; then the lanes exchange their best parts."""

    epochs: int
    runs: int
    sweeps: int


def _frozen_effort(tie_count: int) -> Effort:
    if tie_count <= 8:
        return Effort(epochs=1, runs=4, sweeps=50)
    if tie_count <= 30:
        return Effort(epochs=2, runs=6, sweeps=100)
    if tie_count <= 100:
        return Effort(epochs=4, runs=6, sweeps=400)
    return Effort(epochs=4, runs=3, sweeps=400)


def _solved_effort(tie_count: int) -> Effort:
    if tie_count <= 30:
        return Effort(epochs=3, runs=4, sweeps=400)
    if tie_count <= 100:
        return Effort(epochs=3, runs=2, sweeps=400)
    return Effort(epochs=2, runs=1, sweeps=200)


def search_auto(problem: Problem, control: Control) -> Answer:
    tie_count, bus_count = len(problem.ties), len(problem.blocks)
    if tie_count == 0 or count_states(problem, _ENUMERATION_WORK // bus_count):
        return enumerate_states(problem, control)
    lanes = [Lane(problem, stream, control) for stream in range(_LANE_COUNT)]
    _run(lanes, Lane.run_frozen, _frozen_effort(tie_count), tie_count >= _TIES_WORTH_THREADS, control, 0.0)
    if _needs_load_flows(problem, lanes) and not control.stopped:
        if count_states(problem, _HARD_ENUMERATION_WORK // bus_count):
            answer = enumerate_states(problem, control)
            if not control.stopped:
                return answer
        _run(lanes, Lane.run_solved, _solved_effort(tie_count), True, control, 0.5)
    return Answer(lanes[0].best, sum(lane.load_flows for lane in lanes))


def _needs_load_flows(problem: Problem, lanes: list[Lane]) -> bool:
    """Whether something is at stake that frozen currents cannot see."""
    best = lanes[0].best_score
    return (
        problem.request.objective != "loss"
        or best.violation > 0
        or min(lane.least_violating_value for lane in lanes) < best.value * _BINDING_MARGIN
    )


def _run(
    lanes: list[Lane],
    run: Callable[[Lane, int], None],
    effort: Effort,
    use_threads: bool,
    control: Control,
    progress_before: float,
) -> None:
    leader, *others = lanes

    def run_epoch(lane: Lane) -> None:
        for _ in range(effort.runs):
            if not control.stopped:
                run(lane, effort.sweeps)

    with ThreadPoolExecutor(len(others)) as pool:
        for epoch in range(effort.epochs):
            if control.stopped:
                return
            elsewhere = (pool.map if use_threads else map)(run_epoch, others)
            run_epoch(leader)
            list(elsewhere)
            for lane in others:
                leader.take_from(lane.best)
            leader.polish()
            control.report(progress_before + (epoch + 1) / effort.epochs / 2)
