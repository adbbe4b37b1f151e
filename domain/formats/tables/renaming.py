"""The field `columns`: what the user says that a sheet's columns mean."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from domain.errors import invalid
from domain.formats.draft import some_of
from domain.formats.options import IGNORE, Columns
from domain.formats.tables.headings import meaning_of
from domain.formats.tables.quantities import QUANTITIES
from domain.formats.tables.sheet import Sheet


class Renames(NamedTuple):
    """To a heading that is understood, or to IGNORE."""

    by_heading: Mapping[str, str] = {}
    by_position: Mapping[int, str] = {}


def heading_key(heading: str) -> str:
    return " ".join(heading.casefold().split())


def columns_example(sheet: Sheet, meanings: Mapping[str, str] | str) -> str:
    return f"`columns` {json.dumps({sheet.file: meanings}, ensure_ascii=False)}"


def renames_by_sheet(columns: Columns, sheets: Sequence[Sheet]) -> dict[int, Renames | None]:
    """By the sheet's place; None for one that is to be left out."""
    found: dict[int, Renames | None] = {}
    for key, given in columns.items():
        named = [place for place, sheet in enumerate(sheets) if key.strip().casefold() in _names_of(sheet)]
        if not named:
            choices = some_of([sheet.file for sheet in sheets])
            raise invalid("columns", f"No file or sheet is called {key!r:.100}; choose from {choices}.")
        found |= dict.fromkeys(named, None if isinstance(given, str) else _renames(given))
    return found


def _names_of(sheet: Sheet) -> set[str]:
    return {
        name.casefold()
        for name in (sheet.file, sheet.name, sheet.stem, sheet.name.rpartition("/")[2], sheet.upload)
    }


def _renames(given: Mapping[str, str | None]) -> Renames:
    by_heading, by_position = {}, {}
    for key, meaning in given.items():
        meaning = meaning or IGNORE
        if meaning != IGNORE and not any(meaning_of(meaning, kind) for kind in QUANTITIES):
            usual = "bus, from_bus, to_bus, r_ohm, x_ohm, p_kw, q_kvar, kv, max_a, closed, source"
            advice = (
                f"give a name such as {usual}; or one with another unit, such as p_mw or r_pu; or {IGNORE}"
            )
            raise invalid("columns", f"{meaning!r:.60} is no meaning of a column; {advice}.")
        if key.isascii() and key.isdigit():
            if not 0 < len(key.lstrip("0")) < 6:
                raise invalid("columns", f"There is no column {key:.10}; they are numbered from 1.")
            by_position[int(key) - 1] = meaning
        else:
            by_heading[heading_key(key)] = meaning
    return Renames(by_heading, by_position)
