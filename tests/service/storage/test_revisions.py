import copy
import gc
import random
import weakref
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import sqlalchemy as sa

from domain.example import example_network
from domain.network.reading import read_network
from domain.network.state import read_state_change
from service.errors import ConflictError, NotFoundError
from service.jobs.submission import new_job, queued_row
from service.storage import revising
from service.storage.database import now
from service.storage.idempotency import Origin
from service.storage.networks import NetworkStore
from service.storage.retention import tidy
from service.storage.revising import Edit
from service.storage.revisions import changes_up_to
from service.storage.studies import add_study
from service.storage.tables import networks, revisions, studies

ANYONE = Origin()
ROOMY = 10**6
DAY = timedelta(days=1)


@pytest.fixture
def store(database):
    made = NetworkStore(database, ROOMY)
    made.create(example_network(), [], ANYONE)
    return made


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(revising, "_LEAST_BYTES_TO_CHECKPOINT", 500)
    monkeypatch.setattr(revising, "_CHANGES_PER_CHECKPOINT", 1)


def revise(store, change, also=ANYONE.remember, network_id="baran33"):
    content = read_network(change) if "buses" in change else read_state_change(change)
    return store.revise(network_id, lambda _: Edit(content, also, None)).revision


def random_change(generator):
    return generator.choices(
        [
            {
                "loads": {
                    str(generator.randint(2, 9)): {generator.choice(["p_kw", "q_kvar"]): generator.random()}
                }
            },
            {
                "switches": {
                    str(generator.randint(1, 9)): {
                        generator.choice(["closed", "locked"]): generator.random() < 0.5
                    }
                }
            },
            {"faulted_buses": generator.sample(["3", "4"], generator.randint(0, 1))},
            example_network().model_dump() | {"name": str(generator.random())},
        ],
        weights=[20, 20, 5, 1],
    )[0]


def documents_after(changes):
    """Every revision, worked out on plain dictionaries."""
    documents = [example_network().model_dump()]
    for change in changes:
        document = copy.deepcopy(change if "buses" in change else documents[-1])
        for name, value in change.items():
            if name == "faulted_buses":
                document[name] = value
            elif "buses" not in change:
                for element in document[name]:
                    if "closed" in value.get(element["id"], {}) and element["normally_closed"] is None:
                        element["normally_closed"] = element["closed"]
                    element.update(value.get(element["id"], {}))
        documents.append(document)
    return dict(enumerate(documents, 1))


def kept_documents(database):
    with database.read() as connection:
        kept = connection.execute(sa.select(revisions.c.network_key, revisions.c.revision)).all()
    fresh = NetworkStore(database, ROOMY)
    return {revision: fresh.revisions.load(key, revision).model_dump() for key, revision in kept}


@pytest.mark.usefixtures("frequent_checkpoints")
def test_every_revision_reads_back_after_concurrent_edits_from_two_processes(database, store):
    generator = random.Random(1)
    changes = [random_change(generator) for _ in range(300)]
    stores = [store, NetworkStore(database, ROOMY)]
    with ThreadPoolExecutor(12) as pool:
        made = list(pool.map(revise, stores * 150, changes))
    assert sorted(made) == list(range(2, 302))
    expected = documents_after([changes[made.index(revision)] for revision in range(2, 302)])
    assert kept_documents(database) == expected
    for each in stores:
        assert each.load(each.head("baran33")).model_dump() == expected[301]
    assert max(len(changes_up_to(database, 1, revision)) for revision in expected) < 25


def test_an_edit_that_fails_in_a_shared_commit_fails_alone(database, store):
    def refuse(connection, revised):
        raise ConflictError("No.")

    def attempt(load):
        change = {"loads": {str(load): {"p_kw": -1}}}
        try:
            return revise(store, change) if load % 2 else revise(store, change, refuse)
        except ConflictError:
            return 0

    with ThreadPoolExecutor(16) as pool:
        assert sorted(pool.map(attempt, range(2, 34))) == [0] * 16 + list(range(2, 18))
    latest = store.load(store.head("baran33"))
    assert [load.p_kw == -1 for load in latest.loads] == [False, True] * 16
    assert kept_documents(database)[17] == latest.model_dump()


