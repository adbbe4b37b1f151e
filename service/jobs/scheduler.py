"""Firing schedules. Every worker looks; taking a tick and storing its study are one transaction."""

import logging
from datetime import datetime

import sqlalchemy as sa

from domain.studies import STUDY_KINDS
from service.errors import NotFoundError
from service.jobs.cron import next_tick
from service.jobs.queue import JobQueue
from service.jobs.submission import new_job, queued_row
from service.storage.claims import PriorityClass
from service.storage.database import Database
from service.storage.networks import NetworkStore
from service.storage.schedules import ScheduleStore, has_waiting_run, record_run, take_tick
from service.storage.studies import add_study

logger = logging.getLogger(__name__)


class Scheduler:
    def __init__(
        self, database: Database, networks: NetworkStore, schedules: ScheduleStore, queue: JobQueue
    ) -> None:
        self._database, self._networks, self._schedules, self._queue = database, networks, schedules, queue

    def fire_due(self) -> None:
        time, due = self._schedules.due()
        for schedule in due:
            # During an upgrade, a kind that only newer workers know is left to them.
            if schedule["kind"] in STUDY_KINDS:
                self._fire(schedule, time)

    def _fire(self, schedule: sa.RowMapping, time: datetime) -> None:
        try:
            head = self._networks.head(schedule["network"])
        except NotFoundError:
            return
        job = new_job()
        priority: PriorityClass = "urgent" if STUDY_KINDS[schedule["kind"]].urgent else "queue"
        row = queued_row(job, priority, schedule["kind"], head, schedule["request"]) | {
            "schedule_id": schedule["id"],
            "scheduled_for": schedule["next_run_at"],
            "min_saving_kw": schedule["min_saving_kw"],
            "created_by": schedule["created_by"],
        }
        # Counted from now, so the ticks missed in downtime make one run between them.
        next_run_at = next_tick(schedule["cron"], schedule["timezone"], time)
        with self._database.write() as connection:
            if not take_tick(connection, schedule, next_run_at):
                return
            if has_waiting_run(connection, schedule):
                fields = {"schedule": schedule["id"], "tick": schedule["next_run_at"].isoformat()}
                logger.warning(
                    "A tick was skipped, as the last run is still queued", extra={"fields": fields}
                )
                return
            add_study(self._database, connection, row)
            self._queue.enqueue(connection, job, priority)
            record_run(connection, schedule, job.study_id)
