"""Tables of line types, and the figures that a branch takes from its type and its length."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from domain.formats.draft import some_of
from domain.formats.tables.renaming import columns_example
from domain.formats.tables.table import Table

_USUAL_HZ = 50


class Electrical(NamedTuple):
    """Of a branch; or of a kilometre of a type."""

    r_ohm: float | None
    x_ohm: float | None
    b_us: float | None
    max_a: float | None


def charging_us(table: Table, *, as_given: bool = False) -> list[float | None]:
    if table.has("b_us") or not table.has("c_nf"):
        return table.numbers("b_us", as_given=as_given)
    table.draft.warn(f"The capacitances in {{}} are taken at {_USUAL_HZ} Hz.", table.file)
    return [one and one * math.tau * _USUAL_HZ / 1e3 for one in table.numbers("c_nf", as_given=as_given)]


def _has_count(count: int, texts: set[str]) -> bool:
    return len(texts) == count


def read_line_types(tables: Sequence[Table]) -> dict[str, Electrical]:
    """By their names in lower case."""
    types: dict[str, Electrical] = {}
    for table in tables:
        if (column := next(filter(table.has, ("line_type", "name", "branch", "type")), None)) is None:
            table.take_as(column := "line_type", partial(_has_count, len(table.lines)))
        for quantity in (column, "r_ohm", "x_ohm"):
            table.require(quantity)
        for quantity in filter(table.has, ("r_ohm", "x_ohm", "b_us", "c_nf")):
            if not (table.units.goes_by_row(quantity) or table.units.is_per_length(quantity)):
                example = columns_example(
                    table.block.sheet, {str(table.heading(quantity)): f"{quantity}_per_km"}
                )
                table.reject(
                    f"A type's figures are per length; add that to the heading, or give {example}.", quantity
                )
        table.draft.stop_if_rejected()
        km = table.km_by_row() if table.units.goes_by_row("r_ohm") else [1.0] * len(table.lines)
        columns = [table.numbers(one, required=True, as_given=True) for one in ("r_ohm", "x_ohm")]
        columns = [[one and one / each for one, each in zip(figures, km, strict=True)] for figures in columns]
        columns += [charging_us(table, as_given=True), table.numbers("max_a")]
        for line, name, *figures in zip(
            table.lines, table.texts(column, required=True), *columns, strict=True
        ):
            if types.setdefault(name.casefold(), own := Electrical(*figures)) != own:
                table.reject("Another type has this name; give each its own.", column, line)
    return types


def has_types(table: Table, types: Mapping[str, Electrical]) -> bool:
    """Its column of types is the one that is called so, or else the one that holds their names."""
    if types and not table.has("line_type"):
        table.take_as(
            "line_type", lambda texts: 2 * sum(text.casefold() in types for text in texts) > len(texts)
        )
    return bool(types) and table.has("line_type")


def by_type(table: Table, types: Mapping[str, Electrical], own: Sequence[Electrical]) -> list[Electrical]:
    """What a row does not give itself comes from its type."""
    if any(row.r_ohm is None for row in own):
        table.require("length_km", ", as the types' figures are per length")
        table.draft.stop_if_rejected()
    found = []
    for line, name, km, row in zip(
        table.lines, table.texts("line_type"), table.lengths_km(False), own, strict=True
    ):
        per_km = types.get(name.casefold())
        if row.r_ohm is None and per_km is None:
            table.reject(
                f"No line type is called {name!r:.40}; choose from {some_of(list(types))}.", "line_type", line
            )
        elif row.r_ohm is None and km is None:
            table.reject("The cell has no number; fill it in.", "length_km", line)
        typed = (
            [*(one and one * (km or 0) for one in per_km[:3]), per_km.max_a]
            if per_km
            else [math.nan] * 2 + [None] * 2
        )
        found.append(
            Electrical(*(other if one is None else one for one, other in zip(row, typed, strict=True)))
        )
    return found
