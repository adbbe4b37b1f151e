"""What one cell says: an id, a number or a yes or no, however it was typed."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from domain.formats.tables.sheet import Cell
from domain.formats.tables.words import squash

YES_OR_NO = {
    **dict.fromkeys(("1", "yes", "y", "true", "t", "x", "✓", "✔", "ja", "j", "wahr", "oui", "vrai"), True),
    **dict.fromkeys(("si", "sí", "sim", "verdadero", "verdadeiro", "vero", "waar"), True),
    **dict.fromkeys(("0", "no", "n", "false", "f", "nein", "falsch", "non", "faux", "não", "falso"), False),
    **dict.fromkeys(("nee", "onwaar"), False),
}
ON_OR_OFF = {"on": True, "off": False, "inservice": True, "outofservice": False}
IS_CLOSED = {
    **dict.fromkeys(
        ("closed", "close", "c", "nc", "normallyclosed", "sectionalizing", "sectionalising"), True
    ),
    **dict.fromkeys(("open", "opened", "o", "nop", "normallyopen", "tie", "tieline", "tieswitch"), False),
    **dict.fromkeys(
        ("geschlossen", "cerrado", "cerrada", "fechado", "fechada", "fermé", "chiuso", "nf"), True
    ),
    **dict.fromkeys(("offen", "abierto", "abierta", "aberto", "aberta", "ouvert", "aperto"), False),
}
IS_SOURCE = {
    **dict.fromkeys(("source", "slack", "swing", "ref", "reference", "substation", "supply", "grid"), True),
    **dict.fromkeys(("load", "pq", "pv", "junction", "gen", "generator"), False),
}
DASHES = frozenset(("", "-", "--", "---", "–", "—", "−"))
NOT_GIVEN = frozenset(("n/a", "na", "null", "none", "nan", "#n/a"))
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_TEXT_FORMULA = re.compile(r'="(.*)"')
_NUMBER = re.compile(r"([-+]?(?=[.,]?\d)[\d.,' ]*[\d.,])([eE][-+]?\d+)? ?([^\d+-]*)", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMAL_MARK = {
    mark: re.compile(rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:,\d\d)*(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_LONGEST_NUMBER = 400
_WORKBOOK_MARKS = {
    "#DATE": "The spreadsheet has turned this cell into a date or time; format it as text and type it again.",
    "#ERROR": "The cell holds a spreadsheet error, such as #REF! or #N/A; correct it.",
    "#FORMULA": "The formula has no saved result; open the workbook in a spreadsheet and save it again.",
}


class BadCellError(Exception):
    """The message says what is wrong, and what to do about it."""


class Number(NamedTuple):
    value: float
    unit: str
    """What was typed after the number, if anything."""
    grouped: bool
    """Whether a mark that could be a decimal one was read as a thousands separator."""


def plain_text(cell: Cell) -> str:
    """For looking at a cell, not for reading it: it may be a mark of an error."""
    return cell.strip().replace("\0", "") if isinstance(cell, str) else text_of(cell)


def text_of(cell: Cell) -> str:
    if not isinstance(cell, str):
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    text = (cell if cell.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))).strip()
    if text[:1] == "#" and (problem := _WORKBOOK_MARKS.get(text.split()[0])):
        raise BadCellError(problem)
    found = _TEXT_FORMULA.fullmatch(text) if text[:1] == "=" else None
    return found[1] if found else text


def choice_in(text: str, words: Mapping[str, bool], expected: str) -> bool:
    key = re.sub(r"^([01])[.,]0+$", r"\1", text.casefold())
    if key not in words and not any(map(str.isdigit, key)):
        # Squashed, "N.O." for normally open would be the word "no".
        key = "open" if key in ("n.o.", "n.o", "n/o") else squash(key)
    if key not in words:
        raise BadCellError(f"{text!r:.40} is not understood; write {expected}.")
    return words[key]


def _split_number(text: str) -> tuple[str, str, str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("’", "'")
    found = _NUMBER.fullmatch(text.removeprefix("'")) if len(text) < _LONGEST_NUMBER else None
    return (found[1], found[2] or "", found[3]) if found else None


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, pattern in _WITH_DECIMAL_MARK.items() if pattern.fullmatch(digits)]


def decimal_marks_in(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    marks: set[str] = set()
    for cell in set(cells):
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in marks)):
            parts = _split_number(cell.strip())
            if parts and len(possible := _possible_marks(parts[0])) == 1:
                marks.add(possible[0])
    return marks


def number_in(text: str, decimal_mark: str | None, may_be_grouped: bool) -> Number:
    """`decimal_mark` is the table's, where it has just one. It settles such cells as 1,234 and 1.234."""
    parts = _split_number(text)
    possible = _possible_marks(parts[0]) if parts else []
    if not (parts and possible):
        raise BadCellError(f"{text!r:.40} is not a number; correct it.")
    digits, exponent, unit = parts
    mark, grouped = possible[0], False
    if _EITHER_WAY.fullmatch(digits):
        mark = digits[-4]
        grouped = mark != decimal_mark and not exponent
        if grouped and not (decimal_mark and may_be_grouped):
            whole, fraction = digits.split(mark)
            raise BadCellError(
                f"{text!r:.40} could be a decimal or a number of thousands; "
                f"write {whole}{mark}{fraction}0 or {whole}{fraction}."
            )
        mark = str(decimal_mark) if grouped else mark
    plain = re.sub(rf"[^-+\d{mark}]", "", digits).replace(",", ".")
    return Number(float(plain + exponent), unit, grouped)
