"""Networks, and making their revisions."""

import hashlib
import json
import threading
import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import sqlalchemy as sa
from pydantic import BaseModel

from domain.network.document import Network
from domain.network.state import StateChange
from service.errors import ConflictError, NotFoundError, StaleRevisionError
from service.serialising import pack_network
from service.storage.database import Database, now
from service.storage.first_answers import Origin
from service.storage.paging import newest_first
from service.storage.revisions import Revisions, changes_up_to, merge_changes
from service.storage.tables import networks, revisions, schedules

# A checkpoint is written after this many times its own size in changes. Storage then grows with the
# changes alone, and rebuilding a revision takes a bounded number of them.
_CHANGES_PER_CHECKPOINT = 8
_LEAST_BYTES_TO_CHECKPOINT = 32_768
_ROW_BYTES = 64


class Head(NamedTuple):
    """A network's latest revision."""

    key: int
    id: str
    revision: int
    model_revision: int
    plan_basis: str
    bytes_to_checkpoint: int


class Revised(BaseModel):
    """A revision that was just made."""

    key: int
    id: str
    revision: int
    warnings: list[str] = []


@dataclass(frozen=True)
class Edit:
    """The next revision: a new model, or a change of state."""

    content: Network | StateChange
    # Further work in the revision's transaction.
    also: Callable[[sa.Connection, Revised], None]
    warnings: Collection[str] = ()
    study_id: str | None = None


_HEAD = sa.select(*(networks.c[name] for name in Head._fields)).where(
    networks.c.live_id == sa.bindparam("id")
)
_ADVANCE = networks.update().where(
    networks.c.key == sa.bindparam("seen_key"),
    networks.c.revision == sa.bindparam("seen_revision"),
    networks.c.live_id.is_not(None),
)


def entity_tag(key: int, revision: int) -> str:
    return f'"{key}-{revision}"'


def check_tag(head: Head, accepted_tags: Collection[str] | None) -> None:
    if accepted_tags is not None and entity_tag(head.key, head.revision) not in accepted_tags:
        raise StaleRevisionError(
            f"The network is now at revision {head.revision}; read it again, and send its ETag as If-Match."
        )


def _plan_basis(network: Network, model_revision: int) -> str:
    switches = bytes(switch.closed + 2 * switch.locked + 4 * switch.remote for switch in network.switches)
    rest = [model_revision, sorted(set(network.faulted_branches)), sorted(set(network.faulted_buses))]
    return hashlib.sha256(switches + json.dumps(rest).encode()).hexdigest()[:32]


