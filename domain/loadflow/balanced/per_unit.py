"""From a grid to a circuit: the models of lines and transformers once for a model, then demand and limits."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from domain.compiled import Complexes, Flags, Floats, Records
from domain.loadflow.balanced.circuit import BASE_KVA, BRANCH, BUS, END, HEAD, SOURCE, Circuit
from domain.network.document import Network
from domain.network.elements import Line, Transformer
from domain.network.grid import Grid
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO
from domain.network.wiring import Wiring, compile_wiring, once_per_model
from domain.topology.groups import group_buses

# A loop of couplers alone leaves its currents undecided; this shares them out and loses nothing measurable.
_LOOPED_COUPLER_IMPEDANCE = 1e-9j


def make_circuit(grid: Grid) -> Circuit:
    model = _compile_model(grid.network)
    buses = model.buses.copy()
    buses["v_min"], buses["v_max"] = grid.v_min_pu, grid.v_max_pu
    buses["source"][~grid.is_source] = -1
    _add_demand(buses, grid)
    return model._replace(buses=buses, max_loading=grid.limits.max_loading_percent / 100)


@once_per_model
def _compile_model(network: Network) -> Circuit:
    """A circuit with no demand and no limits."""
    wiring = compile_wiring(network)
    buses, branches = np.zeros(len(wiring.kv), BUS), np.zeros(len(wiring.from_bus), BRANCH)
    branches["from_bus"], branches["to_bus"] = wiring.from_bus, wiring.to_bus
    _model_lines(branches[: len(network.lines)], network.lines, wiring.kv)
    for index, transformer in enumerate(network.transformers, len(network.lines)):
        _model_transformer(branches[index], transformer, wiring.kv)
    impedance, shunt = branches["impedance"], branches["shunt"]
    branches["open_ended"] = shunt + shunt / (1 + impedance * shunt)
    branches["is_plain"] = (shunt == 0) & (branches["ratio"] == 1)
    impedance[_looped_couplers(wiring)] = _LOOPED_COUPLER_IMPEDANCE
    ends = _wire_ends(buses, wiring)
    return Circuit(buses, branches, ends, *_wire_sources(network, wiring, buses, ends), math.inf)


def _model_lines(branches: Records, lines: Sequence[Line], kv: Floats) -> None:
    line_kv = kv[branches["from_bus"]]
    base_ohm = line_kv**2 * 1000 / BASE_KVA
    branches["impedance"] = np.array([complex(line.r_ohm, line.x_ohm) for line in lines]) / base_ohm
    branches["shunt"] = np.array([complex(line.g_us, line.b_us) for line in lines]) * 0.5e-6 * base_ohm
    branches["ratio"] = 1
    max_a = np.array([line.max_a or math.inf for line in lines])
    branches["from_loading"] = branches["to_loading"] = BASE_KVA / (math.sqrt(3) * line_kv) / max_a


def _model_transformer(branch: np.void, unit: Transformer, kv: Floats) -> None:
    """A T section on the `to` winding's tapped voltage, turned into its exact pi equivalent."""
    from_pu, to_pu = unit.from_kv / kv[branch["from_bus"]], unit.to_kv / kv[branch["to_bus"]]
    from_tapped_pu = from_pu * (unit.tap_ratio if unit.tap_side == "from" else 1)
    to_tapped_pu = to_pu * (unit.tap_ratio if unit.tap_side == "to" else 1)
    own_base = to_tapped_pu**2 * BASE_KVA / unit.rated_kva
    reactance_percent = math.sqrt(unit.uk_percent**2 - unit.ur_percent**2)
    series = complex(unit.ur_percent, reactance_percent) / 100 * own_base
    conductance = unit.no_load_kw / unit.rated_kva
    susceptance = math.sqrt(max(0.0, (unit.i0_percent / 100) ** 2 - conductance**2))
    magnetizing = complex(conductance, -susceptance) / own_base
    t_to_pi = 1 + series * magnetizing / 4
    branch["impedance"] = series * t_to_pi
    branch["shunt"] = magnetizing / 2 / t_to_pi
    branch["ratio"] = cmath.rect(from_tapped_pu / to_tapped_pu, math.radians(unit.shift_deg))
    rating = (unit.max_kva or unit.rated_kva) / BASE_KVA if unit.is_rated else math.inf
    branch["from_loading"] = from_pu / rating
    branch["to_loading"] = to_pu / rating


def _looped_couplers(wiring: Wiring) -> Flags:
    group = group_buses(wiring, wiring.is_coupler, wiring.source_bus)
    coupler_count = np.bincount(group[wiring.from_bus[wiring.is_coupler]], minlength=len(group))
    node_count = np.bincount(group, minlength=len(group))
    node_count[group[wiring.source_bus[0]]] -= len(wiring.source_bus) - 1
    is_looped: Flags = wiring.is_coupler & (coupler_count >= node_count)[group[wiring.from_bus]]
    return is_looped


def _wire_ends(buses: Records, wiring: Wiring) -> Records:
    """Every branch's two ends, sorted by the bus they are at."""
    at_bus, branch_count = np.concatenate([wiring.from_bus, wiring.to_bus]), len(wiring.from_bus)
    order = np.argsort(at_bus, kind="stable")
    ends, is_from = np.empty(len(order), END), order < branch_count
    ends["branch"] = np.where(is_from, order, order - branch_count)
    ends["far_bus"] = np.concatenate([wiring.to_bus, wiring.from_bus])[order]
    ends["side"], ends["head"] = np.where(is_from, OPEN_AT_FROM, OPEN_AT_TO), -1
    counts = np.bincount(at_bus, minlength=len(buses))
    buses["stop_end"] = np.cumsum(counts)
    buses["first_end"] = buses["stop_end"] - counts
    return ends


def _wire_sources(network: Network, wiring: Wiring, buses: Records, ends: Records) -> tuple[Records, Records]:
    buses["source"], sources, heads = -1, [], list[tuple[int, int]]()
    for index, (source, bus) in enumerate(zip(network.sources, wiring.source_bus.tolist(), strict=True)):
        buses["source"][bus], first_head = index, len(heads)
        heads += [(index, end) for end in range(buses["first_end"][bus], buses["stop_end"][bus])]
        voltage = cmath.rect(source.v_pu, math.radians(source.angle_deg))
        sources.append((voltage, (source.max_kva or math.inf) / BASE_KVA, bus, first_head, len(heads)))
    head_records = np.array(heads, HEAD)
    ends["head"][head_records["end"]] = np.arange(len(heads))
    return np.array(sources, SOURCE), head_records


def _add_demand(buses: Records, grid: Grid) -> None:
    loads, generators, capacitors, load_scale = grid.injections

    def add(field: str, elements: Records, kva: Complexes, scale: float) -> None:
        if len(elements):
            np.add.at(buses[field], elements["bus"], kva * (scale / BASE_KVA))

    add("power", loads, loads["kva"], load_scale)
    buses["load"] = buses["power"].real
    if loads["current_share"].any() or loads["impedance_share"].any():
        for name in ("current", "impedance"):
            share, kva = loads[f"{name}_share"], loads["kva"]
            add(f"{name}_power", loads, kva.real * share.real + 1j * (kva.imag * share.imag), load_scale)
        buses["power"] -= buses["current_power"] + buses["impedance_power"]
    add("power", generators, generators["kva"], -1)
    add("impedance_power", capacitors, capacitors["kva"], -1)
