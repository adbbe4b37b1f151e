"""Finds the tables on a sheet among its titles, notes, totals and blank rows."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from domain.formats.draft import Draft
from domain.formats.tables.headings import Kind, Meaning, meaning_of, squash

Cell = str | float
"""Text, or a number that a workbook stored as one."""

ROWS_SEARCHED_FOR_HEADINGS = 100
_COLUMNS_SEARCHED = 100
_MAX_HEADING_ROWS = 4
_CELLS_SEARCHED = 10_000
_NUMBER = re.compile(r"\s*+[-+−]?[.,]?\d[\d.,' \xa0\u202f]*+(?:[eE][-+]?\d++)?[\s*]*+")
_WORD = re.compile(r"[^\W\d_]{3}")
_RULE = re.compile(r"[-=_:+|\s]*+")
_TOTAL = re.compile(r"\s*+(?:(?:grand |sub-?)?totals?(?: loads?)?|sum|summe|gesamt)\s*+:?\s*+", re.IGNORECASE)
_TIES = re.compile(
    r"(?:normallyopen|open)?tie(?:s|lines?|switch(?:es)?|branch(?:es)?)(?:data)?(?:csv|txt|tsv)?"
)


class Sheet(NamedTuple):
    file: str
    """The file's name, with the sheet's if it has several."""
    name: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    """The number that a spreadsheet or an editor shows for each row."""
    delimiter: str | None
    """None in a workbook."""


class Column(NamedTuple):
    heading: str
    meaning: Meaning | None


class Header(NamedTuple):
    kind: Kind
    columns: list[Column]
    height: int

    @property
    def known(self) -> set[str]:
        return {column.meaning.quantity for column in self.columns if column.meaning}


@dataclass
class Block:
    """The rows of one table."""

    sheet: Sheet
    header: Header
    header_line: int
    title: str
    rows: list[Sequence[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    tie_lines: set[int] = field(default_factory=set)
    """The lines that stand under a title such as "Tie lines"."""


def _has_number(row: Sequence[Cell]) -> bool:
    return any(not isinstance(cell, str) or _NUMBER.fullmatch(cell) for cell in row)


def _filled(row: Sequence[Cell]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


def _column(parts: Sequence[str], spanning: str, kind: Kind) -> Column:
    """A heading over several rows is read whole if it can be, else without its upper rows."""
    words = [part for part in parts if part]
    headings = [" ".join(words[start:]) for start in range(len(words))]
    if words and not parts[0] and spanning:
        headings.append(f"{spanning} {headings[0]}")
    for heading in headings:
        if meaning := meaning_of(heading[:200], kind):
            return Column(heading, meaning)
    return Column(" ".join(words), None)


def _header_of(rows: Sequence[Sequence[Cell]]) -> Header | None:
    texts = [[" ".join(str(cell)[:200].split()) for cell in row] for row in rows]
    stacks = list(zip_longest(*texts, fillvalue=""))
    headers = []
    for kind in ("branches", "buses"):
        columns, spanning = [], ""
        for position, parts in enumerate(stacks):
            spanning = parts[0] or spanning
            searched = position < _COLUMNS_SEARCHED
            columns.append(_column(parts, spanning, kind) if searched else Column(" ".join(parts), None))
        headers.append(Header(kind, columns, len(rows)))
    branches, buses = headers
    if len(branches.known) >= 3 and branches.known & {"to_bus", "r_ohm"}:
        return branches
    if buses.known & {"kv", "p_kw", "q_kvar", "s_kva", "source"} and len(buses.known - {"name", "type"}) >= 2:
        return buses if "bus" in buses.known or len(buses.known) >= 3 else None
    return None


def header_at(rows: Sequence[Sequence[Cell]], start: int) -> Header | None:
    """The headings that begin at this row. Units, or the rest of a name, may be on the rows below."""
    best: Header | None = None
    for end in range(start + 1, min(start + _MAX_HEADING_ROWS, len(rows)) + 1):
        row = rows[end - 1]
        if _has_number(row) or not _filled(row):
            break
        header = _header_of(rows[start:end])
        if header and (best is None or _detail(header) > _detail(best)):
            best = header
    return best


def _detail(header: Header) -> int:
    with_unit = sum(1 for column in header.columns if column.meaning and column.meaning.unit)
    return 2 * len(header.known) + with_unit


def find_blocks(sheet: Sheet, draft: Draft) -> list[Block]:
    """Each table on the sheet; one table may stand below another."""
    blocks: list[Block] = []
    titles: deque[str] = deque(maxlen=ROWS_SEARCHED_FOR_HEADINGS)
    are_ties = _is_title_of_ties(sheet.name)
    next_row = cells_searched = 0
    for position, (line, row) in enumerate(zip(sheet.lines, sheet.rows, strict=True)):
        texts = None if blocks and _has_number(row) else _filled(row)
        if position < next_row or (texts is not None and all(map(_RULE.fullmatch, texts))):
            continue
        if not blocks and len(titles) == titles.maxlen:
            break
        header = None
        if texts and len(texts) > 1 and cells_searched < _CELLS_SEARCHED:
            cells_searched += len(row)
            header = _first_of_headers(sheet.rows, position)
        if header:
            blocks.append(Block(sheet, header, line, " ".join(titles)))
            next_row = position + header.height
        elif texts and (not blocks or _is_note(texts)):
            titles.append(" ".join(texts)[:200])
            are_ties = _is_title_of_ties(titles[-1]) or (are_ties and not blocks)
            if blocks and not are_ties:
                draft.warn("Taken as notes, and not read: {}.", f"{sheet.file} row {line}")
        elif _is_total_or_comment(row):
            draft.warn("Taken as totals or comments, and not read: {}.", f"{sheet.file} row {line}")
        else:
            blocks[-1].rows.append(row)
            blocks[-1].lines.append(line)
            if are_ties:
                blocks[-1].tie_lines.add(line)
    return blocks


def _is_title_of_ties(text: str) -> bool:
    """A footnote such as "* Tie lines" is no title."""
    return not text.startswith("*") and _TIES.fullmatch(squash(text)) is not None


def _first_of_headers(rows: Sequence[Sequence[Cell]], position: int) -> Header | None:
    """A title is no part of the headings below it, unless they say more with it than without."""
    header = header_at(rows, position)
    if header and header.height > 1:
        below = header_at(rows, position + 1)
        if below and _detail(below) >= _detail(header):
            return None
    return header


def _is_note(texts: Sequence[str]) -> bool:
    """For a row without numbers. Several numbers within one cell are a row with the wrong delimiter."""
    first = texts[0][:500]
    if first.startswith(("*", "# ")) or first.lower().startswith(("note", "source:")):
        return True
    is_prose = len(texts) == 1 or (len(texts) == 2 and (first.count(" ") >= 2 or first.endswith(":")))
    return is_prose and bool(_WORD.search(first)) and len(re.findall(r"[;,\t|]\s*+\d", first)) < 2


def _is_total_or_comment(row: Sequence[Cell]) -> bool:
    first = next(cell for cell in row if cell != "")
    return isinstance(first, str) and (first.startswith("# ") or _TOTAL.fullmatch(first) is not None)
