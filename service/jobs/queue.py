"""The durable queue, on DBOS. A job carries ids only; the study's row holds the rest."""

import threading
from collections.abc import Callable

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from service.storage.claims import Job, PriorityClass
from service.storage.database import Database

# Jobs stored by one release are run by the next, so these names never change.
_APPLICATION = "tiepoint"
_APPLICATION_VERSION = "1"
_WORKFLOW = "run_study"
_STUDIES_QUEUE = "studies"
_EXPRESS_QUEUE = (
    "express"  # no limit: urgent and quick studies that were scheduled or have lost their process
)

_FIRST, _IN_TURN = 1, 2
_ENDED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]
_BATCH = 500


def _dbos_url(database: Database) -> str:
    return database.url.render_as_string(hide_password=False)


def migrate_queue(database: Database) -> None:
    DBOS.migrate(_dbos_url(database))


class JobQueue:
    """DBOS is a singleton, so a process starts one of these at most."""

    def __init__(self, database: Database) -> None:
        self._url = _dbos_url(database)
        self._manager: threading.Thread | None = None
        self._client = DBOSClient(
            system_database_url=self._url,
            serializer=DBOSPortableJSONSerializer(),
            application_name=_APPLICATION,
            system_database_pool_size=1,
            retry_connection_errors=False,
            lazy=True,
        )

    def start(self, worker_id: str, run: Callable[[Job], None], concurrency: int | None) -> None:
        """Take jobs: `concurrency` at a time from the studies' queue, or with None, only express ones."""
        DBOS(
            config={
                "name": _APPLICATION,
                "application_version": _APPLICATION_VERSION,
                "executor_id": worker_id,
                "system_database_url": self._url,
                "sys_db_pool_size": 3,
                "serializer": DBOSPortableJSONSerializer(),
                "log_level": "WARNING",
                "enable_otlp": False,
            }
        )

        # The study's row counts its own attempts, and a job that DBOS gives up on is replaced.
        @DBOS.workflow(name=_WORKFLOW, max_recovery_attempts=3)
        def run_study(study_id: str, job_id: str) -> None:
            DBOS.run_step({"name": "solve"}, run, Job(study_id, job_id))

        if concurrency is None:
            DBOS.listen_queues([_EXPRESS_QUEUE])
        DBOS.launch()
        # It starts the thread of each queue again if that dies, but nothing restarts this one.
        self._manager = next(one for one in threading.enumerate() if one.name.endswith("(queue_thread)"))
        DBOS.register_queue(_EXPRESS_QUEUE, polling_interval_sec=0.25)
        if concurrency is not None:
            DBOS.register_queue(_STUDIES_QUEUE, worker_concurrency=concurrency, polling_interval_sec=0.1)

    @property
    def is_alive(self) -> bool:
        return self._manager is not None and self._manager.is_alive()

    def stop(self, wait_s: int = 0) -> None:
        """Take no more jobs, and wait for those that were taken."""
        DBOS.destroy(destroy_registry=True, workflow_completion_timeout_sec=wait_s)
        self._client.destroy()

    def enqueue(
        self, connection: sa.Connection, job: Job, priority: PriorityClass, *, first: bool = False
    ) -> None:
        """In the caller's transaction, so that a study and its job are one commit."""
        options: EnqueueOptions = {
            "workflow_name": _WORKFLOW,
            "workflow_id": job.job_id,
            "queue_name": _STUDIES_QUEUE if priority == "queue" else _EXPRESS_QUEUE,
            "app_version": _APPLICATION_VERSION,
            "priority": _FIRST if first else _IN_TURN,
        }
        self._client.enqueue_in_transaction(connection, options, *job)

    def live_jobs(self) -> dict[str, str | None]:
        """Each job that waits or runs, with the worker that runs it."""
        jobs = self._client.list_workflows(
            status=["ENQUEUED", "PENDING"], load_input=False, load_output=False
        )
        return {job.workflow_id: job.executor_id if job.status == "PENDING" else None for job in jobs}

    def recover_from(self, dead_workers: list[str]) -> None:
        DBOS.recover_workflows(dead_workers)

    def drop_ended_jobs(self) -> None:
        while ended := self._client.list_workflows(
            status=_ENDED, limit=_BATCH, load_input=False, load_output=False
        ):
            self._client.delete_workflows([job.workflow_id for job in ended])
