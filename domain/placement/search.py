"""The search of a placement: reconfigure, then place; and again within moved limits, if some stay broken."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Indexes
from domain.control import Control
from domain.fields import Model
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import UNSOLVED_VIOLATION
from domain.network.terminals import Statuses
from domain.placement.auto.search import place_auto
from domain.placement.models import DgPlacementRequest
from domain.placement.problem import Layout, Placement, PlacementProblem, with_units_running
from domain.placement.sensitivity import rank_by_sensitivity
from domain.reconfiguration.methods import METHODS, HarmonyOptions, search_by_the_rules, search_with_units
from domain.search.evaluator import is_better
from domain.search.limits import guarded, relaxed

# Shares of the time that is left: for the first search where limits are broken, and for reconfiguring.
_FIRST_SHARE, _RECONFIGURATION_SHARE = 0.7, 0.4


class Placed(NamedTuple):
    placement: Placement
    # With the limits that the placement was held to.
    problem: PlacementProblem
    # The candidates, most sensitive first, and their factors.
    ranked: Indexes
    factors: Floats


def search_placement(
    problem: PlacementProblem,
    request: DgPlacementRequest,
    options: Model,
    present: SolvedState,
    control: Control,
) -> Placed:
    problem = replace(problem, switching=guarded(problem.switching, present))
    with control.share(_FIRST_SHARE if present.totals.violation else 1):
        starts, load_flows = _reconfigure(problem, request, options, present, control.stage(0, 0.2))
        tried = [_place(problem, request, options, present, starts[0], control.stage(0.2, 0.8))]
        # Units may cure the state that breaks the limits least, though not the one with less loss.
        if len(starts) > 1 and problem.score_of(tried[0].placement.layout).violation > 0:
            tried.append(_place(problem, request, options, present, starts[1], control.stage(0.8, 0.8)))
    layout = _best(problem, tried).placement.layout
    if 0 < problem.score_of(layout).violation < UNSOLVED_VIOLATION:
        equipped = with_units_running(present, problem, request, layout)
        least_breaking = equipped.fork(problem.switching.positions(layout.statuses))
        problem = replace(problem, switching=relaxed(problem.switching, present, least_breaking))
        for start in starts:
            if not control.stopped:
                tried.append(_place(problem, request, options, present, start, control.stage(0.8, 1), layout))
            if request.mode != "sequential" or problem.score_of(tried[-1].placement.layout).violation == 0:
                break
    best = _best(problem, tried)
    load_flows += sum(one.placement.load_flows for one in tried)
    return best._replace(placement=replace(best.placement, load_flows=load_flows), problem=problem)


def _best(problem: PlacementProblem, tried: list[Placed]) -> Placed:
    best = tried[0]
    for other in tried[1:]:
        if is_better(problem.score_of(other.placement.layout), problem.score_of(best.placement.layout)):
            best = other
    return best


def _reconfigure(
    problem: PlacementProblem,
    request: DgPlacementRequest,
    options: Model,
    present: SolvedState,
    control: Control,
) -> tuple[list[Statuses], int]:
    """The states that `sequential` places on, and that `auto` starts `joint` from; and the load flows."""
    if not (request.mode == "sequential" or (request.mode, request.method) == ("joint", "auto")):
        return [problem.switching.start], 0
    with control.share(_RECONFIGURATION_SHARE):
        found = search_by_the_rules(METHODS[request.method], options, problem.switching, present, control)
    is_moved = not np.array_equal(found.answer.statuses, found.least_breaking)
    return [found.answer.statuses, *[found.least_breaking] * is_moved], found.answer.load_flows


def _place(
    problem: PlacementProblem,
    request: DgPlacementRequest,
    options: Model,
    present: SolvedState,
    start: Statuses,
    control: Control,
    known: Layout | None = None,
) -> Placed:
    ranked_state = (
        present.fork(problem.switching.positions(start)) if request.mode == "sequential" else present
    )
    ranked, factors = rank_by_sensitivity(ranked_state, problem.candidates)
    searched, sites = (
        problem if request.mode == "joint" else problem.held_at(start),
        ranked[: problem.unit_count],
    )
    if isinstance(options, HarmonyOptions):
        answer, sizes = search_with_units(searched.switching, sites, problem.rating, options, control)
        placement = Placement(
            Layout(answer.statuses, sites, sizes), answer.load_flows, answer.convergence or []
        )
    elif problem.rating.most == 0:
        placement = Placement(Layout(start, sites, np.zeros(len(sites))), 0, [])
    else:
        placement = place_auto(searched, start, control, known)
    return Placed(placement, problem, ranked, factors)
