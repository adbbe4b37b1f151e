"""Reading the files that the command names. An OpenDSS model's are found in its folder."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NoReturn

from domain.errors import Defect, InvalidInputError
from domain.formats.archives import TABLE_ENDINGS
from domain.formats.files import UploadedFile
from domain.formats.limits import MAX_FILES, MAX_UPLOAD_BYTES

_MOST_FILES_SEEN = 100_000
_WORD = re.compile(rb"""[^\s"'()=\[\]{},\\/!\x80-\xff]+""")


def refuse(message: str, *, field: str | None = None, file: Path | None = None) -> NoReturn:
    raise InvalidInputError([Defect(message=message, field=field, file=file and str(file))])


def read_file(path: Path, max_bytes: int = MAX_UPLOAD_BYTES) -> bytes:
    if path.is_dir():
        refuse("This is a folder; name it alone, or name the files in it.", file=path)
    try:
        with path.open("rb") as file:
            # One byte more than the limit, for the import to refuse.
            return file.read(max_bytes + 1)
    except OSError as failure:
        refuse(f"The file cannot be read: {failure.strerror}.", file=path)


def files_at(paths: Sequence[Path], master: str | None) -> tuple[list[UploadedFile], str | None]:
    """Also gives the script to start from: one that is named alone is the master of its folder."""
    first = paths[0]
    if len(paths) == 1 and first.is_dir():
        found = list(islice(_files_in(first), _MOST_FILES_SEEN))
        named = Path(master or "").name.lower()
        if scripts := [path for path in found if _is_script(path) or path.name.lower() == named]:
            return _with_what_they_name(scripts, found, first), master
        tables = [path for path in found if path.parent == first and path.suffix.lower() in TABLE_ENDINGS]
        paths = tables[: MAX_FILES + 1] or refuse(
            "The folder has no tables and no OpenDSS scripts.", file=first
        )
    elif len(paths) == 1 and _is_script(first):
        found = list(islice(_files_in(first.parent), _MOST_FILES_SEEN))
        return _with_what_they_name([first], found, first.parent), master or first.name
    return [UploadedFile(path.name, read_file(path)) for path in paths], master


def _is_script(path: Path) -> bool:
    return path.suffix.lower() == ".dss"


def _files_in(folder: Path) -> Iterator[Path]:
    """A link could lead out of the folder, so none is followed."""
    for root, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths = (Path(root, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if path.is_file() and not path.is_symlink())


def _with_what_they_name(scripts: list[Path], found: Sequence[Path], folder: Path) -> list[UploadedFile]:
    """A model's folder often holds results and manuals too, many times its own size."""
    by_last_word = defaultdict[bytes, list[Path]](list)
    for path in found:
        for name in {path.name, path.stem if _is_script(path) else path.name}:
            for word in _WORD.findall(os.fsencode(name).lower())[-1:]:
                by_last_word[word].append(path)
    files, seen, room = list[UploadedFile](), set(scripts), MAX_UPLOAD_BYTES
    for path in scripts:
        content = read_file(path, room)
        files.append(UploadedFile(path.relative_to(folder).as_posix(), content))
        if (room := room - len(content)) < 0:
            break
        words = by_last_word.keys() & _WORD.findall(content.replace(b"\0", b"").lower())
        fresh = sorted({one for word in words for one in by_last_word.pop(word)} - seen)
        seen.update(fresh)
        scripts += fresh
    return files
