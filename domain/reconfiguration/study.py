"""The reconfiguration study: check the request, search, and turn the answer into a checked plan."""

import time
from dataclasses import replace

import numpy as np

from domain.control import Control
from domain.errors import invalid
from domain.fields import Model
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.terminals import CLOSED, Statuses
from domain.reconfiguration.alternatives import search_shorter, worthwhile
from domain.reconfiguration.methods import METHODS, Found, search_by_the_rules
from domain.reconfiguration.models import (
    Alternative,
    FeederCurrent,
    Memberships,
    ObjectiveParts,
    ReconfigurationRequest,
    ReconfigurationResult,
)
from domain.requests import read_request
from domain.search.objectives import memberships, objective_guide
from domain.search.planning import find_way, higher_loss_in_words, incurable_in_words, search_time_s
from domain.search.problem import Problem, make_problem, present_state, solve_answer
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
    present = present_state(network, request)
    if request.objective == "load_balance" and not present.grid.is_rated.any():
        message = (
            "load_balance needs ratings, and no branch has one; give lines a max_a, or use another objective."
        )
        raise invalid("objective", message)
    return present, make_problem(present, request), options


def run_reconfiguration(
    network: Network, request: ReconfigurationRequest | None = None, control: Control | None = None
) -> ReconfigurationResult:
    """Find the best radial switch positions, and the checked steps that lead there."""
    request, control, started_s = request or ReconfigurationRequest(), control or Control(), time.monotonic()
    limit_s = request.time_limit_s or METHODS[request.method].time_limit_s
    with control.study_limit(limit_s):
        present, problem, options = check_reconfiguration(network, request)
        with control.time_limit(search_time_s(problem, present, limit_s, time.monotonic() - started_s)):
            (answer, problem, _), shorter = _search(request, options, problem, present, control)
        was_cut_short = control.was_cut_short and (request.alternatives or not answer.proven_optimal)
        final, steps, shortfall = find_way(
            problem, present, solve_answer(problem, present, answer.statuses), control
        )

    if was_cut_short and not steps and present.totals.violation and not answer.proven_infeasible:
        shortfall = NO_TIME_FOR_A_PLAN
    fields = plan_fields(present, final, steps)
    is_infeasible = answer.proven_infeasible and not fields["feasible"]
    fields["warnings"] = [
        *filter(None, [shortfall]),
        *incurable_in_words(present, final, "switching", is_infeasible),
        *higher_loss_in_words(problem, present, final, f"the objective is {request.objective}"),
        *fields["warnings"],
        *problem.warnings,
        *[CUT_SHORT] * was_cut_short,
    ]
    parts, bound_kw, gap_percent = _parts(problem, final), answer.lower_bound_kw, None
    if bound_kw is not None and fields["feasible"]:
        bound_kw = min(bound_kw, parts.objective_value)
        gap_percent = 100 * (1 - bound_kw / parts.objective_value) if parts.objective_value > 0 else 0.0
    return ReconfigurationResult(
        **fields,
        objective_value=parts.objective_value,
        parts=parts,
        parts_before=_parts(problem, present) if fields["before"] else None,
        proven_optimal=answer.proven_optimal and shortfall is None,
        proven_infeasible=is_infeasible,
        lower_bound_kw=bound_kw,
        gap_percent=gap_percent,
        proof_note=answer.proof_note,
        load_flows=answer.load_flows,
        convergence=answer.convergence,
        alternatives=_alternatives(problem, present, final, shorter) if request.alternatives else None,
    )


def _search(
    request: ReconfigurationRequest, options: Model, problem: Problem, present: SolvedState, control: Control
) -> tuple[Found, list[Statuses]]:
    """The answer, and if asked for, the worthwhile states with fewer operations."""

    def search(posed: Problem, stage: Control) -> Found:
        return search_by_the_rules(METHODS[request.method], options, posed, present, stage)

    if not request.alternatives:
        return search(problem, control), []
    with control.share(_PLAN_SHARE):
        found = search(problem, control.stage(0, _PLAN_SHARE))
    operations, stage = problem.operations(found.answer.statuses), control.stage(_PLAN_SHARE, 1)
    answers = [
        found.answer,
        *search_shorter(lambda *given: search(*given).answer, problem, operations, stage),
    ]
    # A shorter search may have had more luck than the plan's own.
    *shorter, best = worthwhile(found.problem, [answer.statuses for answer in answers])
    load_flows = sum(answer.load_flows for answer in answers)
    return found._replace(answer=replace(found.answer, statuses=best, load_flows=load_flows)), shorter


def _alternatives(
    problem: Problem, present: SolvedState, final: SolvedState, shorter: list[Statuses]
) -> list[Alternative]:
    states = [present.fork(problem.positions(statuses)) for statuses in shorter]
    most = _operations(problem, final)
    return [
        Alternative(
            operations=_operations(problem, state),
            loss_kw=state.totals.loss_kw,
            objective_value=_parts(problem, state).objective_value,
            feasible=state.totals.violation == 0,
            open_switches=problem.grid.ids("switches", ~state.closed),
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
