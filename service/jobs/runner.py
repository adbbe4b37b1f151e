"""The studies that this process is solving."""

import contextvars
import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from domain.control import Control
from domain.errors import InvalidInputError
from domain.network.document import Network
from domain.requests import StudyRequest, read_request
from domain.studies import STUDY_KINDS
from domain.studies.kind import StudyKind
from domain.studies.over_profiles import is_checked_over_profiles
from domain.warmup import PERIOD_STAGE, WarmUp, stages_needed
from service.errors import QueueFullError, UnavailableError
from service.jobs.completions import Completions
from service.jobs.solving import failure, solve
from service.metrics import Metrics
from service.storage.claims import Claims, Job, PriorityClass, Work
from service.storage.database import now
from service.storage.profiles import ProfileStore
from service.storage.revisions import Revisions

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
INTERRUPTION_S = 2
_MAX_STARTED_PER_CLASS = 200
_QUICK_STUDIES_AT_ONCE = 4
_RETRY_STORING_S = 1
_COMPILATION_POLL_S = 0.05


class Task(NamedTuple):
    kind: StudyKind
    network_key: int
    network: Network
    request: StudyRequest


class Run:
    """One attempt at one study."""

    def __init__(self, job: Job, kind: str, priority: PriorityClass) -> None:
        self.job, self.kind, self.priority = job, kind, priority
        self.control = Control(self._note_progress)
        self.progress: float | None = None
        self.stored_progress: float | None = None
        # Set only while solving, when the study's row is known to be committed and to name this job.
        self.solving_since_s: float | None = None

    def _note_progress(self, fraction_done: float) -> None:
        self.progress = round(fraction_done, 3)


