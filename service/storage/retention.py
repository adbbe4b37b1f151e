"""Removing what is no longer wanted, in short transactions. Any number of processes may do so at once."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from service.errors import NotFoundError
from service.storage.database import Database, now
from service.storage.events import EventLog
from service.storage.profile_blocks import drop_set
from service.storage.revisions import changes_up_to, checkpoint_of
from service.storage.tables import (
    idempotency_records,
    networks,
    profile_sets,
    revisions,
    schedules,
    studies,
    workers,
)

_BATCH = 2000
_IDEMPOTENCY_RECORDS_KEPT = timedelta(hours=24)
# A request that saw the network just before its deletion may still be storing a study of it.
_DELETED_NETWORKS_KEPT = timedelta(minutes=10)
_EVENTS_KEPT = timedelta(days=7)
_LONGEST_UPLOAD = timedelta(hours=1)


def tidy(database: Database, retention: timedelta | None, time: datetime | None = None) -> None:
    time = time or now()
    _delete(
        database,
        idempotency_records.c.key_digest,
        idempotency_records.c.created_at < time - _IDEMPOTENCY_RECORDS_KEPT,
    )
    _delete(database, workers.c.id, workers.c.alive_until < time - timedelta(days=1))
    EventLog(database).drop_before(time - min(_EVENTS_KEPT, retention or _EVENTS_KEPT))
    if retention is not None:
        _delete(database, studies.c.sequence, studies.c.finished_at < time - retention)
    _drop_profiles(database, retention, time)
    with database.read() as connection:
        rows = connection.execute(sa.select(*networks.c["key", "live_id", "revision", "updated_at"])).all()
    for key, live_id, head_revision, updated_at in rows:
        # Another process may be ahead on this network, or a study may just have used a revision.
        with suppress(NotFoundError, sa.exc.IntegrityError):
            if live_id is None and updated_at < time - _DELETED_NETWORKS_KEPT:
                _drop_revisions(database, key, before=head_revision + 1, keep=set())
                _drop_network_if_unused(database, key)
            elif retention is not None and (horizon := _revision_at(database, key, time - retention)):
                _drop_revisions(database, key, before=horizon, keep={horizon})


def _delete(database: Database, identity: sa.Column[Any], *conditions: sa.ColumnElement[bool]) -> None:
    while True:
        with database.read() as connection:
            batch = connection.scalars(sa.select(identity).where(*conditions).limit(_BATCH)).all()
        if not batch:
            return
        with database.write() as connection:
            connection.execute(identity.table.delete().where(identity.in_(batch), *conditions))


def _drop_profiles(database: Database, retention: timedelta | None, time: datetime) -> None:
    """Unless a study used it: a deleted set, a deleted network's, and a version replaced long ago."""
    sets, horizon = profile_sets.c, time - _DELETED_NETWORKS_KEPT
    deleted = sa.select(networks.c.key).where(networks.c.live_id.is_(None), networks.c.updated_at < horizon)
    is_unwanted = (sets.deleted_at < horizon) | sets.network_key.in_(deleted)
    if retention is not None:
        is_unwanted |= sets.replaced_at < min(horizon, time - retention)
    is_unused = sets.network_key.is_not(None) & ~sa.exists().where(studies.c.profile_set == sets.key)
    is_abandoned = sets.network_key.is_(None) & (sets.created_at < time - _LONGEST_UPLOAD)
    with database.read() as connection:
        keys = connection.scalars(sa.select(sets.key).where((is_unwanted & is_unused) | is_abandoned)).all()
    for key in keys:
        with database.write() as connection:
            connection.execute(
                profile_sets.update().where(sets.key == key, is_unused).values(network_key=None)
            )
        drop_set(database, key)


def _revision_at(database: Database, key: int, time: datetime) -> int | None:
    """The revision that was the latest at a time; it and all after it are kept."""
    of_network = revisions.c.network_key == key
    first_newer = sa.select(revisions.c.revision).where(of_network, revisions.c.created_at >= time)
    older = sa.select(sa.func.max(revisions.c.revision)).where(of_network)
    with database.read() as connection:
        if (newer := connection.scalar(first_newer.order_by(revisions.c.revision).limit(1))) is not None:
            older = older.where(revisions.c.revision < newer)
        else:
            older = older.where(revisions.c.created_at < time)
        revision: int | None = connection.scalar(older)
    return revision


def _drop_revisions(database: Database, key: int, before: int, keep: set[int]) -> None:
    """Keep also the revisions that studies used, and the models that the kept ones stand on."""
    of_network = revisions.c.network_key == key
    used = sa.select(studies.c.revision).where(studies.c.network_key == key, studies.c.revision < before)
    is_kept = revisions.c.revision.in_(used) | revisions.c.revision.in_(keep)
    chained = sa.select(revisions.c.revision).where(of_network, is_kept, revisions.c.checkpoint.is_(None))
    with database.read() as connection:
        to_detach = connection.scalars(chained.order_by(revisions.c.revision)).all()
    for revision in to_detach:
        checkpoint = checkpoint_of(changes_up_to(database, key, revision))
        with database.write() as connection:
            row = revisions.update().where(of_network, revisions.c.revision == revision)
            connection.execute(row.values(checkpoint=checkpoint))
    models = sa.select(revisions.c.model_revision).where(of_network, is_kept).correlate(None)
    unwanted = (of_network, revisions.c.revision < before, ~is_kept, revisions.c.revision.not_in(models))
    _delete(database, revisions.c.revision, *unwanted)


def _drop_network_if_unused(database: Database, key: int) -> None:
    with database.write() as connection:
        connection.execute(schedules.delete().where(schedules.c.network_key == key))
        has_revisions = sa.exists().where(revisions.c.network_key == key)
        has_profiles = sa.exists().where(profile_sets.c.network_key == key)
        connection.execute(networks.delete().where(networks.c.key == key, ~has_revisions, ~has_profiles))
