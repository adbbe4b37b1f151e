"""Schedules: studies that repeat."""

from typing import Annotated, Any, Literal

from fastapi import Request, Response
from pydantic import BeforeValidator, Field

from domain.errors import Defect, InvalidInputError
from domain.fields import Flag, Id, Model, NonNegative, examples
from domain.requests import read_request
from domain.studies import STUDY_KINDS
from domain.switching.models import Plan
from service.api import threads
from service.api.answers import Page, json_answer, location
from service.api.inputs import (
    DEFAULT_LIMIT,
    CallerDep,
    Cursor,
    Limit,
    NetworkFilter,
    RuntimeDep,
    ScheduleId,
    kind_named,
    parse_body,
    read_body,
)
from service.api.openapi import Router, answer
from service.errors import NotFoundError
from service.jobs.cron import find_timing_defects, next_tick
from service.runtime import Runtime
from service.storage.database import now
from service.storage.idempotency import Origin
from service.storage.revising import Head
from service.storage.schedules import Schedule, schedule_from

router = Router(tags=["schedules"])

Text = Annotated[str, Field(max_length=200)]
_EXAMPLE: dict[str, Any] = {
    "network": "baran33",
    "kind": "reconfiguration",
    "request": {"max_operations": 4},
    "cron": "30 2 * * *",
    "timezone": "Europe/Berlin",
    "min_saving_kw": 10,
}


class NewSchedule(Model):
    model_config = examples(_EXAMPLE, {"network": "baran33", "kind": "restoration", "on": "fault"})

    network: Id
    """The network's id."""
    kind: Annotated[Text, Field(json_schema_extra={"enum": [*STUDY_KINDS]})] = "reconfiguration"
    """The kind of study."""
    request: dict[str, Any] = Field(default_factory=dict)
    """The body that the kind's own route takes."""
    cron: Annotated[Text, BeforeValidator(lambda given: "" if given is None else given)] = ""
    """Minute, hour, day, month and weekday; or six fields, with the second first."""
    on: Literal["fault"] | None = None
    """In place of `cron`: run whenever a state update brings a new fault or lights an indicator."""
    timezone: Text = "UTC"
    """The IANA time zone in which `cron` is read."""
    min_saving_kw: NonNegative | None = None
    """The least fall in loss that makes a run `worth_switching`, kW."""
    paused: Flag = False
    """A paused schedule makes no runs."""


class ScheduleChange(Model):
    """What is absent stays as it is. Null does too, but for `min_saving_kw`, which it clears."""

    model_config = examples({"paused": True}, {"cron": "0 * * * *"})

    request: dict[str, Any] | None = None
    """Replaces the request of each run."""
    cron: Text | None = None
    """Minute, hour, day, month and weekday; or six fields, with the second first."""
    timezone: Text | None = None
    """The IANA time zone in which `cron` is read."""
    min_saving_kw: NonNegative | None = None
    """The least fall in loss that makes a run `worth_switching`, kW."""
    paused: Flag | None = None
    """Pauses or resumes; the ticks that pass in a pause make no run."""


class SchedulePage(Page[Schedule]):
    pass


_ONE = {200: answer("The schedule.", Schedule)}
_TIMING = ("cron", "timezone", "paused")


def _checked_values(
    runtime: Runtime, head: Head, wanted: NewSchedule, *, check_request: bool
) -> dict[str, Any]:
    kind, time = kind_named(wanted.kind), now()
    defects = find_timing_defects(wanted.cron, wanted.timezone, time)
    if bool(wanted.cron) == bool(wanted.on):
        defects.append(Defect(field="cron", message='Give either `cron`, or "on": "fault".'))
    values = wanted.model_dump(include={"kind", "min_saving_kw", *_TIMING}) | {"runs_on": wanted.on}
    # Nobody is there to say that a section which was dead already may be energised.
    unattended = (
        {"other_outages": "leave"} if wanted.on and "other_outages" in kind.request_model.model_fields else {}
    )
    if wanted.min_saving_kw is not None and not issubclass(kind.result_model, Plan):
        message = f"A {kind.name} study makes no plan that could save anything; leave this out."
        defects.append(Defect(field="min_saving_kw", message=message))
    if check_request:
        try:
            request = read_request(kind.request_model, unattended | wanted.request)
            kind.check(runtime.networks.load(head), runtime.profiles.pin(head.key, request, time)[0])
            values["request"] = request.model_dump_json()
        except InvalidInputError as refusal:
            defects += [
                defect.model_copy(update={"field": f"request.{defect.field or ''}".rstrip(".")})
                for defect in refusal.defects
            ]
    if defects:
        raise InvalidInputError(defects)
    is_timed = wanted.cron and not wanted.paused
    return values | {"next_run_at": next_tick(wanted.cron, wanted.timezone, time) if is_timed else None}


