"""The loads, capacitors and generators that a table lists, whatever else it is about."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from domain.formats.draft import Draft, Units
from domain.formats.tables.cells import DASHES, ON_OR_OFF, YES_OR_NO
from domain.formats.tables.headers import POWERS
from domain.formats.tables.table import Table

Figures = list[float | None]
_KW_EACH = {"MW": 1e3, "W": 1e-3}


class AtBus(NamedTuple):
    """What one row says is connected to a bus."""

    p_kw: float | None
    q_kvar: float | None
    shunt_kvar: float | None
    gen_kw: float | None
    gen_kvar: float | None
    conductance_kw: float | None
    priority: float | None
    customers: float | None
    profile: str
    q_profile: str
    gen_profile: str
    own_id: str
    name: str
    in_service: bool | None


def has_powers(table: Table) -> bool:
    return any(map(table.has, POWERS))


def has_loads(table: Table) -> bool:
    return table.role not in ("generators", "capacitors", "transformers") and any(
        map(table.has, ("p_kw", "q_kvar", "s_kva", "p_a"))
    )


def require_demand(table: Table) -> None:
    if not (
        table.has("power_factor")
        and not table.has("q_kvar")
        and any(map(table.has, ("p_kw", "s_kva", "p_a")))
    ):
        by_phase = table.has("p_a") and not table.has("p_kw")
        table.require("p_a" if by_phase else "p_kw", ", or a column power_factor" * table.has("s_kva"))
        table.require(
            "q_a" if by_phase and not table.has("q_kvar") else "q_kvar", ", or a column power_factor"
        )


def _total(table: Table, quantity: str) -> Figures:
    """Its own column, or else the sum of those by phase."""
    phases = [f"{quantity[0]}_{phase}" for phase in "abc"]
    if table.has(quantity) or not table.has(phases[0]):
        table.pass_over(*phases * table.has(quantity))
        return table.numbers(quantity)
    table.draft.caution("The phases of the loads in {} are added up, and taken as balanced.", table.file)
    return [sum(filter(None, row)) for row in zip(*map(table.numbers, phases), strict=True)]


def _powers(table: Table, real: str, reactive: str) -> tuple[Figures, Figures]:
    has_real = table.has(real) or table.has("p_a")
    if table.has(reactive) or table.has("q_a") or not table.has("power_factor"):
        table.pass_over(*["s_kva", "power_factor"] * has_real)
        return _total(table, real), _total(table, reactive)
    p_kw, q_kvar = Figures(), Figures()
    sizes = _total(table, real) if has_real else table.numbers("s_kva")
    for line, size, factor in zip(table.lines, sizes, table.numbers("power_factor"), strict=True):
        if not size or factor is None or not 0 < factor <= 1:
            if size and not math.isnan(factor or 0):
                table.reject("A power factor is above 0 and at most 1; correct it.", "power_factor", line)
            size, factor = size or 0, 1
        p_kw.append(real_kw := size if has_real else size * factor)
        q_kvar.append(real_kw * math.tan(math.acos(factor)))
    return p_kw, q_kvar


def _first(table: Table, *quantities: str) -> str:
    return next(filter(table.has, quantities), quantities[0])


def rows_of(table: Table) -> list[AtBus]:
    none: Figures = [None] * len(table.lines)
    if table.role == "generators":
        real = _first(table, "gen_kw", "p_kw", "size_kw")
        powers = [none, none, none, *_powers(table, real, _first(table, "gen_kvar", "q_kvar"))]
        if real == "size_kw":
            table.draft.warn("The generators in {} are taken as running at their full size.", table.file)
    elif table.role == "capacitors":
        powers = [none, none, table.numbers(_first(table, "shunt_kvar", "q_kvar")), none, none]
    else:
        powers = [
            *_powers(table, "p_kw", "q_kvar"),
            *map(table.numbers, ("shunt_kvar", "gen_kw", "gen_kvar")),
        ]
        _note_units(table)
    if table.has("scaling") and table.role != "buses":
        scaling = table.multipliers("scaling", may_be_zero=True)
        powers = [[one and one * by for one, by in zip(each, scaling, strict=True)] for each in powers]
    is_of_elements, blank = table.role in ("loads", "generators", "capacitors"), [""] * len(table.lines)
    columns: list[Sequence[Any]] = [
        *powers,
        *map(table.numbers, ("conductance_kw", "priority", "customers")),
        *map(table.texts, ("profile", "q_profile", "gen_profile")),
        table.texts("element") if is_of_elements else blank,
        table.texts("name") if is_of_elements and table.has("bus") else blank,
        _in_service(table) if is_of_elements else none,
    ]
    return list(map(AtBus._make, zip(*columns, strict=True)))


def _in_service(table: Table) -> list[bool | None]:
    column, words = _first(table, "in_service", "status"), YES_OR_NO | ON_OR_OFF
    # A load's status may also be "fixed" or "variable".
    if table.words_in(column) <= {"", "10", "00", *words}:
        return table.flags(column, words, "yes or no")
    return [None] * len(table.lines)


def _note_units(table: Table) -> None:
    if table.has(quantity := _first(table, "p_kw", "s_kva", "p_a")):
        power, known = table.units.in_words(quantity), table.draft.units
        table.draft.units = Units(
            power, _KW_EACH.get(power.rpartition(" ")[2], 1), known.impedance if known else ""
        )


def _profiles(profile: str, q_profile: str) -> dict[str, str]:
    return {
        field: name for field, name in (("profile", profile), ("q_profile", q_profile)) if name not in DASHES
    }


class Connections:
    """Each element has its row's own id, or else its bus's, with a number where a bus has several."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._taken = draft, Counter[tuple[str, str]]()
        # By bus: the table that first gave it a load, and that load.
        self._loaded: dict[str, tuple[Table, complex]] = {}

    def _id(self, list_name: str, wanted: str) -> str:
        self._taken[list_name, wanted] += 1
        count = self._taken[list_name, wanted]
        return wanted if count == 1 else self._id(list_name, f"{wanted}:{count}")

    def add(self, table: Table, line: int, bus: str, row: AtBus, **holding: float) -> None:
        """With `holding`, its generator holds a voltage."""
        draft, column = (
            self._draft,
            "bus" if table.has("bus") else "to_bus" if table.has("to_bus") else "name",
        )
        if row.in_service is False:
            draft.warn("These are out of service, and are left out: {}.", f"{table.file} row {line}")
            return

        def add(list_name: str, columns: dict[str, str], **fields: Any) -> None:
            named = {"id": self._id(list_name, row.own_id or bus), "name": row.name or None}
            draft.add(
                list_name, table.place(id=column, bus=column, **columns), line, bus=bus, **named, **fields
            )

        if (has_load := bool(row.p_kw or row.q_kvar or row.customers)) and self._is_new(table, bus, row):
            load: dict[str, Any] = {
                "p_kw": row.p_kw or 0.0,
                "q_kvar": row.q_kvar or 0.0,
                "customers": row.customers,
            }
            load |= {} if row.priority is None else {"priority": row.priority}
            add("loads", {}, **load, **_profiles(row.profile, row.q_profile))
        if row.p_kw and row.q_kvar is None:
            draft.warn("The reactive load of buses {} is blank, and is taken as 0.", bus)
        if row.q_kvar and row.p_kw is None:
            draft.warn("The real load of buses {} is blank, and is taken as 0.", bus)
        if row.shunt_kvar:
            add("capacitors", {"q_kvar": "shunt_kvar"}, q_kvar=row.shunt_kvar)
        if row.conductance_kw:
            draft.add_conductance(table.place(), line, f"shunt:{bus}", bus, row.conductance_kw)
        if row.gen_kw or row.gen_kvar or holding:
            power = {"p_kw": row.gen_kw or 0.0, "q_kvar": row.gen_kvar or 0.0}
            profile = _profiles(row.gen_profile or ("" if has_load else row.profile), "")
            add("generators", {"p_kw": "gen_kw", "q_kvar": "gen_kvar"}, **power, **profile, **holding)

    def _is_new(self, table: Table, bus: str, row: AtBus) -> bool:
        kva = complex(row.p_kw or 0, row.q_kvar or 0)
        first, first_kva = self._loaded.setdefault(bus, (table, kva))
        if first is table:
            return True
        both = f"{first.file} and {table.file}"
        if is_repeat := abs(kva - first_kva) <= 1e-3 * abs(kva):
            self._draft.warn(f"Both {both} give the same load for buses {{}}, which is counted once.", bus)
        else:
            advice = "If one table is another case, import again with `columns` to ignore it"
            self._draft.caution(f"Both {both} give loads for buses {{}}, which are added up. {advice}.", bus)
        return not is_repeat
