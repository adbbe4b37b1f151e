"""The arithmetic that case files use: numbers, names, a few functions, and parts of a matrix."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.formats.limits import MAX_EXPRESSION_LENGTH, MAX_NESTING

Matrix = NDArray[np.float64]
"""Always two-dimensional; a number is 1 by 1."""
Selection = tuple[NDArray[np.intp], NDArray[np.intp]]

NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_TOKEN = re.compile(
    rf"(\s*+)(?:((?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)|({NAME})|(\.[*/^]|\S))", re.ASCII
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class NotUnderstoodError(Exception):
    """Text outside the forms that are understood; the message says what."""


class _Token(NamedTuple):
    space_before: str
    number: str
    name: str
    symbol: str


_END = _Token("", "", "", "")


def as_matrix(value: float) -> Matrix:
    return np.full((1, 1), value, dtype=np.float64)


class Expression:
    """A recursive-descent evaluator with MATLAB's precedence. `spend` is told the size of each result."""

    def __init__(self, text: str, variables: Mapping[str, Matrix], spend: Callable[[int], None]) -> None:
        if len(text) > MAX_EXPRESSION_LENGTH:
            raise NotUnderstoodError(f"it is longer than {MAX_EXPRESSION_LENGTH:,} characters")
        self._tokens = [_END, _END, *reversed([_Token(*found) for found in _TOKEN.findall(text.strip())])]
        self._variables = variables
        self._spend = spend
        self._depth = 0

    def value(self) -> Matrix:
        """The whole text as one value."""
        value = self._sum()
        self._expect("")
        return value

    def row(self) -> list[float]:
        """The whole text as one row of a matrix."""
        return self._list_until("")

    def selection(self, matrix: Matrix) -> Selection:
        """The whole text as `(rows, columns)` of a matrix."""
        selection = self._indexes(matrix)
        self._expect("")
        return selection

    def _at(self, symbol: str) -> bool:
        return self._tokens[-1].symbol == symbol if symbol else self._tokens[-1] is _END

    def _take(self, *symbols: str) -> str | None:
        return self._tokens.pop().symbol if self._tokens[-1].symbol in symbols else None

    def _expect(self, symbol: str) -> None:
        if not self._at(symbol):
            raise self._unexpected()
        self._tokens.pop()

    def _unexpected(self) -> NotUnderstoodError:
        found = "".join(self._tokens[-1][1:])
        return NotUnderstoodError(f"{found!r:.40} is not expected there" if found else "it ends too soon")

    def _sum(self, in_list: bool = False) -> Matrix:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise NotUnderstoodError(f"its brackets are nested deeper than {MAX_NESTING} levels")
        value = self._product()
        while self._at("+") or self._at("-"):
            # Within square brackets, `1 -2` is two numbers, and `1 - 2` is one.
            if in_list and self._tokens[-1].space_before and not self._tokens[-2].space_before:
                break
            value = self._apply(self._tokens.pop().symbol, value, self._product())
        self._depth -= 1
        return value

    def _product(self) -> Matrix:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        negative = False
        while sign := self._take("+", "-"):
            negative ^= sign == "-"
        return -operand() if negative else operand()

    def _power(self) -> Matrix:
        value = self._operand()
        while operator := self._take("^", ".^"):
            value = self._apply(operator, value, self._signed(self._operand))
        return value

    def _apply(self, operator: str, left: Matrix, right: Matrix) -> Matrix:
        left_many, right_many = left.size != 1, right.size != 1
        is_algebra = {"*": left_many and right_many, "/": right_many, "^": left_many or right_many}
        if is_algebra.get(operator):
            raise NotUnderstoodError(f"`{operator}` between matrices is not read; use `.{operator}`")
        if left_many and right_many and left.shape != right.shape:
            raise NotUnderstoodError(f"the two sides of `{operator}` differ in size")
        self._spend(max(left.size, right.size))
        with np.errstate(all="ignore"):
            return np.asarray(_OPERATORS[operator[-1]](left, right), dtype=np.float64)

    def _operand(self) -> Matrix:
        if self._tokens[-1].number:
            self._spend(1)
            return as_matrix(float(self._tokens.pop().number.lower().replace("d", "e")))
        if self._tokens[-1].name:
            return self._named(self._tokens.pop().name)
        if self._take("["):
            return np.array([self._list_until("]")], dtype=np.float64)
        return self._in_parentheses()

    def _in_parentheses(self) -> Matrix:
        self._expect("(")
        value = self._sum()
        self._expect(")")
        return value

    def _named(self, name: str) -> Matrix:
        if name in self._variables:
            value = self._variables[name]
            if self._at("(") and value.size != 1:
                return value[self._indexes(value)]
            self._spend(value.size)
            return value
        if name in _CONSTANTS:
            return as_matrix(_CONSTANTS[name])
        if name not in _FUNCTIONS:
            raise NotUnderstoodError(f"{name!r:.40} is neither set above nor one of {', '.join(_FUNCTIONS)}")
        argument = self._in_parentheses()
        self._spend(argument.size)
        with np.errstate(all="ignore"):
            return _FUNCTIONS[name](argument)

    def _list_until(self, closer: str) -> list[float]:
        numbers: list[float] = []
        while not self._at(closer):
            value = self._sum(in_list=True)
            if value.size != 1:
                raise NotUnderstoodError("a list in square brackets may hold only single numbers")
            numbers.append(value.item())
            if not (self._take(",") or self._at(closer) or self._tokens[-1].space_before):
                raise self._unexpected()
        self._expect(closer)
        return numbers

    def _indexes(self, matrix: Matrix) -> Selection:
        self._expect("(")
        rows = self._index(matrix.shape[0])
        self._expect(",")
        columns = self._index(matrix.shape[1])
        self._expect(")")
        self._spend(rows.size * columns.size)
        return rows[:, np.newaxis], columns[np.newaxis, :]

    def _index(self, length: int) -> NDArray[np.intp]:
        if self._take(":"):
            return np.arange(length)
        positions = self._positions(length)
        if not self._take(":"):
            return positions
        last = self._positions(length)
        if positions.size != 1 or last.size != 1:
            raise NotUnderstoodError("a range runs between two single numbers")
        return np.arange(positions[0], last[0] + 1)

    def _positions(self, length: int) -> NDArray[np.intp]:
        if self._tokens[-1].name == "end":
            self._tokens[-1] = self._tokens[-1]._replace(number=str(length), name="")
        positions = self._sum().ravel()
        if not np.all((positions >= 1) & (positions <= length) & (positions == np.round(positions))):
            raise NotUnderstoodError(f"an index is not a whole number from 1 to {length}")
        return positions.astype(np.intp) - 1
