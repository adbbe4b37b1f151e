"""The one place that wires the HTTP application together."""

from fastapi import APIRouter, FastAPI
from starlette.middleware.gzip import GZipMiddleware

from domain.version import __version__
from service.api import (
    events,
    exports,
    health,
    importing,
    kinds,
    networks,
    plans,
    profiles,
    schedules,
    studies,
)
from service.api.guard import Guard
from service.api.listening import Hub
from service.api.observing import Observing
from service.api.openapi import describe_api
from service.api.problems import answer_errors_as_problems
from service.console import overview, pages, previews
from service.console import routes as pictures
from service.runtime import Runtime

_LEAST_BYTES_COMPRESSED = 4096
_DESCRIPTION = """Load flow, least-loss switching, service restoration and DG placement for distribution
networks. Tiepoint advises; it never operates a switch.

Units are in the names. Powers are three-phase totals, and `kv` is line to line. Unknown fields are refused.
The examples work on the network `baran33`, which `tiepoint serve --example` stores."""


def create_app(runtime: Runtime) -> FastAPI:
    app = FastAPI(
        title="Tiepoint",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.hub = Hub(runtime)
    api = (networks, importing, profiles, kinds, studies, plans, exports, schedules, events, health)
    describe_api(app)
    # Level 1 leaves a fifth of JSON, and costs less time than sending the rest.
    app.add_middleware(GZipMiddleware, minimum_size=_LEAST_BYTES_COMPRESSED, compresslevel=1)
    return _wired(app, runtime, *(module.router for module in (*api, overview, pictures, previews, pages)))


def create_worker_app(runtime: Runtime) -> FastAPI:
    """The probes and metrics alone."""
    return _wired(FastAPI(openapi_url=None, redirect_slashes=False), runtime, health.router)


def _wired(app: FastAPI, runtime: Runtime, *routers: APIRouter) -> FastAPI:
    app.state.runtime = runtime
    for router in routers:
        app.include_router(router)
    answer_errors_as_problems(app)
    app.add_middleware(Guard, keys=runtime.keys)
    app.add_middleware(Observing, metrics=runtime.metrics)
    return app
