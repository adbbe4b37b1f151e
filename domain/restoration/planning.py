"""From a restoration's final state to its checked steps and its warnings."""

from typing import Any, NamedTuple

import numpy as np

from domain.compiled import places
from domain.control import Control
from domain.errors import NoSolutionError
from domain.loadflow.measured import some_violations
from domain.loadflow.old_violations import no_worse_than
from domain.loadflow.state import SolvedState
from domain.loadflow.unit_hints import no_solution
from domain.network.bounds import make_bounds
from domain.network.grid import Faults
from domain.restoration.isolating import isolating_steps
from domain.restoration.rank import LOST
from domain.restoration.resupply import Resupply
from domain.switching.dead_equipment import with_dead_equipment_named
from domain.switching.models import Step
from domain.switching.moves import Freedom
from domain.switching.plans import (
    NO_TIME_FOR_A_PLAN,
    NO_TIME_FOR_ALL_STEPS,
    back_to_rest,
    plan_fields,
    summaries_s,
)
from domain.switching.sequencer import order_steps
from domain.switching.steps import add_steps
from domain.switching.supply import Supply
from domain.words import figure, some_ids

# Of the time that is left, the rest is for explaining the plan and for the steps back.
_ONWARD_SHARE = 0.75


class Planned(NamedTuple):
    # If time ran out, both end where the checked steps do.
    resupply: Resupply
    fields: dict[str, Any]  # of a `Plan`
    # What the steps were taken on.
    state: SolvedState


def _start(resupply: Resupply) -> SolvedState:
    """The state to take the steps on. A source in a zone that is taken out for work is on until the end."""
    outage, baseline = resupply.search.outage, resupply.search.outage.baseline
    grid, request = baseline.grid.without_sources_at(outage.case.faulted.buses), baseline.request
    if grid.gear.has_off_load:
        grid = grid.with_switches(baseline.present.closed, locked=~baseline.operable)
    if grid.gear.has_kinds:
        faults = (
            grid.ids("branches", outage.case.faulted.branches),
            grid.ids("buses", outage.case.faulted.buses),
        )
        grid = grid.watching(Faults(*faults))
    # On the way, a limit that was broken before the fault is to get no worse.
    ends = [resupply.final] if request.strict_limits else [outage.yardstick, resupply.final]
    return baseline.present.fork(
        baseline.present.closed, outage.tolerating_ratings(grid.tolerating(no_worse_than(*ends)))
    )


def plan_resupply(resupply: Resupply, control: Control) -> Planned:
    outage, present, warnings = resupply.search.outage, resupply.search.outage.baseline.present, []
    if (is_overdue := control.overdue_flag[0]) and resupply.worsens_limits:
        raise NoSolutionError(NO_TIME_FOR_A_PLAN)
    if not resupply.final.totals.is_solved:
        raise NoSolutionError(no_solution(present.grid.network))
    grid, target = (state := _start(resupply)).grid, resupply.final
    border = outage.case.faulted.border & ~outage.grid.switches["closed"]
    isolating = isolating_steps(state, outage.trips, border, outage.buses["is_healthy"])
    if outage.grid.injections is not grid.injections:
        # From here on, what comes back is cold.
        state.set_injections(outage.grid.injections)
        grid = state.grid
    if grid.tolerated is not target.grid.tolerated or outage.case.is_planned:
        target = present.fork(target.closed, grid)
    supply = Supply(
        outage.baseline.buses["weight"],
        is_radial=not (outage.trips and target.totals.loop_count),
        tripped=frozenset(outage.trips),
        isolating=frozenset(places(outage.isolation.border & state.closed & ~target.closed).tolist()),
    )
    with control.keeping_back(summaries_s(present, target)), control.share(_ONWARD_SHARE):
        steps = order_steps(state, target, supply, control, Freedom.ACROSS_PHASES)
        is_late = control.stopped
    if is_late and not np.array_equal(state.closed, target.closed):
        resupply = _stopped_early(resupply, state, steps)
        warnings += [NO_TIME_FOR_ALL_STEPS] * bool(steps)
    if (is_late or is_overdue) and not steps and resupply.search.best_rank[LOST] > 0:
        warnings.append(f"{NO_TIME_FOR_A_PLAN} These steps only isolate the fault.")
    fields = plan_fields(present, resupply.final, _named(resupply, isolating + steps))
    fields["feasible"] = not outage.measured(resupply.final).breaks_limits
    fields["warnings"] = (
        warnings + _limits_in_words(resupply) + _shedding_in_words(resupply) + fields["warnings"]
    )
    if outage.case.keeps_every_loop:
        fields["warnings"].append(
            "The closed loops stay closed: opening them would shed load or break a limit."
        )
    sources = zip(grid.network.sources, grid.source_bus.tolist(), strict=True)
    if off := [source.id for source, bus in sources if outage.isolation.buses[bus]]:
        warning = f"The faulted zone holds the source {', '.join(off)}, which must be off until the repair."
        fields["warnings"].append(warning)
    return Planned(resupply, fields, state)


