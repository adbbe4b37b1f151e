"""The Fireworks Algorithm.

Mohamed Imran and Kowsalya, "A new power system reconfiguration scheme for power loss minimization and
voltage profile enhancement using Fireworks Algorithm", 2014. Steps and equations have the paper's numbers.
"""

from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from domain.compiled import Floats, Indexes, Records, StopFlag, kernel, should_stop
from domain.control import Control
from domain.fields import Model
from domain.reconfiguration.published.loops import Loops, go_to, make_loops, move_towards, show
from domain.reconfiguration.published.scores import (
    SCORE,
    Best,
    answer_with,
    best_at_start,
    fitness,
    keep,
    keep_if_best,
)
from domain.search.evaluator import Evaluator, score
from domain.search.problem import Answer, Problem

_XI = float(np.finfo(np.float64).eps)
# The paper has one setting for its 5 loops, and another for its 15.
_MOST_LOOPS_OF_A_SMALL_NETWORK = 10


class FireworksOptions(Model):
    """Step 1: the parameters."""

    iterations: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """N; by default 50 with up to 10 ties, else 100."""
    fireworks: Annotated[int, Field(ge=2, le=100)] | None = None
    """n, the number of locations; by default 20 with up to 10 ties, else 30."""
    sparks: Annotated[int, Field(ge=1, le=500)] = 25
    """m, which the fireworks share out as their numbers of sparks."""
    amplitude: Annotated[float, Field(strict=True, gt=0, le=1e6)] = 20
    """Â, which they share out as their reach, in switches along a loop."""
    min_sparks: Annotated[int, Field(ge=1, le=10)] = 2
    """The fewest sparks of one firework."""
    max_sparks: Annotated[int, Field(ge=1, le=500)] = 20
    """The most sparks of one firework."""
    gaussian_sparks: Annotated[int, Field(ge=0, le=100)] = 5
    """ñ, the specific sparks of each iteration."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_sparks > self.max_sparks:
            raise ValueError("`min_sparks` must not be above `max_sparks`")
        return self


def search_fireworks(problem: Problem, options: FireworksOptions, control: Control) -> Answer:
    sky = _Sky(problem, control)
    if len(sky.loops.start) == 0:
        return answer_with(sky.best, sky.evaluator, [])
    is_small = len(sky.loops.start) <= _MOST_LOOPS_OF_A_SMALL_NETWORK
    iterations = options.iterations or (50 if is_small else 100)
    count = options.fireworks or (20 if is_small else 30)
    locations, scores = sky.first_locations(count)  # step 2
    convergence: list[float] = []
    while len(convergence) < iterations and not control.stopped:  # steps 3 and 9
        spark_counts, amplitudes = explosions(fitness(scores), options)  # step 4
        displaced = np.repeat(np.arange(len(locations)), spark_counts)
        specific = sky.random.integers(len(locations), size=options.gaussian_sparks)  # step 5
        wanted = np.vstack(
            [sky.displace(locations[displaced], amplitudes[displaced]), sky.scale(locations[specific])]
        )
        parents = np.append(displaced, specific)
        sparks, spark_scores = sky.set_off(locations[parents], wanted)  # step 7
        is_kept = spark_scores["violation"] <= scores["violation"][parents]
        locations, scores = sky.select(
            np.vstack([locations, sparks[is_kept]]), np.append(scores, spark_scores[is_kept]), count
        )  # step 8
        convergence.append(sky.best.objective_value)
        control.report(len(convergence) / iterations)
    return answer_with(sky.best, sky.evaluator, convergence)


def explosions(values: Floats, options: FireworksOptions) -> tuple[NDArray[np.int64], Floats]:
    """Equations 12 to 14: a good firework has many sparks close by, and a poor one a few far away."""
    merit, shortfall = values.max() - values, values - values.min()
    sparks = options.sparks * (merit + _XI) / (merit.sum() + _XI)
    if not merit.any():
        # Equal fireworks share the sparks; equation 12 would give each of them all.
        sparks /= len(values)
    amplitudes = options.amplitude * (shortfall + _XI) / (shortfall.sum() + _XI)
    return np.clip(np.rint(sparks), options.min_sparks, options.max_sparks).astype(np.int64), amplitudes


def distance_sums(locations: Indexes) -> Floats:
    """Equation 18: each location's summed distance to all the others."""
    points = locations.astype(np.float64)
    squares = (points**2).sum(1)
    sums: Floats = np.sqrt(squares[:, None] + squares - 2 * points @ points.T).sum(1)
    return sums


