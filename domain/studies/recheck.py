"""The steps that are left of a plan, replayed on the live state."""

from collections.abc import Iterable

import numpy as np
from pydantic import Field

from domain.compiled import Flags
from domain.control import Control
from domain.fields import Model
from domain.loadflow.models import Summary
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.grid import Faults, make_grid
from domain.studies.outcome import Data, Outcome
from domain.switching.course import find_progress
from domain.switching.dead_equipment import (
    ENERGISES_A_SECTION,
    energising_in_words,
    with_dead_equipment_named,
)
from domain.switching.models import Purpose, Step
from domain.switching.plans import gear_in_words, hazards_in_words, steps_with_warnings
from domain.switching.replay import GivenStep, left_behind, replay


class RemainingSteps(Model):
    """Reading it stores nothing."""

    safe: bool
    """Whether no remaining step has a warning, and the end has no live fault or unplanned loop."""
    steps_done: int
    """The steps before these, which the live state shows as done."""
    steps: list[Step]
    after: Summary | None
    """The state after the last; null where it has no solution."""
    warnings: list[str] = Field(default_factory=list)
    """Step numbers in these count from the first that remains."""


def check_remaining(outcome: Outcome, live: Network, *, is_done: bool, is_return: bool) -> RemainingSteps:
    """With the loads as they are, and the study's limits."""
    earlier, planned = (outcome.steps, outcome.result["return_steps"]) if is_return else ([], outcome.steps)
    present = _live_state(outcome, live, faults := _faults(outcome, live, is_return), is_return)
    done = len(planned) if is_done else _steps_done(outcome.state(len(earlier)), planned, present)
    index, left = present.grid.switch_index, planned[done:]
    given = [
        GivenStep(index[one["switch"]], one["action"] == "close", _purpose(outcome, one)) for one in left
    ]
    final, steps = replay(present, given, faults, Control())
    steps = _with_surprises_named(outcome, present, steps, earlier + planned[:done])
    steps = [_as_planned(*pair) for pair in zip(steps, left, strict=True)]

    loop_counts = (state.totals.loop_count for state in (present, outcome.state(len(earlier + planned))))
    see, at_end = steps_with_warnings(steps, bool), left_behind(final, faults, max(loop_counts))
    warnings = [f"Some steps have warnings: {see}."] * bool(see) + hazards_in_words(steps) + at_end
    if (scale := outcome.request.get("load_scale", 1)) != 1:
        warnings.append(f"The study had a load_scale of {scale:g}; this check takes the loads as they are.")
    if outcome.request.get("period"):
        warnings.append("The study had a period; this check takes the loads as they are, with no profile.")
    return RemainingSteps(
        safe=final.totals.is_solved and not (see or at_end),
        steps_done=done,
        steps=steps,
        after=final.summary_or_none(),
        warnings=warnings + gear_in_words(final)[1],
    )


def _live_state(outcome: Outcome, live: Network, faults: Faults, is_return: bool) -> SolvedState:
    network = live.model_copy(update={"faulted_branches": faults.branches, "faulted_buses": faults.buses})
    grid = make_grid(network, outcome.conditions().model_copy(update={"load_scale": 1}))
    if not (is_return or outcome.request.get("planned")):
        grid = grid.without_sources_at(_among(grid.bus_index, outcome.result.get("isolated_buses", ())))
    if not is_return:
        # What the steps so far have restored may still be cold.
        grid = outcome.with_cold_loads(grid, set(outcome.result.get("cold_loads", ())))
    return solve_grid(grid)


def _among(ids: Iterable[str], chosen: Iterable[str]) -> Flags:
    return np.fromiter(map(set(chosen).__contains__, ids), np.bool_)


def _steps_done(at_first: SolvedState, planned: list[Data], present: SolvedState) -> int:
    moves = [(step["switch"], step["action"] == "close") for step in planned]
    start = {switch: bool(at_first.closed[at_first.grid.switch_index[switch]]) for switch, _ in moves}
    return find_progress(
        start, moves, lambda switch: present.closed[present.grid.switch_index[switch]]
    ).steps_done


def _with_surprises_named(
    outcome: Outcome, present: SolvedState, steps: list[Step], taken: list[Data]
) -> list[Step]:
    """What is dead, though not by the fault or the steps taken so far."""
    grid, expected = present.grid, outcome.state(len(taken))
    is_expected = grid.branches_with(_among(grid.switch_index, (step["switch"] for step in taken)))
    is_expected |= _among(grid.branch_ids, outcome.result.get("isolated_branches", ()))
    is_expected |= _among(grid.branch_ids, _tripped_lines(outcome, expected))
    should_be_live = _among(grid.bus_index, expected.grid.ids("buses", expected.live_buses))
    return with_dead_equipment_named(present, steps, is_expected, should_be_live & ~present.live_buses)


def _tripped_lines(outcome: Outcome, expected: SolvedState) -> list[str]:
    """Those that a restoration found dead and left open, and energises with no warning: its fault's own."""
    if not any(outcome.result.get(name) for name in ("faulted_branches", "faulted_buses")):
        return []
    grid, warned = expected.grid, {warning for step in outcome.steps for warning in step["warnings"]}
    is_closed_again = _among(grid.switch_index, (step["switch"] for step in outcome.steps))
    found = grid.branches_with(grid.gear.is_left_open & is_closed_again) & ~expected.live_branches
    return [
        grid.branch_ids[branch]
        for branch in np.flatnonzero(found).tolist()
        if energising_in_words(grid, branch) not in warned
    ]


def _faults(outcome: Outcome, live: Network, is_return: bool) -> Faults:
    """Those that stand, with the plan's own until their repair. An element out for work has no fault."""
    found = []
    for name, ids in (
        ("faulted_branches", {one.id for one in (*live.lines, *live.transformers)}),
        ("faulted_buses", {bus.id for bus in live.buses}),
    ):
        standing, own = set(getattr(live, name)), ids.intersection(outcome.result.get(name, ()))
        if is_return:
            standing -= own
        elif outcome.request.get("planned"):
            standing -= own.difference(getattr(outcome.network, name))
        else:
            standing |= own
        found.append(sorted(standing))
    return Faults(*found)


def _purpose(outcome: Outcome, step: Data) -> Purpose:
    """What planned work cuts off, no fault has."""
    return "shed" if outcome.request.get("planned") and step["purpose"] == "isolate" else step["purpose"]


def _as_planned(step: Step, planned: Data) -> Step:
    """A section that the plan warned of is no safer for having stayed dead."""
    of_sections = [warning for warning in planned["warnings"] if warning.startswith(ENERGISES_A_SECTION)]
    warnings = list(dict.fromkeys(step.warnings + of_sections))
    return step.model_copy(update={"purpose": planned["purpose"], "warnings": warnings})
