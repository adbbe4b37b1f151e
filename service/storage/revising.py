"""Making revisions. Edits that arrive while one is being committed share the next commit.

One network's revisions are made in turn, so without that the disk's flush time would cap their rate.
"""

import threading
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import sqlalchemy as sa
from pydantic import BaseModel

from domain.errors import TiepointError
from domain.network.document import Network
from domain.network.measurements import Factors
from domain.network.state import StateChange
from domain.scada.updating import take_update
from service.errors import NotFoundError, UnavailableError
from service.serialising import pack_network
from service.storage.basis import LiveState, plan_basis
from service.storage.database import Database, now
from service.storage.revisions import CachedModel, Revisions, Version, changes_up_to, checkpoint_of, made_at
from service.storage.tables import networks, revisions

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
    made_at: datetime
    model_made_at: datetime

    @property
    def version(self) -> Version:
        return Version(self.key, self.revision, self.made_at, self.model_revision, self.model_made_at)


class Revised(BaseModel):
    """A revision that was just made."""

    key: int
    id: str
    revision: int
    made_at: datetime | None = None
    warnings: list[str] = []
    factors: dict[str, Factors] = {}


@dataclass(frozen=True)
class Edit:
    """The next revision: a new model, or a change of state."""

    content: Network | StateChange
    # Further work in the revision's transaction.
    also: Callable[[sa.Connection, Revised], None]
    author: str | None
    warnings: Collection[str] = ()
    study_id: str | None = None
    # For a change that brings a new fault: more work in its transaction, which gives what to do after that.
    on_fault: Callable[[sa.Connection, Head], Callable[[], None]] | None = None


_ADVANCING = ("revision", "model_revision", "plan_basis", "bytes_to_checkpoint")
_HEAD = sa.select(
    *networks.c[("key", "id", *_ADVANCING)],
    networks.c.updated_at,
    made_at(networks.c.key, networks.c.model_revision),
).where(networks.c.live_id == sa.bindparam("id"))
_TURN = (
    sa.select(networks.c.key).where(networks.c.live_id == sa.bindparam("id")).with_for_update(key_share=True)
)
_ADVANCE = networks.update().where(
    networks.c.key == sa.bindparam("seen_key"),
    networks.c.revision == sa.bindparam("seen_revision"),
    networks.c.updated_at == sa.bindparam("seen_at"),
    networks.c.live_id.is_not(None),
)


def read_head(connection: sa.Connection, network_id: str) -> Head:
    row = connection.execute(_HEAD, {"id": network_id}).first()
    if row is None:
        raise NotFoundError(f"No network has the id {network_id!r}.")
    return Head._make(row)


def hold_head(connection: sa.Connection, network_id: str) -> Head:
    """Nobody else revises the network until the transaction ends. Those who wait are served in turn."""
    connection.execute(_TURN, {"id": network_id})
    return read_head(connection, network_id)