def _named(resupply: Resupply, steps: list[Step]) -> list[Step]:
    """With the purpose of those that isolate planned work, and warnings about dead equipment."""
    outage, present = resupply.search.outage, resupply.search.outage.baseline.present
    if outage.case.is_planned:
        border = set(present.grid.ids("switches", outage.isolation.border))
        last = {step.switch: place for place, step in enumerate(steps) if step.switch in border}
        for place in last.values():
            steps[place] = steps[place].model_copy(update={"purpose": "isolate"})
    own = outage.isolation.branches | (outage.before_fault.statuses != present.statuses)
    picked_up = outage.other_outages & resupply.final.live_buses if outage.other_outages.any() else None
    return with_dead_equipment_named(present, steps, own, picked_up)


def _stopped_early(resupply: Resupply, state: SolvedState, steps: list[Step]) -> Resupply:
    """End at the last radial state that does no harm, or else at the isolated one."""
    outage = resupply.search.outage

    def can_rest(reached: SolvedState) -> bool:
        live, totals = reached.live_buses, reached.totals
        keeps_supply = (live | ~outage.buses["is_healthy"] | ~resupply.final.live_buses).all()
        is_isolated = not (reached.closed & outage.isolation.border & outage.baseline.operable).any()
        return (
            totals.harm == 0
            and keeps_supply
            and is_isolated
            and totals.loop_count == outage.count_fixed_loops(live)
        )

    if not back_to_rest(state, steps, can_rest):
        steps.clear()
        (closed := outage.grid.switches["closed"].copy())[outage.trips] = False
        state = state.fork(closed)
        for switch in places(outage.grid.switches["closed"] > closed).tolist():
            add_steps(steps, state, switch, True, "resupply")
        if outage.case.is_planned or not can_rest(state):
            raise NoSolutionError(NO_TIME_FOR_A_PLAN)
    resupply.search.best_rank[:] = np.inf
    resupply.search.consider(state.statuses.copy())
    return resupply._replace(final=state.fork(state.closed, outage.grid), proven_optimal=False)


def _limits_in_words(resupply: Resupply) -> list[str]:
    final, network = resupply.final, resupply.final.grid.network
    if not (measured := resupply.search.outage.measured(final)).breaks_limits:
        if resupply.search.outage.case.is_planned and network.emergency_limits:
            usual = final.fork(final.closed, final.grid.held_to(make_bounds(final.grid, network.limits)))
            lead = "The work would rely on emergency_limits; the usual limits are broken"
            return [f"{lead}: {some_violations(usual)}."] if usual.totals.violation else []
        return []
    if resupply.worsens_limits:
        lead = "No state was found that keeps every limit; this one breaks them least"
    elif resupply.search.outage.baseline.request.strict_limits:
        lead = "Limits were already broken on feeders that the plan does not touch; nobody is shed for them"
    elif resupply.search.outage.allows_for_regulators:
        lead = (
            "These limits were broken before the fault, and are worse only by its isolation or a tap's move"
        )
    else:
        lead = "These limits were broken before the fault, and the plan makes them no worse"
    return [f"{lead}: {some_violations(measured) or 'some step has no solution'}."]


def _shedding_in_words(resupply: Resupply) -> list[str]:
    grid, is_shed = resupply.final.grid, resupply.is_shed
    if not (loads := [load.id for load in grid.loads_at(is_shed)]):
        return []
    shed_kw = figure(grid.load_kw(is_shed))
    return [f"The plan sheds {shed_kw} kW that the fault did not touch: loads {some_ids(loads)}."]
