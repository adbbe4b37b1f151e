"""Rebuilding any revision of a network from its model and the changes since, with a bounded cache."""

import json
import threading
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from domain.network.checks import ELEMENT_LISTS
from domain.network.document import Network
from domain.network.state import CHANGEABLE_LISTS, StateChange, StateEditor
from service.errors import NotFoundError
from service.serialising import unpack_network
from service.storage.database import Database
from service.storage.tables import revisions

_STATES_KEPT_PER_MODEL = 3
_LEAST_WEIGHT = 500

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


def _not_kept(revision: int) -> NotFoundError:
    return NotFoundError(f"The network has no revision {revision}; list its revisions to see those kept.")


def _merged(changes: Iterable[str]) -> dict[str, Any]:
    """One change that does what these do in turn."""
    merged: dict[str, Any] = {}
    for change in changes:
        for name, value in json.loads(change).items():
            if name in CHANGEABLE_LISTS:
                for element_id, fields in value.items():
                    merged.setdefault(name, {}).setdefault(element_id, {}).update(fields)
            else:
                merged[name] = value
    return merged


def checkpoint_of(changes: Iterable[str]) -> str:
    return json.dumps(_merged(changes), separators=(",", ":"))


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
    states: OrderedDict[int, Network] = field(default_factory=OrderedDict)

    @cached_property
    def editor(self) -> StateEditor:
        return StateEditor(self.network)

    @cached_property
    def weight(self) -> int:
        return max(_LEAST_WEIGHT, sum(len(getattr(self.network, name)) for name in ELEMENT_LISTS))


class Revisions:
    """Only committed revisions enter the cache, and they never change, so it needs no invalidation."""

    def __init__(self, database: Database, cached_elements: int) -> None:
        self._database = database
        self._cached_elements = cached_elements
        self._models: OrderedDict[tuple[int, int], CachedModel] = OrderedDict()
        self._lock = threading.Lock()
        self._parsing: dict[tuple[int, int], threading.Lock] = {}

    def load(self, key: int, revision: int, model_revision: int | None = None) -> Network:
        if model_revision is None:
            model_revision = self.model_revision(key, revision)
        model = self.model(key, model_revision)
        if revision == model_revision:
            return model.network
        if (network := model.states.get(revision)) is None:
            change = StateChange.model_validate(_merged(changes_up_to(self._database, key, revision)))
            network = model.editor.apply(model.network, change)
        self.keep_state(model, revision, network)
        return network

    def model_revision(self, key: int, revision: int) -> int:
        """The revision that stored the model on which this one is built."""
        return int(self._column(revisions.c.model_revision, key, revision))

    def model(self, key: int, model_revision: int) -> CachedModel:
        place = (key, model_revision)
        with self._lock:
            if place in self._models:
                self._models.move_to_end(place)
                return self._models[place]
            turn = self._parsing.setdefault(place, threading.Lock())
        # Many requests may want one big network at once; parse it for the first only.
        try:
            with turn:
                if (model := self._models.get(place)) is None:
                    model = CachedModel(unpack_network(self._column(revisions.c.document, *place)))
                    self.keep_model(*place, model)
                return model
        finally:
            with self._lock:
                self._parsing.pop(place, None)

    def keep_model(self, key: int, model_revision: int, model: CachedModel) -> None:
        with self._lock:
            if self._models.get((key, model_revision)) is model:
                return
            self._models[key, model_revision] = model
            weights = [cached.weight for cached in self._models.values()]
            # A network beyond the bound and a small one must not keep pushing each other out.
            weight, bound = sum(weights), max(self._cached_elements, 1.25 * max(weights))
            while weight > bound and len(self._models) > 1:
                weight -= self._models.popitem(last=False)[1].weight

    def keep_state(self, model: CachedModel, revision: int, network: Network) -> None:
        with self._lock:
            model.states[revision] = network
            model.states.move_to_end(revision)
            if len(model.states) > _STATES_KEPT_PER_MODEL:
                model.states.popitem(last=False)

    def forget(self, key: int) -> None:
        with self._lock:
            for place in [place for place in self._models if place[0] == key]:
                del self._models[place]

    def _column(self, column: sa.Column[Any], key: int, revision: int) -> Any:
        with self._database.read() as connection:
            value = connection.scalar(
                sa.select(column).where(*_AT_REVISION), {"key": key, "wanted": revision}
            )
        if value is None:
            raise _not_kept(revision)
        return value
