"""The short-circuit study."""

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.errors import Defect, InvalidInputError
from domain.loadflow.phase_words import not_for_unbalanced
from domain.loadflow.short_circuit.levels import MaximumLevels, MinimumLevels, sources_without_level
from domain.loadflow.short_circuit.models import ShortCircuitRequest, ShortCircuitResult
from domain.loadflow.short_circuit.protection import beyond_ratings
from domain.loadflow.solvers import solve_grid
from domain.loadflow.study import or_null, positions_asked
from domain.network.document import Network
from domain.network.grid import Grid, make_grid
from domain.topology.zones import without_isolated_sources
from domain.words import some_ids

_NO_LEVEL = "The source has no fault level; give it short_circuit_mva, or put that field in the request."


def check_short_circuit(network: Network, request: ShortCircuitRequest) -> tuple[Grid, Flags]:
    if network.is_unbalanced:
        raise not_for_unbalanced("network", "fault levels are computed for balanced networks only")
    if mva := request.short_circuit_mva:
        levels = [{"short_circuit_mva": source.short_circuit_mva or mva} for source in network.sources]
        sources = [
            source.model_copy(update=level) for source, level in zip(network.sources, levels, strict=True)
        ]
        network = network.model_copy(update={"sources": sources})
    closed = positions_asked(grid := make_grid(network, request), request.open_switches)
    if missing := sources_without_level(grid := without_isolated_sources(grid, closed)):
        raise InvalidInputError(
            Defect(element="sources", id=source, field="short_circuit_mva", message=_NO_LEVEL)
            for source in missing
        )
    return grid, closed


def run_short_circuit(
    network: Network, request: ShortCircuitRequest | None = None, control: Control | None = None
) -> ShortCircuitResult:
    """The three-phase maximum and two-phase minimum fault current at every bus."""
    grid, closed = check_short_circuit(network, request or ShortCircuitRequest())
    statuses, units, warnings = grid.statuses(closed), grid.injections.generators, []
    most_ka = MaximumLevels(grid, statuses).currents_ka()
    least_ka = MinimumLevels(grid, statuses, has_machines=True).currents_ka()
    is_rated = grid.gear.has_fault_ratings or grid.gear.has_pickups
    if beyond := beyond_ratings(solve_grid(grid, closed)) if is_rated else "":
        warnings.append(f"Beyond a rating: {beyond}.")
    is_left_out = (
        (units["machine_kva"] == 0) & (units["converter_kva"] == 0) & ~np.isnan(most_ka[units["bus"]])
    )
    if left_out := grid.ids("generators", is_left_out):
        warnings.append(
            f"These generators have no short_circuit_kva, and feed in nothing: {some_ids(left_out)}."
        )
    if control is not None:
        control.raise_if_cancelled()
    rows = zip(grid.bus_index, or_null(most_ka), or_null(least_ka), strict=True)
    buses = [{"id": bus, "max_ka": most, "min_ka": least} for bus, most, least in rows]
    return ShortCircuitResult.model_validate(
        {
            "buses": buses,
            "within_ratings": not beyond if is_rated else None,
            "warnings": warnings + network.caveats,
        }
    )
