"""pandapower's buses, and the elements that sit at one bus."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from domain.formats.frames import Frames, Row
from domain.formats.pandapower.fault_data import (
    SOURCE_FAULT_FIELDS,
    machine_fault_fields,
    sgen_fault_fields,
    source_fault_fields,
)
from domain.formats.pandapower.profiles import profile_fields
from domain.formats.pandapower.transformers import row_at_step, step_table
from domain.formats.voltage_limits import Band

_POWER_FIELDS = {"bus": "bus", "p_kw": "p_mw", "q_kvar": "q_mvar"}
_SOURCE_FIELDS = {"bus": "bus", "v_pu": "vm_pu", "angle_deg": "va_degree", **SOURCE_FAULT_FIELDS}
_LONGEST_POINT, _NO_LIMIT_MVAR = 400, 1e8


class Buses(NamedTuple):
    kv: dict[str, float]
    bands: dict[str, Band]
    out_of_service: set[str]


def add_buses(frames: Frames) -> Buses:
    buses = Buses({}, {}, set())
    version_2_points = {
        row.index: (row.optional("x"), row.optional("y")) for row in frames.rows("bus_geodata")
    }
    for row in frames.rows("bus", {"kv": "vn_kv", "x": "geo", "y": "geo"}):
        x, y = _point(row) or version_2_points.get(row.index, (None, None))
        buses.kv[row.index] = row.positive("vn_kv")
        buses.bands[row.index] = row.optional("min_vm_pu"), row.optional("max_vm_pu")
        row.add("buses", id=row.index, name=row.name, kv=buses.kv[row.index], x=x, y=y)
        if not row.in_service:
            buses.out_of_service.add(row.index)
            row.warn("Out of service, and so kept dead: {}.")
    return buses


def _point(row: Row) -> tuple[float, float] | None:
    """A bus's GeoJSON point; a busbar drawn as a line gives its first point."""
    geo = row.values.get("geo")
    if not geo or geo != geo or geo == "null":
        return None
    try:
        shape = json.loads(geo) if isinstance(geo, str) and geo.count("[") < _LONGEST_POINT else geo
    except (ValueError, RecursionError):
        shape = None
    match shape:
        case {"coordinates": [int() | float() as x, int() | float() as y, *_]} | {
            "coordinates": [[int() | float() as x, int() | float() as y, *_], *_]
        } if abs(x) < 1e12 and abs(y) < 1e12:
            return x, y
    row.warn("The position of {} cannot be read, and is left out.")
    return None


def add_injections(frames: Frames, buses: Buses) -> None:
    _add_sources_and_machines(frames, buses)
    _add_loads(frames)
    _add_generators(frames, buses)
    _add_shunts(frames, buses)


def _in_service(frames: Frames, table: str, fields: Mapping[str, str] = _POWER_FIELDS) -> Iterator[Row]:
    for row in frames.rows(table, fields):
        if row.in_service:
            yield row
        else:
            row.warn("Out of service, and so left out: {}.")


def _add_at_bus(
    row: Row, list_name: str, element_id: str, p_mw: float, q_mvar: float, **fields: float
) -> None:
    to_kw = 1e3 * row.number("scaling", 1)
    power = {"p_kw": p_mw * to_kw, "q_kvar": q_mvar * to_kw, **profile_fields(row)}
    row.add(list_name, id=element_id, name=row.name, bus=row.reference("bus"), **power, **fields)


def _sum_of_phases(row: Row) -> tuple[float, float]:
    row.warn("The three phases of {} are added up, and taken as balanced.")
    p_mw = sum(row.number(f"p_{phase}_mw", 0) for phase in "abc")
    return p_mw, sum(row.number(f"q_{phase}_mvar", 0) for phase in "abc")


def _add_sources_and_machines(frames: Frames, buses: Buses) -> None:
    set_points: dict[str, tuple[float, float]] = {}
    for row in (
        *_in_service(frames, "ext_grid", _SOURCE_FIELDS),
        *_in_service(frames, "gen", _SOURCE_FIELDS),
    ):
        bus_kv = buses.kv.get(bus := row.reference("bus"), 1)
        if bus in buses.out_of_service:
            row.warn("Out of service, and so left out: {}.")
        elif row.table == "gen" and not row.is_set("slack"):
            _add_voltage_controlled(row, bus_kv)
        elif set_points.get(bus) == (set_point := (row.number("vm_pu"), row.number("va_degree", 0))):
            row.warn("Merged into the source that is already at the same bus: {}.")
            merged = next(source for source in frames.draft.elements["sources"] if source["bus"] == bus)
            for field, mva in source_fault_fields(row, bus_kv).items():
                if field.endswith("_mva") and field in merged:
                    merged[field] += mva
        else:
            set_points[bus] = set_point
            source = row.index if row.table == "ext_grid" else row.id
            fields = {"v_pu": set_point[0], "angle_deg": set_point[1], **source_fault_fields(row, bus_kv)}
            row.add("sources", id=source, name=row.name, bus=bus, **fields)


