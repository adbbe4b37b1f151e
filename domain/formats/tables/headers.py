"""Whether some rows are a table's headings, and what each column then means."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from domain.formats.options import IGNORE
from domain.formats.tables.headings import GIVEN, Meaning, meaning_of
from domain.formats.tables.quantities import Kind
from domain.formats.tables.renaming import Renames, heading_key
from domain.formats.tables.sheet import Cell, filled, has_number
from domain.formats.tables.words import words_of

_COLUMNS_SEARCHED, _MAX_HEADING_ROWS = 100, 4
NO_RENAMES = Renames()
POWERS = frozenset(("p_kw", "q_kvar", "s_kva", "p_a", "shunt_kvar", "gen_kw", "gen_kvar", "size_kw"))
STATES = frozenset(("closed", "open", "in_service"))
RATINGS = frozenset(("max_a", "max_kva", "max_kw"))
# A column that is left out on purpose, and so with no warning.
IGNORED = Meaning(IGNORE, GIVEN, None)


class Column(NamedTuple):
    heading: str
    meaning: Meaning | None


class Header(NamedTuple):
    kind: Kind
    columns: list[Column]
    height: int

    @property
    def known(self) -> set[str]:
        return {column.meaning.quantity for column in self.columns if column.meaning} - {IGNORE}


def meaning_given(name: str, kind: Kind) -> Meaning | None:
    found = IGNORED if name == IGNORE else meaning_of(name, kind)
    return found and found._replace(rank=GIVEN)


def _column(parts: Sequence[str], spanning: str, kind: Kind, renames: Renames, position: int) -> Column:
    """A heading over several rows is read whole if it can be, else without its upper rows."""
    words = [part for part in parts if part]
    headings = [" ".join(words[start:]) for start in range(len(words))]
    given = (renames.by_heading.get(heading_key(heading)) for heading in headings * bool(renames.by_heading))
    if name := renames.by_position.get(position) or next(filter(None, given), None):
        return Column(" ".join(words), meaning_given(name, kind))
    if words and not parts[0] and spanning:
        headings.append(f"{spanning} {headings[0]}")
    for heading in headings * (position < _COLUMNS_SEARCHED):
        if meaning := meaning_of(heading[:200], kind):
            return Column(heading, meaning)
    return Column(" ".join(words), None)


def read_header(rows: Sequence[Sequence[Cell]], kind: Kind, renames: Renames = NO_RENAMES) -> Header:
    texts = [[" ".join(str(cell)[:200].split()) for cell in row] for row in rows]
    columns, spanning = [], ""
    for position, parts in enumerate(zip_longest(*texts, fillvalue="")):
        spanning = parts[0] or spanning
        columns.append(_column(parts, spanning, kind, renames, position))
    return Header(kind, columns, len(rows))


def header_of(rows: Sequence[Sequence[Cell]], renames: Renames = NO_RENAMES) -> Header | None:
    branches, buses = read_header(rows, "branches", renames), read_header(rows, "buses", renames)
    known, at_bus = branches.known, buses.known
    if (
        known >= {"from_bus", "to_bus"}
        or known >= {"r_ohm", "x_ohm"}
        or (len(known) >= 3 and known & {"to_bus", "r_ohm"})
    ):
        return branches
    # Its impedance may be one complex column, which only its cells explain.
    if "branch" in known and any("ohm" in words_of(column.heading) for column in branches.columns):
        return branches
    names_a_branch = known & {"branch", "switch"} and not at_bus & {"kv", "source", "y", *POWERS} - {
        "size_kw"
    }
    if names_a_branch and known & {"switch_kind", *STATES, *RATINGS}:
        return branches
    facts = at_bus & {"kv", "source", "v_pu", "y", "type", "short_circuit_mva", *POWERS}
    has_id = at_bus & {"bus", "name"} or len(at_bus - {"type"}) >= 3
    return buses if facts and has_id and (len(at_bus - {"name", "type"}) >= 2 or "bus" in at_bus) else None


def header_at(rows: Sequence[Sequence[Cell]], start: int, renames: Renames = NO_RENAMES) -> Header | None:
    """The headings that begin at this row. Units, or the rest of a name, may be on the rows below."""
    best: Header | None = None
    for end in range(start + 1, min(start + _MAX_HEADING_ROWS, len(rows)) + 1):
        row = rows[end - 1]
        if has_number(row) or not filled(row):
            break
        header = header_of(rows[start:end], renames)
        if header and (best is None or detail(header) > detail(best)):
            best = header
    return best


def detail(header: Header) -> int:
    with_unit = sum(1 for column in header.columns if column.meaning and column.meaning.unit)
    return 2 * len(header.known) + with_unit
