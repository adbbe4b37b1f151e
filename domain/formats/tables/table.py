"""One table's columns, read into ids, numbers in Tiepoint's units, and flags."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

from domain.errors import MAX_DEFECTS_LISTED, Defect, TooLargeError
from domain.formats.draft import Draft, Place
from domain.formats.limits import MAX_TABLE_CELLS
from domain.formats.tables import cells
from domain.formats.tables.cells import BadCellError
from domain.formats.tables.headings import PER_UNIT, QUANTITIES, Meaning, Unit, squash
from domain.formats.tables.layout import Block, Cell

Value = TypeVar("Value")

_NUMERIC_WITHOUT_UNIT = ("x", "y", "v_pu", "power_factor", "priority")
# Only these come in thousands, and then not when in MW or kA.
_MAY_BE_GROUPED = (
    "p_kw",
    "q_kvar",
    "s_kva",
    "shunt_kvar",
    "gen_kw",
    "gen_kvar",
    "max_a",
    "max_kva",
    "trip_a",
    "short_circuit_mva",
    "customers",
)
_MAY_BE_REPEATED = ("type", "switch_kind")
_PAIRS = ({"r_ohm", "x_ohm"}, {"p_kw", "q_kvar", "shunt_kvar", "gen_kw", "gen_kvar"})
_OTHER_UNIT_IN_TITLE = {
    "ohm": re.compile(r"\bp\.? ?u\b|per[ -]unit|/ ?km|per km|mΩ", re.IGNORECASE),
    "kW": re.compile(r"\b(?:p\.? ?u|mw|mvar)\b|per[ -]unit", re.IGNORECASE),
}
_OTHER_UNIT_IN_TITLE["kvar"] = _OTHER_UNIT_IN_TITLE["kW"]
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(?:\.\d*)?", re.ASCII)
_WHOLE_FLOAT = re.compile(r"\d+[.,]0")
_LARGEST_VALUE = 1e15


class Table:
    """A cell that cannot be read is noted as a defect, so that one answer lists them all."""

    def __init__(self, block: Block, draft: Draft) -> None:
        self.block = block
        self.draft = draft
        self.file = block.sheet.file
        self.lines = block.lines
        self.kind = block.header.kind
        if len(block.rows) * len(block.header.columns) > MAX_TABLE_CELLS:
            raise TooLargeError(f"{self.file} has more than the limit of {MAX_TABLE_CELLS:,} cells.")
        self._position: dict[str, int] = {}
        self._meaning: dict[str, Meaning] = {}
        self._unread = set(range(len(block.header.columns)))
        self._choose_columns()
        self._check_row_lengths()
        numeric = [name for name in self._position if self._units_of(name) or name in _NUMERIC_WITHOUT_UNIT]
        self.decimal_marks = set().union(*(cells.decimal_marks_in(self._cells(name)) for name in numeric))
        """Those that the table's own cells show; where they show none, another table's may be put here."""

    def _choose_columns(self) -> None:
        known = [
            (meaning, position) for position, (_, meaning) in enumerate(self.block.header.columns) if meaning
        ]
        for meaning, position in sorted(known, key=lambda each: each[0].rank):
            if (chosen := self._meaning.setdefault(meaning.quantity, meaning)).rank != meaning.rank:
                continue
            if (
                self._position.setdefault(chosen.quantity, position) != position
                and chosen.quantity not in _MAY_BE_REPEATED
            ):
                other = self.heading(chosen.quantity)
                message = f"This and the column {other!r} both give {chosen.quantity}; remove or rename one."
                self._reject(message, self.block.header_line, self.block.header.columns[position].heading)

    def _check_row_lengths(self) -> None:
        delimiter, width = self.block.sheet.delimiter, len(self.block.header.columns)
        for line, row in zip(self.lines, self.block.rows, strict=True):
            if len(row) > width and any(str(cell).strip(" *") for cell in row[width:]):
                advice = (
                    "put quotes around a value with a decimal comma" if delimiter == "," else "correct it"
                )
                self._reject(f"The row has {len(row)} cells under {width} headings; {advice}.", line, None)

    def _units_of(self, quantity: str) -> Mapping[str, Unit]:
        return QUANTITIES[self.kind][quantity].units

    def has(self, quantity: str) -> bool:
        return quantity in self._position

    def heading(self, quantity: str) -> str | None:
        return (
            self.block.header.columns[self._position[quantity]].heading[:100] if self.has(quantity) else None
        )

    def place(self, **quantity_of_field: str) -> Place:
        """Where an element comes from; a field that is not named here has its quantity's name."""
        fields = {quantity: quantity for quantity in self._position} | quantity_of_field
        return Place(
            self.file, {field: str(self.heading(name)) for field, name in fields.items() if self.has(name)}
        )

    def _reject(self, message: str, line: int, column: str | None) -> None:
        self.draft.reject(Defect(message=message, file=self.file, row=line, column=column))

    def reject(self, message: str, quantity: str, line: int | None = None) -> None:
        """Note a defect in a cell, or without `line` in the heading."""
        self._reject(message, line or self.block.header_line, self.heading(quantity) or quantity)

    def require(self, quantity: str, advice: str = "") -> None:
        if not self.has(quantity):
            unknown = [repr(text[:40]) for text, meaning in self.block.header.columns if text and not meaning]
            hint = f" These headings are not understood: {', '.join(unknown[:10])}." if unknown else ""
            self.reject(f"The table of {self.kind} has no column {quantity}; add it{advice}.{hint}", quantity)

    def require_cells(self, *quantities: str, but: Collection[int] = ()) -> None:
        """A row that ends before these columns was cut short, or has lost a delimiter."""
        last = max(filter(self.has, quantities), key=self._position.__getitem__)
        for line, row in zip(self.lines, self.block.rows, strict=True):
            if len(row) <= self._position[last] and line not in but:
                self.reject(
                    f"The row ends after {len(row)} cells, before this column; complete it.", last, line
                )

    def _cells(self, quantity: str) -> Sequence[Cell]:
        position = self._position[quantity]
        return [row[position] if position < len(row) else "" for row in self.block.rows]

    def words_in(self, quantity: str) -> set[str]:
        return {squash(str(cell)) for cell in set(self._cells(quantity))} if self.has(quantity) else set()

    def _read(self, quantity: str, read: Callable[[Cell], Value], absent: Value, bad: Value) -> list[Value]:
        if not self.has(quantity):
            return [absent] * len(self.lines)
        self._unread.discard(self._position[quantity])
        column = self._cells(quantity)
        values: dict[Cell, Value] = {}
        problems: dict[Cell, str] = {}
        for cell in dict.fromkeys(column):
            try:
                values[cell] = read(cell)
            except BadCellError as problem:
                values[cell], problems[cell] = bad, str(problem)
                if len(problems) >= MAX_DEFECTS_LISTED:
                    break
        for line, cell in zip(self.lines, column, strict=True) if problems else ():
            if cell in problems:
                self.reject(problems[cell], quantity, line)
        return [values[cell] for cell in column]

    def texts(self, quantity: str, required: bool = False) -> list[str]:
        def read(cell: Cell) -> str:
            text = cells.text_of(cell)
            if required and not text:
                raise BadCellError("The cell is empty; fill it in.")
            return text

        texts = self._read(quantity, read, "", "")
        # A program that holds whole numbers as floats writes every id as 1.0, 2.0 and so on.
        if all(map(_WHOLE_FLOAT.fullmatch, texts)):
            return [text[:-2] for text in texts]
        return texts

    def flags(self, quantity: str, words: Mapping[str, bool], expected: str) -> list[bool | None]:
        def read(cell: Cell) -> bool | None:
            text = cells.text_of(cell)
            return None if text in cells.DASHES else cells.choice_in(text, words, expected)

        return self._read(quantity, read, None, False)

    def unit(self, quantity: str) -> Unit:
        """The heading's unit. Without one, the usual unit is taken unless something speaks against it."""
        units, named = self._units_of(quantity), self._meaning[quantity].unit
        usual = QUANTITIES[self.kind][quantity].usual_unit
        if named == PER_UNIT:
            self.reject(
                "Per-unit values need a base; give them in ohms, or upload a MATPOWER case.", quantity
            )
        elif named:
            return units[named]
        elif units and (usual is None or self._suggests_other_unit(quantity, usual)):
            choices = ", ".join(list(units)[:3])
            self.reject(f"The unit is not clear; add it to the heading, in brackets ({choices}).", quantity)
        elif units:
            self.draft.warn(
                "Columns with no unit were read in the usual one: {}.", f"{self.heading(quantity)} in {usual}"
            )
        return Unit(1)

    def _suggests_other_unit(self, quantity: str, usual: str) -> bool:
        partners = [name for pair in _PAIRS if quantity in pair for name in pair if self.has(name)]
        units = [self._units_of(name).get(self._meaning[name].unit or "", Unit(1)) for name in partners]
        in_title = usual in _OTHER_UNIT_IN_TITLE and _OTHER_UNIT_IN_TITLE[usual].search(self.block.title)
        return bool(
            in_title or any(unit != Unit(1) for unit in units) or (usual == "ohm" and self.has("length_km"))
        )

    def numbers(self, quantity: str, required: bool = False) -> list[float | None]:
        """A column in Tiepoint's unit: None for a blank, and NaN for a cell that is refused."""
        if not self.has(quantity):
            return [None] * len(self.lines)
        unit, decimal_mark = self.unit(quantity), self._decimal_mark()
        may_be_grouped = quantity in _MAY_BE_GROUPED and unit.factor <= 1
        blanks = cells.DASHES if quantity in ("p_kw", "q_kvar", "s_kva") else cells.DASHES | cells.NOT_GIVEN

        def read(cell: Cell) -> float | None:
            if not isinstance(cell, str) or (decimal_mark == "." and _PLAIN_NUMBER.fullmatch(cell)):
                value = float(cell)
            elif (text := cells.text_of(cell)).casefold() not in blanks:
                value = self._typed_number(
                    quantity, unit, text, cells.number_in(text, decimal_mark, may_be_grouped)
                )
            elif required:
                raise BadCellError("The cell has no number; fill it in.")
            else:
                return None
            if not abs(value) < _LARGEST_VALUE:
                raise BadCellError(f"{cell!s:.40} is far too large; correct it.")
            return value if unit.factor == 1 else float(f"{value * unit.factor:.15g}")

        values = self._read(quantity, read, None, math.nan)
        return self._times_length(values) if unit.per_km else values

    def _decimal_mark(self) -> str | None:
        if self.decimal_marks:
            return next(iter(self.decimal_marks)) if len(self.decimal_marks) == 1 else None
        return None if self.block.sheet.delimiter == ";" else "."

    def _typed_number(self, quantity: str, unit: Unit, text: str, number: cells.Number) -> float:
        if number.unit and (
            squash(number.unit) == PER_UNIT or self._units_of(quantity).get(squash(number.unit)) != unit
        ):
            raise BadCellError(f"{text!r:.40} is not a number in the heading's unit; correct it.")
        if number.grouped:
            self.draft.warn("Read as thousands, going by the other numbers' decimal mark: {}.", text)
        return number.value

    def _times_length(self, per_km: list[float | None]) -> list[float | None]:
        self.require("length_km", ", as values are given per length")
        lengths_km = self.numbers("length_km", required=True)
        return [
            value and value * (length_km or 0) for value, length_km in zip(per_km, lengths_km, strict=True)
        ]

    def stray_stars(self) -> set[int]:
        """The lines with a cell that holds only a star, under no known heading."""
        width = len(self.block.header.columns)
        others = [position for position, column in enumerate(self.block.header.columns) if not column.meaning]
        return {
            line
            for line, row in zip(self.lines, self.block.rows, strict=True)
            if (others or len(row) > width)
            and any(str(row[at]).strip() == "*" for at in (*others, *range(width, len(row))) if at < len(row))
        }

    def report_unread_columns(self) -> None:
        for position in sorted(self._unread):
            if any(position < len(row) and str(row[position]).strip(" *") for row in self.block.rows):
                heading = self.block.header.columns[position].heading[:40] or f"number {position + 1}"
                self.draft.warn("These columns are not read: {}.", f"{heading} in {self.file}")
