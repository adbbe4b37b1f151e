"""Waking the requests that wait for a study."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Completions:
    def __init__(self) -> None:
        self._waiting: dict[asyncio.Event, tuple[str | None, asyncio.AbstractEventLoop]] = {}
        self._lock = threading.Lock()

    @contextmanager
    def watch(self, study_id: str | None) -> Iterator[asyncio.Event]:
        """An event that is set when this process ends the study, or with None any; or wakes everyone."""
        ended = asyncio.Event()
        with self._lock:
            self._waiting[ended] = study_id, asyncio.get_running_loop()
        try:
            yield ended
        finally:
            with self._lock:
                del self._waiting[ended]

    def announce(self, study_id: str | None) -> None:
        """Wake those who wait for a study, or with None, everyone. Any thread may call it."""
        with self._lock:
            for ended, (watched_id, loop) in self._waiting.items():
                if study_id in (None, watched_id) or watched_id is None:
                    loop.call_soon_threadsafe(ended.set)
