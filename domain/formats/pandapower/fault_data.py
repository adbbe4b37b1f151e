"""What pandapower's grids and generators feed into a fault, after IEC 60909-0."""

import math

from domain.formats.frames import Row

SOURCE_FAULT_FIELDS = {
    **{"short_circuit_mva": "s_sc_max_mva", "rx_ratio": "rx_max"},
    **{"min_short_circuit_mva": "s_sc_min_mva", "min_rx_ratio": "rx_min"},
}
_MAX_VOLTAGE_FACTOR = 1.1


def _given(row: Row, *columns: str) -> list[float]:
    """All of these values, if each is above zero; else none. A load flow needs none of them."""
    values = [value for column in columns if (value := row.optional(column)) and value > 0]
    return values if len(values) == len(columns) else []


def source_fault_fields(row: Row, bus_kv: float) -> dict[str, float]:
    if row.table == "gen":
        machine = machine_fault_fields(row, bus_kv)
        mva = _MAX_VOLTAGE_FACTOR * machine.pop("short_circuit_kva", 0) / 1e3
        return machine | {"short_circuit_mva": mva} if machine else {}
    fields = {}
    for field, column in SOURCE_FAULT_FIELDS.items():
        if (value := row.optional(column)) is not None and (value > 0 or (value == 0 and "rx" in field)):
            fields[field] = value
    if fields.get("min_short_circuit_mva", 0) > fields.get("short_circuit_mva", math.inf):
        row.warn("The s_sc_min_mva of {} is above its s_sc_max_mva, and is left out.")
        del fields["min_short_circuit_mva"]
    return fields


def machine_fault_fields(row: Row, bus_kv: float) -> dict[str, float]:
    """A synchronous generator, with its correction factor K_G."""
    if not (given := _given(row, "vn_kv", "sn_mva", "xdss_pu", "cos_phi")):
        return {}
    rated_kv, rated_mva, reactance_pu, power_factor = given
    if row.optional("power_station_trafo") is not None:
        row.warn(
            "In fault currents, {} and its transformer are corrected apart, not as a power station unit."
        )
    r_ohm, x_ohm = abs(row.number("rdss_ohm", 0)), reactance_pu * rated_kv**2 / rated_mva
    correction = _MAX_VOLTAGE_FACTOR / (1 + reactance_pu * math.sqrt(max(0, 1 - power_factor**2)))
    correction *= bus_kv / (rated_kv * (1 + abs(row.number("pg_percent", 0)) / 100))
    kva = 1e3 * bus_kv**2 / (correction * math.hypot(r_ohm, x_ohm))
    return {"short_circuit_kva": kva, "rx_ratio": r_ohm / x_ohm}


def sgen_fault_fields(row: Row, bus_kv: float) -> dict[str, float]:
    kind = row.values.get("generator_type")
    if kind == "async" and (given := _given(row, "sn_mva", "lrc_pu")):
        return {"short_circuit_kva": 1e3 * math.prod(given), "rx_ratio": abs(row.number("rx", 0.1))}
    if kind == "async_doubly_fed" and (given := _given(row, "max_ik_ka", "kappa")):
        peak_ka, peak_factor = given
        kva = 1e3 * math.sqrt(3 / 2) * bus_kv * peak_ka / peak_factor
        return {"short_circuit_kva": kva, "rx_ratio": abs(row.number("rx", 0.1))}
    if row.values.get("current_source", True) and (given := _given(row, "sn_mva", "k")):
        return {"short_circuit_kva": 1e3 * math.prod(given)}
    return {}