def _add_voltage_controlled(row: Row, bus_kv: float) -> None:
    fields = {"p_kw": 1e3 * row.number("p_mw") * row.number("scaling", 1), "v_pu": row.number("vm_pu")}
    for end in ("min", "max"):
        if (mvar := row.optional(f"{end}_q_mvar")) is not None and abs(mvar) < _NO_LIMIT_MVAR:
            fields[f"{end}_q_kvar"] = 1e3 * mvar
            row.warn("The reactive limits of {} are kept, as with pandapower's enforce_q_lims=True.")
    if row.is_set("reactive_capability_curve"):
        row.caution("The capability curve of {} is not read; its min_q_mvar and max_q_mvar hold.")
    fields |= machine_fault_fields(row, bus_kv)
    row.add("generators", id=row.id, name=row.name, bus=row.reference("bus"), **fields, **profile_fields(row))


def _add_loads(frames: Frames) -> None:
    share_columns = {"current_share": "const_i_p_percent", "impedance_share": "const_z_p_percent"}
    for row in _in_service(frames, "load", _POWER_FIELDS | share_columns):
        _add_at_bus(row, "loads", row.index, row.number("p_mw"), row.number("q_mvar"), **_shares(row))
    for row in _in_service(frames, "asymmetric_load"):
        _add_at_bus(row, "loads", row.id, *_sum_of_phases(row))
    for row in _in_service(frames, "motor"):
        p_mw = (
            row.number("pn_mech_mw")
            * row.number("loading_percent", 100)
            / row.positive("efficiency_percent", 100)
        )
        if row.optional("lrc_pu"):
            row.warn("Fault currents leave out what motors feed in: {}.")
        if (power_factor := row.positive("cos_phi")) > 1:
            row.reject("A power factor cannot be above 1; correct it.", "cos_phi")
        else:
            _add_at_bus(row, "loads", row.id, p_mw, abs(p_mw) * math.tan(math.acos(power_factor)))


def _shares(row: Row) -> dict[str, float]:
    """Version 2 has one share for real and reactive power, where version 3 has one for each."""
    shares: dict[str, float] = {}
    for field, letter in (("current_share", "i"), ("impedance_share", "z")):
        both = row.number(f"const_{letter}_percent", 0)
        real = row.number(f"const_{letter}_p_percent", both)
        reactive = row.number(f"const_{letter}_q_percent", both)
        if real:
            shares[field] = real / 100
        if reactive != real:
            shares[f"q_{field}"] = reactive / 100
    return shares


def _add_generators(frames: Frames, buses: Buses) -> None:
    for row in _in_service(frames, "sgen"):
        in_a_fault = sgen_fault_fields(row, buses.kv.get(row.reference("bus"), 1))
        _add_at_bus(row, "generators", row.index, row.number("p_mw"), row.number("q_mvar"), **in_a_fault)
    for row in _in_service(frames, "asymmetric_sgen"):
        _add_at_bus(row, "generators", row.id, *_sum_of_phases(row))
    # Storage counts charging as positive.
    for row in _in_service(frames, "storage"):
        _add_at_bus(row, "generators", row.id, -row.number("p_mw"), -row.number("q_mvar"))


def _add_shunts(frames: Frames, buses: Buses) -> None:
    steps = step_table(frames, "shunt_characteristic_table")
    for row in _in_service(frames, "shunt"):
        bus_kv = buses.kv.get(row.reference("bus"), 1)
        at_step = row_at_step(row, "step", steps) if row.is_set("step_dependency_table") else None
        factor = (bus_kv / row.positive("vn_kv", bus_kv)) ** 2 * (1 if at_step else row.number("step", 1))
        p_mw, q_mvar = (at_step or row).number("p_mw", 0), (at_step or row).number("q_mvar")
        _add_admittance(row, row.index, row.id, p_mw * factor, q_mvar * factor)
    for row in _in_service(frames, "ward"):
        _add_at_bus(row, "loads", row.id, row.number("ps_mw"), row.number("qs_mvar"))
        _add_admittance(row, row.id, f"{row.id}:shunt", row.number("pz_mw"), row.number("qz_mvar"))


def _add_admittance(row: Row, capacitor_id: str, load_id: str, p_mw: float, q_mvar: float) -> None:
    row.add("capacitors", id=capacitor_id, name=row.name, bus=row.reference("bus"), q_kvar=-q_mvar * 1e3)
    if p_mw:
        row.add_conductance(load_id, p_mw * 1e3)
