"""What is known about a network before any fault is placed on it. A contingency's cases share it."""

import numpy as np

from domain.compiled import Flags, Records, record
from domain.loadflow.balanced.per_unit import with_bounds
from domain.loadflow.balanced.state import as_balanced
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.grid import Grid, make_grid
from domain.network.injections import Injections
from domain.network.terminals import CLOSED
from domain.network.variation import vary
from domain.restoration.limits import fill_relaxed, limits_in_force
from domain.restoration.models import ResupplyRequest
from domain.topology.groups import group_buses
from domain.topology.loops import kept_for_loops
from domain.topology.phases import PhaseTracer
from domain.topology.substations import substation_branches, substation_buses
from domain.topology.zones import find_zones

# An area is a feeder or a substation, named by its lowest bus. The `relaxed` limits hold while a plan leaves
# the element's area untouched; see limits.py.
BUS_TERMS = record(
    weight=np.float64,  # priority times kW
    standing=np.float64,  # what cutting it off would cost: `weight`, or the kVA of what has none
    relaxed_v_min=np.float64,
    relaxed_v_max=np.float64,
    relaxed_power=np.float64,  # of its source
    phase=np.complex128,  # its no-load voltage now
    area=np.int32,
    station=np.int32,  # the area that feeds its area
    is_healthy=np.bool_,  # live once the fault is isolated
    is_touched_by_isolation=np.bool_,  # of the area that it names
)

# `start` is the status in the isolated state.
BRANCH_TERMS = record(relaxed_loading=np.float64, area=np.int32, start=np.uint8)


class Baseline:
    def __init__(self, network: Network, request: ResupplyRequest) -> None:
        self.request, self.grid = request, (grid := make_grid(network, request))
        self.present = solve_grid(grid, ignore_faults=True)
        self.operable, solved = grid.operable(request.remote_only), as_balanced(self.present)
        self.live_buses = self.present.live_buses
        self.zones = find_zones(grid, self.operable)
        # A loop of these branches stays closed.
        self.may_stay_looped = substation_branches(grid)
        if self.present.totals.loop_count:
            is_closed = (self.present.statuses == CLOSED) & self.present.live_branches
            self.may_stay_looped |= kept_for_loops(grid, is_closed, request.keep_loops)
        # Only the fields that no fault changes are filled in.
        self.buses = np.zeros(len(grid.kv), BUS_TERMS)
        self.branches = np.zeros(len(grid.to_bus), BRANCH_TERMS)
        # Of an unbalanced network, by node: those that a live bus may not be without.
        self.is_needed = _needed_nodes(self.present) if grid.is_unbalanced else np.empty(0, np.bool_)
        self.buses["phase"] = 1 if grid.is_unbalanced else solved.flow.buses["no_load_voltage"]
        # Over a period, a load is worth its energy.
        period = getattr(request, "period", None)
        _weigh(grid, vary(grid, period.data).mean() if period else grid.injections, self.buses)
        _name_areas(self.present, self.buses, self.branches)
        # These hold for a fault that nothing has tripped for.
        self.limits = limits_in_force(self.present, self.present, request.strict_limits)
        self.has_relaxed_limits = fill_relaxed(grid, self.limits, self.buses, self.branches)  # by area
        self.circuit = solved.circuit
        if self.limits.bounds is not grid.bounds:
            self.circuit = with_bounds(solved.circuit, grid.held_to(self.limits.bounds))


def _needed_nodes(present: SolvedState) -> Flags:
    needed = (tracer := PhaseTracer(present.grid)).needed_nodes()
    kept: Flags = needed & (tracer.fed(present.statuses) | ~present.live_buses[tracer.graph.nodes["bus"]])
    return kept


def _weigh(grid: Grid, injections: Injections, buses: Records) -> None:
    loads, generators, capacitors, scale, _ = injections
    weights = np.array([load.priority for load in grid.network.loads]) * np.abs(loads["kva"].real)
    buses["weight"] = np.bincount(loads["bus"], weights, len(buses)) * scale
    at_buses = np.concatenate([loads["bus"], generators["bus"], capacitors["bus"]])
    kva = np.abs(
        np.concatenate([loads["kva"] * scale * (weights == 0), generators["kva"], capacitors["kva"]])
    )
    buses["standing"] = buses["weight"] + np.bincount(at_buses, kva, len(buses))


def _name_areas(present: SolvedState, buses: Records, branches: Records) -> None:
    """Split the network at the substations' busbars."""
    grid, is_closed = present.grid, present.statuses == CLOSED
    from_bus, to_bus = grid.from_bus, grid.to_bus
    is_station = substation_buses(grid, is_closed)
    leaves = is_station[from_bus] != is_station[to_bus]
    area = group_buses(grid, is_closed & ~leaves)
    inner_bus = np.where(is_station[from_bus], to_bus, from_bus)
    heads = is_closed & leaves
    station = np.arange(len(area))
    station[area[inner_bus[heads]]] = area[(from_bus + to_bus - inner_bus)[heads]]
    buses["area"], buses["station"], branches["area"] = area, station[area], area[inner_bus]
