"""Who may do what. The rules go by path and method, so a new route is guarded before it is written."""

import ipaddress
import re
from functools import partial

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api import threads
from service.roles import Role
from service.storage.keys import KeyStore

_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+))(?::\d+)?")
_PROFILE_SET = re.compile(r"/v1/networks/[^/]+/profiles/[^/]+")


def role_needed(method: str, path: str) -> Role | None:
    """None for what is open to all: the probes, the console's pages and the API's description."""
    if not (path == "/metrics" or path.startswith("/v1")):
        return None
    if method in ("GET", "HEAD"):
        return Role.VIEWER
    # Profiles are operating data, which a forecast system sends.
    if method in ("PUT", "DELETE") and path.startswith("/v1/networks") and not _PROFILE_SET.fullmatch(path):
        return Role.ADMIN
    return Role.OPERATOR


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() in ("localhost", "localhost.")


def _is_local(headers: Headers) -> bool:
    """Whether a request is from this machine's own programs or pages, not from a site in its browser."""
    host = headers.get("host", "localhost")
    parts = _HOST_AND_PORT.fullmatch(host)
    if parts is None or not is_loopback(parts["ipv6"] or parts["name"]):
        return False
    own_origins = (f"http://{host}".lower(), f"https://{host}".lower())
    return all(origin.lower() in own_origins for origin in headers.getlist("origin"))


class Guard:
    def __init__(self, app: ASGIApp, keys: KeyStore) -> None:
        self._app, self._keys = app, keys

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = Headers(scope=scope)
            needed = role_needed(scope["method"], scope["path"])
            # What is open to all must not depend on the database.
            if needed is not None or not (self._keys.known_to_be_required or _is_local(headers)):
                key_name = await threads.keys.run(self._admit, headers, needed)
                admit_again = partial(self._admit, headers, needed)
                scope.setdefault("state", {}).update(key_name=key_name, admit_again=admit_again)
        await self._app(scope, receive, send)

    def _admit(self, headers: Headers, needed: Role | None) -> str | None:
        if not self._keys.are_required():
            if not _is_local(headers):
                raise HTTPException(
                    403,
                    "Without keys, Tiepoint answers only on localhost, and only to its own pages. "
                    "Make a key with `tiepoint keys create`.",
                )
            return None
        if needed is None:
            return None
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        key = self._keys.find(secret.strip()) if scheme.lower() == "bearer" else None
        if key is None:
            reason = "The key is unknown or revoked" if secret else "This needs a key"
            detail = f"{reason}; send a valid one as `Authorization: Bearer KEY`."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        if not Role(key.role).covers(needed):
            raise HTTPException(
                403, f"This needs a key with the role {needed}; this key's role is {key.role}."
            )
        return key.name
