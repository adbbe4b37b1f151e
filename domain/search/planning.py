"""From a search's answer to checked steps, within the time limit; and what its plan must say of itself."""

from typing import NamedTuple

import numpy as np

from domain.control import Control
from domain.loadflow.measured import some_violations
from domain.loadflow.old_violations import no_worse_than
from domain.loadflow.short_circuit.protection import tolerating_ratings
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.terminals import CLOSED
from domain.search.evaluator import TIE_TOLERANCE, is_better
from domain.search.problem import Problem, solve_answer
from domain.switching.dead_equipment import with_dead_equipment_named
from domain.switching.models import Step
from domain.switching.moves import Freedom
from domain.switching.plans import (
    NO_TIME_FOR_A_PLAN,
    NO_TIME_FOR_ALL_STEPS,
    back_to_rest,
    summaries_s,
)
from domain.switching.sequencer import order_steps
from domain.topology.groups import group_buses
from domain.words import counted, figure

# The share of a time limit that is kept back for the steps, and between these, a guess at what they take.
_LEAST_SHARE, _MOST_SHARE = 0.1, 0.5
_SECONDS_PER_TIE, _SECONDS_PER_TIE_AND_BUS = 1e-3, 2e-6
_NO_BOUND = 1e9
_NEEDS_INTERRUPTION = (
    "A better state is reached only by cutting customers off; allow_interruptions permits that."
)

_BEYOND_RATINGS = (
    "A better state is reached only beyond a switch's max_fault_ka or trip_a, or by cutting customers off; "
    "allow_interruptions permits the second."
)


class Way(NamedTuple):
    final: SolvedState
    steps: list[Step]
    # Why it does not lead all the way to the answer, if it does not.
    shortfall: str | None


def search_time_s(
    problem: Problem, present: SolvedState, limit_s: float | None, spent_s: float
) -> float | None:
    """What is left of the limit for searching."""
    if limit_s is None:
        return None
    grid = problem.grid
    joining = (problem.start == CLOSED) & ~grid.is_source[grid.from_bus] & ~grid.is_source[grid.to_bus]
    largest_feeder = np.bincount(group_buses(grid, joining)).max()
    steps_s = len(problem.ties) * (_SECONDS_PER_TIE + _SECONDS_PER_TIE_AND_BUS * largest_feeder)
    steps_s += summaries_s(present, present)
    return max(
        0.0, limit_s - spent_s - float(np.clip(steps_s, _LEAST_SHARE * limit_s, _MOST_SHARE * limit_s))
    )


def on_the_way(problem: Problem, start: SolvedState, final: SolvedState) -> SolvedState:
    """A state to take steps on, where a broken limit or rating is to get no worse."""
    grid = tolerating_ratings(start.grid.tolerating(no_worse_than(start, final)), start)
    if grid.gear.has_off_load:
        grid = grid.with_switches(start.closed, locked=~problem.operable)
    return start.fork(start.closed, grid)


def order_within_rules(
    problem: Problem, start: SolvedState, final: SolvedState, control: Control
) -> tuple[SolvedState, list[Step]]:
    """The state that the steps reach, and the steps."""
    state = on_the_way(problem, start, final)
    freedom = Freedom.ANY_ORDER if problem.request.allow_interruptions else Freedom.MORE_LOOPS
    return state, order_steps(state, final, None, control, freedom)


def find_way(problem: Problem, present: SolvedState, final: SolvedState, control: Control) -> Way:
    """If the steps fall short, they end at a radial state that is better than today's, or there are none."""
    with control.keeping_back(summaries_s(present, final)):
        state, steps = order_within_rules(problem, present, final, control)
        is_late = control.stopped
    if np.array_equal(state.closed, final.closed):
        return Way(final, with_dead_equipment_named(present, steps), None)
    was_radial, today = present.totals.loop_count == problem.fixed_loop_count, problem.score_of(problem.start)

    def can_rest(reached: SolvedState) -> bool:
        totals, statuses = reached.totals, reached.statuses.copy()
        is_whole = (totals.bus_count, totals.loop_count) == (
            present.totals.bus_count,
            problem.fixed_loop_count,
        )
        if not is_whole or totals.harm > 0 or not np.array_equal(problem.positions(statuses), reached.closed):
            return False
        return not was_radial or is_better(problem.score_of(statuses), today)

    is_rated = problem.grid.gear.has_fault_ratings or problem.grid.gear.has_pickups
    why = NO_TIME_FOR_ALL_STEPS if is_late else _BEYOND_RATINGS if is_rated else _NEEDS_INTERRUPTION
    if back_to_rest(state, steps, can_rest):
        reached = solve_answer(problem, present, state.statuses.copy())
        return Way(reached, with_dead_equipment_named(present, steps), why)
    return Way(present, [], NO_TIME_FOR_A_PLAN if is_late else why)


def incurable_in_words(present: SolvedState, final: SolvedState, remedy: str, is_proven: bool) -> list[str]:
    if final.totals.violation == 0:
        return []
    lead = f"No {remedy} can cure" if is_proven else f"No {remedy} was found that cures"
    warnings = [f"{lead} every violation. Still broken: {some_violations(final)}."]
    if (
        present.totals.is_solved
        and (final.readings() > (as_today := no_worse_than(present)) + LIMIT_SLACK).any()
    ):
        worse = final.fork(final.closed, final.grid.held_to(as_today))
        warnings.append(
            f"To ease the others, the plan makes these worse than they are today: {some_violations(worse)}."
        )
    return warnings


def higher_loss_in_words(
    problem: Problem, present: SolvedState, final: SolvedState, other_reason: str
) -> list[str]:
    before, after = present.totals, final.totals
    if not before.is_solved or after.loss_kw <= before.loss_kw * (1 + TIE_TOLERANCE) + 1e-9:
        return []
    reasons = []
    if opened := before.loop_count - after.loop_count:
        reasons.append(f'it opens {counted(opened, "loop")} closed today (keep_loops "all" keeps them)')
    if (is_outside := present.readings() > problem.grid.bounds + LIMIT_SLACK).any():
        eased = present.grid.held_to(np.where(is_outside, present.grid.bounds, _NO_BOUND))
        named = some_violations(present.fork(present.closed, eased))
        reasons.append(f"it {'eases' if after.violation else 'cures'} what is broken today ({named})")
    rise = f"from {figure(before.loss_kw, 2)} to {figure(after.loss_kw, 2)} kW"
    return [f"The plan raises the loss {rise}, because {' and '.join(reasons) or other_reason}."]
