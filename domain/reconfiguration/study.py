"""The reconfiguration study: check the request, search, and turn the answer into a checked plan."""

import numpy as np
from pydantic import ValidationError

from domain.control import Control
from domain.errors import Defect, InvalidInputError
from domain.fields import Model, defect_from
from domain.loadflow.state import GridState, solve_network
from domain.network.circuit import Statuses
from domain.network.document import Network
from domain.reconfiguration.methods import METHODS
from domain.reconfiguration.models import ReconfigurationRequest, ReconfigurationResult
from domain.reconfiguration.parts import objective_parts
from domain.reconfiguration.problem import Problem, make_problem
from domain.switching.operations import positions_for
from domain.switching.plans import plan_fields
from domain.switching.transfers import order_transfers
from domain.topology.faults import live_faults

# The share of a time limit that is kept back for ordering and checking the steps.
_SEQUENCING_SHARE = 0.1


def read_options(model: type[Model], options: object) -> Model:
    try:
        return model.model_validate(options)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
        raise InvalidInputError(
            defect_from({**error, "loc": ("options", *error["loc"])}) for error in errors
        ) from None


def refuse_live_faults(present: GridState) -> None:
    if faults := live_faults(present.grid, present.flow.statuses, present.live_buses):
        advice = "is not isolated yet; run a restoration (POST .../restorations) first."
        raise InvalidInputError(
            Defect(field="network", message=f"The faulted {fault} {advice}") for fault in faults
        )


def check_reconfiguration(
    network: Network, request: ReconfigurationRequest
) -> tuple[GridState, Problem, Model]:
    """The present state, the search problem and the method's options."""
    method = METHODS[request.method]
    if request.objective not in method.objectives:
        others = ", ".join(name for name, other in METHODS.items() if request.objective in other.objectives)
        message = (
            f"The method {request.method} works with the objectives {', '.join(method.objectives)}; "
            f"the objective {request.objective} works with the methods {others}."
        )
        raise InvalidInputError([Defect(field="objective", message=message)])
    options = read_options(method.options_model, request.options)
    present = solve_network(network, request)
    refuse_live_faults(present)
    if request.objective == "load_balance" and not present.grid.circuit.branches["from_loading"].any():
        message = (
            "load_balance needs ratings, and no branch has one; give lines a max_a, or use another objective."
        )
        raise InvalidInputError([Defect(field="objective", message=message)])
    return present, make_problem(present, request), options


def run_reconfiguration(
    network: Network, request: ReconfigurationRequest | None = None, control: Control | None = None
) -> ReconfigurationResult:
    """Find the best radial switch positions, and the checked steps that lead there."""
    request, control = request or ReconfigurationRequest(), control or Control()
    method = METHODS[request.method]
    time_limit_s = request.time_limit_s or method.time_limit_s
    with control.time_limit(time_limit_s and time_limit_s * (1 - _SEQUENCING_SHARE)):
        state, problem, options = check_reconfiguration(network, request)
        answer = method.search(problem, options, control)
        was_cut_short = control.stopped and not answer.proven_optimal

    before = state.summary_or_none()
    parts_before = objective_parts(problem, state, 0) if before else None
    final = solve_answer(problem, state, answer.statuses)
    fields = plan_fields(final, before, order_transfers(state, final.closed))
    fields["warnings"] += answer.warnings
    if was_cut_short:
        fields["warnings"].append("The time limit ended the search; a better plan may exist.")
    parts = objective_parts(problem, final, fields["operations"])
    bound_kw = answer.lower_bound_kw
    if bound_kw is not None and fields["feasible"]:
        bound_kw = min(bound_kw, parts.objective_value)
    has_gap = bound_kw is not None and fields["feasible"]
    return ReconfigurationResult(
        **fields,
        objective_value=parts.objective_value,
        parts=parts,
        parts_before=parts_before,
        proven_optimal=answer.proven_optimal,
        proven_infeasible=answer.proven_infeasible,
        lower_bound_kw=bound_kw,
        gap_percent=_gap_percent(parts.objective_value, bound_kw or 0.0) if has_gap else None,
        proof_note=answer.proof_note,
        load_flows=answer.load_flows,
        convergence=answer.convergence,
    )


def _gap_percent(value_kw: float, bound_kw: float) -> float:
    return 100 * (1 - bound_kw / value_kw) if value_kw > 0 else 0.0


def solve_answer(problem: Problem, present: GridState, statuses: Statuses) -> GridState:
    """Solve a method's answer afresh, so that a plan that breaks the rules never reaches an operator."""
    grid = problem.grid
    final = GridState(grid, positions_for(grid, problem.operable, statuses))
    moved = final.closed != grid.switches["closed"]
    if not (
        np.array_equal(final.live_buses, present.live_buses)
        and final.totals.loop_count == problem.fixed_loop_count
        and problem.operable[moved].all()
        and moved.sum() == problem.operations(statuses) <= problem.goal["max_operations"][0]
    ):
        raise AssertionError(f"The method {problem.request.method} returned a state that is not allowed.")
    final.summary()
    return final
