"""pandapower's lines, transformers, impedances and switches."""

import math
from collections import Counter
from typing import Any, NamedTuple

from domain.formats.frames import Frames, Row
from domain.formats.pandapower.injections import Buses
from domain.formats.pandapower.three_windings import SIDES, legs_of
from domain.formats.pandapower.transformers import TRANSFORMER_FIELDS, step_table, transformer_fields
from domain.formats.switch_kinds import switch_kind_named

_LINE_FIELDS = {
    **{"from_bus": "from_bus", "to_bus": "to_bus", "r_ohm": "r_ohm_per_km", "x_ohm": "x_ohm_per_km"},
    **{"b_us": "c_nf_per_km", "g_us": "g_us_per_km", "max_a": "max_i_ka"},
    "end_temperature_c": "endtemp_degree",
}
_SWITCH_FIELDS = {"from_bus": "bus", "to_bus": "element", "branch": "element", "max_a": "in_ka"}
_IMPEDANCE_FIELDS = {"from_bus": "from_bus", "to_bus": "to_bus", "r_ohm": "rft_pu", "x_ohm": "xft_pu"}
# Converters write such figures as 99999 kA for a line that has no rating.
_NO_RATING_KA = 999
# pandapower's default ratio of resistance to reactance in a switch that has an impedance.
_SWITCH_R_TO_X = 2

# What is no conductor keeps its resistance in a fault.
_UNHEATED = {"end_temperature_c": 20}


class _Branch(NamedTuple):
    row: Row
    fields: dict[str, Any]


def add_branches(frames: Frames, buses: Buses, switch_every_line: bool) -> None:
    branches = _Branches(frames, buses)
    branches.add_lines()
    branches.add_impedances()
    branches.add_transformers()
    branches.add_switches()
    has_switches = bool(frames.draft.elements["switches"])
    if not (has_switches or switch_every_line):
        frames.draft.warn(
            "The file has no switches, so no study can change the network. Import it with "
            "`switch_every_line` to give each line a switch; lines out of service then become open ties."
        )
    # Bare ids would clash with those of the switch table.
    branches.add_missing_switches(switch_every_line, "line:" if has_switches else "")
    branches.set_loading_limit()


def _rating_a(rating_ka: float | None, factor: float = 1) -> float | None:
    return rating_ka * 1e3 * factor if rating_ka and rating_ka < _NO_RATING_KA else None


def _add_switch(row: Row, branch: str, at: str) -> None:
    named = named.strip() if isinstance(named := row.values.get("type"), str) else ""
    if (kind := switch_kind_named(named)) is None and named:
        row.warn("The type of {} is none of CB, LBS, LS and DS, so its kind is unknown.")
    row.add(
        "switches", id=row.index, name=row.name, branch=branch, at=at, closed=row.flag("closed"), kind=kind
    )


