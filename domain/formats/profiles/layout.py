"""Where a table of profiles has its headings, its times and its series."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from domain.formats.profiles.spelling import as_time
from domain.formats.tables.sheet import Cell
from domain.formats.tables.words import squash

Rows = Sequence[Sequence[Cell]]

ROWS_SAMPLED = 100
_COLUMNS_SEARCHED = 12
_TIME_HEADING = re.compile(
    r"(?:local|utc|interval|period)?(?:date|time|datum|zeit|uhrzeit|fecha|timestamp|zeitstempel|start|epoch)"
    r"(?:time|stamp|step|utc|local|h|min|s|ms)*|t|th|h|hr|hours?|hourofday|stunde|heure|hora|min|minutes?"
    r"|sec|seconds?|step|ts|unix\w*|snapshots?"
)
_HOUR_HEADING = re.compile("h|hr|hours?|hour(?:ofday|ending|beginning)|he|stunde|heure|hora")
_PARTS = ("year", "month", "day", "hour", "minute")
_NUMERIC = re.compile(r"\s*+'?[-+−]?[.,]?\d[\d.,' \xa0\u202f]*+(?:[eE][-+]?\d++)?\s*+%?\s*+")


class Layout(NamedTuple):
    # Places among the rows, and among the columns.
    heading_row: int
    first_row: int
    time_columns: list[int]
    series_columns: list[int]
    # Of the columns that hold text, or other times.
    left_out: list[int]


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(cell) and not as_time(cell))


def _is_time(cell: Cell) -> bool:
    return isinstance(cell, str) and as_time(cell) is not None


def filled(row: Sequence[Cell]) -> Sequence[Cell]:
    """Without the blank cells at its end."""
    width = len(row)
    while width and not str(row[width - 1]).strip():
        width -= 1
    return row[:width]


def _is_data(row: Sequence[Cell]) -> bool:
    cells = row[:_COLUMNS_SEARCHED]
    return len(cells) > 1 and (is_number(cells[0]) or any(map(_is_time, cells)))


def _heading_rank(row: Sequence[Cell]) -> tuple[int, bool]:
    names = {str(cell).strip() for cell in row} - {""}
    has_time = any(_TIME_HEADING.match(squash(str(cell))) for cell in row[:_COLUMNS_SEARCHED])
    return len(names) + (str(row[0]).strip() == ""), has_time


def find_layout(rows: Rows) -> Layout | None:
    """Of the first rows that are not blank. Titles may stand above the headings, and units below them."""
    rows = list(map(filled, rows))
    is_data = [_is_data(row) for row in rows]
    firsts = (
        place
        for place in range(1, len(rows))
        if all(is_data[place : place + 3]) and any(map(is_number, rows[place][1:]))
    )
    if (first := next(firsts, None)) is None:
        return None
    # Rather than begin below a faulty first row in silence, take it in, to be refused by its number.
    while first > 1 and is_data[first - 1]:
        first -= 1
    heading = max(range(first), key=lambda place: (*_heading_rank(rows[place]), place))
    headings, body = [squash(str(cell)) for cell in rows[heading]], rows[first:]
    if _is_data(rows[heading]) and not _heading_rank(rows[heading])[1]:
        return None
    if not (times := _time_columns(headings, body[0])):
        return None
    series, left_out = [], []
    for place in (place for place in range(len(headings)) if place not in times):
        cells = [row[place] for row in body if place < len(row) and str(row[place]).strip()]
        is_named = bool(str(rows[heading][place]).strip())
        if is_named and (not cells or any(map(is_number, cells))):
            series.append(place)
        elif cells:
            left_out.append(place)
    return Layout(heading, first, times, series, left_out)


def _time_columns(headings: Sequence[str], row: Sequence[Cell]) -> list[int]:
    """One column; or a date's, and its time's or hour's; or those of the year, month, day and so on."""
    cells = list(row[: min(len(headings), _COLUMNS_SEARCHED)])
    spelt = {place: time for place, cell in enumerate(cells) if (time := as_time(str(cell)))}
    of_day = [place for place, time in spelt.items() if not time.date]
    if dated := [place for place, time in spelt.items() if time.date]:
        if whole := [place for place in dated if spelt[place].time_of_day is not None]:
            return whole[:1]
        hours = [place for place in range(len(cells)) if _HOUR_HEADING.fullmatch(headings[place])]
        return dated[:1] + (of_day or hours)[:1]
    if all(part in headings for part in _PARTS[:3]):
        return [headings.index(part) for part in _PARTS if part in headings]
    named = [place for place in range(len(cells)) if _TIME_HEADING.fullmatch(headings[place])]
    dates = [place for place in named if place not in of_day and re.fullmatch(r"\d{8}", str(cells[place]))]
    return (dates[:1] + of_day[:1] if of_day else named[:1]) or [0] * (not headings[0])
