"""The sweep that finds studies which nobody is going to end. Any number of processes may run it at once."""

import logging

from service.jobs.queue import JobQueue
from service.jobs.runner import Runner
from service.jobs.submission import new_job
from service.storage import workers
from service.storage.claims import Claims, Job, reassign
from service.storage.database import Database

logger = logging.getLogger(__name__)


def sweep(
    database: Database, claims: Claims, queue: JobQueue, runner: Runner, *, suspect_others: bool
) -> None:
    # Each reading is taken before those that could clear it of suspicion.
    running = [study for study in claims.unfinished() if study.status == "running"]
    busy_workers = {worker for worker in queue.live_jobs().values() if worker is not None}
    jobs_here = {run.job.job_id for run in runner.runs()}
    living = {*workers.living(database), claims.worker_id}
    for study in running:
        is_mine = study.worker_id == claims.worker_id
        is_lost = (
            study.job_id not in jobs_here if is_mine else suspect_others and study.worker_id not in living
        )
        if is_lost and claims.release(Job(study.id, str(study.job_id))):
            logger.warning("A study lost its worker", extra={"fields": {"study": study.id}})
    if suspect_others and (dead := busy_workers - living):
        queue.recover_from(sorted(dead))
    _replace_lost_jobs(database, claims, queue)


def _replace_lost_jobs(database: Database, claims: Claims, queue: JobQueue) -> None:
    queued = [study for study in claims.unfinished() if study.status == "queued"]
    live_jobs = queue.live_jobs() if queued else {}
    for study in queued:
        if study.job_id not in live_jobs:
            job = new_job(study.id)
            with database.write() as connection:
                if reassign(connection, study, job.job_id):
                    queue.enqueue(connection, job, study.priority_class, first=True)
