"""How a caller cancels a running study and follows its progress."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np
from numpy.typing import NDArray

from domain.errors import StudyCancelledError

# Steps may be checked for this long after a study's time limit: a share of it, or seconds if that is more.
_GRACE_SHARE, _LEAST_GRACE_S = 0.08, 0.12


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _alarm(seconds: float, flag: NDArray[np.int32]) -> Iterator[None]:
    """Raise the flag after `seconds`, unless the block has ended by then."""
    if seconds <= 0:
        flag[0] = 1
        yield
        return
    timer = threading.Timer(seconds, flag.fill, [1])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


class Control:
    """One study's stop signal and progress. `cancel` may be called from any thread."""

    def __init__(self, on_progress: Callable[[float], None] | None = None) -> None:
        # Kernels poll this through `domain.compiled.should_stop`.
        self.stop_flag = np.zeros(1, np.int32)
        # The same for the work towards a first safe plan, which goes on a little past the time limit.
        self.overdue_flag = np.zeros(1, np.int32)
        self.cancelled = False
        # Whether a time limit has ended some part of the study.
        self.was_cut_short = False
        self._whole: Control | None = None
        self._deadline_s: float | None = None
        self._on_progress = on_progress

    def cancel(self) -> None:
        self.cancelled = True
        self.overdue_flag[0] = 1
        self._stop()

    def _stop(self) -> None:
        self.stop_flag[0] = 1

    @property
    def _root(self) -> "Control":
        return self._whole or self

    @property
    def stopped(self) -> bool:
        """Whether the search should return what it has, being cancelled or out of time."""
        return bool(self.stop_flag[0]) or self.remaining_s == 0

    @property
    def remaining_s(self) -> float | None:
        return None if self._deadline_s is None else max(0.0, self._deadline_s - time.monotonic())

    def raise_if_cancelled(self) -> None:
        if self._root.cancelled:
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

        part = self.quiet()
        part._on_progress, part._deadline_s = report, self._deadline_s
        return part

    def quiet(self) -> "Control":
        """A control that stops with this one, and has no progress or time limit of its own."""
        part = Control()
        part.stop_flag, part.overdue_flag, part._whole = self.stop_flag, self.overdue_flag, self._root
        return part

    @contextmanager
    def study_limit(self, limit_s: float | None) -> Iterator[None]:
        """Around a whole study, whose searches end within `limit_s` and whose checks end soon after."""
        self.was_cut_short, self.overdue_flag[0] = False, self.cancelled
        if limit_s is None:
            yield
            self.raise_if_cancelled()
            return
        grace_s = max(_LEAST_GRACE_S, _GRACE_SHARE * limit_s)
        with _alarm(limit_s + grace_s / 2, self.overdue_flag), self.time_limit(limit_s + grace_s):
            yield

    def keeping_back(self, seconds: float) -> AbstractContextManager[None]:
        """A limit that ends so much before the present one, if there is one."""
        return self.time_limit(None if (left_s := self.remaining_s) is None else max(0.0, left_s - seconds))

    def share(self, fraction: float) -> AbstractContextManager[None]:
        """A limit of this much of the time that is left, if there is a limit."""
        return self.time_limit(
            None if fraction == 1 or (left_s := self.remaining_s) is None else left_s * fraction
        )

    def countdown(self, fraction: float) -> Callable[[], bool]:
        """For loops in Python: whether this share of the time now left has gone, or all has stopped."""
        kept_s = (self.remaining_s or 0.0) * (1 - fraction)
        return lambda: self.stopped or (self.remaining_s or 0.0) < kept_s

    @contextmanager
    def time_limit(self, seconds: float | None) -> Iterator[None]:
        """Raise the stop signal after `seconds`; on leaving, lower it unless an outer limit has passed."""
        outer_deadline_s, remaining_s = self._deadline_s, self.remaining_s
        if seconds is None or (remaining_s is not None and remaining_s <= seconds):
            yield
            self._root.was_cut_short |= self.stopped
        else:
            self._deadline_s = time.monotonic() + seconds
            try:
                with _alarm(seconds, self.stop_flag):
                    yield
            finally:
                self._root.was_cut_short |= self.stopped
                self._deadline_s = outer_deadline_s
                self.stop_flag[0] = 0
                if self._root.cancelled or self.remaining_s == 0:
                    self._stop()
        self.raise_if_cancelled()
