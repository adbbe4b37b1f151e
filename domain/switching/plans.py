"""From the switch positions that a search chose to a plan that has been checked."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from domain.loadflow.caveats import caveats_of
from domain.loadflow.held_voltages import holding_in_words
from domain.loadflow.phase_words import phases_in_words
from domain.loadflow.short_circuit.protection import beyond_ratings, not_checked
from domain.loadflow.state import SolvedState
from domain.switching.checks import BEYOND_DUTY, BEYOND_RATING, LIMITS_BROKEN, ONTO_A_FAULT, WORSE_ON_THE_WAY
from domain.switching.dead_equipment import ENERGISES, LEAVES_DEAD
from domain.switching.models import Step
from domain.switching.steps import CUTS_OFF

CUT_SHORT = "The time limit ended the search; a better plan may exist."
NO_TIME_FOR_A_PLAN = "The time limit is too short for even a first safe plan; allow more time."
NO_TIME_FOR_ALL_STEPS = (
    "The time limit ended the checking of steps, so the plan stops early; allow more time."
)
_NO_SAFE_ORDER = "no order was found that does so all the way"
_BROKEN_AT_FIRST = "the present one does not, nor do some on the way"
_STEPS_NAMED = 20
_MOST_STEPS_TAKEN_BACK = 8
_SECONDS_PER_VIOLATION, _SECONDS_PER_BUS = 1e-5, 1e-6


def is_cut_off(warning: str) -> bool:
    return warning.startswith(CUTS_OFF)


def is_unlawful(warning: str) -> bool:
    return warning.startswith((BEYOND_DUTY, BEYOND_RATING, ONTO_A_FAULT))


def is_doubt(warning: str) -> bool:
    """Whether a step's warning is about its load flow."""
    return not (warning.startswith((CUTS_OFF, ENERGISES, LEAVES_DEAD)) or is_unlawful(warning))


def _is_new_doubt(warning: str) -> bool:
    return WORSE_ON_THE_WAY in warning or (is_doubt(warning) and not warning.startswith(LIMITS_BROKEN))


def steps_with_warnings(steps: list[Step], counts: Callable[[str], bool] = is_doubt) -> str:
    """As "see step 2, 5"; empty if there are none."""
    numbers = [str(number) for number, step in enumerate(steps, 1) if any(map(counts, step.warnings))]
    more = " and more" if len(numbers) > _STEPS_NAMED else ""
    return f"see step {', '.join(numbers[:_STEPS_NAMED])}{more}" if numbers else ""


def summaries_s(*states: SolvedState) -> float:
    """A guess at how long it takes to put these states into a result."""
    totals = [state.totals for state in states]
    return sum(
        _SECONDS_PER_VIOLATION * one.violation_count + _SECONDS_PER_BUS * one.bus_count for one in totals
    )


def back_to_rest(state: SolvedState, steps: list[Step], can_rest: Callable[[SolvedState], bool]) -> bool:
    """Take back the last few steps of an order that fell short, to a state that may stand, if any."""
    for _ in range(_MOST_STEPS_TAKEN_BACK):
        if state.totals.is_solved and can_rest(state):
            return True
        if not steps:
            break
        step = steps.pop()
        state.set_switch(state.grid.switch_index[step.switch], step.action == "open")
    return False


def plan_fields(
    present: SolvedState, final: SolvedState, steps: list[Step], *, doubts: bool = True
) -> dict[str, Any]:
    """The fields of a `Plan`; with `doubts`, it warns of steps that break a limit.

    `final` is solved apart from the search and from the steps, which must lead to it.
    """
    grid, before, after = present.grid, present.summary_or_none(), final.summary()
    moved = grid.ids("switches", final.closed != present.closed)
    times = Counter(step.switch for step in steps)
    if {switch for switch, count in times.items() if count % 2} != set(moved):
        raise AssertionError("The steps do not lead to the plan's final state.")
    warnings = [] if before else ["The present state has no load flow solution."]
    if doubts and not after.violations and (see := steps_with_warnings(steps)):
        why = _BROKEN_AT_FIRST if before is None or before.violation_count else _NO_SAFE_ORDER
        warnings.append(f"The final state keeps every limit, but {why}: {see}.")
    elif doubts and (see := steps_with_warnings(steps, _is_new_doubt)):
        warnings.append(f"No order was found in which nothing gets worse on the way: {see}.")
    missing, of_gear = gear_in_words(final)
    return {
        "open_switches": grid.ids("switches", ~final.closed),
        "feasible": not after.violations,
        "before": before,
        "after": after,
        "steps": steps,
        "operations": len(moved),
        "warnings": warnings + hazards_in_words(steps) + of_gear,
        "not_checked": missing,
    }


def hazards_in_words(steps: list[Step]) -> list[str]:
    if not any(step.warnings for step in steps):
        return []
    hazards: dict[str, Callable[[str], bool]] = {
        "Do not switch so: a step feeds a fault, or is beyond a switch's duty or rating": is_unlawful,
        "The plan cuts off customers who have supply": is_cut_off,
        "The plan energises equipment that is dead, where a crew may be": lambda one: one.startswith(
            ENERGISES
        ),
    }
    return [
        f"{lead}: {see}." for lead, counts in hazards.items() if (see := steps_with_warnings(steps, counts))
    ]


def gear_in_words(final: SolvedState) -> tuple[list[str], list[str]]:
    """What was not checked, and the warnings about ratings, phases, controls and the model."""
    missing, warnings = not_checked(final.grid)
    warnings += phases_in_words(final) + holding_in_words(final)
    if beyond := beyond_ratings(final):
        warnings.append(f"The final state is beyond a rating: {beyond}.")
    return missing, warnings + caveats_of(final.grid)
