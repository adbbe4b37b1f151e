"""Starting and stopping the two long-running processes."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from fastapi import FastAPI

from service.api.guard import is_loopback
from service.api.protocol import LimitedProtocol
from service.app import create_app, create_worker_app
from service.errors import SetupError
from service.example import store_example
from service.logs import configure_logging
from service.runtime import Runtime
from service.settings import Settings
from service.storage.migrating import open_database

logger = logging.getLogger(__name__)

_REQUEST_GRACE_S = 5
_STOP_MARGIN_S = 10
_OTHER_FILES = 4096


def serve(settings: Settings, host: str, port: int, *, example: bool, take_queued_studies: bool) -> None:
    runtime = _open(settings)
    listener, server = _bind(runtime, host, port), _Server(create_app(runtime), runtime)
    _allow_open_files(settings.max_listeners + _OTHER_FILES)
    with _running(runtime, take_queued_studies=take_queued_studies) as told_to_stop:
        if example:
            print(store_example(runtime), flush=True)
        address = _listen(listener, server, host)
        print(f"Tiepoint is serving at {address} (API reference: {address}/docs)", flush=True)
        if not told_to_stop.is_set():
            server.run([listener])


def work(settings: Settings, host: str = "127.0.0.1", port: int | None = None) -> None:
    """With a `port`, it serves its probes and metrics."""
    runtime = _open(settings)
    listener = None if port is None else _bind(runtime, host, port)
    with _running(runtime, take_queued_studies=True) as told_to_stop:
        if listener:
            server = _Server(create_worker_app(runtime), runtime)
            print(f"Metrics are at {_listen(listener, server, host)}/metrics", flush=True)
        print("The worker is ready.", flush=True)
        if listener and not told_to_stop.is_set():
            server.run([listener])
        while not (listener or told_to_stop.wait(1)):
            pass


def _listen(listener: socket.socket, server: uvicorn.Server, host: str) -> str:
    listener.listen(server.config.backlog)
    return f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


def _allow_open_files(count: int) -> None:
    """Each listener has a socket, and a process is often allowed only 1,024."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, runtime: Runtime) -> None:
        config = uvicorn.Config(
            app,
            http=LimitedProtocol,
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_REQUEST_GRACE_S,
        )
        super().__init__(config)
        self._runtime = runtime

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._runtime.begin_stopping()
        await super().shutdown(sockets)


def _open(settings: Settings) -> Runtime:
    configure_logging(settings.log_level)
    return Runtime(settings, open_database(settings.database_url))


def _bind(runtime: Runtime, host: str, port: int) -> socket.socket:
    """Before the slow part of the start, so that a port in use is reported at once."""
    # Asked on loopback too, so that the probes never need the database once there are keys.
    has_keys = runtime.keys.are_required()
    if not has_keys and not is_loopback(host):
        raise SetupError(
            f"Listening on {host} needs a key, or anyone who reaches it could change the networks. "
            "Make one with `tiepoint keys create --role admin`."
        )
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as failure:
        listener.close()
        raise SetupError(
            f"Cannot listen on {host}:{port}: {failure.strerror}. Try --host or --port."
        ) from None
    return listener


@contextmanager
def _running(runtime: Runtime, *, take_queued_studies: bool) -> Iterator[threading.Event]:
    if runtime.kernels.pending:
        print("Compiling the solver's kernels, once. It is ready in about half a minute.", flush=True)
    runtime.kernels.run_first()
    told_to_stop = threading.Event()
    # Uvicorn sets its own handlers while it serves, and calls these when it is done.
    for stop_signal in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop_signal, lambda *_: told_to_stop.set())
    _favour_latency()
    runtime.start(take_queued_studies=take_queued_studies)
    logger.info("Started", extra={"fields": {"worker": runtime.worker_id}})
    compiling = threading.Thread(target=runtime.kernels.run, name="compiling", daemon=True)
    compiling.start()
    try:
        yield told_to_stop
    finally:
        # A stuck solver or database must not keep the process; its studies are recovered as after a crash.
        last_resort = threading.Timer(runtime.settings.shutdown_grace_s + _STOP_MARGIN_S, os._exit, [1])
        last_resort.daemon = True
        last_resort.start()
        runtime.stop()
        logger.info("Stopped")
    if compiling.is_alive():
        # The compiler cannot be interrupted, and may crash if Python is taken down around it.
        os._exit(0)


def _favour_latency() -> None:
    # The event loop waits up to this long for a busy thread, each time that it needs the GIL.
    sys.setswitchinterval(0.0002)
    # A full collection stalls every thread for as long as it takes to visit every cached element.
    gc.freeze()
    gc.set_threshold(20_000, 10, 50)
    gc.enable()
