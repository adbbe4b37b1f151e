"""The DG placement study: check the request, search, and turn the layout into a checked plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from domain.compiled import Indexes
from domain.control import Control
from domain.fields import Model
from domain.loadflow.state import GridState, solve_network
from domain.network.circuit import BASE_KVA, Statuses
from domain.network.document import Network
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
from domain.reconfiguration.auto.search import search_auto
from domain.reconfiguration.methods import NoOptions
from domain.reconfiguration.problem import Answer
from domain.reconfiguration.published.harmony_search import HarmonyOptions, play, search_harmony
from domain.reconfiguration.study import read_options, refuse_live_faults, solve_answer
from domain.switching.operations import positions_for
from domain.switching.plans import plan_fields

_DEFAULT_TIME_LIMIT_S = 300
# Shares of the time limit: for the whole search, and of that, for reconfiguring ahead of the units.
_SEARCH_SHARE, _RECONFIGURATION_SHARE = 0.9, 0.4
_SURPLUS_SLACK_KW = 1e-4


def check_dg_placement(
    network: Network, request: DgPlacementRequest
) -> tuple[GridState, PlacementProblem, Model]:
    """The present state, the search problem and the method's options."""
    options = read_options(NoOptions if request.method == "auto" else HarmonyOptions, request.options)
    present = solve_network(network, request)
    refuse_live_faults(present)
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
            ranked_state = _state_at(problem, first.statuses)
        ranked, factors = rank_by_sensitivity(ranked_state, problem.candidates)
        searched = problem if request.mode == "joint" else problem.held_at(first.statuses)
        placement = _place(searched, first.statuses, ranked, options, control.stage(0.2, 1))
        was_cut_short |= control.stopped

    fields = _plan_with_units(present, problem, request, placement.layout)
    if was_cut_short:
        fields["warnings"].append("The time limit ended the search; a better plan may exist.")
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
    if request.mode != "fixed" and request.method == "auto":
        return search_auto(problem.switching, control)
    if request.mode == "sequential" and isinstance(options, HarmonyOptions):
        return search_harmony(problem.switching, options, control)
    return Answer(problem.switching.start, 0)


def _state_at(problem: PlacementProblem, statuses: Statuses) -> GridState:
    grid = problem.switching.grid
    return GridState(grid, positions_for(grid, problem.switching.operable, statuses))


def _place(
    problem: PlacementProblem, start: Statuses, ranked: Indexes, options: Model, control: Control
) -> Placement:
    sites = ranked[: problem.unit_count]
    if isinstance(options, HarmonyOptions):
        answer, sizes = play(problem.switching, sites, problem.rating, options, control)
        return Placement(Layout(answer.statuses, sites, sizes), answer.load_flows, answer.convergence or [])
    if problem.rating.most == 0:
        return Placement(Layout(start, sites, np.zeros(len(sites))), 0, [])
    return place_auto(problem, start, control)


def _plan_with_units(
    present: GridState, problem: PlacementProblem, request: DgPlacementRequest, layout: Layout
) -> dict[str, Any]:
    """Solve the layout afresh, from the very sizes that the result shows."""
    sizes_kw = np.clip(layout.sizes * BASE_KVA, request.min_kw, request.max_kw)
    switching = problem.switching_with(replace(layout, sizes=sizes_kw / BASE_KVA))
    final = solve_answer(switching, present, layout.statuses)
    steps = steps_with_units(present.grid, final.grid, final.closed)
    # The plan's own warnings are about the steps as they are with the units.
    fields = plan_fields(final, present.summary_or_none(), [])
    fields["steps"], fields["total_kw"] = steps, float(sizes_kw.sum())
    fields["units"] = [
        PlacedUnit(
            bus=present.grid.network.buses[bus].id,
            p_kw=p_kw,
            q_kvar=p_kw * problem.rating.reactive_share + 0.0,
        )
        for bus, p_kw in sorted(zip(layout.sites.tolist(), sizes_kw.tolist(), strict=True))
    ]
    fields["before_with_units"] = GridState(final.grid).summary_or_none()
    fields["after_without_units"] = GridState(present.grid, final.closed).summary_or_none()
    surplus_kw = -net_demand_kw(final) - final.totals.loss * BASE_KVA
    if surplus_kw > _SURPLUS_SLACK_KW and fields["total_kw"] > 0:
        fields["feasible"] = False
        fields["warnings"].append(f"Generation exceeds load plus loss by {surplus_kw:.4g} kW; lower min_kw.")
    elif surplus_kw > _SURPLUS_SLACK_KW:
        fields["warnings"].append("Present generation exceeds load plus loss, so there is no room for units.")
    fields["warnings"] += _warnings_about_units(fields)
    return fields


def _warnings_about_units(fields: dict[str, Any]) -> list[str]:
    steps, warnings = fields["steps"], []
    if doubtful := [str(number) for number, step in enumerate(steps, 1) if step.warnings]:
        warnings.append(
            "The steps' figures have the new units running. Some steps break a limit with the units, without "
            f"them, or both: see step {', '.join(doubtful[:20])}{' and more' if len(doubtful) > 20 else ''}."
        )
    bare = fields["after_without_units"]
    if fields["feasible"] and (bare is None or bare.violations):
        warnings.append("The final state keeps the limits only while the new units run.")
    early = fields["before_with_units"]
    if steps and fields["feasible"] and (early is None or early.violations):
        warnings.append("With the new units running, today's switch positions break a limit.")
    return warnings
