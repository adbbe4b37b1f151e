"""How much of which search an outage gets. Effort is counted in work, never in time."""

import numpy as np

from domain.compiled import Flags, Records
from domain.control import Control
from domain.loadflow.flow import DEAD
from domain.network.circuit import CLOSED, Openings
from domain.restoration.exact import UNFINISHED, make_trail, search_exactly
from domain.restoration.judge import (
    FIRST_OPERATIONS,
    LOST,
    RANK_SIZE,
    SOURCE_CAPACITY,
    VIOLATION,
    make_judge,
    offer,
)
from domain.restoration.local_search import LocalSearch
from domain.restoration.outage import Outage
from domain.restoration.probing import probe_dead_sections
from domain.restoration.sections import ROOT, make_sections
from domain.switching.operations import IMPOSSIBLE

# The first look for a plan that serves everything, which is not cut short: so much, and so much for each bus.
_FIRST_WORK = 12_000
_FIRST_WORK_PER_BUS = 12
# With so few ways to change the state, the exact search is given the work to try them all.
_FEW_CHOICES = 24
_EXHAUSTIVE_WORK = 10_000_000
_MAX_TOP_UPS = 50
# Under a time limit, the rest is kept for dropping needless operations, each of which takes time to check.
_SUPPLY_SHARE = 0.6


class Search:
    """Finds the plan that serves the most in the fewest operations. The judge holds the best so far."""

    def __init__(self, outage: Outage, control: Control) -> None:
        self.outage, self.control = outage, control
        self.judge = make_judge(outage)
        self.graph = make_sections(outage.grid.circuit, outage.buses, outage.branches, outage.blocks)
        self.was_hurried = False
        self._trail = make_trail(self.judge)
        self._first_work = _FIRST_WORK + _FIRST_WORK_PER_BUS * len(outage.buses)
        self._never_stop = np.zeros(1, np.int32)

    def run(self) -> bool:
        """Search, and say whether the best state is proved to be the best there is."""
        if self._serve_everything():
            return True
        offer(self.judge, self.outage.radial_start)
        self._shed_to_safety()
        local_search = LocalSearch(self.outage, self.judge, self.graph, self.control)
        local_search.start()
        if self._is_small and self.prove():
            return True
        remaining_s = self.control.remaining_s
        with self.control.time_limit(remaining_s and remaining_s * _SUPPLY_SHARE):
            local_search.seek_supply()
            self.was_hurried = self.control.stopped
        self.top_up()
        local_search.seek_economy()
        self.top_up()
        return not self._is_small and self.prove()

    def prove(self) -> bool:
        """Search for any state that beats the best one, and say whether that search was finished."""
        work = _EXHAUSTIVE_WORK if self._is_small else self._first_work
        limit, bar = int(self.judge.tally["work"][0]) + work, self.judge.best_rank.copy()
        stop_flag = self.control.stop_flag
        return search_exactly(self.judge, self.graph, self._trail, bar, limit, stop_flag) != UNFINISHED

    def probe(self) -> Records:
        """What keeps each dead section of the best state off; the best state stays as it is."""
        judge = self.judge._replace(best=self.judge.best.copy(), best_rank=self.judge.best_rank.copy())
        return probe_dead_sections(judge, self.graph).by_section

    @property
    def _is_small(self) -> bool:
        adjustable = self._trail.adjustable
        reachable = self.outage.is_reachable[self.outage.grid.circuit.branches["from_bus"][adjustable]]
        return bool(np.count_nonzero(reachable) <= _FEW_CHOICES)

    def _serve_everything(self) -> bool:
        """Look for a plan that loses nothing, with ever more operations. True once the best is proved."""
        operations = 0
        while operations not in (UNFINISHED, IMPOSSIBLE):
            bar = np.full(RANK_SIZE, np.inf)
            bar[:FIRST_OPERATIONS], bar[FIRST_OPERATIONS] = 0, operations
            operations = search_exactly(
                self.judge, self.graph, self._trail, bar, self._first_work, self._never_stop
            )
            if np.isfinite(bar[-1]):
                return operations != UNFINISHED
        return False

    def _shed_to_safety(self) -> None:
        """Switch off whole feeders while they break a limit, so that there is always a safe plan."""
        judge, circuit = self.judge, self.outage.grid.circuit
        if judge.best_rank[VIOLATION] == 0:
            return
        from_bus, to_bus = circuit.branches["from_bus"], circuit.branches["to_bus"]
        from_root, to_root = self.graph.of_bus[from_bus] == ROOT, self.graph.of_bus[to_bus] == ROOT
        heads = np.flatnonzero((from_root != to_root) & judge.branches["is_movable"])
        fed_bus = np.where(from_root, to_bus, from_bus)[heads]
        openings: Openings = judge.flow.openings.copy()
        while judge.rank[VIOLATION] > 0:
            tally, region = judge.tally[0], judge.flow.buses["region"][fed_bus]
            is_guilty: Flags = region == tally["breach_region"]
            if tally["breach"] == SOURCE_CAPACITY:
                is_guilty = circuit.heads["source"][region] == tally["breach_place"]
            guilty = heads[is_guilty & (region != DEAD) & (openings[heads] == CLOSED)]
            if len(guilty) == 0:
                return
            openings[guilty] = judge.branches["usual_opening"][guilty]
            offer(judge, openings)

    def top_up(self) -> None:
        """Take up the dead sections that still fit."""
        for _ in range(_MAX_TOP_UPS):
            if self.judge.best_rank[LOST] == 0 or self.control.stopped:
                return
            if not probe_dead_sections(self.judge, self.graph).found_better:
                return
