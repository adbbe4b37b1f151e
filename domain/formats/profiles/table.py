"""A table with a column of times and a column for each series. It may be large, so it is read row by row."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter

import numpy as np

from domain.compiled import Floats
from domain.errors import Defect, InvalidInputError
from domain.fields import MAX_ID_LENGTH
from domain.formats.draft import Draft, refuse
from domain.formats.profiles.layout import ROWS_SAMPLED, Layout, filled, find_layout
from domain.formats.profiles.times import TimeColumn, TimeOptions, read_clock
from domain.formats.tables.cells import BadCellError, decimal_marks_in, number_in, text_of
from domain.formats.tables.delimited import declared_delimiter, delimited_rows
from domain.formats.tables.sheet import Cell
from domain.profiles import MAX_FACTOR, Profiles, check_size

NumberedRows = Iterable[tuple[int, Sequence[Cell]]]

NO_TABLE = (
    "No table of profiles was found. It needs a row of headings, a column of times, and a column of numbers "
    "for each series, such as: time,homes,pv"
)
# The comma comes late, as it may be the decimal mark.
_DELIMITERS = (";", "\t", "|", ",", " ")
_FAULTS_NAMED = 20


def _with_content(rows: NumberedRows) -> Iterator[tuple[int, Sequence[Cell]]]:
    for line, row in rows:
        first = str(row[0]).strip() if row else ""
        if (first or filled(row)) and not (first.startswith("#") and len(filled(row)) == 1):
            yield line, row


def read_profile_text(file: str, text: str, options: TimeOptions, draft: Draft) -> Profiles:
    declared, text = declared_delimiter(text)
    for delimiter in [declared] if declared else _DELIMITERS:
        sample = []
        with suppress(InvalidInputError):
            for _, row in islice(_with_content(delimited_rows(file, text, delimiter)), ROWS_SAMPLED):
                sample.append(row)
        if (layout := find_layout(sample)) and layout.series_columns:
            break
    else:
        refuse(NO_TABLE, file)
    profiles = read_profile_rows(file, delimited_rows(file, text, delimiter), options, draft, delimiter)
    return profiles or refuse(NO_TABLE, file)


def read_profile_rows(
    file: str, rows: NumberedRows, options: TimeOptions, draft: Draft, delimiter: str | None = None
) -> Profiles | None:
    """None if they hold no such table."""
    rows = _with_content(rows)
    sample = list(islice(rows, ROWS_SAMPLED))
    if (layout := find_layout([row for _, row in sample])) is None or not layout.series_columns:
        return None
    (heading_line, heading_row), body = sample[layout.heading_row], sample[layout.first_row :]
    headings = [_heading(cell, file, heading_line) for cell in filled(heading_row)]
    names = _series_names(headings, layout, file, heading_line)
    for place in layout.left_out:
        draft.warn("These columns are not read: {}.", headings[place] or f"number {place + 1}")
    numbers, times, lines, factors = _Numbers(file, names, delimiter), [], [], []
    pick, footer = itemgetter(*layout.series_columns, layout.series_columns[0]), []
    numbers.learn(cell for _, row in body for cell in row)
    for line, row in chain(body, rows):
        row = [*row, *[""] * (len(headings) - len(row))]
        time = [str(row[place]).strip() for place in layout.time_columns]
        if not any(map(str.isdigit, time[0])):
            footer += [(line, time[0])] * (filled(row) != filled(heading_row))
            continue
        if footer:
            refuse(f"{footer[0][1]!r:.40} is not a date or time; correct it.", file, footer[0][0])
        if len(row) > len(headings) and len(filled(row)) > len(headings):
            advice = "put quotes around a value with a decimal comma" if delimiter == "," else "correct it"
            refuse(
                f"The row has {len(filled(row))} cells under {len(headings)} headings; {advice}.", file, line
            )
        factors.append(numbers.read(pick(row)[:-1], line))
        times.append([text.removesuffix(".0") for text in time])
        lines.append(line)
        check_size(len(lines), len(names))
    numbers.stop_if_faulty()
    for line, text in footer:
        draft.warn("Rows below the table that have no time are not read: {}.", f"row {line} ({text})")
    column = TimeColumn(file, headings[layout.time_columns[0]], _joined(times, draft), lines)
    clock, is_reversed = read_clock(column, options, draft)
    return Profiles(clock, names, np.array(factors[::-1] if is_reversed else factors))


def _heading(cell: Cell, file: str, line: int) -> str:
    try:
        return " ".join(text_of(cell).split())
    except BadCellError as problem:
        refuse(str(problem), file, line)


def _series_names(headings: Sequence[str], layout: Layout, file: str, line: int) -> list[str]:
    names = [headings[place] for place in layout.series_columns]
    for name, count in Counter(names).items():
        if count > 1:
            refuse("Two columns have this heading; rename or remove one.", file, line, name[:100])
        if len(name) > MAX_ID_LENGTH or not name.isprintable():
            refuse(f"A series' name is plain text of {MAX_ID_LENGTH} characters at most.", file, line)
    return names


def _joined(times: list[list[str]], draft: Draft) -> list[str]:
    """The cells that give a row's time, as one text."""
    if len(times[0]) > 2:
        times = [
            ["-".join(row[:3]), ":".join(part.zfill(2) for part in [*row[3:], "", ""][:2])] for row in times
        ]
    if len(times[0]) == 1:
        return [row[0] for row in times]
    hours = {row[1] for row in times}
    if all(re.fullmatch(r"\d\d?", hour) for hour in hours):
        if ends := "24" in hours and not hours & {"0", "00"}:
            draft.warn("The hours are numbered 1 to 24, so hour 1 is taken to begin at midnight.")
        times = [[day, f"{int(hour) - ends}:00"] for day, hour in times]
    days = {day: re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day) for day, _ in times}
    return [f"{days[day].removesuffix(' 00:00:00')} {time.removeprefix('#DATE ')}" for day, time in times]


