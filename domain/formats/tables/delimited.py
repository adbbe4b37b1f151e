"""From CSV text, with whatever delimiter, to a sheet."""

import csv
import io
import re
from itertools import islice

from domain.errors import TooLargeError
from domain.formats.draft import refuse
from domain.formats.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS
from domain.formats.tables.layout import ROWS_SEARCHED_FOR_HEADINGS, Sheet, header_at

_DELIMITERS = (",", ";", "\t", "|", " ")
_DECLARED_DELIMITER = re.compile(r'"?sep=([,;\t|])"?[,;\t]*+(?=[\r\n])', re.IGNORECASE)
_SAMPLE_CHARACTERS = 32_768


def read_delimited(file: str, text: str) -> Sheet:
    text = text.rstrip("\x1a\x00")
    if max(text.count("\n"), text.count("\r") // 2) > MAX_TABLE_ROWS:
        raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_ROWS:,} rows.")
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda candidate: _headings_found(sample, candidate))
    if text.count(delimiter) > MAX_TABLE_CELLS:
        raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_CELLS:,} cells.")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows, lines, line = [], [], 1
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
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        refuse("A quotation mark is never closed, or a cell is far too long; correct it.", file, line)
    return Sheet(file, file, rows, lines, delimiter)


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
