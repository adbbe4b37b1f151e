"""What a cell says of a time, however it is spelt."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from dateutil import parser

from domain.formats.tables.cells import BadCellError
from domain.profiles import FIRST_YEAR, LAST_YEAR, time_zones

_LONGEST = 100
_ZONE_HOURS = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2}
_ZONE_HOURS |= {"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7}
_ZONE_HOURS |= {"MST": -7, "PST": -8, "BST": 1, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_OFFSET = r"(?P<sign>[-+−])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
_TIME_OF_DAY = re.compile(
    r"(?<![\d.])(?P<hour>\d\d?)(?:(?:[:h]|(?<=\s\d)\.|(?<=\s\d\d)\.)(?P<minute>\d\d)(?!\.\d{4}\s|\d)"
    r"(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?=\s?[ap]\.?m\b))(?:\s?(?P<half>[ap])\.?m\b\.?)?(?: ?uhr)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"((?:19|2\d)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)?(\d\d)?)?(Z|[-+]\d{4})?", re.ASCII)
_ZONE = re.compile(rf"\s*[(\[]?(?P<name>[A-Za-z_]+(?:/[\w+-]+)*)?[)\]]?\s*(?:{_OFFSET})?(?:\[[\w/+-]+\])?")
_INTERVAL_END = re.compile(r"\s+(?:[-–]|to|bis)\s+.*|–.*|/\d.*")
_THREE_NUMBERS = re.compile(r"(\d{1,4})[-./年] ?(\d\d?)[-./月] ?(\d{1,4})[.日]?", re.ASCII)
_WEEKDAY = re.compile(r"^[^\W\d_]{2,10}\.?,? (?=\d{1,4}[-./]\d)")


class _Months(parser.parserinfo):
    JUMP = [*parser.parserinfo.JUMP, "de"]  # noqa: RUF012
    MONTHS = [  # noqa: RUF012
        (*english, *others.split())
        for english, others in zip(
            parser.parserinfo.MONTHS,
            (
                *("januar janv janvier ene enero", "februar févr février febrero", "mär mrz märz mars marzo"),
                *("avr avril abr abril", "mai mayo", "juni juin junio", "juli juil juillet julio"),
                *("août ago agosto", "septembre septiembre", "okt oktober octobre octubre"),
                *("novembre noviembre", "dez dezember déc décembre dic diciembre"),
            ),
            strict=True,
        )
    ]


_MONTHS = _Months()


class Spelt(NamedTuple):
    date: str
    """As it was typed; empty for a time of day alone."""
    time_of_day: timedelta | None
    offset: timedelta | None = None
    zone: str | None = None
    has_am_or_pm: bool = False


def split_time(text: str) -> Spelt:
    """Of an interval, its start."""
    if len(text := text.strip().removeprefix("#DATE ")) > _LONGEST:
        raise not_a_time(text)
    if compact := _COMPACT.fullmatch(text):
        parts = compact.groups("")
        text = "-".join(parts[:3])
        text += f" {':'.join(part or '00' for part in parts[3:6])}{parts[6]}" * bool(parts[3])
    if (found := _TIME_OF_DAY.search(text)) is None:
        return Spelt(text, None)
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    seconds = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] in "pP") if hour <= 12 else 99
    # A spreadsheet's times are a little off the second.
    time_of_day = timedelta(hours=hour, minutes=minute, seconds=round(seconds))
    if minute > 59 or seconds > 60 or time_of_day > timedelta(days=1):
        raise not_a_time(text)
    day, rest = text[: found.start()].rstrip("T_ ,-"), _INTERVAL_END.sub("", text[found.end() :])
    if not day and re.fullmatch(r"-\d\d?:\d\d", rest):
        rest = ""
    elif year_last := re.search(r"\s\d{4}$", rest):
        day, rest = day + year_last[0], rest[: year_last.start()]
    if not (_ZONE.fullmatch(rest) or day):
        day, rest = rest.strip(" ,"), ""
    return Spelt(day, time_of_day, *zone_in(rest), bool(found["half"]))


@lru_cache(maxsize=256)
def zone_in(text: str) -> tuple[timedelta | None, str | None]:
    """A fixed offset from UTC, or a zone's name, or neither."""
    if (found := _ZONE.fullmatch(text)) is None:
        raise not_a_time(text)
    name = found["name"]
    if found["sign"] and (offset := timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))):
        return (offset if found["sign"] == "+" else -offset), None
    if found["sign"] or (name and name.upper() in _ZONE_HOURS):
        return timedelta(hours=0 if found["sign"] else _ZONE_HOURS[name.upper()]), None
    if name and name not in time_zones():
        raise BadCellError(f"The time zone {name!r:.40} is not known; write an offset such as +01:00.")
    return None, name


@lru_cache(maxsize=8192)
def read_date(text: str, day_first: bool) -> date:
    """The order matters only where the date is three numbers, and the year is last."""
    try:
        if found := _THREE_NUMBERS.fullmatch(_WEEKDAY.sub("", text)):
            one, two, three = map(int, found.groups())
            year = three + 2000 * (len(found[3]) == 2)
            numbers = (year, two, one) if day_first else (year, one, two)
            read = date(one, two, three) if len(found[1]) == 4 else date(*numbers)
        else:
            # With two defaults, to see that it left nothing out.
            read, again = (
                parser.parse(text, _MONTHS, default=datetime(*default), ignoretz=True).date()
                for default in ((2000, 1, 1), (2004, 3, 3))
            )
            read = read if read == again else date.min
    except (ValueError, OverflowError, ArithmeticError):
        raise not_a_time(text) from None
    if not FIRST_YEAR <= read.year <= LAST_YEAR:
        raise not_a_time(text)
    return read


def not_a_time(text: str) -> BadCellError:
    return BadCellError(f"{text!r:.40} is not a date or time; write it as 2026-06-01 14:30.")


def as_time(text: str) -> Spelt | None:
    """None unless it is spelt as a date or a time of day."""
    if not any(map(str.isdigit, text)) or re.fullmatch(
        r"\s*[-+]?[\d' ]*[.,]?\d*(?:[eE][-+]?\d+)?\s*%?", text
    ):
        return None
    for day_first in (True, False):
        try:
            if (spelt := split_time(text)).date:
                read_date(spelt.date, day_first)
        except BadCellError:
            continue
        return spelt
    return None
