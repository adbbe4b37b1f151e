"""Probes and metrics."""

import asyncio
from typing import Literal

from fastapi import Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from domain.fields import Model
from domain.version import __version__
from service.api import threads
from service.api.answers import json_answer
from service.api.inputs import RuntimeDep
from service.api.openapi import Router, answer
from service.errors import UnavailableError
from service.storage import workers
from service.storage.studies import UNFINISHED, count_with_status

router = Router(tags=["operations"])

_PATIENCE_S = 5


class Health(Model):
    status: Literal["ok"]
    version: str
    """Tiepoint's version."""


_HEALTHY = Health(status="ok", version=__version__)


@router.operation("GET /healthz", "get_health", "Is the process alive?", {200: answer("It is.", Health)})
async def get_health() -> Response:
    """Touches neither the database nor a solver."""
    return json_answer(_HEALTHY)


@router.operation("GET /readyz", "get_readiness", "Can it serve?", {200: answer("It can.", Health)}, [503])
async def get_readiness(runtime: RuntimeDep) -> Response:
    """The database takes a write, and this process's worker is alive."""
    try:
        async with asyncio.timeout(_PATIENCE_S):
            await threads.readiness.run(runtime.check_readiness)
    except TimeoutError:
        raise UnavailableError(f"The database has not answered in {_PATIENCE_S} s.") from None
    return json_answer(_HEALTHY)


@router.operation(
    "GET /metrics", "get_metrics", "Read metrics", {200: answer("Prometheus text format.", "text/plain")}
)
async def get_metrics(runtime: RuntimeDep) -> Response:
    """This process's requests and studies, and the queue and workers of all processes."""

    def collect() -> bytes:
        metrics = runtime.metrics
        metrics.workers.set(len(workers.living(runtime.database)))
        with runtime.database.read() as connection:
            for status in UNFINISHED:
                metrics.unfinished_studies.labels(status).set(count_with_status(connection, status))
        return generate_latest(metrics.registry)

    return Response(await threads.queries.run(collect), media_type=CONTENT_TYPE_LATEST)
