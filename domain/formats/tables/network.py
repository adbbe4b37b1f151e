"""From the sheets of an upload to the elements of a network."""

from collections.abc import Sequence

from domain.errors import TooLargeError
from domain.formats.draft import Draft, refuse
from domain.formats.tables.branches import (
    BranchRows,
    BusNames,
    add_branches,
    read_topology,
    require_branch_columns,
)
from domain.formats.tables.buses import (
    LOAD_COLUMNS,
    add_buses,
    require_bus_columns,
    require_demand,
    require_kv,
)
from domain.formats.tables.layout import Sheet, find_blocks
from domain.formats.tables.one_table import add_implied_buses, refuse_unmarked_ties
from domain.formats.tables.table import Table
from domain.network.reading import MAX_BUSES

_NO_TABLE = (
    "No network was found. Upload a Tiepoint or pandapower JSON file, a MATPOWER case, or tables with "
    "the headings `bus, kv, p_kw, q_kvar, source` and `branch, from_bus, to_bus, r_ohm, x_ohm, closed`."
)


def read_tables(
    draft: Draft, sheets_by_file: Sequence[tuple[str, Sequence[Sheet]]], kv: float | None
) -> None:
    """Add the elements of the two tables, or of the one-table form, to the draft."""
    tables = [table for file, sheets in sheets_by_file for table in _tables_in(draft, file, sheets)]
    marks_shown = set().union(*(table.decimal_marks for table in tables))
    for table in tables:
        table.decimal_marks = table.decimal_marks or marks_shown
    bus_tables = [table for table in tables if table.kind == "buses"]
    branch_tables = [table for table in tables if table.kind == "branches"]
    _require_columns(bus_tables, branch_tables, kv)
    draft.stop_if_rejected()
    draft.file = (bus_tables or branch_tables)[0].file

    for table in bus_tables:
        add_buses(table, kv)
    names = BusNames(draft, (bus["id"] for bus in draft.elements["buses"]), closed_list=bool(bus_tables))
    all_rows: list[BranchRows] = []
    for table in branch_tables:
        all_rows.append(read_topology(table, names, sum(len(rows.ids) for rows in all_rows)))
    if not bus_tables:
        draft.stop_if_rejected()
        add_implied_buses(all_rows, names, kv)
    refuse_unmarked_ties(all_rows, [source["bus"] for source in draft.elements["sources"]])
    kv_of_bus = {bus["id"]: bus["kv"] for bus in draft.elements["buses"]}
    for rows in all_rows:
        add_branches(rows, kv_of_bus)
    for table in tables:
        table.report_unread_columns()


def _tables_in(draft: Draft, file: str, sheets: Sequence[Sheet]) -> list[Table]:
    blocks = []
    for sheet in sheets:
        blocks += (found := find_blocks(sheet, draft))
        if not found:
            draft.warn("These sheets hold no table of buses or branches, and are not read: {}.", sheet.file)
    if not blocks:
        refuse(_NO_TABLE, file)
    if not any(block.rows for block in blocks):
        refuse("The table has headings but no rows; add them.", blocks[0].sheet.file, blocks[0].header_line)
    if sum(len(block.rows) for block in blocks if block.header.kind == "buses") > MAX_BUSES:
        raise TooLargeError(f"{file} has more than the limit of {MAX_BUSES:,} buses.")
    return [Table(block, draft) for block in blocks if block.rows]


def _require_columns(bus_tables: Sequence[Table], branch_tables: Sequence[Table], kv: float | None) -> None:
    if not branch_tables:
        message = "This is a table of buses; upload the table of branches with it, with from_bus and to_bus."
        refuse(message, bus_tables[0].file)
    with_loads = [table for table in branch_tables if any(map(table.has, LOAD_COLUMNS))]
    if not (bus_tables or with_loads):
        message = (
            "This is a table of branches; upload the table of buses with it, "
            "or add the load at each receiving end as columns p_kw and q_kvar."
        )
        refuse(message, branch_tables[0].file)
    for table in bus_tables:
        require_bus_columns(table, kv)
    for table in branch_tables:
        require_branch_columns(table)
    if not bus_tables:
        for table in branch_tables:
            require_kv(table, kv)
        for table in with_loads:
            require_demand(table)
