"""The console and the API reference. They are open to all, and load nothing from another host."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse

from service.console.report.styling import stylesheet_source
from service.errors import NotFoundError

router = APIRouter(include_in_schema=False)

_STATIC = Path(__file__).with_name("static")
# Named here, as the system's own table of types is wrong about scripts on some machines.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def _swagger_ui_files() -> list[Path]:
    package = find_spec("fastapi_offline")
    return (
        list(Path(package.origin).with_name("static").glob("swagger-ui*"))
        if package and package.origin
        else []
    )


_ASSETS = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*")}
_ASSETS |= {path.name: path for path in _swagger_ui_files()}
_HEADERS = {
    # A report that the console opens inherits this policy, so it admits the report's stylesheet.
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {stylesheet_source()}; "
        "img-src 'self' data:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    # An upgrade must not leave a browser with modules from two versions.
    "Cache-Control": "no-cache",
}


@router.api_route("/assets/{name:path}", methods=["GET", "HEAD"])
async def asset(name: str) -> Response:
    path = _ASSETS.get(name)
    if path is None or path.suffix not in _MEDIA_TYPES:
        raise NotFoundError("The console has no such file.")
    return FileResponse(path, headers=_HEADERS, media_type=_MEDIA_TYPES[path.suffix])


@router.api_route("/", methods=["GET", "HEAD"])
async def console() -> Response:
    return await asset("index.html")


@router.api_route("/docs", methods=["GET", "HEAD"])
async def api_reference() -> Response:
    return await asset("reference.html")
