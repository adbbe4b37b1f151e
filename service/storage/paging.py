"""Lists that are read a page at a time."""

from typing import Any

import sqlalchemy as sa

from service.storage.database import Database


def newest_first(
    database: Database,
    query: sa.Select[*tuple[Any, ...]],
    order: sa.Column[int],
    cursor: str | None,
    limit: int,
) -> tuple[list[sa.RowMapping], str | None]:
    """A page of rows, and the cursor of the next if there is one. `query` must select `order`."""
    if cursor is not None:
        query = query.where(order < int(cursor))
    with database.read() as connection:
        rows = list(connection.execute(query.order_by(order.desc()).limit(limit + 1)).mappings())
    return rows[:limit], str(rows[limit - 1][order.name]) if len(rows) > limit else None
