"""The DG placement study: check the request, search, and turn the layout into a checked plan."""

import time
from dataclasses import replace
from typing import Any

from domain.control import Control
from domain.fields import Model
from domain.loadflow.phase_words import not_for_unbalanced
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.placement.models import BusSensitivity, DgPlacementRequest, DgPlacementResult, PlacedUnit
from domain.placement.problem import (
    PlacementProblem,
    make_placement_problem,
    net_demand_kw,
    with_units_running,
)
from domain.placement.search import Placed, search_placement
from domain.placement.steps import way_with_units
from domain.reconfiguration.methods import METHODS
from domain.requests import read_request
from domain.search.planning import higher_loss_in_words, incurable_in_words, search_time_s
from domain.search.problem import present_state, solve_answer
from domain.switching.plans import CUT_SHORT, plan_fields, steps_with_warnings, summaries_s

_DEFAULT_TIME_LIMIT_S = 300
_SURPLUS_SLACK_KW = 1e-4
# A guess at what the result takes: a sensitivity for each bus, and a few more load flows.
_SECONDS_PER_BUS = 5e-6


def check_dg_placement(
    network: Network, request: DgPlacementRequest
) -> tuple[SolvedState, PlacementProblem, Model]:
    """The present state, the search problem and the method's options."""
    if network.is_unbalanced:
        raise not_for_unbalanced(
            "network", "DG placement sizes its units on a balanced model, which would mislead"
        )
    options = read_request(METHODS[request.method].options_model, request.options, "options")
    present = present_state(network, request)
    return present, make_placement_problem(present, request), options


def run_dg_placement(
    network: Network, request: DgPlacementRequest | None = None, control: Control | None = None
) -> DgPlacementResult:
    """Choose sites and sizes for new units, with switch positions and the checked steps that lead there."""
    request, control, started_s = request or DgPlacementRequest(), control or Control(), time.monotonic()
    limit_s = request.time_limit_s or _DEFAULT_TIME_LIMIT_S
    with control.study_limit(limit_s):
        present, problem, options = check_dg_placement(network, request)
        result_s = _SECONDS_PER_BUS * len(network.buses) + summaries_s(present, present)
        spent_s = time.monotonic() - started_s + result_s
        with control.time_limit(search_time_s(problem.switching, present, limit_s, spent_s)):
            placed = search_placement(problem, request, options, present, control)
        was_cut_short = control.was_cut_short
        with control.keeping_back(result_s):
            fields = _plan_with_units(present, placed, request, control)

    fields["warnings"] += [CUT_SHORT] * was_cut_short
    return DgPlacementResult(
        **fields,
        sensitivity=[
            BusSensitivity(bus=network.buses[bus].id, factor=factor)
            for bus, factor in zip(placed.ranked.tolist(), placed.factors.tolist(), strict=True)
        ],
        load_flows=placed.placement.load_flows,
        convergence=placed.placement.convergence,
    )


def _plan_with_units(
    present: SolvedState, placed: Placed, request: DgPlacementRequest, control: Control
) -> dict[str, Any]:
    """Solve the layout afresh, from the very sizes that the result shows."""
    problem, layout = placed.problem, placed.placement.layout
    equipped = with_units_running(present, problem, request, layout)
    units = equipped.grid.injections.generators[-len(layout.sites) :]
    switching = problem.switching_with(replace(layout, statuses=problem.switching.start))
    answer = solve_answer(switching, equipped, layout.statuses)
    final, steps, shortfall = way_with_units(switching, present, equipped, answer, control)
    fields = plan_fields(present, final, steps, doubts=False)
    fields["warnings"] = [
        *filter(None, [shortfall]),
        *incurable_in_words(present, final, "placement", is_proven=False),
        *higher_loss_in_words(
            switching, present, final, "no better sites and sizes were found from min_kw up"
        ),
        *fields["warnings"],
        *switching.warnings,
    ]
    fields["total_kw"] = float(units["kva"].real.sum())
    fields["units"] = [
        PlacedUnit(bus=present.grid.network.buses[bus].id, p_kw=kva.real, q_kvar=kva.imag + 0.0)
        for bus, kva in sorted(units[["bus", "kva"]].tolist())
    ]
    fields["before_with_units"] = equipped.summary_or_none()
    fields["after_without_units"] = present.fork(final.closed).summary_or_none()
    surplus_kw = -net_demand_kw(final) - final.totals.loss_kw
    if surplus_kw > _SURPLUS_SLACK_KW and fields["total_kw"] > 0:
        fields["feasible"] = False
        fields["warnings"].append(f"Generation exceeds load plus loss by {surplus_kw:.4g} kW; lower min_kw.")
    elif surplus_kw > _SURPLUS_SLACK_KW:
        fields["warnings"].append("Present generation exceeds load plus loss, so there is no room for units.")
    fields["warnings"] += _warnings_about_units(fields)
    return fields


def _warnings_about_units(fields: dict[str, Any]) -> list[str]:
    steps, warnings = fields["steps"], []
    if see := steps_with_warnings(steps):
        warnings.append(
            "The steps' figures have the new units running. Some steps break a limit with the units, without "
            f"them, or both: {see}."
        )
    bare = fields["after_without_units"]
    if fields["feasible"] and (bare is None or bare.violations):
        warnings.append("The final state keeps the limits only while the new units run.")
    early = fields["before_with_units"]
    if steps and fields["feasible"] and (early is None or early.violations):
        warnings.append("With the new units running, today's switch positions break a limit.")
    return warnings
