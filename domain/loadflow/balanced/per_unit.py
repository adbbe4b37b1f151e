"""From a grid to a circuit: the models of lines and transformers once for a model, then demand and limits."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from domain.compiled import Complexes, Flags, Floats, Records, copied
from domain.loadflow.balanced.circuit import (
    BASE_KVA,
    BRANCH,
    BUS,
    END,
    GUARD,
    HEAD,
    HELD,
    NO_PERIOD,
    SOURCE,
    Circuit,
)
from domain.loadflow.balanced.holding import holding_address
from domain.network.bounds import by_kind, excess_over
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
    circuit = _bounded(model, model.sources, grid)
    circuit.buses["source"][~grid.is_source] = -1
    _add_demand(circuit.buses, grid)
    units = grid.injections.generators
    return _holding(circuit, units[units["v_pu"] != 0]) if units["v_pu"].any() else circuit


def _holding(circuit: Circuit, units: Records) -> Circuit:
    buses, places = np.unique(units["bus"], return_inverse=True)
    held = np.zeros(len(buses), HELD)
    held["v_pu"][places], circuit.buses["held"][buses] = units["v_pu"], np.arange(1, len(buses) + 1)
    held["least"], held["most"] = (
        np.bincount(places, units[one]) / BASE_KVA for one in ("min_kvar", "max_kvar")
    )
    return circuit._replace(held=held, holding_solver=holding_address(circuit))


def with_bounds(circuit: Circuit, grid: Grid) -> Circuit:
    """A copy of a circuit of this grid's model, with the grid's limits."""
    return _bounded(circuit, _compile_model(grid.network).sources, grid)


def _bounded(circuit: Circuit, rated_sources: Records, grid: Grid) -> Circuit:
    buses, sources, bounds = copied(circuit.buses), copied(rated_sources), by_kind(grid, grid.bounds)
    buses["v_min"], buses["v_max"] = bounds.v_min_pu, bounds.v_max_pu
    sources["max_power"] *= bounds.source_loading
    excess = excess_over(grid, grid.bounds, grid.tolerated)
    return circuit._replace(buses=buses, sources=sources, max_loading=bounds.loading, tolerated_excess=excess)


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
    sources = np.zeros(len(network.sources), SOURCE)
    sources["bus"] = wiring.source_bus
    sources["voltage"] = [cmath.rect(one.v_pu, math.radians(one.angle_deg)) for one in network.sources]
    sources["max_power"] = [(one.max_kva or math.inf) / BASE_KVA for one in network.sources]
    ends, heads = wire(buses, branches, sources)
    no_limits, no_guards = np.empty(0), np.empty(0, GUARD)
    return Circuit(
        buses,
        branches,
        ends,
        sources,
        heads,
        no_limits,
        no_limits,
        no_guards,
        NO_PERIOD,
        np.empty(0, HELD),
        0,
    )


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
    series = unit.impedance_percent / 100 * own_base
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


def wire(buses: Records, branches: Records, sources: Records) -> tuple[Records, Records]:
    """Every branch's two ends, sorted by their bus, and the heads. The buses and sources get their places."""
    at_bus, count = np.concatenate([branches["from_bus"], branches["to_bus"]]), len(branches)
    order = np.argsort(at_bus, kind="stable")
    ends, is_from = np.empty(len(order), END), order < count
    ends["branch"] = np.where(is_from, order, order - count)
    ends["far_bus"] = np.concatenate([branches["to_bus"], branches["from_bus"]])[order]
    ends["side"], ends["head"] = np.where(is_from, OPEN_AT_FROM, OPEN_AT_TO), -1
    degrees = np.bincount(at_bus, minlength=len(buses))
    buses["stop_end"] = np.cumsum(degrees)
    buses["first_end"] = buses["stop_end"] - degrees
    buses["source"] = -1
    buses["source"][sources["bus"]] = np.arange(len(sources))

    head_counts = degrees[sources["bus"]]
    sources["stop_head"] = np.cumsum(head_counts)
    sources["first_head"] = sources["stop_head"] - head_counts
    heads = np.empty(head_counts.sum(), HEAD)
    heads["source"] = np.repeat(np.arange(len(sources)), head_counts)
    first_ends = buses["first_end"][sources["bus"]] - sources["first_head"]
    heads["end"] = first_ends[heads["source"]] + np.arange(len(heads))
    ends["head"][heads["end"]] = np.arange(len(heads))
    return ends, heads


def _add_demand(buses: Records, grid: Grid) -> None:
    loads, generators, capacitors, load_scale, cold_factors = grid.injections

    def add(field: str, elements: Records, kva: Complexes | Floats, scale: float) -> None:
        if len(elements):
            np.add.at(buses[field], elements["bus"], kva * (scale / BASE_KVA))

    add("power", loads, loads["kva"], load_scale)
    buses["load"] = buses["power"].real
    if cold_factors is not None:
        add("power", loads, loads["kva"] * (cold_factors - 1), load_scale)
        (loads := loads.copy())["kva"] *= cold_factors
    if loads["current_share"].any() or loads["impedance_share"].any():
        for name in ("current", "impedance"):
            share, kva = loads[f"{name}_share"], loads["kva"]
            add(f"{name}_power", loads, kva.real * share.real + 1j * (kva.imag * share.imag), load_scale)
        buses["power"] -= buses["current_power"] + buses["impedance_power"]
    add("power", generators, generators["kva"], -1)
    add("impedance_power", capacitors, capacitors["kva"], -1)