def _create(runtime: Runtime, wanted: NewSchedule, origin: Origin) -> Schedule:
    try:
        head = runtime.networks.head(wanted.network)
    except NotFoundError as missing:
        raise InvalidInputError([Defect(field="network", id=wanted.network, message=str(missing))]) from None
    return runtime.schedules.create(head, _checked_values(runtime, head, wanted, check_request=True), origin)


def _change(runtime: Runtime, schedule_id: str, change: ScheduleChange) -> Schedule:
    given = {
        name: value
        for name, value in change
        if name in change.model_fields_set and (value is not None or name == "min_saving_kw")
    }
    while True:
        seen = runtime.schedules.row(schedule_id)
        stored = schedule_from(seen).model_dump(include=set(NewSchedule.model_fields))
        head = runtime.networks.head(seen["network"])
        # A request that today's state would refuse must not keep its schedule from being paused.
        values = _checked_values(
            runtime, head, NewSchedule(**stored | given), check_request="request" in given
        )
        if all(values[name] == seen[name] for name in _TIMING):
            del values["next_run_at"]
        if changed := runtime.schedules.edit(seen, values):
            return changed


@router.operation(
    "POST /v1/schedules",
    "create_schedule",
    "Schedule a study",
    {201: answer("Stored.", Schedule, "Location")},
    body=NewSchedule,
)
async def create_schedule(request: Request, runtime: RuntimeDep, caller: CallerDep) -> Response:
    """Each tick, or new fault, makes one study of the network's latest state, however many workers run."""
    body = await read_body(request)

    def create(origin: Origin) -> Schedule:
        return _create(runtime, parse_body(NewSchedule, body), origin)

    schedule = await threads.submissions.run(caller.once, [body], Schedule, create)
    return json_answer(schedule, 201, location("schedules", schedule.id))


@router.operation(
    "GET /v1/schedules", "list_schedules", "List schedules", {200: answer("A page.", SchedulePage)}
)
async def list_schedules(
    runtime: RuntimeDep, network: NetworkFilter = None, cursor: Cursor = None, limit: Limit = DEFAULT_LIMIT
) -> Response:
    """Newest first."""
    items, next_cursor = await threads.queries.run(runtime.schedules.page, network, cursor, limit)
    return json_answer(SchedulePage(items=items, next=next_cursor))


@router.operation("GET /v1/schedules/{id}", "get_schedule", "Read a schedule", _ONE, [404])
async def get_schedule(id: ScheduleId, runtime: RuntimeDep) -> Response:
    """With its next and last run."""
    return json_answer(schedule_from(await threads.queries.run(runtime.schedules.row, id)))


@router.operation(
    "PATCH /v1/schedules/{id}",
    "update_schedule",
    "Change, pause or resume a schedule",
    _ONE,
    [404],
    body=ScheduleChange,
)
async def update_schedule(id: ScheduleId, request: Request, runtime: RuntimeDep) -> Response:
    """Runs that were made already are not affected."""
    body = await read_body(request)
    return json_answer(
        await threads.submissions.run(lambda: _change(runtime, id, parse_body(ScheduleChange, body)))
    )


@router.operation(
    "DELETE /v1/schedules/{id}", "delete_schedule", "Delete a schedule", {204: answer("Deleted.")}, [404]
)
async def delete_schedule(id: ScheduleId, runtime: RuntimeDep) -> Response:
    """Its runs stay readable."""
    await threads.queries.run(runtime.schedules.delete, id)
    return Response(status_code=204)
