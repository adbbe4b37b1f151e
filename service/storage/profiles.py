"""Sets of profiles: storing a version, finding one, and giving a study's period its steps."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, TypeVar

import sqlalchemy as sa

from domain.errors import invalid
from domain.fields import Model
from domain.profiles import Clock, Profiles, ProfileSet
from domain.requests import StudyRequest, period_of
from domain.words import some_ids
from service.errors import NotFoundError, UnavailableError
from service.storage.database import Database, now
from service.storage.paging import newest_first
from service.storage.profile_blocks import ProfileBlocks, drop_set
from service.storage.tables import profile_sets

RequestT = TypeVar("RequestT", bound=StudyRequest)

_SETS = profile_sets.c
_IS_LATEST = _SETS.replaced_at.is_(None), _SETS.deleted_at.is_(None)
_STORED_LAST = (
    profile_sets.select()
    .where(_SETS.network_key == sa.bindparam("network"), *_IS_LATEST)
    .order_by(_SETS.created_at.desc(), _SETS.key.desc())
    .limit(1)
)


class ProfileOverview(Model):
    """One version of a set of profiles, without its factors."""

    name: str
    version: int
    """Counts from 1; each upload under the name makes the next."""
    start: datetime
    end: datetime
    """When the last step ends."""
    step_minutes: float
    step_count: int
    timezone: str
    """In which a period's `from` and `to` are read, if they have no offset."""
    series_names: list[str]
    created_at: datetime
    created_by: str | None
    """The name of the key that stored it."""


@dataclass(frozen=True)
class StoredSet(ProfileSet):
    key: int
    created_at: datetime
    created_by: str | None

    def overview(self, steps: range | None = None) -> ProfileOverview:
        clock = self.clock if steps is None else self.clock.part(steps)
        return ProfileOverview(
            **{name: getattr(self, name) for name in ("name", "version", "created_at", "created_by")},
            **{name: getattr(clock, name) for name in ("start", "step_count", "timezone")},
            end=clock.time_of(clock.step_count),
            step_minutes=clock.step / timedelta(minutes=1),
            series_names=list(self.names),
        )


# Makes the set a network's, in the caller's transaction. It tells whether the set replaces another.
Publish = Callable[[sa.Connection, int], tuple[ProfileOverview, bool]]


class ProfileStore:
    def __init__(self, database: Database) -> None:
        self._database, self._blocks = database, ProfileBlocks(database)

    @contextmanager
    def staged(self, name: str, profiles: Profiles, author: str | None) -> Iterator[Publish]:
        """Write a set that nobody can see until it is published. If the block fails, it is removed."""
        clock = profiles.clock
        row = {"name": name, "series_names": json.dumps(list(profiles.names)), "created_by": author}
        times = {"start": clock.start, "step_s": clock.step.total_seconds(), "step_count": clock.step_count}
        insert = profile_sets.insert().values(**row, **times, timezone=clock.timezone, created_at=now())
        with self._database.write() as connection:
            key = connection.execute(insert.returning(_SETS.key)).scalar_one()
        try:
            self._blocks.write(key, profiles.factors)
            yield lambda connection, network_key: self._publish(connection, key, network_key, name)
        except Exception:
            with suppress(UnavailableError):  # the retention finds it later
                drop_set(self._database, key)
            raise

    def _publish(
        self, connection: sa.Connection, key: int, network_key: int, name: str
    ) -> tuple[ProfileOverview, bool]:
        self._database.take_turn(connection, f"tiepoint.profiles.{network_key}")
        named, time = (_SETS.network_key == network_key, _SETS.name == name), now()
        version = (connection.scalar(sa.select(sa.func.max(_SETS.version)).where(*named)) or 0) + 1
        earlier = connection.execute(
            profile_sets.update().where(*named, *_IS_LATEST).values(replaced_at=time)
        )
        own = profile_sets.update().where(_SETS.key == key).returning(*_SETS)
        row = connection.execute(own.values(network_key=network_key, version=version, created_at=time))
        return self._stored(row.mappings().one()).overview(), earlier.rowcount > 0

    def _stored(self, row: sa.RowMapping) -> StoredSet:
        clock = Clock(row["start"], timedelta(seconds=row["step_s"]), row["step_count"], row["timezone"])
        names = json.loads(row["series_names"])

        def read(steps: range) -> Profiles:
            return Profiles(clock.part(steps), names, self._blocks.read(row, steps, len(names)))

        given = {name: row[name] for name in ("name", "version", "key", "created_at", "created_by")}
        return StoredSet(**given, clock=clock, names=names, read=read)

    def _first(self, query: sa.Executable, **values: Any) -> StoredSet | None:
        with self._database.read() as connection:
            row = connection.execute(query, values).mappings().first()
        return None if row is None else self._stored(row)

    def find(self, network_key: int, name: str, version: int | None = None) -> StoredSet:
        wanted = _SETS.replaced_at.is_(None) if version is None else _SETS.version == version
        named = _SETS.network_key == network_key, _SETS.name == name, _SETS.deleted_at.is_(None)
        if found := self._first(profile_sets.select().where(*named, wanted)):
            return found
        others = sa.select(_SETS.name).where(named[0], *_IS_LATEST).order_by(_SETS.name)
        with self._database.read() as connection:
            names = connection.scalars(others).all()
        if name in names:
            raise NotFoundError(f"The set of profiles {name!r} has no version {version}.")
        advice = f"it has {some_ids(names)}" if names else "store one with PUT /v1/networks/ID/profiles/NAME"
        raise NotFoundError(f"The network has no set of profiles called {name!r}; {advice}.")

    def by_key(self, key: int) -> StoredSet | None:
        """Also one that has been replaced or deleted, which is kept for its studies."""
        return self._first(profile_sets.select().where(_SETS.key == key, _SETS.network_key.is_not(None)))

    def stored_last(self, network_key: int) -> StoredSet | None:
        return self._first(_STORED_LAST, network=network_key)

    def page(
        self, network_key: int, cursor: str | None, limit: int
    ) -> tuple[list[ProfileOverview], str | None]:
        query = profile_sets.select().where(_SETS.network_key == network_key, *_IS_LATEST)
        rows, next_cursor = newest_first(self._database, query, _SETS.key, cursor, limit)
        return [self._stored(row).overview() for row in rows], next_cursor

    def delete(self, network_key: int, name: str) -> None:
        """Every version."""
        self.find(network_key, name)
        named = _SETS.network_key == network_key, _SETS.name == name, _SETS.deleted_at.is_(None)
        with self._database.write() as connection:
            self._database.take_turn(connection, f"tiepoint.profiles.{network_key}")
            connection.execute(profile_sets.update().where(*named).values(deleted_at=now()))

    def pin(
        self, network_key: int, request: RequestT, time: datetime, key: int | None = None
    ) -> tuple[RequestT, int | None]:
        """The request with its period tied to one version and one time, and that version's key.

        `key` is what an earlier call gave for the same study.
        """
        if (period := period_of(request)) is None:
            return request, None
        stored = self.by_key(key) if key else None
        if period.profiles and not stored:
            try:
                stored = self.find(network_key, period.profiles, period.version)
            except NotFoundError as missing:
                raise invalid("period.profiles", str(missing)) from None
        return request.model_copy(
            update={"period": period.pinned(stored, time)}
        ), stored.key if stored else None
