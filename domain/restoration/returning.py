"""The steps from a restoration's final state back to normal."""

import numpy as np

from domain.control import Control
from domain.loadflow.old_violations import no_worse_than
from domain.loadflow.short_circuit.protection import tolerating_ratings
from domain.restoration.normal import Normal, find_normal
from domain.restoration.planning import Planned
from domain.switching.dead_equipment import ENERGISES, with_dead_equipment_named
from domain.switching.models import Step
from domain.switching.moves import Freedom
from domain.switching.plans import is_cut_off, is_unlawful, steps_with_warnings
from domain.switching.sequencer import order_steps
from domain.switching.supply import Supply
from domain.words import some_ids

_NO_TIME = "The time limit left no time for the steps back to normal."


def plan_return(planned: Planned, control: Control) -> list[Step]:
    """What is amiss with them goes into the plan's warnings."""
    final, warnings, state = planned.resupply.final, planned.fields["warnings"], planned.state
    outage, present = planned.resupply.search.outage, planned.resupply.search.outage.baseline.present
    if control.stopped:
        warnings.append(_NO_TIME)
        return []
    found = find_normal(outage, final)
    if not (normal := found.state).totals.is_solved:
        warnings.append("There are no steps back to normal, as that state has no load flow solution.")
        return []
    grid = tolerating_ratings(
        tolerating_ratings(present.grid.tolerating(no_worse_than(normal, final)), normal), final
    )
    if not (state.grid is grid and np.array_equal(state.closed, final.closed)):
        state = present.fork(final.closed, grid)
    normal = normal if grid is present.grid else present.fork(normal.closed, grid)
    supply = Supply(outage.baseline.buses["weight"], normal.totals.loop_count == state.totals.loop_count)
    steps = order_steps(state, normal, supply, control, Freedom.ACROSS_PHASES)
    if control.stopped and not np.array_equal(state.closed, normal.closed):
        warnings.append(_NO_TIME)
        return []
    if left_open := grid.ids("switches", normal.closed & ~state.closed):
        warnings.append(f"The steps back leave {', '.join(left_open)} open: its two sides are out of phase.")
    if (
        outage.other_outages.any()
        and (fed := outage.other_outages & ~final.live_buses & normal.live_buses).any()
    ):
        steps = with_dead_equipment_named(final, steps, np.ones(len(grid.from_bus), np.bool_), fed)
    warnings += _in_words(found, steps)
    return steps


def _in_words(normal: Normal, steps: list[Step]) -> list[str]:
    warnings = []
    if normal.guessed:
        warnings.append(
            "The steps back are a guess: the normal state does not say which switch tripped, and they take "
            f"it to be {some_ids(normal.guessed)}. Report the switches' normally_closed."
        )
    if normal.held:
        lead = "The steps back leave these switches as they are, being locked or part of another outage"
        warnings.append(f"{lead}: {some_ids(normal.held)}.")
    if any(step.warnings for step in steps):
        for lead, counts in (
            ("are beyond a switch's duty or rating", is_unlawful),
            ("cut off customers who have supply", is_cut_off),
            ("energise another outage", lambda warning: warning.startswith(ENERGISES)),
        ):
            if see := steps_with_warnings(steps, counts):
                warnings.append(f"The steps back {lead}: of those, {see}.")
    return warnings
