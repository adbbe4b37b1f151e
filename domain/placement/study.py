"""The DG placement study: check the request, search, and turn the layout into a checked plan."""

from typing import Any

import numpy as np

from domain.compiled import Indexes
from domain.control import Control
from domain.fields import Model
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.injections import INJECTION
from domain.network.terminals import Statuses
from domain.placement.auto.search import place_auto
from domain.placement.models import BusSensitivity, DgPlacementRequest, DgPlacementResult, PlacedUnit
from domain.placement.problem import (
    Layout,
    Placement,
    PlacementProblem,
    make_placement_problem,
    net_demand_kw,
)
from domain.placement.sensitivity import rank_by_sensitivity
from domain.placement.steps import steps_with_units
from domain.reconfiguration.methods import METHODS, HarmonyOptions, search_with_units
from domain.requests import read_request
from domain.search.problem import Answer, present_state, solve_answer
from domain.switching.plans import CUT_SHORT, plan_fields, steps_with_warnings

_DEFAULT_TIME_LIMIT_S = 300
# Shares of the time limit: for the whole search, and of that, for reconfiguring ahead of the units.
_SEARCH_SHARE, _RECONFIGURATION_SHARE = 0.9, 0.4
_SURPLUS_SLACK_KW = 1e-4


def check_dg_placement(
    network: Network, request: DgPlacementRequest
) -> tuple[SolvedState, PlacementProblem, Model]:
    """The present state, the search problem and the method's options."""
    options = read_request(METHODS[request.method].options_model, request.options, "options")
    present = present_state(network, request)
    return present, make_placement_problem(present, request), options


def run_dg_placement(
    network: Network, request: DgPlacementRequest | None = None, control: Control | None = None
) -> DgPlacementResult:
    """Choose sites and sizes for new units, with switch positions and the checked steps that lead there."""
    request, control = request or DgPlacementRequest(), control or Control()
    search_s = (request.time_limit_s or _DEFAULT_TIME_LIMIT_S) * _SEARCH_SHARE
    with control.time_limit(search_s):
        present, problem, options = check_dg_placement(network, request)
        with control.time_limit(search_s * _RECONFIGURATION_SHARE):
            first = _reconfigure(problem, request, options, control.stage(0, 0.2))
            was_cut_short = control.stopped
        ranked_state = present
        if request.mode == "sequential":
            ranked_state = present.fork(problem.switching.positions(first.statuses))
        ranked, factors = rank_by_sensitivity(ranked_state, problem.candidates)
        searched = problem if request.mode == "joint" else problem.held_at(first.statuses)
        placement = _place(searched, first.statuses, ranked, options, control.stage(0.2, 1))
        was_cut_short |= control.stopped

    fields = _plan_with_units(present, problem, request, placement.layout)
    fields["warnings"] += [CUT_SHORT] * was_cut_short
    return DgPlacementResult(
        **fields,
        sensitivity=[
            BusSensitivity(bus=network.buses[bus].id, factor=factor)
            for bus, factor in zip(ranked.tolist(), factors.tolist(), strict=True)
        ],
        load_flows=first.load_flows + placement.load_flows,
        convergence=placement.convergence,
    )


def _reconfigure(
    problem: PlacementProblem, request: DgPlacementRequest, options: Model, control: Control
) -> Answer:
    """The switch state that `sequential` places on, and that `auto` starts `joint` from."""
    if request.mode == "sequential" or (request.mode, request.method) == ("joint", "auto"):
        return METHODS[request.method].search(problem.switching, options, control)
    return Answer(problem.switching.start, 0)


def _place(
    problem: PlacementProblem, start: Statuses, ranked: Indexes, options: Model, control: Control
) -> Placement:
    sites = ranked[: problem.unit_count]
    if isinstance(options, HarmonyOptions):
        answer, sizes = search_with_units(problem.switching, sites, problem.rating, options, control)
        return Placement(Layout(answer.statuses, sites, sizes), answer.load_flows, answer.convergence or [])
    if problem.rating.most == 0:
        return Placement(Layout(start, sites, np.zeros(len(sites))), 0, [])
    return place_auto(problem, start, control)


def _plan_with_units(
    present: SolvedState, problem: PlacementProblem, request: DgPlacementRequest, layout: Layout
) -> dict[str, Any]:
    """Solve the layout afresh, from the very sizes that the result shows."""
    sizes_kw = np.clip(layout.sizes * BASE_KVA, request.min_kw, request.max_kw)
    units, equipped = np.zeros(len(sizes_kw), INJECTION), present.fork(present.closed)
    units["bus"], units["kva"] = layout.sites, sizes_kw * complex(1, problem.rating.reactive_share)
    injections = present.grid.injections
    equipped.set_injections(injections._replace(generators=np.append(injections.generators, units)))
    final = solve_answer(problem.switching, equipped, layout.statuses)
    fields = plan_fields(present, final, steps_with_units(present, equipped, final), doubts=False)
    fields["total_kw"] = float(sizes_kw.sum())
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
