"""What is known about a network before any fault is placed on it. A contingency's cases share it."""

import numpy as np

from domain.compiled import Flags, Records, record
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.balanced.state import BalancedState, as_balanced
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.document import Network
from domain.network.grid import Grid, make_grid
from domain.network.terminals import CLOSED
from domain.restoration.models import ResupplyRequest
from domain.topology.groups import group_buses, reached_over
from domain.topology.substations import substation_branches
from domain.topology.zones import find_zones

# Feeders on one transformer feel each other, so a limit that is left broken may get this much worse.
_VOLTAGE_MARGIN_PU = 0.02
_LOADING_MARGIN = 1.05
# Above this, a line that leads to a transformer supplies a substation and is no feeder.
_HIGHEST_FEEDER_KV = 52

# An area is a feeder or a substation, named by its lowest bus. The `relaxed` limits hold while a plan leaves
# the element's area untouched; they differ from the usual ones only where those are broken already.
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
        self.circuit, self.zones = solved.circuit, find_zones(grid, self.operable)
        self.in_substation = substation_branches(grid)
        # Only the fields that no fault changes are filled in.
        self.buses = np.zeros(len(grid.kv), BUS_TERMS)
        self.branches = np.zeros(len(grid.to_bus), BRANCH_TERMS)
        self.buses["phase"] = solved.flow.buses["no_load_voltage"]
        _weigh(grid, self.buses)
        _name_areas(self.present, self.buses, self.branches)
        self.has_old_violation = _relax_broken_limits(solved, self.buses, self.branches)  # by area


def _weigh(grid: Grid, buses: Records) -> None:
    loads, generators, capacitors, scale = grid.injections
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
    upstream = grid.is_coupler.copy()
    upstream[len(grid.network.lines) :] = True
    if grid.kv.min() <= _HIGHEST_FEEDER_KV:
        upstream |= grid.kv[from_bus] > _HIGHEST_FEEDER_KV
    is_station = reached_over(grid, is_closed & upstream)
    leaves = is_station[from_bus] != is_station[to_bus]
    area = group_buses(grid, is_closed & ~leaves)
    inner_bus = np.where(is_station[from_bus], to_bus, from_bus)
    heads = is_closed & leaves
    station = np.arange(len(area))
    station[area[inner_bus[heads]]] = area[(from_bus + to_bus - inner_bus)[heads]]
    buses["area"], buses["station"], branches["area"] = area, station[area], area[inner_bus]


def _relax_broken_limits(present: BalancedState, buses: Records, branches: Records) -> Flags:
    """Set the relaxed limits, and return the areas that have any. A feeder with no solution has none."""
    circuit, flow = present.circuit, present.flow
    buses["relaxed_v_min"], buses["relaxed_v_max"] = circuit.buses["v_min"], circuit.buses["v_max"]
    buses["relaxed_power"][circuit.sources["bus"]] = circuit.sources["max_power"]
    branches["relaxed_loading"] = circuit.max_loading
    has_old_violation = np.zeros(len(buses), np.bool_)
    if present.totals.violation == 0:
        return has_old_violation
    is_solved = present.live_buses & flow.regions["is_solved"][flow.buses["region"]]
    v_pu = np.where(is_solved & (circuit.buses["source"] < 0), np.abs(flow.buses["voltage"]), np.nan)
    too_low = v_pu < circuit.buses["v_min"] - LIMIT_SLACK
    too_high = v_pu > circuit.buses["v_max"] + LIMIT_SLACK
    buses["relaxed_v_min"][too_low] = v_pu[too_low] - _VOLTAGE_MARGIN_PU
    buses["relaxed_v_max"][too_high] = v_pu[too_high] + _VOLTAGE_MARGIN_PU
    loading = flow.branches["loading"]
    is_collapsed = present.grid.live_branches(flow.statuses, present.live_buses & ~is_solved)
    overloaded = present.live_branches & ~is_collapsed & (loading > circuit.max_loading + LIMIT_SLACK)
    branches["relaxed_loading"][overloaded] = loading[overloaded] * _LOADING_MARGIN
    has_old_violation[buses["area"][too_low | too_high]] = True
    has_old_violation[branches["area"][overloaded]] = True
    for source in np.flatnonzero(np.isfinite(circuit.sources["max_power"])).tolist():
        power, bus = abs(present.source_kva(source)) / BASE_KVA, circuit.sources["bus"][source]
        if power > circuit.sources["max_power"][source] * (1 + LIMIT_SLACK):
            buses["relaxed_power"][bus] = power * _LOADING_MARGIN
            has_old_violation[buses["area"][bus]] = True
    return has_old_violation
