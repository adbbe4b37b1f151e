"""The reconfiguration study: check the request, search, and turn the answer into a checked plan."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from domain.control import Control
from domain.errors import invalid
from domain.fields import Model
from domain.loadflow.period_words import period_in_words
from domain.loadflow.phase_words import not_for_unbalanced
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.terminals import CLOSED, Statuses
from domain.network.variation import vary
from domain.reconfiguration.alternatives import search_shorter, worthwhile
from domain.reconfiguration.methods import METHODS, ONLY_BALANCED, Found, search_by_the_rules
from domain.reconfiguration.models import (
    Alternative,
    FeederCurrent,
    Memberships,
    ObjectiveParts,
    ReconfigurationRequest,
    ReconfigurationResult,
)
from domain.reconfiguration.period import PeriodSearch
from domain.reconfiguration.unbalanced.search import check_enumerable
from domain.requests import read_request
from domain.search.objectives import memberships, objective_guide
from domain.search.planning import find_way, higher_loss_in_words, incurable_in_words, search_time_s
from domain.search.problem import PhaseProblem, Problem, make_problem, present_state, solve_answer
from domain.search.representative import FEW_STEPS
from domain.switching.plans import CUT_SHORT, NO_TIME_FOR_A_PLAN, plan_fields

# Of the time and the progress, the rest is for the alternatives.
_PLAN_SHARE = 0.4


def check_reconfiguration(
    network: Network, request: ReconfigurationRequest
) -> tuple[SolvedState, Problem, Model]:
    """The present state, the search problem and the method's options."""
    method = METHODS[request.method]
    if request.objective not in method.objectives:
        others = ", ".join(name for name, other in METHODS.items() if request.objective in other.objectives)
        message = (
            f"The method {request.method} works with the objectives {', '.join(method.objectives)}; "
            f"the objective {request.objective} works with the methods {others}."
        )
        raise invalid("objective", message)
    options = read_request(method.options_model, request.options, "options")
    if request.period and request.objective != "loss":
        raise invalid(
            "objective", "Over a period the objective is the energy lost; use loss, or leave out period."
        )
    present = present_state(network, request)
    if request.objective == "load_balance" and not present.grid.is_rated.any():
        message = (
            "load_balance needs ratings, and no branch has one; give lines a max_a, or use another objective."
        )
        raise invalid("objective", message)
    if network.is_unbalanced and method.search_by_phase is None:
        raise not_for_unbalanced("method", ONLY_BALANCED)
    if isinstance(problem := make_problem(present, request), PhaseProblem) and request.method == "exact":
        check_enumerable(problem, min(request.step_count, FEW_STEPS))
    return present, problem, options


def run_reconfiguration(
    network: Network, request: ReconfigurationRequest | None = None, control: Control | None = None
) -> ReconfigurationResult:
    """Find the best radial switch positions, and the checked steps that lead there."""
    request, control, started_s = request or ReconfigurationRequest(), control or Control(), time.monotonic()
    limit_s = request.time_limit_s or METHODS[request.method].time_limit_s
    with control.study_limit(limit_s):
        present, problem, options = check_reconfiguration(network, request)
        period = (
            PeriodSearch(problem, present, vary(present.grid, request.period.data), control)
            if request.period
            else None
        )
        with control.time_limit(search_time_s(problem, present, limit_s, time.monotonic() - started_s)):
            (answer, problem, _), shorter = _search(request, options, problem, present, period, control)
        was_cut_short = control.was_cut_short and (request.alternatives or not answer.proven_optimal)
        final, steps, shortfall = find_way(
            problem, present, solve_answer(problem, present, answer.statuses), control
        )

    if (
        was_cut_short
        and not steps
        and (period.today if period else present).breaks_limits
        and not answer.proven_infeasible
    ):
        shortfall = NO_TIME_FOR_A_PLAN
    fields = plan_fields(present, final, steps)
    if period and request.period:
        fields["period"], remarks = period.compare(final, answer.proven_infeasible)
        fields["feasible"] = fields["period"].after.hours_outside_limits == 0
        remarks += period_in_words(network, request.period, period.chosen.over_all(final))
    else:
        remarks = incurable_in_words(
            present, final, "switching", answer.proven_infeasible and not fields["feasible"]
        )
        remarks += higher_loss_in_words(problem, present, final, f"the objective is {request.objective}")
    fields["warnings"] = [
        *filter(None, [shortfall]),
        *remarks,
        *fields["warnings"],
        *problem.warnings,
        *[CUT_SHORT] * was_cut_short,
    ]
    parts, bound_kw, gap_percent = _parts(problem, final), answer.lower_bound_kw, None
    value = period.value_kw(final.statuses) if period else parts.objective_value
    if bound_kw is not None and fields["feasible"]:
        bound_kw = min(bound_kw, value)
        gap_percent = 100 * (1 - bound_kw / value) if value > 0 else 0.0
    return ReconfigurationResult(
        **fields,
        objective_value=value,
        parts=parts,
        parts_before=_parts(problem, present) if fields["before"] else None,
        proven_optimal=answer.proven_optimal and shortfall is None,
        proven_infeasible=answer.proven_infeasible and not fields["feasible"],
        lower_bound_kw=bound_kw,
        gap_percent=gap_percent,
        proof_note=answer.proof_note,
        load_flows=answer.load_flows,
        convergence=answer.convergence,
        alternatives=_alternatives(problem, present, final, shorter, period)
        if request.alternatives
        else None,
    )


