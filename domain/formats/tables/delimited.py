"""From CSV text, with whatever delimiter, to a sheet."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from domain.errors import TooLargeError
from domain.formats.draft import refuse
from domain.formats.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from domain.formats.tables.layout import ROWS_SEARCHED_FOR_HEADINGS, Sheet, header_at

_DELIMITERS = (",", ";", "\t", "|", " ")
_DECLARED_DELIMITER = re.compile(r'"?sep=([,;\t|])"?[,;\t]*+(?=[\r\n])', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]++(?:\r\n?|\n)?|\r\n?|\n")
_SAMPLE_CHARACTERS = 32_768


def read_delimited(file: str, text: str) -> Sheet:
    if max(text.count("\n"), text.count("\r") // 2) > MAX_TABLE_ROWS:
        raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_ROWS:,} rows.")
    delimiter, text = declared_delimiter(text)
    if delimiter is None:
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda candidate: _headings_found(sample, candidate))
    if text.count(delimiter) > MAX_TABLE_CELLS:
        raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_CELLS:,} cells.")
    numbered = list(delimited_rows(file, text, delimiter))
    return Sheet(file, file, [row for _, row in numbered], [line for line, _ in numbered], delimiter)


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


def _headings_found(sample: str, delimiter: str) -> int:
    """How many known headings the first table has, if the text is split at this delimiter."""
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = list(islice(filter(any, reader), ROWS_SEARCHED_FOR_HEADINGS))
    for position in range(len(rows)):
        if header := header_at(rows, position):
            # Names hold spaces too, so a space is the delimiter only where no other is.
            return 1 if delimiter == " " else len(header.known)
    return 0
