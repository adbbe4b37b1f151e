"""From the sheets of an upload to its tables, each with its role."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from domain.errors import Defect, TooLargeError, invalid
from domain.formats.draft import Draft, refuse, some_of
from domain.formats.options import IGNORE, ImportOptions
from domain.formats.readings import ColumnRead, TableRead
from domain.formats.tables.bare_columns import take_as_per_unit, take_index_as_ids
from domain.formats.tables.buses import id_column
from domain.formats.tables.cells import plain_text
from domain.formats.tables.headers import NO_RENAMES
from domain.formats.tables.layout import ROWS_SEARCHED_FOR_HEADINGS, Block, find_blocks
from domain.formats.tables.matpower_columns import apply_matpower_units
from domain.formats.tables.renaming import Renames, columns_example, heading_key, renames_by_sheet
from domain.formats.tables.reshaping import reshape
from domain.formats.tables.roles import role_of, subject_of
from domain.formats.tables.sheet import Sheet, filled, has_number
from domain.formats.tables.table import Table
from domain.formats.tables.unread import looks_like
from domain.network.reading import MAX_BUSES

_FIGURE = r"(\d{1,4}+(?:\.\d{1,6}+)?)"
_STATED = {
    "kv": re.compile(
        rf"(?<![\d.,/]){_FIGURE} ?kV\b|\b(?:base|voltage)\W{{0,3}}+_?kV\W{{1,4}}+{_FIGURE}(?![\d,])", re.I
    ),
    "base_mva": re.compile(
        rf"base\D{{0,20}}?(?<![\d.,]){_FIGURE} ?MVA\b|(?:base\W{{0,3}}+_?MVA"
        rf"|MVA.?base)\W{{1,4}}+{_FIGURE}(?![\d,])",
        re.I,
    ),
}
_CELLS_SHOWN = 20


class Found(NamedTuple):
    tables: list[Table]
    # With what titles and notes state, where the import does not.
    options: ImportOptions


def find_tables(draft: Draft, sheets: Sequence[Sheet], options: ImportOptions) -> Found:
    renames, notes = renames_by_sheet(options.columns or {}, sheets), list[str]()
    blocks, unknown = list[Block](), list[Sheet]()
    for place, sheet in enumerate(sheets):
        if (own := renames.get(place, NO_RENAMES)) is not None:
            blocks += (found := find_blocks(sheet, draft, own, notes))
            unknown += [sheet] * (not found)
            _check_renames(sheet, found, own)
    if blocks and not any(block.rows for block in blocks if block.header.kind == "branches"):
        for block in (one for one in reversed(blocks) if not one.rows):
            refuse("The table has headings but no rows; add them.", block.sheet.file, block.header_line)
    blocks = [block for block in blocks if block.rows]
    apply_matpower_units(blocks)
    take_index_as_ids(blocks)
    for block in blocks:
        reshape(block)
    if options.base_mva:
        take_as_per_unit(blocks, draft)
    tables = []
    for block in blocks:
        if role := role_of(block):
            tables.append(Table(block, role, draft))
        elif subject_of(block) == "result":
            draft.warn("These hold results, and are not read: {}.", block.sheet.file)
        else:
            unknown.append(
                block.sheet._replace(
                    rows=[[one.heading for one in block.header.columns], *block.rows],
                    lines=[block.header_line, *block.lines],
                )
            )
    _keep_one_list_of_buses(tables)
    if sum(len(table.lines) for table in tables if table.role == "buses") > MAX_BUSES:
        raise TooLargeError(f"The tables have more than the limit of {MAX_BUSES:,} buses.")
    _share_decimal_marks(tables)
    has_branches = any(table.role == "branches" for table in tables)
    for sheet in unknown:
        _leave_out(draft, sheet, is_needed=not has_branches, has_others=bool(tables))
    return Found(tables, _with_what_is_stated(draft, options, " ; ".join(notes), tables))


def _check_renames(sheet: Sheet, blocks: Sequence[Block], renames: Renames) -> None:
    headings = [column.heading for block in blocks for column in block.header.columns]
    keys = [heading_key(heading) for heading in headings]
    if blocks and (
        missing := [key for key in renames.by_heading if not any(one.endswith(key) for one in keys)]
    ):
        raise invalid(
            "columns", f"{sheet.file} has no heading {missing[0]!r:.60}; choose from {some_of(headings)}."
        )


def _keep_one_list_of_buses(tables: Sequence[Table]) -> None:
    """A further table of the same buses only adds to them."""
    seen: set[str] = set()
    lists = [table for table in tables if table.role == "buses" and table.has(id_column(table, "bus"))]
    for table in sorted(
        lists, key=lambda one: (subject_of(one.block) != "bus", not one.has("source"), -len(one.lines))
    ):
        ids = table.words_in(id_column(table, "bus"))
        has_own_ids = table.has("element") and len(ids) < len(table.lines)
        if not table.has("source") and (has_own_ids or len(ids & seen) > len(ids) / 2):
            table.role = "loads"
        seen |= ids


def _share_decimal_marks(tables: Sequence[Table]) -> None:
    """Within a file only: another may come from another program."""
    by_file = defaultdict[str, set[str]](set)
    for table in tables:
        by_file[table.block.sheet.upload] |= table.decimal_marks
    for table in tables:
        table.decimal_marks = table.decimal_marks or by_file[table.block.sheet.upload]


def _leave_out(draft: Draft, sheet: Sheet, *, is_needed: bool, has_others: bool) -> None:
    """A file of figures is refused: it was sent for a reason. A workbook often has sheets of other things."""
    rows = [
        (line, row)
        for line, row in zip(sheet.lines, sheet.rows[:ROWS_SEARCHED_FOR_HEADINGS], strict=False)
        if filled(row)
    ]
    wide = [(line, row) for line, row in rows if len(filled(row)) > 1]
    line, first = next(iter(wide or rows), (1, []))
    cells = [plain_text(cell)[:30] for cell in first[:_CELLS_SHOWN]]
    is_of_settings = all(len(filled(row)) < 4 for _, row in rows) and any(
        one.search(" ".join(" ".join(filled(row)) for _, row in rows)) for one in _STATED.values()
    )
    has_figures = any(has_number(row) for _, row in wide) and not is_of_settings
    columns = [
        ColumnRead(number=at, heading=cell * (not has_number(first)), meaning=None, example=cell)
        for at, cell in enumerate(cells, 1)
    ]
    draft.tables.append(TableRead(file=sheet.file, role=None, rows=len(sheet.rows), columns=columns))
    if not has_others or (has_figures and (is_needed or sheet.file == sheet.upload)):
        lead = "No table is recognised here" if has_others else "No network was found"
        example = columns_example(sheet, {"1": "from_bus", "2": "to_bus", "3": "r_ohm", "4": "x_ohm"})
        message = (
            f"{lead}. The first row is: {' | '.join(cells)}. Say what its columns mean, "
            f"by heading or by number, as in {example}"
        )
        other = (
            f"leave it out with {columns_example(sheet, IGNORE)}"
            if has_others
            else "upload a Tiepoint or pandapower file, a MATPOWER case or an OpenDSS model"
        )
        draft.reject(Defect(message=f"{message}; or {other}.", file=sheet.file, row=line))
    elif has_figures and (what := next(filter(None, map(looks_like, [sheet.stem, *cells])), None)):
        advice = "Import again with `columns`, to say what it holds or to ignore it"
        draft.caution(f"A sheet that may give {what} was not read: {{}}. {advice}.", sheet.file)
    elif not is_of_settings:
        draft.warn("These hold no table of the network, and are not read: {}.", sheet.file)


def _with_what_is_stated(
    draft: Draft, options: ImportOptions, notes: str, tables: Sequence[Table]
) -> ImportOptions:
    needs = {
        "kv": not any(table.has(one) for table in tables for one in ("kv", "from_kv")),
        "base_mva": any(table.is_relative(one) for table in tables for one in ("r_ohm", "x_ohm", "p_kw")),
    }
    for name, pattern in _STATED.items():
        figures = {float(one or other) for one, other in pattern.findall(notes)}
        if (
            needs[name]
            and getattr(options, name) is None
            and len(figures) == 1
            and 0.001 <= (figure := figures.pop()) <= 2000
        ):
            draft.warn(f"`{name}` is taken as {figure:g}, from a title or a note.")
            options = options.model_copy(update={name: figure})
    return options
