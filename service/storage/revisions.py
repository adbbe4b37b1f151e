"""Rebuilding any revision of a network from its model and the changes since, with a bounded cache."""

import json
import threading
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from domain.network.checks import ELEMENT_LISTS
from domain.network.document import Network
from domain.network.state import RecordedChange, StateEditor
from domain.scada.updating import merge, replay
from service.errors import NotFoundError
from service.serialising import unpack_network
from service.storage.database import Database
from service.storage.tables import revisions

_STATES_KEPT_PER_MODEL = 3
_LEAST_WEIGHT = 500
_MOST_CHANGES_TO_CATCH_UP = 1000


class Version(NamedTuple):
    """A revision. A database that goes back in time gives out its numbers again, but not their times."""

    key: int
    revision: int
    made_at: datetime
    model_revision: int
    model_made_at: datetime

    @property
    def of_model(self) -> "Version":
        return self._replace(revision=self.model_revision, made_at=self.model_made_at)


def made_at(key: sa.ColumnElement[int], revision: sa.ColumnElement[int]) -> sa.ScalarSelect[datetime]:
    other = revisions.alias()
    return (
        sa.select(other.c.created_at)
        .where(other.c.network_key == key, other.c.revision == revision)
        .scalar_subquery()
    )


_OF_NETWORK = revisions.c.network_key == sa.bindparam("key")
_AT_REVISION = (_OF_NETWORK, revisions.c.revision == sa.bindparam("wanted"))
_UP_TO_REVISION = (_OF_NETWORK, revisions.c.revision <= sa.bindparam("wanted"))
_LAST_CHECKPOINT = (
    sa.select(revisions.c.revision)
    .where(*_UP_TO_REVISION, revisions.c.checkpoint.is_not(None))
    .order_by(revisions.c.revision.desc())
    .limit(1)
    .correlate(None)
    .scalar_subquery()
)
# One statement, so that retention cannot shorten the chain while it is read.
_CHAIN = (
    sa.select(revisions.c.revision, sa.func.coalesce(revisions.c.checkpoint, revisions.c.change))
    .where(*_UP_TO_REVISION, revisions.c.revision >= _LAST_CHECKPOINT)
    .order_by(revisions.c.revision)
)
_VERSION = sa.select(
    *revisions.c["network_key", "revision", "created_at", "model_revision"],
    made_at(revisions.c.network_key, revisions.c.model_revision),
).where(*_AT_REVISION)
_DOCUMENT = sa.select(revisions.c.document).where(
    *_AT_REVISION, revisions.c.created_at == sa.bindparam("made_at")
)
_SINCE = (
    sa.select(revisions.c.created_at, revisions.c.change)
    .where(*_UP_TO_REVISION, revisions.c.revision >= sa.bindparam("first"))
    .order_by(revisions.c.revision)
)


def _not_kept(revision: int) -> NotFoundError:
    return NotFoundError(f"The network has no revision {revision}; list its revisions to see those kept.")


def checkpoint_of(changes: Iterable[str]) -> str:
    return json.dumps(merge(changes), separators=(",", ":"))


def changes_up_to(database: Database, key: int, revision: int) -> list[str]:
    """The changes that lead from a revision's model to it."""
    with database.read() as connection:
        chain = connection.execute(_CHAIN, {"key": key, "wanted": revision}).all()
    if not chain or chain[-1].revision != revision:
        raise _not_kept(revision)
    return [change for _, change in chain]


@dataclass
class CachedModel:
    """A parsed model and its most recently used states, which share nearly all their elements with it."""

    network: Network
    states: OrderedDict[Version, Network] = field(default_factory=OrderedDict)

    @cached_property
    def editor(self) -> StateEditor:
        return StateEditor(self.network)

    @cached_property
    def weight(self) -> int:
        return max(_LEAST_WEIGHT, sum(len(getattr(self.network, name)) for name in ELEMENT_LISTS))


class Revisions:
    """Only committed revisions enter the cache, under their versions, so it needs no invalidation."""

    def __init__(self, database: Database, cached_elements: int) -> None:
        self._database = database
        self._cached_elements = cached_elements
        self._models: OrderedDict[Version, CachedModel] = OrderedDict()
        self._lock = threading.Lock()
        self._parsing: dict[Version, threading.Lock] = {}

    def version(self, key: int, revision: int) -> Version:
        with self._database.read() as connection:
            row = connection.execute(_VERSION, {"key": key, "wanted": revision}).first()
        if row is None:
            raise _not_kept(revision)
        return Version._make(row)

    def load(self, key: int, revision: int) -> Network:
        return self.at(self.version(key, revision))

    def at(self, version: Version) -> Network:
        model = self.model(version)
        if version.revision == version.model_revision:
            return model.network
        if (network := model.states.get(version)) is None:
            start, changes = self._since_a_cached_state(model, version) or (
                model.network,
                changes_up_to(self._database, version.key, version.revision),
            )
            network = replay(model.editor, start, RecordedChange.model_validate(merge(changes)))
        self.keep_state(model, version, network)
        return network

    def _since_a_cached_state(self, model: CachedModel, version: Version) -> tuple[Network, list[str]] | None:
        """The revisions that another server has just made are far fewer than all since a checkpoint."""
        with self._lock:
            states = dict(model.states)
        near = [one for one in states if 0 < version.revision - one.revision <= _MOST_CHANGES_TO_CATCH_UP]
        if not near:
            return None
        wanted = {"key": version.key, "wanted": version.revision, "first": (first := max(near)).revision}
        with self._database.read() as connection:
            rows = connection.execute(_SINCE, wanted).all()
        is_whole = len(rows) == version.revision - first.revision + 1 and rows[0].created_at == first.made_at
        return (states[first], [row.change for row in rows[1:]]) if is_whole else None

    def model(self, version: Version) -> CachedModel:
        """That on which the revision is built."""
        place = version.of_model
        with self._lock:
            if place in self._models:
                self._models.move_to_end(place)
                return self._models[place]
            turn = self._parsing.setdefault(place, threading.Lock())
        # Many requests may want one big network at once; parse it for the first only.
        try:
            with turn:
                if (model := self._models.get(place)) is None:
                    self.keep_model(place, model := CachedModel(unpack_network(self._document(place))))
                return model
        finally:
            with self._lock:
                self._parsing.pop(place, None)

    def keep_model(self, version: Version, model: CachedModel) -> None:
        with self._lock:
            if self._models.get(version.of_model) is model:
                return
            self._models[version.of_model] = model
            weights = [cached.weight for cached in self._models.values()]
            # A network beyond the bound and a small one must not keep pushing each other out.
            weight, bound = sum(weights), max(self._cached_elements, 1.25 * max(weights))
            while weight > bound and len(self._models) > 1:
                weight -= self._models.popitem(last=False)[1].weight

    def keep_state(self, model: CachedModel, version: Version, network: Network) -> None:
        with self._lock:
            model.states[version] = network
            model.states.move_to_end(version)
            if len(model.states) > _STATES_KEPT_PER_MODEL:
                model.states.popitem(last=False)

    def forget(self, key: int) -> None:
        with self._lock:
            for place in [place for place in self._models if place.key == key]:
                del self._models[place]

    def _document(self, version: Version) -> bytes:
        wanted = {"key": version.key, "wanted": version.revision, "made_at": version.made_at}
        with self._database.read() as connection:
            document: bytes | None = connection.scalar(_DOCUMENT, wanted)
        if document is None:
            raise _not_kept(version.revision)
        return document
