"""The switch states that a timetable chooses among, each solved at every step."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Floats, Indexes, StopFlag, lean_kernel, places, should_stop
from domain.control import Control
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.balanced.period import Stepper, lane_order
from domain.loadflow.balanced.solving import touch_all
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, Statuses
from domain.network.variation import Variation
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import Evaluator, adopt, score
from domain.search.problem import Problem
from domain.search.tree import Tree, estimate_exchanges, freeze, make_tree

# In buses times steps, some five seconds of one core; and the figures kept, in states times steps.
_MOST_WORK, _MOST_FIGURES = 500_000_000, 4_000_000
_LEAST_STATES = 24
# Where the pool cannot hold so many states' neighbours, only the cuts next to each tie are tried.
_ROOMY_EXPANSIONS, _NEAR_CUTS = 30, 2
_CORES = 2


@lean_kernel
def _solve_states(
    evaluator: Evaluator, states: Statuses, order: Indexes, figures: Floats, stop_flag: StopFlag
) -> None:
    """`figures` are by state, loss or violation, and step. It leaves those that time runs out for."""
    blocks = evaluator.flow.blocks[0]
    for state in range(len(states)):
        if should_stop(stop_flag):
            return
        for block in blocks:
            for lane in range(order.shape[1]):
                block.loss[lane] = block.violation[lane] = 0.0
        adopt(evaluator, states[state])
        touch_all(evaluator.flow)
        score(evaluator)
        for index in range(len(blocks)):
            for lane in range(order.shape[1]):
                figures[state, 0, order[index, lane]] = blocks[index].loss[lane] * BASE_KVA
                figures[state, 1, order[index, lane]] = blocks[index].violation[lane]


@lean_kernel
def _list_exchanges(evaluator: Evaluator, tree: Tree, reach: int, exchanges: Indexes) -> int:
    """Each row is a tie and a branch on its loop, at most `reach` cuts away. Returns their count."""
    score(evaluator)
    freeze(evaluator, tree)
    count = 0
    for slot in range(len(tree.ties)):
        loop = estimate_exchanges(evaluator, tree, slot)
        for index in range(loop.cut_count):
            if index - loop.from_cut_count * (index >= loop.from_cut_count) < reach and count < len(
                exchanges
            ):
                exchanges[count, 0], exchanges[count, 1] = tree.ties[slot], tree.cuts[index].branch
                count += 1
    return count


class Pool:
    """Its first state is the problem's start. `problem` has no period."""

    def __init__(self, problem: Problem, variation: Variation, control: Control) -> None:
        self._problem, self._control, count = problem, control, variation.clock.step_count
        circuit = Stepper(problem.grid, variation).over(
            np.arange(count, dtype=np.int32), np.full(count, 1 / count)
        )
        self._evaluators = [
            problem.evaluator(circuit._replace(guards=problem.circuit.guards)) for _ in range(_CORES)
        ]
        self._walker, self._order = problem.evaluator(), np.ascontiguousarray(lane_order(count))
        self._tree = make_tree(self._walker, len(problem.ties))
        self.capacity = max(
            _LEAST_STATES, min(_MOST_WORK // (count * len(circuit.buses)), _MOST_FIGURES // count)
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
            second = aside.submit(
                _solve_states, self._evaluators[1], states[half:], self._order, figures[half:], flag
            )
            _solve_states(self._evaluators[0], states[:half], self._order, figures[:half], flag)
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
        """One exchange away, or with a tie open at another end."""
        choices, room = self._problem.choices, self.capacity - len(self.states)
        adopt(self._walker, state)
        exchanges = np.empty((room, 2), np.int32)
        if (
            count := _list_exchanges(self._walker, self._tree, len(state), exchanges)
        ) * _ROOMY_EXPANSIONS > self.capacity:
            count = _list_exchanges(self._walker, self._tree, _NEAR_CUTS, exchanges)
        (ties, cuts), rows = exchanges[:count].T, np.arange(count)
        exchanged = np.tile(state, (count, 1))
        exchanged[rows, ties], exchanged[rows, cuts] = CLOSED, choices["open_status"][cuts]
        opened = places(choices["has_variants"] & (state != CLOSED))
        ties, statuses = np.nonzero(choices["operations"][opened, CLOSED + 1 :] < IMPOSSIBLE)
        turned = np.tile(state, (len(ties[:room]), 1))
        turned[np.arange(len(turned)), opened[ties[:room]]] = CLOSED + 1 + statuses[:room]
        return np.concatenate([exchanged, turned])

    def positions(self, members: NDArray[np.int_]) -> NDArray[np.uint64]:
        """Today's, and then each member's, as bits: of the switches in which any of them differ."""
        grid = self._problem.grid
        branches, today, states = grid.switches["branch"], grid.switches["closed"], self.states[members]
        switches = places((states != grid.statuses()).any(axis=0)[branches])
        closed = np.vstack([today[switches], self._positions[states[:, branches[switches]], switches]])
        padded = np.pad(closed, ((0, 0), (0, 64 - len(switches) % 64)))
        return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)
