"""The buses that feed the network: named with the import, marked in a table, or the only ones that can."""

from collections.abc import Mapping, Sequence

from domain.errors import invalid
from domain.formats.draft import Draft, Place, some_of
from domain.formats.tables.bus_names import BusNames
from domain.formats.tables.sections import Sections
from domain.formats.tables.table import Table
from domain.formats.tables.topology import BranchRows

_ADVICE = "name the buses that feed the network as `source` with the import"
_FIELDS = ("v_pu", "angle_deg", "short_circuit_mva")


class Sources:
    def __init__(self, draft: Draft, names: BusNames, asked: str | None) -> None:
        self._draft, self._is_asked = draft, bool(asked and asked.strip())
        self._origins: dict[str, tuple[Place, int]] = {}
        self._fields: dict[str, dict[str, float]] = {}
        for text in _listed(asked or "", names):
            if (bus := names.resolve(text)) not in names.ids:
                raise invalid(
                    "source", f"No bus has the id {text!r:.60}; choose from {some_of(list(names.ids))}."
                )
            self._origins[bus] = Place(draft.file, {}), 1

    def is_known(self, bus: str) -> bool:
        return bus in self._origins

    def flag(self, bus: str, table: Table, line: int) -> None:
        if not self._is_asked:
            self._origins.setdefault(bus, (table.place(id="bus"), line))
        elif bus not in self._origins:
            self._draft.warn("Buses {} are marked as sources, but `source` does not name them.", bus)

    def describe(self, bus: str, table: Table, line: int, given: Mapping[str, float | None]) -> None:
        """What holds if the bus turns out to be a source."""
        if fields := {
            name: value for name in _FIELDS if (value := given[name]) or (value == 0 and name == "v_pu")
        }:
            self._fields.setdefault(bus, {}).update(fields)
            if bus in self._origins:
                self._origins[bus] = table.place(id="bus"), line

    def add(self, all_rows: Sequence[BranchRows]) -> list[str]:
        if not self._origins:
            self._draft.stop_if_rejected()
            self._infer(all_rows)
        for bus, (place, line) in self._origins.items():
            self._draft.add(
                "sources", place, line, id=bus, bus=bus, **{"v_pu": 1.0, **self._fields.get(bus, {})}
            )
        return list(self._origins)

    def _infer(self, all_rows: Sequence[BranchRows]) -> None:
        """In each section, the bus that only sends."""
        sections, senders, fed = Sections(), dict[str, tuple[Table, int]](), set[str]()
        for rows in all_rows:
            for line, from_bus, to_bus, closed in rows.new_branches():
                if closed:
                    sections.join(from_bus, to_bus)
                    senders.setdefault(from_bus, (rows.table, line))
                    fed.add(to_bus)
        # A bus whose own branch is open has a load, or at least a row that ends at it; a substation has
        # neither.
        behind_open = {bus for rows in all_rows for _, _, bus, _ in rows.new_branches()}
        loaded = {load["bus"] for load in self._draft.elements["loads"]}
        unfed = [bus for bus in senders if bus not in fed and not (bus in behind_open and bus in loaded)]
        # Where branches are written towards the source, it is the only bus with no load.
        if (
            len(bare := [bus for bus in {*senders, *fed} if bus not in loaded]) == 1
            and unfed != bare
            and loaded
        ):
            if bare[0] in unfed and len({sections.of(bus) for bus in unfed}) == 1:
                unfed = bare
            elif unfed:
                message = (
                    f"Bus {unfed[0]!r:.40} only sends, but bus {bare[0]!r:.40} "
                    f"is the one with no load; {_ADVICE}."
                )
                senders[unfed[0]][0].reject(message, "from_bus", senders[unfed[0]][1])
                self._draft.stop_if_rejected()
        source_of_section: dict[str, str] = {}
        for bus in sorted(unfed, key=lambda bus: bus in behind_open):
            (table, line), section = senders[bus], sections.of(bus)
            if section not in source_of_section and (bus not in behind_open or not source_of_section):
                source_of_section[section], self._origins[bus] = (
                    bus,
                    (table.place(id="from_bus", bus="from_bus"), line),
                )
                self._draft.warn("Taken as sources, because no closed branch ends at them: buses {}.", bus)
            elif section not in source_of_section:
                table.reject(
                    f"Bus {bus!r:.40} may be a source, or dead behind an open branch; {_ADVICE}.",
                    "from_bus",
                    line,
                )
            elif bus not in behind_open:
                either = f"No branch ends at bus {bus!r:.40} or at bus {source_of_section[section]!r:.40}"
                table.reject(f"{either}, so either could be the source; {_ADVICE}.", "from_bus", line)
                break
        if not unfed:
            all_rows[0].table.reject(
                f"Every bus is fed by a branch, so there is no source; {_ADVICE}.", "from_bus"
            )
        self._draft.stop_if_rejected()


def _listed(asked: str, names: BusNames) -> list[str]:
    """An id may hold a comma itself."""
    return [asked] if asked in names.ids else [text for part in asked.split(",") if (text := part.strip())]


def refuse_unmarked_ties(all_rows: Sequence[BranchRows], sources: Sequence[str]) -> None:
    """With no word on what is open, a loop is far more likely a tie than a meshed network."""
    if any(rows.marks_ties for rows in all_rows):
        return
    sections = Sections()
    for source in sources:
        sections.join(sources[0], source)
    for rows in sorted(all_rows, key=lambda one: one.table.role == "transformers"):
        for line, from_bus, to_bus, _ in rows.new_branches():
            # Transformers usually do run in parallel.
            if (
                not sections.join(from_bus, to_bus)
                and from_bus != to_bus
                and rows.table.role != "transformers"
            ):
                message = (
                    "This branch closes a loop, and nothing says which branches are open. "
                    "Add a column closed, "
                    "name such a column in `columns`, or put a star after each tie's number."
                )
                rows.table.reject(message, "closed", line)
                return
