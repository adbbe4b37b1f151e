"""The grammar of crontab(5), spelt out as lists of values. croniter takes a range such as 2-2 for all."""

import re
from itertools import product
from typing import NamedTuple

_NICKNAMES = {
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
    "@monthly": "0 0 1 * *",
    "@weekly": "0 0 * * 0",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@hourly": "0 * * * *",
}
_VALUE = r"(\d{1,2}|[a-z]{3})"
_TERM = re.compile(rf"(?:[*?]|{_VALUE}(?:-{_VALUE})?)(?:/(\d{{1,2}}))?", re.ASCII)
# Beyond crontab(5): the last day of the month, its last Friday, its second Monday.
_OF_THE_MONTH = re.compile(rf"l\d?|{_VALUE}#\d", re.ASCII)


class _Field(NamedTuple):
    least: int
    most: int
    names: tuple[str, ...] = ()


_SIXTY, _DAY, _WEEKDAY = (
    _Field(0, 59),
    _Field(1, 31),
    _Field(0, 7, ("sun", "mon", "tue", "wed", "thu", "fri", "sat")),
)
_MONTH = _Field(1, 12, ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"))
_FIELDS = (_SIXTY, _SIXTY, _Field(0, 23), _DAY, _MONTH, _WEEKDAY)


class CronError(ValueError):
    """The message says what cannot be read."""


def _number(text: str, field: _Field) -> int:
    number = (
        int(text) if text.isdigit() else field.least + field.names.index(text) if text in field.names else -1
    )
    if not field.least <= number <= field.most:
        raise CronError(f"The value {text!r} is out of its field's range.")
    return number


def _values(term: str, field: _Field) -> list[int]:
    if not (found := _TERM.fullmatch(term)) or int(found[3] or 1) == 0:
        raise CronError(f"The field {term!r} cannot be read.")
    # Sunday is both 0 and 7.
    highest = field.most - (field is _WEEKDAY)
    first = _number(found[1], field) if found[1] else field.least
    last = (
        _number(found[2], field) if found[2] else first if found[1] and not found[3] else max(first, highest)
    )
    count = highest - field.least + 1
    # A range such as 22-2 goes round.
    values = range(first, last + 1 + count * (last < first), int(found[3] or 1))
    return [field.least + (value - field.least) % count for value in values]


def _lists(text: str, field: _Field) -> list[str]:
    """The plain values together, and each other term apart, as croniter cannot mix them."""
    terms = text.split(",")
    others = [term for term in terms if field in (_DAY, _WEEKDAY) and _OF_THE_MONTH.fullmatch(term)]
    values = sorted({value for term in terms if term not in others for value in _values(term, field)})
    is_all = len(values) == field.most - (field is _WEEKDAY) - field.least + 1
    return ["*"] if is_all else [",".join(map(str, values))] * bool(values) + others


def spelt_out(cron: str) -> list[str]:
    """Expressions of six fields, in which both the day and the weekday must fit; any of them fires."""
    texts = _NICKNAMES.get(text := cron.strip().lower(), text).split()
    if len(texts) not in (5, 6):
        raise CronError(f"It has {len(texts)} fields.")
    texts = ["0", *texts][-6:]
    (second,), (minute,), (hour,), days, (month,), weekdays = map(_lists, texts, _FIELDS)
    pairs = list(product(days, weekdays))
    # Where neither begins with a star, either is enough.
    if not (texts[3][0] in "*?" or texts[5][0] in "*?"):
        pairs = [*((day, "*") for day in days), *(("*", weekday) for weekday in weekdays)]
    return [f"{second} {minute} {hour} {day} {month} {weekday}" for day, weekday in pairs]
