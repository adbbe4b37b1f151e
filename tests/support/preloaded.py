"""What the process that `forking` copies has loaded."""

import gc
from importlib import import_module

from numba.core.registry import cpu_target

_LIBRARIES = "alembic.command dbos fastapi jinja2 psycopg sqlalchemy.dialects.postgresql typer uvicorn"

for name in (*_LIBRARIES.split(), "domain.formats.importing", "domain.warmup"):
    import_module(name)
cpu_target.target_context.refresh()
gc.freeze()
