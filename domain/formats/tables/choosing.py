"""Which column gives each quantity, where several could."""

from collections import defaultdict
from contextlib import suppress

from domain.formats.tables.headers import IGNORED
from domain.formats.tables.headings import Meaning
from domain.formats.tables.layout import Block
from domain.formats.tables.quantities import QUANTITIES
from domain.formats.tables.words import words_of

# With no unit, these are refused. Any other is then left out, as it may be something else.
_WORTH_ASKING = ("length_km", "max_kva", "b_us", "s_kva")
_ELEMENTS = (("load",), ("gen",), ("pv",), ("capacitor",))
_ROWS_LOOKED_AT = 1000

Candidates = dict[str, list[tuple[int, Meaning]]]


def choose_columns(block: Block) -> Candidates:
    """By quantity, its columns' places and meanings; the first is the one to read."""
    quantities, found = QUANTITIES[block.header.kind], defaultdict[str, list[tuple[int, Meaning]]](list)
    for position, (_, meaning) in enumerate(block.header.columns):
        if meaning and meaning != IGNORED and (meaning := _going_by_its_cells(block, position, meaning)):
            quantity = quantities[meaning.quantity]
            is_clear = meaning.unit or not quantity.units or quantity.usual_unit
            if (
                is_clear
                or meaning.quantity == "length_km"
                or (meaning.quantity in _WORTH_ASKING and meaning.rank <= 0)
            ):
                found[meaning.quantity].append((position, meaning))

    def order(candidate: tuple[int, Meaning]) -> tuple[bool, bool, int, bool]:
        meaning = candidate[1]
        unit = quantities[meaning.quantity].units.get(meaning.unit or "")
        return meaning.rank >= 0, bool(unit and unit.is_relative), meaning.rank, unit is None

    chosen = {name: sorted(candidates, key=order) for name, candidates in found.items()}
    _find_the_ids(block, chosen)
    return chosen


def _going_by_its_cells(block: Block, position: int, meaning: Meaning) -> Meaning | None:
    """A bare "Voltage" may hold per-unit figures, or volts."""
    if meaning.quantity != "kv" or meaning.unit:
        return meaning
    with suppress(ValueError):
        cells = (row[position] for row in block.rows[:_ROWS_LOOKED_AT] if position < len(row))
        values = [float(str(cell).replace(",", ".")) for cell in cells if cell != ""]
        if (
            values
            and all(0.8 <= value <= 1.2 for value in values)
            and meaning.rank >= 0
            and "kv" not in block.header.columns[position].heading.lower()
        ):
            return Meaning("v_pu", 1, None) if block.header.kind == "buses" else None
        if values and max(values) > 2000:
            return meaning._replace(unit="v")
    return meaning


def _find_the_ids(block: Block, chosen: Candidates) -> None:
    """An "id" beside a "bus" or a "branch" names the row's own element; so does a "Load" beside its "kW"."""
    spare = chosen.get("bus" if block.header.kind == "buses" else "branch", [])
    found = [(spare, one) for one in spare[1:] if one[1].rank > spare[0][1].rank]
    for candidates in chosen.values():
        named = (one for one in candidates if words_of(block.header.columns[one[0]].heading) in _ELEMENTS)
        has_figures = len(candidates) > 1 or (
            candidates and candidates[0][1].quantity != "p_kw" and "p_kw" in chosen
        )
        found += [(candidates, one) for one in named if has_figures and one[0] == 0 and one[1].unit is None]
    for candidates, one in found[-1:] if "element" not in chosen else ():
        candidates.remove(one)
        chosen["element"] = [(one[0], Meaning("element", 0, None))]
    for name in [name for name, candidates in chosen.items() if not candidates]:
        del chosen[name]
