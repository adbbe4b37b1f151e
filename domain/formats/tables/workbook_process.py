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
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

TOO_LARGE, PROTECTED, UNREADABLE = 3, 4, 5
_ERROR_CELL = re.compile(rb'<c ([^<>]*?\bt="e"[^<>]*+)>')
_FORMULA_WITHOUT_VALUE = re.compile(rb"<c ([^<>]*+)><f\b[^<>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v></v>)?</c>")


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
    """The reader gives errors and formulas never worked out as blanks, which would pass for zero."""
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


def _sheets(content: bytes, max_cells: int) -> Iterator[tuple[str, list[list[Any]]]]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        max_cells -= (last_row + 1) * (last_column + 1)
        if max_cells < 0:
            raise MemoryError
        rows = [list(map(_plain, row)) for row in sheet.to_python(skip_empty_area=False)]
        for row, column, mark in _cells_without_value(content, about.name):
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = mark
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
