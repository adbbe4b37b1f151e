"""Schedules, and taking their ticks."""

import json
import uuid
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from domain.fields import Model
from service.errors import NotFoundError
from service.storage.database import Database, now
from service.storage.idempotency import Origin
from service.storage.paging import newest_first
from service.storage.revising import Head
from service.storage.tables import networks, schedules, studies


class Schedule(Model):
    """A study that repeats on the network's latest state."""

    id: str
    network: str
    kind: str
    request: dict[str, Any]
    """The request of each run, with its defaults filled in."""
    cron: str
    """Empty for one that runs `on` a fault."""
    on: Literal["fault"] | None = None
    timezone: str
    min_saving_kw: float | None
    """The least fall in loss that makes a run `worth_switching`, kW."""
    paused: bool
    next_run_at: datetime | None
    """Null while paused, and for one that runs on a fault."""
    last_run_at: datetime | None
    """The tick of the latest run."""
    last_study: str | None
    """The id of the latest run."""
    created_by: str | None
    created_at: datetime


_SCHEDULES = (
    sa.select(
        schedules,
        networks.c.id.label("network"),
        schedules.c.last_study_id.label("last_study"),
        schedules.c.runs_on.label("on"),
    )
    .join_from(schedules, networks)
    .where(networks.c.live_id.is_not(None))
)


def schedule_from(row: sa.RowMapping) -> Schedule:
    fields = {name: row[name] for name in Schedule.model_fields}
    return Schedule(**fields | {"request": json.loads(row["request"])})


def _row(connection: sa.Connection, schedule_id: str) -> sa.RowMapping:
    row = connection.execute(_SCHEDULES.where(schedules.c.id == schedule_id)).mappings().first()
    if row is None:
        raise NotFoundError(f"No schedule has the id {schedule_id!r}.")
    return row


def _if_unchanged(seen: sa.RowMapping) -> sa.Update:
    unchanged = (schedules.c.id == seen["id"], schedules.c.changes == seen["changes"])
    return schedules.update().where(*unchanged).values(changes=seen["changes"] + 1)


class ScheduleStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def create(self, head: Head, values: dict[str, Any], origin: Origin) -> Schedule:
        schedule_id = uuid.uuid4().hex
        row = {"id": schedule_id, "network_key": head.key, "changes": 0, **values}
        with self._database.write() as connection:
            connection.execute(schedules.insert(), {**row, "created_by": origin.author, "created_at": now()})
            schedule = schedule_from(_row(connection, schedule_id))
            origin.remember(connection, schedule)
        return schedule

    def row(self, schedule_id: str) -> sa.RowMapping:
        with self._database.read() as connection:
            return _row(connection, schedule_id)

    def edit(self, seen: sa.RowMapping, values: dict[str, Any]) -> Schedule | None:
        """Change a schedule, unless another edit or a tick has come since it was seen."""
        with self._database.write() as connection:
            if not connection.execute(_if_unchanged(seen).values(**values)).rowcount:
                return None
            return schedule_from(_row(connection, seen["id"]))

    def delete(self, schedule_id: str) -> None:
        with self._database.write() as connection:
            _row(connection, schedule_id)
            connection.execute(schedules.delete().where(schedules.c.id == schedule_id))

    def page(self, network: str | None, cursor: str | None, limit: int) -> tuple[list[Schedule], str | None]:
        query = _SCHEDULES if network is None else _SCHEDULES.where(networks.c.live_id == network)
        rows, next_cursor = newest_first(self._database, query, schedules.c.sequence, cursor, limit)
        return [schedule_from(row) for row in rows], next_cursor

    def due(self) -> tuple[datetime, list[sa.RowMapping]]:
        """The time, and the schedules whose next run is not after it."""
        with self._database.read() as connection:
            time = self._database.shared_time(connection)
            query = _SCHEDULES.where(schedules.c.next_run_at <= time).order_by(schedules.c.next_run_at)
            return time, list(connection.execute(query).mappings())


_ON_FAULT = _SCHEDULES.where(
    schedules.c.network_key == sa.bindparam("key"), schedules.c.runs_on == "fault", ~schedules.c.paused
).order_by(schedules.c.sequence)


def running_on_fault(connection: sa.Connection, network_key: int) -> list[sa.RowMapping]:
    return list(connection.execute(_ON_FAULT, {"key": network_key}).mappings())


def take_tick(connection: sa.Connection, seen: sa.RowMapping, next_run_at: datetime | None) -> bool:
    """Move a schedule on to its next tick. Of all the processes that saw it due, one succeeds."""
    return connection.execute(_if_unchanged(seen).values(next_run_at=next_run_at)).rowcount > 0


def has_waiting_run(connection: sa.Connection, seen: sa.RowMapping) -> bool:
    status = connection.scalar(sa.select(studies.c.status).where(studies.c.id == seen["last_study_id"]))
    return bool(status == "queued")


def record_run(connection: sa.Connection, seen: sa.RowMapping, study_id: str, tick: datetime) -> None:
    schedule = schedules.update().where(schedules.c.id == seen["id"])
    connection.execute(schedule.values(last_run_at=tick, last_study_id=study_id))
