"""What is compiled once for a model: the branches' terminals and admittances, and where voltages are read."""

import cmath
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from domain.compiled import Complexes, Flags, Floats, Indexes, Records, record
from domain.loadflow.unbalanced import admittances
from domain.loadflow.unbalanced.admittances import BASE_KVA, TURNS
from domain.loadflow.unbalanced.factors import Pattern, make_pattern
from domain.network.document import Network
from domain.network.elements import Transformer
from domain.network.phases import ABC, GROUND, NEUTRAL, ROOT3, coils_of, live_conductors
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO
from domain.network.wiring import Wiring, compile_wiring, once_per_model
from domain.topology.conductors import Conductors, compile_conductors, spans_of
from domain.topology.groups import group_buses

# The branches, and then the sources. `first_value` is the place of its admittance matrix, row by row.
DEVICE = record(
    first=np.uint32, count=np.uint32, first_value=np.uint32, is_lossless=np.bool_, is_rated=np.bool_
)
# `loading` is the fraction of the rating for each per unit of current; `voltage` is a source's own.
TERMINAL = record(voltage=np.complex128, loading=np.float64, node=np.uint32, side=np.uint8)
# A voltage that the limits are on. `gain` makes it per unit, and turns it to the angle of phase a.
GAUGE = record(gain=np.complex128, one=np.uint32, other=np.uint32)
# `a`, `b` and `c` are nodes; ground where the bus lacks any of them.
BUS = record(first_gauge=np.uint32, stop_gauge=np.uint32, a=np.uint32, b=np.uint32, c=np.uint32)
SOURCE = record(bus=np.int32, max_power=np.float64)


class Layout(NamedTuple):
    devices: Records
    terminals: Records
    buses: Records
    gauges: Records
    sources: Records


class Circuit(NamedTuple):
    conductors: Conductors
    layout: Layout
    pattern: Pattern
    # With every branch closed, and every source on.
    values: Complexes
    gauge_names: list[str]
    # By bus: nothing holds its voltages to ground.
    is_three_wire: Flags

    def nodes_of(self, device: int) -> Indexes:
        first, count = self.layout.devices[["first", "count"]][device].item()
        nodes: Indexes = self.layout.terminals["node"][first : first + count]
        return nodes

    def span_of(self, device: int) -> slice:
        _, count, first, *_ = self.layout.devices.item(device)
        return slice(first, first + count * count)


class _Device(NamedTuple):
    nodes: list[int]
    # How many of them are at the from end.
    from_count: int
    loadings: list[float]
    matrix: Complexes


@once_per_model
def compile_circuit(network: Network) -> Circuit:
    wiring, conductors = compile_wiring(network), compile_conductors(network)
    parts = _lines(network, wiring, conductors)
    parts += [_transformer(unit, wiring, conductors) for unit in network.transformers]
    voltages = list[complex]()
    for source, bus in zip(network.sources, wiring.source_bus.tolist(), strict=True):
        phases = [phase for phase in ABC if phase in conductors.nodes_at[bus]]
        matrix, own = admittances.of_source(source, wiring.kv[bus], phases)
        parts.append(_Device([conductors.nodes_at[bus][one] for one in phases], 0, [0] * len(phases), matrix))
        voltages += own.tolist()
    devices, terminals = _lay_out(parts)
    terminals["voltage"][-len(voltages) :] = voltages
    has_no_leak = [line.g_us == 0 for line in network.lines] + [False] * len(network.transformers)
    devices["is_lossless"][: len(wiring.to_bus)] = wiring.is_coupler & np.array(has_no_leak, np.bool_)
    devices["is_rated"][: len(wiring.to_bus)] = wiring.is_rated
    limits = [(one.max_kva or math.inf) / BASE_KVA for one in network.sources]
    sources = np.array(list(zip(wiring.source_bus.tolist(), limits, strict=True)), SOURCE)
    is_three_wire = _find_three_wire(network, wiring)
    buses, gauges, names = _gauges(conductors, is_three_wire)
    values = np.concatenate([part.matrix.ravel() for part in parts])
    layout = Layout(devices, terminals, buses, gauges, sources)
    return Circuit(conductors, layout, _pattern(conductors, layout), values, names, is_three_wire)


def base_a(kv: Floats) -> Floats:
    return BASE_KVA * ROOT3 / kv


def _lines(network: Network, wiring: Wiring, conductors: Conductors) -> list[_Device]:
    by_count, found, kv = defaultdict(list), {}, wiring.kv[wiring.from_bus]
    for index, (near, _) in enumerate(conductors.line_ends):
        by_count[len(near)].append(index)
    for count, chosen in by_count.items():
        matrices = admittances.of_lines([network.lines[index] for index in chosen], count, kv[chosen])
        for index, matrix, amperes in zip(chosen, matrices, base_a(kv[chosen]).tolist(), strict=True):
            (near, far) = conductors.line_ends[index]
            loading = amperes / (network.lines[index].max_a or math.inf)
            found[index] = _Device(near + far, count, [loading] * (2 * count), matrix)
    return [found[index] for index in range(len(found))]


