"""The search for one outage of an unbalanced network. Effort is counted in work, never in time.

All of a state's rank but its violation and its loss follows from tracing. So states are put in order by that,
and solved only until one keeps the limits.

1. If the isolated state breaks a limit, shed or move load until it does not.
2. Pick up the most that fits, a tie at a time: whole, or up to a switch. Where that breaks a limit, try to
   make room by moving other load.
3. Go through all states of one, two and more operations while they are few, which may give a proof.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, islice

import numpy as np

from domain.compiled import Floats
from domain.control import Control
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.bounds import excess_over
from domain.network.terminals import CLOSED, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.restoration.limits import areas_by_limit
from domain.restoration.outage import Outage
from domain.restoration.rank import (
    CUT,
    DISTURBED,
    FIRST_OPERATIONS,
    LOSS,
    LOST,
    OPERATIONS,
    RANK_SIZE,
    VALUE,
    VIOLATION,
    is_ahead,
)
from domain.search.models import SwitchingGoal
from domain.search.objectives import make_goal, objective_guide
from domain.search.phase_evaluator import PhaseEvaluator
from domain.search.phase_moves import Gang, PhaseMoves

# In nodes times steps; a trace takes as long as so many nodes more.
_SOLVING_WORK, _LEAST_SOLVED = 3_000_000, 60
_TRACING_WORK, _NODES_PER_TRACE = 8_000_000, 1500
_MOST_TRANSFERS, _NEAR_CUTS = 3, 2
# Beyond any violation of a state that has a solution.
_RUNAWAY_VIOLATION = 1e6


class PhaseSearch:
    def __init__(self, outage: Outage, control: Control) -> None:
        self.outage, self.control, grid, request = outage, control, outage.grid, outage.baseline.request
        state = outage.baseline.present.fork(
            grid.switches["closed"], outage.tolerating_ratings(outage.held_grid)
        )
        state = outage.case.period.chosen.state_by_phase(state) if outage.case.period else state
        self.evaluator = PhaseEvaluator(
            state, grid.operable(), np.empty(0, np.int32), outage.yardstick.runaway_regulators()
        )
        self.moves = PhaseMoves(grid, outage.choices, outage.start)
        self._counts_operations = request.then == "operations"
        objective = "loss" if request.then == "operations" else request.then
        self._goal = make_goal(SwitchingGoal(objective=objective), outage.before_fault.totals.loss_kw)
        self.best, self.best_rank = outage.start, np.full(RANK_SIZE, np.inf)
        self._ranks: dict[bytes, Floats] = {}

    @property
    def load_flows(self) -> int:
        return self.evaluator.load_flows

    @property
    def _is_spent(self) -> bool:
        return self.control.stopped or self.load_flows > max(
            _LEAST_SOLVED, _SOLVING_WORK // self.evaluator.size
        )

    def run(self) -> bool:
        """Search, and say whether the best state is proved to be the best there is."""
        self.consider(self.outage.radial_start)
        while self.best_rank[VIOLATION] > 0 and self._take_best(self._ways_to_safety()):
            pass
        while not self._is_perfect(0) and (self._take_best(self._neighbours()) or self._make_room()):
            self.control.raise_if_cancelled()
        return self._go_through_all()

    def _is_perfect(self, operations: int) -> bool:
        """Whether it loses nothing, in no more operations than these, where the fewest are asked for."""
        rank = self.best_rank
        return (
            self._counts_operations
            and not rank[[VIOLATION, LOST, CUT]].any()
            and rank[OPERATIONS] <= operations
        )

    def _traced_rank(self, statuses: Statuses) -> Floats:
        """The best that it could be; the tracer is left at it."""
        rank, buses = np.zeros(RANK_SIZE), self.outage.buses
        rank[VIOLATION] = self.outage.partly_fed(statuses).any()
        live, loop_count = self.outage.tracer.traced.live_buses, self.outage.tracer.loop_count
        rank[LOST], rank[CUT], rank[DISTURBED] = (
            buses[name][~live].sum() for name in ("weight", "standing", "is_healthy")
        )
        rank[OPERATIONS] = self.moves.operations(statuses)
        rank[FIRST_OPERATIONS] = rank[OPERATIONS] * self._counts_operations
        if rank[OPERATIONS] > self.outage.most_operations or (
            loop_count and loop_count != self.outage.count_fixed_loops(live)
        ):
            rank[VIOLATION] = math.inf
        return rank

    def rank_of(self, statuses: Statuses) -> Floats:
        if (key := statuses.tobytes()) not in self._ranks:
            self._ranks[key] = rank = self._traced_rank(statuses)
            if rank[VIOLATION] < math.inf:
                totals, _, runaways = self.evaluator.solve(statuses)
                violation = totals.violation - (
                    self._excused(statuses) if totals.violation and totals.is_solved else 0
                )
                rank[VIOLATION] += violation * (violation > LIMIT_SLACK) + _RUNAWAY_VIOLATION * len(runaways)
                rank[VALUE], rank[LOSS] = objective_guide(self._goal, totals, 0.0, 0), totals.loss_kw
        return self._ranks[key]

    def _excused(self, statuses: Statuses) -> float:
        """Under strict_limits: the violation within the relaxed limits of untouched areas."""
        outage, grid = self.outage, self.outage.grid
        if (relaxed := outage.limits.relaxed) is (bounds := outage.limits.bounds):
            return 0.0
        is_touched, changed = outage.buses["is_touched_by_isolation"].copy(), statuses != outage.start
        for side, ends in ((OPEN_AT_FROM, grid.from_bus), (OPEN_AT_TO, grid.to_bus)):
            touched = outage.buses[ends[changed & (statuses & outage.start & side == 0)]]
            is_touched[touched["area"]] = is_touched[touched["station"]] = True
        readings = self.evaluator.at(statuses).readings()
        excess = excess_over(grid, bounds, np.minimum(readings, relaxed))
        return float(
            excess[
                (excess > LIMIT_SLACK) & ~is_touched[areas_by_limit(grid, outage.buses, outage.branches)]
            ].sum()
        )

    def consider(self, statuses: Statuses) -> bool:
        if is_better := is_ahead(rank := self.rank_of(statuses), self.best_rank):
            self.best, self.best_rank = statuses, rank.copy()
        return is_better

    def _promising(self, states: Iterable[Statuses]) -> list[tuple[list[float], Statuses]]:
        """Those that may beat the best state, the likeliest first."""
        ranked = ((self._traced_rank(one), one) for one in states if not self.control.stopped)
        kept = [
            (rank.tolist(), one)
            for rank, one in ranked
            if rank[VIOLATION] < math.inf and is_ahead(rank, self.best_rank)
        ]
        return sorted(kept, key=lambda pair: pair[0])

    def _take_best(self, states: Iterable[Statuses]) -> bool:
        before = self.best
        for rank, statuses in self._promising(states):
            if (
                self.control.stopped
                or (self._is_spent and self.best_rank[VIOLATION] == 0)
                or not is_ahead(np.array(rank), self.best_rank)
            ):
                break
            self.consider(statuses)
        return self.best is not before

    def _closed_and_live(self, statuses: Statuses) -> list[Gang]:
        self.outage.tracer.fed(statuses)
        live, from_bus = self.outage.tracer.traced.live_buses, self.outage.grid.from_bus
        return [gang for gang in self.moves.gangs if statuses[gang[0]] == CLOSED and live[from_bus[gang[0]]]]

    def _ways_to_safety(self) -> Iterator[Statuses]:
        best = self.best
        yield from (self.moves.moved(best, gang) for gang in self._closed_and_live(best))
        yield from self._transfers(best, _NEAR_CUTS)
        yield from self.pickups(best)

    def _transfers(self, statuses: Statuses, reach: int | None = None) -> Iterator[Statuses]:
        """Between live feeders, across ties that are in phase."""
        ties = self.moves.ties(statuses)
        is_at_odds = self.evaluator.at(statuses).is_out_of_phase([tie[0] for tie in ties])
        for tie in (tie for tie, is_barred in zip(ties, is_at_odds, strict=True) if not is_barred):
            for side in self.moves.exchanges(statuses, tie):
                yield from islice(side, reach)

    def pickups(self, statuses: Statuses) -> list[Statuses]:
        """With one more tie closed, from a live bus to a dead one."""
        grid = self.outage.grid
        self.outage.tracer.fed(statuses)
        live = self.outage.tracer.traced.live_buses
        ties = [
            tie
            for tie in self.moves.ties(statuses)
            if live[grid.from_bus[tie[0]]] != live[grid.to_bus[tie[0]]]
        ]
        return [self.moves.moved(statuses, tie) for tie in ties]

    def ways_to(self, section: int) -> list[Statuses]:
        """The best state with a dead section supplied, and as little else as can be: one for each tie."""
        blocks, grid, found = self.outage.blocks, self.outage.grid, []
        self.outage.tracer.fed(self.best)
        live, at = self.outage.tracer.traced.live_buses.copy(), defaultdict[int, list[tuple[Gang, int]]](list)
        for gang in self.moves.gangs:
            ends = int(blocks[grid.from_bus[gang[0]]]), int(blocks[grid.to_bus[gang[0]]])
            for near, far in (ends, ends[::-1]):
                at[near].append((gang, far))
        paths: dict[int, list[tuple[Gang, int]]] = {section: []}
        for near in (waiting := [section]):
            for gang, far in at[near]:
                path = [*paths[near], (gang, near)]
                if live[far]:
                    wanted = {one for one, _ in path}
                    around = {one for _, block in path for one, _ in at[block]}
                    moved = [one for one in around if (one in wanted) != (self.best[one[0]] == CLOSED)]
                    found.append(self.moves.moved(self.best, *moved))
                elif far not in paths:
                    paths[far] = path
                    waiting.append(far)
        return [way for way in found if not self.outage.partly_fed(way).any()]

    def _neighbours(self) -> Iterator[Statuses]:
        best = self.best
        were_live = set(self._closed_and_live(best))
        for whole in self.pickups(best):
            yield whole
            yield from self.pickups(whole)
            fresh = [
                gang
                for gang in self._closed_and_live(whole)
                if gang not in were_live and best[gang[0]] == CLOSED
            ]
            for gang in fresh:
                yield (part := self.moves.moved(whole, gang))
                # The rest may have a tie of its own.
                yield from self.pickups(part) if self.rank_of(whole)[VIOLATION] > 0 else ()
        yield from (
            self.moves.moved(best, gang)
            for gang in self.moves.gangs
            if best[gang[0]] != self.outage.start[gang[0]]
        )
        yield from self._transfers(best)

    def _make_room(self) -> bool:
        for _, statuses in self._promising(self.pickups(self.best)):
            for _ in range(_MOST_TRANSFERS):
                tried = (one for one in self._transfers(statuses, _NEAR_CUTS) if not self._is_spent)
                eased = min(tried, key=lambda one: self.rank_of(one).tolist(), default=statuses)
                if self.consider(eased):
                    return True
                if self.rank_of(eased)[VIOLATION] >= self.rank_of(statuses)[VIOLATION]:
                    break
                statuses = eased
        return False

    def _go_through_all(self) -> bool:
        outage, grid = self.outage, self.outage.grid
        gangs = [
            one
            for one in self.moves.gangs
            if outage.is_reachable[[grid.from_bus[one[0]], grid.to_bus[one[0]]]].any()
        ]
        traces_left = _TRACING_WORK // (len(outage.tracer.graph.nodes) + _NODES_PER_TRACE)
        for count in range(min(len(gangs), outage.most_operations) + 1):
            traces_left -= math.comb(len(gangs), count)
            if traces_left < 0:
                return False
            self._take_best(self.moves.moved(outage.start, *chosen) for chosen in combinations(gangs, count))
            if self._is_spent:
                return False
            if self._is_perfect(count):
                break
        # It moves the phases of a gang together, and opens each line in one way only.
        return all(len(gang) == 1 for gang in gangs) and self._counts_operations
