"""The reconfiguration study: check the request, search, and turn the answer into a checked plan."""

import numpy as np

from domain.control import Control
from domain.errors import invalid
from domain.fields import Model
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.terminals import CLOSED
from domain.reconfiguration.methods import METHODS
from domain.reconfiguration.models import (
    FeederCurrent,
    Memberships,
    ObjectiveParts,
    ReconfigurationRequest,
    ReconfigurationResult,
)
from domain.requests import read_request
from domain.search.objectives import memberships, objective_guide
from domain.search.problem import Problem, make_problem, present_state, solve_answer
from domain.switching.plans import CUT_SHORT, plan_fields
from domain.switching.sequencer import order_steps

# The share of a time limit that is kept back for ordering and checking the steps.
_SEQUENCING_SHARE = 0.1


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
    request, control = request or ReconfigurationRequest(), control or Control()
    method = METHODS[request.method]
    time_limit_s = request.time_limit_s or method.time_limit_s
    with control.time_limit(time_limit_s and time_limit_s * (1 - _SEQUENCING_SHARE)):
        present, problem, options = check_reconfiguration(network, request)
        answer = method.search(problem, options, control)
        was_cut_short = control.stopped and not answer.proven_optimal

    final = solve_answer(problem, present, answer.statuses)
    fields = plan_fields(present, final, order_steps(present.fork(present.closed), final))
    fields["warnings"] += [CUT_SHORT] * was_cut_short
    parts, bound_kw, gap_percent = _parts(problem, final, fields["operations"]), answer.lower_bound_kw, None
    if bound_kw is not None and fields["feasible"]:
        bound_kw = min(bound_kw, parts.objective_value)
        gap_percent = 100 * (1 - bound_kw / parts.objective_value) if parts.objective_value > 0 else 0.0
    return ReconfigurationResult(
        **fields,
        objective_value=parts.objective_value,
        parts=parts,
        parts_before=_parts(problem, present, 0) if fields["before"] else None,
        proven_optimal=answer.proven_optimal,
        proven_infeasible=answer.proven_infeasible,
        lower_bound_kw=bound_kw,
        gap_percent=gap_percent,
        proof_note=answer.proof_note,
        load_flows=answer.load_flows,
        convergence=answer.convergence,
    )


def _parts(problem: Problem, state: SolvedState, operations: int) -> ObjectiveParts:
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
