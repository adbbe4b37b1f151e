"""Studies: asking for one of each kind, reading, cancelling and applying them."""

import asyncio
import operator
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response
from pydantic import Field, create_model

from domain.errors import invalid
from domain.fields import Model
from domain.network.document import Network
from domain.studies import STUDY_KINDS
from domain.studies.kind import StudyKind
from domain.studies.outcome import Outcome
from service.api import threads
from service.api.answers import WITHOUT_SOURCE, Page, json_answer, location
from service.api.inputs import (
    DEFAULT_LIMIT,
    After,
    CallerDep,
    Cursor,
    Limit,
    NetworkFilter,
    NetworkId,
    RuntimeDep,
    ScheduleFilter,
    StudyId,
    Wait,
    kind_named,
    parse_body,
    read_body,
)
from service.api.listening import STUDIES, listening
from service.api.networks import ONE_NETWORK, network_answer
from service.api.openapi import Router, answer
from service.errors import ConflictError
from service.jobs.submission import Accepted
from service.runtime import Runtime
from service.serialising import with_members
from service.storage.idempotency import Origin
from service.storage.studies import UNFINISHED, Status, StoredStudy, StudyFilter, StudyOverview

router = Router(tags=["studies"])

# Another process may be the one to end a study, so waiting also polls, ever more slowly.
_FIRST_POLL_S, _LAST_POLL_S = 0.05, 0.5


def _with_result(name: str, *result_models: type[Model]) -> type[StudyOverview]:
    result: Any = reduce(operator.or_, (*result_models, type(None)))
    description = "Null unless the study has succeeded."
    return create_model(
        name,
        __base__=StudyOverview,
        __config__=WITHOUT_SOURCE,
        __doc__="A study.",
        result=(result, Field(description=description)),
    )


Study = _with_result("Study", *(kind.result_model for kind in STUDY_KINDS.values()))


class StudyPage(Page[StudyOverview]):
    pass


@dataclass(frozen=True)
class StudyInContext:
    study: StoredStudy
    network: Network
    """As it was at the study's revision."""

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.study.overview.kind, self.network, self.study.overview.request, self.study.result)


async def _study_in_context(id: StudyId, runtime: RuntimeDep) -> StudyInContext:
    def read() -> StudyInContext:
        study = runtime.studies.get(id)
        return StudyInContext(
            study, runtime.networks.revisions.load(study.network_key, study.overview.revision)
        )

    return await threads.documents.run(read)


# For any route under /v1/studies/{id} that needs the network too.
StudyInContextDep = Annotated[StudyInContext, Depends(_study_in_context)]


def _read(runtime: Runtime, study_id: str) -> tuple[bool, bytes]:
    study = runtime.studies.get(study_id)
    body = with_members(study.overview.model_dump_json().encode(), {"result": study.result_json})
    return study.overview.status not in UNFINISHED, body


async def _wait_for(runtime: Runtime, study_id: str, wait_s: float) -> tuple[bool, bytes]:
    """Whether the study has ended, and its JSON."""
    give_up_s = time.monotonic() + wait_s
    poll_s = _FIRST_POLL_S
    with runtime.runner.completions.watch(study_id) as ended:
        # A study that runs here will announce its end, so there is nothing to read yet.
        should_read = not any(run.job.study_id == study_id for run in runtime.runner.runs())
        while True:
            left_s = 0 if runtime.is_stopping else give_up_s - time.monotonic()
            if should_read or left_s <= 0:
                has_ended, body = await threads.queries.run(_read, runtime, study_id)
                if has_ended or left_s <= 0:
                    return has_ended, body
            with suppress(TimeoutError):
                async with asyncio.timeout(min(poll_s, left_s)):
                    await ended.wait()
            should_read, poll_s = True, min(1.5 * poll_s, _LAST_POLL_S)


