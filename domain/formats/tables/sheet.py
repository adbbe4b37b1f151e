"""The cells of one file of text, or of one sheet of a workbook."""

import re
from collections.abc import Sequence
from typing import NamedTuple

Cell = str | float
"""Text, or a number that a workbook stored as one."""

_NUMBER = re.compile(r"\s*+[-+−]?[.,]?\d[\d.,' \xa0\u202f]*+(?:[eE][-+]?\d++)?[\s*]*+")


class Sheet(NamedTuple):
    file: str
    """The file's name, with the sheet's if it has several."""
    name: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    """The number that a spreadsheet or an editor shows for each row."""
    delimiter: str | None
    """None in a workbook."""

    @property
    def stem(self) -> str:
        """A sheet's name, or a file's without its folder and its ending."""
        return self.name if self.delimiter is None else re.sub(r".*[/\\]|\.\w{1,4}$", "", self.name)

    @property
    def upload(self) -> str:
        return self.file.removesuffix(f" [{self.name}]")


def has_number(row: Sequence[Cell]) -> bool:
    return any(not isinstance(cell, str) or _NUMBER.fullmatch(cell) for cell in row)


def filled(row: Sequence[Cell]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]
