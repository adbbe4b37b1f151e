"""Consistency checks of an unbalanced network, once its ids and references are known to be sound."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from domain.errors import Defect
from domain.network.elements import Bus, Line, Regulator, Shunt, Transformer
from domain.network.phases import ABC, GROUND, NEUTRAL, live_conductors

if TYPE_CHECKING:
    from domain.network.document import Network

Buses = Mapping[str, Bus]
Faults = Iterator[tuple[str, str]]

_MATRICES = ("r_matrix_ohm", "x_matrix_ohm", "b_matrix_us")
_OF_SHUNTS, _OF_MODELS = ("phases", "connection", "kv"), ("model_v_min_pu", "model_v_max_pu")
PHASE_FIELDS = {
    "buses": ("phases", "neutral_r_ohm", "neutral_x_ohm"),
    "sources": ("r1_ohm", "x1_ohm", "r0_ohm", "x0_ohm"),
    "lines": ("from_phases", "to_phases", *_MATRICES),
    "transformers": ("windings", "x_percent", "antifloat_ppm"),
    "loads": (*_OF_SHUNTS, *_OF_MODELS, "p_exponent", "q_exponent"),
    "generators": (*_OF_SHUNTS, *_OF_MODELS),
    "capacitors": _OF_SHUNTS,
}


def has_phase_data(network: Network) -> bool:
    return bool(network.regulators) or any(
        any(map(((None,) * len(fields)).__ne__, map(attrgetter(*fields), getattr(network, name))))
        for name, fields in PHASE_FIELDS.items()
    )


def line_phases(line: Line, buses: Buses) -> tuple[Sequence[str], Sequence[str]]:
    if given := line.from_phases or line.to_phases:
        return given, line.to_phases or given
    far = buses[line.to_bus].phases or ()
    shared = [one for one in live_conductors(buses[line.from_bus].phases or ()) if one in far]
    return shared, shared


def shunt_phases(element: Shunt, buses: Buses) -> Sequence[str]:
    return element.phases or live_conductors(buses[element.bus].phases or ())


def find_phase_defects(network: Network) -> Iterator[Defect]:
    buses, units = {bus.id: bus for bus in network.buses}, {unit.id: unit for unit in network.transformers}
    first_on = {regulator.transformer: regulator.id for regulator in reversed(network.regulators)}
    checks: dict[str, Callable[[Any], Faults]] = {
        "buses": _of_bus,
        "sources": lambda one: _has_any(ABC, buses[one.bus]),
        "lines": lambda one: _of_line(one, buses),
        "transformers": lambda one: _of_transformer(one, buses),
        **dict.fromkeys(("loads", "generators", "capacitors"), lambda one: _of_shunt(one, buses)),
        "regulators": lambda one: _of_regulator(one, units.get(one.transformer), first_on, buses),
    }
    for name, check in checks.items():
        for element in getattr(network, name):
            for field, message in check(element):
                yield Defect(element=name, id=element.id, field=field, message=message)


def _of_bus(bus: Bus) -> Faults:
    phases = bus.phases or ()
    yield from _are_at("phases", phases, bus)
    if (bus.neutral_r_ohm is not None or bus.neutral_x_ohm is not None) and NEUTRAL not in phases:
        yield "phases", "The bus has a neutral impedance, but no `n`; add it."


def _has_any(phases: Sequence[str], bus: Bus) -> Faults:
    if set(phases).isdisjoint(bus.phases or ()):
        yield "bus", f"Bus {bus.id!r} has none of the phases {', '.join(phases)}."


def _are_at(field: str, phases: Sequence[str], bus: Bus) -> Faults:
    if missing := [one for one in phases if one != GROUND and one not in (bus.phases or ())]:
        yield field, f"Bus {bus.id!r} has no phase {missing[0]}; correct it, or add it to the bus's `phases`."
    if len(set(phases)) < len(phases):
        yield field, "A phase is given twice; correct it."


def _of_line(line: Line, buses: Buses) -> Faults:
    near, far = line_phases(line, buses)
    if not near:
        yield "from_phases", "The two buses share no phase; give `from_phases` and `to_phases`."
    if len(near) != len(far):
        yield "to_phases", f"The line has {len(near)} conductors at one end and {len(far)} at the other."
    yield from _are_at("from_phases", near, buses[line.from_bus])
    yield from _are_at("to_phases", far, buses[line.to_bus])
    if (line.r_matrix_ohm is None) != (line.x_matrix_ohm is None):
        yield "x_matrix_ohm", "Give both `r_matrix_ohm` and `x_matrix_ohm`, or neither."
    for field in _MATRICES:
        if (matrix := getattr(line, field)) is None:
            continue
        if [len(row) for row in matrix] != [len(near)] * len(near):
            yield field, f"The line has {len(near)} conductors, so this needs as many rows and columns."
        elif not all(
            math.isclose(row[j], matrix[j][i], rel_tol=1e-6) for i, row in enumerate(matrix) for j in range(i)
        ):
            yield field, "The matrix is not symmetric; correct it."
        elif field == "r_matrix_ohm" and any(row[place] < 0 for place, row in enumerate(matrix)):
            yield field, "A conductor's own resistance is negative; correct it."


def _is_connected(field: str, phases: Sequence[str], connection: str | None, bus: Bus) -> Faults:
    yield from _are_at(field, phases, bus)
    if connection == "delta" and len(phases) not in (2, 3):
        yield field, "A delta needs two or three conductors."
    elif connection != "delta" and (not phases or GROUND in (phases[0], *phases[:-1])):
        yield field, "A wye needs a phase, and has `g` only last."


def _of_shunt(element: Shunt, buses: Buses) -> Faults:
    yield from _is_connected("phases", shunt_phases(element, buses), element.connection, buses[element.bus])
    low, high = (getattr(element, field, None) for field in _OF_MODELS)
    if low is not None and high is not None and low > high:
        yield "model_v_min_pu", "model_v_min_pu is above model_v_max_pu; correct one."
    if high == 0:
        yield "model_v_max_pu", "It must be above 0."


def _of_transformer(unit: Transformer, buses: Buses) -> Faults:
    if not unit.windings:
        if unit.x_percent is not None:
            yield "windings", "`x_percent` is between windings; give them."
        for field, bus in (("from_bus", unit.from_bus), ("to_bus", unit.to_bus)):
            yield from _are_at(field, ABC, buses[bus])
        return
    if {one.bus for one in unit.windings} != {unit.from_bus, unit.to_bus}:
        yield "windings", "The windings must be at `from_bus` and `to_bus`. Give three buses a star of units."
        return
    for place, winding in enumerate(unit.windings):
        yield from _is_connected(
            f"windings.{place}.phases", winding.phases, winding.connection, buses[winding.bus]
        )
        if winding.phases[0] in ("s1", "s2") and math.isclose(buses[winding.bus].kv, 2 * winding.kv):
            advice = f"give bus {winding.bus!r} a kv of {winding.line_kv:.4g}"
            yield f"windings.{place}.kv", f"Every bus's 1 p.u. to ground is its kv over √3; {advice}."
    if len({len(one.coils) for one in unit.windings}) > 1:
        yield "windings", "The windings have different counts of coils; correct their phases."
    if len(unit.x_percent or ()) != (wanted := 1 if len(unit.windings) == 2 else 3):
        yield "x_percent", f"{len(unit.windings)} windings need {wanted} of these."


def _of_regulator(
    regulator: Regulator, unit: Transformer | None, first_on: Mapping[str, str], buses: Buses
) -> Faults:
    if unit is None or len(unit.windings or ()) < regulator.winding:
        yield "transformer", f"No transformer {regulator.transformer!r} has {regulator.winding} `windings`."
        return
    winding = (unit.windings or ())[regulator.winding - 1]
    if first_on[unit.id] != regulator.id:
        yield (
            "transformer",
            f"It has the regulator {first_on[unit.id]!r} already; give each phase its own unit.",
        )
    if not regulator.min_tap <= regulator.tap <= regulator.max_tap:
        yield "tap", f"It must be from {regulator.min_tap} to {regulator.max_tap}."
    if winding.tap_ratio + regulator.min_tap * regulator.step_percent / 100 < 0.1:
        yield "min_tap", "This leaves the winding next to no turns; correct it or `step_percent`."
    if regulator.phase in ABC and regulator.phase not in winding.phases:
        yield "phase", f"The winding has no phase {regulator.phase}."
    if regulator.sensed_bus is not None and regulator.sensed_bus not in buses:
        yield "sensed_bus", f"No bus has the id {regulator.sensed_bus!r}."
    elif regulator.sensed_bus is not None:
        yield from _are_at("sensed_bus", live_conductors(winding.phases), buses[regulator.sensed_bus])
