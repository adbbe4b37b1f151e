"""The annealing runs for an outage that the exact search cannot settle."""

import os
from collections.abc import Callable

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.network.circuit import Openings
from domain.randomness import below, make_random
from domain.restoration.annealing import Schedule, anneal
from domain.restoration.forest import Sums, make_forest, plant, sums
from domain.restoration.judge import CUT, LOST, VIOLATION, Judge, adopt, consider
from domain.restoration.outage import Outage
from domain.restoration.scope import FARTHEST_RING, branches_at, rings_around
from domain.restoration.sections import Sections

T = {
    "hot": 1.0,
    "cold": 0.03,
    "op": 0.003,
    "loss": 1.0,
    "w": 1000,
    "runs": 6,
    "ehot": 0.5,
    "ecold": 0.1,
    "ew": 400,
    "eruns": 3,
    "sw": 150,
}
_SEEN_SIZE = 1 << 13
_MAX_RUN_WORK = 4_000_000
# What is healthy counts for this much more, which only settles ties.
_STANDING_WORTH = 1e-6


class LocalSearch:
    def __init__(self, outage: Outage, judge: Judge, graph: Sections, control: Control) -> None:
        self.outage, self.judge, self.control = outage, judge, control
        self.forest = make_forest(outage.grid.circuit)
        self.random = make_random(outage.baseline.request.seed)
        self.seen = np.zeros(_SEEN_SIZE, np.uint64)
        adopt(judge, judge.best)
        self.rings = rings_around(outage, judge.touches > 0)
        weights = graph.sections["weight"][1:]
        self.usual_weight = float(np.median(weights[weights > 0])) if weights.any() else 1.0

    @property
    def _serves_everything(self) -> bool:
        return not self.judge.best_rank[: CUT + 1].any()

    def start(self) -> None:
        """A short run from the isolated state, which not even a time limit cuts."""
        if not self._serves_everything:
            self._run(self.outage.radial_start, 1, False, self._supply, T["sw"], np.zeros(1, np.int32))

    def seek_supply(self) -> None:
        for run in range(T["runs"]):
            if self._serves_everything or self.control.stopped:
                return
            self._run(self.judge.best, 1 + run % 3, run > 0, self._supply, T["w"], self.control.stop_flag)

    def seek_economy(self) -> None:
        for run in range(T["eruns"]):
            if self.control.stopped:
                return
            self._run(self.judge.best, 1 + run % 2, run > 1, self._economy, T["ew"], self.control.stop_flag)
        self._run(self.judge.best, 1, False, self._least_loss, T["ew"] // 2, self.control.stop_flag)

    def _supply(self, state: Sums, work: int) -> Schedule:
        loss_cost = T["loss"] / max(state.loss, 1e-9)
        return Schedule(T["hot"], T["cold"], 1 / self.usual_weight, T["op"], loss_cost, True, work)

    def _economy(self, state: Sums, work: int) -> Schedule:
        return Schedule(
            T["ehot"], T["ecold"], 1 / self.usual_weight, 1.0, 1 / max(state.loss, 1e-9), False, work
        )

    def _least_loss(self, state: Sums, work: int) -> Schedule:
        return Schedule(0.02, 0.0002, 1 / self.usual_weight, 1.0, 1 / max(state.loss, 1e-9), False, work)

    def _run(
        self,
        start: Openings,
        ring: int,
        may_waive: bool,
        schedule_for: Callable[[Sums, int], Schedule],
        work_per_branch: int,
        stop_flag: np.ndarray,
    ) -> None:
        judge, outage = self.judge, self.outage
        adopt(judge, judge.best)
        consider(judge)
        may_move = (self.rings <= ring) | (
            judge.branches["is_movable"] & (judge.best != judge.branches["start"])
        )
        is_strict = judge.touches > 0
        if (excused := outage.baseline.is_excused & ~is_strict).any():
            best_violation = 0.0
            if may_waive:
                near = np.unique(judge.branches["area"][may_move])
                for area in near[excused[near]].tolist():
                    if below(self.random, 2):
                        is_strict[area], excused[area] = True, False
            may_move &= ~branches_at(outage, excused)
        if not may_move.any():
            return
        plant(self.forest, judge, outage.forest(judge.best), may_move, is_strict, _STANDING_WORTH)
        best = sums(self.forest)
        best = best._replace(
            violation=best.violation if judge.best_rank[VIOLATION] else 0.0,
            operations=int(judge.tally["operations"][0]),
        )
        if start is not judge.best:
            adopt(judge, start)
            consider(judge)
            plant(self.forest, judge, outage.forest(start), may_move, is_strict, _STANDING_WORTH)
        work = min(_MAX_RUN_WORK, work_per_branch * int(np.count_nonzero(may_move)))
        anneal(
            self.forest, judge, best, schedule_for(sums(self.forest), work), self.seen, self.random, stop_flag
        )
