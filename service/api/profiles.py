"""A network's stored sets of profiles."""

from collections.abc import Iterator
from typing import Annotated
from urllib.parse import quote

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from domain.errors import InvalidInputError
from domain.fields import examples
from domain.formats.files import UploadedFile
from domain.formats.limits import MAX_PROFILE_BYTES
from domain.formats.profiles.reading import ProfileDocument, import_profiles
from domain.formats.profiles.times import TimeOptions
from domain.network.series import unmatched_in_words
from domain.profiles import Period
from domain.requests import read_request
from service.api import threads
from service.api.answers import Page, json_answer, location
from service.api.forms import Files, is_form, read_form, receive_form
from service.api.inputs import (
    DEFAULT_LIMIT,
    Caller,
    CallerDep,
    Cursor,
    Limit,
    NetworkId,
    ProfileName,
    RuntimeDep,
    StudyId,
    read_body,
)
from service.api.openapi import Router, answer
from service.errors import NotFoundError
from service.runtime import Runtime
from service.storage.idempotency import Origin
from service.storage.profiles import ProfileOverview, StoredSet

router = Router(tags=["profiles"])

Version = Annotated[int | None, Query(description="The latest when absent.", ge=1, le=2**31 - 1)]
From = Annotated[str | None, Query(alias="from", description="Begin with the step that holds this time.")]
To = Annotated[str | None, Query(description="End before this time.")]
Timezone = Annotated[str | None, Query(description="As the form's field, for a body that is no form.")]
_TABLE = "time,homes,pv\n2026-06-01 00:00,0.4,0\n2026-06-01 01:00,0.35,0\n"


class ProfileForm(TimeOptions):
    model_config = examples({"files": [_TABLE], "timezone": "Europe/Berlin"})

    files: Files
    """CSV tables or workbooks with a column of times and a column for each series; or JSON."""


class ProfileReceipt(ProfileOverview):
    replaces: bool
    """Whether the name had a set before."""
    warnings: list[str]
    """What was stored, but looks wrong or was guessed."""


class StoredProfiles(ProfileOverview):
    """One version of a set of profiles. It can be sent back as it is."""

    series: dict[str, list[float]]
    """By name, a factor for each step."""


class ProfilePage(Page[ProfileOverview]):
    pass


_ONE = {200: answer("The set.", StoredProfiles)}


@router.operation(
    "PUT /v1/networks/{id}/profiles/{name}",
    "put_profiles",
    "Store a set of profiles",
    {200: answer("Its next version.", ProfileReceipt), 201: answer("A new set.", ProfileReceipt, "Location")},
    [400, 404],
    body=ProfileDocument,
    or_form=ProfileForm,
)
async def put_profiles(
    id: NetworkId,
    name: ProfileName,
    request: Request,
    runtime: RuntimeDep,
    caller: CallerDep,
    timezone: Timezone = None,
) -> Response:
    """As JSON, or as tables in a form. It makes no revision, and studies keep the version they ran on."""
    if is_form(request):
        received = await receive_form(request, MAX_PROFILE_BYTES)
        try:
            stored = await threads.uploads.run(
                lambda: _store(runtime, caller, id, name, read_form(ProfileForm, received, timezone=timezone))
            )
        finally:
            await received.close()
    else:
        files = [UploadedFile("the request", await read_body(request, MAX_PROFILE_BYTES))]
        form = read_request(ProfileForm, {"files": files, "timezone": timezone})
        stored = await threads.uploads.run(_store, runtime, caller, id, name, form)
    if stored.replaces:
        return json_answer(stored)
    return json_answer(stored, 201, location(f"networks/{quote(id, safe='')}/profiles", name))


def _store(runtime: Runtime, caller: Caller, network_id: str, name: str, form: ProfileForm) -> ProfileReceipt:
    def store(origin: Origin) -> ProfileReceipt:
        head = runtime.networks.head(network_id)
        profiles, warnings = import_profiles(form.files, form)
        warnings += unmatched_in_words(runtime.networks.load(head), profiles.names)
        with (
            runtime.profiles.staged(name, profiles, origin.author) as publish,
            runtime.database.write() as connection,
        ):
            overview, replaces = publish(connection, head.key)
            receipt = ProfileReceipt(**dict(overview), replaces=replaces, warnings=warnings)
            origin.remember(connection, receipt)
        return receipt

    content = [form.model_dump_json(exclude={"files"}).encode(), *(file.content for file in form.files)]
    return caller.once(content, ProfileReceipt, store)


def _whole(stored: StoredSet, steps: range) -> Response:
    """A series at a time, as the text is several times the size of the factors."""
    profiles, overview = stored.read(steps), stored.overview(steps).model_dump_json().encode()

    def parts() -> Iterator[bytes]:
        yield overview[:-1] + b',"series":{'
        for place, name in enumerate(profiles.names):
            yield b"," * bool(place) + to_json(name) + b":" + to_json(profiles.factors[:, place].tolist())
        yield b"}}"

    return StreamingResponse(parts(), media_type="application/json")


@router.operation(
    "GET /v1/networks/{id}/profiles/{name}", "get_profiles", "Read a set of profiles", _ONE, [404]
)
async def get_profiles(
    id: NetworkId,
    name: ProfileName,
    runtime: RuntimeDep,
    version: Version = None,
    first: From = None,
    to: To = None,
) -> Response:
    """The whole set, or the steps between two times."""

    def read() -> Response:
        stored = runtime.profiles.find(runtime.networks.head(id).key, name, version)
        window = read_request(Period, {"profiles": name, "from": first, "to": to})
        try:
            return _whole(stored, window.steps_of(stored.clock))
        except InvalidInputError as refusal:
            raise InvalidInputError(
                one.model_copy(update={"field": str(one.field).removeprefix("period.")})
                for one in refusal.defects
            ) from None

    return await threads.documents.run(read)


@router.operation(
    "GET /v1/networks/{id}/profiles",
    "list_profiles",
    "List a network's sets of profiles",
    {200: answer("A page.", ProfilePage)},
    [404],
)
async def list_profiles(
    id: NetworkId, runtime: RuntimeDep, cursor: Cursor = None, limit: Limit = DEFAULT_LIMIT
) -> Response:
    """The latest version of each, newest first."""

    def read() -> Response:
        items, next_cursor = runtime.profiles.page(runtime.networks.head(id).key, cursor, limit)
        return json_answer(ProfilePage(items=items, next=next_cursor))

    return await threads.queries.run(read)


@router.operation(
    "DELETE /v1/networks/{id}/profiles/{name}",
    "delete_profiles",
    "Delete a set of profiles",
    {204: answer("Deleted.")},
    [404],
)
async def delete_profiles(id: NetworkId, name: ProfileName, runtime: RuntimeDep) -> Response:
    """With all its versions. A study keeps the one that it ran on."""
    await threads.queries.run(lambda: runtime.profiles.delete(runtime.networks.head(id).key, name))
    return Response(status_code=204)


@router.operation(
    "GET /v1/studies/{id}/profiles", "get_study_profiles", "Read a study's profiles", _ONE, [404]
)
async def get_study_profiles(id: StudyId, runtime: RuntimeDep) -> Response:
    """The steps that it ran on, even if the set has since been replaced or deleted."""

    def read() -> Response:
        study = runtime.studies.get(id)
        if not (study.profile_set and (stored := runtime.profiles.by_key(study.profile_set))):
            raise NotFoundError("The study ran on no stored set of profiles.")
        return _whole(stored, read_request(Period, study.overview.request["period"]).steps_of(stored.clock))

    return await threads.documents.run(read)
