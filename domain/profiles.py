"""Series of factors over time, and the period of them that a study asks for."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache, cached_property
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, ConfigDict, Field, PrivateAttr, model_validator

from domain.errors import Defect, InvalidInputError, TooLargeError, invalid
from domain.fields import Id, Model
from domain.slicing import IN_SLICES

MAX_VALUES, MAX_STEPS, MAX_SERIES, MAX_FACTOR = 100_000_000, 1_000_000, 100_000, 1e6
FIRST_YEAR, LAST_YEAR, LONGEST_STEP_MINUTES = 1900, 2999, 44_640
IMPORTED = "imported"


def _in_range(time: datetime) -> datetime:
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise ValueError(f"The year must be from {FIRST_YEAR} to {LAST_YEAR}")
    return time


Time = Annotated[datetime, AfterValidator(_in_range)]
StepMinutes = Annotated[float, Field(ge=1 / 60, le=LONGEST_STEP_MINUTES)]
Factor = Annotated[float, Field(strict=True, ge=-MAX_FACTOR, le=MAX_FACTOR)]
Series = Annotated[
    dict[Id, Annotated[list[Factor], Field(min_length=1, fail_fast=True)]], Field(min_length=1), IN_SLICES
]


@cache
def time_zones() -> set[str]:
    return available_timezones() - {"localtime"}


def check_time_zone(name: str) -> str:
    if name not in time_zones():
        raise ValueError("Use the IANA name of a time zone, such as Europe/Berlin")
    return name


def in_words(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def check_size(step_count: int, series_count: int) -> None:
    if step_count > MAX_STEPS or series_count > MAX_SERIES or step_count * series_count > MAX_VALUES:
        raise TooLargeError(
            f"Profiles may have {MAX_STEPS:,} steps, {MAX_SERIES:,} series and {MAX_VALUES:,} values in all; "
            f"these have {step_count:,} steps of {series_count:,} series."
        )


@dataclass(frozen=True)
class Clock:
    """Even steps. Each holds from its time until the next."""

    start: datetime
    step: timedelta
    step_count: int
    # In which a time with no offset is read.
    timezone: str = "UTC"

    @property
    def step_hours(self) -> float:
        return self.step / timedelta(hours=1)

    def time_of(self, step: int) -> datetime:
        return self.start + int(step) * self.step

    def aware(self, time: datetime) -> datetime:
        return (time if time.tzinfo else time.replace(tzinfo=ZoneInfo(self.timezone))).astimezone(UTC)

    def part(self, steps: range) -> Self:
        return replace(self, start=self.time_of(steps.start), step_count=len(steps))


@dataclass(frozen=True, eq=False)
class Profiles:
    clock: Clock
    names: Sequence[str]
    factors: NDArray[np.float64]  # by step and series

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def part(self, steps: range) -> "Profiles":
        return Profiles(self.clock.part(steps), self.names, self.factors[steps.start : steps.stop])

    def at(self, step: int) -> dict[str, float]:
        return dict(zip(self.names, self.factors[step].tolist(), strict=True))


@dataclass(frozen=True)
class ProfileSet:
    """Profiles under a name. They may be large, so only the steps that are wanted are read."""

    name: str
    version: int
    clock: Clock
    names: Sequence[str]
    read: Callable[[range], Profiles]


def as_set(name: str, profiles: Profiles) -> ProfileSet:
    return ProfileSet(name, 1, profiles.clock, profiles.names, profiles.part)


def make_profiles(start: datetime, step_minutes: float, series: Mapping[str, Any], field: str) -> Profiles:
    """`series` are lists or arrays of factors."""
    (first, step_count), *_ = lengths = [(name, len(values)) for name, values in series.items()]
    defects = [
        Defect(
            id=name,
            field=field,
            message=f"The series has {length:,} values, where {first!r} has {step_count:,}.",
        )
        for name, length in lengths
        if length != step_count
    ]
    if defects:
        raise InvalidInputError(defects)
    check_size(step_count, len(series))
    if step_minutes * step_count > (LAST_YEAR - start.year + 1) * 525_600:
        raise invalid(field, f"The series run past the year {LAST_YEAR}; check step_minutes.")
    factors = np.empty((step_count, len(series)))
    for column, values in enumerate(series.values()):
        factors[:, column] = values
    start = (start if start.tzinfo else start.replace(tzinfo=UTC)).astimezone(UTC)
    return Profiles(Clock(start, timedelta(minutes=step_minutes), step_count), list(series), factors)


class Period(Model):
    """Either `start`, `step_minutes` and `series`; or the name of a stored set in `profiles`."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: Time | None = None
    """The time of the first step; UTC if it has no offset."""
    step_minutes: StepMinutes | None = None
    """The length of a step, minutes."""
    series: Series | None = None
    """By name, a factor for each step."""
    profiles: Id | None = None
    """The name of a stored set of profiles."""
    version: Annotated[int, Field(ge=1, le=2**31 - 1)] | None = None
    """Of that set; by default the latest, which a study then records here."""
    from_time: Time | None = Field(default=None, alias="from")
    """Begin with the step that holds this time; by default, with the first."""
    to: Time | None = None
    """End before this time; by default, after the last step."""
    next_hours: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """In place of `to`: so many hours from `from`, which then defaults to now."""

    _set: ProfileSet | None = PrivateAttr(None)
    _loaded: Profiles | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        inline = [self.start is not None, self.step_minutes is not None, self.series is not None]
        if inline != [self.profiles is None] * 3:
            raise ValueError("Give either `profiles`, or all of `start`, `step_minutes` and `series`")
        if self.version and self.profiles is None:
            raise ValueError("Only a stored set has a `version`")
        if self.to and self.next_hours:
            raise ValueError("Give `to` or `next_hours`, not both")
        return self

    def steps_of(self, clock: Clock) -> range:
        """The steps that it asks for. `next_hours` may end early, with the set."""
        first = self.from_time or (datetime.now(UTC) if self.next_hours else clock.start)
        start, stop = math.floor((clock.aware(first) - clock.start) / clock.step), clock.step_count
        if self.next_hours:
            stop = min(stop, start + math.ceil(self.next_hours / clock.step_hours - 1e-9))
        elif self.to:
            stop = math.ceil((clock.aware(self.to) - clock.start) / clock.step)
        span = f"The profiles run from {in_words(clock.start)} to {in_words(clock.time_of(clock.step_count))}"
        if not 0 <= start < clock.step_count:
            raise invalid("period.from", f"{span}, and do not hold {in_words(clock.aware(first))}.")
        if not start < stop <= clock.step_count:
            raise invalid("period.to", f"{span}; give a time within them, and after `from`.")
        return range(start, stop)

    def pinned(self, named: ProfileSet | None, now: datetime) -> Self:
        """With its set, and the version and time that make it the same period whenever it is solved."""
        first = self.from_time or (now if self.next_hours else None)
        copy = self.model_copy(update={"from_time": first, "version": named and named.version})
        copy._set, copy._loaded = named, None
        if named:
            copy.steps_of(named.clock)
        return copy

    @classmethod
    def of(cls, profiles: Profiles, **window: Any) -> Self:
        """Over profiles that were read from a file. `window` may have `from`, `to` and `next_hours`."""
        period = cls.model_validate({"profiles": IMPORTED, **window})
        return period.pinned(as_set(IMPORTED, profiles), datetime.now(UTC))

    @property
    def data(self) -> Profiles:
        if self._loaded is None:
            named = self._set or as_set("", self.inline())
            self._loaded = named.read(self.steps_of(named.clock))
        return self._loaded

    def inline(self) -> Profiles:
        if not (self.series and self.start and self.step_minutes):
            raise invalid("period.profiles", f"No set of profiles is called {self.profiles!r}.")
        return make_profiles(self.start, self.step_minutes, self.series, "period.series")