def _model_rows(network: Network, revision: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a new model puts in the network's row and in the revision's."""
    network_row = {
        "name": network.name,
        "bus_count": len(network.buses),
        "model_revision": revision,
        "plan_basis": _plan_basis(network, revision),
        "bytes_to_checkpoint": _LEAST_BYTES_TO_CHECKPOINT,
    }
    return network_row, {"model_revision": revision, "checkpoint": "{}", "document": pack_network(network)}


class NetworkStore:
    def __init__(self, database: Database, cached_elements: int) -> None:
        self._database = database
        self.revisions = Revisions(database, cached_elements)
        self._turns: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._turns_lock = threading.Lock()

    def head(self, network_id: str) -> Head:
        with self._database.read() as connection:
            row = connection.execute(_HEAD, {"id": network_id}).first()
        if row is None:
            raise NotFoundError(f"No network has the id {network_id!r}.")
        return Head(*row)

    def load(self, head: Head) -> Network:
        return self.revisions.load(head.key, head.revision, head.model_revision)

    def create(self, network: Network, warnings: list[str], origin: Origin) -> Revised:
        network_id = network.id or uuid.uuid4().hex[:12]
        network = network.model_copy(update={"id": network_id})
        network_row, revision_row = _model_rows(network, 1)
        time = now()
        network_row.update(id=network_id, live_id=network_id, revision=1, created_at=time, updated_at=time)
        revision_row.update(revision=1, created_at=time, created_by=origin.author)
        with self._database.write() as connection:
            try:
                key = connection.execute(
                    networks.insert().returning(networks.c.key), network_row
                ).scalar_one()
            except sa.exc.IntegrityError:
                message = (
                    f"A network has the id {network_id!r} already; choose another, or replace it with PUT."
                )
                raise ConflictError(message) from None
            connection.execute(revisions.insert(), {**revision_row, "network_key": key})
            revised = Revised(key=key, id=network_id, revision=1, warnings=warnings)
            origin.remember(connection, revised)
        self.revisions.keep_model(key, 1, network)
        return revised

    def revise(self, network_id: str, author: str | None, edit_at: Callable[[Head], Edit]) -> Revised:
        """Make the next revision. If another process gets in first, `edit_at` is asked again."""
        with self._turns_lock:
            turn = self._turns.setdefault(network_id, threading.Lock())
        with turn:
            while True:
                head = self.head(network_id)
                if revised := self._commit(head, edit_at(head), author):
                    return revised

    def _commit(self, head: Head, edit: Edit, author: str | None) -> Revised | None:
        revised = Revised(key=head.key, id=head.id, revision=head.revision + 1, warnings=list(edit.warnings))
        if isinstance(edit.content, Network):
            model, network = None, edit.content.model_copy(update={"id": head.id})
            network_row, revision_row = _model_rows(network, revised.revision)
        else:
            model = self.revisions.model(head.key, head.model_revision)
            network = model.editor.apply(self.load(head), edit.content)
            network_row, revision_row = self._change_rows(head, edit.content, network)
        time = now()
        network_row.update(seen_key=head.key, seen_revision=head.revision)
        network_row.update(revision=revised.revision, updated_at=time)
        revision_row.update(network_key=head.key, revision=revised.revision, study_id=edit.study_id)
        revision_row.update(created_at=time, created_by=author)
        with self._database.write() as connection:
            if not connection.execute(_ADVANCE, network_row).rowcount:
                return None
            connection.execute(revisions.insert(), revision_row)
            edit.also(connection, revised)
        if model is None:
            self.revisions.keep_model(head.key, revised.revision, network)
        else:
            self.revisions.keep_state(model, revised.revision, network)
        return revised

    def _change_rows(
        self, head: Head, change: StateChange, changed: Network
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        text = change.model_dump_json(exclude_defaults=True)
        checkpoint, bytes_left = None, head.bytes_to_checkpoint - len(text) - _ROW_BYTES
        if bytes_left <= 0:
            earlier = changes_up_to(self._database, head.key, head.revision)
            checkpoint = json.dumps(merge_changes([*earlier, text]), separators=(",", ":"))
            bytes_left = max(_LEAST_BYTES_TO_CHECKPOINT, _CHANGES_PER_CHECKPOINT * len(checkpoint))
        basis = _plan_basis(changed, head.model_revision) if change.touches_switching else head.plan_basis
        return (
            {"plan_basis": basis, "bytes_to_checkpoint": bytes_left},
            {"model_revision": head.model_revision, "change": text, "checkpoint": checkpoint},
        )

    def delete(self, network_id: str, accepted_tags: Collection[str] | None) -> None:
        """Its schedules go with it. Its studies stay, and so do the revisions that they used."""
        with self._database.write() as connection:
            row = connection.execute(_HEAD.with_for_update(key_share=True), {"id": network_id}).first()
            if row is None:
                raise NotFoundError(f"No network has the id {network_id!r}.")
            check_tag(Head(*row), accepted_tags)
            removal = (
                networks.update().where(networks.c.key == row.key).values(live_id=None, updated_at=now())
            )
            connection.execute(removal)
            connection.execute(schedules.delete().where(schedules.c.network_key == row.key))
        self.revisions.forget(row.key)

    def page(self, cursor: str | None, limit: int) -> tuple[list[sa.RowMapping], str | None]:
        query = networks.select().where(networks.c.live_id.is_not(None))
        return newest_first(self._database, query, networks.c.key, cursor, limit)

    def history(self, head: Head, cursor: str | None, limit: int) -> tuple[list[sa.RowMapping], str | None]:
        columns = ("revision", "model_revision", "created_at", "created_by", "study_id")
        query = sa.select(*revisions.c[columns]).where(revisions.c.network_key == head.key)
        return newest_first(self._database, query, revisions.c.revision, cursor, limit)
