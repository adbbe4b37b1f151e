"""The form that papers use: one row for each branch, with the load at its receiving end."""

from collections.abc import Sequence

from domain.formats.tables.branches import BranchRows, BusNames
from domain.formats.tables.buses import AtBus, Connections, voltages_kv
from domain.formats.tables.cells import DASHES


class _Sections:
    """Which buses the closed branches join, as a union-find."""

    def __init__(self) -> None:
        self._parent: dict[str, str] = {}

    def of(self, bus: str) -> str:
        while (parent := self._parent.get(bus, bus)) != bus:
            self._parent[bus] = bus = self._parent.get(parent, parent)
        return bus

    def join(self, one: str, other: str) -> bool:
        """False if they were joined already."""
        one, other = self.of(one), self.of(other)
        self._parent[other] = one
        return one != other


def refuse_unmarked_ties(all_rows: Sequence[BranchRows], sources: Sequence[str]) -> None:
    """With no word on what is open, a loop is far more likely a tie than a meshed network."""
    if any(rows.marks_ties for rows in all_rows):
        return
    sections = _Sections()
    for source in sources:
        sections.join(sources[0], source)
    for rows in all_rows:
        for line, from_bus, to_bus in zip(rows.table.lines, rows.from_buses, rows.to_buses, strict=True):
            if not sections.join(from_bus, to_bus) and from_bus != to_bus:
                message = (
                    "This branch closes a loop, and nothing says which branches are open. "
                    "Add a column closed, or put a star after each tie's number."
                )
                rows.table.reject(message, "closed", line)
                return


def add_implied_buses(all_rows: Sequence[BranchRows], names: BusNames, kv: float | None) -> None:
    """The buses that the branches name, their loads, and a source at each bus that only sends."""
    seen: set[str] = set()
    for rows in all_rows:
        table, place = rows.table, rows.table.place(id="to_bus")
        for line, row_kv, *ends in zip(
            table.lines, voltages_kv(table, kv), rows.from_buses, rows.to_buses, strict=True
        ):
            for bus in ends:
                if bus not in seen:
                    seen.add(bus)
                    table.draft.add("buses", place, line, id=bus, kv=row_kv)
    _add_loads(all_rows, names)
    _add_sources(all_rows)


def _add_loads(all_rows: Sequence[BranchRows], names: BusNames) -> None:
    given: dict[str, tuple[AtBus, int, bool]] = {}
    for rows in all_rows:
        table = rows.table
        bus_column = "bus" if table.has("bus") else "to_bus"
        buses = table.texts("bus") if table.has("bus") else rows.to_buses
        connections = Connections(table, bus_column)
        rows_at = zip(table.lines, connections.rows, strict=True)
        unloaded = {line for line, at_bus in rows_at if at_bus.p_kw is None and at_bus.q_kvar is None}
        table.require_cells(bus_column, "p_kw", "q_kvar", but=unloaded)
        for line, text, closed, at_bus in zip(table.lines, buses, rows.closed, connections.rows, strict=True):
            if not any(at_bus[:5]):
                continue
            if text in DASHES:
                table.reject("The row has a load, but no bus for it; fill it in.", bus_column, line)
            elif (bus := names.resolve(text)) not in given:
                given[bus] = at_bus, line, closed
                connections.add(line, bus, at_bus)
            elif given[bus][0] == at_bus and not (closed and given[bus][2]):
                table.draft.warn("A tie's row repeats the load of buses {}, which is counted once.", bus)
            else:
                message = (
                    f"Row {given[bus][1]} already gives a load for bus {bus!r:.40}; give it on one row only."
                )
                table.reject(message, bus_column, line)


def _add_sources(all_rows: Sequence[BranchRows]) -> None:
    sections = _Sections()
    senders: dict[str, tuple[BranchRows, int]] = {}
    fed: set[str] = set()
    for rows in all_rows:
        for line, from_bus, to_bus, closed in zip(
            rows.table.lines, rows.from_buses, rows.to_buses, rows.closed, strict=True
        ):
            if closed:
                sections.join(from_bus, to_bus)
                senders.setdefault(from_bus, (rows, line))
                fed.add(to_bus)
    draft = all_rows[0].table.draft
    # A bus whose own branch is open has a load, or at least a row that ends at it; a substation has neither.
    behind_open = {bus for rows in all_rows for bus in rows.to_buses}
    loaded = {load["bus"] for load in draft.elements["loads"]}
    unfed = [bus for bus in senders if bus not in fed and not (bus in behind_open and bus in loaded)]
    source_of_section: dict[str, str] = {}
    for bus in sorted(unfed, key=lambda bus: bus in behind_open):
        rows, line = senders[bus]
        section = sections.of(bus)
        if section not in source_of_section and (bus not in behind_open or not source_of_section):
            source_of_section[section] = bus
            draft.add("sources", rows.table.place(id="from_bus", bus="from_bus"), line, id=bus, bus=bus)
            draft.warn("Taken as sources, at 1 p.u., because no closed branch ends at them: buses {}.", bus)
        elif section not in source_of_section:
            message = f"Bus {bus!r:.40} may be a source, or dead behind an open branch; add a table of buses."
            rows.table.reject(message, "from_bus", line)
        elif bus not in behind_open:
            message = (
                f"No branch ends at bus {bus!r:.40} or at bus {source_of_section[section]!r:.40}, so either "
                "could be the source. Write each branch in the direction of supply, or add a table of buses."
            )
            rows.table.reject(message, "from_bus", line)
    if not unfed:
        message = (
            "Every bus is fed by a branch, so none is the source; mark the ties, or add a table of buses."
        )
        all_rows[0].table.reject(message, "from_bus")
