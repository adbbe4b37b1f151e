"""Server-sent events."""

import asyncio
import time
from contextlib import suppress
from typing import Annotated

from fastapi import Header, Request, Response
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from service.api import threads
from service.api.inputs import NetworkFilter
from service.api.listening import EVERY_EVENT, Listener, listening
from service.api.openapi import Router, answer, describe_too
from service.errors import UnavailableError
from service.storage.events import Event, RevisionEvent, StudyEvent

router = Router(tags=["events"])
describe_too(RevisionEvent, StudyEvent)

_HEADERS = {
    "Content-Type": "text/event-stream; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Accel-Buffering": "no",
}
_HEARTBEAT_S, _PATIENCE_S = 5, 60
_IDS_AT_ONCE = 1000
_RESET = '{"detail": "Events were lost, being too old or undone by a restore; read the live state again."}'


class _Stream(Response):
    def __init__(self, request: Request, network: str | None, last_id: int | None) -> None:
        super().__init__()
        self._request, self._network, self._given_id, self._id = request, network, last_id, 0

    async def __call__(self, _scope: Scope, _receive: Receive, send: Send) -> None:
        async def write(text: str) -> None:
            # One who reads nothing for so long gives up their place, and can resume.
            async with asyncio.timeout(_PATIENCE_S):
                await send({"type": "http.response.body", "body": text.encode(), "more_body": True})

        async with listening(self._request, self._network or EVERY_EVENT) as listener:
            hub, setbacks = listener.hub, listener.hub.setbacks
            text = ": listening\n\n" + await self._start(listener, self._given_id)
            headers = [(name.lower().encode(), value.encode()) for name, value in _HEADERS.items()]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            written_s = 0.0
            with suppress(HTTPException, TimeoutError, UnavailableError):
                while not listener.is_over:
                    if text or time.monotonic() - written_s >= _HEARTBEAT_S:
                        await write(text or ": still here\n\n")
                        written_s = time.monotonic()
                    if not (hub.recent and self._id < hub.recent[-1].id):
                        await listener.wait(_HEARTBEAT_S - (time.monotonic() - written_s))
                    await listener.check_key()
                    if setbacks != (setbacks := hub.setbacks):
                        text = await self._start(listener, -1)
                    else:
                        text = "".join(
                            f"id: {one.id}\nevent: {one.type}\ndata: {one.data}\n\n"
                            for one in await self._next(listener)
                        )
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await send({"type": "http.response.body"})

    async def _start(self, listener: Listener, last_id: int | None) -> str:
        """A new listener is told where it stands, so that it misses nothing even if it is cut off at once."""
        await threads.listeners.run(listener.hub.log.number_the_new)
        oldest, newest, _ = await threads.listeners.run(listener.hub.log.ends)
        if last_id is not None and max(0, oldest - 1) <= last_id <= newest:
            self._id = last_id
            return ""
        self._id = newest
        return f"id: {newest}\n\n" if last_id is None else f"id: {newest}\nevent: reset\ndata: {_RESET}\n\n"

    async def _next(self, listener: Listener) -> list[Event]:
        recent, after = listener.hub.recent, self._id
        if not recent or after >= recent[-1].id:
            return []
        through = min(after + _IDS_AT_ONCE, recent[-1].id)
        if after + 1 >= recent[0].id:
            found = recent[after + 1 - recent[0].id : through + 1 - recent[0].id]
        else:
            found = await threads.listeners.run(listener.hub.log.between, after, through, self._network)
        self._id = through
        return [event for event in found if self._network in (None, event.network)]


@router.operation(
    "GET /v1/events",
    "follow_events",
    "Follow events",
    {200: answer("Server-sent events.", "text/event-stream")},
    [429],
)
async def follow_events(
    request: Request,
    network: NetworkFilter = None,
    last_event_id: Annotated[
        str | None,
        Header(
            alias="Last-Event-ID",
            description="Go on after this event, on any server.",
            pattern=r"^[0-9]{0,18}$",
        ),
    ] = None,
) -> Response:
    """A `revision` event has a RevisionEvent as its data, and a `study` event a StudyEvent."""
    return _Stream(request, network, int(last_event_id) if last_event_id else None)
