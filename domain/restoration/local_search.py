"""The annealing runs for an outage that the exact search cannot settle."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.network.terminals import Statuses
from domain.randomness import make_random
from domain.restoration.annealing import Schedule, anneal
from domain.restoration.forest import Sums, make_forest
from domain.restoration.incumbent import Incumbent, mark_touched, try_state
from domain.restoration.outage import Outage
from domain.restoration.rank import CUT, DISTURBED, FIRST_OPERATIONS, VIOLATION, is_ahead
from domain.restoration.scope import (
    FARTHEST_RING,
    branches_at,
    in_troubled_substations,
    rings_around,
    window_on,
)
from domain.restoration.sections import Sections
from domain.restoration.spanning import build_forest

_SEEN_SIZE = 1 << 13
_MAX_RUN_WORK = 2_000_000
# A scope with more branches than this is also searched a few feeders at a time.
_WIDE_SCOPE = 200
_WINDOW_CHANCE = 0.7
# A run is given work for so many branches more than it has.
_SPARE_BRANCHES = 50


class Effort(NamedTuple):
    """Runs go on until so many in a row, with so much work, have gained nothing; or all the work is spent."""

    idle_runs: int
    idle_work: int
    work: int


class Aim(NamedTuple):
    """Each run starts at a temperature of its own, from `hot` up to `spread` times that."""

    work_per_branch: int
    hot: float
    spread: float
    cold: float
    operation_cost: float = 1.0
    seeks_supply: bool = False


# Temperatures are in sections of middling weight while supply is sought, and after that in operations.
_SUPPLY = Aim(500, hot=0.2, spread=40, cold=0.04, operation_cost=0.01, seeks_supply=True)
_FIRST = _SUPPLY._replace(work_per_branch=150)
_ECONOMY = Aim(400, hot=0.4, spread=3, cold=0.1)
_LEAST_LOSS = Aim(200, hot=0.02, spread=1, cold=0.0002)
_SUPPLY_EFFORT = Effort(idle_runs=16, idle_work=2_500_000, work=15_000_000)
_ECONOMY_EFFORT = Effort(idle_runs=6, idle_work=200_000, work=5_000_000)


class LocalSearch:
    def __init__(self, outage: Outage, incumbent: Incumbent, graph: Sections, control: Control) -> None:
        self.outage, self.incumbent, self.control = outage, incumbent, control
        self.forest = make_forest(outage.circuit)
        self.random = make_random(outage.baseline.request.seed)
        self.dice = np.random.default_rng(outage.baseline.request.seed)
        self.seen = np.zeros(_SEEN_SIZE, np.uint64)
        try_state(incumbent, incumbent.best)
        mark_touched(incumbent)
        self.rings = rings_around(outage, incumbent.is_touched)
        self._is_near = in_troubled_substations(outage, incumbent.best)
        weights = np.bincount(graph.of_bus, outage.baseline.buses["weight"] * outage.is_reachable)[1:]
        self.weight_worth = 1 / float(np.median(weights[weights > 0])) if weights.any() else 1.0

    @property
    def _serves_everything(self) -> bool:
        return not self.incumbent.best_rank[: CUT + 1].any()

    def start(self) -> None:
        """A short run from the isolated state, which may outlast the time limit a little."""
        if not self._serves_everything:
            self._run(_FIRST, self._scope(0), self.outage.radial_start)

    def seek_supply(self) -> None:
        self._repeat(_SUPPLY, _SUPPLY_EFFORT, FIRST_OPERATIONS)

    def seek_economy(self) -> None:
        """Fewer operations for the same supply, and then less loss."""
        self._repeat(_ECONOMY, _ECONOMY_EFFORT, DISTURBED)
        if not self.control.stopped:
            self._run(_LEAST_LOSS, self._scope(0))

    def _repeat(self, aim: Aim, effort: Effort, rank_size: int) -> None:
        """A run gains if it improves the first `rank_size` places of the rank."""
        incumbent = self.incumbent
        run = work = run_at_gain = work_at_gain = 0
        while work < effort.work and not self.control.stopped:
            is_idle = run - run_at_gain >= effort.idle_runs and work - work_at_gain >= effort.idle_work
            if is_idle or (rank_size == FIRST_OPERATIONS and self._serves_everything):
                return
            bar, scope = incumbent.best_rank.copy(), self._scope(run)
            bar[rank_size:] = 0
            if run > 1 and np.count_nonzero(scope) > _WIDE_SCOPE and self.dice.random() < _WINDOW_CHANCE:
                scope = window_on(self.outage, incumbent, self.dice) & (self._is_near | scope)
            work += self._run(aim, scope, may_correct=run > 0)
            run += 1
            if is_ahead(incumbent.best_rank, bar):
                run_at_gain, work_at_gain = run, work

    def _scope(self, run: int) -> Flags:
        """The rings widen from run to run, and start again; what the best state has changed is always in."""
        is_changed = self.outage.choices["is_movable"] & (self.incumbent.best != self.outage.start)
        scope: Flags = is_changed | (self._is_near & (self.rings <= 1 + run % FARTHEST_RING))
        return scope

    def _run(self, aim: Aim, scope: Flags, start: Statuses | None = None, may_correct: bool = False) -> int:
        """Anneal once, from the incumbent or from `start`, and return the work that it took."""
        incumbent = self.incumbent
        try_state(incumbent, incumbent.best)
        may_move, is_strict = self._handle_old_violations(scope, may_correct)
        if not may_move.any():
            return _MAX_RUN_WORK // 10  # so that runs with nothing to move soon end
        best = self._build_forest(incumbent.best, may_move, is_strict)
        violation = best.violation if incumbent.best_rank[VIOLATION] else 0.0
        best = best._replace(violation=violation, operations=int(incumbent.evaluator.tally["operations"][0]))
        loss = best.loss
        if start is not None:
            try_state(incumbent, start)
            loss = max(loss, self._build_forest(start, may_move, is_strict).loss)
        work = min(_MAX_RUN_WORK, aim.work_per_branch * (_SPARE_BRANCHES + int(np.count_nonzero(may_move))))
        hot = aim.hot * aim.spread ** self.dice.random() if aim.spread > 1 else aim.hot
        costs = self.weight_worth, aim.operation_cost, 1 / max(loss, 1e-4)
        schedule = Schedule(
            hot, aim.cold, *costs, 1 + 0.03 * 10 ** self.dice.random(), aim.seeks_supply, work
        )
        stop_flag = self.control.overdue_flag if aim is _FIRST else self.control.stop_flag
        anneal(self.forest, incumbent, best, schedule, self.seen, self.random, stop_flag)
        return work + 10 * len(incumbent.buses)

    def _build_forest(self, statuses: Statuses, may_move: Flags, is_strict: Flags) -> Sums:
        return build_forest(self.forest, self.incumbent, self.outage.forest(statuses), may_move, is_strict)

    def _handle_old_violations(self, scope: Flags, may_correct: bool) -> tuple[Flags, Flags]:
        """The branches that may move, and the areas that must keep their limits.

        Under `strict_limits`, a feeder that breaks a limit already is left alone in a run, or corrected.
        """
        mark_touched(self.incumbent)
        is_strict = self.incumbent.is_touched.copy()
        violated = self.outage.baseline.has_relaxed_limits & ~is_strict
        if not violated.any():
            return scope, is_strict
        if may_correct:
            near = np.unique(self.incumbent.branches["area"][scope & (self.rings <= 2)])
            near = near[violated[near]]
            corrected = near[self.dice.random(len(near)) < min(0.6, 2 / (1 + len(near)))]
            is_strict[corrected], violated[corrected] = True, False
        return scope & ~branches_at(self.outage, violated), is_strict
