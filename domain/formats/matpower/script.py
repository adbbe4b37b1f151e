"""The statements of a case file: assignments of numbers, matrices and columns, and nothing else."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NoReturn

import numpy as np

from domain.errors import TooLargeError
from domain.formats.draft import refuse
from domain.formats.limits import MAX_ARITHMETIC_STEPS, MAX_EXPRESSION_LENGTH, MAX_TABLE_CELLS, MAX_TABLE_ROWS
from domain.formats.matpower.expressions import NAME, Expression, Matrix, NotUnderstoodError, as_matrix
from domain.formats.matpower.skipping import closes_block, names_set_by, opens_block


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), 1)}


BUS_COLUMNS = _numbered(
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
BRANCH_COLUMNS = _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
GEN_COLUMNS = _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
# What each of MATPOWER's index functions returns, in the order in which it returns them.
_INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE") | BUS_COLUMNS,
    "idx_brch": BRANCH_COLUMNS
    | {"PF": 14, "QF": 15, "PT": 16, "QT": 17, "MU_SF": 18, "MU_ST": 19}
    | {"ANGMIN": 12, "ANGMAX": 13, "MU_ANGMIN": 20, "MU_ANGMAX": 21},
    "idx_gen": GEN_COLUMNS
    | {"MU_PMAX": 22, "MU_PMIN": 23, "MU_QMAX": 24, "MU_QMIN": 25, "PC1": 11, "PC2": 12}
    | {"QC1MIN": 13, "QC1MAX": 14, "QC2MIN": 15, "QC2MAX": 16}
    | {"RAMP_AGC": 17, "RAMP_10": 18, "RAMP_30": 19, "RAMP_Q": 20, "APF": 21},
}
_STRING = r"""'(?:[^']|'')*+'|"[^"]*+\""""
_PIECE = re.compile(rf"(?<![\w)\]}}.])(?:{_STRING})|\.\.\..*|[%#].*|[][(){{}};,]|[^][(){{}};,%#'\".]++|.")
_ONLY_NUMBERS = re.compile(r"[-+0-9.eE \t,;]*+")
_FUNCTION = re.compile(r"function\s++\[?\s*+(\w++)\s*+\]?\s*+=\s*+(\w++)\s*+(?:\(\s*+\))?")
_INDEX_NAMES = re.compile(r"\[([\w\s,~]*+)\]\s*+=\s*+(idx_bus|idx_brch|idx_gen)\s*+(?:\(\s*+\))?")
_ASSIGNMENT = re.compile(rf"({NAME})\s*+(\([^=]*+)?=(?!=)\s*+(.*)", re.DOTALL)
_TEXTS = re.compile(rf"{_STRING}|\{{(?:{_STRING}|[-+\d.\s,;])*+\}}")
# One step of arithmetic takes about as long as working through this many cells of a matrix.
_CELLS_PER_STEP = 1000
_MAX_PIECES = 5_000_000


