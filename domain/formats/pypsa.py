"""PyPSA's folder of CSV files, with its own units and defaults."""

import math
from collections.abc import Iterator, Mapping

from domain.formats.draft import Draft, Units
from domain.formats.frames import Frames, Row
from domain.formats.per_unit import transformer_fields
from domain.formats.sheet_frames import frame_of, headings_of, note_as_read
from domain.formats.tables.sheet import Sheet
from domain.formats.tables.unread import looks_like, note_unread_column
from domain.formats.voltage_limits import set_voltage_limits

_READ = (
    "buses",
    "lines",
    "line_types",
    "transformers",
    "loads",
    "generators",
    "storage_units",
    "stores",
    "shunt_impedances",
    "links",
)
_USUAL = {"lines": "s_nom", "loads": "p_set", "generators": "p_set"}
_OWN_PREFIXES = ("active", "s_nom_", "s_max_", "p_nom", "p_max_", "p_min_", "q_set", "ramp_", "num_", "v_")
_TEXTS = ("name", "bus", "bus0", "bus1", "type", "control")
_ENDS = {"from_bus": "bus0", "to_bus": "bus1", "r_ohm": "r", "x_ohm": "x", "max_a": "s_nom"}
_POWERS = {"bus": "bus", "p_kw": "p_set", "q_kvar": "q_set"}


def has_pypsas_layout(sheets: Mapping[str, Sheet]) -> bool:
    branches = [*headings_of(sheets.get("lines")), *headings_of(sheets.get("transformers"))]
    return "name" in headings_of(sheets.get("buses")) and {"name", "bus0", "bus1", "x"} <= {
        *branches,
        *["x"] * ("type" in branches),
    }


def read_pypsa(draft: Draft, sheets: Mapping[str, Sheet], source: str | None) -> None:
    members = {}
    for name, sheet in sheets.items():
        if name in _READ or name.endswith(("-p_set", "-q_set")):
            members[name] = frame_of(sheet, _TEXTS * (name in _READ), "name", are_names=name not in _READ)
            note_as_read(draft, sheet, f"PyPSA's {name}")
            _note_strangers(draft, sheet, name)
        else:
            draft.warn("These are not read: {}.", sheet.file)
    draft.units = Units("p_set in MW", 1e3, "ohms")
    folder = _Folder(Frames(draft, members))
    folder.add_lines()
    folder.add_transformers()
    folder.add_injections(source)
    for row in folder.active("links"):
        row.reject("Links are not modelled; put their power in loads, or set `active` to False.")
    bands = {
        bus: (row.optional("v_mag_pu_min"), row.optional("v_mag_pu_max")) for bus, row in folder.buses.items()
    }
    set_voltage_limits(draft, bands)


def _note_strangers(draft: Draft, sheet: Sheet, name: str) -> None:
    """PyPSA's defaults would otherwise stand in for a column under another heading."""
    if (usual := _USUAL.get(name)) and usual not in (headings := headings_of(sheet)):
        for position, heading in enumerate(headings):
            if looks_like(heading) and not heading.startswith(_OWN_PREFIXES):
                cells = (row[position] for row in sheet.rows[1:] if position < len(row))
                note_unread_column(draft, f"{heading[:40]} in {sheet.file}", heading, cells, False, False)


def _is_active(row: Row) -> bool:
    return row.values.get("active") is not False


