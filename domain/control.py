"""How a caller cancels a running study and follows its progress."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from domain.errors import StudyCancelledError


class Control:
    """One study's stop signal and progress. `cancel` may be called from any thread."""

    def __init__(self, on_progress: Callable[[float], None] | None = None) -> None:
        # Kernels poll this through `domain.compiled.should_stop`.
        self.stop_flag = np.zeros(1, np.int32)
        self.cancelled = False
        self._deadline_s: float | None = None
        self._on_progress = on_progress

    def cancel(self) -> None:
        self.cancelled = True
        self._stop()

    def _stop(self) -> None:
        self.stop_flag[0] = 1

    @property
    def stopped(self) -> bool:
        """Whether the search should return what it has, being cancelled or out of time."""
        return bool(self.stop_flag[0]) or self.remaining_s == 0

    @property
    def remaining_s(self) -> float | None:
        return None if self._deadline_s is None else max(0.0, self._deadline_s - time.monotonic())

    def raise_if_cancelled(self) -> None:
        if self.cancelled:
            raise StudyCancelledError("The study was cancelled.")

    def report(self, fraction_done: float) -> None:
        """Tell the caller how far the study is, from 0 to 1, and end it here if it was cancelled."""
        self.raise_if_cancelled()
        if self._on_progress is not None:
            self._on_progress(min(1.0, max(0.0, fraction_done)))

    def stage(self, first: float, last: float) -> "Control":
        """A control for one search of several: it stops with this one, and fills a part of its progress.

        The stage is as far on as its work or its time limit, whichever is further.
        """
        allowed_s = self.remaining_s

        def report(fraction: float) -> None:
            if allowed_s:
                fraction = max(fraction, 1 - (self.remaining_s or 0.0) / allowed_s)
            self.report(first + fraction * (last - first))

        part = Control(report)
        part.stop_flag, part._deadline_s = self.stop_flag, self._deadline_s
        return part

    def quiet(self) -> "Control":
        """A control that stops with this one, and has no progress or time limit of its own."""
        part = Control(lambda _fraction: self.raise_if_cancelled())
        part.stop_flag = self.stop_flag
        return part

    @contextmanager
    def time_limit(self, seconds: float | None) -> Iterator[None]:
        """Raise the stop signal after `seconds`; on leaving, lower it unless an outer limit has passed."""
        outer_deadline_s, remaining_s = self._deadline_s, self.remaining_s
        if seconds is None or (remaining_s is not None and remaining_s <= seconds):
            yield
        else:
            self._deadline_s = time.monotonic() + seconds
            timer = threading.Timer(seconds, self._stop)
            timer.daemon = True
            timer.start()
            try:
                yield
            finally:
                timer.cancel()
                timer.join()
                self._deadline_s = outer_deadline_s
                self.stop_flag[0] = 0
                if self.cancelled or self.remaining_s == 0:
                    self._stop()
        self.raise_if_cancelled()
