"""An uploaded file: its name as messages give it, and its text."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from domain.errors import InvalidInputError
from domain.formats.draft import Draft, refuse
from domain.formats.text import decode

# A comment is no JSON, but its file is best answered with JSON's own error.
_JSON_START = re.compile(r'\s*+(?:(?://|/\*|#).*+\s*+){0,20}+(?:\{|\[\s*+[\[\]{"\d])')
_CODE_FENCE = re.compile(r"```\w*+")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


class UploadedFile(NamedTuple):
    name: str
    content: bytes


def named(files: Sequence[UploadedFile]) -> list[UploadedFile]:
    return [file._replace(name=_printable(file.name) or f"file {n}") for n, file in enumerate(files, 1)]


def is_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def _printable(file_name: str) -> str:
    return "".join(filter(str.isprintable, file_name[-200:]))


def in_file(file: str, failure: InvalidInputError) -> InvalidInputError:
    return InvalidInputError(defect.model_copy(update={"file": file}) for defect in failure.defects)


def text_in(file: UploadedFile, draft: Draft) -> str:
    try:
        text, guessed_encoding = decode(file.content)
    except InvalidInputError as failure:
        raise in_file(file.name, failure) from None
    if not text or text.isspace():
        refuse("The file is empty.", file.name)
    if _BINARY.search(text[:4096].rstrip("\x00")):
        message = (
            "This is neither plain text nor a workbook: it holds control characters. Unpack a compressed "
            "file; save a .mat case as .m with savecase, and a pickled pandapower network with to_json."
        )
        refuse(message, file.name)
    if guessed_encoding:
        draft.warn(
            f"{file.name} is not Unicode, and was read as {guessed_encoding}; check names with accents."
        )
    if fence := _CODE_FENCE.match(text):
        text = text[fence.end() :].rstrip().removesuffix("```")
    return text
