"""What is said of a column or a sheet that is left out."""

import re
from collections.abc import Collection, Iterable

from domain.formats.draft import Draft
from domain.formats.tables.cells import IS_CLOSED, YES_OR_NO
from domain.formats.tables.sheet import Cell
from domain.formats.tables.words import squash, words_of

_LOOKS = {
    "a rating": (
        r"\brat(?:e|ing)|limit|\b[isp]? ?(?:max|nom)|max\b|amp(?:s?\b|acity)|capacit[yi]\b"
        r"|thermal|\b(?:i|current) (?:\w+ )?k?a$|[km]va\b"
    ),
    "a status": r"\bstat(?:us|e)\b|open|clos|\bswitch|\btie\b|service|enabled|\bon\b|outage|\bn ?[oc]p?$",
    "part of an impedance": r"parallel|\bratio\b|\btap\b",
    "a load": r"load|\b[pqs]\b|\b[pq][dlg]|[km](?:w|var)|power|\bgen\b|\bpv\b|capacitor|energy|scal(?:e|ing)",
}
# These speak of a rating or a load, and change no load flow.
_HARMLESS = re.compile(
    r"\b(?:cost|price|loss|zero|failure|repair|fault|out(?:age)? rate|result|angle|name|type|class)\b"
)
_TRUE = {word for word, is_true in (YES_OR_NO | IS_CLOSED).items() if is_true}
_IDLE: dict[str | None, set[str]] = {"a status": _TRUE, "part of an impedance": {"0", "1"}}


def looks_like(heading: str) -> str | None:
    words = " ".join(words_of(heading))
    found = (what for what, pattern in _LOOKS.items() if re.search(pattern, words))
    return None if _HARMLESS.search(words) else next(found, None)


def note_unread_column(
    draft: Draft, name: str, heading: str, cells: Iterable[Cell], is_of_branches: bool, has_rating: bool
) -> None:
    values = {squash(re.sub(r"[.,]0+$", "", str(cell))) for cell in set(cells)} - {""}
    what = looks_like(heading) or (_going_by_its_cells(values, is_of_branches))
    is_idle = values <= _IDLE.get(what, {"0"})
    if what and not is_idle and not (what == "a rating" and has_rating):
        advice = "Import again with `columns`, to say what it means or to ignore it"
        draft.caution(f"A column that looks like {what} was not read: {{}}. {advice}.", name)
    elif values:
        draft.warn("These columns are not read: {}.", name)


def _going_by_its_cells(values: Collection[str], is_of_branches: bool) -> str | None:
    is_yes_or_no = is_of_branches and len(values) == 2 and all(one in YES_OR_NO for one in values)
    return "a status" if is_yes_or_no or {"open", "opened", "tie"}.intersection(values) else None
