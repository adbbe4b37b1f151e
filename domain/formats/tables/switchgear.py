"""The kinds and ratings of the switches in a table of branches."""

from typing import Any

from domain.formats.switch_kinds import switch_kind_named
from domain.formats.tables.cells import IS_CLOSED
from domain.formats.tables.table import Table
from domain.formats.tables.words import squash

_NO_KIND = {"", "none", "na", "unknown"}


def kind_column(table: Table) -> str | None:
    """A column `switch`, `type` or `kind` serves where it holds kinds of switch and nothing else."""
    if table.has("switch_kind"):
        return "switch_kind"
    for column in ("switch", "type"):
        if (words := table.words_in(column) - _NO_KIND - IS_CLOSED.keys()) and all(
            map(switch_kind_named, words)
        ):
            return column
    return None


def switchgear_fields(table: Table) -> list[dict[str, Any]]:
    """For each row."""
    names = table.texts(kind_column(table) or "switch_kind")
    kinds = {name: switch_kind_named(name) for name in dict.fromkeys(names)}
    for name, kind in kinds.items():
        if kind is None and squash(name) not in _NO_KIND | IS_CLOSED.keys():
            table.draft.warn(
                "These are no kind of switch (breaker, load_break, disconnector, fuse), "
                "and are taken as unknown: {}.",
                repr(name),
            )
    rows = zip(names, table.numbers("max_fault_ka"), table.numbers("trip_a"), strict=True)
    return [
        {"kind": kinds[name], "max_fault_ka": fault_ka or None, "trip_a": trip_a or None}
        for name, fault_ka, trip_a in rows
    ]