class _Folder:
    def __init__(self, frames: Frames) -> None:
        self._frames, self.buses = frames, dict[str, Row]()
        for row in frames.rows("buses", {"kv": "v_nom"}):
            self.buses[row.index], place = row, {name: row.optional(name) for name in "xy"}
            row.add("buses", id=row.index, kv=row.positive("v_nom", 1), **place)

    def _of_bus(self, row: Row, column: str, figure: str) -> float:
        bus = self.buses.get(row.reference(column))
        return (bus and bus.optional(figure)) or 1.0

    def active(self, table: str) -> Iterator[Row]:
        """With the first snapshot's powers, for those that have a series."""
        firsts = {one: next(self._frames.rows(f"{table}-{one}"), None) for one in ("p_set", "q_set")}
        for row in self._frames.rows(table, _POWERS):
            for column, first in firsts.items():
                if first and row.index in first.values:
                    row.values[column] = first.number(row.index)
                    row.caution("The powers of {} are those of the first snapshot of their series.")
            if _is_active(row):
                yield row
            else:
                row.warn("Not active, and so left out: {}.")

    def _add_branch(self, row: Row, list_name: str, branch: str, **fields: object) -> None:
        share = row.optional("s_max_pu")
        ends = {"from_bus": row.reference("bus0"), "to_bus": row.reference("bus1")}
        row.add(
            list_name,
            id=branch,
            max_loading_percent=100 * share if share and share != 1 else None,
            **ends,
            **fields,
        )
        if list_name == "lines" or not _is_active(row):
            row.add("switches", id=branch, branch=branch, closed=_is_active(row))

    def add_lines(self) -> None:
        types = {row.index: row for row in self._frames.rows("line_types")}
        for row in self._frames.rows("lines", _ENDS):
            r_ohm, x_ohm, b_us = row.number("r", 0), row.number("x", 0), 1e6 * row.number("b", 0)
            max_a = 1e3 * row.number("s_nom", 0) / math.sqrt(3) / self._of_bus(row, "bus0", "v_nom")
            if kind := types.get(name := row.values.get("type") or ""):
                km, count = row.number("length", 0), row.positive("num_parallel", 1)
                r_ohm, x_ohm = (kind.number(f"{one}_per_length") * km / count for one in "rx")
                b_us = math.tau * kind.number("f_nom", 50) * kind.number("c_per_length", 0) * km * count / 1e3
                max_a = max_a or 1e3 * kind.number("i_nom", 0) * count
            elif name and not x_ohm:
                advice = (
                    "add n.line_types.to_csv('line_types.csv') to the folder, "
                    "or export after n.calculate_dependent_values()"
                )
                row.reject(f"The files have no figures for the type {name!r:.60}; {advice}.", "type")
            self._add_branch(
                row,
                "lines",
                row.index,
                r_ohm=r_ohm,
                x_ohm=x_ohm,
                b_us=b_us,
                g_us=1e6 * row.number("g", 0),
                max_a=max_a or None,
            )

    def add_transformers(self) -> None:
        lines = {line["id"] for line in self._frames.draft.elements["lines"]}
        for row in self._frames.rows("transformers", _ENDS | {"rated_kva": "s_nom", "uk_percent": "x"}):
            if row.values.get("type") and not row.optional("x"):
                row.reject(
                    "The files have no figures for its type; export after n.calculate_dependent_values().",
                    "type",
                )
                continue
            mva, iron = row.positive("s_nom"), complex(row.number("g", 0), row.number("b", 0))
            self._add_branch(
                row,
                "transformers",
                f"transformer:{row.index}" if row.index in lines else row.index,
                from_kv=self._of_bus(row, "bus0", "v_nom"),
                to_kv=self._of_bus(row, "bus1", "v_nom"),
                tap_ratio=row.number("tap_ratio", 1) or 1,
                tap_side="to" if row.is_set("tap_side") else "from",
                shift_deg=row.number("phase_shift", 0),
                no_load_kw=1e3 * mva * iron.real,
                i0_percent=100 * abs(iron),
                **transformer_fields(complex(row.number("r", 0), row.number("x", 0)), mva, mva),
            )

    def add_injections(self, source: str | None) -> None:
        def power(row: Row, usual_sign: int) -> dict[str, object]:
            to_kw = 1e3 * row.number("sign", usual_sign) * usual_sign
            return {
                "bus": row.reference("bus"),
                "p_kw": to_kw * row.number("p_set", 0),
                "q_kvar": to_kw * row.number("q_set", 0),
            }

        for row in self.active("loads"):
            row.add("loads", id=row.index, **power(row, -1))
        units = [row for table in ("generators", "storage_units", "stores") for row in self.active(table)]
        slacks = self._add_sources(units, source)
        for row in (one for one in units if one not in slacks):
            holding = (
                {"v_pu": self._of_bus(row, "bus", "v_mag_pu_set")}
                if row.values.get("control") == "PV"
                else {}
            )
            row.add(
                "generators",
                id=row.index if row.table == "generators" else row.id,
                **power(row, 1),
                **holding,
            )
        for row in self.active("shunt_impedances"):
            to_kw = 1e3 * self._of_bus(row, "bus", "v_nom") ** 2
            row.add("capacitors", id=row.index, bus=row.reference("bus"), q_kvar=to_kw * row.number("b", 0))
            if p_kw := to_kw * row.number("g", 0):
                row.add_conductance(row.id, p_kw)

    def _add_sources(self, units: list[Row], source: str | None) -> list[Row]:
        """Returns the units that they stand for."""
        slacks = [row for row in units if row.values.get("control") == "Slack"]
        buses = (
            [one.strip() for one in source.split(",")] if source else [row.reference("bus") for row in slacks]
        )
        if not buses and units:
            units[0].warn(
                "As in PyPSA, the first generator is the source: {}. `source` can name another bus."
            )
            slacks, buses = units[:1], [units[0].reference("bus")]
        first = next(iter(self.buses.values()), None)
        for bus in dict.fromkeys(buses):
            if row := self.buses.get(bus, first):
                row.add("sources", id=bus, bus=bus, v_pu=row.number("v_mag_pu_set", 1))
        if first and not buses:
            first.reject(
                "No generator is the slack; name the bus that feeds the network as `source` with the import."
            )
        return [row for row in slacks if row.reference("bus") in buses]