def _transformer(transformer: Transformer, wiring: Wiring, conductors: Conductors) -> _Device:
    ends = [wiring.bus_index[bus] for bus in (transformer.from_bus, transformer.to_bus)]
    kv, rating = wiring.kv[ends].tolist(), (transformer.max_kva or transformer.rated_kva) / BASE_KVA
    if transformer.windings:
        unit = admittances.unit_of(transformer, *kv)
        matrix = admittances.of_unit(unit, tuple(one.tap_ratio for one in transformer.windings))
        terminals, loading = unit.terminals, {}
        for coils, winding in zip(unit.windings, transformer.windings, strict=True):
            in_line = ROOT3 if winding.connection == "delta" and len(coils.ends) > 1 else 1
            for phase in live_conductors(winding.phases):
                loading[coils.is_at_to_end, phase] = coils.volts_pu * len(coils.ends) / in_line / rating
    else:
        matrix = admittances.of_plain_transformer(transformer, *kv)
        terminals = [(end, one) for end in (False, True) for one in ABC]
        own_kv = (transformer.from_kv, transformer.to_kv)
        loading = {(end, phase): 3 * own_kv[end] / kv[end] / rating for end, phase in terminals}
    return _Device(
        [conductors.nodes_at[ends[end]][phase] for end, phase in terminals],
        sum(not end for end, _ in terminals),
        [loading.get(terminal, 0) * transformer.is_rated for terminal in terminals],
        matrix,
    )


def _lay_out(parts: list[_Device]) -> tuple[Records, Records]:
    devices, counts = np.zeros(len(parts), DEVICE), np.array([len(part.nodes) for part in parts])
    devices["count"], devices["first"] = counts, np.cumsum(counts) - counts
    devices["first_value"] = np.cumsum(counts**2) - counts**2
    terminals = np.zeros(counts.sum(), TERMINAL)
    terminals["node"] = [node for part in parts for node in part.nodes]
    terminals["loading"] = [loading for part in parts for loading in part.loadings]
    first_to = np.repeat(devices["first"] + [part.from_count for part in parts], counts)
    terminals["side"] = np.where(np.arange(len(terminals)) < first_to, OPEN_AT_FROM, OPEN_AT_TO)
    return devices, terminals


def _pattern(conductors: Conductors, layout: Layout) -> Pattern:
    """With room between the phases of each bus, for delta loads."""
    devices, nodes = layout.devices, layout.terminals["node"].astype(np.int32)
    owner = np.repeat(np.arange(len(devices)), devices["count"] ** 2)
    row, column = np.divmod(np.arange(len(owner)) - devices["first_value"][owner], devices["count"][owner])
    rows, columns = [nodes[devices["first"][owner] + row]], [nodes[devices["first"][owner] + column]]
    bus = conductors.graph.nodes["bus"][:-1]
    for apart in (1, 2, 3):
        columns.append(np.flatnonzero(bus[apart:] == bus[:-apart]).astype(np.int32))
        rows.append(columns[-1] + np.int32(apart))
    return make_pattern(conductors.ground, np.concatenate(rows), np.concatenate(columns), len(owner))


def _find_three_wire(network: Network, wiring: Wiring) -> Flags:
    section = group_buses(wiring, np.arange(len(wiring.to_bus)) < len(network.lines))
    grounded = [source.bus for source in network.sources]
    grounded += [bus.id for bus in network.buses if (bus.neutral_r_ohm, bus.neutral_x_ohm) != (None, None)]
    for unit in network.transformers:
        if unit.windings:
            grounded += [
                one.bus for one in unit.windings if one.connection == "wye" and NEUTRAL not in one.phases
            ]
        else:
            low_first = sorted((unit.to_bus, unit.from_bus), key=lambda bus: wiring.kv[wiring.bus_index[bus]])
            grounded += low_first[: 2 - round(unit.shift_deg / 30) % 2]
    return ~np.isin(section, section[[wiring.bus_index[bus] for bus in grounded]])


def _gauges(conductors: Conductors, is_three_wire: Flags) -> tuple[Records, Records, list[str]]:
    """To the neutral where a line carries one; line to line on three wires; and else to ground."""
    carried = {node for ends in conductors.line_ends for nodes in ends for node in nodes}
    turns, line_gain = TURNS | {"s2": -1}, cmath.rect(1 / ROOT3, -math.pi / 6)
    gauges, owners, names, whole = [], [], [], []
    for bus, at in enumerate(conductors.nodes_at):
        phases, star = sorted(live_conductors(list(at))), NEUTRAL if at.get(NEUTRAL) in carried else GROUND
        is_between_lines = (
            is_three_wire[bus] and star == GROUND and len(phases) > 1 and set(phases) <= set(ABC)
        )
        phases = ["c", "a"] if is_between_lines and phases == ["a", "c"] else phases
        for one, other in coils_of(phases, "delta") if is_between_lines else ((one, star) for one in phases):
            gauges.append(((line_gain if is_between_lines else 1) / turns.get(one, 1), at[one], at[other]))
            owners.append(bus)
            names.append(one + other if is_between_lines else one)
        whole.append([at[one] for one in ABC] if at.keys() >= set(ABC) else [conductors.ground] * 3)
    buses = np.zeros(len(whole), BUS)
    buses["first_gauge"], buses["stop_gauge"] = spans_of(np.array(owners, np.int32), len(buses))
    buses["a"], buses["b"], buses["c"] = np.transpose(whole)
    return buses, np.array(gauges, GAUGE), names
