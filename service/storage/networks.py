"""Networks: creating, finding, listing and deleting them."""

import uuid
from collections.abc import Callable, Collection
from datetime import datetime

import sqlalchemy as sa

from domain.network.document import Network
from service.errors import ConflictError, StaleRevisionError
from service.storage.database import Database, now
from service.storage.idempotency import Origin
from service.storage.paging import newest_first
from service.storage.revising import Head, Revised, Reviser, hold_head, model_values, read_head
from service.storage.revisions import CachedModel, Revisions, Version
from service.storage.tables import networks, revisions, schedules


def entity_tag(key: int, revision: int, made_at: datetime | None) -> str:
    """With its time, as a database that goes back in time gives out its numbers again."""
    return f'"{key}-{revision}-{made_at:%y%j%H%M%S%f}"' if made_at else f'"{key}-{revision}"'


def check_tag(head: Head, accepted_tags: Collection[str] | None) -> None:
    # Clients may hold a tag with no time, from an earlier version.
    own = (entity_tag(head.key, head.revision, time) for time in (head.made_at, None))
    if accepted_tags is not None and not any(tag in accepted_tags for tag in own):
        raise StaleRevisionError(
            f"The network is now at revision {head.revision}; read it again, and send its ETag as If-Match."
        )


class NetworkStore:
    def __init__(self, database: Database, cached_elements: int) -> None:
        self._database = database
        self.revisions = Revisions(database, cached_elements)
        self.revise = Reviser(database, self.revisions).revise

    def head(self, network_id: str) -> Head:
        with self._database.read() as connection:
            return read_head(connection, network_id)

    def load(self, head: Head) -> Network:
        return self.revisions.at(head.version)

    def create(
        self,
        network: Network,
        warnings: list[str],
        origin: Origin,
        also: Callable[[sa.Connection, int], object] | None = None,
    ) -> Revised:
        """`also` is further work in the same transaction, and is given the network's key."""
        network_id, time = network.id or uuid.uuid4().hex[:12], now()
        network = network.model_copy(update={"id": network_id})
        network_row, revision_row = model_values(network, 1)
        network_row.update(id=network_id, live_id=network_id, created_at=time, updated_at=time)
        revision_row.update(created_at=time, created_by=origin.author)
        insert = networks.insert().returning(networks.c.key)
        with self._database.write() as connection:
            try:
                key = connection.execute(insert, network_row).scalar_one()
            except sa.exc.IntegrityError:
                advice = "choose another, or replace the network with PUT."
                raise ConflictError(f"A network has the id {network_id!r} already; {advice}") from None
            connection.execute(revisions.insert(), {**revision_row, "network_key": key})
            if also:
                also(connection, key)
            revised = Revised(key=key, id=network_id, revision=1, made_at=time, warnings=warnings)
            origin.remember(connection, revised)
        self.revisions.keep_model(Version(key, 1, time, 1, time), CachedModel(network))
        return revised

    def delete(self, network_id: str, accepted_tags: Collection[str] | None) -> None:
        """Its schedules go with it. Its studies stay, and so do the revisions that they used."""
        with self._database.write() as connection:
            head = hold_head(connection, network_id)
            check_tag(head, accepted_tags)
            row = networks.update().where(networks.c.key == head.key)
            connection.execute(row.values(live_id=None, updated_at=now()))
            connection.execute(schedules.delete().where(schedules.c.network_key == head.key))
        self.revisions.forget(head.key)

    def page(self, cursor: str | None, limit: int) -> tuple[list[sa.RowMapping], str | None]:
        query = networks.select().where(networks.c.live_id.is_not(None))
        return newest_first(self._database, query, networks.c.key, cursor, limit)

    def history(self, head: Head, cursor: str | None, limit: int) -> tuple[list[sa.RowMapping], str | None]:
        columns = ("revision", "model_revision", "created_at", "created_by", "study_id")
        query = sa.select(*revisions.c[columns]).where(revisions.c.network_key == head.key)
        return newest_first(self._database, query, revisions.c.revision, cursor, limit)
