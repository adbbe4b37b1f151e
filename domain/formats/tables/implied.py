"""What a table of branches says of its buses: that they exist, their voltages, and the loads beside them."""

from collections.abc import Mapping, Sequence

from domain.formats.draft import Draft, some_of
from domain.formats.tables.bus_names import BusNames
from domain.formats.tables.buses import own_voltages_kv
from domain.formats.tables.cells import DASHES
from domain.formats.tables.connections import AtBus, Connections, rows_of
from domain.formats.tables.sections import Sections
from domain.formats.tables.table import Table
from domain.formats.tables.topology import BranchRows


def add_implied_buses(all_rows: Sequence[BranchRows]) -> None:
    seen: set[str] = set()
    for rows in all_rows:
        place = rows.table.place(id="to_bus")
        for line, *ends, _ in rows.new_branches():
            for bus in ends:
                if bus not in seen:
                    seen.add(bus)
                    rows.table.draft.add("buses", place, line, id=bus, kv=None)


def fill_voltages(
    draft: Draft,
    all_rows: Sequence[BranchRows],
    kv: float | None,
    last_resort: Mapping[str, float],
    blamed: Table,
) -> dict[str, float]:
    """A bus with none has that of a branch or a winding at it, or at a bus that lines join it to."""
    buses = {bus["id"]: bus for bus in draft.elements["buses"]}
    if all(bus["kv"] is not None for bus in buses.values()):
        for rows in all_rows:
            rows.table.pass_over("kv")
        return {id_: bus["kv"] for id_, bus in buses.items()}
    levels, stated = Sections(), [(id_, bus["kv"]) for id_, bus in buses.items() if bus["kv"]]
    for rows in all_rows:
        table = rows.table
        if table.role == "transformers":
            for ends, quantity in ((rows.from_buses, "from_kv"), (rows.to_buses, "to_kv")):
                stated += [(bus, own) for bus, own in zip(ends, table.numbers(quantity), strict=True) if own]
            continue
        for from_bus, to_bus, own in zip(
            rows.from_buses, rows.to_buses, own_voltages_kv(table, kv), strict=True
        ):
            levels.join(from_bus, to_bus)
            for bus in (from_bus, to_bus) if own else ():
                if bus in buses and buses[bus]["kv"] is None:
                    buses[bus]["kv"] = own
                    stated.append((bus, own))
    by_level = {levels.of(bus): own for bus, own in reversed(stated)}
    if kv is None and len(set(last_resort.values())) == 1:
        for bus, own in last_resort.items():
            if by_level.setdefault(levels.of(bus), own) is own:
                draft.warn(f"The loads' {own:g} kV is taken as their buses' line-to-line voltage.")
    for id_ in [id_ for id_, bus in buses.items() if bus["kv"] is None]:
        buses[id_]["kv"] = by_level.get(levels.of(id_), kv)
    if lacking := [id_ for id_, bus in buses.items() if bus["kv"] is None]:
        which = f" to buses {some_of(lacking)}" * (len(lacking) < len(buses))
        blamed.require("kv", f", or give the line-to-line voltage{which} as `kv` with the import")
        if blamed.has("kv"):
            blamed.reject(f"Nothing gives a voltage{which}; give it as `kv` with the import.", "kv")
        draft.stop_if_rejected()
    return {id_: bus["kv"] for id_, bus in buses.items()}


def add_loads_beside(all_rows: Sequence[BranchRows], names: BusNames, connections: Connections) -> None:
    """The form that papers use: each row has the load at its receiving end."""
    given: dict[str, tuple[AtBus, int, bool]] = {}
    for rows in all_rows:
        table, at_buses = rows.table, rows_of(rows.table)
        bus_column = "bus" if table.has("bus") else "to_bus"
        buses = table.texts("bus") if table.has("bus") else rows.to_buses
        unloaded = {
            line
            for line, row in zip(table.lines, at_buses, strict=True)
            if row.p_kw is None and row.q_kvar is None
        }
        table.require_cells(bus_column, "p_kw", "q_kvar", but=unloaded)
        for line, text, closed, at_bus in zip(table.lines, buses, rows.closed, at_buses, strict=True):
            if not any(at_bus[:5]):
                continue
            if text in DASHES:
                table.reject("The row has a load, but no bus for it; fill it in.", bus_column, line)
            elif (bus := names.resolve(text)) not in given:
                given[bus] = at_bus, line, closed
                connections.add(table, line, bus, at_bus)
            elif given[bus][0] == at_bus and not (closed and given[bus][2]):
                table.draft.warn("A tie's row repeats the load of buses {}, which is counted once.", bus)
            else:
                message = (
                    f"Row {given[bus][1]} already gives a load for bus {bus!r:.40}; give it on one row only."
                )
                table.reject(message, bus_column, line)
