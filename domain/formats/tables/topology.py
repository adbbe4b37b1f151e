"""Which buses each row joins, and the ways in which tables mark their open ties."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from domain.formats.tables.bus_names import BusNames
from domain.formats.tables.cells import IS_CLOSED, ON_OR_OFF, YES_OR_NO
from domain.formats.tables.headings import legend_in
from domain.formats.tables.switchgear import kind_column
from domain.formats.tables.table import Table

_STARS = "*∗"
_SAYS_OPEN = {"open", "normallyopen", "tie", "tieline", "tieswitch"}
_ONE_IS_OPEN = re.compile(r"1\W*open|open\W*=\W*1|0\W*closed|closed\W*=\W*0")
_ONE_IS_CLOSED = re.compile(r"1\W*=\W*closed|closed\W*=\W*1|0\W*=\W*open|open\W*=\W*0")


@dataclass
class BranchRows:
    """The topology that one table gives, row by row."""

    table: Table
    ids: list[str]
    from_buses: list[str]
    to_buses: list[str]
    closed: list[bool]
    marks_ties: bool
    """Whether the table says in any way which branches are open."""
    about: dict[int, str] = field(default_factory=dict)
    """By row, for one that only speaks of another table's branch: that branch."""
    switched_elsewhere: set[int] = field(default_factory=set)

    def new_branches(self) -> Iterator[tuple[int, str, str, bool]]:
        """Each one's line, ends and state."""
        rows = zip(self.table.lines, self.from_buses, self.to_buses, self.closed, strict=True)
        return (row for place, row in enumerate(rows) if place not in self.about)


def read_topology(table: Table, names: BusNames, earlier: Sequence[BranchRows]) -> BranchRows:
    has_ends, id_column = table.has("from_bus"), branch_id_column(table)
    if table.has(id_column):
        ids = table.texts(id_column, required=True)
    else:
        if table.role not in ("switches", "ratings"):
            table.draft.warn(
                f"{table.file} has no column branch, so its branches are numbered in their order."
            )
        before = sum(len(rows.ids) - len(rows.about) for rows in earlier)
        ids = [str(before + number) for number in range(1, len(table.lines) + 1)]
    marked = [ids, table.texts("from_bus", required=True), table.texts("to_bus", required=True)]
    column, starred = state_column(table), table.stray_stars() | table.block.tie_lines
    for texts in marked:
        for position, text in enumerate(texts):
            if (bare := text.removesuffix("(*)").strip(_STARS)) != text:
                texts[position] = bare.strip()
                starred.add(table.lines[position])
    if table.role == "ties" and not column:
        starred.update(table.lines)
    from_buses, to_buses = (list(map(names.resolve, texts)) if has_ends else texts for texts in marked[1:])
    closed = _closed(table, column, starred) if column else [line not in starred for line in table.lines]
    rows = BranchRows(table, ids, from_buses, to_buses, closed, bool(column or starred))
    if table.role in ("ties", "switches", "ratings"):
        _match(rows, earlier)
    taken = {one for other in earlier if other.table.role != table.role for one in other.ids}
    if any(one in taken for place, one in enumerate(ids) if place not in rows.about):
        prefix = table.role.removesuffix("es" if table.role in ("switches", "branches") else "s")
        table.draft.warn(
            f"The ids in {table.file} are those of other branches too, so they begin with {prefix}:."
        )
        rows.ids = [one if place in rows.about else f"{prefix}:{one}" for place, one in enumerate(ids)]
    return rows


def _match(rows: BranchRows, earlier: Sequence[BranchRows]) -> None:
    """Find the branch that each row speaks of: by its ends, or with none by its id."""
    table, known = rows.table, defaultdict[object, list[tuple[BranchRows, int]]](list)
    has_ends, resistances = table.has("from_bus"), table.numbers("r_ohm", as_given=True)
    for other in earlier:
        columns = (
            other.ids,
            other.from_buses,
            other.to_buses,
            other.table.numbers("r_ohm", as_given=True) if table.has("r_ohm") else [None] * len(other.ids),
        )
        for place, (id_, from_bus, to_bus, r_ohm) in enumerate(zip(*columns, strict=True)):
            if place not in other.about:
                known[(frozenset((from_bus, to_bus)), r_ohm) if has_ends else id_.casefold()].append(
                    (other, place)
                )
    for place, line in enumerate(table.lines):
        ends = frozenset((rows.from_buses[place], rows.to_buses[place]))
        found = known.get((ends, resistances[place]) if has_ends else rows.ids[place].casefold(), [])
        found = [one for one in found if one[0].ids[one[1]] == rows.ids[place]] or found
        if len(found) > 1 and has_ends and not table.has("r_ohm"):
            table.reject("Several branches join these buses; give the row its branch's id.", "from_bus", line)
        elif len(found) == 1 and not (
            has_ends and (table.has("length_km") or table.has("line_type")) and not table.has("r_ohm")
        ):
            other, at = found[0]
            rows.about[place], rows.from_buses[place], rows.to_buses[place] = (
                other.ids[at],
                other.from_buses[at],
                other.to_buses[at],
            )
            if table.role != "ratings":
                if (
                    at not in other.switched_elsewhere
                    and rows.closed[place] > other.closed[at]
                    and rows.marks_ties
                ):
                    table.reject(
                        f"The branch is open in {other.table.file}, yet closed here; correct one.",
                        "closed",
                        line,
                    )
                rows.closed[place] &= other.closed[at] or at in other.switched_elsewhere
                other.closed[at] &= rows.closed[place]
                other.switched_elsewhere.add(at)
        elif not has_ends or table.role == "ratings":
            table.reject(
                "No branch of the other tables fits this row; correct it, or add the branch.",
                "from_bus" if has_ends else branch_id_column(table),
                line,
            )


def state_column(table: Table) -> str | None:
    """A column `switch` or `type` serves where it holds words such as open or tie."""
    named = filter(table.has, ("closed", "open", "in_service"))
    by_content = (
        column for column in ("switch", "switch_kind", "type") if table.words_in(column) & _SAYS_OPEN
    )
    return next(chain(named, by_content), None)


def branch_id_column(table: Table) -> str:
    column = "name" if table.has("name") and not table.has("branch") else "branch"
    is_state = table.words_in("switch") & {"closed", "yes", *_SAYS_OPEN}
    return column if table.has(column) or is_state or kind_column(table) == "switch" else "switch"


def _closed(table: Table, column: str, starred: set[int]) -> list[bool]:
    legend = legend_in(str(table.heading(column)))
    if column in ("type", "switch_kind"):
        words = dict.fromkeys(table.words_in(column), True) | IS_CLOSED | {"no": False}
    elif (column == "open" or _ONE_IS_OPEN.search(legend)) and not _ONE_IS_CLOSED.search(legend):
        words = {word: not is_open for word, is_open in YES_OR_NO.items()} | IS_CLOSED
    else:
        # A cross marks the tie in one table, and the closed switch in the next.
        words = {word: is_on for word, is_on in (YES_OR_NO | ON_OR_OFF).items() if word != "x"} | IS_CLOSED
    states = table.flags(column, words, "closed or open")
    for line, state in zip(table.lines, states, strict=True):
        if state and line in starred:
            table.reject("The branch is marked as a tie, yet closed here; correct one.", column, line)
        elif state is None and line not in starred and column in ("closed", "in_service"):
            table.reject("The cell is empty; write closed or open.", column, line)
    return [
        line not in starred if state is None else state
        for line, state in zip(table.lines, states, strict=True)
    ]
