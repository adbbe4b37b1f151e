"""SimBench's profiles, which it keeps in a pandapower file beside the network's own tables."""

from typing import Any

import numpy as np

from domain.errors import InvalidInputError, TooLargeError
from domain.formats.draft import Draft, refuse
from domain.formats.frames import Frames, Row
from domain.formats.profiles.reading import side_by_side
from domain.formats.profiles.times import TimeColumn, TimeOptions, read_clock
from domain.profiles import MAX_FACTOR, Profiles

# A storage's series may have the name of a generator's.
_PREFIXES = {"load": "", "renewables": "", "powerplants": "", "storage": "storage:"}
_SIMBENCH_ZONE = "Europe/Berlin"


def read_profiles(frames: Frames) -> Profiles | None:
    """The network is of use without them, so a fault in them is a warning."""
    if not isinstance(tables := frames.members.get("profiles"), dict):
        return None
    try:
        parts = [
            (file, part)
            for table, prefix in _PREFIXES.items()
            if table in tables
            and (part := _read_table(frames, tables[table], file := f"profiles [{table}]", prefix))
        ]
        return side_by_side(parts) if parts else None
    except (InvalidInputError, TooLargeError) as failure:
        frames.draft.warn(f"The file's profiles are left out. {failure}")
        return None


def _read_table(frames: Frames, member: Any, file: str, prefix: str) -> Profiles | None:
    columns = frames.columns(member, file)
    times = [str(time) for time in columns.pop("time", ())]
    if not (columns and any(columns.values())):
        return None
    try:
        factors = np.array(list(columns.values()), np.float64).T
    except (ValueError, TypeError, OverflowError):
        factors = np.full(1, np.nan)
    if not (times and (np.abs(factors) <= MAX_FACTOR).all()):
        refuse("The table needs a column `time`, and a number in each other cell.", file)
    column = TimeColumn(file, "time", times, range(1, len(times) + 1))
    try:
        clock, is_reversed = read_clock(column, TimeOptions(timezone=_SIMBENCH_ZONE), frames.draft)
    except InvalidInputError:
        clock, is_reversed = read_clock(column, TimeOptions(timezone="UTC"), Draft(file))
    return Profiles(clock, [prefix + name for name in columns], factors[::-1] if is_reversed else factors)


def profile_fields(row: Row) -> dict[str, str]:
    if not (
        isinstance(name := row.values.get("profile"), str) and 0 < len(name) < 150 and name.isprintable()
    ):
        return {}
    series = profiles.index if (profiles := row.draft.profiles) else {}
    if row.table == "load" and f"{name}_pload" in series:
        both = {"profile": f"{name}_pload", "q_profile": f"{name}_qload"}
        return {field: one for field, one in both.items() if one in series}
    stored = _PREFIXES.get(row.table, "") + name
    return {"profile": stored if stored in series else name}
