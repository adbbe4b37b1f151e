"""The switch states that a timetable chooses among, each solved at every step."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from domain.compiled import StopFlag, places
from domain.control import Control
from domain.network.terminals import OPEN_AT_BOTH, Statuses
from domain.network.variation import Variation
from domain.search.costs import IMPOSSIBLE
from domain.search.problem import PhaseProblem, Problem
from domain.timetable.solvers import BalancedSolver, UnbalancedSolver

# In buses times steps, some five seconds of one core; and the figures kept, in states times steps.
_MOST_WORK, _MOST_FIGURES = 500_000_000, 4_000_000
_LEAST_STATES = 24
# A pool has room for all cuts on a loop if it can hold so many states' neighbours.
_ROOMY_EXPANSIONS = 30


class Pool:
    """Its first state is the problem's start. `problem` has no period."""

    def __init__(self, problem: Problem, variation: Variation, control: Control) -> None:
        self._problem, self._control, count = problem, control, variation.clock.step_count
        self._solver = (
            UnbalancedSolver(problem, variation)
            if isinstance(problem, PhaseProblem)
            else BalancedSolver(problem, variation)
        )
        self.capacity = max(
            _LEAST_STATES, min(_MOST_WORK // (count * self._solver.step_work), _MOST_FIGURES // count)
        )
        self.states = np.empty((0, len(problem.start)), np.uint8)
        self.loss_kw, self.violation = np.empty((2, 0, count))
        self._known, self._expanded = dict[bytes, int](), set[int]()
        self._positions = self._positions_by_status()
        self.add(problem.start[None], np.zeros(1, np.int32))

    def _positions_by_status(self) -> NDArray[np.bool_]:
        """By status and switch: whether it is closed when its branch has that status."""
        problem = self._problem
        allowed = problem.choices["operations"] < IMPOSSIBLE
        statuses = (
            np.where(allowed[:, status], np.uint8(status), problem.start)
            for status in range(OPEN_AT_BOTH + 1)
        )
        return np.array([problem.positions(one) for one in statuses])

    @property
    def is_full(self) -> bool:
        return len(self.states) >= self.capacity

    def add(self, states: Statuses, stop_flag: StopFlag | None = None) -> int:
        """Returns how many were new."""
        new = {key: state for state in states if (key := state.tobytes()) not in self._known}
        if not (wanted := list(new.values())[: self.capacity - len(self.states)]):
            return 0
        states, figures = np.array(wanted), np.full((len(wanted), 2, self.loss_kw.shape[1]), np.nan)
        flag, half = self._control.stop_flag if stop_flag is None else stop_flag, (len(states) + 1) // 2
        with ThreadPoolExecutor(1) as aside:
            second = aside.submit(self._solver.solve, 1, states[half:], figures[half:], flag)
            self._solver.solve(0, states[:half], figures[:half], flag)
            second.result()
        is_done = ~np.isnan(figures[:, 1, 0])
        self._known |= {
            state.tobytes(): place for place, state in enumerate(states[is_done], len(self.states))
        }
        self.states = np.concatenate([self.states, states[is_done]])
        self.loss_kw = np.concatenate([self.loss_kw, np.nan_to_num(figures[is_done, 0])])
        self.violation = np.concatenate([self.violation, figures[is_done, 1]])
        return int(is_done.sum())

    def expand(self, members: list[int]) -> bool:
        """Take in the neighbours of those that have not had theirs taken. False if there are none such."""
        if self.is_full or not (
            members := [one for one in dict.fromkeys(members) if one not in self._expanded]
        ):
            return False
        self._expanded.update(members)
        self.add(np.concatenate([self._neighbours(self.states[member]) for member in members]))
        return True

    def _neighbours(self, state: Statuses) -> Statuses:
        room = self.capacity - len(self.states)
        return self._solver.neighbours(state, room, lambda count: count * _ROOMY_EXPANSIONS <= self.capacity)

    def positions(self, members: NDArray[np.int_]) -> NDArray[np.uint64]:
        """Today's, and then each member's, as bits: of the switches in which any of them differ."""
        grid = self._problem.grid
        branches, today, states = grid.switches["branch"], grid.switches["closed"], self.states[members]
        switches = places((states != grid.statuses()).any(axis=0)[branches])
        closed = np.vstack([today[switches], self._positions[states[:, branches[switches]], switches]])
        padded = np.pad(closed, ((0, 0), (0, 64 - len(switches) % 64)))
        return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)
