"""The timetable study: check the request, search, and check every change."""

import numpy as np

from domain.control import Control
from domain.errors import invalid
from domain.loadflow.caveats import caveats_of
from domain.loadflow.models import PeriodComparison
from domain.loadflow.period_words import outcome_in_words, period_in_words
from domain.loadflow.short_circuit.protection import not_checked
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.terminals import Statuses
from domain.network.variation import Variation, vary
from domain.profiles import Period, in_words
from domain.reconfiguration.methods import METHODS, best_at_steps
from domain.reconfiguration.period import PeriodSearch
from domain.requests import NoOptions
from domain.search.models import SwitchingGoal, SwitchRules
from domain.search.problem import Problem, make_problem, present_state
from domain.switching.dead_equipment import LEAVES_DEAD
from domain.switching.plans import CUT_SHORT
from domain.timetable.changes import Changes, flow_over, order_changes
from domain.timetable.models import TimetableRequest, TimetableResult
from domain.timetable.pool import Pool
from domain.timetable.search import MOST_CHANGES, TimetableSearch
from domain.words import some_ids

# Of the time that is left: for the search, with the rest for the steps; and of that, for the first states.
_SEARCH_SHARE, _SEEDING_SHARE = 0.7, 0.4
_MOST_SEED_STEPS, _MOST_ATTEMPTS = 12, 6


def check_timetable(network: Network, request: TimetableRequest) -> tuple[SolvedState, Problem, Period]:
    if request.period is None:
        raise invalid(
            "period", "A timetable needs a period; give its series, or name a stored set of profiles."
        )
    clock, present = request.period.data.clock, present_state(network, request)
    goal = SwitchingGoal(
        **{name: getattr(request, name) for name in SwitchRules.model_fields},
        max_operations=request.max_operations,
        operation_cost_kw=min(1e9, request.operation_cost_kwh / (clock.step_count * clock.step_hours)),
    )
    return present, make_problem(present, goal), request.period


def run_timetable(
    network: Network, request: TimetableRequest, control: Control | None = None
) -> TimetableResult:
    """Find when to switch, and to what, with each change's steps checked at its own time."""
    control = control or Control()
    with control.study_limit(request.time_limit_s):
        present, problem, period = check_timetable(network, request)
        single = PeriodSearch(problem, present, variation := vary(present.grid, period.data), control)
        with control.keeping_back(1.5 * single.chosen.flow_s):
            pool, search, done = _search(request, problem, present, single, control)
        was_cut_short, flow = control.was_cut_short, flow_over(present, variation, done, control)

    operations = sum(change.operations for change in done.changes)
    missing, of_gear = not_checked(present.grid)
    of_gear += caveats_of(present.grid)
    opens_loops = present.totals.loop_count > problem.fixed_loop_count
    warnings = (
        outcome_in_words(single.today, flow, opens_loops, False)
        + _changes_in_words(done)
        + period_in_words(network, period, flow)
    )
    if search.is_thinned:
        warnings.append(
            f"Only the changes that save most are kept, {MOST_CHANGES:,} at most; raise operation_cost_kwh."
        )
    return TimetableResult(
        loss_kwh=flow.loss_kwh,
        operations=operations,
        objective_kwh=flow.loss_kwh + request.operation_cost_kwh * operations,
        feasible=not flow.breaks_limits,
        period=PeriodComparison(
            before=single.today.summary(), after=flow.summary(), first_step=period.data.at(0)
        ),
        changes=done.changes,
        load_flows=len(pool.states),
        warnings=warnings + of_gear + problem.warnings + [CUT_SHORT] * was_cut_short,
        not_checked=missing,
    )


def _search(
    request: TimetableRequest, problem: Problem, present: SolvedState, single: PeriodSearch, control: Control
) -> tuple[Pool, TimetableSearch, Changes]:
    """A state that no lawful order reaches is given up, and the search goes on without it."""
    variation: Variation = single.chosen.variation
    pool = Pool(problem, variation, control)
    search = TimetableSearch(pool, request, variation.clock.step_hours, control.stage(0.2, 0.9))
    with control.share(_SEARCH_SHARE * _SEEDING_SHARE):
        seeds = _seeds(single, control.stage(0, 0.2))
    for _ in range(_MOST_ATTEMPTS):
        with control.share(_SEARCH_SHARE):
            pool.add(seeds)
            path = search.run()
        targets = [
            (first, problem.positions(pool.states[state]))
            for first, state in zip(path.firsts, path.states, strict=True)
        ]
        done = order_changes(problem, present, variation, targets, control)
        if done.failed_at is None or control.stopped or path.states[done.failed_at] == 0:
            break
        search.banned.append(path.states[done.failed_at])
    return pool, search, done


def _seeds(single: PeriodSearch, control: Control) -> Statuses:
    best = single.run(METHODS["auto"], NoOptions(), control).answer.statuses
    posed = single.pose()[0]
    return np.array(
        [best, *([] if posed.grid.is_unbalanced else best_at_steps(posed, _MOST_SEED_STEPS, control))]
    )


def _changes_in_words(done: Changes) -> list[str]:
    warnings = []
    doubtful = [
        in_words(change.at)
        for change in done.changes
        if any(not warning.startswith(LEAVES_DEAD) for step in change.steps for warning in step.warnings)
    ]
    if doubtful:
        warnings.append(f"Some steps have warnings, in the changes at {some_ids(doubtful)}.")
    if done.failed_at is not None:
        warnings.append(
            "The timetable ends early: time ran out, or no lawful order was found for its next change."
        )
    return warnings
