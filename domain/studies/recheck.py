"""The steps that are left of a plan, replayed on the live state."""

import numpy as np
from pydantic import Field

from domain.control import Control
from domain.fields import Model
from domain.loadflow.models import Summary
from domain.loadflow.solvers import solve_grid
from domain.network.document import Network
from domain.network.grid import Faults, make_grid
from domain.studies.outcome import Data, Outcome
from domain.switching.course import find_progress
from domain.switching.dead_equipment import ENERGISES_A_SECTION, with_dead_equipment_named
from domain.switching.models import Purpose, Step
from domain.switching.plans import gear_in_words, hazards_in_words, steps_with_warnings
from domain.switching.replay import GivenStep, left_behind, replay


class RemainingSteps(Model):
    """Reading it stores nothing."""

    safe: bool
    """Whether no remaining step has a warning, and no fault is live at the end."""
    steps_done: int
    """The steps before these, which the live state shows as done."""
    steps: list[Step]
    after: Summary | None
    """The state after the last; null where it has no solution."""
    warnings: list[str] = Field(default_factory=list)
    """Step numbers in these count from the first that remains."""


def check_remaining(outcome: Outcome, live: Network, *, is_done: bool, is_return: bool) -> RemainingSteps:
    """With the loads as they are, and the study's limits."""
    planned = outcome.result["return_steps"] if is_return else outcome.steps
    faults = _faults(outcome, live, is_return)
    network = live.model_copy(update={"faulted_branches": faults.branches, "faulted_buses": faults.buses})
    grid = make_grid(network, outcome.conditions().model_copy(update={"load_scale": 1}))
    if not (is_return or outcome.request.get("planned")):
        grid = grid.without_sources_at(
            np.isin(list(grid.bus_index), outcome.result.get("isolated_buses", []))
        )
    present, index = solve_grid(grid), grid.switch_index
    at_first = outcome.state(len(outcome.steps) * is_return)
    start = {
        one["switch"]: bool(at_first.closed[at_first.grid.switch_index[one["switch"]]]) for one in planned
    }
    moves = [(step["switch"], step["action"] == "close") for step in planned]
    done = (
        len(moves)
        if is_done
        else find_progress(start, moves, lambda one: present.closed[index[one]]).steps_done
    )
    given = [
        GivenStep(index[one["switch"]], one["action"] == "close", _purpose(outcome, one))
        for one in planned[done:]
    ]
    final, steps = replay(present, given, faults, Control())

    # What the plan itself has switched off by now is no surprise.
    expected = outcome.state(done + len(outcome.steps) * is_return)
    was_live = np.isin(list(grid.bus_index), expected.grid.ids("buses", expected.live_buses))
    own = [
        index[step["switch"]]
        for step in (*outcome.steps[: None if is_return else done], *planned[:done])
        if step["switch"] in index
    ]
    exempt = grid.branches_with(np.isin(np.arange(len(index)), own))
    exempt |= np.isin(grid.branch_ids, outcome.result.get("isolated_branches", []))
    steps = with_dead_equipment_named(present, steps, exempt, was_live & ~present.live_buses)
    steps = [_as_planned(step, one) for step, one in zip(steps, planned[done:], strict=True)]

    see = steps_with_warnings(steps, bool)
    warnings = [f"Some steps have warnings: {see}."] * bool(see)
    warnings += hazards_in_words(steps) + (
        at_end := left_behind(
            final, faults, max(present.totals.loop_count, _loops_at_end(outcome, is_return))
        )
    )
    if (scale := outcome.request.get("load_scale", 1)) != 1:
        warnings.append(f"The study had a load_scale of {scale:g}; this check takes the loads as they are.")
    return RemainingSteps(
        safe=final.totals.is_solved and not (see or at_end),
        steps_done=done,
        steps=steps,
        after=final.summary_or_none(),
        warnings=warnings + gear_in_words(final)[1],
    )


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


def _loops_at_end(outcome: Outcome, is_return: bool) -> int:
    count = len(outcome.steps) + (len(outcome.result["return_steps"]) if is_return else 0)
    return outcome.state(count).totals.loop_count


def _purpose(outcome: Outcome, step: Data) -> Purpose:
    """What planned work cuts off, no fault has."""
    return "shed" if outcome.request.get("planned") and step["purpose"] == "isolate" else step["purpose"]


def _as_planned(step: Step, planned: Data) -> Step:
    """A section that the plan warned of is no safer for having stayed dead."""
    of_sections = [warning for warning in planned["warnings"] if warning.startswith(ENERGISES_A_SECTION)]
    warnings = list(dict.fromkeys(step.warnings + of_sections))
    return step.model_copy(update={"purpose": planned["purpose"], "warnings": warnings})
