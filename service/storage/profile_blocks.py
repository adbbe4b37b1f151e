"""A set's factors, in blocks of steps: no transaction is long, and a day is read without its year."""

import threading
from collections import OrderedDict

import numpy as np
import sqlalchemy as sa

from domain.compiled import Floats
from domain.errors import invalid
from service.serialising import pack, unpack
from service.storage.database import Database
from service.storage.tables import profile_blocks, profile_sets

_BLOCK_VALUES, _CACHED_BLOCKS = 2**18, 48
_DOUBLE = np.dtype("<f8")


class ProfileBlocks:
    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        self._cached = OrderedDict[tuple[object, ...], Floats]()

    def write(self, key: int, factors: Floats) -> None:
        length = max(1, _BLOCK_VALUES // factors.shape[1])
        for first in range(0, len(factors), length):
            block = factors[first : first + length]
            row = {"set_key": key, "first_step": first, "stop_step": first + len(block)}
            packed = pack(block.astype(_DOUBLE).tobytes())
            with self._database.write() as connection:
                connection.execute(profile_blocks.insert(), row | {"factors": packed})

    def read(self, stored: sa.RowMapping, steps: range, series_count: int) -> Floats:
        columns, factors, count = profile_blocks.c, np.empty((len(steps), series_count)), 0
        spans = sa.select(columns.first_step, columns.stop_step).where(
            columns.set_key == stored["key"], columns.first_step < steps.stop, columns.stop_step > steps.start
        )
        with self._database.read() as connection:
            found = connection.execute(spans).all()
        for first, stop in found:
            if (block := self._block(stored, first)) is not None:
                low, high = max(first, steps.start), min(stop, steps.stop)
                rows = block.reshape(-1, series_count)[low - first : high - first]
                factors[low - steps.start : high - steps.start], count = rows, count + len(rows)
        if count < len(steps):
            raise invalid("period.profiles", f"This version of {stored['name']!r} has just been removed.")
        return factors

    def _block(self, stored: sa.RowMapping, first: int) -> Floats | None:
        # With its time, as a database that is restored from a backup gives out its keys again.
        identity = stored["key"], stored["created_at"], first
        with self._lock:
            block = self._cached.pop(identity, None)
        if block is None:
            wanted = profile_blocks.c.set_key == stored["key"], profile_blocks.c.first_step == first
            with self._database.read() as connection:
                packed = connection.scalar(sa.select(profile_blocks.c.factors).where(*wanted))
            if packed is None:
                return None
            block = np.frombuffer(unpack(packed), _DOUBLE)
        with self._lock:
            self._cached[identity] = block
            if len(self._cached) > _CACHED_BLOCKS:
                self._cached.popitem(last=False)
        return block


def drop_set(database: Database, key: int) -> None:
    """With its blocks, unless it belongs to a network."""
    is_loose = profile_sets.c.key == key, profile_sets.c.network_key.is_(None)
    of_set = profile_blocks.c.set_key.in_(sa.select(profile_sets.c.key).where(*is_loose))
    with database.read() as connection:
        firsts = connection.scalars(sa.select(profile_blocks.c.first_step).where(of_set)).all()
    for first in firsts:
        with database.write() as connection:
            connection.execute(profile_blocks.delete().where(of_set, profile_blocks.c.first_step == first))
    with database.write() as connection:
        connection.execute(profile_sets.delete().where(*is_loose))
