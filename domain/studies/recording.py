"""What carrying out a plan, or its steps back, changes in the live state."""

import numpy as np

from domain.compiled import Flags
from domain.loadflow.measured import some_violations
from domain.loadflow.short_circuit.protection import beyond_ratings
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.grid import Grid, make_grid
from domain.network.state import StateChange, SwitchChange
from domain.network.terminals import CLOSED
from domain.studies.outcome import Outcome
from domain.switching.course import Course, FaultLists, faults_of
from domain.topology.groups import live_buses
from domain.topology.zones import live_faults

_NORMAL_KEPT = (
    "The normal state stays as it was: with other switches off their normal position, the plan's would "
    "leave it meshed, or buses dead. Report normally_closed once the network is whole again."
)


def course_of(outcome: Outcome, *, sets_normal: bool) -> Course:
    steps = [(step["switch"], step["action"] == "close") for step in outcome.steps]
    moved, before = dict(steps), faults_of(outcome.network)
    after = {name: sorted(outcome.result.get(name) or standing) for name, standing in before}
    return Course(
        start={switch.id: switch.closed for switch in outcome.network.switches if switch.id in moved},
        steps=steps,
        faults_before=before,
        faults_after=FaultLists(**after),
        is_planned_work=bool(outcome.request.get("planned")),
        sets_normal=sets_normal,
        has_units=bool(outcome.result.get("units")),
    )


def change_through(course: Course, network: Network, step: int) -> tuple[StateChange, list[str]]:
    """The change for the steps up to this one, and its warnings.

    The faults that the plan isolates become standing, so that no other plan energises them.
    """
    is_whole, closed = step == len(course.steps), dict(course.steps[:step])
    is_fault_new = course.faults_after != course.faults_before and (is_whole or not course.is_planned_work)
    normal = _new_normal(course, make_grid(network)) if is_whole and course.sets_normal else {}
    switches = {
        switch: SwitchChange(closed=closed.get(switch), normally_closed=(normal or {}).get(switch))
        for switch in closed | (normal or {})
    }
    faults = dict(course.faults_after) if is_fault_new else {}
    return StateChange(switches=switches, **faults), [_NORMAL_KEPT] * (normal is None)


def _new_normal(course: Course, grid: Grid) -> dict[str, bool] | None:
    """The plan's final state, if nothing is out of service; else its own moves, if they fit the rest."""
    closed, old, index = grid.switches["closed"].copy(), grid.gear.normally_closed, grid.switch_index
    moved = {
        switch: closes for switch, closes in course.positions().items() if closes != course.start[switch]
    }
    closed[places := [index[switch] for switch in moved]] = list(moved.values())
    (mixed := old.copy())[places] = closed[places]
    statuses, is_off = grid.statuses(closed), closed != mixed
    is_dead = ~grid.live_branches(statuses, live_buses(grid, statuses))[grid.switches["branch"]]
    has_faults = any(faults for _, faults in course.faults_after)
    is_out = has_faults or (is_off & (grid.switches["locked"] | (is_dead & mixed))).any()
    old_dead, old_loops = _dead_and_loops(grid, old)
    for normal in [mixed] if is_out else [closed, mixed]:
        dead, loops = _dead_and_loops(grid, normal)
        if not is_off.any() or (not (dead > old_dead).any() and loops <= old_loops):
            return {
                grid.network.switches[one].id: bool(normal[one]) for one in np.flatnonzero(normal != old)
            } | moved
    return None


def _dead_and_loops(grid: Grid, closed: Flags) -> tuple[Flags, int]:
    live = live_buses(grid, statuses := grid.statuses(closed))
    return ~live, int(((statuses == CLOSED) & live[grid.from_bus]).sum() - live.sum() + grid.is_source.sum())


def change_back(outcome: Outcome, network: Network) -> StateChange:
    """For a restoration's `return_steps`: their positions, and its faults cleared."""
    steps = outcome.result["return_steps"]
    switches = {step["switch"]: SwitchChange(closed=step["action"] == "close") for step in steps}
    faults = {
        name: sorted(set(standing) - set(outcome.result[name])) for name, standing in faults_of(network)
    }
    return StateChange(switches=switches, **faults)


def why_not_back(outcome: Outcome, now: SolvedState, back: SolvedState) -> str | None:
    """The steps back may be taken long after the plan, so they are held to what they would do today."""
    grid, planned = back.grid, outcome.state(len(outcome.steps) + len(outcome.result["return_steps"]))
    if locked := grid.ids("switches", grid.switches["locked"] & (now.closed != back.closed)):
        return f"they move the locked switch {locked[0]!r}"
    fed = set(live_faults(grid, back.statuses, back.live_buses))
    if fed := fed.difference(live_faults(now.grid, now.statuses, now.live_buses)):
        return f"they energise the faulted {min(fed)}"
    if cut := grid.ids("buses", now.live_buses & planned.live_buses & ~back.live_buses):
        return f"they cut off bus {cut[0]!r}"
    if back.totals.loop_count > max(now.totals.loop_count, planned.totals.loop_count):
        return "they leave a loop closed"
    return None


def recorded_in_words(state: SolvedState) -> list[str]:
    if not state.totals.is_solved:
        return ["The recorded state has no load flow solution."]
    warnings = (
        [f"The recorded state breaks a limit: {some_violations(state)}."] if state.totals.violation else []
    )
    if beyond := beyond_ratings(state):
        warnings.append(f"The recorded state is beyond a rating: {beyond}.")
    return warnings
