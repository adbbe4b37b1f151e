"""The log of events, in one order on every server, with no gaps in their ids."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from domain.fields import Model
from service.plans import PlanHeadline
from service.storage.database import Database
from service.storage.studies import Status
from service.storage.tables import events, studies

_BATCH = 2000
# Writers would otherwise have to commit one at a time, over all networks.
_NUMBER_THE_NEW = sa.text("""
    UPDATE events SET position = new.position
    FROM (SELECT key,
            row_number() OVER (ORDER BY key) + (SELECT coalesce(max(position), 0) FROM events) AS position
          FROM events WHERE position IS NULL) AS new
    WHERE events.key = new.key""")
_ANY_NEW = sa.select(events.c.key).where(events.c.position.is_(None)).order_by(events.c.position).limit(1)


class RevisionEvent(Model):
    """A network has a new revision."""

    network: str
    revision: int
    cause: Literal["model", "state", "plan"]
    study: str | None
    """The study whose plan was carried out."""
    at: datetime


class StudyEvent(Model):
    """A study has ended."""

    id: str
    kind: str
    network: str
    revision: int
    status: Status
    plan: PlanHeadline | None
    error: str | None
    schedule: str | None
    at: datetime


class Event(NamedTuple):
    id: int
    type: str
    network: str
    at: datetime
    data: str


def _event(row: sa.Row[Any]) -> Event:
    shared = {"network": row.network, "revision": row.revision, "at": row.created_at}
    data: Model
    if row.type == "revision":
        data = RevisionEvent(**shared, cause=row.cause, study=row.study_id)
    else:
        plan = PlanHeadline.model_validate_json(row.headline) if row.headline else None
        data = StudyEvent(
            **shared,
            id=row.study_id,
            kind=row.kind,
            status=row.status,
            plan=plan,
            error=row.error,
            schedule=row.schedule_id,
        )
    return Event(row.id, row.type, row.network, row.created_at, data.model_dump_json())


class EventLog:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._id = events.c.key if database.is_sqlite else events.c.position
        of_study = (events.c.type == "study") & (studies.c.id == events.c.study_id)
        self._between = (
            sa.select(self._id.label("id"), events, *studies.c["headline", "error", "schedule_id"])
            .select_from(events.outerjoin(studies, of_study))
            .where(self._id > sa.bindparam("after"), self._id <= sa.bindparam("through"))
            .order_by(self._id)
        )
        ends = sa.func.min(self._id), sa.func.max(self._id), sa.func.max(studies.c.sequence)
        self._ends = sa.select(*(sa.func.coalesce(sa.select(one).scalar_subquery(), 0) for one in ends))

    def number_the_new(self) -> None:
        if self._database.is_sqlite:
            return
        with self._database.read() as connection:
            if connection.scalar(_ANY_NEW) is None:
                return
        with self._database.write() as connection:
            self._database.take_turn(connection, "tiepoint.events")
            connection.execute(_NUMBER_THE_NEW)

    def ends(self) -> tuple[int, int, int]:
        """The ids of the oldest and the newest event, and the newest study's cursor; 0 for none."""
        with self._database.read() as connection:
            row = connection.execute(self._ends).one()
        return row[0], row[1], row[2]

    def between(self, after: int, through: int, network: str | None = None) -> list[Event]:
        query = self._between if network is None else self._between.where(events.c.network == network)
        with self._database.read() as connection:
            return list(map(_event, connection.execute(query, {"after": after, "through": through}).all()))

    def drop_before(self, time: datetime) -> None:
        """From the oldest on, so that what is left has no gap."""
        self.number_the_new()
        while True:
            oldest, newest, _ = self.ends()
            batch = sa.select(self._id, events.c.created_at).where(self._id < min(oldest + _BATCH, newest))
            with self._database.read() as connection:
                rows = connection.execute(batch.order_by(self._id)).all()
            kept = next((id_ for id_, made_at in rows if made_at >= time), oldest + len(rows))
            if kept == oldest or not rows:
                return
            with self._database.write() as connection:
                connection.execute(events.delete().where(self._id < kept))
