"""A table of transformers, by their nameplates."""

import math
from collections.abc import Mapping
from typing import Any

from domain.formats.per_unit import transformer_fields
from domain.formats.tables.table import Table
from domain.formats.tables.topology import BranchRows, branch_id_column


def _rating_column(table: Table) -> str:
    return "s_kva" if table.has("s_kva") else "max_kva"


def require_transformer_columns(table: Table) -> None:
    if not table.has("x_ohm"):
        table.require("uk_percent", ", or a column x_percent")
    if not table.has("x_ohm") or table.has("uk_percent"):
        table.require(_rating_column(table))


def _percents(table: Table, ratings_kva: list[float | None]) -> list[complex]:
    """Each one's impedance, on its own rating."""
    is_relative, base_mva = table.is_relative("x_ohm"), table.base_mva
    on_own_base = is_relative and (table.units.of("x_ohm").factor < 1 or not base_mva) and all(ratings_kva)
    if table.has("x_ohm") and not table.has("uk_percent"):
        parts = (
            table.numbers(one, required=one == "x_ohm", as_given=on_own_base) for one in ("r_ohm", "x_ohm")
        )
        given = [complex(r or 0, x or 0) for r, x in zip(*parts, strict=True)]
        where = "their own ratings" if on_own_base else "`base_mva`" if is_relative else "the side of to_bus"
        table.draft.warn(f"The impedances of the transformers in {{}} are taken on {where}.", table.file)
        if on_own_base:
            return [100 * one for one in given]
        return [
            one * (kva or 1e3) / 10 / kv**2 for one, kva, kv in zip(given, ratings_kva, table.kv, strict=True)
        ]
    if not any(map(table.has, ("ur_percent", "load_loss_kw", "r_ohm"))):
        table.draft.caution(
            "The transformers in {} have no resistance, so their loss is left out.", table.file
        )
    r_pu = table.numbers("r_ohm", as_given=True) if table.is_relative("r_ohm") else [None] * len(ratings_kva)
    found = []
    columns = (
        table.numbers("uk_percent", required=True),
        table.numbers("ur_percent"),
        table.numbers("load_loss_kw"),
    )
    for line, kva, r, whole, real, loss_kw in zip(table.lines, ratings_kva, r_pu, *columns, strict=True):
        real, whole = real or 100 * (r or (loss_kw or 0) / (kva or 1)), whole or 0
        if real > whole:
            table.reject(f"It is below its own resistive part, {real:g}%; correct it.", "uk_percent", line)
        found.append(complex(real, math.sqrt(abs(whole**2 - real**2))))
    return found


def add_transformers(rows: BranchRows, kv_of_bus: Mapping[str, float]) -> None:
    table, rating = rows.table, _rating_column(rows.table)
    place = table.place(id=branch_id_column(table), rated_kva=rating)
    table.kv = [kv_of_bus.get(bus) or 1 for bus in rows.to_buses]
    ratings_kva = table.numbers(rating, required=table.has("uk_percent"))
    optional = (
        "from_kv",
        "to_kv",
        "no_load_kw",
        "i0_percent",
        "tap_ratio",
        "shift_deg",
        "max_loading_percent",
    )
    columns: list[list[Any]] = [
        table.texts("name"),
        ratings_kva,
        _percents(table, ratings_kva),
        *map(table.numbers, optional),
    ]
    for at, (line, name, kva, percent, *figures) in enumerate(zip(table.lines, *columns, strict=True)):
        ends = {"from_bus": rows.from_buses[at], "to_bus": rows.to_buses[at]}
        fields = {"from_kv": kv_of_bus.get(rows.from_buses[at]) or 1, "to_kv": table.kv[at]}
        fields |= {field: value for field, value in zip(optional, figures, strict=True) if value}
        fields |= transformer_fields(percent / 100, (kva or 1e3) / 1e3, kva and kva / 1e3)
        table.draft.add("transformers", place, line, id=rows.ids[at], name=name or None, **ends, **fields)
