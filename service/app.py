"""The one place that wires the HTTP application together."""

from fastapi import FastAPI

from domain.version import __version__
from service.api import exports, health, importing, kinds, networks, plans, profiles, schedules, studies
from service.api.guard import Guard
from service.api.observing import Observing
from service.api.openapi import describe_api
from service.api.problems import answer_errors_as_problems
from service.console import pages
from service.console import routes as pictures
from service.runtime import Runtime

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
    app.state.runtime = runtime
    api = (networks, importing, profiles, kinds, studies, plans, exports, schedules, health)
    for module in (*api, pictures, pages):
        app.include_router(module.router)
    answer_errors_as_problems(app)
    describe_api(app)
    app.add_middleware(Guard, keys=runtime.keys)
    app.add_middleware(Observing, metrics=runtime.metrics)
    return app
