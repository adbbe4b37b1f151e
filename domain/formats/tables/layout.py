"""Finds the tables on a sheet among its titles, notes, totals and blank rows."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from domain.formats.draft import Draft
from domain.formats.tables.headers import NO_RENAMES, Header, detail, header_at, header_of, read_header
from domain.formats.tables.renaming import Renames
from domain.formats.tables.sheet import Cell, Sheet, filled, has_number
from domain.formats.tables.words import squash, words_of

ROWS_SEARCHED_FOR_HEADINGS = 100
_CELLS_SEARCHED = 10_000
_WORD = re.compile(r"[^\W\d_]{3}")
_RULE = re.compile(r"[-=_:+|\s]*+")
_TOTAL = re.compile(r"\s*+(?:(?:grand |sub-?)?totals?(?: loads?)?|sum|summe|gesamt)\s*+:?\s*+", re.IGNORECASE)
_TIES = re.compile(
    r"(?:normallyopen|open)?tie(?:s|lines?|switch(?:es)?|branch(?:es)?)(?:data)?(?:csv|txt|tsv)?"
)


@dataclass
class Block:
    """The rows of one table."""

    sheet: Sheet
    header: Header
    header_line: int
    title: str
    caption: str
    """The line just above its headings."""
    rows: list[Sequence[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    tie_lines: set[int] = field(default_factory=set)
    """The lines that stand under a title such as "Tie lines"."""
    is_beside_per_unit: bool = False
    """Whether the upload's impedances are in per unit alone."""


def find_blocks(sheet: Sheet, draft: Draft, renames: Renames, notes: list[str]) -> list[Block]:
    """Each table on the sheet; one table may stand below another. Other text is added to `notes`."""
    blocks: list[Block] = []
    titles: deque[str] = deque(maxlen=ROWS_SEARCHED_FOR_HEADINGS)
    are_ties, caption = _is_title_of_ties(sheet.name), ""
    next_row = cells_searched = 0
    for position, (line, row) in enumerate(zip(sheet.lines, sheet.rows, strict=True)):
        texts = None if blocks and has_number(row) else filled(row)
        if position < next_row or (texts is not None and all(map(_RULE.fullmatch, texts))):
            continue
        if not blocks and len(titles) == titles.maxlen:
            break
        header = None
        if texts and cells_searched < _CELLS_SEARCHED:
            cells_searched += len(row)
            header = _header_at(sheet, position, renames, blocks[-1] if blocks else None)
        if header:
            blocks.append(Block(sheet, header, line, " ".join(titles), caption))
            next_row, caption = position + header.height, ""
            if header.height:
                continue
        elif texts and (
            not blocks
            or (_is_note(texts) and len(blocks[-1].header.columns) > 1 and not _fits(texts, blocks[-1]))
        ):
            titles.append(caption := " ".join(texts)[:200])
            notes += [caption] * (len(notes) < _CELLS_SEARCHED)
            are_ties = _is_title_of_ties(caption) or (are_ties and not blocks)
            if blocks and not are_ties:
                draft.warn("Taken as notes, and not read: {}.", f"{sheet.file} row {line}")
            continue
        if _is_total_or_comment(row):
            draft.warn("Taken as totals or comments, and not read: {}.", f"{sheet.file} row {line}")
        else:
            blocks[-1].rows.append(row)
            blocks[-1].lines.append(line)
            if are_ties:
                blocks[-1].tie_lines.add(line)
    return blocks


def _fits(texts: Sequence[str], block: Block) -> bool:
    """A row of a table of two columns of words, such as a switch and its state, may look like prose."""
    return len(texts) == len(block.header.columns) == 2


def _header_at(sheet: Sheet, position: int, renames: Renames, above: Block | None) -> Header | None:
    row, count = sheet.rows[position], len(filled(sheet.rows[position]))
    if above is None and renames.by_position:
        if count < max(2, len(renames.by_position) * 0.6) or len(row) <= max(renames.by_position):
            return None
        is_all_words = not any(map(has_number, sheet.rows[:ROWS_SEARCHED_FOR_HEADINGS]))
        if has_number(row) or (is_all_words and not read_header([row], "branches").known):
            width = max(map(len, sheet.rows[position : position + ROWS_SEARCHED_FOR_HEADINGS]))
            header = header_of([[""] * width], renames)
            return header and header._replace(height=0)
        return _first_of_headers(sheet.rows, position, renames)
    if count == 1:
        return _list_header(sheet) if position == 0 else None
    header = _first_of_headers(sheet.rows, position, Renames(renames.by_heading))
    # Cells such as "Bus 2" and "Switch, open" read as headings too, but a new table would say more.
    if header and above and not above.header.known & {"r_ohm", "p_kw"} and len(header.known) < 3:
        return None
    return header


def _list_header(sheet: Sheet) -> Header | None:
    """Of a sheet that only lists buses or open branches, as its name says."""
    if any(len(filled(row)) > 1 for row in sheet.rows[:ROWS_SEARCHED_FOR_HEADINGS]):
        return None
    named = set(words_of(sheet.stem))
    header = read_header(sheet.rows[:1], "branches" if named & {"tie", "open"} else "buses", NO_RENAMES)
    return (
        header
        if header.known & {"bus", "branch", "switch"} and named & {"tie", "open", "source", "bus"}
        else None
    )


def _is_title_of_ties(text: str) -> bool:
    """A footnote such as "* Tie lines" is no title."""
    return not text.startswith("*") and _TIES.fullmatch(squash(text)) is not None


def _first_of_headers(rows: Sequence[Sequence[Cell]], position: int, renames: Renames) -> Header | None:
    """A title is no part of the headings below it, unless they say more with it than without."""
    header = header_at(rows, position, renames)
    if header and header.height > 1:
        below = header_at(rows, position + 1, renames)
        if below and detail(below) >= detail(header):
            return None
    return header


def _is_note(texts: Sequence[str]) -> bool:
    """For a row without numbers. Several numbers within one cell are a row with the wrong delimiter."""
    first = texts[0][:500]
    if first.startswith(("*", "# ")) or first.lower().startswith(("note", "source:")):
        return True
    is_prose = len(texts) == 1 or (len(texts) == 2 and (first.count(" ") >= 2 or first.endswith(":")))
    return is_prose and bool(_WORD.search(first)) and len(re.findall(r"[;,\t|]\s*+\d", first)) < 2


def _is_total_or_comment(row: Sequence[Cell]) -> bool:
    first = next(cell for cell in row if cell != "")
    return isinstance(first, str) and (
        first.startswith(("# ", "%", "//")) or _TOTAL.fullmatch(first) is not None
    )
