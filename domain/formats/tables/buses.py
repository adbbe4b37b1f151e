"""The tables whose rows are at one bus: the list of buses itself, and what others add to it."""

from collections.abc import Iterator, Sequence
from typing import Any

from domain.formats.draft import Draft
from domain.formats.tables.bus_names import BusNames
from domain.formats.tables.cells import IS_SOURCE, YES_OR_NO
from domain.formats.tables.connections import Connections, has_powers, rows_of
from domain.formats.tables.sources import Sources
from domain.formats.tables.table import Table
from domain.formats.voltage_limits import Band, set_voltage_limits

_HOLDS = ("2", "pv")


def id_column(table: Table, quantity: str) -> str:
    return "name" if table.has("name") and not table.has(quantity) else quantity


def own_voltages_kv(table: Table, kv: float | None) -> Iterator[float | None]:
    for own_kv in table.numbers("kv", required=kv is None and table.role in ("buses", "branches")):
        if own_kv and kv is not None and own_kv != kv:
            table.draft.warn(f"{table.file} has its own voltages, which are used in place of `kv`.")
        # MATPOWER writes 0 for a voltage that it does not know.
        yield own_kv if own_kv != 0 or kv is None else None


def add_listed_buses(table: Table, kv: float | None) -> None:
    column = id_column(table, "bus")
    table.require_cells(column, "kv", "p_kw", "q_kvar", "s_kva")
    place = table.place(id=column, bus=column)
    columns = table.texts(column, required=True), table.texts("name"), own_voltages_kv(table, kv)
    for line, bus, name, bus_kv in zip(table.lines, *columns, strict=True):
        table.draft.add("buses", place, line, id=bus, name=name or None, kv=bus_kv)


def _types(table: Table) -> list[str]:
    """Of a column of the types slack, PV and PQ, by name or by MATPOWER's numbers; else blanks."""
    column = "control" if table.has("control") else "type"
    texts = (
        table.texts(column) if table.words_in(column) & {"3", "30", *IS_SOURCE} else [""] * len(table.lines)
    )
    texts = [text.casefold() for text in texts]
    # In some books 1 is the slack, and 3 a load.
    is_in_numbers = set(texts) <= set("1234") and texts.count("3") <= max(1, len(texts) // 2)
    return texts if is_in_numbers or not any(map(str.isdigit, texts)) else [""] * len(texts)


class AtBuses:
    """Gathers what the tables say of each bus."""

    def __init__(
        self, draft: Draft, names: BusNames, sources: Sources, connections: Connections, has_list: bool
    ) -> None:
        self._has_list = has_list
        self._draft, self._names, self._sources, self._connections = draft, names, sources, connections
        self._elements = {bus["id"]: bus for bus in draft.elements["buses"]}
        self._types: dict[str, str] = {}
        self.load_kv: dict[str, float] = {}
        self._bands: dict[str, Band] = {}

    def read(self, tables: Sequence[Table]) -> None:
        """Generators come last, when the buses' types are known."""
        for table in sorted(tables, key=lambda one: (one.role != "buses", one.role == "generators")):
            self._read(table)
        holding = {unit["bus"] for unit in self._draft.elements["generators"] if "v_pu" in unit}
        for bus, kind in self._types.items():
            if kind in _HOLDS and bus not in holding:
                self._draft.caution(
                    "Buses {} are of type PV, but no generator with a voltage is given there.", bus
                )
            elif kind == "4":
                self._draft.caution("Buses {} are of type 4, isolated, but their branches are as given.", bus)

    def set_limits(self) -> None:
        if self._bands:
            set_voltage_limits(self._draft, self._bands)

    def _read(self, table: Table) -> None:
        buses = list(map(self._names.resolve, table.texts(id_column(table, "bus"), required=True)))
        self._read_places(table, buses)
        words = IS_SOURCE | YES_OR_NO
        flags = (
            table.flags("source", words, "1 or source for a bus that feeds the network, else 0 or load")
            if table.role != "sources"
            else [True] * len(buses)
        )
        rows = rows_of(table) if has_powers(table) else [None] * len(buses)
        quantities = ("v_pu", "angle_deg", "short_circuit_mva", "min_q_kvar", "max_q_kvar")
        figures = (
            dict(zip(quantities, row, strict=True))
            for row in zip(*map(table.numbers, quantities), strict=True)
        )
        for line, bus, kind, flag, row, given in zip(
            table.lines, buses, _types(table), flags, rows, figures, strict=True
        ):
            if kind:
                self._types[bus] = kind
            if row and row.in_service is False:
                self._connections.add(table, line, bus, row)
                continue
            if flag or (flag is None and (kind == "3" or IS_SOURCE.get(kind))):
                self._sources.flag(bus, table, line)
            self._sources.describe(bus, table, line, given)
            is_the_source = table.role == "generators" and given["v_pu"] and self._sources.is_known(bus)
            if row and not is_the_source:
                self._connections.add(table, line, bus, row, **self._holding(table, bus, given))

    def _holding(self, table: Table, bus: str, given: dict[str, Any]) -> dict[str, float]:
        kind = self._types.get(bus)
        has_unit = table.role == "generators" or table.has("gen_kw")
        holds = given["v_pu"] and has_unit and (kind in _HOLDS if kind else table.role == "generators")
        return {
            name: given[name]
            for name in ("v_pu", "min_q_kvar", "max_q_kvar")
            if holds and given[name] is not None
        }

    def _read_places(self, table: Table, buses: list[str]) -> None:
        columns = map(table.numbers, ("x", "y", "v_min_pu", "v_max_pu"))
        # A load's kV may be that of one phase, or of its own side of a transformer.
        has_kv = table.role == "sources" or (table.role == "loads" and not self._has_list)
        voltages_kv = table.numbers("kv") if has_kv else [None] * len(buses)
        for bus, kv, x, y, low_pu, high_pu in zip(buses, voltages_kv, *columns, strict=True):
            if (element := self._elements.get(bus)) is None:
                if table.role == "coordinates":
                    self._draft.warn("These places are of no bus, and are left out: {}.", bus)
                continue
            element |= {name: value for name, value in (("x", x), ("y", y)) if value is not None}
            if kv and table.role == "sources":
                element["kv"] = element["kv"] or kv
            elif kv:
                self.load_kv[bus] = kv
            if (low_pu or high_pu) and table.role != "generators":
                self._bands[bus] = low_pu, high_pu
