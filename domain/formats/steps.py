"""An operator's switching steps, from a CSV file with a row for each."""

import csv
import io
import re
from collections.abc import Sequence

from domain.errors import Defect, InvalidInputError
from domain.formats.draft import refuse
from domain.formats.limits import MAX_TABLE_ROWS
from domain.formats.tables.words import squash
from domain.formats.text import decode

_ACTIONS = {"open": "open", "opened": "open", "trip": "open", "close": "close", "closed": "close"}
_SWITCH_HEADINGS = ("switch", "switchid", "switchno", "id", "device")
_DELIMITERS = (",", ";", "\t", "|")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?.*', re.IGNORECASE)
# What an export puts before an id that a spreadsheet would run as a formula.
_FORMULA_GUARD = re.compile(r"^'(?=[=+\-@])")

Rows = list[tuple[int, list[str]]]


def read_steps(file: str, content: bytes) -> list[dict[str, str]]:
    """Headings are optional where there are just two columns. Other columns are left alone."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        refuse("This is a workbook; save the steps as CSV.", file)
    text = decode(content).text.rstrip("\x1a\x00")
    if text.count("\n") > MAX_TABLE_ROWS:
        refuse(f"The file has more than the limit of {MAX_TABLE_ROWS:,} rows.", file)
    # A space is the delimiter only where no other is.
    rows = max((_rows(file, text, delimiter) for delimiter in (*_DELIMITERS, " ")), key=_count_steps)
    if not _count_steps(rows):
        refuse("No step was found; give a column switch, and a column action with open or close.", file)
    rows, switch, action = _columns(file, rows)
    steps, defects = [], []
    for line, row in rows:
        name, word = (row[column] if column < len(row) else "" for column in (switch, action))
        if not name:
            defects.append(
                Defect(message="The cell is empty; fill it in.", file=file, row=line, column="switch")
            )
        elif squash(word) not in _ACTIONS:
            message = f"{word!r:.40} is no action; write open or close."
            defects.append(Defect(message=message, file=file, row=line, column="action"))
        else:
            steps.append({"switch": _FORMULA_GUARD.sub("", name), "action": _ACTIONS[squash(word)]})
    if defects:
        raise InvalidInputError(defects)
    return steps


def _rows(file: str, text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error:
        refuse(
            "A quotation mark is never closed, or a cell is far too long; correct it.", file, reader.line_num
        )
    return [
        (line, row)
        for line, row in rows
        if any(row) and not (line == 1 and _DECLARED_DELIMITER.fullmatch(row[0]))
    ]


def _actions_in(row: Sequence[str]) -> list[int]:
    return [column for column, cell in enumerate(row) if squash(cell) in _ACTIONS]


def _count_steps(rows: Rows) -> int:
    return sum(len(row) > 1 and bool(_actions_in(row)) for _, row in rows)


def _columns(file: str, rows: Rows) -> tuple[Rows, int, int]:
    """The rows under the headings, and the columns of the switch and of the action."""
    first = next(place for place, (_, row) in enumerate(rows) if len(row) > 1 and _actions_in(row))
    for place in range(first):
        headings = [squash(cell) for cell in rows[place][1]]
        if switch := next((name for name in _SWITCH_HEADINGS if name in headings), None):
            action = headings.index("action") if "action" in headings else _actions_in(rows[first][1])[0]
            return rows[place + 1 :], headings.index(switch), action
    line, row = rows[first]
    if len(filled := [column for column, cell in enumerate(row) if cell]) != 2:
        refuse("It is not clear which column names the switch; give it the heading switch.", file, line)
    action = _actions_in(row)[0]
    return rows, sum(filled) - action, action
