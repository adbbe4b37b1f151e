"""The files in a zip."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from domain.errors import TooLargeError
from domain.formats.draft import refuse
from domain.formats.files import UploadedFile
from domain.formats.limits import MAX_FILES, MAX_UPLOAD_BYTES, MEBIBYTE

ZIP = b"PK\x03\x04"
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, RuntimeError)
_OF_A_WORKBOOK = ("[Content_Types].xml", "content.xml")


class Packed(NamedTuple):
    name: str
    size: int
    read: Callable[[], bytes]


def names_in(content: bytes) -> list[str]:
    """Empty for what is no sound zip."""
    with suppress(*_DAMAGED):
        return zipfile.ZipFile(io.BytesIO(content)).namelist() if content.startswith(ZIP) else []
    return []


def packed_in(file: str, content: bytes) -> Iterator[Packed]:
    def read(entry: zipfile.ZipInfo) -> bytes:
        # Only these two are unpacked a piece at a time, and so stop at the size that they declare.
        if entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            with suppress(*_DAMAGED), archive.open(entry) as packed:
                return packed.read(entry.file_size + 1)
        refuse(f"{entry.filename!r:.100} is damaged, has a password, or is not deflated; zip it again.", file)

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _DAMAGED:
        refuse("The zip is damaged; make it again.", file)
    for entry in archive.infolist():
        name = "".join(filter(str.isprintable, entry.filename[-200:]))
        if not (name.endswith("/") or "__MACOSX/" in name or posixpath.basename(name).startswith("._")):
            yield Packed(name, entry.file_size, partial(read, entry))


def unpacked(files: Sequence[UploadedFile]) -> list[UploadedFile]:
    """With the tables of each zip in its place; or if it has none, its cases."""
    found: list[Packed] = []
    for name, content in files:
        names = names_in(content)
        packed = list(packed_in(name, content)) if names and set(names).isdisjoint(_OF_A_WORKBOOK) else []
        chosen = (
            [one for one in packed if one.name.lower().endswith(endings)]
            for endings in (TABLE_ENDINGS, (".json", ".m"))
        )
        found += next(filter(None, chosen), [Packed(name, len(content), partial(bytes, content))])
    if len(found) > MAX_FILES or sum(one.size for one in found) > MAX_UPLOAD_BYTES:
        raise TooLargeError(
            f"The import is beyond the limit of {MAX_FILES} files and "
            f"{MAX_UPLOAD_BYTES // MEBIBYTE} MiB, unpacked."
        )
    return [UploadedFile(one.name, one.read()) for one in found]