class _Branches:
    def __init__(self, frames: Frames, buses: Buses) -> None:
        self._frames = frames
        self._buses = buses
        self._by_id: dict[str, _Branch] = {}

    def _add(self, list_name: str, row: Row, branch: str, ends: tuple[str, str], **fields: Any) -> None:
        from_bus, to_bus = map(row.reference, ends)
        row.add(list_name, id=branch, name=row.name, from_bus=from_bus, to_bus=to_bus, **fields)
        self._by_id[branch] = _Branch(row, self._frames.draft.elements[list_name][-1])

    def add_lines(self) -> None:
        radians_per_s = 2 * math.pi * self._frames.frequency_hz()
        for row in self._frames.rows("line", _LINE_FIELDS):
            length_km, parallel = row.number("length_km"), row.positive("parallel", 1)
            if length_km < 0:
                row.reject("A length cannot be negative; correct it.", "length_km")
            electrical = {
                "r_ohm": row.number("r_ohm_per_km") * length_km / parallel,
                "x_ohm": row.number("x_ohm_per_km") * length_km / parallel,
                "b_us": radians_per_s * row.number("c_nf_per_km", 0) * 1e-3 * length_km * parallel,
                "g_us": row.number("g_us_per_km", 0) * length_km * parallel,
                "max_a": _rating_a(row.optional("max_i_ka"), row.positive("df", 1) * parallel),
                "end_temperature_c": row.optional("endtemp_degree") or None,
            }
            self._add("lines", row, row.index, ("from_bus", "to_bus"), **electrical)

    def add_impedances(self) -> None:
        for row in self._frames.rows("impedance", _IMPEDANCE_FIELDS):
            forward = [row.number(column, 0) for column in ("rft_pu", "xft_pu", "gf_pu", "bf_pu")]
            if forward != [row.number(column, 0) for column in ("rtf_pu", "xtf_pu", "gt_pu", "bt_pu")]:
                row.reject("An impedance that differs by direction is not modelled; make it symmetrical.")
            r_pu, x_pu, g_pu, b_pu = forward
            base_ohm = self._buses.kv.get(row.reference("from_bus"), 1) ** 2 / row.positive("sn_mva")
            series = {"r_ohm": r_pu * base_ohm, "x_ohm": x_pu * base_ohm}
            shunt = {"g_us": 2e6 * g_pu / base_ohm, "b_us": 2e6 * b_pu / base_ohm}
            self._add("lines", row, row.id, ("from_bus", "to_bus"), **series, **shunt, **_UNHEATED)

    def add_transformers(self) -> None:
        steps = step_table(self._frames, "trafo_characteristic_table")
        for row in self._frames.rows("trafo", TRANSFORMER_FIELDS):
            self._add("transformers", row, row.id, ("hv_bus", "lv_bus"), **transformer_fields(row, steps))
        for row in self._frames.rows("trafo3w", {"rated_kva": "sn_hv_mva"}):
            for side, leg, fields in legs_of(row, steps):
                self._add("transformers", leg, f"{row.id}:{side}", ("hv_bus", "lv_bus"), **fields)

    def add_switches(self) -> None:
        for row in self._frames.rows("switch", _SWITCH_FIELDS):
            match row.values.get("et"):
                case "l":
                    self._add_branch_switch(row, row.reference("element"))
                case "t":
                    self._add_branch_switch(row, f"trafo:{row.reference('element')}")
                case "b":
                    self._add_coupler(row)
                case "t3":
                    self._add_branch_switch(row, self._leg_at(f"trafo3w:{row.reference('element')}", row))
                case other:
                    row.reject(f"A switch's kind is b, l, t or t3, not {other!r:.20}; correct it.", "et")

    def _leg_at(self, unit: str, switch: Row) -> str:
        legs, bus = [f"{unit}:{side}" for side in SIDES], switch.reference("bus")
        known = (leg for leg in legs if leg in self._by_id)
        return next(
            (leg for leg in known if bus in map(self._by_id[leg].fields.get, ("from_bus", "to_bus"))), legs[0]
        )

    def _add_branch_switch(self, row: Row, branch: str) -> None:
        bus, at = row.reference("bus"), "both"
        if branch in self._by_id:
            fields = self._by_id[branch].fields
            at = "from" if bus == fields["from_bus"] else "to"
            if bus != fields[f"{at}_bus"]:
                row.reject(f"Bus {bus:.40} is at neither end of the switch's branch; correct it.", "bus")
            rating_a = _rating_a(row.optional("in_ka"))
            if rating_a and rating_a < (fields.get("max_a") or math.inf):
                row.caution(
                    "The rated current (in_ka) of {} is not checked; only the branch's own rating is."
                )
        _add_switch(row, branch, at)

    def _add_coupler(self, row: Row) -> None:
        if row.reference("bus") == row.reference("element"):
            row.warn("Switches that join a bus to itself are left out: {}.")
            return
        x_ohm = max(row.number("z_ohm", 0), 0) / math.hypot(1, _SWITCH_R_TO_X)
        electrical = {
            "r_ohm": x_ohm * _SWITCH_R_TO_X,
            "x_ohm": x_ohm,
            "max_a": _rating_a(row.optional("in_ka")),
        }
        self._add("lines", row, row.id, ("bus", "element"), **electrical, **_UNHEATED if x_ohm else {})
        _add_switch(row, row.id, "both")

    def add_missing_switches(self, switch_every_line: bool, id_prefix: str) -> None:
        """Locked switches hold open what is out of service; `switch_every_line` adds ones that move."""
        switched = {switch["branch"] for switch in self._frames.draft.elements["switches"]}
        for branch, (row, fields) in self._by_id.items():
            in_service = row.in_service
            if switch_every_line and row.table == "line" and branch not in switched:
                row.add("switches", id=id_prefix + branch, branch=branch, closed=in_service)
                in_service = True
            dead_ends = [end for end in ("from", "to") if fields[f"{end}_bus"] in self._buses.out_of_service]
            if in_service and not dead_ends:
                continue
            # As in pandapower, a line stays live up to a bus that is out of service; other branches do not.
            at = dead_ends[0] if in_service and len(dead_ends) == 1 and row.table == "line" else "both"
            held = f"out_of_service:{branch if row.table == 'trafo3w' else row.id}"
            row.add("switches", id=held, branch=branch, at=at, closed=False, locked=True)
            row.warn("Out of service or at such a bus, and so held open by a locked switch: {}.")

    def set_loading_limit(self) -> None:
        """The commonest becomes the network's, which a study can override; other branches keep their own."""
        branches = [one for one in self._by_id.values() if one.row.table in ("line", "trafo", "trafo3w")]
        # pandapower writes 0 where a branch has no limit.
        limits = [one.row.optional("max_loading_percent") or None for one in branches]
        counts = Counter(limit if limit and limit >= 1 else 100.0 for limit in limits)
        common = max(counts, key=counts.__getitem__, default=100.0)
        self._frames.draft.limits["max_loading_percent"] = common
        for (row, fields), limit in zip(branches, limits, strict=True):
            if limit is not None and limit < 1:
                row.caution(f"The max_loading_percent of {{}} is below 1, and {common:g} is taken instead.")
            elif limit != common and not (limit is None and common == 100):
                fields["max_loading_percent"] = limit or 100.0