def test_storage_grows_with_the_change_and_not_with_the_network(database):
    store = NetworkStore(database, ROOMY)
    ids = range(3000)
    document = {
        "id": "big",
        "buses": [{"id": bus, "kv": 11} for bus in ids],
        "sources": [{"id": 0, "bus": 0}],
        "loads": [{"id": bus, "bus": bus, "p_kw": 1, "q_kvar": 0} for bus in ids],
    }
    store.create(read_network(document), [], ANYONE)
    changes = [{"loads": {str(bus): {"p_kw": 2.5}}} for bus in range(500)]
    for change in changes:
        revise(store, change, network_id="big")
    columns = sa.select(revisions.c.change, revisions.c.checkpoint, revisions.c.document)
    with database.read() as connection:
        rows = connection.execute(columns.where(revisions.c.revision > 1)).all()
    assert any(row.checkpoint for row in rows)
    assert sum(len(value or "") for row in rows for value in row) < 2 * len(str(changes))


def test_the_cache_lets_go_of_what_exceeds_its_bound(database):
    store = NetworkStore(database, cached_elements=1000)
    seen = []
    for name in "abcde":
        store.create(example_network().model_copy(update={"id": name}), [], ANYONE)
        for _ in range(10):
            revise(store, {}, network_id=name)
            seen.append(weakref.ref(store.load(store.head(name))))
    gc.collect()
    assert [network().id for network in seen if network()] == list("dddeee")
    assert store.load(store.head("a")).id == "a"


def study_now(database, store, **fields):
    with database.write() as connection:
        add_study(
            database, connection, queued_row(new_job(), "queue", "x", store.head("baran33"), "{}") | fields
        )


@pytest.mark.usefixtures("frequent_checkpoints")
def test_retention_keeps_what_studies_used_and_all_that_was_recently_current(database, store):
    generator = random.Random(2)
    changes = [random_change(generator) for _ in range(99)]
    changes[18] = changes[38] = changes[58] = example_network().model_dump()
    for change in changes:
        revision = revise(store, change)
        if revision == 33:
            study_now(database, store)
        elif revision == 45:
            study_now(database, store, status="succeeded", finished_at=now() - 9 * DAY)
    with database.write() as connection:
        connection.execute(
            revisions.update().where(revisions.c.revision <= 90).values(created_at=now() - 9 * DAY)
        )
    expected = documents_after(changes)
    models = [1] + [revision for revision, change in enumerate(changes, 2) if "buses" in change]
    kept = {33, *range(90, 101), *(max(model for model in models if model <= used) for used in (33, 90))}

    tidy(database, retention=None)
    assert kept_documents(database) == expected
    for _ in range(2):
        tidy(database, retention=7 * DAY)
        assert kept_documents(database) == {revision: expected[revision] for revision in kept}
    with pytest.raises(NotFoundError):
        NetworkStore(database, ROOMY).revisions.load(1, 45)
    with database.read() as connection:
        assert connection.scalars(sa.select(studies.c.revision)).all() == [33]
    more = [random_change(generator) for _ in range(30)]
    for change in more:
        revise(store, change)
    tidy(database, retention=DAY, time=now() + 2 * DAY)
    assert kept_documents(database)[130] == documents_after(changes + more)[130]


def test_a_deleted_network_leaves_only_what_its_studies_need(database, store):
    for value in range(5):
        if revise(store, {"loads": {"2": {"p_kw": value}}}) == 4:
            study_now(database, store, status="succeeded", finished_at=now())
    store.delete("baran33", None)
    tidy(database, retention=None, time=now() + DAY)
    assert {
        revision: document["loads"][0]["p_kw"] for revision, document in kept_documents(database).items()
    } == {1: 100, 4: 2}
    tidy(database, retention=DAY, time=now() + 2 * DAY)
    with database.read() as connection:
        assert connection.execute(networks.select()).all() == []
    assert store.create(example_network(), [], ANYONE).key == 2
