from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from domain.example import example_network
from service.jobs.queue import JobQueue, migrate_queue
from service.jobs.scheduler import Scheduler
from service.storage.database import now
from service.storage.idempotency import Origin
from service.storage.networks import NetworkStore
from service.storage.profiles import ProfileStore
from service.storage.schedules import ScheduleStore
from service.storage.studies import StudyFilter, StudyStore


@pytest.fixture
def queue(database):
    migrate_queue(database)
    unstarted = JobQueue(database)
    yield unstarted
    unstarted.stop()


def test_missed_ticks_make_one_run_and_none_piles_up_behind_it(database, queue):
    networks, schedules, studies = NetworkStore(database, 0), ScheduleStore(database), StudyStore(database)
    networks.create(example_network(), [], Origin())
    overdue = {"next_run_at": now() - timedelta(days=3000)}
    values = {"kind": "load_flow", "request": "{}", "cron": "0 0 1 1 *", "timezone": "UTC", "paused": False}
    schedule = schedules.create(networks.head("baran33"), values | overdue, Origin())

    def runs_after_downtime():
        schedules.edit(schedules.row(schedule.id), overdue)
        with ThreadPoolExecutor(4) as pool:
            list(
                pool.map(
                    Scheduler.fire_due,
                    [Scheduler(database, networks, ProfileStore(database), schedules, queue)] * 8,
                )
            )
        assert schedules.row(schedule.id)["next_run_at"] > now()
        return studies.page(StudyFilter(schedule=schedule.id), None, 100)[0]

    (run,) = runs_after_downtime()
    assert runs_after_downtime() == [run]
    studies.cancel(run.id)
    assert len(runs_after_downtime()) == len(queue.live_jobs()) == 2
