"""Studies as workers see them.

A study names one job at a time, and every write here holds only for that job. A worker that was
taken for dead, or whose study was cancelled, therefore changes nothing: a study ends exactly once.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from domain.version import __version__
from service.storage.database import Database, now
from service.storage.studies import UNFINISHED
from service.storage.tables import studies

# `urgent` and `quick` studies start in the process that accepts them; `queue` ones wait their turn.
PriorityClass = Literal["urgent", "quick", "queue"]


class Job(NamedTuple):
    study_id: str
    job_id: str


class Work(NamedTuple):
    kind: str
    network_key: int
    revision: int
    request: str
    priority_class: PriorityClass
    attempts: int
    profile_set: int | None


class Unfinished(NamedTuple):
    id: str
    status: str
    priority_class: PriorityClass
    job_id: str | None
    worker_id: str | None


_OF_JOB = (studies.c.id == sa.bindparam("study"), studies.c.job_id == sa.bindparam("job"))
_QUEUED = (*_OF_JOB, studies.c.status == "queued")
_UPDATE_RUNNING = studies.update().where(*_OF_JOB, studies.c.status == "running")
_BACK_TO_QUEUE = {"status": "queued"} | dict.fromkeys(
    ["job_id", "worker_id", "progress", "waiting_for", "started_at"]
)


def _naming(job: Job, **values: Any) -> dict[str, Any]:
    return {"study": job.study_id, "job": job.job_id, **values}


class Claims:
    def __init__(self, database: Database, worker_id: str) -> None:
        self._database = database
        self.worker_id = worker_id

    def work_of(self, job: Job) -> Work | None:
        """What to solve, if the study still waits for this job."""
        with self._database.read() as connection:
            row = connection.execute(
                sa.select(*studies.c[Work._fields]).where(*_QUEUED), _naming(job)
            ).first()
        return None if row is None else Work(*row)

    def claim(self, job: Job) -> bool:
        values = {
            "status": "running",
            "worker_id": self.worker_id,
            "started_at": now(),
            "version": __version__,
        }
        start = studies.update().where(*_QUEUED).values(attempts=studies.c.attempts + 1, **values)
        with self._database.write() as connection:
            return connection.execute(start, _naming(job)).rowcount > 0

    def give_up(self, job: Job, error: str) -> bool:
        failure = studies.update().where(*_QUEUED).values(status="failed", error=error, finished_at=now())
        with self._database.write() as connection:
            return connection.execute(failure, _naming(job)).rowcount > 0

    def finish(self, job: Job, outcome: Mapping[str, Any]) -> bool:
        with self._database.write() as connection:
            return (
                connection.execute(_UPDATE_RUNNING, _naming(job, finished_at=now(), **outcome)).rowcount > 0
            )

    def report(self, job: Job, **values: Any) -> None:
        with self._database.write() as connection:
            connection.execute(_UPDATE_RUNNING, _naming(job, **values))

    def release(self, job: Job) -> bool:
        """Take a study from a job that has stopped without ending it. The attempt counts."""
        with self._database.write() as connection:
            return connection.execute(_UPDATE_RUNNING, _naming(job, **_BACK_TO_QUEUE)).rowcount > 0

    def hand_back_all(self) -> None:
        """On a clean stop, which is no fault of the studies: the attempts do not count."""
        mine = studies.update().where(studies.c.status == "running", studies.c.worker_id == self.worker_id)
        with self._database.write() as connection:
            connection.execute(mine.values(attempts=studies.c.attempts - 1, **_BACK_TO_QUEUE))

    def unfinished(self) -> list[Unfinished]:
        query = sa.select(*studies.c[Unfinished._fields]).where(studies.c.status.in_(UNFINISHED))
        with self._database.read() as connection:
            return [Unfinished(*row) for row in connection.execute(query.order_by(studies.c.sequence))]


def reassign(connection: sa.Connection, study: Unfinished, job_id: str) -> bool:
    """Give a queued study a new job, unless another process has just done so."""
    unchanged = (studies.c.id == study.id, studies.c.status == "queued", studies.c.job_id == study.job_id)
    return connection.execute(studies.update().where(*unchanged).values(job_id=job_id)).rowcount > 0
