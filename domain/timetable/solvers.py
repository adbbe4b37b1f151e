"""How a pool solves its states at every step, and finds their neighbours."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from domain.compiled import Floats, Indexes, StopFlag, lean_kernel, places, should_stop
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.balanced.period import Stepper, lane_order
from domain.loadflow.balanced.solving import touch_all
from domain.loadflow.totals import UNSOLVED_VIOLATION
from domain.network.terminals import CLOSED, Statuses
from domain.network.variation import Variation
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import Evaluator, adopt, score
from domain.search.phase_moves import PhaseMoves
from domain.search.problem import PhaseProblem, Problem
from domain.search.tree import Tree, estimate_exchanges, freeze, make_tree

CORES = 2
# Where a pool is short of room, only so many cuts next to each tie are tried.
NEAR_CUTS = 2
# A node of an unbalanced network takes as long as so many buses of a balanced one, side by side.
_NODE_WORK = 15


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


class BalancedSolver:
    def __init__(self, problem: Problem, variation: Variation) -> None:
        count, self._choices = variation.clock.step_count, problem.choices
        circuit = Stepper(problem.grid, variation).over(
            np.arange(count, dtype=np.int32), np.full(count, 1 / count)
        )
        self._evaluators = [
            problem.evaluator(circuit._replace(guards=problem.circuit.guards)) for _ in range(CORES)
        ]
        self._walker, self._order = problem.evaluator(), np.ascontiguousarray(lane_order(count))
        self._tree = make_tree(self._walker, len(problem.ties))
        self.step_work = len(circuit.buses)

    def solve(self, core: int, states: Statuses, figures: Floats, stop_flag: StopFlag) -> None:
        _solve_states(self._evaluators[core], states, self._order, figures, stop_flag)

    def neighbours(self, state: Statuses, room: int, is_roomy: Callable[[int], bool]) -> Statuses:
        """One exchange away, or with a tie open at another end."""
        choices = self._choices
        adopt(self._walker, state)
        exchanges = np.empty((room, 2), np.int32)
        if not is_roomy(count := _list_exchanges(self._walker, self._tree, len(state), exchanges)):
            count = _list_exchanges(self._walker, self._tree, NEAR_CUTS, exchanges)
        (ties, cuts), rows = exchanges[:count].T, np.arange(count)
        exchanged = np.tile(state, (count, 1))
        exchanged[rows, ties], exchanged[rows, cuts] = CLOSED, choices["open_status"][cuts]
        opened = places(choices["has_variants"] & (state != CLOSED))
        ties, statuses = np.nonzero(choices["operations"][opened, CLOSED + 1 :] < IMPOSSIBLE)
        turned = np.tile(state, (len(ties[:room]), 1))
        turned[np.arange(len(turned)), opened[ties[:room]]] = CLOSED + 1 + statuses[:room]
        return np.concatenate([exchanged, turned])


class UnbalancedSolver:
    def __init__(self, problem: PhaseProblem, variation: Variation) -> None:
        own, self._variation = problem.by_phase, variation
        self._evaluators = [own.on(own.state.fork(own.state.closed)) for _ in range(CORES)]
        self._moves = PhaseMoves(problem.grid, problem.choices, problem.grid.statuses())
        self.step_work = own.size * _NODE_WORK

    def solve(self, core: int, states: Statuses, figures: Floats, stop_flag: StopFlag) -> None:
        for statuses, own in zip(states, figures, strict=True):
            has_runaways = bool(self._evaluators[core].solve(statuses).runaways)
            state = self._evaluators[core].at(statuses)
            # Backwards, as the first step's figure marks the state as done.
            for step in reversed(range(own.shape[1])):
                if stop_flag[0]:
                    return
                state.set_injections(self._variation.at(step))
                own[:, step] = (
                    state.totals.loss_kw,
                    state.totals.violation + UNSOLVED_VIOLATION * has_runaways,
                )

    def neighbours(self, state: Statuses, room: int, is_roomy: Callable[[int], bool]) -> Statuses:
        sides = [list(side) for tie in self._moves.ties(state) for side in self._moves.exchanges(state, tie)]
        reach = None if is_roomy(sum(map(len, sides))) else NEAR_CUTS
        found = list(islice((one for side in sides for one in side[:reach]), room))
        return np.array(found, np.uint8).reshape(-1, len(state))
