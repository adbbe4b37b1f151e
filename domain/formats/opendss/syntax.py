"""The words of a script: commands, their parameters, and numbers, lists and matrices."""

import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn

from domain.formats.draft import refuse

_TOKEN = re.compile(
    r"""\s*+("[^"]*+"?|'[^']*+'?|\([^)]*+\)?|\[[^\]]*+\]?|\{[^}]*+\}?|(?:!|//).*+|(?:[^\s,=!/]++|/(?!/))*+)\s*+([=,]?)"""
)
_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_LINE_END = re.compile(r"\r\n?|\n")
_BINARY: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "atan2": lambda y, x: math.degrees(math.atan2(y, x)),
}
_UNARY: dict[str, Callable[[float], float]] = {
    "sqr": lambda x: x * x,
    "sqrt": math.sqrt,
    "inv": lambda x: 1 / x,
    "ln": math.log,
    "exp": math.exp,
    "log10": math.log10,
    "sin": lambda x: math.sin(math.radians(x)),
    "cos": lambda x: math.cos(math.radians(x)),
    "tan": lambda x: math.tan(math.radians(x)),
    "asin": lambda x: math.degrees(math.asin(x)),
    "acos": lambda x: math.degrees(math.acos(x)),
    "atan": lambda x: math.degrees(math.atan(x)),
}
_LARGEST = 1e15


class Where(NamedTuple):
    file: str
    line: int
    # In which the paths on this line start.
    folder: str = ""

    def refuse(self, message: str, name: str | None = None) -> NoReturn:
        refuse(message, self.file, self.line, name)


class Setting(NamedTuple):
    """A parameter. Those of one command share their `where`."""

    name: str
    text: str
    where: Where

    def refuse(self, problem: str) -> NoReturn:
        self.where.refuse(f"{self.text!r:.60} {problem}", self.name[:60] or None)

    @property
    def word(self) -> str:
        return self.text.strip().lower()

    @property
    def words(self) -> list[str]:
        return [one.strip("\"'") for one in self.text.replace(",", " ").split()]

    @property
    def is_yes(self) -> bool:
        return self.word.startswith(("y", "t"))

    @property
    def number(self) -> float:
        try:
            value = float(self.text)
        except ValueError:
            value = self._reckon()
        if not abs(value) < _LARGEST or "_" in self.text:
            self.refuse("is not a number of a usual size; correct it.")
        return value

    def _reckon(self) -> float:
        """Reverse Polish."""
        stack: list[float] = []
        try:
            for word in self.word.split():
                if word in _BINARY:
                    stack[-2:] = [_BINARY[word](stack[-2], stack[-1])]
                elif word in _UNARY:
                    stack[-1] = _UNARY[word](stack[-1])
                elif word == "swap":
                    stack[-2:] = stack[-1], stack[-2]
                else:
                    stack.append(math.pi if word == "pi" else float(word))
            return stack[-1]
        except (ValueError, IndexError, ArithmeticError):
            self.refuse("is not a number, or a sum in reverse Polish; correct it.")

    def whole(self, least: int, most: int) -> int:
        if not least <= (value := round(self.number)) <= most:
            self.refuse(f"is not read: it must be from {least} to {most}.")
        return value

    @property
    def positive(self) -> float:
        if (value := self.number) <= 1 / _LARGEST:
            self.refuse("must be above 0; correct it.")
        return value

    def each(self) -> list["Setting"]:
        return [self._replace(text=word) for word in self.words]

    @property
    def numbers(self) -> list[float]:
        words = self.text.replace(",", " ").replace("|", " ").split()
        try:
            values = list(map(float, words))
            if all(abs(one) < _LARGEST for one in values):
                return values
        except ValueError:
            pass
        return [self._replace(text=word).number for word in words]

    def matrix(self, count: int) -> list[list[float]]:
        """Its lower triangle decides. Rows end at `|`, or where the count of numbers says."""
        rows = [self._replace(text=row).numbers for row in self.text.strip(" |").split("|")]
        if len(rows) == 1 and len(flat := rows[0]) in (count * count, count * (count + 1) // 2):
            starts = [
                row * count if len(flat) == count * count else row * (row + 1) // 2 for row in range(count)
            ]
            rows = [flat[start:] for start in starts]
        if len(rows) < count or any(len(rows[row]) <= row for row in range(count)):
            self.refuse(f"is not a matrix of {count} conductors; correct it, or give the phases first.")
        return [[rows[max(i, j)][min(i, j)] for j in range(count)] for i in range(count)]


def lines_of(text: str) -> list[str]:
    return _LINE_END.split(text)


def commands_in(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is no comment, with its number."""
    is_in_block = False
    for number, line in enumerate(lines_of(text), 1):
        line = line.strip()
        if is_in_block or line.startswith("/*"):
            is_in_block = "*/" not in line
        elif line and not line.startswith(("!", "//")):
            yield number, f"more {line[1:]}" if line[0] == "~" else line


def parameters_of(line: str) -> list[tuple[str, str]]:
    """Each a name, or nothing for one given by its place; and a value, without its quotes or brackets."""
    found, name = [], ""
    for token, delimiter in _TOKEN.findall(line):
        if token.startswith(("!", "//")) or not (token or delimiter):
            break
        if closing := _CLOSING.get(token[:1]):
            token = token[1:].removesuffix(closing)
        if delimiter == "=" and not name:
            name = token.lower()
        else:
            found.append((name, token))
            name = ""
    return found