class _Sky:
    """One run's working state. Locations are the rows of a matrix."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self.evaluator, self.loops = problem.evaluator(), make_loops(problem)
        self.best, self.best_location = best_at_start(self.evaluator), self.loops.start.copy()
        self.random = np.random.default_rng(problem.request.seed)
        self.stop_flag = control.stop_flag

    def first_locations(self, count: int) -> tuple[Indexes, Records]:
        """The start, as in equation 22, and random ones. A rejected one is drawn again, nearer the start."""
        locations, scores = np.tile(self.loops.start, (count, 1)), np.repeat(self.best.scores, count)
        missing, share = np.arange(1, count), 1.0
        while len(missing) and share * len(self.loops.start) > 0.1:
            starts = locations[missing]
            drawn = self.random.integers(self.loops.lengths, size=starts.shape)
            wanted = np.where(self.random.random(starts.shape) < share, drawn, starts)
            found, found_scores = self.set_off(starts, wanted)
            is_kept = found_scores["violation"] <= scores["violation"][0]
            locations[missing[is_kept]], scores[missing[is_kept]] = found[is_kept], found_scores[is_kept]
            missing, share = missing[~is_kept], share * 0.8
        return locations, scores

    def _directions(self, count: int) -> NDArray[np.bool_]:
        """For each spark, z of the d loops, with z drawn from 1 to d - 1."""
        loop_count = len(self.loops.start)
        ranks = self.random.permuted(np.tile(np.arange(loop_count), (count, 1)), axis=1)
        return ranks < self.random.integers(1, max(2, loop_count), size=(count, 1))

    def displace(self, locations: Indexes, amplitudes: Floats) -> Floats:
        """Equation 15. The best firework's amplitude is zero, so every one reaches at least one switch."""
        shifts = np.maximum(amplitudes, 1)[:, None] * self.random.uniform(-1, 1, locations.shape)
        return np.where(self._directions(len(locations)), locations + shifts, locations)

    def scale(self, locations: Indexes) -> Floats:
        """Equation 16, on switches numbered from 1."""
        factors = self.random.normal(1, 1, locations.shape)
        return np.where(self._directions(len(locations)), (locations + 1) * factors - 1, locations)

    def set_off(self, parents: Indexes, wanted: NDArray[np.number]) -> tuple[Indexes, Records]:
        """Map sparks into the loops (equation 17), keep their changes that are radial, and score them."""
        sparks = (np.abs(np.rint(wanted)) % self.loops.lengths).astype(np.int32)
        scores = np.zeros(len(sparks), SCORE)
        scores["violation"] = np.inf  # rejects those that a stop leaves unsolved
        _score_sparks(
            self.evaluator, self.loops, parents, sparks, scores, self.best, self.best_location, self.stop_flag
        )
        return sparks, scores

    def select(self, locations: Indexes, scores: Records, count: int) -> tuple[Indexes, Records]:
        """The best location, and others with the probability of equation 19."""
        weights = distance_sums(locations) + _XI
        others = self.random.choice(len(locations), count - 1, replace=False, p=weights / weights.sum())
        return np.vstack([self.best_location, locations[others]]), np.append(self.best.scores, scores[others])


@kernel
def _score_sparks(
    evaluator: Evaluator,
    loops: Loops,
    parents: Indexes,
    sparks: Indexes,
    scores: Records,
    best: Best,
    best_location: Indexes,
    stop_flag: StopFlag,
) -> None:
    for spark in range(len(sparks)):
        if should_stop(stop_flag):
            return
        go_to(loops, parents[spark])
        move_towards(loops, sparks[spark])
        show(evaluator, loops)
        scored = score(evaluator)
        keep(scores[spark], scored)
        is_best = keep_if_best(best, evaluator.flow.statuses, scored)
        for loop in range(len(loops.here)):
            sparks[spark, loop] = loops.here[loop]
            if is_best:
                best_location[loop] = loops.here[loop]
