"""Columns that only their cells explain: both ends in one cell, complex numbers, and ends with no names."""

import re
from collections.abc import Callable, Sequence

from domain.formats.tables.cells import DASHES
from domain.formats.tables.headers import IGNORED, Column, meaning_given
from domain.formats.tables.layout import Block
from domain.formats.tables.sheet import Cell
from domain.formats.tables.words import squash, words_of

_ENDS = re.compile(r"\(?(\w{1,50}+)(?: to | ?(?:->|[-–—→,]) ?)(\w{1,50}+)\)?( ?\*)?")
_PART = r"(?:[\d.,]{1,30}+(?:[eE][-+]?\d{1,3}+)?)"
_COMPLEX = re.compile(rf"\(?(-?{_PART}) ?([-+]) ?(?:[ij] ?\*?({_PART})|({_PART}) ?[ij])\)?")


def _ends(text: str) -> tuple[str, str] | None:
    return (found[1], found[2] + (found[3] or "")) if (found := _ENDS.fullmatch(text)) else None


def _parts(text: str) -> tuple[str, str] | None:
    if text in DASHES or text == "0":
        return text, text
    found = _COMPLEX.fullmatch(text)
    return (found[1], found[2].strip("+") + (found[3] or found[4])) if found else None


def _split(
    block: Block, position: int, split: Callable[[str], tuple[str, str] | None], names: Sequence[str]
) -> bool:
    """If every cell has two parts, they become two further columns."""
    columns, halves = block.header.columns, list[tuple[str, str]]()
    for row in block.rows:
        if (pair := split(str(row[position]).strip() if position < len(row) else "")) is None:
            return False
        halves.append(pair)
    meanings = [meaning_given(name, block.header.kind) for name in names]
    if all(one == other for one, other in halves) or not all(meanings):
        return False
    width = len(columns)
    padded: list[Sequence[Cell]] = [[*row, *[""] * (width - len(row))] for row in block.rows]
    block.rows = [[*row[:width], *pair, *row[width:]] for row, pair in zip(padded, halves, strict=True)]
    columns += [Column(columns[position].heading, meaning) for meaning in meanings]
    return True


def _complex_names(heading: str) -> list[str]:
    words = words_of(heading)
    if "ohm" in words or (words[:1] in (("z",), ("impedance",), ("r",)) and "pu" in words):
        unit = "_".join(words[words.index("ohm") :]) if "ohm" in words else "pu"
        return [f"r_{unit}", f"x_{unit}"]
    prefix = re.search(r"([km])(?:va|w)", squash(heading))
    return [f"p_{prefix[1]}w", f"q_{prefix[1]}var"] if prefix else []


def reshape(block: Block) -> None:
    columns = block.header.columns
    for position, (heading, meaning) in enumerate(list(columns)):
        if (
            meaning != IGNORED
            and (names := _complex_names(heading))
            and _split(block, position, _parts, names)
        ):
            columns[position] = Column(heading, IGNORED)
    if block.header.kind == "buses" or block.header.known >= {"from_bus", "to_bus"}:
        return
    has_no_ends = "r_ohm" in block.header.known and not block.header.known & {"from_bus", "to_bus"}
    for position, (heading, meaning) in enumerate(list(columns) if has_no_ends else ()):
        quantity = meaning and meaning.quantity
        # Further along, a cell such as 1,5 is rather a decimal.
        may_be_ends = quantity in ("branch", "bus", "switch") or (quantity is None and position < 2)
        if may_be_ends and _split(block, position, _ends, ("from_bus", "to_bus")):
            columns[position] = Column(heading, meaning if quantity == "branch" else IGNORED)
            return
    _name_the_ends(block)


def _name_the_ends(block: Block) -> None:
    """As bus0 and bus1, i and j, or a bus and its parent."""
    columns, known = block.header.columns, block.header.known
    keys = [re.sub("^(?:bus|node)", "", squash(column.heading)) for column in columns]
    pairs = [pair for pair in (("0", "1"), ("i", "j"), ("m", "n"), ("u", "v")) if set(pair) <= set(keys)]
    if "to_bus" in known:
        return
    if pairs:
        ends = {keys.index(key): name for key, name in zip(pairs[0], ("from_bus", "to_bus"), strict=True)}
    elif known >= {"from_bus", "bus"}:
        ends = {
            next(
                at for at, one in enumerate(columns) if one.meaning and one.meaning.quantity == "bus"
            ): "to_bus"
        }
    else:
        ends = {}
    for position, name in ends.items():
        columns[position] = Column(columns[position].heading, meaning_given(name, "branches"))
