"""The meanings that a person is offered for a column, as `columns` takes them, each with its label."""

from domain.formats.options import IGNORE


def _in_units(stem: str, label: str, **units: str) -> dict[str, str]:
    return {f"{stem}_{unit}": f"{label}, {words}" for unit, words in units.items()}


_OHM = {"ohm": "Ω", "ohm_per_km": "Ω/km", "ohm_per_mi": "Ω/mile", "ohm_per_kft": "Ω/kft", "pu": "p.u."}
MENU: dict[str, dict[str, str]] = {
    "Any table": {IGNORE: "Leave it out", "name": "Name", "in_service": "In service"},
    "Buses": {
        "bus": "Bus id",
        "kv": "Nominal voltage, kV",
        "voltage_v": "Nominal voltage, V",
        "source": "Is a source",
        "v_pu": "Set voltage, p.u.",
        "x": "Map x or longitude",
        "y": "Map y or latitude",
    },
    "Loads and generation": {
        **_in_units("p", "Load P", kw="kW", mw="MW", w="W", pu="p.u."),
        **_in_units("q", "Load Q", kvar="kvar", mvar="Mvar", var="var", pu="p.u."),
        **_in_units("s", "Load S", kva="kVA", mva="MVA"),
        "power_factor": "Power factor",
        **_in_units("gen", "Generation", kw="kW", mw="MW", kvar="kvar", mvar="Mvar"),
        **_in_units("shunt", "Capacitor", kvar="kvar", mvar="Mvar"),
        "customers": "Customers",
        "priority": "Priority",
        "profile": "Profile",
    },
    "Branches": {
        "branch": "Branch id",
        "from_bus": "From bus",
        "to_bus": "To bus",
        **_in_units("r", "Resistance", **_OHM),
        **_in_units("x", "Reactance", **_OHM),
        **_in_units("b", "Susceptance", us="µS", us_per_km="µS/km", pu="p.u."),
        **_in_units("length", "Length", km="km", m="m", mi="miles", ft="feet"),
        **_in_units("max", "Rating", a="A", ka="kA", kva="kVA", mva="MVA"),
        "conductor_type": "Line type",
    },
    "Switches": {
        "switch": "Switch id",
        "closed": "Is closed",
        "open": "Is open",
        "switch_kind": "Kind of switch",
        "remote": "Is remote",
        "locked": "Is locked",
    },
    "Transformers": {
        "from_kv": "Voltage at the from end, kV",
        "to_kv": "Voltage at the to end, kV",
        "uk_percent": "Short-circuit voltage, %",
        "ur_percent": "Its resistive part, %",
        "tap_ratio": "Tap ratio",
    },
}
