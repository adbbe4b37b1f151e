"""From CSV text, with whatever delimiter, to a sheet."""

import csv
import io
import re
import statistics
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from domain.errors import TooLargeError
from domain.formats.draft import refuse
from domain.formats.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from domain.formats.tables.headers import Header, header_at
from domain.formats.tables.layout import ROWS_SEARCHED_FOR_HEADINGS
from domain.formats.tables.sheet import Sheet, has_number
from domain.network.reading import MAX_BUSES


def _as_printed(text: str) -> str:
    """Without what MATLAB puts around rows, and with each unit in brackets joined to its heading."""
    text = re.sub(r"(?m)^[ \t]*+%++|;(?=[ \t]*+\r?$)", "", text.replace("\t", " "))
    return re.sub(r"(?<=\S) (?=[(\[])", "", text)


def _in_columns(text: str) -> str:
    """Where two spaces part the columns, a heading may hold one."""
    return re.sub(r"(?m)^[ \t]++|[ \t]++(?=\r?$)", "", re.sub(r"[ \t]{2,}+", "\t", text))


def _from_latex(text: str) -> str:
    text = re.sub(r"\\Omega\b", "ohm", text)
    return re.sub(r"(?m)^[ \t]*+\\(?:begin|end)\b.*+|\\\\|\\[a-zA-Z]++|[${}]", "", text)


# Each a delimiter, and what is first done to the text. Of two that fit as well, the earlier is taken.
_DIALECTS: tuple[tuple[str, Callable[[str], str]], ...] = (
    *((delimiter, str) for delimiter in ",;\t|"),
    ("&", _from_latex),
    (" ", _as_printed),
)
_DECLARED_DELIMITER = re.compile(r'"?sep=([,;\t|])"?[,;\t]*+(?=[\r\n])', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]++(?:\r\n?|\n)?|\r\n?|\n")
_SAMPLE_CHARACTERS = 32_768


def read_delimited(file: str, text: str) -> Sheet:
    line_count = max(text.count("\n"), text.count("\r") // 2)
    if line_count > MAX_TABLE_ROWS:
        raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_ROWS:,} rows.")
    delimiter, text = declared_delimiter(text)
    if delimiter is None:
        delimiter, tidy = max(_DIALECTS, key=lambda one: _fit(one[1](text[:_SAMPLE_CHARACTERS]), one[0]))
        if delimiter == " " and _are_spaced_out(text[:_SAMPLE_CHARACTERS]):
            delimiter, tidy = "\t", _in_columns
        text = tidy(text)
    if text.count(delimiter) > MAX_TABLE_CELLS:
        raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_CELLS:,} cells.")
    if line_count > MAX_BUSES:
        _refuse_too_many_buses(file, text, delimiter)
    numbered = list(delimited_rows(file, text, delimiter))
    return Sheet(file, file, [row for _, row in numbered], [line for line, _ in numbered], delimiter)


def _refuse_too_many_buses(file: str, text: str, delimiter: str) -> None:
    """From the first rows of its column of buses alone, as reading it all would take many seconds."""
    sample = _sample_rows(text[:_SAMPLE_CHARACTERS], delimiter)
    header = _first_header(sample)
    for position, (_, meaning) in enumerate(header.columns if header else ()):
        if header and meaning and meaning.quantity == ("bus" if header.kind == "buses" else "to_bus"):
            lines = (found[0] for found in islice(_LINE.finditer(text), MAX_BUSES + MAX_BUSES // 2))
            seen = set[str]()
            with suppress(csv.Error):
                for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
                    seen.update(row[position : position + 1] * (len(row) == len(header.columns)))
                    if len(seen) > MAX_BUSES + 1:
                        raise TooLargeError(f"{file} has more than the limit of {MAX_BUSES:,} buses.")
            return


def declared_delimiter(text: str) -> tuple[str | None, str]:
    """That of a first line such as `sep=;`, and the text after it."""
    declared = _DECLARED_DELIMITER.match(text := text.rstrip("\x1a\x00"))
    return (declared[1], text[declared.end() :]) if declared else (None, text)


def delimited_rows(file: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line. A StringIO would take four bytes for each character."""
    lines, line = (found[0] for found in _LINE.finditer(text)), 1
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            # A quotation mark that is never closed swallows the rows below it.
            if reader.line_num > line and any(_holds_rows(cell, delimiter) for cell in row):
                raise csv.Error
            if reader.line_num > MAX_TABLE_ROWS + 1:
                raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_ROWS:,} rows.")
            if len(row) > MAX_TABLE_COLUMNS:
                raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_COLUMNS:,} columns.")
            if row:
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        refuse("A quotation mark is never closed, or a cell is far too long; correct it.", file, line)


def _holds_rows(cell: str, delimiter: str) -> bool:
    return delimiter != " " and any(line.count(delimiter) > 3 for line in cell.splitlines()[1:])


def _sample_rows(sample: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    return list(islice(filter(any, reader), ROWS_SEARCHED_FOR_HEADINGS))


def _first_header(rows: list[list[str]]) -> Header | None:
    return next(filter(None, (header_at(rows, position) for position in range(len(rows)))), None)


def _are_spaced_out(sample: str) -> bool:
    """Whether the headings are as many as the cells only if single spaces part none."""
    rows = _sample_rows(_in_columns(sample), "\t")
    header = _first_header(rows)
    has_spaces = header is not None and any(" " in column.heading for column in header.columns)
    return has_spaces and header is not None and len(header.columns) in map(len, filter(has_number, rows))


def _fit(sample: str, delimiter: str) -> tuple[float, float]:
    """If the text is split at this delimiter: the first table's known headings, and its rows' usual width."""
    if delimiter not in sample:
        return 0, 0
    rows = _sample_rows(sample, delimiter)
    width = statistics.mode([len(row) for row in rows if has_number(row)] or map(len, rows or [[]]))
    header = _first_header(rows)
    # Names hold spaces too, so a space is the delimiter only where no other is; and numbers hold commas.
    if delimiter == " ":
        return bool(header) and width > 1, min(width, 1.5)
    return len(header.known) if header and width > 1 else 0, width - (delimiter == ",") / 4
