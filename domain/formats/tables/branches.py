"""The lines of a table of branches, and the transformers among them."""

import math
from collections.abc import Mapping
from typing import Any

from domain.formats.draft import Units
from domain.formats.per_unit import transformer_fields
from domain.formats.tables.line_types import Electrical, by_type, charging_us, has_types
from domain.formats.tables.table import Table
from domain.formats.tables.topology import BranchRows, branch_id_column

_DIFFERENT_RATING = 1.05


def require_branch_columns(table: Table, types: Mapping[str, Electrical]) -> None:
    if table.role in ("branches", "transformers") or table.has("from_bus") or table.has("to_bus"):
        table.require("from_bus")
        table.require("to_bus")
    elif not table.has(branch_id_column(table)):
        table.require("branch")
    needs_impedance = table.role == "branches" or (table.role == "ties" and table.has("r_ohm"))
    if needs_impedance and not has_types(table, types):
        for quantity in ("r_ohm", "x_ohm"):
            table.require(quantity, ", or upload the table of line types" * table.has("line_type"))


def _ratings_a(rows: BranchRows, kv: list[float]) -> list[float | None]:
    """Of several, the lowest."""
    table, found = rows.table, [rows.table.numbers("max_a")]
    for quantity in filter(table.has, ("max_kva", "max_kw")):
        found.append(
            [kva and kva / (math.sqrt(3) * one) for kva, one in zip(table.numbers(quantity), kv, strict=True)]
        )
    ratings = []
    for branch, *given in zip(rows.ids, *found, strict=True):
        ratings.append(lowest := min(filter(None, given), default=None))
        if lowest is None and 0 in given:
            table.draft.warn("Branches {} have a rating of 0, which is taken as no rating.", branch)
        elif lowest and max(filter(None, given)) > _DIFFERENT_RATING * lowest:
            table.draft.warn(
                "The ratings of branches {} differ from column to column; the lowest is taken.", branch
            )
    return ratings


def _electrical(rows: BranchRows, types: Mapping[str, Electrical], from_kv: list[float]) -> list[Electrical]:
    table = rows.table
    is_typed = table.role in ("branches", "ties") and has_types(table, types)
    impedances = (table.numbers(one, required=not is_typed) for one in ("r_ohm", "x_ohm"))
    own = list(map(Electrical, *impedances, charging_us(table), _ratings_a(rows, from_kv)))
    if table.has("r_ohm") and table.role == "branches":
        table.draft.units = (table.draft.units or Units("", 1, ""))._replace(
            impedance=table.units.in_words("r_ohm").rpartition(" in ")[2]
        )
    found = by_type(table, types, own) if is_typed else own
    if table.has("parallel") or table.has("derating"):
        return list(map(_in_parallel, found, table.multipliers("parallel"), table.multipliers("derating")))
    return found


def _in_parallel(one: Electrical, count: float, derating: float) -> Electrical:
    factors = 1 / count, 1 / count, count, count * derating
    return Electrical(*(figure and figure * by for figure, by in zip(one, factors, strict=True)))


def add_branches(rows: BranchRows, kv_of_bus: Mapping[str, float], types: Mapping[str, Electrical]) -> None:
    table, draft = rows.table, rows.table.draft
    # An unknown bus is reported by the document's own checks.
    from_kv = [
        kv_of_bus.get(one) or kv_of_bus.get(other) or 1
        for one, other in zip(rows.from_buses, rows.to_buses, strict=True)
    ]
    table.kv = [kv_of_bus.get(bus) or kv for bus, kv in zip(rows.to_buses, from_kv, strict=True)]
    place = table.place(id=branch_id_column(table))
    listed = {one["id"]: one for one in draft.elements["lines"]} if rows.about else {}
    columns: list[list[Any]] = [table.texts("name"), _electrical(rows, types, from_kv)]
    columns += map(table.numbers, ("max_loading_percent", "tap_ratio", "shift_deg"))
    for at, (line, name, own, percent, tap, shift) in enumerate(zip(table.lines, *columns, strict=True)):
        if at in rows.about:
            if (other := listed.get(rows.about[at])) and own.max_a:
                other["max_a"] = min(other["max_a"] or math.inf, own.max_a)
            continue
        fields: dict[str, Any] = {
            "id": rows.ids[at],
            "name": name or None,
            "max_loading_percent": percent or None,
        }
        fields |= {"from_bus": rows.from_buses[at], "to_bus": rows.to_buses[at]}
        steps_down = table.is_relative("x_ohm") and not math.isclose(from_kv[at], table.kv[at])
        if steps_down or shift or tap not in (None, 0, 1):
            fields |= _transformer(table, line, own, from_kv[at], table.kv[at])
            draft.add("transformers", place, line, tap_ratio=tap or 1.0, shift_deg=shift or 0.0, **fields)
            continue
        if own.r_ohm is None and table.role == "ties":
            draft.caution(
                "Ties {} have no impedance in the file, and are taken as having none.", rows.ids[at]
            )
        impedance = {"r_ohm": own.r_ohm or 0.0, "x_ohm": own.x_ohm or 0.0}
        draft.add("lines", place, line, **fields, **impedance, b_us=own.b_us or 0.0, max_a=own.max_a)


def _transformer(table: Table, line: int, own: Electrical, from_kv: float, to_kv: float) -> dict[str, Any]:
    """As in MATPOWER, the tap is at the from end, and the impedance on the other side of it."""
    base_mva, impedance_ohm = table.base_mva or 1.0, complex(own.r_ohm or 0, own.x_ohm or 0)
    if impedance_ohm.imag < 0:
        table.reject("A transformer's reactance is above 0; correct it.", "x_ohm", line)
    if own.b_us:
        table.draft.warn("The charging of transformers is left out: {}.", f"{table.file} row {line}")
    rating_mva = own.max_a and own.max_a * math.sqrt(3) * from_kv / 1e3
    return {"from_kv": from_kv, "to_kv": to_kv} | transformer_fields(
        impedance_ohm * base_mva / to_kv**2, base_mva, rating_mva
    )
