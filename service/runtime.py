"""The parts of one running process, shared by `serve` and `worker`, and their background duties."""

import logging
import math
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from domain.warmup import WarmUp
from service.errors import UnavailableError
from service.jobs.queue import JobQueue
from service.jobs.recovery import sweep
from service.jobs.repeating import Repeating
from service.jobs.runner import INTERRUPTION_S, Runner
from service.jobs.scheduler import Scheduler
from service.jobs.submission import Submissions
from service.metrics import Metrics
from service.settings import Settings
from service.storage import workers
from service.storage.claims import Claims
from service.storage.database import Database
from service.storage.keys import KeyStore
from service.storage.networks import NetworkStore
from service.storage.probing import try_storing
from service.storage.profiles import ProfileStore
from service.storage.retention import tidy
from service.storage.schedules import ScheduleStore
from service.storage.studies import StudyStore

logger = logging.getLogger(__name__)

_BEATS_PER_TIMEOUT = 5
_TIDY_EVERY_S = 60


class Runtime:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings, self.database = settings, database
        self.worker_id = uuid.uuid4().hex
        self.metrics = Metrics()
        self.keys = KeyStore(database)
        self.networks = NetworkStore(database, settings.cached_elements)
        self.studies = StudyStore(database, self.networks.revisions)
        self.profiles = ProfileStore(database)
        self.schedules = ScheduleStore(database)
        self._claims = Claims(database, self.worker_id)
        self._queue = JobQueue(database)
        self.kernels, revisions = WarmUp(), self.networks.revisions
        self.runner = Runner(
            self._claims, revisions, self.profiles, self.metrics, self.kernels, settings.study_deadline_s
        )
        self.submissions = Submissions(
            database, self._queue, self.runner, self.profiles, self.worker_id, settings.max_queued_studies
        )
        self.scheduler = Scheduler(
            database, self.networks, self.profiles, self.schedules, self._queue, self.runner
        )
        self.is_stopping = False
        self._duties: list[Repeating] = []
        self._suspect_others_from_s = 0.0
        self._last_beat_s = time.monotonic()

    def start(self, *, take_queued_studies: bool = True) -> None:
        settings = self.settings
        self._last_beat_s = time.monotonic()
        self._beat()
        self._duties.append(
            Repeating("heartbeat", settings.worker_timeout_s / _BEATS_PER_TIMEOUT, self._beat)
        )
        concurrency = settings.concurrent_studies if take_queued_studies else None
        self._queue.start(self.worker_id, self.runner.run_queued, concurrency)
        self._duties += [
            Repeating("supervision", 0.25, self.runner.supervise),
            Repeating("recovery", 1, self._sweep),
            Repeating("schedules", 0.2, self.scheduler.fire_due),
            Repeating("retention", _TIDY_EVERY_S, self._tidy),
        ]

    def check_readiness(self) -> None:
        if self.is_stopping:
            raise UnavailableError("This server is stopping.")
        dead = [duty.name for duty in self._duties if not duty.is_alive] + ["queue"] * (
            not self._queue.is_alive
        )
        if dead:
            raise UnavailableError(
                f"This process's worker has died ({', '.join(dead)}); restart the process."
            )
        try_storing(self.database)

    def _beat(self) -> None:
        workers.beat(self.database, self.worker_id, self.settings.worker_timeout_s)
        if not self._beats_are_steady():
            self._suspect_others_from_s = time.monotonic() + self.settings.worker_timeout_s
        self._last_beat_s = time.monotonic()

    def _beats_are_steady(self) -> bool:
        return time.monotonic() - self._last_beat_s < self.settings.worker_timeout_s / 2

    def _sweep(self) -> None:
        # If the database was away, the others' heartbeats lapsed as ours did; give them time to return.
        suspect_others = self._beats_are_steady() and time.monotonic() >= self._suspect_others_from_s
        sweep(self.database, self._claims, self._queue, self.runner, suspect_others=suspect_others)

    def _tidy(self) -> None:
        days = self.settings.retention_days
        tidy(self.database, None if days is None else timedelta(days=days))
        self._queue.drop_ended_jobs()

    def begin_stopping(self) -> None:
        """Let the requests that wait for a study answer now."""
        self.is_stopping = True
        self.runner.completions.announce(None)

    def stop(self) -> None:
        """Hand unfinished studies back to the queue, for another worker or the next start."""
        heartbeat, *others = self._duties
        for duty in others:
            duty.stop()
        grace_s = self.settings.shutdown_grace_s
        with ThreadPoolExecutor(1) as aside:
            aside.submit(self.runner.stop, grace_s)
            self._queue.stop(wait_s=math.ceil(grace_s) + INTERRUPTION_S)
        heartbeat.stop()
        try:
            self._claims.hand_back_all()
            workers.leave(self.database, self.worker_id)
        except UnavailableError:
            logger.warning("The database is away; other workers will recover this one's studies")
        self.database.close()
