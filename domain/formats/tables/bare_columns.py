"""Columns whose headings say too little, but which the rest of the import explains."""

from collections.abc import Sequence

from domain.formats.draft import Draft
from domain.formats.tables.cells import plain_text
from domain.formats.tables.headers import Column, meaning_given
from domain.formats.tables.layout import Block
from domain.formats.tables.quantities import PER_UNIT

_ON_THE_BASE = ("r_ohm", "x_ohm", "b_us")
_ROWS_COMPARED = 1000


def take_as_per_unit(blocks: Sequence[Block], draft: Draft) -> None:
    """For an import that gives `base_mva`: impedances with no unit are what it is the base of."""
    units = set[str | None]()
    for block in (one for one in blocks if "from_bus" in one.header.known):
        columns = block.header.columns
        found = {at: one for at, (_, one) in enumerate(columns) if one and one.quantity in _ON_THE_BASE}
        units |= (own := {one.unit for one in found.values()})
        for position, meaning in found.items() if own <= {None, PER_UNIT} else ():
            heading = columns[position].heading
            columns[position] = Column(heading, meaning._replace(unit=PER_UNIT))
            if meaning.unit is None:
                draft.warn("Columns with no unit were read as per unit, as `base_mva` is given: {}.", heading)
    for block in blocks:
        block.is_beside_per_unit = units <= {None, PER_UNIT}


def _texts(block: Block, position: int, rows: int | None = None) -> set[str]:
    return {plain_text(row[position]) for row in block.rows[:rows] if position < len(row)}


def take_index_as_ids(blocks: Sequence[Block]) -> None:
    """A data frame's index is saved under no heading. It names the buses if the branches end at it."""
    ends = {
        text
        for block in blocks
        for position, (_, meaning) in enumerate(block.header.columns)
        if meaning and meaning.quantity in ("from_bus", "to_bus")
        for text in _texts(block, position, _ROWS_COMPARED)
    }
    for block in blocks:
        columns = block.header.columns
        is_unnamed = block.header.kind == "buses" and "bus" not in block.header.known
        if ends and is_unnamed and columns[0] == Column("", None):
            named = (at for at, (_, one) in enumerate(columns) if one and one.quantity == "name")
            if ends <= _texts(block, 0) and not any(ends <= _texts(block, at) for at in named):
                columns[0] = Column("", meaning_given("bus", "buses"))
