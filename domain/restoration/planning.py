"""From a restoration's final state to its checked steps, its warnings, and the steps back."""

from typing import Any, NamedTuple

import numpy as np

from domain.control import Control
from domain.errors import NoSolutionError
from domain.loadflow.old_violations import no_worse_than
from domain.loadflow.state import NO_SOLUTION, SolvedState
from domain.network.grid import Grid
from domain.restoration.loss_minimisation import make_best
from domain.restoration.normal import normal_state
from domain.restoration.outage import Outage
from domain.restoration.rank import LOST
from domain.restoration.resupply import Resupply
from domain.switching.models import Step
from domain.switching.moves import Freedom
from domain.switching.plans import (
    NO_TIME_FOR_A_PLAN,
    NO_TIME_FOR_ALL_STEPS,
    back_to_rest,
    is_doubt,
    plan_fields,
    some_violations,
    steps_with_warnings,
    summaries_s,
)
from domain.switching.sequencer import order_steps
from domain.switching.steps import take_step
from domain.switching.supply import Supply
from domain.words import figure, some_ids

# Of the time that is left, the rest is for explaining the plan and for the steps back.
_ONWARD_SHARE = 0.75
_NO_TIME_TO_RETURN = "The time limit left no time for the steps back to normal."


class Planned(NamedTuple):
    # If time ran out, both end where the checked steps do.
    resupply: Resupply
    fields: dict[str, Any]  # of a `Plan`
    # What the steps were taken on.
    state: SolvedState


def _tolerant(grid: Grid, resupply: Resupply) -> Grid:
    """On the way, a limit that was broken before the fault is to get no worse."""
    outage = resupply.search.outage
    if outage.baseline.request.strict_limits:
        return grid.tolerating(no_worse_than(resupply.final))
    return grid.tolerating(no_worse_than(outage.yardstick, resupply.final))


def plan_resupply(resupply: Resupply, control: Control) -> Planned:
    outage, present, warnings = resupply.search.outage, resupply.search.outage.baseline.present, []
    if (is_overdue := control.overdue_flag[0]) and resupply.worsens_limits:
        raise NoSolutionError(NO_TIME_FOR_A_PLAN)
    if not resupply.final.totals.is_solved:
        raise NoSolutionError(NO_SOLUTION)
    state = present.fork(present.closed, grid := _tolerant(outage.grid, resupply))
    isolating = _isolating_steps(outage, state)
    target = resupply.final if grid is outage.grid else present.fork(resupply.final.closed, grid)
    with control.keeping_back(summaries_s(present, target)), control.share(_ONWARD_SHARE):
        steps = order_steps(
            state, target, Supply(outage.baseline.buses["weight"]), control, Freedom.ACROSS_PHASES
        )
        is_late = control.stopped
    if is_late and not np.array_equal(state.closed, target.closed):
        resupply = _stopped_early(resupply, state, steps)
        warnings += [NO_TIME_FOR_ALL_STEPS] * bool(steps)
    if (is_late or is_overdue) and not steps and resupply.search.incumbent.best_rank[LOST] > 0:
        warnings.append(f"{NO_TIME_FOR_A_PLAN} These steps only isolate the fault.")
    fields = plan_fields(present, resupply.final, isolating + steps)
    fields["warnings"] = (
        warnings + _limits_in_words(resupply) + _shedding_in_words(resupply) + fields["warnings"]
    )
    if outage.keeps_every_loop:
        fields["warnings"].append(
            "The closed loops stay closed: opening them would shed load or break a limit."
        )
    sources = zip(grid.network.sources, grid.source_bus.tolist(), strict=True)
    if off := [source.id for source, bus in sources if outage.isolation.buses[bus]]:
        warning = f"The faulted zone holds the source {', '.join(off)}, which must be off until the repair."
        fields["warnings"].append(warning)
    return Planned(resupply, fields, state)


