"""Go through every allowed state, each once, where there are few enough.

A tie either stays open, or closes and some branch on its loop opens. Splitting on the first such branch,
with those before it held closed, partitions the spanning trees.
"""

import numpy as np

from domain.compiled import Flags, StopFlag, copy_into, inner_kernel, kernel, should_stop
from domain.control import Control
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, Statuses
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import Evaluator, Score, is_better, score, swap_branches, switch_branch
from domain.search.problem import Answer, CircuitProblem
from domain.search.tree import Tree, estimate_exchanges, exchange, freeze, make_tree


def count_states(problem: CircuitProblem, most: int, control: Control | None = None) -> int | None:
    """How many states `enumerate_states` would solve at most; None if more than `most`, or if stopped."""
    control = control or Control()
    count = _enumerate(problem, problem.evaluator(), np.empty(0, np.uint8), most, control)
    return count if count <= most and not control.stopped else None


def has_few_states(problem: CircuitProblem, work: int, control: Control) -> bool:
    """Whether states times buses, and times the steps of a period, is at most `work`."""
    # Each held voltage takes about as long as so many load flows without one.
    period, work = problem.circuit.period, work // (1 + 3 * len(problem.circuit.held))
    most = work // (len(problem.circuit.buses) * max(1, len(period.differences) * period.lane_count))
    return len(problem.ties) == 0 or (most > 0 and count_states(problem, most, control) is not None)


def enumerate_states(problem: CircuitProblem, control: Control) -> Answer:
    """The best state of all, with its proof unless the control stopped the search."""
    evaluator, best = problem.evaluator(), problem.start.copy()
    _enumerate(problem, evaluator, best, np.iinfo(np.int64).max, control)
    load_flows = evaluator.load_flows
    if control.stopped:
        return Answer(best, load_flows)
    final = problem.score_of(best)
    return Answer(
        best,
        load_flows,
        proven_optimal=final.violation == 0,
        proven_infeasible=final.violation > 0,
        lower_bound_kw=final.value if final.violation == 0 and problem.request.objective == "loss" else None,
        proof_note="Every allowed state was solved by the full load flow.",
    )


def _enumerate(
    problem: CircuitProblem, evaluator: Evaluator, best: Statuses, most: int, control: Control
) -> int:
    tree = make_tree(evaluator, len(problem.ties))
    return _walk_states(evaluator, tree, best, most, control.stop_flag)


@inner_kernel
def _next_variant(evaluator: Evaluator, tree: Tree) -> bool:
    """Turn the ties' statuses on like an odometer; false once all are back at the usual."""
    for tie in tree.ties:
        choice = evaluator.choices[tie]
        if choice.has_variants:
            status = evaluator.flow.statuses[tie] % OPEN_AT_BOTH + 1
            while choice.operations[status] >= IMPOSSIBLE:
                status = status % OPEN_AT_BOTH + 1
            switch_branch(evaluator, tie, status)
            if status != choice.open_status:
                return True
    return False


@inner_kernel
def _visit(
    evaluator: Evaluator, tree: Tree, best: Statuses, best_score: Score, room: int
) -> tuple[int, Score]:
    """Count the variants of the tree in hand, up to `room`; solve them too if `best` has a length."""
    count = 0
    while True:
        count += 1
        if len(best) > 0 and evaluator.tally[0].operations <= evaluator.goal[0].max_operations:
            tried = score(evaluator)
            if is_better(tried, best_score):
                best_score = tried
                copy_into(best, evaluator.flow.statuses)
        if count > room or not _next_variant(evaluator, tree):
            return count, best_score


@inner_kernel
def _swap(evaluator: Evaluator, tree: Tree, slot: int, wanted: int, is_held: Flags) -> bool:
    """Exchange the tie in `slot` for the branch `wanted`, or if that is -1, for the first one not held."""
    loop = estimate_exchanges(evaluator, tree, slot)
    spare = evaluator.goal[0].max_operations - evaluator.tally[0].operations
    for index in range(loop.cut_count):
        cut = tree.cuts[index]
        if cut.branch == wanted or (
            wanted < 0 and not is_held[cut.branch] and cut.operations_change <= spare
        ):
            swap_branches(evaluator, tree.ties[slot], cut.branch, evaluator.choices[cut.branch].open_status)
            exchange(evaluator, tree, slot, loop, cut.node)
            return True
    return False


@inner_kernel
def _can_afford_closing(evaluator: Evaluator, tie: int) -> bool:
    choice = evaluator.choices[tie]
    cost = choice.operations[CLOSED] - choice.operations[choice.open_status] + 1
    return bool(evaluator.tally[0].operations + cost <= evaluator.goal[0].max_operations)


@kernel
def _walk_states(evaluator: Evaluator, tree: Tree, best: Statuses, most: int, stop_flag: StopFlag) -> int:
    best_score = score(evaluator)
    freeze(evaluator, tree)
    is_held = np.zeros(len(evaluator.choices), np.bool_)
    # The held branches in the order they were held, and for each depth the slot, its tie and its first hold.
    held = np.empty(len(is_held), np.int64)
    levels = np.zeros((len(tree.ties) + 1, 3), np.int64)
    depth = slot = held_count = count = 0
    is_new = True
    while count <= most and not should_stop(stop_flag):
        if is_new:
            variants, best_score = _visit(evaluator, tree, best, best_score, most - count)
            count += variants
            levels[depth, 2] = held_count
        if slot < len(tree.ties):
            tie = tree.ties[slot]
            is_new = _can_afford_closing(evaluator, tie) and _swap(evaluator, tree, slot, -1, is_held)
            if is_new:
                levels[depth, 0], levels[depth, 1] = slot, tie
                is_held[tie] = True
                depth += 1
            while not is_new and held_count > levels[depth, 2]:
                held_count -= 1
                is_held[held[held_count]] = False
            slot += 1
        elif depth == 0:
            break
        else:
            depth -= 1
            slot, tie, is_new = levels[depth, 0], levels[depth, 1], False
            held[held_count] = tree.ties[slot]
            is_held[tree.ties[slot]], is_held[tie] = True, False
            held_count += 1
            _swap(evaluator, tree, slot, tie, is_held)
    return count
