"""The table of branches, with the ways in which tables mark their open ties."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple

from domain.formats.draft import Draft
from domain.formats.tables.buses import id_column
from domain.formats.tables.cells import IS_CLOSED, YES_OR_NO
from domain.formats.tables.headings import legend_in
from domain.formats.tables.switchgear import kind_column, switchgear_fields
from domain.formats.tables.table import Table

_STARS = "*∗"
_ON_OR_OFF = {"on": True, "off": False, "inservice": True, "outofservice": False}
_SAYS_OPEN = {"open", "normallyopen", "tie", "tieline", "tieswitch"}
_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0+)?")
_ONE_IS_OPEN = re.compile(r"1\W*open|open\W*=\W*1|0\W*closed|closed\W*=\W*0")
_ONE_IS_CLOSED = re.compile(r"1\W*=\W*closed|closed\W*=\W*1|0\W*=\W*open|open\W*=\W*0")


class BranchRows(NamedTuple):
    """The topology that one table gives, row by row."""

    table: Table
    ids: list[str]
    from_buses: list[str]
    to_buses: list[str]
    closed: list[bool]
    marks_ties: bool
    """Whether the table says in any way which branches are open."""


class BusNames:
    """Matches a reference to a bus where only case, leading zeros or a trailing .0 differ."""

    def __init__(self, draft: Draft, ids: Iterable[str], closed_list: bool) -> None:
        self._draft = draft
        self._ids = dict.fromkeys(ids)
        self._closed_list = closed_list
        self._by_key: dict[str, list[str]] | None = None

    @staticmethod
    def _key(text: str) -> str:
        number = _WHOLE_NUMBER.fullmatch(text[:200])
        return number[1] if number else " ".join(text.casefold().split())

    def resolve(self, text: str) -> str:
        if text in self._ids:
            return text
        if self._by_key is None:
            self._by_key = {}
            for bus in self._ids:
                self._by_key.setdefault(self._key(bus), []).append(bus)
        matches = self._by_key.setdefault(self._key(text), [])
        if len(matches) == 1:
            self._draft.warn("These spellings were taken as the same bus: {}.", f"{text!r} as {matches[0]!r}")
            return matches[0]
        if not self._closed_list:
            self._ids[text] = None
            matches.append(text)
        return text


def require_branch_columns(table: Table) -> None:
    for quantity in ("from_bus", "to_bus", "r_ohm", "x_ohm"):
        table.require(quantity)


def read_topology(table: Table, names: BusNames, rows_before: int) -> BranchRows:
    if table.has(column := _id_column(table)):
        ids = table.texts(column, required=True)
    else:
        table.draft.warn(f"{table.file} has no column branch, so its branches are numbered in their order.")
        ids = [str(rows_before + number) for number in range(1, len(table.lines) + 1)]
    marked = [ids, table.texts("from_bus", required=True), table.texts("to_bus", required=True)]
    starred = table.stray_stars() | table.block.tie_lines
    for texts in marked:
        for position, text in enumerate(texts):
            if (bare := text.removesuffix("(*)").strip(_STARS)) != text:
                texts[position] = bare.strip()
                starred.add(table.lines[position])
    from_buses, to_buses = (list(map(names.resolve, texts)) for texts in marked[1:])
    state_column = _state_column(table)
    closed = (
        _closed(table, state_column, starred)
        if state_column
        else [line not in starred for line in table.lines]
    )
    return BranchRows(table, ids, from_buses, to_buses, closed, bool(state_column or starred))


def _state_column(table: Table) -> str | None:
    """A column `switch` or `type` serves where it holds words such as open or tie."""
    named = filter(table.has, ("closed", "open", "in_service"))
    by_content = (
        column for column in ("switch", "switch_kind", "type") if table.words_in(column) & _SAYS_OPEN
    )
    return next(chain(named, by_content), None)


def _id_column(table: Table) -> str:
    column = id_column(table, "branch")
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
        words = {word: is_on for word, is_on in (YES_OR_NO | _ON_OR_OFF).items() if word != "x"} | IS_CLOSED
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


def _ratings_a(rows: BranchRows, kv_of_bus: Mapping[str, float | None]) -> list[float | None]:
    ratings = rows.table.numbers("max_a")
    if rows.table.has("max_kva") and not rows.table.has("max_a"):
        voltages_kv = (kv_of_bus.get(bus) or 1 for bus in rows.from_buses)
        pairs = zip(rows.table.numbers("max_kva"), voltages_kv, strict=True)
        ratings = [kva and kva / (math.sqrt(3) * kv) for kva, kv in pairs]
    for branch, rating in zip(rows.ids, ratings, strict=True):
        if rating == 0:
            rows.table.draft.warn("Branches {} have a rating of 0, which is taken as no rating.", branch)
    return [rating or None for rating in ratings]


def add_branches(rows: BranchRows, kv_of_bus: Mapping[str, float | None]) -> None:
    table, draft = rows.table, rows.table.draft
    place = table.place(id=_id_column(table))
    impedances = table.numbers("r_ohm", required=True), table.numbers("x_ohm", required=True)
    electrical = zip(*impedances, table.numbers("b_us"), _ratings_a(rows, kv_of_bus), strict=True)
    ends = zip(rows.ids, table.texts("name"), rows.from_buses, rows.to_buses, strict=True)
    for line, (branch, name, from_bus, to_bus), values in zip(table.lines, ends, electrical, strict=True):
        r_ohm, x_ohm, b_us, max_a = values
        fields = {"r_ohm": r_ohm, "x_ohm": x_ohm, "b_us": b_us or 0.0, "max_a": max_a}
        draft.add(
            "lines", place, line, id=branch, name=name or None, from_bus=from_bus, to_bus=to_bus, **fields
        )
    _add_switches(rows)


def _add_switches(rows: BranchRows) -> None:
    table, draft = rows.table, rows.table.draft
    place = table.place(id=_id_column(table), branch=_id_column(table))
    options = [table.flags(column, YES_OR_NO, "yes or no") for column in ("switchable", "remote", "locked")]
    in_service: list[bool | None] = [None] * len(rows.ids)
    if _state_column(table) != "in_service":
        in_service = table.flags("in_service", YES_OR_NO | _ON_OR_OFF, "yes or no")
    for line, branch, closed, gear, is_in_service, switchable, remote, locked in zip(
        table.lines, rows.ids, rows.closed, switchgear_fields(table), in_service, *options, strict=True
    ):
        if is_in_service is False or (switchable is False and not closed):
            draft.warn(
                "Branches {} are out of service, or open and not switchable: they are locked open.", branch
            )
            draft.add("switches", place, line, id=branch, branch=branch, closed=False, locked=True, **gear)
        elif switchable is not False or any(gear.values()):
            # A fuse that nobody switches still protects its line.
            handling = {"remote": remote is not False, "locked": bool(locked) or switchable is False, **gear}
            draft.add("switches", place, line, id=branch, branch=branch, closed=closed, **handling)
