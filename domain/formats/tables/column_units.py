"""The unit of each column: its heading's, or the usual one where nothing speaks against that."""

import math
import re
import statistics

from domain.errors import Defect
from domain.formats.draft import Draft
from domain.formats.tables.choosing import Candidates
from domain.formats.tables.headings import Meaning
from domain.formats.tables.layout import Block
from domain.formats.tables.quantities import QUANTITIES, Unit
from domain.formats.tables.renaming import columns_example

_PAIRS = ({"r_ohm", "x_ohm"}, {"p_kw", "q_kvar", "shunt_kvar", "gen_kw", "gen_kvar"})
_OTHER_UNIT_IN_TITLE = {
    "ohm": re.compile(r"\bp\.? ?u\b|per[ -]unit|/ ?km|per km|mΩ", re.IGNORECASE),
    **dict.fromkeys(("kW", "kvar"), re.compile(r"\b(?:p\.? ?u|mw|mvar)\b|per[ -]unit", re.IGNORECASE)),
}
_OTHER_SPELLINGS = {
    "r_ohm": "r_ohm_per_km or r_pu",
    "x_ohm": "x_ohm_per_km or x_pu",
    "length_km": "length_m, length_ft or length_mi",
    "max_kva": "max_a, max_mva or max_pu",
    "b_us": "b_us_per_km or b_pu",
    "p_kw": "p_mw or p_pu",
    "q_kvar": "q_mvar or q_pu",
}
_NAMES = {"kw": "kW", "mw": "MW", "w": "W", "mvar": "Mvar", "kva": "kVA", "mva": "MVA", "kv": "kV", "v": "V"}
_NAMES |= {"a": "A", "ka": "kA", "pu": "p.u.", "percent": "%", "us": "µS"}
# No line of a distribution network is usually longer, in kilometres.
_LONGEST_USUAL_LINE = 20
# Beside impedances in per unit, loads that are all below this are as likely per unit or MW.
_LEAST_PLAIN_KW = 10
_PLAIN = re.compile(r" *+-?(?:\d{1,20}+\.?\d{0,30}+|\.\d{1,30}+)(?:[eE][-+]?\d{1,2}+)? *+", re.ASCII)


class ColumnUnits:
    def __init__(self, block: Block, candidates: Candidates, draft: Draft) -> None:
        self._block, self._candidates, self._draft = block, candidates, draft
        self._quantities, self._found = QUANTITIES[block.header.kind], dict[str, Unit]()

    def _meaning(self, quantity: str) -> Meaning:
        return self._candidates[quantity][0][1]

    def is_relative(self, meaning: Meaning) -> bool:
        return bool(meaning.unit and self._quantities[meaning.quantity].units[meaning.unit].is_relative)

    def is_per_length(self, quantity: str) -> bool:
        unit = self._meaning(quantity).unit
        return unit is not None and self._quantities[quantity].units[unit].per_km

    def goes_by_row(self, quantity: str) -> bool:
        """Whether a column of units says the length that it is in, or in a table of types is per."""
        is_of_types = "from_bus" not in self._candidates and quantity in ("r_ohm", "x_ohm")
        is_bare = quantity in self._candidates and self._meaning(quantity).unit is None
        return is_bare and "length_unit" in self._candidates and (quantity == "length_km" or is_of_types)

    def of(self, quantity: str) -> Unit:
        if quantity not in self._found:
            self._found[quantity] = self._find(quantity)
        return self._found[quantity]

    def _find(self, quantity: str) -> Unit:
        (position, meaning), usual = self._candidates[quantity][0], self._quantities[quantity].usual_unit
        heading = self._block.header.columns[position].heading[:100] or str(position + 1)
        if meaning.unit:
            return self._quantities[quantity].units[meaning.unit]
        if (
            not self._quantities[quantity].units
            or self.goes_by_row(quantity)
            or not any(self._sizes(position))
        ):
            return Unit(1)
        usual = "km" if quantity == "length_km" and self._are_kilometres(position) else usual
        if usual is None or self._suggests_other_unit(quantity, usual):
            example = columns_example(self._block.sheet, {heading: quantity})
            others = f"; or {_OTHER_SPELLINGS[quantity]}" if quantity in _OTHER_SPELLINGS else ""
            message = f"The unit is not clear; add it to the heading, or give it as in {example}{others}."
            self._draft.reject(
                Defect(
                    message=message, file=self._block.sheet.file, row=self._block.header_line, column=heading
                )
            )
        else:
            self._draft.warn("Columns with no unit were read in the usual one: {}.", f"{heading} in {usual}")
        return Unit(1)

    def _sizes(self, position: int) -> list[float]:
        """Roughly, before the file's decimal mark is known; a cell that is no plain number counts as huge."""
        cells = {str(row[position]).replace(",", ".") for row in self._block.rows if position < len(row)}
        return [abs(float(one)) if _PLAIN.fullmatch(one) else math.inf for one in cells - {""}] or [0.0]

    def _are_kilometres(self, position: int) -> bool:
        is_per_km = self._has_unit("r_ohm", "ohmkm", "ohmperkm", "ohmskm")
        return is_per_km and statistics.median(self._sizes(position)) < _LONGEST_USUAL_LINE

    def _has_unit(self, quantity: str, *units: str) -> bool:
        return quantity in self._candidates and self._meaning(quantity).unit in units

    def _suggests_other_unit(self, quantity: str, usual: str) -> bool:
        partners = [name for pair in _PAIRS if quantity in pair for name in pair if name in self._candidates]
        units = [
            self._quantities[name].units.get(self._meaning(name).unit or "", Unit(1)) for name in partners
        ]
        in_title = usual in _OTHER_UNIT_IN_TITLE and _OTHER_UNIT_IN_TITLE[usual].search(self._block.title)
        has_length = usual == "ohm" and "length_km" in self._candidates
        loads = [self._candidates[name][0][0] for name in partners if name in ("p_kw", "q_kvar")]
        is_small = (
            self._block.is_beside_per_unit
            and loads
            and max(map(max, map(self._sizes, loads))) < _LEAST_PLAIN_KW
        )
        return bool(in_title or has_length or is_small or any(unit != Unit(1) for unit in units))

    def name_at(self, position: int, quantity: str) -> str | None:
        meaning = dict(self._candidates.get(quantity, ())).get(position)
        if not (meaning and quantity in self._quantities):
            return None
        per_length = re.sub(r"^(m?ohm|[um]?s|[nu]f)s?(?:per)?(k?m|mi|k?ft)\w*$", r"\1/\2", meaning.unit or "")
        return _NAMES.get(per_length, per_length) or self._quantities[quantity].usual_unit

    def in_words(self, quantity: str) -> str:
        """As "Pd in MW"."""
        position = self._candidates[quantity][0][0]
        heading = self._block.header.columns[position].heading[:40] or f"column {position + 1}"
        return f"{heading} in {self.name_at(position, quantity)}"