def model_values(network: Network, revision: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a new model puts in the network's row and in the revision's."""
    of_both = {"revision": revision, "model_revision": revision}
    network_values = {
        "name": network.name,
        "bus_count": len(network.buses),
        "plan_basis": plan_basis(network, revision),
        "bytes_to_checkpoint": _LEAST_BYTES_TO_CHECKPOINT,
    }
    revision_values = {"change": None, "checkpoint": "{}", "document": pack_network(network)}
    return of_both | network_values, of_both | revision_values


class Draft:
    """A network as it will be once the edits taken so far are committed."""

    def __init__(self, database: Database, stored: Revisions, head: Head) -> None:
        self._database, self._stored = database, stored
        self._base = self.head = head
        self._time = now()
        self._latest: tuple[CachedModel, Network] | None = None
        self._changes: list[str] = []
        self._network_values: dict[str, Any] = {}
        self._taken: list[tuple[Edit, Revised, dict[str, Any]]] = []
        self._faults: list[Callable[[sa.Connection], Callable[[], None]]] = []
        self._afterwards: list[Callable[[], None]] = []

    def _load(self) -> tuple[CachedModel, Network]:
        return self._latest or (self._stored.model(self._base.version), self._stored.at(self._base.version))

    @property
    def network(self) -> Network:
        return self._load()[1]

    @property
    def live(self) -> LiveState:
        model, network = self._load()
        return LiveState(network, model.editor, self.head.model_revision)

    def take(self, edit: Edit) -> Revised:
        """An edit that is refused leaves the draft as it was."""
        revised = Revised(
            key=self.head.key,
            id=self.head.id,
            revision=self.head.revision + 1,
            made_at=self._time,
            warnings=list(edit.warnings),
        )
        if isinstance(edit.content, Network):
            network, on_fault = edit.content.model_copy(update={"id": self.head.id}), None
            network_values, row = model_values(network, revised.revision)
            self._latest, self._changes = (CachedModel(network), network), []
            self.head = self.head._replace(model_made_at=self._time)
        else:
            model, network = self._load()
            update = take_update(model.editor, network, edit.content)
            network_values, row = self._change_values(update.recorded, update.network)
            self._latest, on_fault = (model, update.network), edit.on_fault if update.has_new_fault else None
            self._changes.append(row["change"])
            revised.warnings, revised.factors = revised.warnings + update.warnings, update.factors
        self._network_values |= network_values
        head = self.head = self.head._replace(
            made_at=self._time, **{name: network_values[name] for name in _ADVANCING}
        )
        self._taken.append((edit, revised, row | {"created_by": edit.author, "study_id": edit.study_id}))
        if on_fault:
            self._faults.append(lambda connection: on_fault(connection, head))
        return revised

    def _change_values(self, change: StateChange, changed: Network) -> tuple[dict[str, Any], dict[str, Any]]:
        head, base = self.head, self._base
        text = change.model_dump_json(exclude_defaults=True)
        checkpoint, bytes_left = None, head.bytes_to_checkpoint - len(text) - _ROW_BYTES
        if bytes_left <= 0:
            same_model = head.model_revision == base.model_revision
            committed = changes_up_to(self._database, base.key, base.revision) if same_model else []
            checkpoint = checkpoint_of([*committed, *self._changes, text])
            bytes_left = max(_LEAST_BYTES_TO_CHECKPOINT, _CHANGES_PER_CHECKPOINT * len(checkpoint))
        basis = plan_basis(changed, head.model_revision) if change.touches_switching else head.plan_basis
        of_both = {"revision": head.revision + 1, "model_revision": head.model_revision}
        return (
            of_both | {"plan_basis": basis, "bytes_to_checkpoint": bytes_left},
            of_both | {"change": text, "checkpoint": checkpoint, "document": None},
        )

    @property
    def is_empty(self) -> bool:
        return self._latest is None

    def write(self, connection: sa.Connection) -> bool:
        """False if another process has revised the network meanwhile."""
        if self.is_empty:
            return True
        base, time = self._base, self._time
        seen = {"seen_key": base.key, "seen_revision": base.revision, "seen_at": base.made_at}
        if not connection.execute(_ADVANCE, self._network_values | seen | {"updated_at": time}).rowcount:
            return False
        rows = [row | {"network_key": base.key, "created_at": time} for _, _, row in self._taken]
        connection.execute(revisions.insert(), rows)
        for edit, revised, _ in self._taken:
            edit.also(connection, revised)
        self._afterwards = [on_fault(connection) for on_fault in self._faults]
        return True

    def note_commit(self) -> None:
        if self._latest is not None:
            model, network = self._latest
            self._stored.keep_model(self.head.version, model)
            self._stored.keep_state(model, self.head.version, network)
        for work in self._afterwards:
            work()


@dataclass
class _Request:
    edit_for: Callable[[Draft], Edit]
    outcome: Future[Revised] = field(default_factory=Future)


class _Line:
    def __init__(self) -> None:
        self.turn = threading.Lock()
        self.waiting: deque[_Request] = deque()


class Reviser:
    def __init__(self, database: Database, stored: Revisions) -> None:
        self._database, self._stored = database, stored
        self._lines: WeakValueDictionary[str, _Line] = WeakValueDictionary()
        self._lock = threading.Lock()

    def revise(self, network_id: str, edit_for: Callable[[Draft], Edit]) -> Revised:
        """Make the next revision. `edit_for` may refuse, run in another thread, and be asked again."""
        request = _Request(edit_for)
        with self._lock:
            line = self._lines.setdefault(network_id, _Line())
        line.waiting.append(request)
        with line.turn:
            if not request.outcome.done():
                self._settle(network_id, [line.waiting.popleft() for _ in range(len(line.waiting))])
        return request.outcome.result()

    def _settle(self, network_id: str, batch: list[_Request]) -> None:
        try:
            outcomes = self._commit(network_id, batch)
        except Exception as error:
            # After an outage it is unknown whether the commit went through, so it is not tried again.
            if len(batch) > 1 and not isinstance(error, UnavailableError):
                for request in batch:
                    self._settle(network_id, [request])
                return
            outcomes = [error] * len(batch)
        for request, outcome in zip(batch, outcomes, strict=True):
            if isinstance(outcome, Exception):
                request.outcome.set_exception(outcome)
            else:
                request.outcome.set_result(outcome)

    def _commit(self, network_id: str, batch: list[_Request]) -> list[Revised | Exception]:
        """A first try holds nothing while it works. Having lost one race, a writer might lose them all."""
        with self._database.read() as connection:
            head = read_head(connection, network_id)
        draft, outcomes = self._draft(head, batch)
        if draft.is_empty:
            return outcomes
        with self._database.write() as connection:
            if not draft.write(connection):
                draft, outcomes = self._draft(hold_head(connection, network_id), batch)
                if not draft.write(connection):
                    raise UnavailableError("The network was changed while it was held; try again.")
        draft.note_commit()
        return outcomes

    def _draft(self, head: Head, batch: list[_Request]) -> tuple[Draft, list[Revised | Exception]]:
        draft, outcomes = Draft(self._database, self._stored, head), list[Revised | Exception]()
        for request in batch:
            try:
                outcomes.append(draft.take(request.edit_for(draft)))
            except TiepointError as refusal:
                outcomes.append(refusal)
        return draft, outcomes
