"""From a column of times to a clock of even steps."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Annotated, NoReturn, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from domain.errors import Defect, InvalidInputError
from domain.fields import Model
from domain.formats.draft import Draft, refuse
from domain.formats.profiles.spelling import Spelt, not_a_time, read_date, split_time, zone_in
from domain.formats.tables.cells import BadCellError
from domain.formats.tables.words import squash
from domain.profiles import LONGEST_STEP_MINUTES, Clock, StepMinutes, Time, check_time_zone, in_words

Seconds = NDArray[np.int64]
ItemT = TypeVar("ItemT")
ReadT = TypeVar("ReadT")

_EPOCH, _SPREADSHEET_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_SECOND, _DAY_S = timedelta(seconds=1), 86_400
_COUNT_S = {"h|hr|hours?|stunde|heure|hora|hourofday|timeh|th": 3600, "min|minutes?|timemin": 60}
_COUNT_S |= {"sec|seconds?|times": 1}
_NUMBER = re.compile(r"\d{1,19}(?:[.,]\d*)?", re.ASCII)
_ROWS_NAMED = 20


class TimeOptions(Model):
    """How to read the times of a table."""

    timezone: Annotated[str, Field(max_length=200), AfterValidator(check_time_zone)] | None = None
    """The IANA time zone of times that have no offset, such as Europe/Berlin; by default UTC."""
    day_first: bool | None = None
    """Whether 01/06/2026 is the first of June; needed only where the table does not show it."""
    start: Time | None = None
    """The time of the first row, for a table with no dates."""
    step_minutes: StepMinutes | None = None
    """The length of a step, for a table that only numbers its rows, or has just one."""


@dataclass(frozen=True)
class TimeColumn:
    file: str
    heading: str
    texts: Sequence[str]
    lines: Sequence[int]

    def refuse(self, message: str, place: int) -> NoReturn:
        refuse(message, self.file, self.lines[place], self.heading or None)

    def read(self, read: Callable[[ItemT], ReadT], items: Sequence[ItemT]) -> list[ReadT]:
        done: list[ReadT] = []
        try:
            for item in items:
                done.append(read(item))
        except BadCellError as problem:
            self.refuse(str(problem), len(done))
        return done


def read_clock(column: TimeColumn, options: TimeOptions, draft: Draft) -> tuple[Clock, bool]:
    """The clock, and whether the rows run from the newest to the oldest."""
    spelt = _spell(column, options)
    has_dates, zone = bool(spelt[0].date), options.timezone or _zone_named(column, spelt[0])
    if not has_dates:
        utc_s, is_reversed = _after_start(column, spelt, options, zone or "UTC", draft), False
    else:
        local_s = _local_times(column, spelt, options, zone, draft)
        if is_reversed := bool((np.diff(local_s) < 0).sum() > len(local_s) / 2 - 0.5):
            column = TimeColumn(column.file, column.heading, column.texts[::-1], column.lines[::-1])
            spelt, local_s = spelt[::-1], local_s[::-1]
        utc_s = _in_utc(column, spelt, local_s, zone)
        if options.start:
            draft.warn("The table has its own dates, so `start` is not used.")
    is_taken_as_utc = has_dates and zone is None and spelt[0].offset is None
    if is_taken_as_utc:
        draft.warn("The times have no offset, and are read as UTC; give `timezone` if they are local.")
    step_s = _even_step_s(column, utc_s, options, is_taken_as_utc)
    start = (_EPOCH + int(utc_s[0]) * _SECOND).replace(tzinfo=UTC)
    return Clock(start, step_s * _SECOND, len(utc_s), zone or "UTC"), is_reversed


def _spell(column: TimeColumn, options: TimeOptions) -> list[Spelt]:
    if not _NUMBER.fullmatch(column.texts[0]):
        return column.read(split_time, column.texts)
    with suppress(InvalidInputError):
        # Such as 202606011430, unless it reads no further as one.
        if (first := _spell_compact(column))[0].time_of_day is not None or len(column.texts[0]) == 8:
            return first

    def number(text: str) -> float:
        if not _NUMBER.fullmatch(text):
            raise not_a_time(text)
        return float(text.replace(",", "."))

    numbers, heading = column.read(number, column.texts), squash(column.heading)
    unit_s = next((unit for names, unit in _COUNT_S.items() if re.fullmatch(names, heading)), None)
    if numbers[0] >= 1e8:
        per_second = 1000 ** int(np.log10(numbers[0] / 1e8) // 3)
        return column.read(lambda one: _counted(_EPOCH, one / per_second, timedelta()), numbers)
    if unit_s is None and 20_000 <= numbers[0] < 80_000:
        return column.read(lambda days: _counted(_SPREADSHEET_EPOCH, days * _DAY_S, None), numbers)
    if not (count_s := unit_s or (options.step_minutes or 0) * 60):
        column.refuse("These are neither times nor hours; give `step_minutes` if they number the steps.", 0)
    return column.read(lambda count: Spelt("", _duration(count * count_s)), numbers)


def _spell_compact(column: TimeColumn) -> list[Spelt]:
    spelt = column.read(split_time, column.texts)
    column.read(lambda one: read_date(one.date, True), spelt)
    return spelt


def _duration(seconds: float) -> timedelta:
    if seconds > 3e10:
        raise not_a_time(f"{seconds:g}")
    return round(seconds) * _SECOND


def _counted(epoch: datetime, seconds: float, offset: timedelta | None) -> Spelt:
    time = epoch + _duration(seconds)
    return Spelt(time.date().isoformat(), time - datetime(time.year, time.month, time.day), offset)


def _zone_named(column: TimeColumn, first: Spelt) -> str | None:
    """By a cell, or by a heading such as "time (Europe/Berlin)"."""
    if first.zone or first.offset is not None:
        return first.zone
    if re.search(r"CET ?/ ?CEST|MEZ ?/ ?MESZ", column.heading):
        return "Europe/Berlin"
    for word in re.findall(
        r"[A-Z][A-Za-z_]+(?:/[\w+-]+)+|(?i:utc|gmt)(?![a-z])(?:[-+][\d:]+)?", column.heading
    ):
        with suppress(BadCellError, ValueError):
            offset, name = zone_in(word)
            hours = (offset or timedelta()) / timedelta(hours=1)
            return name or check_time_zone(f"Etc/GMT{-hours:+g}" if hours else "UTC")
    return None


def _seconds_of_day(spelt: Sequence[Spelt]) -> Seconds:
    return np.array([(one.time_of_day or timedelta()) // _SECOND for one in spelt], np.int64)


def _after_start(
    column: TimeColumn, spelt: Sequence[Spelt], options: TimeOptions, zone: str, draft: Draft
) -> Seconds:
    seconds = _seconds_of_day(spelt)
    # Times of day begin again at midnight.
    seconds[1:] += _DAY_S * np.cumsum(np.diff(seconds) < -_DAY_S / 2)
    if (start := options.start) is None:
        start = datetime.now(ZoneInfo(zone)).replace(hour=0, minute=0, second=0, microsecond=0)
        start += int(seconds[0]) * _SECOND
        draft.warn(f"{column.file} has no dates, and is taken to begin at {in_words(start)}; give `start`.")
    start = start if start.tzinfo else start.replace(tzinfo=ZoneInfo(zone))
    from_start: Seconds = seconds - seconds[0] + round(start.timestamp())
    return from_start


def _local_times(
    column: TimeColumn, spelt: Sequence[Spelt], options: TimeOptions, zone: str | None, draft: Draft
) -> Seconds:
    """Of day and month, the order in which all dates can be read, and in which they come evenly."""
    dates, of_day_s, readings, failures = [one.date for one in spelt], _seconds_of_day(spelt), {}, []
    for day_first in (True, False) if options.day_first is None else (options.day_first,):
        try:
            days = column.read(cache(lambda text, order=day_first: read_date(text, order).toordinal()), dates)
            readings[day_first] = (np.array(days, np.int64) - _EPOCH.toordinal()) * _DAY_S + of_day_s
        except InvalidInputError as failure:
            failures.append(failure)
    if not readings:
        raise max(failures, key=lambda failure: failure.defects[0].row or 0)
    if len(readings) == 1 or np.array_equal(readings[True], readings[False]):
        return next(iter(readings.values()))
    spans_s = {order: np.abs(np.diff(seconds)).sum() for order, seconds in readings.items()}
    if spans_s[True] != spans_s[False]:
        return readings[bool(spans_s[True] < spans_s[False])]
    if "." in dates[0]:
        return readings[True]
    if not (spelt[0].has_am_or_pm or (zone and "/" in zone and not zone.startswith("Etc/"))):
        advice = "give `day_first` as true or false, or write the year first."
        column.refuse(f"In {dates[0]!r}, either the day or the month could come first; {advice}", 0)
    day_first = not (spelt[0].has_am_or_pm or str(zone).startswith(("America/", "US/")))
    draft.warn(f"{dates[0]} is read as {read_date(dates[0], day_first):%d %B %Y}; else give `day_first`.")
    return readings[day_first]


def _in_utc(column: TimeColumn, spelt: Sequence[Spelt], local_s: Seconds, zone: str | None) -> Seconds:
    """When the clocks go back, an hour comes twice: a time that would not move on is of the second."""
    utc_s, clocks = local_s.tolist(), ZoneInfo(zone or "UTC")
    for place, one in enumerate(spelt):
        if one.offset is not None:
            utc_s[place] -= one.offset // _SECOND
        elif zone is not None:
            local = _EPOCH + utc_s[place] * _SECOND
            first_s, second_s = (
                (clocks.utcoffset(time) or timedelta()) // _SECOND for time in (local, local.replace(fold=1))
            )
            if first_s < second_s:
                advice = "correct it, or give a zone with no summer time, such as Etc/GMT-1 for UTC+1."
                column.refuse(f"The clocks of {zone} skip {column.texts[place]}; {advice}", place)
            is_second = place > 0 and utc_s[place] - first_s <= utc_s[place - 1]
            utc_s[place] -= second_s if is_second else first_s
    return np.array(utc_s, np.int64)


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:,g} min"


def _even_step_s(column: TimeColumn, utc_s: Seconds, options: TimeOptions, may_be_local: bool) -> int:
    steps_s, asked_s = np.diff(utc_s), round((options.step_minutes or 0) * 60)
    if not (len(steps_s) or asked_s):
        column.refuse("One row does not show how long a step is; give `step_minutes`.", 0)
    counts = Counter(steps_s[steps_s > 0].tolist())
    step_s: int = asked_s or min(counts, key=lambda one: (-counts[one], one), default=1)
    if step_s > LONGEST_STEP_MINUTES * 60:
        column.refuse("A step may be 31 days at most; check the dates.", 1)
    defects = []
    for place in (np.flatnonzero(steps_s != step_s)[:_ROWS_NAMED] + 1).tolist():
        moved_s, before = (
            int(steps_s[place - 1]),
            f"row {column.lines[place - 1]} ({column.texts[place - 1]})",
        )
        if moved_s == 0:
            fault = f"repeats the time of {before}; keep one of them"
        elif moved_s < 0:
            fault = f"is earlier than {before}: a repeat, or out of order; correct it"
        elif moved_s % step_s == 0:
            fault = f"leaves a gap of {_minutes(moved_s - step_s)} after {before}; add the missing rows"
        else:
            fault = f"is {_minutes(moved_s)} after {before}, an uneven step: others are {_minutes(step_s)}"
        is_clock_change = may_be_local and abs(moved_s - step_s) == 3600
        hint = " If the clocks change here, give `timezone`, such as Europe/Berlin." * is_clock_change
        message, line = f"{column.texts[place]} {fault}.{hint}", column.lines[place]
        defects.append(Defect(message=message, file=column.file, row=line, column=column.heading or None))
    if defects:
        raise InvalidInputError(defects)
    return step_s
