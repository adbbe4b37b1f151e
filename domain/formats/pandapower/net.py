"""A whole pandapower network, and the parts of one that Tiepoint does not model."""

from collections.abc import Mapping
from typing import Any

from domain.formats.draft import Draft, Units, refuse
from domain.formats.frames import Frames, is_frame, unwrap
from domain.formats.pandapower.branches import add_branches
from domain.formats.pandapower.injections import add_buses, add_injections
from domain.formats.pandapower.profiles import read_profiles
from domain.formats.voltage_limits import set_voltage_limits

_READ_TABLES = {
    *(
        "bus",
        "line",
        "trafo",
        "trafo3w",
        "impedance",
        "switch",
        "ext_grid",
        "gen",
        "load",
        "motor",
        "sgen",
        "storage",
    ),
    *("shunt", "ward", "asymmetric_load", "asymmetric_sgen"),
}
_NOT_MODELLED = {
    "xward": "Extended wards (xward) control voltage, which is not modelled; replace it with a ward",
    "dcline": "DC lines (dcline) are not modelled; replace it with a load and an sgen",
}
# The load flow options that change pandapower's answer, with the values that Tiepoint's model stands for.
_OPTIONS_ASSUMED = {
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "trafo_loading": "current",
    "calculate_voltage_angles": True,
    "voltage_depend_loads": True,
    "consider_line_temperature": False,
    "tdpf": False,
    "distributed_slack": False,
    "enforce_p_lims": False,
    "enforce_q_lims": True,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
}


def is_pandapower(data: Mapping[str, Any]) -> bool:
    return data.get("_class") == "pandapowerNet" or is_frame(data.get("bus"))


def read_pandapower(draft: Draft, data: Mapping[str, Any], switch_every_line: bool) -> None:
    """Add the elements of a file of pandapower 2 or 3 to the draft."""
    members = unwrap(data.get("_object", data), draft.file)
    if not (isinstance(members, dict) and is_frame(members.get("bus"))):
        refuse("The pandapower network has no bus table; save it again with to_json.", draft.file)
    frames, draft.units = Frames(draft, members), Units("p_mw in MW", 1e3, "ohms per km")
    if str(frames.members.get("version")).startswith(("0.", "1.")):
        refuse("This file is from pandapower 1; open it in pandapower 2 or 3, and save it again.", draft.file)
    if isinstance(name := frames.members.get("name"), str):
        draft.name = name[:1000] or None
    buses = add_buses(frames)
    add_branches(frames, buses, switch_every_line)
    draft.profiles = read_profiles(frames)
    add_injections(frames, buses)
    set_voltage_limits(draft, buses.bands)
    _report_other_tables(frames)
    _report_options(frames)


def _report_other_tables(frames: Frames) -> None:
    """Any other element that is in service and connected to a bus would change the load flow."""
    for table in frames.table_names:
        if table in _READ_TABLES or table.startswith(("res_", "_")):
            continue
        for row in frames.rows(table):
            if "in_service" not in row.values:
                break
            if table in ("controller", "protection"):
                row.warn("Controllers and relays are not run, so taps and set-points stay as saved: {}.")
            elif not any("bus" in column for column in row.values):
                row.warn("Not read: {}.")
            elif row.in_service:
                reason = _NOT_MODELLED.get(
                    table, f"Elements of the kind {table!r:.40} are not modelled; remove it"
                )
                row.reject(f"{reason}, or take it out of service.")
            else:
                row.warn("Out of service, and so left out: {}.")


def _report_options(frames: Frames) -> None:
    options = frames.members.get("user_pf_options")
    for option, assumed in _OPTIONS_ASSUMED.items():
        if isinstance(options, dict) and options.get(option, assumed) != assumed:
            frames.draft.warn(
                f"The file's load flow option {option} is not followed; it is taken as {assumed}."
            )
