"""Loads, generators and capacitors, each as its parts between two nodes, and the current that those draw."""

import math
from typing import Any

import numpy as np

from domain.compiled import (
    Complexes,
    Flags,
    Floats,
    Records,
    inner_kernel,
    lean_kernel,
    record,
    scaled,
    squared,
)
from domain.loadflow.unbalanced.admittances import BASE_KVA, LEAST_IMPEDANCE, base_ohm
from domain.loadflow.unbalanced.circuit import Circuit
from domain.loadflow.unbalanced.factors import Factors, places_of
from domain.network.elements import Generator, Load, Shunt
from domain.network.grid import Grid
from domain.network.injections import Injections
from domain.network.phase_checks import shunt_phases
from domain.network.phases import ABC, GROUND, NEUTRAL, ROOT3, coils_of

LOAD, GENERATOR, CAPACITOR, GROUNDING = range(4)
_WITHIN, _BELOW, _ABOVE = range(3)
# Below its model's range, a load is a constant impedance from here down.
_COLLAPSED_PU = 0.5

PART = record(
    power=np.complex128,  # conjugated: what it draws at its own 1 p.u.
    admittance=np.complex128,  # the part of that which is in the matrix
    across=np.complex128,  # the voltage at the last iteration
    current_share=np.complex128,  # as in INJECTION
    impedance_share=np.complex128,
    exponents=np.complex128,
    served=np.float64,
    share=np.float64,  # of its element
    per_square=np.float64,  # the square of its own per unit, for each of the bus's
    low_square=np.float64,
    high_square=np.float64,
    one=np.uint32,
    other=np.uint32,
    element=np.int32,
    places=(np.int32, 3),  # in the matrix: of each node, and between them
    kind=np.uint8,
    regime=np.uint8,
    has_model=np.bool_,  # other than constant power
    # With no ground behind it, all its admittance must be in the matrix for the iteration to settle.
    floats=np.bool_,
)


def make_parts(grid: Grid, circuit: Circuit) -> Records:
    network, rows, nodes_at = grid.network, [], circuit.conductors.nodes_at
    buses, is_three_wire = {bus.id: bus for bus in network.buses}, circuit.is_three_wire.tolist()
    lists: list[list[Any]] = [network.loads, network.generators, network.capacitors]
    for kind, elements in enumerate(lists):
        for index, element in enumerate(elements):
            bus, phases = grid.bus_index[element.bus], shunt_phases(element, buses)
            # With no way through the ground, constant powers in a grounded wye would fix no neutral point.
            is_open_star = is_three_wire[bus] and sorted(phases) == list(ABC) and kind != CAPACITOR
            is_delta = element.connection == "delta" or (
                is_open_star and getattr(element, "impedance_share", 0) < 1
            )
            coils = coils_of(phases, "delta" if is_delta else "wye")
            base_pu = _base_pu(element, buses[element.bus].kv, coils, is_delta)
            model = _model_of(element) if kind != CAPACITOR else (0, 0, 0, math.inf)
            for one, other in coils:
                floats = NEUTRAL in (one, other) or (is_three_wire[bus] and not is_delta)
                ends = nodes_at[bus][one], nodes_at[bus][other]
                rows.append((kind, index, *ends, floats, 1 / len(coils), base_pu**-2, *model))
    parts = np.zeros(len(rows), PART)
    fields = ("kind", "element", "one", "other", "floats", "share", "per_square", "exponents", "has_model")
    for field, column in zip((*fields, "low_square", "high_square"), zip(*rows, strict=True), strict=False):
        parts[field] = column
    is_load = parts["kind"] == LOAD
    for field in ("current_share", "impedance_share"):
        parts[field][is_load] = grid.injections.loads[field][parts["element"][is_load]] * (
            parts["exponents"][is_load] == 0
        )
    parts["impedance_share"][parts["kind"] == CAPACITOR] = 1 + 1j
    parts = np.concatenate([parts, _groundings(grid, circuit)], dtype=PART)
    parts["has_model"] |= (parts["current_share"] != 0) | (parts["impedance_share"] != 0)
    nodes = np.column_stack([parts["one"], parts["other"]]).astype(np.int32)
    parts["places"] = places_of(circuit.pattern, nodes[:, [0, 1, 0]], nodes[:, [0, 1, 1]])
    return parts


def _base_pu(element: Shunt, bus_kv: float, coils: list[tuple[str, str]], is_delta: bool) -> float:
    if element.kv is None:
        return 1.0 if not is_delta or GROUND in coils[0] else 2.0 if "s1" in coils[0] else ROOT3
    return element.kv / bus_kv * (ROOT3 if is_delta or len(coils) == 1 else 1)


def _model_of(element: Load | Generator) -> tuple[complex, bool, float, float]:
    exponents = complex(element.p_exponent or 0, element.q_exponent or 0) if isinstance(element, Load) else 0
    return (
        exponents,
        exponents != 0,
        (element.model_v_min_pu or 0) ** 2,
        (element.model_v_max_pu or math.inf) ** 2,
    )


