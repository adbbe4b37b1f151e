"""Put given steps through the checks, in the order given."""

from collections.abc import Sequence
from typing import NamedTuple

from domain.control import Control
from domain.loadflow.short_circuit.protection import tolerating_ratings
from domain.loadflow.state import SolvedState
from domain.network.grid import Faults
from domain.switching.models import Purpose, Step
from domain.switching.steps import VIOLATIONS_PER_STEP, take_step
from domain.topology.zones import live_faults
from domain.words import counted


class GivenStep(NamedTuple):
    switch: int
    closes: bool
    purpose: Purpose = "transfer"


def replay(
    start: SolvedState, given: Sequence[GivenStep], faults: Faults, control: Control
) -> tuple[SolvedState, list[Step]]:
    """The state that they reach, and the checked steps."""
    state, steps = (
        start.fork(start.closed, tolerating_ratings(start.grid, start).watching(faults)),
        list[Step](),
    )
    for switch, closes, purpose in given:
        control.report(len(steps) / len(given))
        element = start.grid.network.switches[switch]
        if state.closed[switch] == closes:
            fields = state.summary_fields(VIOLATIONS_PER_STEP) | {
                "switch": element.id,
                "remote": element.remote,
            }
            warning = f"The switch is {'closed' if closes else 'open'} already."
            steps.append(
                Step(**fields, action="close" if closes else "open", purpose=purpose, warnings=[warning])
            )
        else:
            step = take_step(state, switch, closes, purpose)
            locks = ["The switch is locked, and may not be operated."] * element.locked
            steps.append(step.model_copy(update={"warnings": locks + step.warnings}))
    return state, steps


def left_behind(final: SolvedState, faults: Faults, most_loops: int) -> list[str]:
    """What is amiss at the end, though no step need be."""
    fed = live_faults(final.grid, final.statuses, final.live_buses, faults)
    warnings = [f"The faulted {fault} is live at the end." for fault in fed]
    if (loops := final.totals.loop_count - most_loops) > 0:
        warnings.append(f"The steps leave {counted(loops, 'more loop')} closed.")
    return warnings
