import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from domain.example import example_network
from service.jobs.submission import new_job, queued_row
from service.storage.claims import Claims, reassign
from service.storage.idempotency import Origin
from service.storage.networks import NetworkStore
from service.storage.studies import StudyFilter, StudyStore, add_study


@pytest.fixture
def add(database):
    networks = NetworkStore(database, 0)
    networks.create(example_network(), [], Origin())
    head = networks.head("baran33")

    def add_one(seconds_to_commit=0):
        job = new_job()
        with database.write() as connection:
            add_study(database, connection, queued_row(job, "queue", "load_flow", head, "{}"))
            time.sleep(seconds_to_commit)
        return job

    return add_one


def test_a_follower_misses_no_study_however_slowly_some_commit(database, add):
    delays_s = random.Random(0).choices([0, 0, 0.03], k=60)
    followed, cursor, all_committed = [], "0", False
    with ThreadPoolExecutor(5) as pool:
        adding = [pool.submit(add, delay_s) for delay_s in delays_s]
        while not all_committed:
            all_committed = all(future.done() for future in adding)
            page, cursor = StudyStore(database).follow(StudyFilter(), cursor, 100)
            followed += [study.id for study in page]
            time.sleep(0.002)
    assert sorted(followed) == sorted(future.result().study_id for future in adding)


def test_a_worker_that_was_taken_for_dead_cannot_end_its_study(database, add):
    frozen, rescuer, first = Claims(database, "frozen"), Claims(database, "rescuer"), add()
    assert frozen.claim(first)
    assert not rescuer.claim(first)
    assert rescuer.release(first)
    (seen,), second = rescuer.unfinished(), new_job(first.study_id)
    with database.write() as connection:
        assert reassign(connection, seen, second.job_id)
        assert not reassign(connection, seen, "a third")
    assert not frozen.claim(first)
    assert rescuer.claim(second)
    assert not frozen.finish(first, {"status": "failed"})
    assert rescuer.finish(second, {"status": "succeeded"})
    assert not rescuer.finish(second, {"status": "failed"})
    assert not StudyStore(database).cancel(first.study_id)
    study = StudyStore(database).get(first.study_id).overview
    assert (study.status, study.attempts) == ("succeeded", 2)