@dataclass
class Script:
    """What a case file defines."""

    file: str
    fields_read: set[str] = field(default_factory=set)
    name: str | None = None
    struct: str = "mpc"
    variables: dict[str, Matrix] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    """For each matrix that is written out, the line of the file that each row is on."""
    skipped: list[tuple[int, str]] = field(default_factory=list)
    _steps: int = 0

    def read(self, text: str) -> None:
        """What lies within a condition or a loop is not worked out, and nor is what follows the function."""
        blocks, statements = list[int](), _statements(text, self.file)
        for line, statement in statements:
            self._spend(1)
            is_next_function = (self.name or self.variables) and re.match(r"function\b", statement)
            if is_next_function or (statement in ("end", "endfunction", "return") and not blocks):
                rest = [(line, statement)] if is_next_function else islice(statements, 1)
                self.skipped += [(at, f"{one[:40]} ...") for at, one in rest if not closes_block(one)]
                break
            blocks += [line] * opens_block(statement)
            if blocks and closes_block(statement):
                blocks.pop()
            elif blocks:
                self._skip(statement, line, NotUnderstoodError("it lies within a condition or a loop"))
            else:
                try:
                    self._read_statement(statement, line)
                except NotUnderstoodError as reason:
                    self._skip(statement, line, reason)
        if blocks:
            refuse("This condition or loop has no `end`; the file may be cut short.", self.file, blocks[-1])

    def _is_read(self, name: str) -> bool:
        return name == self.struct or name.removeprefix(f"{self.struct}.") in self.fields_read - {name}

    def _skip(self, statement: str, line: int, reason: NotUnderstoodError) -> None:
        """What it sets is then unknown, so that nothing is worked out from it."""
        names = names_set_by(statement, {*self.variables, self.struct})
        if names is None or any(map(self._is_read, names)) or statement.startswith("function"):
            self._refuse(statement, line, reason)
        self._spend(_CELLS_PER_STEP * len(self.variables) // 20)
        for name in [one for one in self.variables if one in names or one.partition(".")[0] in names]:
            del self.variables[name]
        self.skipped.append((line, " ".join(statement[:40].split())))

    def _refuse(self, text: str, line: int, reason: NotUnderstoodError) -> NoReturn:
        message = (
            f"`{' '.join(text[:80].split())}` cannot be read: {reason}. A case file is never executed; "
            "load it in MATPOWER and write it again with savecase, which leaves plain numbers."
        )
        refuse(message, self.file, line)

    def _spend(self, cells: int) -> None:
        self._steps += 1 + cells // _CELLS_PER_STEP
        if self._steps > MAX_ARITHMETIC_STEPS:
            raise TooLargeError(
                f"{self.file} needs more than the limit of {MAX_ARITHMETIC_STEPS:,} steps of arithmetic; "
                "write it again with MATPOWER's savecase."
            )

    def _expression(self, text: str) -> Expression:
        return Expression(text, self.variables, self._spend)

    def _read_statement(self, statement: str, line: int) -> None:
        if (found := _FUNCTION.fullmatch(statement)) and self.name is None:
            self.struct, self.name = found.groups()
        elif statement == "define_constants":
            for constants in _INDEX_FUNCTIONS.values():
                self.variables.update({name: as_matrix(number) for name, number in constants.items()})
        elif found := _INDEX_NAMES.fullmatch(statement):
            names, numbers = found[1].replace(",", " ").split(), _INDEX_FUNCTIONS[found[2]].values()
            self.variables.update(zip(names, map(as_matrix, numbers), strict=False))
        elif found := _ASSIGNMENT.fullmatch(statement):
            name, indexes, value = found.groups()
            if indexes:
                self._assign_part(name, indexes, value)
            else:
                self._assign(name, value, line)
        elif statement.startswith("function"):
            raise NotUnderstoodError("only one function, in version 2 of the case format, is read")
        else:
            raise NotUnderstoodError("only assignments of numbers, matrices and their columns are understood")

    def _assign(self, name: str, value: str, line: int) -> None:
        for known in (self.variables, self.texts, self.row_lines):
            known.pop(name, None)
        if _TEXTS.fullmatch(value):
            self.texts[name] = [text[1:-1].replace("''", "'") for text in re.findall(_STRING, value)]
        elif value.startswith("[") and value.find("]") == len(value) - 1:
            self._assign_matrix(name, value[1:-1], line)
        else:
            self.variables[name] = self._expression(value).value().copy()

    def _assign_part(self, name: str, indexes: str, value: str) -> None:
        if name not in self.variables:
            raise NotUnderstoodError(f"{name!r:.40} is not set above")
        matrix = self.variables[name]
        rows, columns = self._expression(indexes).selection(matrix)
        part = self._expression(value).value()
        if part.size != 1 and part.shape != (rows.size, columns.size):
            raise NotUnderstoodError("the two sides of `=` differ in size")
        matrix[rows, columns] = part

    def _assign_matrix(self, name: str, body: str, first_line: int) -> None:
        rows: list[list[float]] = []
        lines: list[int] = []
        worked_out: dict[str, float] = {}
        for line, text in _rows(body, first_line):
            try:
                row = self._row(text, worked_out)
            except NotUnderstoodError as reason:
                if not self._is_read(name):
                    raise
                self._refuse(text, line, reason)
            if rows and len(row) != len(rows[0]):
                if not self._is_read(name):
                    raise NotUnderstoodError("its rows differ in length")
                message = f"This row of {name} has {len(row)} values, and its first row {len(rows[0])}."
                refuse(f"{message} Give every row the same number.", self.file, line)
            rows.append(row)
            lines.append(line)
            if len(rows) * len(row) > MAX_TABLE_CELLS:
                raise TooLargeError(
                    f"{self.file} has a matrix beyond the limit of {MAX_TABLE_CELLS:,} cells."
                )
        self.variables[name] = np.array(rows, dtype=np.float64) if rows else np.empty((0, 0))
        self.row_lines[name] = lines

    def _row(self, text: str, worked_out: dict[str, float]) -> list[float]:
        """Plain numbers, or cells such as `12/sqrt(3)` that repeat down a column, skip the evaluator."""
        if len(text) > MAX_EXPRESSION_LENGTH:
            raise NotUnderstoodError(f"the row is longer than {MAX_EXPRESSION_LENGTH:,} characters")
        cells = text.replace(",", " ").split()
        try:
            if _ONLY_NUMBERS.fullmatch(text):
                return list(map(float, cells))
            for cell in set(cells) - worked_out.keys():
                is_number = _ONLY_NUMBERS.fullmatch(cell)
                worked_out[cell] = float(cell) if is_number else self._expression(cell).value().item()
            return [worked_out[cell] for cell in cells]
        except (ValueError, NotUnderstoodError):
            return self._expression(text).row()


def _rows(body: str, line: int) -> Iterator[tuple[int, str]]:
    """A matrix's rows with their lines. A carriage return stands for a line break after `...`."""
    for text in body.split("\n"):
        for row in text.split(";"):
            if row.strip():
                yield line + row[: len(row) - len(row.lstrip())].count("\r"), row
            line += row.count("\r")
        line += 1


def _statements(text: str, file: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line that it starts on."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    if text.count("\n") + text.count(";") > 4 * MAX_TABLE_ROWS:
        raise TooLargeError(f"{file} has more than the limit of {MAX_TABLE_ROWS:,} rows in a matrix.")
    pieces = 0
    parts: list[str] = []
    start = depth = 0
    for number, line in enumerate(_without_block_comments(text), 1):
        if depth and _ONLY_NUMBERS.fullmatch(line) and "..." not in line:
            parts.append(line + "\n")
            continue
        line_end = "\n"
        for found in _PIECE.finditer(line):
            piece = found[0]
            if (pieces := pieces + 1) > _MAX_PIECES:
                raise TooLargeError(f"{file} has too many brackets and commas; write it again with savecase.")
            if piece.startswith("..."):
                line_end = "\r"
            elif piece in (";", ",") and not depth:
                if parts:
                    yield start, "".join(parts).strip()
                parts = []
            elif piece[0] not in "%#" and (parts or not piece.isspace()):
                start = start if parts else number
                depth = max(0, depth + (piece in ("(", "[", "{")) - (piece in (")", "]", "}")))
                parts.append(piece)
        if parts and (depth or line_end == "\r"):
            parts.append(line_end)
        elif parts:
            yield start, "".join(parts).strip()
            parts = []
    if parts:
        refuse("A bracket opened here is never closed; the file may be cut short.", file, start)


def _without_block_comments(text: str) -> Iterator[str]:
    open_blocks = 0
    for line in text.split("\n"):
        mark = line.strip()
        open_blocks += mark == "%{"
        yield "" if open_blocks else line
        open_blocks -= open_blocks > 0 and mark == "%}"