class Runner:
    def __init__(
        self,
        claims: Claims,
        revisions: Revisions,
        profiles: ProfileStore,
        metrics: Metrics,
        kernels: WarmUp,
        deadline_s: float,
    ) -> None:
        self._claims, self._revisions, self._metrics = claims, revisions, metrics
        self._profiles, self._kernels, self._deadline_s = profiles, kernels, deadline_s
        self.completions = Completions()
        self._runs: dict[str, Run] = {}
        self._changed = threading.Condition()
        self._quick_turns = threading.Semaphore(_QUICK_STUDIES_AT_ONCE)
        self._last_chance = threading.Lock()
        self._draining = False

    def runs(self) -> list[Run]:
        with self._changed:
            return list(self._runs.values())

    def cancel(self, study_id: str) -> None:
        for run in self.runs():
            if run.job.study_id == study_id:
                run.control.cancel()

    @contextmanager
    def starting(self, job: Job, priority: PriorityClass, task: Task) -> Iterator[None]:
        """Solve a study in a thread of its own, once the block has stored it as running here."""
        if self._draining:
            raise UnavailableError("This server is stopping; try again shortly.")
        if sum(run.priority == priority for run in self.runs()) >= _MAX_STARTED_PER_CLASS:
            raise QueueFullError(f"{_MAX_STARTED_PER_CLASS} such studies are under way; try again shortly.")

        def work(registration: ExitStack) -> None:
            with registration, self._turn(priority, attempts=0):
                self._complete(run, lambda: self._solve(run, task))

        with ExitStack() as stack:
            run = stack.enter_context(self._registered(Run(job, task.kind.name, priority)))
            yield
            context = contextvars.copy_context()
            threading.Thread(target=context.run, args=(work, stack.pop_all()), daemon=True).start()

    def run_queued(self, job: Job) -> None:
        """The queue's entry. A study that this leaves unfinished is given a new job by the sweep."""
        work = self._claims.work_of(job)
        if work is None:
            return
        if work.attempts >= MAX_ATTEMPTS:
            reason = (
                f"The process that ran this study died {MAX_ATTEMPTS} times, so it is not tried again. "
                "It may need more memory than the worker has."
            )
            if self._claims.give_up(job, reason):
                self.note_completion(job.study_id, work.kind, failure(reason))
            return
        with self._turn(work.priority_class, work.attempts):
            if self._draining:
                return
            with self._registered(Run(job, work.kind, work.priority_class)) as run:
                if self._claims.claim(job):
                    self._complete(run, lambda: self._solve_stored(run, work))

    def _solve_stored(self, run: Run, work: Work) -> dict[str, Any] | None:
        kind = STUDY_KINDS[work.kind]
        network = self._revisions.load(work.network_key, work.revision)
        request = read_request(kind.request_model, json.loads(work.request))
        try:
            request, _ = self._profiles.pin(work.network_key, request, now(), work.profile_set)
        except InvalidInputError as reason:
            return failure(str(reason))
        return self._solve(run, Task(kind, work.network_key, network, request))

    def _solve(self, run: Run, task: Task) -> dict[str, Any] | None:
        kind, network_key, network, request = task
        is_checked = is_checked_over_profiles(kind, network, request)
        stored = self._profiles.stored_last(network_key) if is_checked else None
        # Customers do not wait for a check's kernels.
        stages = stages_needed(kind, network, request, is_checked=bool(stored) and not kind.urgent)
        self._wait_for_kernels(run, stages)
        if run.control.cancelled:
            return None
        return solve(kind, network, request, run.control, stored, PERIOD_STAGE not in self._kernels.pending)

    def _wait_for_kernels(self, run: Run, stages: set[str]) -> None:
        """This keeps their compilation out of the study's time limit and deadline."""
        if stages.isdisjoint(self._kernels.pending):
            return
        self._claims.report(run.job, waiting_for="compilation")
        if lends_its_turn := run.priority == "quick":
            self._quick_turns.release()
        while stages.intersection(self._kernels.pending) and not run.control.cancelled:
            run.solving_since_s = time.monotonic()
            time.sleep(_COMPILATION_POLL_S)
        if lends_its_turn:
            self._quick_turns.acquire()
        self._claims.report(run.job, waiting_for=None)

    @contextmanager
    def _registered(self, run: Run) -> Iterator[Run]:
        with self._changed:
            self._runs[run.job.job_id] = run
        try:
            yield run
        finally:
            with self._changed:
                self._runs.pop(run.job.job_id, None)
                self._changed.notify_all()

    @contextmanager
    def _turn(self, priority: PriorityClass, attempts: int) -> Iterator[None]:
        with ExitStack() as stack:
            # A study that kills its process takes its neighbours along; alone, it spares their last try.
            if attempts == MAX_ATTEMPTS - 1 and priority != "urgent":
                stack.enter_context(self._last_chance)
            if priority == "quick":
                stack.enter_context(self._quick_turns)
            yield

    def _complete(self, run: Run, solve_it: Callable[[], dict[str, Any] | None]) -> None:
        run.solving_since_s = time.monotonic()
        try:
            outcome = None if run.control.cancelled else solve_it()
        except UnavailableError:
            outcome = None
        except Exception as error:
            logger.exception("A study failed unexpectedly", extra={"fields": {"study": run.job.study_id}})
            outcome = failure(
                f"Tiepoint met an internal error ({type(error).__name__}); its log has the details."
            )
        run.solving_since_s = None
        # A result is worth keeping until the database is back.
        while outcome is not None and not run.control.cancelled:
            try:
                return self._finish(run, outcome)
            except UnavailableError:
                time.sleep(_RETRY_STORING_S)

    def _finish(self, run: Run, outcome: dict[str, Any]) -> None:
        if self._claims.finish(run.job, outcome):
            self.note_completion(run.job.study_id, run.kind, outcome)

    def note_completion(self, study_id: str, kind: str, outcome: dict[str, Any]) -> None:
        self._metrics.studies_ended.labels(kind, outcome["status"]).inc()
        if "solve_ms" in outcome:
            self._metrics.solve_seconds.labels(kind).observe(outcome["solve_ms"] / 1000)
        details: dict[str, Any] = {
            name: outcome[name] for name in ("status", "solve_ms", "error") if name in outcome
        }
        logger.info("Study ended", extra={"fields": {"study": study_id, "kind": kind, **details}})
        self.completions.announce(study_id)

    def supervise(self) -> None:
        """Store progress, and stop the runs that are overdue or no longer wanted."""
        solving = [(run, since_s) for run in self.runs() if (since_s := run.solving_since_s) is not None]
        if not solving:
            return
        wanted = {study.job_id for study in self._claims.unfinished() if study.status == "running"}
        for run, since_s in solving:
            if run.job.job_id not in wanted:
                run.control.cancel()
            elif time.monotonic() - since_s > self._deadline_s:
                reason = (
                    f"The study passed the server's deadline of {self._deadline_s:g} s. "
                    "With a shorter `time_limit_s`, a search returns the best plan that it has found."
                )
                self._finish(run, failure(reason))
                run.control.cancel()
            elif (progress := run.progress) is not None and progress != run.stored_progress:
                self._claims.report(run.job, progress=progress)
                run.stored_progress = progress

    def stop(self, grace_s: float) -> None:
        """Start nothing new, give what runs a little time to end, and interrupt the rest."""
        self._draining = True
        self._wait_until_idle(grace_s)
        for run in self.runs():
            run.control.cancel()
        self._wait_until_idle(INTERRUPTION_S)

    def _wait_until_idle(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._runs, timeout_s)
