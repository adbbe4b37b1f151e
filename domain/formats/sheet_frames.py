"""Sheets that a program wrote, with fixed headings on their first row, as data frames."""

import posixpath
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any

from domain.formats.draft import Draft
from domain.formats.frames import SheetFrame
from domain.formats.readings import ColumnRead, TableRead
from domain.formats.tables.cells import BadCellError, decimal_marks_in, number_in, plain_text
from domain.formats.tables.sheet import Cell, Sheet, filled

_WHOLE_FLOAT = re.compile(r"\A(\d++)[.,]0\Z")
_FLAGS = {"true": True, "false": False, "wahr": True, "falsch": False}
_MOST_TITLES = 20
_SCIENTIFIC = re.compile(r"[-+]?(?:inf|nan|\d++(?:\.\d*+)?(?:e[-+]?\d++)?)", re.ASCII | re.I)


def by_name(sheets: Sequence[Sheet]) -> dict[str, Sheet]:
    """In lower case, without what all the files' names begin with."""
    stems = [sheet.stem.strip().lower() for sheet in sheets]
    shared = re.sub(r"[^_\- ]*$", "", posixpath.commonprefix(stems)) if len(stems) > 1 else ""
    named = zip(stems, map(_below_titles, sheets), strict=True)
    return {stem.removeprefix(shared): sheet for stem, sheet in named if sheet.rows}


def _below_titles(sheet: Sheet) -> Sheet:
    """A title has only its first cell filled, where the headings below it are several."""
    first = sheet.rows[:_MOST_TITLES]
    start = next((at for at, row in enumerate(first) if filled(row[1:])), 0)
    return sheet._replace(rows=sheet.rows[start:], lines=sheet.lines[start:]) if start else sheet


def headings_of(sheet: Sheet | None) -> list[str]:
    """As programs write them: a person may have made `P Set` of `p_set`."""
    return ["_".join(plain_text(cell).lower().split()) for cell in sheet.rows[0]] if sheet else []


def value_reader(sheet: Sheet) -> Callable[[Cell], Any]:
    """A cell as a number or a flag if it is one. What is not stays text, for its column to refuse."""
    marks = (
        decimal_marks_in(cell for row in sheet.rows[1:] for cell in row) if sheet.delimiter != "," else {"."}
    )
    mark = "," if marks == {","} else None if len(marks) > 1 else "."

    def read(cell: Cell) -> Any:
        if not isinstance(cell, str):
            return cell
        if (text := cell.strip()).lower() in _FLAGS or not text:
            return _FLAGS.get(text.lower())
        if mark == "." and _SCIENTIFIC.fullmatch(text):
            return float(text)
        with suppress(BadCellError):
            if not (number := number_in(text, mark, False)).unit:
                return number.value
        return float(text) if text.lower() in ("inf", "-inf", "nan") else cell.replace("\0", "")

    return read


def _text(cell: Cell) -> str | None:
    return _WHOLE_FLOAT.sub(r"\1", plain_text(cell)) or None


def frame_of(sheet: Sheet, texts: Collection[str], index: str | None, *, are_names: bool) -> SheetFrame:
    """`index` is the column of ids, else the rows count from 0. Headings that `are_names` stay as typed."""
    headings = [_text(cell) or "" for cell in sheet.rows[0]] if are_names else headings_of(sheet)
    read, lines, data = value_reader(sheet), [], []
    readers = [_text if heading in texts else read for heading in headings]
    for line, row in zip(sheet.lines[1:], sheet.rows[1:], strict=True):
        if filled(row):
            lines.append(line)
            data.append([one(row[at]) if at < len(row) else None for at, one in enumerate(readers)])
    ids = [row[headings.index(index)] for row in data] if index in headings else list(range(len(data)))
    return SheetFrame(sheet.file, lines, columns=headings, index=ids, data=data)


def note_as_read(draft: Draft, sheet: Sheet, role: str) -> None:
    """Each heading means what its program has it mean."""
    first = [*map(plain_text, sheet.rows[1] if len(sheet.rows) > 1 else ()), *[""] * len(sheet.rows[0])]
    columns = [
        ColumnRead(
            number=at + 1, heading=heading[:100], meaning=heading[:100] or "id", example=first[at][:60]
        )
        for at, heading in enumerate(headings_of(sheet)[:200])
    ]
    draft.tables.append(TableRead(file=sheet.file, role=role, rows=len(sheet.rows) - 1, columns=columns))
