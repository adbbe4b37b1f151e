"""The one sequencer: from two states to ordered, checked steps, for every kind of plan.

1. Split the way into stages: the changes of supply, then the transfers of each group of feeders.
2. Search depth first through a stage's moves, for an order whose steps the checks find within tolerance.
   A set of operated switches that has led nowhere is not entered again. Failing that, allow more moves.
3. With no such order, take at each turn the first move that does no harm, else the mildest.
4. Take the steps, each with its load flow and its checks' warnings.
"""

import math
import sys
from collections.abc import Callable, Iterator
from itertools import count, takewhile

from domain.control import Control
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import LIMIT_SLACK
from domain.switching.models import Step
from domain.switching.moves import Freedom, Move, Stage, Tolerance, Trial
from domain.switching.steps import add_steps
from domain.switching.supply import Supply, SupplyStage
from domain.switching.transfers import transfer_stages

# Of the time that is left, ordering takes no more than this before the moves found so far are taken.
_ORDERING_SHARE = 0.4
_ANYTHING_LAWFUL = Tolerance(sys.float_info.max)


def order_steps(
    state: SolvedState,
    target: SolvedState,
    supply: Supply | None = None,
    control: Control | None = None,
    most_freedom: Freedom = Freedom.MORE_LOOPS,
) -> list[Step]:
    """Take `state` to `target`. Without `supply`, the two have the same buses live.

    It falls short, after a whole move, if the control stops it or no move within `most_freedom` is left.
    Without `supply` nobody is waiting, so it also does rather than take a step that no order may.
    """
    steps, control = list[Step](), control or Control()
    for stage in _stages(state, target, supply):
        for turn in count():
            if stage.is_done() or control.stopped:
                break
            stage.is_hurried, stage.may_fall_short = turn > 0, supply is None
            moves = _order(stage, most_freedom, control.countdown(_ORDERING_SHARE)) if turn == 0 else None
            if not (
                moves := moves or _least_harmful(stage, most_freedom, control.countdown(_ORDERING_SHARE))
            ):
                break
            _take(steps, stage, moves, control)
        if control.stopped:
            break
    control.raise_if_cancelled()
    return steps


def _take(steps: list[Step], stage: Stage, moves: list[Move], control: Control) -> None:
    for move in takewhile(lambda _move: not control.stopped, moves):
        for switch in move.switches:
            add_steps(steps, stage.state, switch, bool(stage.target.closed[switch]), move.purpose)
        stage.moved ^= stage.bits_of(move.switches)


def _stages(state: SolvedState, target: SolvedState, supply: Supply | None) -> Iterator[Stage]:
    if supply is not None:
        yield (stage := SupplyStage(state, target, supply))
        if not stage.leaves_many_transfers():
            return
    yield from transfer_stages(state, target)


def _order(stage: Stage, most_freedom: Freedom, is_late: Callable[[], bool]) -> list[Move] | None:
    """Keeping everyone on comes before curing a violation early."""
    gentle = [Freedom.CLOSED_TRANSFERS, *[Freedom.MORE_LOOPS] * stage.is_meshed]
    rough = [*[Freedom.ACROSS_PHASES] * stage.grid.has_phase_shifts, Freedom.OPEN_FIRST, Freedom.ANY_ORDER]
    attempts = [(tolerance, freedom) for tolerance in stage.tolerances for freedom in gentle]
    attempts += [(stage.tolerances[-1], freedom) for freedom in rough if freedom <= most_freedom]
    for tolerance, freedom in attempts:
        if (moves := _search(stage, tolerance, freedom, is_late)) is not None:
            return moves
    if not stage.grid.has_phase_shifts or most_freedom >= Freedom.ACROSS_PHASES:
        return None
    # The mildest move at each turn may lead to where only an interruption goes on.
    moves = _least_harmful(stage, most_freedom, is_late)
    return moves if _finishes(stage, moves) else _search(stage, _ANYTHING_LAWFUL, gentle[-1], is_late)


def _finishes(stage: Stage, moves: list[Move]) -> bool:
    whole = Move("transfer", tuple(switch for move in moves for switch in move.switches))
    stage.make(whole)
    is_done = stage.is_done()
    stage.make(whole, onward=False)
    return is_done


def _allowed(stage: Stage, severity: float | None) -> float:
    return (max(stage.state.totals.harm, stage.end_harm) if severity is None else severity) + LIMIT_SLACK


def _search(
    stage: Stage, tolerance: Tolerance, freedom: Freedom, is_late: Callable[[], bool]
) -> list[Move] | None:
    """An order within the tolerance, or its start if time is up. The state is left as it was."""
    taken: list[Move] = []
    dead_ends: set[int] = set()
    trial_count = retries = 0

    def ways_on() -> Iterator[Move]:
        nonlocal trial_count, retries
        allowed = _allowed(stage, tolerance.severity)
        for moves in stage.next_moves(freedom):
            if is_late() or (dead_ends and not stage.may_backtrack(retries := retries + len(moves))):
                return
            new = (
                one
                for one in moves
                if not dead_ends or stage.moved | stage.bits_of(one.switches) not in dead_ends
            )
            trials = [stage.try_move(one, allowed) for one in new]
            trial_count += len(trials)
            for trial in sorted(trials, key=Trial.rank):
                if trial.severity <= allowed and trial.peak_violation <= tolerance.violation + LIMIT_SLACK:
                    yield trial.move

    stack = [ways_on()]
    while not (is_done := stage.is_done()) and stack and trial_count < stage.max_trials:
        if (move := next(stack[-1], None)) is not None:
            stage.make(move)
            taken.append(move)
            stack.append(ways_on())
            continue
        if is_late():
            break
        dead_ends.add(stage.moved)
        stack.pop()
        if taken:
            stage.make(taken.pop(), onward=False)
    for move in reversed(taken):
        stage.make(move, onward=False)
    return taken if is_done or is_late() else None


def _least_harmful(stage: Stage, most_freedom: Freedom, is_late: Callable[[], bool]) -> list[Move]:
    """It ends early if no move is left to make, or time is up; the state is left as it was."""
    taken: list[Move] = []
    freedom = Freedom.ACROSS_PHASES if most_freedom >= Freedom.ACROSS_PHASES else Freedom.CLOSED_TRANSFERS
    while not (stage.is_done() or (taken and is_late())):
        allowed, trials = _allowed(stage, None), list[Trial]()
        for moves in stage.next_moves(freedom):
            trials += (latest := [stage.try_move(move) for move in moves])
            is_enough = len(trials) >= stage.most_compared or (trials and is_late())
            if is_enough or any(trial.severity <= allowed for trial in latest):
                break
        if stage.may_fall_short:
            trials = [trial for trial in trials if trial.severity < math.inf]
        if not trials:
            break
        taken.append(move := stage.mildest(trials, allowed))
        stage.make(move)
    for move in reversed(taken):
        stage.make(move, onward=False)
    return taken
