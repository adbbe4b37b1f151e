"""The electrical models of lines, transformers and loads, as per-unit records."""

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from domain.compiled import Floats, Indexes, Records
from domain.network.circuit import BASE_KVA, BRANCH, BUS
from domain.network.document import Network
from domain.network.elements import Limits, Line, Load, Transformer


def base_current_a(kv: Floats) -> Floats:
    return BASE_KVA / (math.sqrt(3) * kv)


def indexes_of(ids: Iterable[str], index: Mapping[str, int]) -> Indexes:
    return np.fromiter(map(index.__getitem__, ids), np.int32)


def branch_records(network: Network, bus_index: Mapping[str, int], kv: Floats) -> Records:
    """Lines first, then transformers."""
    elements = [*network.lines, *network.transformers]
    branches = np.zeros(len(elements), BRANCH)
    branches["from_bus"] = indexes_of([branch.from_bus for branch in elements], bus_index)
    branches["to_bus"] = indexes_of([branch.to_bus for branch in elements], bus_index)
    _model_lines(branches[: len(network.lines)], network.lines, kv)
    for index, transformer in enumerate(network.transformers, len(network.lines)):
        _model_transformer(branches[index], transformer, kv)
    impedance, shunt = branches["impedance"], branches["shunt"]
    branches["open_ended"] = shunt + shunt / (1 + impedance * shunt)
    branches["is_plain"] = (shunt == 0) & (branches["ratio"] == 1)
    return branches


def _model_lines(branches: Records, lines: Sequence[Line], kv: Floats) -> None:
    line_kv = kv[branches["from_bus"]]
    base_ohm = line_kv**2 * 1000 / BASE_KVA
    branches["impedance"] = np.array([complex(line.r_ohm, line.x_ohm) for line in lines]) / base_ohm
    branches["shunt"] = np.array([complex(line.g_us, line.b_us) for line in lines]) * 0.5e-6 * base_ohm
    branches["ratio"] = 1
    max_a = np.array([line.max_a or math.inf for line in lines])
    branches["from_loading"] = branches["to_loading"] = base_current_a(line_kv) / max_a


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


def bus_records(network: Network, bus_index: Mapping[str, int], load_scale: float, limits: Limits) -> Records:
    """Each bus's demand and limits; its source and branch ends are wired in later."""
    buses = np.zeros(len(network.buses), BUS)
    buses["v_min"] = [limits.v_min_pu if bus.v_min_pu is None else bus.v_min_pu for bus in network.buses]
    buses["v_max"] = [limits.v_max_pu if bus.v_max_pu is None else bus.v_max_pu for bus in network.buses]

    def add(field: str, at_buses: list[str], kva: list[complex], scale: float) -> None:
        if at_buses:
            np.add.at(buses[field], indexes_of(at_buses, bus_index), np.array(kva) * (scale / BASE_KVA))

    loads, generators, capacitors = network.loads, network.generators, network.capacitors
    add(
        "power", [load.bus for load in loads], [complex(load.p_kw, load.q_kvar) for load in loads], load_scale
    )
    buses["load"] = buses["power"].real
    if dependent := [load for load in loads if _depends_on_voltage(load)]:
        at_buses = [load.bus for load in dependent]
        current = [_part(load, load.current_share, load.q_current_share) for load in dependent]
        impedance = [_part(load, load.impedance_share, load.q_impedance_share) for load in dependent]
        add("current_power", at_buses, current, load_scale)
        add("impedance_power", at_buses, impedance, load_scale)
        buses["power"] -= buses["current_power"] + buses["impedance_power"]
    add(
        "power",
        [unit.bus for unit in generators],
        [complex(unit.p_kw, unit.q_kvar) for unit in generators],
        -1,
    )
    add("impedance_power", [bank.bus for bank in capacitors], [1j * bank.q_kvar for bank in capacitors], -1)
    return buses


def _depends_on_voltage(load: Load) -> bool:
    return bool(load.current_share or load.impedance_share or load.q_current_share or load.q_impedance_share)


def _part(load: Load, p_share: float, q_share: float | None) -> complex:
    return complex(load.p_kw * p_share, load.q_kvar * (p_share if q_share is None else q_share))
