"""The placement problem: where units may go, how large they may be, and which switches may move."""

import math
from dataclasses import dataclass, replace

import numpy as np

from domain.compiled import Floats, Indexes, places
from domain.errors import Defect, InvalidInputError, invalid
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.balanced.state import as_balanced
from domain.loadflow.state import SolvedState
from domain.network.grid import look_up
from domain.network.injections import INJECTION
from domain.network.terminals import CLOSED, Statuses
from domain.placement.models import DgPlacementRequest
from domain.search.evaluator import Score
from domain.search.models import SwitchingGoal, SwitchingRules
from domain.search.problem import Problem, make_problem
from domain.search.units import Rating, equip, score_units, set_unit, with_units
from domain.topology.groups import group_buses

# With new units, loads that follow the voltage draw more, and the loss may rise; but not by this factor.
_DEMAND_GROWTH = 1.25


@dataclass(frozen=True)
class Layout:
    """A switch state with its new units; sizes are per unit."""

    statuses: Statuses
    sites: Indexes
    sizes: Floats


@dataclass(frozen=True)
class Placement:
    """What a method returns."""

    layout: Layout
    load_flows: int
    convergence: list[float]


@dataclass(frozen=True)
class PlacementProblem:
    switching: Problem
    unit_count: int
    rating: Rating
    candidates: Indexes
    # The live buses without a source.
    fed_count: int

    def switching_with(self, layout: Layout) -> Problem:
        """The choice of switch positions alone, from the layout's, with its units running."""
        circuit = with_units(self.switching.circuit, layout.sites, layout.sizes, self.rating)
        return replace(self.switching, circuit=circuit, start=layout.statuses, known=None)

    def score_of(self, layout: Layout) -> Score:
        evaluator, units = equip(replace(self.switching, start=layout.statuses), layout.sites, self.rating)
        for unit, (site, size) in enumerate(zip(layout.sites.tolist(), layout.sizes.tolist(), strict=True)):
            set_unit(evaluator, units, unit, site, size)
        return score_units(evaluator, units)

    def held_at(self, statuses: Statuses) -> "PlacementProblem":
        """The same problem with no switch left to move."""
        return replace(self, switching=_held_at(self.switching, statuses))


def make_placement_problem(present: SolvedState, request: DgPlacementRequest) -> PlacementProblem:
    is_fed = present.live_buses & ~present.grid.is_source
    candidates = _candidates(present, request, places(is_fed))
    rating = _rating(present, request)
    fields = request.model_dump(include=set(SwitchingRules.model_fields))
    if request.mode == "fixed":
        switching = make_problem(present, SwitchingGoal(**fields | {"max_operations": None}))
        switching = replace(switching, fixed_loop_count=present.totals.loop_count)
        switching = _held_at(switching, present.statuses.copy())
    else:
        switching = make_problem(present, SwitchingGoal(**fields))
    return PlacementProblem(switching, request.units, rating, candidates, int(is_fed.sum()))


def with_units_running(
    present: SolvedState, problem: PlacementProblem, request: DgPlacementRequest, layout: Layout
) -> SolvedState:
    """Today's switch positions, with the layout's units after the network's own generators."""
    sizes_kw = np.clip(layout.sizes * BASE_KVA, request.min_kw, request.max_kw)
    units, equipped = np.zeros(len(sizes_kw), INJECTION), present.fork(present.closed)
    units["bus"], units["kva"] = layout.sites, sizes_kw * complex(1, problem.rating.reactive_share)
    injections = present.grid.injections
    equipped.set_injections(injections._replace(generators=np.append(injections.generators, units)))
    return equipped


def _held_at(problem: Problem, statuses: Statuses) -> Problem:
    choices = problem.choices.copy()
    choices["is_movable"] = choices["has_variants"] = False
    blocks = group_buses(problem.grid, statuses == CLOSED, problem.grid.is_source)
    return replace(problem, choices=choices, blocks=blocks, start=statuses, known=None)


def _candidates(present: SolvedState, request: DgPlacementRequest, fed_buses: Indexes) -> Indexes:
    grid, candidates = present.grid, fed_buses
    if request.candidate_buses is not None:
        candidates = np.unique(look_up(request.candidate_buses, grid.bus_index, "candidate_buses", "bus"))
        if unfit := np.setdiff1d(candidates, fed_buses).tolist():
            raise InvalidInputError(
                Defect(
                    id=grid.network.buses[bus].id,
                    field="candidate_buses",
                    message="This bus has a source, so a unit there changes no flow; remove it."
                    if present.live_buses[bus]
                    else "This bus is dead, so a unit there would be off; remove it.",
                )
                for bus in unfit
            )
    if len(candidates) < request.units:
        message = (
            f"Each of the {request.units} units needs a bus of its own, and the candidates number "
            f"{len(candidates)}; ask for fewer units, or allow more buses."
        )
        raise invalid("units", message)
    return candidates


def net_demand_kw(state: SolvedState) -> float:
    """The live buses' load less their generation; without a solution, at 1 p.u."""
    if state.totals.is_solved:
        supplied_kw = sum(state.source_kva(source).real for source in range(len(state.grid.source_bus)))
        return supplied_kw - state.totals.loss_kw
    buses = as_balanced(state).circuit.buses[state.live_buses]
    return float((buses["power"] + buses["current_power"] + buses["impedance_power"]).real.sum()) * BASE_KVA


def _rating(present: SolvedState, request: DgPlacementRequest) -> Rating:
    if request.min_kw > request.max_kw:
        message = f"min_kw ({request.min_kw:g}) is above max_kw ({request.max_kw:g}); correct one."
        raise invalid("min_kw", message)
    demand_kw, least_total_kw = net_demand_kw(present), request.units * request.min_kw
    if least_total_kw > max(0.0, demand_kw) * (1 + 1e-6):
        message = (
            f"Generation must stay within load plus loss, but the units add up to {least_total_kw:g} kW or "
            f"more, and the load less present generation is {demand_kw:.6g} kW; lower min_kw or units."
        )
        raise invalid("min_kw", message)
    room_kw = max(0.0, demand_kw + present.totals.loss_kw) * _DEMAND_GROWTH
    most_kw = max(request.min_kw, min(request.max_kw, room_kw))
    reactive_share = math.tan(math.acos(request.power_factor))
    sign = 1 if request.reactive_power == "produce" else -1
    return Rating(request.min_kw / BASE_KVA, most_kw / BASE_KVA, sign * reactive_share)