def _stopped_early(resupply: Resupply, state: SolvedState, steps: list[Step]) -> Resupply:
    """End at the last radial state that does no harm, or else at the isolated one."""
    outage = resupply.search.outage

    def can_rest(reached: SolvedState) -> bool:
        live, totals = reached.live_buses, reached.totals
        keeps_supply = (live | ~outage.buses["is_healthy"] | ~resupply.final.live_buses).all()
        return totals.harm == 0 and keeps_supply and totals.loop_count == outage.count_fixed_loops(live)

    if not back_to_rest(state, steps, can_rest):
        steps.clear()
        if not can_rest(state := state.fork(outage.grid.switches["closed"])):
            raise NoSolutionError(NO_TIME_FOR_A_PLAN)
    make_best(resupply.search.incumbent, state.statuses.copy())
    return resupply._replace(final=state.fork(state.closed, outage.grid), proven_optimal=False)


def _limits_in_words(resupply: Resupply) -> list[str]:
    if resupply.final.totals.violation == 0:
        return []
    if resupply.worsens_limits:
        lead = "No state was found that keeps every limit; this one breaks them least"
    elif resupply.search.outage.baseline.request.strict_limits:
        lead = "Limits were already broken on feeders that the plan does not touch; nobody is shed for them"
    else:
        lead = "These limits were broken before the fault, and the plan makes them no worse"
    return [f"{lead}: {some_violations(resupply.final)}."]


def _shedding_in_words(resupply: Resupply) -> list[str]:
    grid, is_shed = resupply.final.grid, resupply.is_shed
    if not (loads := [load.id for load in grid.loads_at(is_shed)]):
        return []
    shed_kw = figure(grid.load_kw(is_shed))
    return [f"The plan sheds {shed_kw} kW that the fault did not touch: loads {some_ids(loads)}."]


def plan_return(planned: Planned, control: Control) -> list[Step]:
    """The steps back to normal. What is amiss with them goes into the plan's warnings."""
    resupply, warnings, state = planned.resupply, planned.fields["warnings"], planned.state
    outage, present = resupply.search.outage, resupply.search.outage.baseline.present
    if control.stopped:
        warnings.append(_NO_TIME_TO_RETURN)
        return []
    normal = normal_state(outage.isolation, outage.before_fault, resupply.final)
    if not normal.totals.is_solved:
        warnings.append("There are no steps back to normal, as that state has no load flow solution.")
        return []
    grid = present.grid.tolerating(no_worse_than(normal, resupply.final))
    is_usable = state.grid.is_source is grid.is_source and state.grid.tolerated is grid.tolerated
    if not (is_usable and np.array_equal(state.closed, resupply.final.closed)):
        state = present.fork(resupply.final.closed, grid)
    normal = normal if grid is present.grid else present.fork(normal.closed, grid)
    supply = Supply(outage.baseline.buses["weight"], normal.totals.loop_count == state.totals.loop_count)
    steps = order_steps(state, normal, supply, control, Freedom.ACROSS_PHASES)
    if control.stopped and not np.array_equal(state.closed, normal.closed):
        warnings.append(_NO_TIME_TO_RETURN)
        return []
    if left_open := grid.ids("switches", normal.closed & ~state.closed):
        warnings.append(f"The steps back leave {', '.join(left_open)} open: its two sides are out of phase.")
    if see := steps_with_warnings(steps, lambda warning: not is_doubt(warning)):
        warnings.append(f"The steps back cut off customers who have supply: of those, {see}.")
    return steps


def _isolating_steps(outage: Outage, state: SolvedState) -> list[Step]:
    """First the switches through which the fault is fed, and among equals the remote ones."""
    grid, switches, healthy = outage.grid, outage.grid.switches, outage.buses["is_healthy"]

    def urgency(switch: int) -> tuple[bool, bool]:
        branch = switches["branch"][switch]
        is_fed = healthy[grid.from_bus[branch]] or healthy[grid.to_bus[branch]]
        return not is_fed, not switches["remote"][switch]

    border = np.flatnonzero(state.closed != switches["closed"]).tolist()
    return [take_step(state, switch, False, "isolate") for switch in sorted(border, key=urgency)]
