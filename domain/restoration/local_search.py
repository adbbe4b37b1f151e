"""The annealing runs for an outage that the exact search cannot settle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Flags
from domain.control import Control
from domain.network.circuit import Openings
from domain.randomness import make_random
from domain.restoration.annealing import Schedule, anneal
from domain.restoration.forest import Sums, make_forest
from domain.restoration.judge import CUT, DISTURBED, FIRST_OPERATIONS, VIOLATION, Judge, is_ahead, offer
from domain.restoration.outage import Outage
from domain.restoration.planting import plant
from domain.restoration.scope import FARTHEST_RING, branches_at, rings_around, window_on
from domain.restoration.sections import Sections

_SEEN_SIZE = 1 << 13
_MAX_RUN_WORK = 2_000_000
# A scope with more branches than this is also searched a few feeders at a time.
_WIDE_SCOPE = 200
_WINDOW_CHANCE = 0.7
# A run is given work for so many branches more than it has.
_SPARE_BRANCHES = 50
# What is healthy counts for this much more, which only settles ties.
_STANDING_WORTH = 1e-6


class Effort(NamedTuple):
    """Runs go on until so many in a row, with so much work, have gained nothing; or all the work is spent."""

    work_per_branch: int
    idle_runs: int
    idle_work: int
    work: int


_SUPPLY_EFFORT = Effort(work_per_branch=500, idle_runs=16, idle_work=2_500_000, work=15_000_000)
_ECONOMY_EFFORT = Effort(work_per_branch=400, idle_runs=6, idle_work=200_000, work=5_000_000)
_FIRST_WORK_PER_BRANCH = 150
_LAST_WORK_PER_BRANCH = 200


class LocalSearch:
    def __init__(self, outage: Outage, judge: Judge, graph: Sections, control: Control) -> None:
        self.outage, self.judge, self.control = outage, judge, control
        self.forest = make_forest(outage.grid.circuit)
        self.random = make_random(outage.baseline.request.seed)
        self.dice = np.random.default_rng(outage.baseline.request.seed)
        self.seen = np.zeros(_SEEN_SIZE, np.uint64)
        offer(judge, judge.best)
        self.rings = rings_around(outage, judge.touches > 0)
        weights = graph.sections["weight"][1:]
        self.weight_worth = 1 / float(np.median(weights[weights > 0])) if weights.any() else 1.0

    @property
    def _serves_everything(self) -> bool:
        return not self.judge.best_rank[: CUT + 1].any()

    def start(self) -> None:
        """A short run from the isolated state, which not even a time limit cuts."""
        if not self._serves_everything:
            never_stop = np.zeros(1, np.int32)
            self._run(
                self.outage.radial_start,
                self._scope(0),
                False,
                self._supply,
                _FIRST_WORK_PER_BRANCH,
                never_stop,
            )

    def seek_supply(self) -> None:
        self._repeat(self._supply, _SUPPLY_EFFORT, FIRST_OPERATIONS)

    def seek_economy(self) -> None:
        """Fewer operations for the same supply, and then less loss."""
        self._repeat(self._economy, _ECONOMY_EFFORT, DISTURBED)
        self._run(
            self.judge.best,
            self._scope(0),
            False,
            self._least_loss,
            _LAST_WORK_PER_BRANCH,
            self.control.stop_flag,
        )

    def _repeat(self, schedule_for: Callable[[float, int], Schedule], effort: Effort, rank_size: int) -> None:
        """A run gains if it improves the first `rank_size` places of the rank."""
        judge, stop_flag = self.judge, self.control.stop_flag
        run = work = run_at_gain = work_at_gain = 0
        while work < effort.work and not self.control.stopped:
            is_idle = run - run_at_gain >= effort.idle_runs and work - work_at_gain >= effort.idle_work
            if is_idle or (rank_size == FIRST_OPERATIONS and self._serves_everything):
                return
            bar, scope = judge.best_rank.copy(), self._scope(run)
            bar[rank_size:] = 0
            if run > 1 and np.count_nonzero(scope) > _WIDE_SCOPE and self.dice.random() < _WINDOW_CHANCE:
                scope = window_on(self.outage, judge, self.dice)
            work += self._run(judge.best, scope, run > 0, schedule_for, effort.work_per_branch, stop_flag)
            run += 1
            if is_ahead(judge.best_rank, bar):
                run_at_gain, work_at_gain = run, work

    def _scope(self, run: int) -> Flags:
        """The rings widen from run to run, and start again; what the best state has changed is always in."""
        branches = self.judge.branches
        is_changed = branches["is_movable"] & (self.judge.best != branches["start"])
        scope: Flags = is_changed | (self.rings <= 1 + run % FARTHEST_RING)
        return scope

    def _supply(self, loss: float, work: int) -> Schedule:
        """Temperatures are in sections of middling weight. No one of them suits every network."""
        hot = 0.2 * 40 ** self.dice.random()
        return self._schedule(loss, work, hot=hot, cold=0.04, operation_cost=0.01, seeks_supply=True)

    def _economy(self, loss: float, work: int) -> Schedule:
        """Temperatures are in operations."""
        return self._schedule(loss, work, hot=0.4 * 3 ** self.dice.random(), cold=0.1)

    def _least_loss(self, loss: float, work: int) -> Schedule:
        return self._schedule(loss, work, hot=0.02, cold=0.0002)

    def _schedule(
        self,
        loss: float,
        work: int,
        hot: float,
        cold: float,
        operation_cost: float = 1.0,
        seeks_supply: bool = False,
    ) -> Schedule:
        penalty_step = 1 + 0.03 * 10 ** self.dice.random()
        return Schedule(
            hot, cold, self.weight_worth, operation_cost, 1 / loss, penalty_step, seeks_supply, work
        )

    def _run(
        self,
        start: Openings,
        scope: Flags,
        may_waive: bool,
        schedule_for: Callable[[float, int], Schedule],
        work_per_branch: int,
        stop_flag: NDArray[np.int32],
    ) -> int:
        """Anneal once, and return the work that it took."""
        judge = self.judge
        offer(judge, judge.best)
        may_move, is_strict = self._respect_excuses(scope, may_waive)
        if not may_move.any():
            return _MAX_RUN_WORK // 10  # so that runs with nothing to move soon end
        best = self._plant(judge.best, may_move, is_strict)
        violation = best.violation if judge.best_rank[VIOLATION] else 0.0
        best = best._replace(violation=violation, operations=int(judge.tally["operations"][0]))
        loss = best.loss
        if start is not judge.best:
            offer(judge, start)
            loss = max(loss, self._plant(start, may_move, is_strict).loss)
        work = min(_MAX_RUN_WORK, work_per_branch * (_SPARE_BRANCHES + int(np.count_nonzero(may_move))))
        anneal(
            self.forest, judge, best, schedule_for(max(loss, 1e-4), work), self.seen, self.random, stop_flag
        )
        return work + 10 * len(judge.buses)

    def _plant(self, openings: Openings, may_move: Flags, is_strict: Flags) -> Sums:
        return plant(
            self.forest, self.judge, self.outage.forest(openings), may_move, is_strict, _STANDING_WORTH
        )

    def _respect_excuses(self, scope: Flags, may_waive: bool) -> tuple[Flags, Flags]:
        """The branches that may move, and the areas that must keep their limits.

        For one run, a feeder that breaks a limit already is either left alone or has to be mended.
        """
        is_strict = self.judge.touches > 0
        excused = self.outage.baseline.is_excused & ~is_strict
        if not excused.any():
            return scope, is_strict
        if may_waive:
            near = np.unique(self.judge.branches["area"][scope & (self.rings <= 2)])
            near = near[excused[near]]
            waived = near[self.dice.random(len(near)) < min(0.6, 2 / (1 + len(near)))]
            is_strict[waived], excused[waived] = True, False
        return scope & ~branches_at(self.outage, excused), is_strict
