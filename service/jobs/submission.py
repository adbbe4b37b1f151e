"""Accepting a study: stored first, then started here or queued."""

import uuid
from typing import Any

from pydantic import BaseModel

from domain.network.document import Network
from domain.requests import StudyRequest
from domain.studies.kind import StudyKind
from domain.version import __version__
from service.errors import QueueFullError
from service.jobs.queue import JobQueue
from service.jobs.runner import Runner, Task
from service.storage.claims import Job, PriorityClass
from service.storage.database import Database, now
from service.storage.idempotency import Origin
from service.storage.profiles import ProfileStore
from service.storage.revising import Head
from service.storage.studies import add_study, count_with_status


class Accepted(BaseModel):
    study_id: str


def new_job(study_id: str | None = None) -> Job:
    return Job(study_id or uuid.uuid4().hex, uuid.uuid4().hex)


def queued_row(job: Job, priority: PriorityClass, kind: str, head: Head, request_json: str) -> dict[str, Any]:
    return {
        "id": job.study_id,
        "job_id": job.job_id,
        "priority_class": priority,
        "kind": kind,
        "network_key": head.key,
        "revision": head.revision,
        "plan_basis": head.plan_basis,
        "request": request_json,
        "status": "queued",
        "attempts": 0,
        "version": __version__,
        "created_at": now(),
    }


class Submissions:
    def __init__(
        self,
        database: Database,
        queue: JobQueue,
        runner: Runner,
        profiles: ProfileStore,
        worker_id: str,
        max_queued: int,
    ) -> None:
        self._database, self._queue, self._runner = database, queue, runner
        self._profiles, self._worker_id, self._max_queued = profiles, worker_id, max_queued

    def submit(
        self, kind: StudyKind, head: Head, network: Network, request: StudyRequest, origin: Origin
    ) -> Accepted:
        request, profile_set = self._profiles.pin(head.key, request, now())
        kind.check(network, request)
        usual: PriorityClass = "quick" if kind.is_quick(network, request) else "queue"
        priority: PriorityClass = "urgent" if kind.urgent else usual
        job = new_job()
        row = queued_row(job, priority, kind.name, head, request.model_dump_json()) | {
            "profile_set": profile_set
        }
        row["created_by"], accepted = origin.author, Accepted(study_id=job.study_id)
        if priority == "queue":
            with self._database.write() as connection:
                add_study(self._database, connection, row)
                if count_with_status(connection, "queued") > self._max_queued:
                    raise QueueFullError(
                        f"{self._max_queued} studies are waiting already; try again shortly."
                    )
                self._queue.enqueue(connection, job, priority)
                origin.remember(connection, accepted)
        else:
            # The row alone makes it durable: should this process die, the sweep gives it a job.
            row.update(status="running", worker_id=self._worker_id, attempts=1, started_at=row["created_at"])
            with (
                self._runner.starting(job, priority, Task(kind, head.key, network, request)),
                self._database.write() as connection,
            ):
                add_study(self._database, connection, row)
                origin.remember(connection, accepted)
        return accepted
