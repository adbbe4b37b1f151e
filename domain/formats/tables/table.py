"""One table's columns, read into ids, numbers in Tiepoint's units, and flags."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import TypeVar

from domain.errors import MAX_DEFECTS_LISTED, Defect, TooLargeError
from domain.formats.draft import Draft, Place
from domain.formats.limits import MAX_TABLE_CELLS
from domain.formats.options import IGNORE
from domain.formats.readings import ColumnRead, TableRead
from domain.formats.tables import cells
from domain.formats.tables.agreement import first_difference, usual_ratio
from domain.formats.tables.cells import BadCellError
from domain.formats.tables.choosing import choose_columns
from domain.formats.tables.column_units import ColumnUnits
from domain.formats.tables.headers import IGNORED, RATINGS
from domain.formats.tables.headings import GIVEN
from domain.formats.tables.layout import Block
from domain.formats.tables.quantities import KM, PER_UNIT, QUANTITIES, Unit
from domain.formats.tables.renaming import columns_example
from domain.formats.tables.roles import Role
from domain.formats.tables.sheet import Cell
from domain.formats.tables.unread import note_unread_column
from domain.formats.tables.words import squash, words_of

Value = TypeVar("Value")

_NUMERIC_WITHOUT_UNIT = (
    "x",
    "y",
    "v_pu",
    "power_factor",
    "priority",
    "tap_ratio",
    "v_min_pu",
    "v_max_pu",
    "scaling",
    "derating",
)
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
    *("p_a", "p_b", "p_c", "q_a", "q_b", "q_c", "size_kw", "max_kw", "load_loss_kw"),
)
_MAY_BE_REPEATED = ("type", "switch_kind", "line_type", "length_unit", "element", "name", *RATINGS)
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(?:\.\d*)?", re.ASCII)
_WHOLE_FLOAT = re.compile(r"\d+[.,]0")
_LARGEST_VALUE, _COLUMNS_DESCRIBED = 1e15, 200
_UNLIMITED, _LIMITS = ("inf", "-inf", "∞"), ("min_q_kvar", "max_q_kvar", *RATINGS)


class Table:
    """A cell that cannot be read is noted as a defect, so that one answer lists them all."""

    def __init__(self, block: Block, role: Role, draft: Draft) -> None:
        self.block, self.role, self.draft = block, role, draft
        self.file, self.lines, self.kind = block.sheet.file, block.lines, block.header.kind
        if len(block.rows) * len(block.header.columns) > MAX_TABLE_CELLS:
            raise TooLargeError(f"{self.file} has more than the limit of {MAX_TABLE_CELLS:,} cells.")
        self._candidates = choose_columns(block)
        self._position = {name: candidates[0][0] for name, candidates in self._candidates.items()}
        self.units = ColumnUnits(block, self._candidates, draft)
        # By place: the quantity that a column was read as.
        self._read_as: dict[int, str] = {}
        self._check_row_lengths()
        numeric = [name for name in self._position if self._units_of(name) or name in _NUMERIC_WITHOUT_UNIT]
        self.decimal_marks = set().union(*(cells.decimal_marks_in(self._cells(name)) for name in numeric))
        """Those that the table's own cells show or, where they show none, the rest of its file's."""
        self.base_mva: float | None = None
        self.kv: Sequence[float] = [1.0] * len(self.lines)
        """By row, for impedances in per unit."""

    def _check_row_lengths(self) -> None:
        delimiter, width = self.block.sheet.delimiter, len(self.block.header.columns)
        for line, row in zip(self.lines, self.block.rows, strict=True):
            if len(row) > width and any(str(cell).strip(" *") for cell in row[width:]):
                advice = (
                    "put quotes around a value with a decimal comma" if delimiter == "," else "correct it"
                )
                self._reject(f"The row has {len(row)} cells under {width} headings; {advice}.", line, None)

    def _units_of(self, quantity: str) -> Mapping[str, Unit]:
        return QUANTITIES[self.kind][quantity].units if quantity != "element" else {}

    def has(self, quantity: str) -> bool:
        return quantity in self._position

    def _heading_at(self, position: int) -> str:
        return self.block.header.columns[position].heading[:100] or str(position + 1)

    def heading(self, quantity: str) -> str | None:
        return self._heading_at(self._position[quantity]) if self.has(quantity) else None

    def take_as(self, quantity: str, holds: Callable[[set[str]], bool]) -> None:
        """Give the quantity the first column not yet read whose texts are of its kind."""
        for position, (_, meaning) in enumerate(self.block.header.columns):
            is_spare = position not in self._read_as and meaning != IGNORED and not (meaning and meaning.unit)
            if is_spare and holds({cells.plain_text(cell) for cell in set(self._cells_at(position))} - {""}):
                self._position[quantity] = position
                return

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
        if self.has(quantity):
            return
        columns = self.block.header.columns
        unknown = [
            at for at in range(len(columns)) if at not in self._position.values() and any(self._cells_at(at))
        ]
        message = f"The table of {self.role} has no column {quantity}; add it{advice}."
        if unknown:
            listed = ", ".join(repr(self._heading_at(position)[:40]) for position in unknown[:10])
            example = columns_example(self.block.sheet, {self._heading_at(unknown[0]): quantity})
            message += f" These headings are not understood: {listed}. If one is it, say so, as in {example}."
        self.reject(message, quantity)

    def require_cells(self, *quantities: str, but: Collection[int] = ()) -> None:
        """A row that ends before these columns was cut short, or has lost a delimiter."""
        last = max(filter(self.has, quantities), key=self._position.__getitem__)
        for line, row in zip(self.lines, self.block.rows, strict=True):
            if len(row) <= self._position[last] and line not in but:
                self.reject(
                    f"The row ends after {len(row)} cells, before this column; complete it.", last, line
                )

    def _cells_at(self, position: int) -> Sequence[Cell]:
        return [row[position] if position < len(row) else "" for row in self.block.rows]

    def _cells(self, quantity: str) -> Sequence[Cell]:
        return self._cells_at(self._position[quantity])

    def words_in(self, quantity: str) -> set[str]:
        return {squash(str(cell)) for cell in set(self._cells(quantity))} if self.has(quantity) else set()

    def _read(self, quantity: str, read: Callable[[Cell], Value], absent: Value, bad: Value) -> list[Value]:
        if not self.has(quantity):
            return [absent] * len(self.lines)
        self._read_as[self._position[quantity]] = quantity
        column = self._cells(quantity)
        for position, _ in self._candidates.get(quantity, [])[1:] if not self._units_of(quantity) else ():
            pairs = enumerate(zip(column, self._cells_at(position), strict=True))
            self._settle(quantity, position, next((row for row, (one, other) in pairs if one != other), None))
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

    def _settle(self, quantity: str, position: int, differing_row: int | None) -> None:
        """Of a second column for one quantity. One that is less plainly named is only left out."""
        ranks = {at: meaning.rank for at, meaning in self._candidates[quantity]}
        if differing_row is None:
            self._read_as[position] = quantity
        elif ranks[position] <= ranks[self._position[quantity]] and quantity not in _MAY_BE_REPEATED:
            example = columns_example(self.block.sheet, {self._heading_at(position): IGNORE})
            message = (
                f"This and the column {self.heading(quantity)!r} both give {quantity}, and differ on row "
                f"{self.lines[differing_row]}; remove one, or leave it out with {example}."
            )
            self._read_as[position] = quantity
            self._reject(message, self.block.header_line, self._heading_at(position))

    def is_relative(self, quantity: str) -> bool:
        return self.has(quantity) and self.units.is_relative(self._candidates[quantity][0][1])

    def numbers(self, quantity: str, required: bool = False, *, as_given: bool = False) -> list[float | None]:
        """A column in Tiepoint's unit: None for a blank, and NaN for a cell that is refused.

        `as_given`, figures stay per unit, or per kilometre.
        """
        if not self.has(quantity):
            return [None] * len(self.lines)
        unit, blanks = self.units.of(quantity), "The cell has no number; fill it in." * required
        values = self._read(quantity, partial(self._number, quantity, unit, blanks), None, math.nan)
        if as_given:
            return values
        factors = self._factors(quantity, unit, self.base_mva)
        if unit.is_relative and not self.base_mva:
            self.reject("Per-unit values need a base; give it as `base_mva` with the import.", quantity)
        if factors:
            values = [
                one and float(f"{one * factor:.15g}") for one, factor in zip(values, factors, strict=True)
            ]
        self._compare_repeats(quantity, values)
        return values

    def multipliers(self, quantity: str, *, may_be_zero: bool = False) -> list[float]:
        """1 for a blank."""
        found = [1.0 if one is None else one for one in self.numbers(quantity)]
        for line, one in zip(self.lines, found, strict=True) if self.has(quantity) else ():
            if one < 0 or (one == 0 and not may_be_zero):
                self.reject(f"It cannot be {one:g}; correct it.", quantity, line)
        return [one if may_be_zero else one or 1.0 for one in found]

    def _compare_repeats(self, quantity: str, values: list[float | None]) -> None:
        for position, meaning in self._candidates.get(quantity, [])[1:] if self._units_of(quantity) else ():
            unit = self._units_of(quantity).get(meaning.unit or "")
            if self._candidates[quantity][0][1].rank == GIVEN != meaning.rank:
                continue
            try:
                others = [
                    self._number(quantity, (unit or Unit(1))._replace(factor=1), "", cell)
                    for cell in self._cells_at(position)
                ]
            except BadCellError:
                self._settle(quantity, position, 0)
                continue
            factors = (unit and self._factors(quantity, unit, self.base_mva)) or [1.0] * len(others)
            has_scale = unit and (self.base_mva or not unit.is_relative)
            scale = unit.factor if unit and has_scale else usual_ratio(values, others, factors)
            self._settle(
                quantity, position, first_difference(values, others, [one * scale for one in factors])
            )

    def _factors(self, quantity: str, unit: Unit, base_mva: float | None) -> list[float] | None:
        """By row, from per unit or from per kilometre."""
        base = base_mva or 1.0
        if unit.is_relative:
            by_quantity = {"r_ohm": (2, 1 / base), "x_ohm": (2, 1 / base), "b_us": (-2, 1e6 * base)}
            exponent, factor = by_quantity.get(quantity, (0, 1e3 * base))
            return [factor * kv**exponent for kv in self.kv]
        if not unit.per_km:
            return None
        self.require("length_km", ", as values are given per length")
        return [length_km or 0.0 for length_km in self.lengths_km(required=True)]

    def km_by_row(self) -> list[float]:
        """From a column that names each row's unit of length."""

        def read(cell: Cell) -> float:
            if (unit := KM.get("".join(words_of(cells.text_of(cell))))) is None:
                raise BadCellError(f"{cell!r:.40} is no unit of length; write km, m, mi, kft or ft.")
            return unit.factor

        return self._read("length_unit", read, 1.0, math.nan)

    def lengths_km(self, required: bool) -> list[float | None]:
        lengths = self.numbers("length_km", required)
        if not self.units.goes_by_row("length_km"):
            return lengths
        return [length and length * km for length, km in zip(lengths, self.km_by_row(), strict=True)]

    def _number(self, quantity: str, unit: Unit, if_blank: str, cell: Cell) -> float | None:
        decimal_mark = self._decimal_mark()
        blanks = cells.DASHES if quantity in ("p_kw", "q_kvar", "s_kva") else cells.DASHES | cells.NOT_GIVEN
        if not isinstance(cell, str) or (decimal_mark == "." and _PLAIN_NUMBER.fullmatch(cell)):
            value = float(cell)
        elif (text := cells.text_of(cell)).casefold() in _UNLIMITED and quantity in _LIMITS:
            return None
        elif text.casefold() not in blanks:
            may_be_grouped = quantity in _MAY_BE_GROUPED and unit.factor <= 1 and not unit.is_relative
            value = self._typed_number(
                quantity, unit, text, cells.number_in(text, decimal_mark, may_be_grouped)
            )
        elif if_blank:
            raise BadCellError(if_blank)
        else:
            return None
        if not abs(value) < _LARGEST_VALUE:
            raise BadCellError(f"{cell!s:.40} is far too large; correct it.")
        return value if unit.factor == 1 else float(f"{value * unit.factor:.15g}")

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

    def pass_over(self, *quantities: str) -> None:
        """They say nothing that other columns have not."""
        self._read_as |= {self._position[one]: one for one in quantities if self.has(one)}

    def report_unread_columns(self) -> None:
        has_rating = not RATINGS.isdisjoint(self._read_as.values())
        for position, (heading, meaning) in enumerate(self.block.header.columns):
            if position not in self._read_as and meaning != IGNORED:
                name = f"{heading[:40] or f'number {position + 1}'} in {self.file}"
                is_index = not (heading or position)
                is_of_branches = self.kind == "branches" and self.role != "line types" and not is_index
                note_unread_column(
                    self.draft, name, heading, self._cells_at(position), is_of_branches, has_rating
                )

    def as_read(self, is_complete: bool) -> TableRead:
        """Until the import `is_complete`, a column that is understood counts as read."""
        meanings = self._read_as if is_complete else {at: name for name, at in self._position.items()}
        columns = [
            ColumnRead(
                number=position + 1,
                heading=heading,
                meaning=(name := meanings.get(position)),
                unit=self.units.name_at(position, name) if name else None,
                example=cells.plain_text(self._cells_at(position)[0])[:60],
            )
            for position, (heading, _) in enumerate(self.block.header.columns[:_COLUMNS_DESCRIBED])
        ]
        return TableRead(file=self.file, role=self.role, rows=len(self.lines), columns=columns)
