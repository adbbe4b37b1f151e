"""The files of an upload, loose or zipped, and the one that a script's path means."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial

from domain.errors import InvalidInputError, TooLargeError
from domain.formats.archives import ZIP, names_in, packed_in
from domain.formats.files import UploadedFile, in_file
from domain.formats.limits import MAX_SCRIPT_FILES, MAX_UNPACKED_BYTES, MEBIBYTE
from domain.formats.text import decode

_NEW_CIRCUIT = re.compile(
    rb"""(?:^|\xbf|\xfe)[ \t]*+new[ \t]++(?:object[ \t]*+=[ \t]*+)?["']?circuit\.""", re.I | re.M
)
_SAMPLE_BYTES = 2**18


def defines_circuit(content: bytes) -> bool:
    return _NEW_CIRCUIT.search(content.replace(b"\0", b"")) is not None


def is_opendss(files: Sequence[UploadedFile]) -> bool:
    for name, content in files:
        names = names_in(content) if content.startswith(ZIP) else [name]
        if any(one.lower().endswith(".dss") for one in names):
            return True
        if not content.startswith(ZIP) and defines_circuit(content[:_SAMPLE_BYTES]):
            return True
    return False


def _plain(path: str) -> str:
    return posixpath.normpath(path.strip().replace("\\", "/")).lower()


class Member:
    def __init__(self, name: str, read: Callable[[], bytes]) -> None:
        self.name, self.path, self.read = name, _plain(name), read
        self._text: str | None = None

    @property
    def text(self) -> str:
        if self._text is None:
            try:
                self._text = decode(self.read()).text.replace("\0", "").replace("\x1a", "")
            except InvalidInputError as failure:
                raise in_file(self.name, failure) from None
        return self._text


class Bundle:
    def __init__(self, files: Sequence[UploadedFile]) -> None:
        self.members, self.size = list[Member](), 0
        for name, content in files:
            if content.startswith(ZIP):
                for packed in packed_in(name, content):
                    self._add(*packed)
            else:
                self._add(name, len(content), partial(bytes, content))
        self._by_name = defaultdict[str, list[Member]](list)
        for member in self.members:
            self._by_name[posixpath.basename(member.path)].append(member)

    def _add(self, name: str, size: int, read: Callable[[], bytes]) -> None:
        self.members.append(Member(name, read))
        self.size += size
        if len(self.members) > MAX_SCRIPT_FILES or self.size > MAX_UNPACKED_BYTES:
            limit = f"{MAX_SCRIPT_FILES:,} files, and {MAX_UNPACKED_BYTES // MEBIBYTE} MiB unpacked"
            raise TooLargeError(f"The OpenDSS model is beyond the limit of {limit}.")

    def find(self, path: str, folder: str = "", reading: Collection[Member] = ()) -> list[Member]:
        """The file at a path from a folder; else those whose own paths end most like it, for files that were
        sent without their folders. Of two with one name, a script that is being read does not mean itself.
        """
        wanted = _plain(posixpath.join(folder, path.strip().replace("\\", "/")))
        named = self._by_name.get(posixpath.basename(wanted), [])
        named = [one for one in named if one not in reading] or named
        if exact := [one for one in named if one.path == wanted]:
            return exact
        parts = wanted.split("/")[::-1]
        shared = [len(posixpath.commonprefix([one.path.split("/")[::-1], parts])) for one in named]
        return [one for one, count in zip(named, shared, strict=True) if count == max(shared)]
