"""What the routes take from a request. Bodies are read as bytes here, and parsed off the event loop."""

import hashlib
import re
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Header, Path, Query, Request

from domain.errors import TooLargeError, invalid
from domain.fields import MAX_ID_LENGTH
from domain.formats.limits import MAX_UPLOAD_BYTES, MEBIBYTE
from domain.formats.plain_json import parse_json
from domain.requests import ModelT, read_request
from domain.studies import STUDY_KINDS
from domain.studies.kind import StudyKind
from service.runtime import Runtime
from service.storage.database import Database
from service.storage.idempotency import Origin, once

MAX_REQUEST_BYTES = 16 * MEBIBYTE
_PLAIN_TEXT = r"^[^\x00-\x1f\x7f]+$"
_CURSOR = r"^[0-9]{1,18}$"

NetworkId = Annotated[
    str,
    Path(
        description="The network's id.", max_length=MAX_ID_LENGTH, pattern=_PLAIN_TEXT, examples=["baran33"]
    ),
]
ProfileName = Annotated[
    str,
    Path(description="The set's name.", max_length=MAX_ID_LENGTH, pattern=_PLAIN_TEXT, examples=["forecast"]),
]
StudyId = Annotated[str, Path(description="The study's id.", pattern=_PLAIN_TEXT)]
ScheduleId = Annotated[str, Path(description="The schedule's id.", pattern=_PLAIN_TEXT)]
NetworkFilter = Annotated[str | None, Query(description="Only this network's.", pattern=_PLAIN_TEXT)]
ScheduleFilter = Annotated[str | None, Query(description="Only this schedule's runs.", pattern=_PLAIN_TEXT)]
Cursor = Annotated[str | None, Query(description="The `next` of the page before.", pattern=_CURSOR)]
After = Annotated[
    str | None,
    Query(
        description="Follow new studies: those made after this cursor, oldest first. Start from `0` or from "
        "a study's `cursor`, and go on from `next`, which is then never null.",
        pattern=_CURSOR,
    ),
]
Revision = Annotated[int | None, Query(description="The latest when absent.", ge=0, le=2**62)]
Limit = Annotated[int, Query(description="The most items to list.", ge=1, le=1000)]
Wait = Annotated[
    float,
    Query(description="How long to wait for the study to end, seconds.", ge=0, le=3600, allow_inf_nan=False),
]
DEFAULT_LIMIT = 100


async def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


RuntimeDep = Annotated[Runtime, Depends(_runtime)]


@dataclass(frozen=True)
class Caller:
    key_name: str | None
    idempotency_key: str | None
    target: str
    database: Database

    def once(
        self, content: Sequence[bytes], model: type[ModelT], action: Callable[[Origin], ModelT]
    ) -> ModelT:
        """Run an action that calls `origin.remember`, unless this is a repeat of the same `content`."""
        origin = self._origin(content)
        return once(self.database, origin, model, lambda: action(origin))

    def _origin(self, content: Sequence[bytes]) -> Origin:
        if self.idempotency_key is None:
            return Origin(self.key_name)
        request_digest = hashlib.sha256(self.target.encode(errors="replace"))
        for part in content:
            request_digest.update(hashlib.sha256(part).digest())
        key_digest = hashlib.sha256(repr((self.key_name, self.idempotency_key)).encode())
        return Origin(self.key_name, key_digest.hexdigest(), request_digest.hexdigest())


async def _caller(
    request: Request,
    idempotency_key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            description="For 24 hours, a repeat of the request with this key gets the first answer and "
            "changes nothing.",
            max_length=255,
        ),
    ] = None,
) -> Caller:
    target = f"{request.method} {request.scope['path']}"
    return Caller(request.state.key_name, idempotency_key or None, target, request.app.state.runtime.database)


CallerDep = Annotated[Caller, Depends(_caller)]


async def _accepted_tags(
    if_match: Annotated[
        str | None,
        Header(
            alias="If-Match", description="The network's ETag; the answer is 412 if it has changed since."
        ),
    ] = None,
) -> list[str] | None:
    if if_match is None or if_match.strip() == "*":
        return None
    # Proxies that compress weaken a tag, and shells eat its quotes; it names the same revision.
    return [f'"{tag}"' for tag in re.findall(r'[^\s,"]+', if_match.replace("W/", ""))]


AcceptedTags = Annotated[list[str] | None, Depends(_accepted_tags)]


async def bounded_stream(request: Request, max_bytes: int) -> AsyncIterator[bytes]:
    refusal = f"The request is larger than the limit of {max_bytes // MEBIBYTE} MiB."
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise TooLargeError(refusal)
    received = 0
    async for chunk in request.stream():
        received += len(chunk)
        if received > max_bytes:
            raise TooLargeError(refusal)
        yield chunk


async def read_body(request: Request, max_bytes: int = MAX_REQUEST_BYTES) -> bytes:
    return b"".join([chunk async for chunk in bounded_stream(request, max_bytes)])


async def read_upload(request: Request) -> bytes:
    return await read_body(request, MAX_UPLOAD_BYTES)


def parse_body(model: type[ModelT], body: bytes) -> ModelT:
    """No body at all counts as `{}`."""
    return read_request(model, parse_json(body) if body.strip() else {})


def kind_named(name: str) -> StudyKind:
    if name not in STUDY_KINDS:
        message = f"No kind of study is called {name!r:.60}; choose from {', '.join(STUDY_KINDS)}."
        raise invalid("kind", message)
    return STUDY_KINDS[name]
