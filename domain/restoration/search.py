"""The search for one outage: how much of which method it gets. Effort is counted in work, never in time.

1. Branch and bound for a plan that serves everything, with ever more operations.
2. Failing that, switch off the feeders that break a limit, so that there is a safe plan.
3. Anneal for the most supply, then for the fewest operations, picking up after each what still fits.
4. Branch and bound again, for a proof; first, where the switches are few.
"""

import numpy as np

from domain.compiled import Floats, places
from domain.control import Control
from domain.loadflow.balanced.flow import DEAD
from domain.loadflow.balanced.tracing import path_between
from domain.network.terminals import CLOSED, Statuses
from domain.restoration.exact import UNFINISHED, make_trail, search_exactly
from domain.restoration.incumbent import make_incumbent, try_state
from domain.restoration.local_search import LocalSearch
from domain.restoration.outage import Outage
from domain.restoration.pickup import Pickups, try_pickups
from domain.restoration.rank import FIRST_OPERATIONS, LOST, OPERATIONS, RANK_SIZE
from domain.restoration.sections import make_sections
from domain.restoration.shedding import shed_to_safety
from domain.search.costs import IMPOSSIBLE

# The first look for a plan that serves everything: so much, and so much for each bus.
_FIRST_WORK = 12_000
_FIRST_WORK_PER_BUS = 12
# With so few ways to change the state, the exact search is given the work to try them all.
_FEW_CHOICES = 24
_EXHAUSTIVE_WORK = 10_000_000
_MAX_TOP_UPS = 50
_FEW_OPERATIONS = 4
# Under a time limit, the rest is kept for dropping needless operations, each of which takes time to check.
_SUPPLY_SHARE = 0.6


class Search:
    """Finds the plan that serves the most in the fewest operations."""

    def __init__(self, outage: Outage, control: Control) -> None:
        self.outage, self.control = outage, control
        self.incumbent = make_incumbent(outage)
        self.graph = make_sections(outage.circuit, outage.buses, outage.choices, outage.blocks)
        self._trail = make_trail(outage)
        self._first_work = _FIRST_WORK + _FIRST_WORK_PER_BUS * len(outage.buses)

    @property
    def best(self) -> Statuses:
        return self.incumbent.best

    @property
    def best_rank(self) -> Floats:
        return self.incumbent.best_rank

    @property
    def load_flows(self) -> int:
        return self.incumbent.evaluator.load_flows

    def consider(self, statuses: Statuses) -> bool:
        return try_state(self.incumbent, statuses)

    def run(self) -> bool:
        """Search, and say whether the best state is proved to be the best there is."""
        if self._serve_everything():
            return True
        try_state(self.incumbent, self.outage.radial_start)
        shed_to_safety(self.outage, self.incumbent, self.graph, self.control)
        if self.control.overdue_flag[0]:
            return False
        local_search = LocalSearch(self.outage, self.incumbent, self.graph, self.control)
        local_search.start()
        if self._is_small and self.prove():
            return True
        with self.control.share(_SUPPLY_SHARE):
            local_search.seek_supply()
        self.top_up()
        local_search.seek_economy()
        self._undo_needless_transfers()
        self.top_up()
        return not self._is_small and self.prove()

    def prove(self) -> bool:
        """Search for any state that beats the best one, and say whether that search was finished."""
        work = _EXHAUSTIVE_WORK if self._is_small else self._first_work
        limit, bar = self.incumbent.evaluator.work + work, self.incumbent.best_rank.copy()
        stop_flag = self.control.stop_flag
        return search_exactly(self.incumbent, self.graph, self._trail, bar, limit, stop_flag) != UNFINISHED

    def trial_pickups(self) -> Pickups:
        """What keeps each dead section of the best state off; the best state stays as it is."""
        incumbent = self.incumbent._replace(
            best=self.incumbent.best.copy(), best_rank=self.incumbent.best_rank.copy()
        )
        return try_pickups(incumbent, self.graph, self.control.stop_flag)

    @property
    def _is_small(self) -> bool:
        adjustable = self._trail.adjustable
        reachable = self.outage.is_reachable[self.outage.grid.from_bus[adjustable]]
        return bool(np.count_nonzero(reachable) <= _FEW_CHOICES)

    def _serve_everything(self) -> bool:
        """Look for a plan that loses nothing, with ever more operations. True once the best is proved."""
        operations = 0
        while operations not in (UNFINISHED, IMPOSSIBLE):
            bar = np.full(RANK_SIZE, np.inf)
            bar[:FIRST_OPERATIONS], bar[FIRST_OPERATIONS] = 0, operations
            operations = search_exactly(
                self.incumbent, self.graph, self._trail, bar, self._first_work, self.control.overdue_flag
            )
            if np.isfinite(bar[-1]):
                return operations != UNFINISHED
        return False

    def _undo_needless_transfers(self) -> None:
        """The annealing leaves some where its estimates are poor, as behind a meshed grid."""
        incumbent, grid, start = self.incumbent, self.outage.grid, self.outage.start
        for branch in places((start == CLOSED) & (incumbent.best != CLOSED)).tolist():
            if self.control.stopped or incumbent.best_rank[OPERATIONS] <= _FEW_OPERATIONS:
                return
            try_state(incumbent, best := incumbent.best.copy())
            ends = [int(grid.from_bus[branch]), int(grid.to_bus[branch])]
            buses = incumbent.evaluator.flow.buses
            if DEAD not in buses["region"][ends] and self.outage.choices["is_movable"][branch]:
                loop = path_between(buses, *ends)
                for tie in loop[start[loop] != CLOSED].tolist():
                    (undone := best.copy())[[branch, tie]] = CLOSED, start[tie]
                    try_state(incumbent, undone)

    def top_up(self) -> None:
        """Take up the dead sections that still fit."""
        for _ in range(_MAX_TOP_UPS):
            if self.incumbent.best_rank[LOST] == 0 or self.control.stopped:
                return
            if not try_pickups(self.incumbent, self.graph, self.control.stop_flag).found_better:
                return
