"""The switch of each row of a table of branches, ties, switches or transformers."""

from collections.abc import Sequence
from typing import Any

from domain.formats.tables.bus_names import BusNames
from domain.formats.tables.cells import ON_OR_OFF, YES_OR_NO
from domain.formats.tables.switchgear import kind_column, switchgear_fields
from domain.formats.tables.topology import BranchRows, branch_id_column, state_column

_OPTIONS = ("switchable", "remote", "locked")


def add_switches(all_rows: Sequence[BranchRows], names: BusNames) -> None:
    """A table of switches that has closed ones is the whole list. Without one, each line has a switch."""
    has_list = any(any(rows.closed) for rows in all_rows if rows.table.role == "switches")
    taken: set[str] = set()
    for rows in all_rows:
        table = rows.table
        says_so = state_column(table) or kind_column(table) or any(map(table.has, _OPTIONS))
        if table.role != "ratings":
            is_usual = table.role in ("switches", "ties") or (table.role == "branches" and not has_list)
            _add(rows, names, taken, is_usual or bool(says_so and not has_list) or table.has("switchable"))


def _own_ids(rows: BranchRows) -> list[str]:
    """Beside the branch that it is on, a row may name its switch."""
    table, used = (
        rows.table,
        (branch_id_column(rows.table), state_column(rows.table), kind_column(rows.table)),
    )
    spare = [one for one in ("switch", "element") if table.has(one) and one not in used]
    if table.role == "switches" and spare:
        return table.texts(spare[0])
    return rows.ids if table.has(used[0]) else [rows.about.get(at, one) for at, one in enumerate(rows.ids)]


def _places(rows: BranchRows, names: BusNames) -> list[str]:
    table, places = rows.table, []
    column = "at" if table.has("at") else "bus"
    texts = table.texts(column) if table.role == "switches" else [""] * len(rows.ids)
    for line, text, *ends in zip(table.lines, texts, rows.from_buses, rows.to_buses, strict=True):
        if text.lower() in ("", "both", "from", "to"):
            places.append(text.lower() or "both")
        else:
            if (bus := names.resolve(text)) not in ends:
                table.reject("It is at neither end of the switch's branch; correct it.", column, line)
            places.append("from" if bus == ends[0] else "to")
    return places


def _add(rows: BranchRows, names: BusNames, taken: set[str], is_each_switched: bool) -> None:
    table, draft = rows.table, rows.table.draft
    place = table.place(id=branch_id_column(table), branch=branch_id_column(table))
    options = [table.flags(column, YES_OR_NO, "yes or no") for column in _OPTIONS]
    in_service: list[bool | None] = [None] * len(rows.ids)
    if state_column(table) != "in_service":
        in_service = table.flags("in_service", YES_OR_NO | ON_OR_OFF, "yes or no")
    columns: list[list[Any]] = [_own_ids(rows), _places(rows, names), rows.closed, switchgear_fields(table)]
    columns += [in_service, *options]
    earlier = set(taken)
    for at, (line, own, end, closed, gear, is_in_service, switchable, remote, locked) in enumerate(
        zip(table.lines, *columns, strict=True)
    ):
        branch = rows.about.get(at, rows.ids[at])
        fields = {
            "id": f"switch:{own}" if own in earlier else own or branch,
            "branch": branch,
            "at": end,
            **gear,
        }
        if is_in_service is False or (switchable is False and not closed):
            draft.warn(
                "Branches {} are out of service, or open and not switchable: they are locked open.", branch
            )
            draft.add("switches", place, line, closed=False, locked=True, **fields)
        elif at in rows.switched_elsewhere:
            continue
        elif (is_each_switched and switchable is not False) or not closed or any(gear.values()):
            # A fuse that nobody switches still protects its line.
            handling = {"remote": remote is not False, "locked": bool(locked) or switchable is False}
            draft.add("switches", place, line, closed=closed, **handling, **fields)
        else:
            continue
        taken.add(fields["id"])
