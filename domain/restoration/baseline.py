"""What is known about a network before any fault is placed on it. A contingency's cases share it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Flags, Indexes, Records, record
from domain.loadflow.measuring import LIMIT_SLACK
from domain.loadflow.state import GridState
from domain.network.circuit import BASE_KVA, CLOSED
from domain.network.document import Network
from domain.network.grid import Grid, compile_grid
from domain.network.per_unit import indexes_of
from domain.restoration.models import ResupplyRequest
from domain.topology.groups import group_buses
from domain.topology.substations import substation_branches
from domain.topology.zones import Zones, find_zones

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
)

BRANCH_TERMS = record(
    relaxed_loading=np.float64,
    operations=(np.int32, 4),  # by status, from the isolated state; IMPOSSIBLE where it is not allowed
    area=np.int32,
    start=np.uint8,  # its status in the isolated state
    open_status=np.uint8,  # the cheapest way to have it open
    is_movable=np.bool_,  # it may be closed, and it may be open
)


@dataclass(frozen=True)
class Baseline:
    request: ResupplyRequest
    present: GridState
    operable: Flags
    zones: Zones
    in_substation: Flags
    # By bus: whether it is part of a substation, and whether the area it names breaks a limit now.
    is_station: Flags
    has_old_violation: Flags
    # Only the fields that no fault changes are filled in.
    buses: Records
    branches: Records

    @property
    def grid(self) -> Grid:
        return self.present.grid


def make_baseline(network: Network, request: ResupplyRequest) -> Baseline:
    grid = compile_grid(network, request)
    present, operable = GridState(grid), grid.operable(request.remote_only)
    buses = np.zeros(len(grid.kv), BUS_TERMS)
    branches = np.zeros(len(grid.circuit.branches), BRANCH_TERMS)
    buses["phase"] = present.flow.buses["no_load_voltage"]
    _weigh(grid, buses)
    is_station = _name_areas(present, buses, branches)
    has_old_violation = _relax_broken_limits(present, buses, branches)
    zones, in_substation = find_zones(grid, operable), substation_branches(grid)
    return Baseline(
        request, present, operable, zones, in_substation, is_station, has_old_violation, buses, branches
    )


def _weigh(grid: Grid, buses: Records) -> None:
    network = grid.network

    def by_bus(at_buses: Indexes, amounts: list[float]) -> NDArray[np.number]:
        return np.bincount(at_buses, amounts, len(buses))

    weights = [load.priority * abs(load.p_kw) for load in network.loads]
    buses["weight"] = by_bus(grid.load_buses, weights) * grid.load_scale
    weightless = [
        (load.bus, abs(complex(load.p_kw, load.q_kvar)) * grid.load_scale)
        for load, weight in zip(network.loads, weights, strict=True)
        if not weight
    ]
    weightless += [(unit.bus, abs(complex(unit.p_kw, unit.q_kvar))) for unit in network.generators]
    weightless += [(bank.bus, abs(bank.q_kvar)) for bank in network.capacitors]
    at_buses = indexes_of([bus for bus, _ in weightless], grid.bus_index)
    buses["standing"] = buses["weight"] + by_bus(at_buses, [kva for _, kva in weightless])


def _name_areas(present: GridState, buses: Records, branches: Records) -> Flags:
    """Split the network at the substations' busbars, and return which buses are in a substation."""
    grid, circuit = present.grid, present.grid.circuit
    from_bus, to_bus = circuit.branches["from_bus"], circuit.branches["to_bus"]
    is_closed = present.flow.statuses == CLOSED
    upstream = grid.is_coupler.copy()
    upstream[len(grid.network.lines) :] = True
    if grid.kv.min() <= _HIGHEST_FEEDER_KV:
        upstream |= grid.kv[from_bus] > _HIGHEST_FEEDER_KV
    is_station: Flags = circuit.buses["source"] >= 0
    if upstream.any():
        group = group_buses(circuit, is_closed & upstream, True)
        is_station = np.isin(group, group[is_station][:1])
    leaves = is_station[from_bus] != is_station[to_bus]
    area = group_buses(circuit, is_closed & ~leaves, False)
    inner_bus = np.where(is_station[from_bus], to_bus, from_bus)
    heads = is_closed & leaves
    station = np.arange(len(area))
    station[area[inner_bus[heads]]] = area[(from_bus + to_bus - inner_bus)[heads]]
    buses["area"], buses["station"], branches["area"] = area, station[area], area[inner_bus]
    return is_station


def _relax_broken_limits(present: GridState, buses: Records, branches: Records) -> Flags:
    """Set the relaxed limits, and return the areas that have any. A feeder with no solution has none."""
    circuit, flow = present.grid.circuit, present.flow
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
    overloaded = present.live_branches & ~present.grid.live_branches(
        flow.statuses, present.live_buses & ~is_solved
    )
    overloaded &= loading > circuit.max_loading + LIMIT_SLACK
    branches["relaxed_loading"][overloaded] = loading[overloaded] * _LOADING_MARGIN
    has_old_violation[buses["area"][too_low | too_high]] = has_old_violation[branches["area"][overloaded]] = (
        True
    )
    for source in np.flatnonzero(np.isfinite(circuit.sources["max_power"])).tolist():
        power, bus = abs(present.source_kva(source)) / BASE_KVA, circuit.sources["bus"][source]
        if power > circuit.sources["max_power"][source] * (1 + LIMIT_SLACK):
            buses["relaxed_power"][bus] = power * _LOADING_MARGIN
            has_old_violation[buses["area"][bus]] = True
    return has_old_violation
