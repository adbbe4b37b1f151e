"""From uploaded files to a set of profiles."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, Field

from domain.compiled import Floats
from domain.errors import TooLargeError, invalid
from domain.fields import Model, examples
from domain.formats.draft import Draft, refuse
from domain.formats.files import UploadedFile, is_json, named, text_in
from domain.formats.limits import MAX_FILES, MAX_PROFILE_BYTES, MEBIBYTE
from domain.formats.plain_json import parse_json_text
from domain.formats.profiles.table import NO_TABLE, read_profile_rows, read_profile_text
from domain.formats.profiles.times import TimeOptions
from domain.formats.tables.workbook import is_workbook, read_workbook
from domain.profiles import (
    MAX_FACTOR,
    MAX_VALUES,
    Profiles,
    Series,
    StepMinutes,
    Time,
    check_size,
    check_time_zone,
    in_words,
    make_profiles,
)
from domain.requests import read_request

_STRING_OR_NUMBERS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|\[\s*+[-\d][-+\deE.,\s]*+\]', re.ASCII | re.DOTALL)
# What the API adds when it gives a set back.
_OF_A_STORED_SET = ("name", "version", "end", "step_count", "series_names", "created_at", "created_by")


class ProfileDocument(Model):
    """A set of profiles: series of factors on the power of the loads and generators that name them."""

    model_config = examples(
        {"start": "2026-06-01T00:00:00Z", "step_minutes": 60, "series": {"homes": [0.4, 0.35], "pv": [0, 0]}}
    )

    start: Time
    """The time of the first step."""
    step_minutes: StepMinutes
    """The length of a step, minutes."""
    series: Series
    """By name, a factor for each step."""
    timezone: Annotated[str, Field(max_length=200), AfterValidator(check_time_zone)] | None = None
    """The IANA time zone of `start`, and of a period's `from` and `to`, where they have no offset."""


class ImportedProfiles(NamedTuple):
    profiles: Profiles
    warnings: list[str]


def import_profiles(files: Sequence[UploadedFile], options: TimeOptions | None = None) -> ImportedProfiles:
    """Read JSON, CSV or a workbook. Several files or sheets have the same times, and different series."""
    if not files:
        raise invalid("files", "No file was sent; add one.")
    if len(files) > MAX_FILES or sum(len(file.content) for file in files) > MAX_PROFILE_BYTES:
        limit = f"{MAX_FILES} files, and {MAX_PROFILE_BYTES // MEBIBYTE:,} MiB in all"
        raise TooLargeError(f"The profiles are beyond the limit of {limit}.")
    draft, options = Draft(files[0].name), options or TimeOptions()
    parts = [part for file in named(files) for part in _parts_of(file, options, draft)]
    return ImportedProfiles(side_by_side(parts), draft.warnings)


def _parts_of(file: UploadedFile, options: TimeOptions, draft: Draft) -> Iterator[tuple[str, Profiles]]:
    if not is_workbook(file.content):
        text = text_in(file, draft)
        if is_json(text):
            yield file.name, read_profile_json(text, options.timezone)
        else:
            yield file.name, read_profile_text(file.name, text, options, draft)
        return
    found = False
    for sheet in read_workbook(*file):
        if part := read_profile_rows(sheet.file, zip(sheet.lines, sheet.rows, strict=True), options, draft):
            found = True
            yield sheet.file, part
        else:
            draft.warn("These sheets hold no table of profiles, and are not read: {}.", sheet.name)
    if not found:
        refuse(NO_TABLE, file.name)


def side_by_side(parts: Sequence[tuple[str, Profiles]]) -> Profiles:
    """Each part comes with the name of its file."""

    def span(profiles: Profiles) -> str:
        clock = profiles.clock
        return f"{clock.step_count:,} steps of {clock.step_hours * 60:g} min from {in_words(clock.start)}"

    (first_file, first), *others = parts
    for file, part in others:
        if span(part) != span(first):
            refuse(f"This has {span(part)}, but {first_file} has {span(first)}; give both the same.", file)
    names = [name for _, part in parts for name in part.names]
    if (repeated := Counter(names).most_common(1)[0])[1] > 1:
        refuse(f"The series {repeated[0]!r} is in two tables; rename or remove one.", others[-1][0])
    check_size(first.clock.step_count, len(names))
    return Profiles(first.clock, names, np.hstack([part.factors for _, part in parts])) if others else first


def read_profile_json(text: str, timezone: str | None = None) -> Profiles:
    """Lists of numbers are taken out one by one, as Python's floats would need four times the memory."""
    lists: list[Floats] = []

    def place_of_list(found: re.Match[str]) -> str:
        # What is not right stays in the text, for the parser or the model to say why.
        with suppress(ValueError, OverflowError):
            if (
                found[0][0] == "["
                and (np.abs(values := np.array(json.loads(found[0]), float)) <= MAX_FACTOR).all()
            ):
                lists.append(values)
                return f"[{len(lists) - 1}" + "\n" * found[0].count("\n") + "]"
        return found[0]

    if text.count(",") > 1.01 * MAX_VALUES:
        raise TooLargeError(f"The profiles have more than the limit of {MAX_VALUES:,} values.")
    data = parse_json_text(_STRING_OR_NUMBERS.sub(place_of_list, text))
    if isinstance(data, dict):
        data = data["period"] if list(data) == ["period"] else data
    if isinstance(data, dict):
        data = {name: value for name, value in data.items() if name not in _OF_A_STORED_SET}
    given = read_request(ProfileDocument, data)
    timezone = given.timezone or timezone or "UTC"
    start = given.start if given.start.tzinfo else given.start.replace(tzinfo=ZoneInfo(timezone))
    series = {name: lists[int(place)] for name, (place,) in given.series.items()}
    profiles = make_profiles(start, given.step_minutes, series, "series")
    return replace(profiles, clock=replace(profiles.clock, timezone=timezone))
