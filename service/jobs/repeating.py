"""A duty that repeats in the background, and outlives its own failures."""

import logging
import threading
from collections.abc import Callable

import sqlalchemy as sa

from service.errors import UnavailableError
from service.storage.database import cause_of

logger = logging.getLogger(__name__)


class Repeating:
    def __init__(self, name: str, every_s: float, duty: Callable[[], None]) -> None:
        self.name, self._every_s, self._duty = name, every_s, duty
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._repeat, name=name, daemon=True)
        self._thread.start()

    def _repeat(self) -> None:
        was_failing = False
        while not self._stop.is_set():
            try:
                self._duty()
                was_failing = False
            except Exception as error:
                if not was_failing:
                    self._report(error)
                was_failing = True
            self._stop.wait(self._every_s)

    def _report(self, error: Exception) -> None:
        fields = {"duty": self.name}
        if isinstance(error, UnavailableError | sa.exc.OperationalError):
            logger.warning("The database is away: %s", cause_of(error), extra={"fields": fields})
        else:
            logger.error("A background duty failed", exc_info=error, extra={"fields": fields})

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(timeout=2)
