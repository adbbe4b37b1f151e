"""Firing schedules. Every worker looks; taking a tick and storing its study are one transaction."""

import json
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from time import monotonic
from typing import Any

import sqlalchemy as sa

from domain.errors import InvalidInputError
from domain.requests import read_request
from domain.studies import STUDY_KINDS
from service.errors import NotFoundError, UnavailableError
from service.jobs.cron import next_tick
from service.jobs.queue import JobQueue
from service.jobs.runner import Runner
from service.jobs.solving import failure
from service.jobs.submission import new_job, queued_row
from service.storage.claims import Job, PriorityClass
from service.storage.database import Database, now
from service.storage.networks import NetworkStore
from service.storage.profiles import ProfileStore
from service.storage.revising import Head
from service.storage.schedules import ScheduleStore, has_waiting_run, record_run, running_on_fault, take_tick
from service.storage.studies import add_study

logger = logging.getLogger(__name__)

_RIGHT_OF_WAY_S = 0.2


class Scheduler:
    def __init__(
        self,
        database: Database,
        networks: NetworkStore,
        profiles: ProfileStore,
        schedules: ScheduleStore,
        queue: JobQueue,
        runner: Runner | None = None,
    ) -> None:
        self._database, self._networks, self._schedules, self._queue = database, networks, schedules, queue
        self._profiles, self._runner = profiles, runner
        self._fault_run: tuple[threading.Thread, float] | None = None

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
        job, row = self._new_run(schedule, head, schedule["next_run_at"], time)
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
            if row["status"] == "queued":
                self._queue.enqueue(connection, job, row["priority_class"])
            record_run(connection, schedule, job.study_id, row["scheduled_for"])

    def fire_on_fault(self, connection: sa.Connection, head: Head) -> Callable[[], None]:
        """In the transaction of the revision that brings the fault, so each schedule has exactly one run.

        An urgent run starts here after the commit. Should this process die first, the sweep finds it.
        """
        urgent = []
        for schedule in running_on_fault(connection, head.key):
            if schedule["kind"] in STUDY_KINDS:
                job, row = self._new_run(schedule, head, time := now(), time)
                add_study(self._database, connection, row)
                record_run(connection, schedule, job.study_id, time)
                if row["status"] == "queued" and row["priority_class"] == "urgent" and self._runner:
                    urgent.append(job)
                elif row["status"] == "queued":
                    self._queue.enqueue(connection, job, row["priority_class"], first=True)

        def start() -> None:
            for job in urgent:
                (run := threading.Thread(target=self._run_here, args=(job,), daemon=True)).start()
                self._fault_run = run, monotonic() + _RIGHT_OF_WAY_S

        return start

    def give_way_to_fault(self) -> None:
        """For routine updates. A flood of them would leave a fault's plan little of the interpreter."""
        if fault_run := self._fault_run:
            fault_run[0].join(max(0, fault_run[1] - monotonic()))

    def _run_here(self, job: Job) -> None:
        with suppress(UnavailableError):
            if self._runner:
                self._runner.run_queued(job)

    def _new_run(
        self, schedule: sa.RowMapping, head: Head, tick: datetime, time: datetime
    ) -> tuple[Job, dict[str, Any]]:
        job = new_job()
        priority: PriorityClass = "urgent" if STUDY_KINDS[schedule["kind"]].urgent else "queue"
        row = queued_row(job, priority, schedule["kind"], head, schedule["request"]) | {
            "schedule_id": schedule["id"],
            "scheduled_for": tick,
            "min_saving_kw": schedule["min_saving_kw"],
            "created_by": schedule["created_by"],
        }
        return job, row | self._of_its_period(schedule, head.key, time)

    def _of_its_period(self, schedule: sa.RowMapping, network_key: int, time: datetime) -> dict[str, Any]:
        """Each run takes the latest version of its set, and a window from its own time."""
        if not (asked := json.loads(schedule["request"])).get("period"):
            return {}
        try:
            request = read_request(STUDY_KINDS[schedule["kind"]].request_model, asked)
            request, profile_set = self._profiles.pin(network_key, request, time)
        except InvalidInputError as reason:
            return failure(str(reason)) | {"finished_at": time}
        return {"request": request.model_dump_json(), "profile_set": profile_set}
