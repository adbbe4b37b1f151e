"""From an Excel or OpenDocument workbook to its sheets."""

import io
import json
import subprocess
import sys
import zipfile
import zlib
from contextlib import suppress

from domain.errors import TooLargeError
from domain.formats import limits
from domain.formats.archives import ZIP
from domain.formats.draft import refuse
from domain.formats.tables import workbook_process
from domain.formats.tables.sheet import Sheet

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ROW_END = b"</c></row>"
_UNREADABLE = "This is no workbook, or it is damaged; save it again as .xlsx or CSV."


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, _OLD_OFFICE))


def read_workbook(file: str, content: bytes) -> list[Sheet]:
    if content.startswith(ZIP):
        _check_unpacked_size(file, content)
        _check_row_counts(file, content)
    sheets = [(name, rows) for name, rows in json.loads(_cells_as_json(file, content)) if rows]
    if len(sheets) > limits.MAX_SHEETS:
        raise TooLargeError(f"{file} has {len(sheets):,} sheets; the limit is {limits.MAX_SHEETS}.")
    return [
        Sheet(f"{file} [{name}]" if len(sheets) > 1 else file, name, rows, range(1, len(rows) + 1), None)
        for name, rows in sheets
    ]


def _check_unpacked_size(file: str, content: bytes) -> None:
    try:
        unpacked_bytes = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        refuse(_UNREADABLE, file)
    if unpacked_bytes > limits.MAX_UNPACKED_BYTES:
        raise TooLargeError(
            f"{file} unpacks to {unpacked_bytes // limits.MEBIBYTE:,} MiB; "
            f"the limit is {limits.MAX_UNPACKED_BYTES // limits.MEBIBYTE} MiB."
        )


def _check_row_counts(file: str, content: bytes) -> None:
    """Counting the ends of its rows takes a tenth of the time of reading them."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    for part in archive.infolist():
        if (
            part.file_size < limits.MAX_TABLE_ROWS * len(_ROW_END)
            or part.compress_type != zipfile.ZIP_DEFLATED
        ):
            continue
        count = 0
        with suppress(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError), archive.open(part) as xml:
            while piece := xml.read(limits.MEBIBYTE):
                if (count := count + piece.count(_ROW_END)) > limits.MAX_TABLE_ROWS:
                    raise TooLargeError(
                        f"{file} has a sheet of more than the limit of {limits.MAX_TABLE_ROWS:,} rows."
                    )


def _cells_as_json(file: str, content: bytes) -> bytes:
    caps = map(str, (limits.MAX_TABLE_CELLS, limits.MAX_WORKBOOK_MEMORY_BYTES))
    command = [sys.executable, "-P", workbook_process.__file__, *caps]
    too_large = TooLargeError(
        f"{file} is beyond the limit of {limits.MAX_TABLE_CELLS:,} cells, blank ones included, or takes too "
        "long to read; delete stray cells far from the tables, or save the tables as CSV."
    )
    try:
        reader = subprocess.run(
            command, input=content, capture_output=True, timeout=limits.MAX_WORKBOOK_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise too_large from None
    out_of_memory = reader.returncode == workbook_process.TOO_LARGE or b"memory allocation" in reader.stderr
    if out_of_memory or len(reader.stdout) > limits.MAX_UNPACKED_BYTES:
        raise too_large
    if reader.returncode == workbook_process.PROTECTED:
        refuse("The workbook is protected by a password; save a copy without one.", file)
    if reader.returncode:
        refuse(_UNREADABLE, file)
    return reader.stdout
