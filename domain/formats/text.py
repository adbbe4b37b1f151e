"""From uploaded bytes to text, in whatever encoding they were saved."""

import codecs
import re
from typing import NamedTuple

import charset_normalizer

from domain.errors import Defect, InvalidInputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_PAGES_WITH_OMEGA = ("cp1253", "cp932", "gb18030", "cp949", "mac_roman", "cp437")
_CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950, 850)),
    *("gb18030", "mac_roman"),
]
# Other alphabets read as Windows-1252 give rare signs, or accented letters many in a row.
_NOT_WESTERN = re.compile(r"[^\x00-\x7fÀ-ÿŒœŠšŽž\xa0µ°ºª²€–—‘’“”„«»§·…©]|[À-ÿ]{3}")
_NON_ASCII_LINE = re.compile(rb"^[\x00-\x09\x0b-\x7f]*+[\x80-\xff].*", re.MULTILINE)
_SAMPLE_BYTES = 65_536


class Decoded(NamedTuple):
    text: str
    guessed_encoding: str | None
    """Set where the file is not Unicode, so that its code page had to be guessed."""


def decode(content: bytes) -> Decoded:
    """The text of a file, without its byte-order mark."""
    marked = _marked_encoding(content)
    encoding = marked or "utf-8"
    try:
        return Decoded(content.decode(encoding).lstrip("\ufeff"), None)
    except UnicodeDecodeError as failure:
        bad_byte = failure.start
    if marked or _is_mostly_utf8(content):
        line = content[:bad_byte].decode(encoding, errors="replace").count("\n") + 1
        message = f"This line is not valid {encoding.upper()}, as the rest is; retype it, and save as UTF-8."
        raise InvalidInputError([Defect(row=line, message=message)])
    code_page = _guess_code_page(content, bad_byte)
    return Decoded(content.decode(code_page, errors="replace"), code_page)


def _is_mostly_utf8(content: bytes) -> bool:
    """A stray byte in UTF-8 must not turn every other accent into two wrong letters."""
    text = content.decode(errors="replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - invalid > 2 * invalid


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    head = content[:1024]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4 and min(even_zeros, odd_zeros) <= len(head) / 50:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _guess_code_page(content: bytes, first_foreign_byte: int) -> str:
    start = max(0, first_foreign_byte - 1000)
    sample = b"\n".join(_NON_ASCII_LINE.findall(content[start : start + _SAMPLE_BYTES]))
    for page in _PAGES_WITH_OMEGA:
        omega = "Ω".encode(page, errors="ignore")
        if omega and re.search(rb"[(\[]m?" + re.escape(omega) + rb"[)\]/]", sample):
            return page
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
