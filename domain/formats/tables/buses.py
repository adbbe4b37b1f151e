"""The table of buses, and the loads, capacitors and generators that either table can list."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from domain.formats.tables.cells import DASHES, IS_SOURCE, YES_OR_NO
from domain.formats.tables.table import Table

LOAD_COLUMNS = ("p_kw", "q_kvar", "s_kva", "shunt_kvar", "gen_kw", "gen_kvar")


class AtBus(NamedTuple):
    """What one row says is connected to a bus."""

    p_kw: float | None
    q_kvar: float | None
    shunt_kvar: float | None
    gen_kw: float | None
    gen_kvar: float | None
    priority: float | None
    customers: float | None
    profile: str
    q_profile: str
    gen_profile: str


class Connections:
    """Adds a table's loads, capacitors and generators, each with its bus's id."""

    def __init__(self, table: Table, bus_column: str) -> None:
        self._table = table
        self._load_place = table.place(id=bus_column, bus=bus_column)
        self._capacitor_place = table.place(id=bus_column, bus=bus_column, q_kvar="shunt_kvar")
        self._generator_place = table.place(id=bus_column, bus=bus_column, p_kw="gen_kw", q_kvar="gen_kvar")
        others: list[Any] = [*map(table.numbers, AtBus._fields[2:-3]), *map(table.texts, AtBus._fields[-3:])]
        self.rows = list(map(AtBus._make, zip(*_demand(table), *others, strict=True)))

    def add(self, line: int, bus: str, row: AtBus) -> None:
        draft = self._table.draft
        if has_load := row.p_kw or row.q_kvar or row.customers:
            load: dict[str, Any] = {"p_kw": row.p_kw or 0.0, "q_kvar": row.q_kvar or 0.0}
            load |= {"customers": row.customers, **_profiles(row.profile, row.q_profile)}
            if row.priority is not None:
                load["priority"] = row.priority
            draft.add("loads", self._load_place, line, id=bus, bus=bus, **load)
        if row.p_kw and row.q_kvar is None:
            draft.warn("The reactive load of buses {} is blank, and is taken as 0.", bus)
        if row.q_kvar and row.p_kw is None:
            draft.warn("The real load of buses {} is blank, and is taken as 0.", bus)
        if row.shunt_kvar:
            draft.add("capacitors", self._capacitor_place, line, id=bus, bus=bus, q_kvar=row.shunt_kvar)
        if row.gen_kw or row.gen_kvar:
            power = {"p_kw": row.gen_kw or 0.0, "q_kvar": row.gen_kvar or 0.0}
            profile = _profiles(row.gen_profile or ("" if has_load else row.profile), "")
            draft.add("generators", self._generator_place, line, id=bus, bus=bus, **power, **profile)


def _profiles(profile: str, q_profile: str) -> dict[str, str]:
    return {
        field: name for field, name in (("profile", profile), ("q_profile", q_profile)) if name not in DASHES
    }


def require_demand(table: Table) -> None:
    if not (
        table.has("power_factor") and not table.has("q_kvar") and (table.has("p_kw") or table.has("s_kva"))
    ):
        table.require("p_kw")
        table.require("q_kvar", ", or a column power_factor")


def _demand(table: Table) -> tuple[list[float | None], list[float | None]]:
    if table.has("q_kvar") or not table.has("power_factor"):
        return table.numbers("p_kw"), table.numbers("q_kvar")
    factors = table.numbers("power_factor")
    sizes = table.numbers("p_kw" if table.has("p_kw") else "s_kva")
    p_kw: list[float | None] = []
    q_kvar: list[float | None] = []
    for line, size, factor in zip(table.lines, sizes, factors, strict=True):
        if not size or factor is None or not 0 < factor <= 1:
            if size and not math.isnan(factor or 0):
                table.reject(
                    "A load's power factor is above 0 and at most 1; correct it.", "power_factor", line
                )
            size, factor = size or 0, 1
        real_kw = size if table.has("p_kw") else size * factor
        p_kw.append(real_kw)
        q_kvar.append(real_kw * math.tan(math.acos(factor)))
    return p_kw, q_kvar


def _source_column(table: Table) -> str:
    """A column `type` serves where it holds words such as slack and PQ."""
    return "type" if not table.has("source") and table.words_in("type") & IS_SOURCE.keys() else "source"


def id_column(table: Table, quantity: str) -> str:
    return "name" if table.has("name") and not table.has(quantity) else quantity


def require_bus_columns(table: Table, kv: float | None) -> None:
    table.require(id_column(table, "bus"))
    require_kv(table, kv)
    require_demand(table)
    table.require(_source_column(table), ", with 1 for each bus that feeds the network")


def require_kv(table: Table, kv: float | None) -> None:
    if kv is None:
        table.require("kv", ", or give the line-to-line voltage as `kv` with the import")


def voltages_kv(table: Table, kv: float | None) -> Iterator[float | None]:
    """Each row's voltage; `kv` stands in for blanks."""
    for own_kv in table.numbers("kv", required=kv is None):
        if own_kv is not None and kv is not None and own_kv != kv:
            table.draft.warn(f"{table.file} has its own voltages, which are used in place of `kv`.")
        yield kv if own_kv is None else own_kv


def add_buses(table: Table, kv: float | None) -> None:
    draft, bus_column, source_column = table.draft, id_column(table, "bus"), _source_column(table)
    table.require_cells(bus_column, "kv", "p_kw", "q_kvar", "s_kva")
    place = table.place(id=bus_column, bus=bus_column)
    connections = Connections(table, bus_column)
    words = IS_SOURCE | YES_OR_NO if source_column == "source" else IS_SOURCE
    columns = (
        table.texts(bus_column, required=True),
        table.texts("name"),
        voltages_kv(table, kv),
        table.numbers("x"),
        table.numbers("y"),
        table.flags(source_column, words, "1 or source for a bus that feeds the network, else 0 or load"),
        table.numbers("v_pu"),
        table.numbers("short_circuit_mva"),
    )
    for line, at_bus, row in zip(table.lines, connections.rows, zip(*columns, strict=True), strict=True):
        bus, name, bus_kv, x, y, is_source, v_pu, fault_mva = row
        draft.add("buses", place, line, id=bus, name=name or None, kv=bus_kv, x=x, y=y)
        if is_source:
            source = {"v_pu": 1.0 if v_pu is None else v_pu, "short_circuit_mva": fault_mva or None}
            draft.add("sources", place, line, id=bus, bus=bus, **source)
        connections.add(line, bus, at_bus)
