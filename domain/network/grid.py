"""A network compiled for one study: its circuit, its switches, and the way back to ids."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from domain.compiled import Flags, Floats, Indexes, Records, record
from domain.errors import Defect, InvalidInputError
from domain.network.circuit import (
    BASE_KVA,
    END,
    HEAD,
    OPEN_AT_BOTH,
    OPEN_AT_FROM,
    OPEN_AT_TO,
    SOURCE,
    Circuit,
    Statuses,
)
from domain.network.document import Network
from domain.network.elements import Limits
from domain.network.per_unit import branch_records, bus_records, indexes_of
from domain.requests import StudyRequest
from domain.topology.groups import group_buses

SWITCH = record(branch=np.int32, status=np.uint8, closed=np.bool_, remote=np.bool_, locked=np.bool_)
_OPEN_AT = {"from": OPEN_AT_FROM, "to": OPEN_AT_TO, "both": OPEN_AT_BOTH}
# A loop of couplers alone leaves its currents undecided; this shares them out and loses nothing measurable.
_LOOPED_COUPLER_IMPEDANCE = 1e-9j


@dataclass(frozen=True)
class Grid:
    """Elements keep the document's order; branches are its lines, then its transformers."""

    network: Network
    limits: Limits
    load_scale: float
    circuit: Circuit
    switches: Records
    kv: Floats
    is_coupler: Flags
    bus_index: Mapping[str, int]
    branch_index: Mapping[str, int]

    @cached_property
    def branch_ids(self) -> list[str]:
        return list(self.branch_index)

    @cached_property
    def switch_index(self) -> dict[str, int]:
        return {switch.id: index for index, switch in enumerate(self.network.switches)}

    @cached_property
    def load_buses(self) -> Indexes:
        return indexes_of([load.bus for load in self.network.loads], self.bus_index)

    @cached_property
    def switches_on(self) -> Mapping[int, list[int]]:
        """The switches of each branch that has any."""
        on_branch = defaultdict(list)
        for switch, branch in enumerate(self.switches["branch"].tolist()):
            on_branch[branch].append(switch)
        return dict(on_branch)

    def statuses(self, closed: Flags | None = None) -> Statuses:
        """Each branch's terminal status with these switches closed; by default, as they stand."""
        opened = self.switches[~(self.switches["closed"] if closed is None else closed)]
        statuses = np.zeros(len(self.circuit.branches), np.uint8)
        np.bitwise_or.at(statuses, opened["branch"], opened["status"])
        return statuses

    def live_branches(self, statuses: Statuses, live_buses: Flags) -> Flags:
        """The branches that are connected to a live bus at either end."""
        branches = self.circuit.branches
        fed_at_from = live_buses[branches["from_bus"]] & (statuses & OPEN_AT_FROM == 0)
        live: Flags = fed_at_from | live_buses[branches["to_bus"]] & (statuses & OPEN_AT_TO == 0)
        return live

    def operable(self, remote_only: bool = False) -> Flags:
        operable: Flags = ~self.switches["locked"] & (self.switches["remote"] | (not remote_only))
        return operable

    def open_switch_ids(self, closed: Flags) -> list[str]:
        return [self.network.switches[switch].id for switch in np.flatnonzero(~closed).tolist()]


def look_up(ids: Iterable[str], index: Mapping[str, int], field: str, kind: str) -> Indexes:
    """The places of a request's ids, or an error that lists the unknown ones."""
    wanted = list(ids)
    if unknown := [given for given in wanted if given not in index]:
        message = f"The network has no {kind} with this id; correct or remove it."
        raise InvalidInputError(Defect(id=given, field=field, message=message) for given in unknown)
    return indexes_of(wanted, index)


def limits_for(network: Network, request: StudyRequest) -> Limits:
    if request.limits is None:
        return network.limits
    limits = network.limits.model_copy(update=request.limits.model_dump(exclude_none=True))
    if limits.v_min_pu > limits.v_max_pu:
        message = f"v_min_pu ({limits.v_min_pu:g}) is above v_max_pu ({limits.v_max_pu:g}); correct one."
        raise InvalidInputError([Defect(field="limits.v_min_pu", message=message)])
    return limits


def compile_grid(network: Network, request: StudyRequest | None = None) -> Grid:
    request = request or StudyRequest()
    limits = limits_for(network, request)
    bus_index = {bus.id: index for index, bus in enumerate(network.buses)}
    branch_index = {branch.id: index for index, branch in enumerate([*network.lines, *network.transformers])}
    kv = np.array([bus.kv for bus in network.buses], np.float64)
    buses = bus_records(network, bus_index, request.load_scale, limits)
    branches = branch_records(network, bus_index, kv)
    ends = _wire_ends(buses, branches)
    sources, heads = _wire_sources(network, bus_index, buses, ends)
    circuit = Circuit(buses, branches, ends, sources, heads, limits.max_loading_percent / 100)
    is_coupler = branches["impedance"] == 0
    if is_coupler.any():
        branches["impedance"][_in_looped_groups(circuit, is_coupler)] = _LOOPED_COUPLER_IMPEDANCE
    switches = np.array(
        [
            (branch_index[switch.branch], _OPEN_AT[switch.at], switch.closed, switch.remote, switch.locked)
            for switch in network.switches
        ],
        SWITCH,
    )
    return Grid(
        network, limits, request.load_scale, circuit, switches, kv, is_coupler, bus_index, branch_index
    )


def _wire_ends(buses: Records, branches: Records) -> Records:
    """Every branch's two ends, sorted by the bus they are at."""
    at_bus = np.concatenate([branches["from_bus"], branches["to_bus"]])
    order = np.argsort(at_bus, kind="stable")
    is_from = order < len(branches)
    ends = np.empty(len(order), END)
    ends["branch"] = np.where(is_from, order, order - len(branches))
    ends["far_bus"] = np.concatenate([branches["to_bus"], branches["from_bus"]])[order]
    ends["side"] = np.where(is_from, OPEN_AT_FROM, OPEN_AT_TO)
    ends["head"] = -1
    counts = np.bincount(at_bus, minlength=len(buses))
    buses["stop_end"] = np.cumsum(counts)
    buses["first_end"] = buses["stop_end"] - counts
    return ends


def _wire_sources(
    network: Network, bus_index: Mapping[str, int], buses: Records, ends: Records
) -> tuple[Records, Records]:
    buses["source"] = -1
    sources = []
    heads: list[tuple[int, int]] = []
    for index, source in enumerate(network.sources):
        bus, first_head = bus_index[source.bus], len(heads)
        buses["source"][bus] = index
        heads += [(index, end) for end in range(buses["first_end"][bus], buses["stop_end"][bus])]
        voltage = cmath.rect(source.v_pu, math.radians(source.angle_deg))
        sources.append((voltage, (source.max_kva or math.inf) / BASE_KVA, bus, first_head, len(heads)))
    head_records = np.array(heads, HEAD)
    ends["head"][head_records["end"]] = np.arange(len(heads))
    return np.array(sources, SOURCE), head_records


def _in_looped_groups(circuit: Circuit, is_coupler: Flags) -> Flags:
    group = group_buses(circuit, is_coupler, True)
    group_of_branch = group[circuit.branches["from_bus"]]
    coupler_count = np.bincount(group_of_branch[is_coupler], minlength=len(group))
    node_count = np.bincount(group, minlength=len(group))
    node_count[group[circuit.sources["bus"][0]]] -= len(circuit.sources) - 1
    in_looped: Flags = is_coupler & (coupler_count >= node_count)[group_of_branch]
    return in_looped
