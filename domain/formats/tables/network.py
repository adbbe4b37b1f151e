"""From the tables of an upload to the elements of a network."""

from collections.abc import Sequence

from domain.formats.draft import Draft, refuse
from domain.formats.options import ImportOptions
from domain.formats.tables.branches import add_branches, require_branch_columns
from domain.formats.tables.bus_names import BusNames
from domain.formats.tables.buses import AtBuses, add_listed_buses, id_column
from domain.formats.tables.connections import Connections, has_loads, has_powers, require_demand
from domain.formats.tables.finding import find_tables
from domain.formats.tables.implied import add_implied_buses, add_loads_beside, fill_voltages
from domain.formats.tables.line_types import read_line_types
from domain.formats.tables.roles import Role
from domain.formats.tables.sheet import Sheet
from domain.formats.tables.sources import Sources, refuse_unmarked_ties
from domain.formats.tables.switches import add_switches
from domain.formats.tables.table import Table
from domain.formats.tables.topology import BranchRows, read_topology
from domain.formats.tables.transformers import add_transformers, require_transformer_columns

# In this order, as the later ones may speak of the earlier ones' branches.
_OF_BRANCHES: tuple[Role, ...] = ("branches", "transformers", "ties", "switches", "ratings")


def read_tables(draft: Draft, sheets: Sequence[Sheet], options: ImportOptions) -> None:
    tables, options = find_tables(draft, sheets, options)
    is_complete = False
    try:
        draft.stop_if_rejected()
        _read(draft, tables, options)
        is_complete = True
    finally:
        draft.tables[:0] = [table.as_read(is_complete) for table in tables]
    for table in tables:
        table.report_unread_columns()


def _read(draft: Draft, tables: Sequence[Table], options: ImportOptions) -> None:
    for table in tables:
        table.base_mva = options.base_mva
    at_buses, lists = (
        [one for one in tables if one.kind == "buses"],
        [one for one in tables if one.role == "buses"],
    )
    of_branches = [table for role in _OF_BRANCHES for table in tables if table.role == role]
    types = read_line_types([table for table in tables if table.role == "line types"])
    beside = _require_columns(tables, at_buses, of_branches)
    for table in of_branches:
        require_branch_columns(table, types)
    draft.stop_if_rejected()
    draft.file = (lists or of_branches)[0].file

    for table in lists:
        add_listed_buses(table, options.kv)
    names, all_rows = (
        BusNames(draft, (bus["id"] for bus in draft.elements["buses"]), bool(lists)),
        list[BranchRows](),
    )
    for table in of_branches:
        all_rows.append(read_topology(table, names, all_rows))
    if not lists:
        draft.stop_if_rejected()
        add_implied_buses(all_rows)
    has_list, names.is_closed = names.is_closed, True
    sources, connections = Sources(draft, names, options.source), Connections(draft)
    (buses := AtBuses(draft, names, sources, connections, has_list)).read(at_buses)
    add_loads_beside([rows for rows in all_rows if rows.table in beside], names, connections)
    kv_of_bus = fill_voltages(draft, all_rows, options.kv, buses.load_kv, (lists or of_branches)[0])
    refuse_unmarked_ties(all_rows, sources.add(all_rows))
    buses.set_limits()
    for rows in all_rows:
        if rows.table.role == "transformers":
            add_transformers(rows, kv_of_bus)
        else:
            add_branches(rows, kv_of_bus, types)
    add_switches(all_rows, names)


def _require_columns(
    tables: Sequence[Table], at_buses: Sequence[Table], of_branches: Sequence[Table]
) -> list[Table]:
    """Returns the tables of branches whose loads are to be read."""
    found = "; ".join(f"{table.file} is a table of {table.role}" for table in tables[:10])
    if not any(table.role in ("branches", "transformers") or table.has("r_ohm") for table in of_branches):
        advice = (
            "upload the table of branches too, with from_bus, to_bus, "
            "r_ohm and x_ohm, or name those in `columns`"
        )
        refuse(f"No branches were found ({found}); {advice}.", tables[0].file if tables else None)
    # Beside loads that stand elsewhere, a branch's powers are more likely its flows.
    is_elsewhere = any(map(has_loads, at_buses))
    beside = [
        one
        for one in of_branches
        if one.role in ("branches", "ties") and has_powers(one) and not is_elsewhere
    ]
    if not (beside or any(map(has_powers, at_buses))):
        if not at_buses:
            advice = (
                "upload the table of buses or of loads too, or add the load "
                "at each receiving end as p_kw and q_kvar"
            )
            refuse(f"No loads were found ({found}); {advice}. `columns` can name those.", of_branches[0].file)
        require_demand(at_buses[0])
    for table in (*at_buses, *beside):
        if table.kind == "buses":
            table.require(id_column(table, "bus"))
        if has_loads(table):
            require_demand(table)
    for table in of_branches:
        if table.role == "transformers":
            require_transformer_columns(table)
    return beside
