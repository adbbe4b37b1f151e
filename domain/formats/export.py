"""A study's tables as CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence

# A spreadsheet runs text that starts so as a formula. Where it splits lines at semicolons or tabs,
# the text after one of those starts a cell too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[ \"]*[=+\-@＝＋－＠])|^(?=[\t\r\n])")


def table_as_csv(rows: Sequence[Mapping[str, object]], columns: Sequence[str] | None = None) -> bytes:
    """Rows of JSON data as UTF-8 CSV, with the byte-order mark that Excel needs to read it so.

    A nested object becomes a column for each member (`loop.current_a`), and a list becomes one cell.
    `columns` chooses and orders the columns; naming a nested object takes all its members.
    """
    flat_rows = [dict(_flatten(row)) for row in rows]
    found = list(dict.fromkeys(key for row in flat_rows for key in row))
    headings: dict[str, None] = {}
    for column in found if columns is None else columns:
        members = [key for key in found if key.startswith(f"{column}.")]
        headings.update(dict.fromkeys(members or [column]))
    output = io.StringIO()
    writer = csv.writer(output)
    if headings:
        writer.writerow(map(_cell, headings))
    writer.writerows([_cell(row.get(heading)) for heading in headings] for row in flat_rows)
    return output.getvalue().encode("utf-8-sig", errors="replace")


def _flatten(row: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in row.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _cell(value: object) -> str:
    text = _readable(value)
    return text if isinstance(value, int | float) else _FORMULA_START.sub(r"\1'", text)


def _readable(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return " | ".join(map(_readable, value))
    if isinstance(value, dict):
        return " ".join(f"{key}={_readable(member)}" for key, member in value.items())
    return str(value)