def _groundings(grid: Grid, circuit: Circuit) -> Records:
    """The impedances from neutrals to ground."""
    found = [
        (nodes[NEUTRAL], complex(bus.neutral_r_ohm or 0, bus.neutral_x_ohm or 0) / float(base_ohm(bus.kv)))
        for bus, nodes in zip(grid.network.buses, circuit.conductors.nodes_at, strict=True)
        if bus.neutral_r_ohm is not None or bus.neutral_x_ohm is not None
    ]
    parts = np.zeros(len(found), PART)
    parts["one"], parts["other"] = [node for node, _ in found], circuit.conductors.ground
    parts["power"] = [1 / (impedance + LEAST_IMPEDANCE) for _, impedance in found]
    parts["kind"] = GROUNDING
    parts["impedance_share"] = 1 + 1j
    parts["per_square"] = 1
    parts["high_square"] = math.inf
    return parts


def set_powers(parts: Records, factors: Factors, injections: Injections) -> None:
    loads, generators, capacitors, load_scale, cold_factors = injections
    cold = np.empty(0) if cold_factors is None else cold_factors
    _set_powers(parts, factors, loads, generators, capacitors, float(load_scale), cold)


@inner_kernel
def _times(power: complex, factors: complex) -> complex:
    """The real and the reactive power, each by its own factor."""
    return complex(power.real * factors.real, power.imag * factors.imag)


@lean_kernel
def _set_powers(
    parts: Records,
    factors: Factors,
    loads: Records,
    generators: Records,
    capacitors: Records,
    scale: float,
    cold: Floats,
) -> None:
    for part in parts:
        share = part.share / BASE_KVA
        if part.kind == LOAD:
            part.served = loads[part.element].kva.real * share * scale
            share *= scale * (cold[part.element] if len(cold) else 1.0)
            part.power = scaled(loads[part.element].kva.conjugate(), share)
        elif part.kind != GROUNDING:
            part.power = scaled(
                (generators if part.kind == GENERATOR else capacitors)[part.element].kva.conjugate(), -share
            )
        in_matrix = 1 + 1j if part.floats else part.impedance_share
        admittance = scaled(_times(part.power, in_matrix), part.per_square)
        if admittance != part.admittance:
            part.admittance = admittance
            factors.is_changed[part.one] = factors.is_changed[part.other] = True
        for place in range(3):
            factors.shunts[part.places[place]] = 0
    for part in parts:
        for place in range(3):
            factors.shunts[part.places[place]] += part.admittance if place < 2 else -part.admittance


@inner_kernel
def _by_shares(part: Any, v_pu: float) -> complex:
    if not part.has_model:
        return 1 + 1j
    factors: complex = scaled(part.current_share, v_pu - 1) + scaled(part.impedance_share, v_pu * v_pu - 1)
    return factors + (1 + 1j)


@inner_kernel
def _admittance_factors(part: Any, square: float) -> complex:
    """Its admittance, in multiples of that at its own 1 p.u. Out of range, the rules are OpenDSS's."""
    if part.regime == _WITHIN:
        if not part.has_model:
            return complex(1 / square, 1 / square)
        if part.exponents == 0:
            return scaled(_by_shares(part, math.sqrt(square)), 1 / square)
        log = 0.5 * math.log(square)
        return complex(math.exp((part.exponents.real - 2) * log), math.exp((part.exponents.imag - 2) * log))
    edge = math.sqrt(part.high_square if part.regime == _ABOVE else part.low_square)
    at_edge = scaled(_by_shares(part, edge), 1 / (edge * edge))
    if part.regime == _ABOVE or part.kind != LOAD:
        return at_edge
    v_pu, least = math.sqrt(square), complex(_COLLAPSED_PU, _COLLAPSED_PU)
    if v_pu <= _COLLAPSED_PU or edge <= _COLLAPSED_PU:
        return 1 + 1j
    along = (v_pu - _COLLAPSED_PU) / (edge - _COLLAPSED_PU)
    return scaled(least + scaled(scaled(at_edge, edge) - least, along), 1 / v_pu)


@lean_kernel
def inject(
    parts: Records, is_fed: Flags, voltages: Complexes, currents: Complexes, keeps_regimes: bool
) -> float:
    """Add what the matrix lacks of each part's current. Returns the largest change of a voltage, squared.

    A load with exponents jumps at the edge of its range, so a slow iteration `keeps_regimes`.
    """
    largest = 0.0
    for part in parts:
        across = voltages[part.one] - voltages[part.other]
        square = squared(across) * part.per_square
        if not (is_fed[part.one] and is_fed[part.other]):
            continue
        change, part.across = squared(across - part.across), across
        largest = largest if change <= largest else change
        if square > 1e-12:
            if not keeps_regimes:
                part.regime = (
                    _BELOW if square < part.low_square else _ABOVE if square > part.high_square else _WITHIN
                )
            admittance = scaled(_times(part.power, _admittance_factors(part, square)), part.per_square)
            current = (admittance - part.admittance) * across
            currents[part.one] -= current
            currents[part.other] += current
    return largest
