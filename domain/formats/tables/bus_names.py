"""Matching the ways in which tables spell one bus."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from domain.formats.draft import Draft

_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0+)?")
_EXPONENT_FORM = re.compile(r"\d{1,30}(?:[.,]\d{1,30})?[eE][-+]?\d{1,3}", re.ASCII)
_PREFIXED = re.compile(r"(?:bus|node)[ _-]?(\d+)")
# A spreadsheet rounds only longer numbers.
_LONGEST_SHOWN_WHOLE = 10**11
_MOST_SEARCHED = 2_000_000


def _key(text: str) -> str:
    words = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    if "+" in words and (shown := _as_number(words)) is not None and shown < _LONGEST_SHOWN_WHOLE:
        words = f"{shown:f}"
    number = _WHOLE_NUMBER.fullmatch(words[:200])
    return number[1] if number else words


def _as_number(text: str) -> Decimal | None:
    is_number = _EXPONENT_FORM.fullmatch(text) or (text.isascii() and text.isdigit() and len(text) < 40)
    return Decimal(text.replace(",", ".")) if is_number else None


def _is_shown_as(whole: Decimal, shown: Decimal) -> bool:
    """A spreadsheet shows 123456789012 as 1.23457E+11."""
    return abs(whole - shown) <= Decimal("0.5").scaleb(int(shown.as_tuple().exponent))


class BusNames:
    """A reference is matched where only one bus fits. While the list is open, any other is a new bus."""

    def __init__(self, draft: Draft, ids: Iterable[str], is_closed: bool) -> None:
        self._draft, self._matched, self.is_closed = draft, {bus: bus for bus in ids}, is_closed
        self.ids = dict.fromkeys(self._matched)
        self._by_key: defaultdict[str, list[str]] | None = None
        self._searched = 0

    def resolve(self, text: str) -> str:
        if text not in self._matched:
            if len(matches := self._fitting(text)) == 1:
                self._draft.warn(
                    "These spellings were taken as the same bus: {}.", f"{text!r} as {matches[0]!r}"
                )
            elif not self.is_closed and self._by_key is not None:
                self.ids[text] = None
                self._by_key[_key(text)].append(text)
            self._matched[text] = matches[0] if len(matches) == 1 else text
        return self._matched[text]

    def _fitting(self, text: str) -> list[str]:
        if self._by_key is None:
            self._by_key = defaultdict(list)
            for bus in self.ids:
                self._by_key[_key(bus)].append(bus)
        key, number = _key(text), _as_number(text)
        if (matches := self._by_key.get(key, [])) or not self.is_closed:
            return matches
        if prefixed := _PREFIXED.fullmatch(key):
            return self._by_key.get(_key(prefixed[1]), [])
        self._searched += len(self.ids) * (number is not None)
        if number is None or self._searched > _MOST_SEARCHED:
            return []
        numbers = ((bus, other) for bus in self.ids if (other := _as_number(bus)) is not None)
        return [
            bus
            for bus, other in numbers
            if other == number
            or ("+" in text and _is_shown_as(other, number))
            or ("+" in bus and _is_shown_as(number, other))
        ]
