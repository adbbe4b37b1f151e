"""Versions of a set under races and failures, and how long they are kept."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest
import sqlalchemy as sa

from domain.example import example_network
from domain.profiles import make_profiles
from service.errors import ConflictError
from service.jobs.submission import new_job, queued_row
from service.storage import profile_blocks as blocks
from service.storage.database import now
from service.storage.idempotency import Origin
from service.storage.networks import NetworkStore
from service.storage.profiles import ProfileStore
from service.storage.retention import tidy
from service.storage.studies import add_study
from service.storage.tables import networks, profile_blocks, profile_sets
from tests.support.periods import START

PROFILES = make_profiles(
    START, 15, dict(zip("abc", np.random.default_rng(0).random((3, 20)), strict=True)), ""
)


@pytest.fixture
def head(database, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_VALUES", 21)
    store = NetworkStore(database, 0)
    return store.head(store.create(example_network(), [], Origin()).id)


def store_set(database, head, name="day"):
    with ProfileStore(database).staged(name, PROFILES, None) as publish, database.write() as connection:
        return publish(connection, head.key)[0].version


def count(database, table):
    with database.read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


def test_any_run_of_steps_reads_back_exactly(database, head):
    store_set(database, head)
    stored = ProfileStore(database).find(head.key, "day")
    for first, stop in ((0, 20), (6, 8), (7, 14), (19, 20), (3, 15)):
        assert np.array_equal(stored.read(range(first, stop)).factors, PROFILES.factors[first:stop])


def test_uploads_at_once_get_a_version_each(database, head):
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: store_set(database, head), range(8))) == list(range(1, 9))
    assert [one.version for one in ProfileStore(database).page(head.key, None, 10)[0]] == [8]


def test_nothing_is_left_of_an_upload_that_fails_or_dies(database, head):
    with pytest.raises(ConflictError), ProfileStore(database).staged("day", PROFILES, None) as publish:
        NetworkStore(database, 0).create(example_network(), [], Origin(), publish)
    assert count(database, profile_blocks) == 0
    with pytest.raises(SystemExit), ProfileStore(database).staged("day", PROFILES, None):
        raise SystemExit
    tidy(database, None)
    assert (count(database, profile_blocks), ProfileStore(database).stored_last(head.key)) == (3, None)
    tidy(database, None, now() + timedelta(hours=2))
    assert count(database, profile_sets) == count(database, profile_blocks) == 0


def test_retention_keeps_the_latest_version_and_those_that_studies_used(database, head):
    store, later = ProfileStore(database), now() + timedelta(days=3)
    for name in ("day", "day", "day", "gone"):
        store_set(database, head, name)
    store.delete(head.key, "gone")
    used = store.find(head.key, "day", 2).key
    with database.write() as connection:
        row = queued_row(new_job(), "queue", "load_flow", head, "{}") | {"profile_set": used}
        add_study(database, connection, row | {"finished_at": later})
    tidy(database, None, later)
    assert count(database, profile_sets) == 3
    tidy(database, timedelta(days=1), later)
    assert (count(database, profile_sets), store.find(head.key, "day").version) == (2, 3)
    NetworkStore(database, 0).delete(head.id, None)
    tidy(database, None, later)
    assert (count(database, profile_sets), len(store.by_key(used).read(range(20)).factors)) == (1, 20)
    tidy(database, timedelta(days=1), later + timedelta(days=2))
    assert [count(database, table) for table in (profile_blocks, profile_sets, networks)] == [0, 0, 0]
