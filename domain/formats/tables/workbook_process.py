"""Run as a program: a workbook on standard input, its cells as JSON on standard output.

A few bytes of workbook can ask its reader for terabytes, and the reader aborts where it cannot have
them. So it runs apart from the server, with its memory capped. It imports nothing of Tiepoint's.
"""

import contextlib
import io
import json
import re
import sys
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

TOO_LARGE, PROTECTED, UNREADABLE = 3, 4, 5
_ERROR_CELL = re.compile(rb'<c ([^<>]*?\bt="e"[^<>]*+)>')
_FORMULA_WITHOUT_VALUE = re.compile(rb"<c ([^<>]*+)><f\b[^<>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v></v>)?</c>")
_ODS_HINT, _ERROR_TEXT = (
    re.compile(rb'value-type="error"|>(?:#[A-Z]|Err:)'),
    re.compile(r"#[A-Z/0!?]++|Err:\d++"),
)
_MOST_BEYOND = 100
# By a sheet's name: each cell's row and column, and its mark. A mark ends in a NUL, which no cell's text has.
Marks = Callable[[str], Iterable[tuple[int, int, str]]]


def _plain(cell: object) -> str | float:
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell if isinstance(cell, str | int | float) else f"#DATE {cell}"


def _parts_of_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        parts[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return parts


def _cells_without_value(content: bytes, sheet_name: str) -> Iterator[tuple[int, int, str]]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        xml = archive.read(_parts_of_sheets(archive)[sheet_name])
    except (zipfile.BadZipFile, KeyError):
        return
    for hint, pattern, mark in (
        (b't="e"', _ERROR_CELL, "#ERROR"),
        (b"<f", _FORMULA_WITHOUT_VALUE, "#FORMULA"),
    ):
        for attributes in pattern.findall(xml) if hint in xml else ():
            place = re.search(rb'\br="([A-Z]{1,3})(\d+)"', attributes)
            if place and b't="str"' not in attributes:
                column = sum((letter - 64) * 26**power for power, letter in enumerate(place[1][::-1]))
                yield int(place[2]) - 1, column - 1, mark


def _errors_in_xls(content: bytes) -> Marks:
    import xlrd  # type: ignore[import-untyped]

    book = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO(), ragged_rows=True)

    def marks(sheet_name: str) -> Iterator[tuple[int, int, str]]:
        sheet = book.sheet_by_name(sheet_name)
        for row in range(sheet.nrows):
            yield from (
                (row, at, "#ERROR")
                for at, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            )

    return marks


def _errors_in_ods(xml: bytes) -> Marks:
    found, name, row, column = defaultdict[str, list[tuple[int, int, str]]](list), "", 0, 0
    for event, element in ElementTree.iterparse(
        io.BytesIO(xml if _ODS_HINT.search(xml) else b"<none/>"), ("start", "end")
    ):
        tag, given = (
            element.tag.rpartition("}")[2],
            [(key.rpartition("}")[2], value) for key, value in element.items()],
        )
        if event == "start" and tag == "table":
            name, row = dict(given).get("name", ""), 0
        elif event == "end" and tag in ("table-cell", "covered-table-cell"):
            is_error = ("value-type", "error") in given or (
                "formula" in dict(given) and _ERROR_TEXT.fullmatch("".join(element.itertext()))
            )
            found[name] += [(row, column, "#ERROR")] * bool(is_error)
            column += int(dict(given).get("number-columns-repeated", 1))
        elif event == "end" and tag == "table-row":
            row, column = row + int(dict(given).get("number-rows-repeated", 1)), 0
            element.clear()
    return found.__getitem__


def _marks_in(content: bytes) -> Marks:
    """The reader gives errors, and formulas never worked out, as blanks, which would pass for zero."""
    if not content.startswith(b"PK"):
        return _errors_in_xls(content)
    if "content.xml" in (archive := zipfile.ZipFile(io.BytesIO(content))).namelist():
        return _errors_in_ods(archive.read("content.xml"))
    return partial(_cells_without_value, content)


def _sheets(content: bytes, max_cells: int) -> Iterator[tuple[str, list[list[Any]]]]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    marks = _marks_in(content)
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        max_cells -= (last_row + 1) * (last_column + 1)
        if max_cells < 0:
            raise MemoryError
        rows = [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]
        for row, column, mark in marks(about.name):
            # The reader's range ends at the last cell that has a value.
            if row <= last_row + _MOST_BEYOND and column <= last_column + _MOST_BEYOND:
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = f"{mark} \0"
        yield about.name, rows


def _main(max_cells: int, max_memory_bytes: int) -> int:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (max_memory_bytes, max_memory_bytes))
    try:
        sys.stdout.write(json.dumps(list(_sheets(sys.stdin.buffer.read(), max_cells))))
    except MemoryError:
        return TOO_LARGE
    except PasswordError:
        return PROTECTED
    except Exception:
        return UNREADABLE
    return 0


if __name__ == "__main__":
    sys.exit(_main(*map(int, sys.argv[1:])))
