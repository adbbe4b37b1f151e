"""The one sequencer: from two states to ordered, checked steps, for every kind of plan.

1. Split the way into stages: the changes of supply, then the transfers of each group of feeders.
2. Search depth first through a stage's moves, for an order whose steps the checks find within tolerance.
   A set of operated switches that has led nowhere is not entered again.
3. With no such order, take at each turn the first move that does no harm, else the mildest.
4. Take the steps, each with its load flow and its checks' warnings.
"""

from collections.abc import Iterator

from domain.loadflow.state import SolvedState
from domain.loadflow.totals import LIMIT_SLACK
from domain.switching.models import Step
from domain.switching.moves import Move, Stage, Trial
from domain.switching.steps import take_step
from domain.switching.supply import Supply, SupplyStage
from domain.switching.transfers import transfer_stages


def order_steps(state: SolvedState, target: SolvedState, supply: Supply | None = None) -> list[Step]:
    """Take `state` to `target`. Without `supply`, the two have the same buses live."""
    steps = []
    for stage in _stages(state, target, supply):
        orders = (_search(stage, tolerance) for tolerance in stage.tolerances)
        moves = next((order for order in orders if order is not None), None)
        for move in _least_harmful(stage) if moves is None else moves:
            steps += [take_step(state, one, bool(target.closed[one]), move.purpose) for one in move.switches]
    return steps


def _stages(state: SolvedState, target: SolvedState, supply: Supply | None) -> Iterator[Stage]:
    if supply is not None:
        yield (stage := SupplyStage(state, target, supply))
        if not stage.leaves_many_transfers():
            return
    yield from transfer_stages(state, target)


def _allowed(stage: Stage, tolerance: float | None) -> float:
    as_now = max(stage.state.totals.violation, stage.end_violation) if tolerance is None else tolerance
    return as_now + LIMIT_SLACK


def _search(stage: Stage, tolerance: float | None) -> list[Move] | None:
    """An order within the tolerance, if one is found; the state is left as it was."""
    taken: list[Move] = []
    dead_ends: set[frozenset[int]] = set()
    trial_count = retries = 0

    def ways_on() -> Iterator[Move]:
        nonlocal trial_count, retries
        allowed = _allowed(stage, tolerance)
        for moves in stage.next_moves():
            if dead_ends and not stage.may_backtrack(retries := retries + len(moves)):
                return
            new = (one for one in moves if not dead_ends or stage.moved.union(one.switches) not in dead_ends)
            trials = [stage.try_move(one, allowed) for one in new]
            trial_count += len(trials)
            yield from (trial.move for trial in sorted(trials, key=Trial.rank) if trial.severity <= allowed)

    stack = [ways_on()]
    while not (is_done := stage.is_done()) and stack and trial_count < stage.max_trials:
        if (move := next(stack[-1], None)) is not None:
            stage.make(move)
            taken.append(move)
            stack.append(ways_on())
            continue
        dead_ends.add(frozenset(stage.moved))
        stack.pop()
        if taken:
            stage.make(taken.pop(), onward=False)
    for move in reversed(taken):
        stage.make(move, onward=False)
    return taken if is_done else None


def _least_harmful(stage: Stage) -> list[Move]:
    """It ends early if no move is left to make; the state is left as it was."""
    taken = []
    while not stage.is_done():
        allowed, trials = _allowed(stage, None), list[Trial]()
        for moves in stage.next_moves():
            trials += (latest := [stage.try_move(move) for move in moves])
            if len(trials) >= stage.most_compared or any(trial.severity <= allowed for trial in latest):
                break
        if not trials:
            break
        taken.append(move := stage.mildest(trials, allowed))
        stage.make(move)
    for move in reversed(taken):
        stage.make(move, onward=False)
    return taken
