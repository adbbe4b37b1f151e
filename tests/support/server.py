"""Real Tiepoint processes on free loopback ports, with throw-away databases.

    with throwaway_database("sqlite") as url, Server(url, "--example") as server:
        server.client.get("/v1/networks/baran33")

Keyword arguments are settings: `Server(url, max_queued_studies=2)`.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import httpx
import psycopg
import sqlalchemy as sa

REPOSITORY = Path(__file__).parents[2]
POSTGRES_URL = os.environ.get("TIEPOINT_TEST_POSTGRES_URL")
DATABASES = ("sqlite", "postgres") if POSTGRES_URL else ("sqlite",)
TIEPOINT = (sys.executable, "-m", "service")
# A first start may have to compile the kernels.
START_TIMEOUT_S = 900


def wait_until(condition, timeout_s=60, every_s=0.05):
    """The first true value of `condition()`."""
    give_up_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < give_up_s, f"Still not so after {timeout_s} s."
        time.sleep(every_s)
    return value


def postgres_admin():
    url = sa.make_url(POSTGRES_URL).set(drivername="postgresql")
    return psycopg.connect(url.render_as_string(hide_password=False), autocommit=True, connect_timeout=10)


@contextmanager
def throwaway_database(kind):
    """The URL of an empty database, "sqlite" or "postgres", which is removed afterwards."""
    if kind == "sqlite":
        with tempfile.TemporaryDirectory(prefix="tiepoint-") as folder:
            yield f"sqlite:///{folder}/tiepoint.db"
        return
    name = f"tiepoint_test_{uuid.uuid4().hex}"
    with postgres_admin() as admin:
        admin.execute(f"CREATE DATABASE {name}")
    try:
        yield sa.make_url(POSTGRES_URL).set(database=name).render_as_string(hide_password=False)
    finally:
        with postgres_admin() as admin:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def environment(database_url, **settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TIEPOINT_")}
    own = {"database_url": database_url, **settings}
    return inherited | {f"TIEPOINT_{name.upper()}": str(value) for name, value in own.items()}


def run_command(database_url, *arguments, **settings):
    """Run `tiepoint ARGUMENTS` to its end."""
    return Process(database_url, *arguments, **settings).finish()


def create_key(database_url, role, *arguments):
    made = run_command(database_url, "keys", "create", "--role", role, *arguments)
    assert made.returncode == 0, made.stderr
    return made.stdout.removesuffix("\n")


class Process:
    """A `tiepoint` process. It starts at once; entering it waits until it is ready, and leaving kills it."""

    ready_line = ""
    # The tests put a quicker way here; the benchmarks, which measure starts and memory, do not.
    quick_start = subprocess.Popen

    def __init__(self, database_url, *arguments, command=TIEPOINT, cwd=REPOSITORY, variables=(), **settings):
        self.database_url = database_url
        self._folder = tempfile.TemporaryDirectory(prefix="tiepoint-log-")
        self._output, self._log = Path(self._folder.name, "output"), Path(self._folder.name, "log")
        with self._output.open("w") as output, self._log.open("w") as log:
            is_usual = command[0] == sys.executable and cwd == REPOSITORY and not variables
            self.process = (self.quick_start if is_usual else subprocess.Popen)(
                [*command, *arguments],
                env=environment(database_url, **settings) | dict(variables),
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=log,
            )

    @property
    def output(self):
        return self._output.read_text()

    @property
    def log(self):
        return self._log.read_text()

    def is_running(self):
        return self.process.poll() is None

    def wait_until_ready(self):
        wait_until(lambda: self.ready_line in self.output or not self.is_running(), START_TIMEOUT_S, 0.02)
        assert self.ready_line in self.output, f"It did not start:\n{self.log}"

    def finish(self):
        with self:
            return subprocess.CompletedProcess((), self.process.wait(START_TIMEOUT_S), self.output, self.log)

    def terminate(self):
        """Stop it cleanly, and return its exit code."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        try:
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, error_type=None, *_):
        self.kill()
        if error_type is not None:
            print(self.log[-6000:], file=sys.stderr)
        self._folder.cleanup()


class Worker(Process):
    ready_line = "The worker is ready."

    def __init__(self, database_url, *arguments, **options):
        super().__init__(database_url, "worker", *arguments, **options)


class Server(Process):
    """Has `url` and an httpx `client` once it is ready."""

    ready_line = "/docs)"

    def __init__(self, database_url, *arguments, key=None, **options):
        super().__init__(database_url, "serve", "--port", "0", *arguments, **options)
        self.key = key
        self.client = None

    def wait_until_ready(self):
        super().wait_until_ready()
        self.port = int(re.search(r"serving at http://\S+:(\d+) ", self.output)[1])
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = self.new_client(self.key)

    def new_client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False, verify=False)

    def __exit__(self, *failure):
        if self.client is not None:
            self.client.close()
        super().__exit__(*failure)