def _search(
    request: ReconfigurationRequest,
    options: Model,
    problem: Problem,
    present: SolvedState,
    period: PeriodSearch | None,
    control: Control,
) -> tuple[Found, list[Statuses]]:
    """The answer, and if asked for, the worthwhile states with fewer operations."""
    method = METHODS[request.method]

    def search(posed: Problem, stage: Control) -> Found:
        return search_by_the_rules(method, options, posed, present, stage)

    with control.share(share := _PLAN_SHARE if request.alternatives else 1):
        stage = control.stage(0, share) if request.alternatives else control
        found = period.run(method, options, stage) if period else search(problem, stage)
    if not request.alternatives:
        return found, []
    problem, present = period.pose() if period else (problem, present)
    operations, stage = problem.operations(found.answer.statuses), control.stage(_PLAN_SHARE, 1)
    answers = search_shorter(lambda *given: search(*given).answer, problem, operations, stage)
    # A shorter search may have had more luck than the plan's own, but was not held to all steps of a period.
    *shorter, best = worthwhile(found.problem, [answer.statuses for answer in (found.answer, *answers)])
    shorter, best = ([*shorter, best], found.answer.statuses) if period else (shorter, best)
    load_flows = sum(answer.load_flows for answer in (found.answer, *answers))
    return found._replace(answer=replace(found.answer, statuses=best, load_flows=load_flows)), shorter


def _alternatives(
    problem: Problem,
    present: SolvedState,
    final: SolvedState,
    shorter: list[Statuses],
    period: PeriodSearch | None,
) -> list[Alternative]:
    states = [present.fork(problem.positions(statuses)) for statuses in shorter]
    most = _operations(problem, final)

    def figures(state: SolvedState) -> dict[str, Any]:
        if period is None:
            value, loss_kw = _parts(problem, state).objective_value, state.totals.loss_kw
            return {"objective_value": value, "loss_kw": loss_kw, "feasible": not state.breaks_limits}
        value, flow = period.value_kw(state.statuses), period.chosen.over_all(state)
        return {
            "objective_value": value,
            "loss_kw": flow.loss_kwh / flow.hours,
            "feasible": not flow.breaks_limits,
        }

    return [
        Alternative(
            operations=_operations(problem, state),
            open_switches=problem.grid.ids("switches", ~state.closed),
            **figures(state),
        )
        for state in [*(one for one in states if _operations(problem, one) < most), final]
        if state.totals.is_solved
    ]


def _operations(problem: Problem, state: SolvedState) -> int:
    return int(np.count_nonzero(state.closed != problem.grid.switches["closed"]))


def _parts(problem: Problem, state: SolvedState) -> ObjectiveParts:
    operations = _operations(problem, state)
    totals, flows = state.totals, state.branch_flows(problem.feeders)
    currents_a = np.where(
        state.statuses[problem.feeders] == CLOSED, np.maximum(flows["from_a"], flows["to_a"]), 0
    )
    imbalance = 1 - currents_a.min() / currents_a.max() if currents_a.any() else 0.0
    guide = objective_guide(problem.goal, totals, imbalance, operations)
    grades = (max(0.0, grade) for grade in memberships(problem.goal, totals, imbalance, operations))
    return ObjectiveParts(
        objective_value=max(0.0, -guide) if problem.request.objective == "fuzzy" else guide,
        loss_ratio=totals.loss_kw / problem.goal["loss_before_kw"][0],
        voltage_deviation_pu=totals.max_drop_pu,
        balance_index=totals.loading_sum / totals.rated_count if totals.rated_count else None,
        feeder_currents=[
            FeederCurrent(branch=state.grid.branch_ids[head], current_a=current_a)
            for head, current_a in zip(problem.feeders.tolist(), currents_a.tolist(), strict=True)
        ],
        memberships=Memberships(**dict(zip(Memberships.model_fields, grades, strict=True))),
    )