class _Numbers:
    """Whole rows at once where they are plain, and else cell by cell."""

    def __init__(self, file: str, names: Sequence[str], delimiter: str | None) -> None:
        self._file, self._names, self._delimiter = file, names, delimiter
        self._marks: set[str] = set()
        self._faults: list[Defect] = []

    def learn(self, cells: Iterable[Cell]) -> None:
        self._marks |= decimal_marks_in(cells)

    @property
    def _mark(self) -> str | None:
        if self._marks:
            return next(iter(self._marks)) if len(self._marks) == 1 else None
        return None if self._delimiter == ";" else "."

    def read(self, cells: Sequence[Cell], line: int) -> Floats:
        if not self._marks:
            self.learn(cells)
        if (values := self._plain(cells)) is not None and (np.abs(values) <= MAX_FACTOR).all():
            return values
        values = np.zeros(len(cells))
        for place, cell in enumerate(cells):
            try:
                values[place] = self._typed(cell)
            except BadCellError as problem:
                self._faults.append(
                    Defect(message=str(problem), file=self._file, row=line, column=self._names[place])
                )
        if len(self._faults) >= _FAULTS_NAMED:
            self.stop_if_faulty()
        return values

    def stop_if_faulty(self) -> None:
        if self._faults:
            raise InvalidInputError(self._faults)

    def _plain(self, cells: Sequence[Cell]) -> Floats | None:
        try:
            if self._delimiter is None:
                return None if str in map(type, cells) else np.array(cells, np.float64)
            text = "\0".join(cells)  # type: ignore[arg-type]
            if "_" in text or ("." in text and self._mark != ".") or ("," in text and self._mark != ","):
                return None
            return np.array(text.replace(",", ".").split("\0") if "," in text else cells, np.float64)
        except ValueError:
            return None

    def _typed(self, cell: Cell) -> float:
        if isinstance(cell, str):
            if not (text := text_of(cell)):
                raise BadCellError("The cell is empty, which leaves a gap in the series; fill it in.")
            value, unit, _ = number_in(text, self._mark, may_be_grouped=True)
            if unit not in ("", "%"):
                raise BadCellError(f"{text!r:.40} is not a plain factor; leave out the unit.")
            cell = value / 100 if unit else value
        if not abs(cell) <= MAX_FACTOR:
            raise BadCellError(f"A factor is at most {MAX_FACTOR:,.0f} in size, not {cell:g}; correct it.")
        return cell
