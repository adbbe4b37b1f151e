import sys

import pytest

from service.errors import UnavailableError
from service.runtime import Runtime
from service.settings import Settings


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_process_whose_worker_has_died_is_not_ready(database, monkeypatch):
    runtime = Runtime(Settings(), database)
    runtime.start()
    try:
        runtime.check_readiness()
        (duty,) = (one for one in runtime._duties if one.name == "schedules")
        monkeypatch.setattr(duty, "_duty", sys.exit)
        duty._thread.join(30)
        with pytest.raises(UnavailableError, match=r"has died \(schedules\)"):
            runtime.check_readiness()
    finally:
        runtime.stop()
    with pytest.raises(UnavailableError, match="queue"):
        runtime.check_readiness()
