"""Those who wait for news. One task reads the log for them all, so a listener costs no thread."""

import asyncio
import contextvars
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from fastapi import Request

from service.api import threads
from service.errors import QueueFullError, UnavailableError
from service.runtime import Runtime
from service.storage.events import Event, EventLog

logger = logging.getLogger(__name__)

# What a listener can wait for, besides the events of one network by its id.
EVERY_EVENT, STUDIES = ("events",), ("studies",)
Topic = str | tuple[str]
_POLL_S, _RETRY_S, _RECHECK_KEY_S = 0.05, 0.5, 5
_EVENTS_KEPT, _EVENTS_AT_ONCE = 10_000, 1000


class Hub:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime, self.log = runtime, EventLog(runtime.database)
        # The latest events, with no gap; and how often the log was found to have gone back in time.
        self.recent: list[Event] = []
        self.setbacks = 0
        self.waking = defaultdict[Topic, set[asyncio.Event]](set)
        self.listener_count = 0
        self._newest_study = 0
        self._task: asyncio.Task[None] | None = None

    def keep_reading(self) -> None:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._read_while_needed(), context=contextvars.Context())

    async def _read_while_needed(self) -> None:
        self.recent = []
        # A study that ends here is told of at once; all else is found by looking.
        with self.runtime.runner.completions.watch(None) as has_ended:
            while self.listener_count:
                has_ended.clear()
                pause_s = _POLL_S
                try:
                    if await self._read():
                        continue
                except UnavailableError:
                    pause_s = _RETRY_S
                except Exception:
                    logger.exception("Events could not be read")
                    pause_s = _RETRY_S
                if self.runtime.is_stopping:
                    self._wake(*self.waking)
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause_s):
                        await has_ended.wait()

    def _look(self, last: Event | None) -> tuple[list[Event], int, int]:
        """The last event that is known comes again, to show that the log is still the same one."""
        self.log.number_the_new()
        _, newest, study = self.log.ends()
        first = last.id if last else newest
        return self.log.between(first - 1, min(newest, first + _EVENTS_AT_ONCE)), newest, study

    async def _read(self) -> bool:
        """Whether there is more."""
        last = self.recent[-1] if self.recent else None
        found, newest, study = await threads.news.run(self._look, last)
        if last and not (found and found[0].id == last.id and found[0].at == last.at):
            self.recent, self.setbacks = [], self.setbacks + 1
            self._wake(*self.waking)
            return True
        if new := found[bool(last) :]:
            self.recent = [*self.recent[-_EVENTS_KEPT:], *new]
            self._wake(EVERY_EVENT, *({event.network for event in new} if last else self.waking))
        if study != self._newest_study or any(event.type == "study" for event in new):
            self._newest_study = study
            self._wake(STUDIES)
        return bool(new) and new[-1].id < newest

    def _wake(self, *topics: Topic) -> None:
        for topic in topics:
            for has_news in self.waking.get(topic, ()):
                has_news.set()


class Listener:
    def __init__(self, request: Request) -> None:
        self.hub: Hub = request.app.state.hub
        self.has_news, self._request, self._checked_s = asyncio.Event(), request, time.monotonic()
        self.is_gone = False

    async def notice_leaving(self) -> None:
        while (await self._request.receive())["type"] != "http.disconnect":
            pass
        self.is_gone = True
        self.has_news.set()

    async def check_key(self) -> None:
        """Raises as a new request would, if the key has been revoked since, or one is now needed."""
        if time.monotonic() - self._checked_s >= _RECHECK_KEY_S:
            self._checked_s = time.monotonic()
            with suppress(UnavailableError):
                await threads.listeners.run(self._request.state.admit_again)

    async def wait(self, seconds: float) -> bool:
        """Whether it has been woken, and should go on."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.has_news.wait()
        was_woken = self.has_news.is_set()
        self.has_news.clear()
        await self.check_key()
        return was_woken and not self.is_over

    @property
    def is_over(self) -> bool:
        return self.is_gone or self.hub.runtime.is_stopping


@asynccontextmanager
async def listening(request: Request, topic: Topic) -> AsyncIterator[Listener]:
    hub = (listener := Listener(request)).hub
    if hub.listener_count >= (most := hub.runtime.settings.max_listeners):
        raise QueueFullError(f"{most} clients are listening to this server already; try again shortly.")
    hub.listener_count += 1
    hub.waking[topic].add(listener.has_news)
    hub.runtime.metrics.listeners.inc()
    hub.keep_reading()
    leaving = asyncio.create_task(listener.notice_leaving())
    try:
        yield listener
    finally:
        leaving.cancel()
        hub.runtime.metrics.listeners.dec()
        hub.listener_count -= 1
        hub.waking[topic].discard(listener.has_news)
        if not hub.waking[topic]:
            del hub.waking[topic]