def _add_route_for(kind: StudyKind) -> None:
    study_model = _with_result(f"{kind.name.title().replace('_', '')}Study", kind.result_model)
    answers = {
        201: answer("The study has ended; its `status` says how.", study_model, "Location"),
        202: answer("The study is stored and goes on; read it at `Location`.", study_model, "Location"),
    }

    @router.operation(
        f"POST /v1/networks/{{id}}/{kind.route}",
        f"create_{kind.name}",
        kind.title,
        answers,
        [404, 429],
        body=kind.request_model,
        description=f"{kind.request_model.__doc__ or kind.title}\n\nRuns on the network's latest revision.",
    )
    async def create_study(
        id: NetworkId, request: Request, runtime: RuntimeDep, caller: CallerDep, wait: Wait = 30
    ) -> Response:
        body = await read_body(request)

        def submit(origin: Origin) -> Accepted:
            head, asked = runtime.networks.head(id), parse_body(kind.request_model, body)
            return runtime.submissions.submit(kind, head, runtime.networks.load(head), asked, origin)

        pool = threads.urgent if kind.urgent else threads.submissions
        accepted = await pool.run(caller.once, [body], Accepted, submit)
        has_ended, study = await _wait_for(runtime, accepted.study_id, wait)
        return json_answer(study, 201 if has_ended else 202, location("studies", accepted.study_id))


for _kind in STUDY_KINDS.values():
    _add_route_for(_kind)


@router.operation(
    "GET /v1/studies", "list_studies", "List studies", {200: answer("A page.", StudyPage)}, [429]
)
async def list_studies(
    request: Request,
    runtime: RuntimeDep,
    network: NetworkFilter = None,
    kind: Annotated[
        str | None,
        Query(description="Only studies of this kind.", json_schema_extra={"enum": list(STUDY_KINDS)}),
    ] = None,
    status: Annotated[Status | None, Query(description="Only studies with this status.")] = None,
    schedule: ScheduleFilter = None,
    cursor: Cursor = None,
    after: After = None,
    limit: Limit = DEFAULT_LIMIT,
    wait: Wait = 0,
) -> Response:
    """Newest first, or oldest first with `after`. Items carry a plan's main figures, but no `result`.

    With `after` and `wait`, answers as soon as there is a study to list.
    """
    if wait and after is None:
        raise invalid("wait", "It waits for a study after a cursor; give `after` too, such as 0.")
    if kind is not None:
        kind_named(kind)
    if cursor is not None and after is not None:
        raise invalid("after", "Give `cursor` or `after`, not both.")
    wanted = StudyFilter(network, kind, status, schedule)

    def read() -> StudyPage:
        store = runtime.studies
        items, next_cursor = (
            store.page(wanted, cursor, limit) if after is None else store.follow(wanted, after, limit)
        )
        return StudyPage(items=items, next=next_cursor)

    if not wait:
        return json_answer(await threads.queries.run(read))
    give_up_s = time.monotonic() + wait
    async with listening(request, STUDIES) as listener:
        while True:
            page, left_s = await threads.listeners.run(read), give_up_s - time.monotonic()
            if page.items or left_s <= 0 or not await listener.wait(left_s):
                return json_answer(page)


@router.operation(
    "GET /v1/studies/{id}", "get_study", "Read a study", {200: answer("The study.", Study)}, [404]
)
async def get_study(id: StudyId, runtime: RuntimeDep, wait: Wait = 0) -> Response:
    """With `wait`, answers as soon as the study ends."""
    return json_answer((await _wait_for(runtime, id, wait))[1])


@router.operation(
    "GET /v1/studies/{id}/network", "get_study_network", "Read a study's network", ONE_NETWORK, [404]
)
async def get_study_network(context: StudyInContextDep, runtime: RuntimeDep) -> Response:
    """The revision that the study ran on, even if the network has since been deleted."""
    study = context.study
    return await threads.documents.run(network_answer, runtime, study.network_key, study.overview.revision)


@router.operation(
    "POST /v1/studies/{id}/cancel",
    "cancel_study",
    "Cancel a study",
    {200: answer("The study, cancelled.", Study)},
    [404, 409],
)
async def cancel_study(id: StudyId, runtime: RuntimeDep) -> Response:
    """Stops a queued or running study. A repeat is harmless; a study that ended otherwise is a 409."""

    def cancel() -> bytes:
        ended_now = runtime.studies.cancel(id)
        overview = runtime.studies.get(id).overview
        if overview.status != "cancelled":
            raise ConflictError(f"The study has ended already: its status is {overview.status}.")
        if ended_now:
            runtime.runner.cancel(id)
            runtime.runner.note_completion(id, overview.kind, {"status": "cancelled"})
        return _read(runtime, id)[1]

    return json_answer(await threads.queries.run(cancel))
