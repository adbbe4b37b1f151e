"""The Harmony Search Algorithm, for switch positions, for the sizes of new units, or for both at once.

Srinivasa Rao, Ravindra, Satish and Narasimham, "Power loss minimization in distribution system using network
reconfiguration in the presence of distributed generation", 2013.
Steps and equations have the paper's numbers.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from domain.compiled import Floats, Indexes, Records, StopFlag, inner_kernel, kernel, should_stop
from domain.control import Control
from domain.fields import Model, Share
from domain.randomness import Random, below, make_random, uniform
from domain.reconfiguration.published.loops import Loops, go_to, make_loops, move_towards, show
from domain.reconfiguration.published.scores import SCORE, Best, answer_with, keep, keep_if_best, recall
from domain.search.evaluator import Evaluator, is_better
from domain.search.problem import Answer, Problem
from domain.search.units import Rating, Units, equip, score_units, set_unit

_BEST, _NEW = -2, -1


class HarmonyOptions(Model):
    """Step 1: the parameters."""

    memory_size: Annotated[int, Field(ge=1, le=500)] = 20
    """HMS, the number of harmonies kept."""
    memory_rate: Share = 0.85
    """HMCR, the chance that a value comes from the memory."""
    pitch_rate: Share = 0.3
    """PAR, the chance that such a value is adjusted."""
    iterations: Annotated[int, Field(ge=1, le=1000)] = 20
    """N_max, the iterations of one run."""
    improvisations: Annotated[int, Field(ge=1, le=1_000_000)] = 100
    """New harmonies in one iteration."""
    runs: Annotated[int, Field(ge=1, le=100)] = 9
    """Runs, each with a new memory; the best of all is the answer."""
    size_bandwidth: Share = 0.05
    """The largest adjustment of a new unit's size, as a share of its range."""


class _Memory(NamedTuple):
    """Equation 20, a harmony to a row. Two more rows hold the best harmony of all runs, and the new one."""

    locations: Indexes
    sizes: Floats
    scores: Records


class _Rates(NamedTuple):
    memory: float
    pitch: float
    bandwidth: float


def search_harmony(problem: Problem, options: HarmonyOptions, control: Control) -> Answer:
    return search_with_units(problem, np.empty(0, np.int32), Rating(0.0, 0.0, 0.0), options, control)[0]


def search_with_units(
    problem: Problem, sites: Indexes, rating: Rating, options: HarmonyOptions, control: Control
) -> tuple[Answer, Floats]:
    """The best switch state, and the sizes of the units at `sites` that go with it."""
    (evaluator, units), loops = equip(problem, sites, rating), make_loops(problem)
    for unit, site in enumerate(sites.tolist()):
        set_unit(evaluator, units, unit, site, rating.least)
    best = Best(problem.start.copy(), np.array([tuple(score_units(evaluator, units))], SCORE))
    if len(loops.start) + len(sites) == 0:
        return answer_with(best, evaluator, []), units.sizes
    size, start_score = options.memory_size, best.scores.copy()
    memory = _Memory(
        np.tile(loops.start, (size + 2, 1)), np.tile(units.sizes, (size + 2, 1)), np.empty(size, SCORE)
    )
    bandwidth = options.size_bandwidth * (rating.most - rating.least)
    rates = _Rates(float(options.memory_rate), float(options.pitch_rate), float(bandwidth))
    state = (evaluator, loops, units, memory, best, make_random(problem.request.seed), control.stop_flag)
    convergence: list[float] = []
    while len(convergence) < options.runs * options.iterations and not control.stopped:  # step 5
        if len(convergence) % options.iterations == 0:  # step 2: the start, as in the paper's HV1, and others
            memory.locations[:size], memory.sizes[:size] = loops.start, rating.least
            memory.scores[:] = start_score
            memory.scores["excess_operations"][1:] = np.iinfo(np.int64).max
            _improvise(*state, _Rates(0.0, 0.0, 0.0), size - 1)
        _improvise(*state, rates, options.improvisations)  # steps 3 and 4
        convergence.append(best.objective_value)
        control.report(len(convergence) / (options.runs * options.iterations))
    return answer_with(best, evaluator, convergence), memory.sizes[_BEST]


@inner_kernel
def _new_place(memory: _Memory, loops: Loops, loop: int, rates: _Rates, random: Random) -> int:
    """Equations 18 and 19 for a loop's open switch, with a bandwidth of one switch."""
    if uniform(random) >= rates.memory:
        return below(random, loops.lengths[loop])
    place = memory.locations[below(random, len(memory.scores)), loop]
    if uniform(random) < rates.pitch:
        place += 1 if uniform(random) < 0.5 else -1
    return int(min(max(place, 0), loops.lengths[loop] - 1))


@inner_kernel
def _new_size(memory: _Memory, rating: Rating, unit: int, rates: _Rates, random: Random) -> float:
    """Equations 18 and 19 for a unit's size."""
    if uniform(random) >= rates.memory:
        return rating.least + uniform(random) * (rating.most - rating.least)
    size = memory.sizes[below(random, len(memory.scores)), unit]
    if uniform(random) < rates.pitch:
        size += (2 * uniform(random) - 1) * rates.bandwidth
    return float(min(max(size, rating.least), rating.most))


@inner_kernel
def _worst(scores: Records) -> int:
    worst = 0
    for row in range(1, len(scores)):
        if is_better(recall(scores[worst]), recall(scores[row])):
            worst = row
    return worst


@inner_kernel
def _remember(memory: _Memory, row: int, loops: Loops, units: Units) -> None:
    for loop in range(len(loops.here)):
        memory.locations[row, loop] = loops.here[loop]
    for unit in range(len(units.sizes)):
        memory.sizes[row, unit] = units.sizes[unit]


@kernel
def _improvise(
    evaluator: Evaluator,
    loops: Loops,
    units: Units,
    memory: _Memory,
    best: Best,
    random: Random,
    stop_flag: StopFlag,
    rates: _Rates,
    count: int,
) -> None:
    """Make new harmonies; each takes the place of the memory's worst if it is better."""
    wanted = memory.locations[_NEW]
    for _ in range(count):
        if should_stop(stop_flag):
            return
        for loop in range(len(wanted)):
            wanted[loop] = _new_place(memory, loops, loop, rates, random)
        # A switch that would not leave the network radial gives way to that of a remembered harmony.
        go_to(loops, memory.locations[below(random, len(memory.scores))])
        move_towards(loops, wanted)
        show(evaluator, loops)
        for unit in range(len(units.sites)):
            size = _new_size(memory, units.rating, unit, rates, random)
            set_unit(evaluator, units, unit, units.sites[unit], size)
        scored, worst = score_units(evaluator, units), _worst(memory.scores)
        if is_better(scored, recall(memory.scores[worst])):
            _remember(memory, worst, loops, units)
            keep(memory.scores[worst], scored)
        if keep_if_best(best, evaluator.flow.statuses, scored):
            _remember(memory, len(memory.scores), loops, units)
